"""Keeps the result of one document up to date as its layers and settings change."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from napari.components import ViewerModel
from numpy.typing import NDArray
from qtpy.QtCore import QObject, QTimer, Signal  # type: ignore[attr-defined]

from napari_grains.analysis import wording
from napari_grains.analysis.count import Count
from napari_grains.analysis.estimates import other_shape, resample
from napari_grains.analysis.pooling import pool
from napari_grains.analysis.result import Result
from napari_grains.analysis.reviewing import Review
from napari_grains.arrays import Floats, Mask
from napari_grains.doubts import Doubt, Reliability
from napari_grains.errors import GrainsError
from napari_grains.plugin.live.workers import Task, Worker, timer
from napari_grains.plugin.state.corrections import write_labels
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.hidden_sections import HiddenSections
from napari_grains.plugin.state.placement import to_world
from napari_grains.plugin.state.snapshot import Origin, Prepared, Snapshot, StageKeys
from napari_grains.plugin.state.source import shape_of
from napari_grains.plugin.state.status_picture import Picture, Style, bare_outlines, status_picture
from napari_grains.plugin.state.unmasking import freed_by, unmasked

_EDITS = ("data", "set_data", "paint", "scale", "units", "translate", "affine")


@dataclass(frozen=True)
class ShownResult:
    """A result with the text that was worked out for it. Its warnings come a little later."""

    result: Result
    headline: str
    basis: str  # how the headline's size was found
    reliability: Reliability | None = None
    warnings: tuple[Doubt, ...] = ()
    notes: tuple[Doubt, ...] = ()
    beside: str = ""  # the two populations, or the value with the other grain shape
    checked: dict[str, str] | None = None

    def judged(self) -> "ShownResult":
        result, beside, verdict = self.result, "", self.result.headline_reliability
        warnings, notes = wording.remarks(result._headline_doubts, verdict)
        if verdict != "unusable" and len(modes := result.by_volume.modes) > 1:
            beside = wording.populations_line(
                [(m.d50, m.volume_fraction) for m in modes], result.unit
            )
        elif verdict != "unusable" and result.lead == "mean" and (other := other_shape(result)):
            mean = wording.mean_of(other, result.unit, result.settings.level)
            beside = f"as {wording.SHAPE_LABELS[other.grain_shape]}: {mean}"
        return replace(
            self,
            reliability=verdict,
            warnings=(*warnings,),
            notes=(*notes,),
            beside=beside,
            checked=result.checked,
        )


class Session(QObject):
    """The state behind the widgets.

    `shown_results` has an entry for each frame and for their pool. They and `counted` stay while
    newer ones are worked out, but `current` is then False. `problem` says why there is no current
    result; `message` is a passing remark.
    """

    changed = Signal()
    working = Signal()
    drawn = Signal()  # `counted` or `picture` is new
    reviewed = Signal()  # `review` is new

    counted: Count | None
    picture: Picture | None
    preview: Picture | None  # shown in its place, until the next change
    shown_results: tuple[ShownResult, ...]
    current: bool
    held: bool
    problem: str
    message: str
    _seen: Snapshot | None
    _review: tuple[Snapshot, Review] | None
    _prepared: Prepared | None
    _stage_keys: StageKeys | None

    def __init__(
        self, viewer: ViewerModel, hidden_sections: HiddenSections, parent: QObject
    ) -> None:
        super().__init__(parent)  # type: ignore[arg-type]
        self.viewer, self.hidden_sections = viewer, hidden_sections
        self.document: Document | None = None
        self.analysis = Worker(self.working.emit, self._fail)
        self.saving = Worker(self.working.emit, self.say)
        self.teaching = Worker(self.working.emit, self.say)
        self.rejected: dict[str, str] = {}  # by setting, why what is typed there is no good
        self.style: Style | None = None  # as chosen
        self.shown_style: Style = "outlines"  # that of `picture`
        self.line_color, self.line_weight = "", 1.0  # "" for the colours of the statuses
        self._watched: list[Any] = []
        self._quiet = 0
        self._soon = timer(self, self.check)
        # Not every change has an event: undo on a hidden layer, or a script's write to its array.
        self._patrol = QTimer(self)
        self._patrol.timeout.connect(self._look_around)
        self._reset()

    @property
    def idle(self) -> bool:
        return all(worker.idle for worker in self.workers) and not self._soon.isActive()

    @property
    def workers(self) -> tuple[Worker, ...]:
        """In the order in which their progress is shown."""
        return self.teaching, self.saving, self.analysis

    @property
    def count_is_current(self) -> bool:
        """Whether `counted` is up to date, which it can be with too few grains for a result."""
        return bool(self._seen and self.counted and self.counted is self._seen.counted)

    @property
    def review(self) -> Review | None:
        """The doubtful places of the current result, once they are ranked."""
        ranked = self._review
        return ranked[1] if ranked and self.current and ranked[0] is self._seen else None

    def open(self, document: Document | None) -> None:
        self.analysis.cancel()
        self.document = document
        self._reset()
        self._watch()
        self.changed.emit()
        self.check()

    def close(self) -> None:
        self.document = None
        self._watch()
        self._soon.stop()
        self._patrol.stop()
        for worker in self.workers:
            worker.close()

    def say(self, message: str) -> None:
        self.message = message
        self.changed.emit()

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Change the document, then follow the change once. A GrainsError becomes the message."""
        self.message = ""
        try:
            with self.quietly():
                yield
        except GrainsError as error:
            self.message = str(error)
        self.check()
        self.changed.emit()

    @contextmanager
    def quietly(self) -> Iterator[None]:
        self._quiet += 1
        try:
            yield
        finally:
            self._quiet -= 1

    def set(self, name: str, value: Any) -> None:
        """Change one setting. A bad value withholds the result until it is put right."""
        if self.document is None:
            return
        with self.editing():
            try:
                self.document.settings = replace(self.document.settings, **{name: value})
                self.rejected.pop(name, None)
            except GrainsError as error:
                self.rejected[name] = str(error)

    def analyse(self, *, afresh: bool = False) -> None:
        """Segment if need be, and fit. With `afresh`, segment even if there are corrections."""
        if self.document is None:
            self.say("There is no image; open one, or try File > Open Sample > Grains.")
            return
        self.message, self._seen, self.held = "", None, False
        self.check(segment=True, afresh=afresh)

    def unmask(self, stroke: Floats) -> None:
        """Give back a part of the mask, and find the grains in it."""
        with self.editing():
            if self.document is not None and self.document.labels is not None:
                snapshot = self.document.snapshot()
                freed = freed_by(snapshot, stroke)
                self.current = False
                self.analysis.start("Unmasking", partial(self._unmask, snapshot, freed))

    def _unmask(self, snapshot: Snapshot, freed: Mask, job: Task) -> None:
        job.post(self._unmasked, snapshot, *unmasked(snapshot, freed, job.progress))

    def _unmasked(self, snapshot: Snapshot, labels: NDArray[Any], origin: Origin) -> None:
        document = self.document
        if document is not None and document.labels is not None and self._still(snapshot):
            self.analysis.cancel()
            with self.editing():
                # Without `untouched` it counts as corrected, so no rerun brings the mask back.
                document.origins[document.labels] = replace(origin, untouched=None)
                write_labels(document, labels)

    def undo(self) -> None:
        with self.editing():
            if self.document is not None and not self.held:
                self.message = self.document.undo()

    def redo(self) -> None:
        with self.editing():
            if self.document is not None and not self.held:
                self.message = self.document.redo()

    def cancel(self) -> None:
        """Stop the work whose progress is on show."""
        worker = next((worker for worker in self.workers if worker.job), None)
        if worker is not None:
            worker.cancel()
        if worker is self.analysis:
            self._fail("Cancelled; press Analyse to carry on.")

    def outdate(self) -> None:
        """Withhold the result until the next `check`, which comes soon."""
        self._seen, self.current = None, False
        if self.analysis.activity != "Segmenting":
            self.analysis.cancel()
        self.working.emit()
        self._soon.start(0)

    def restyle(self, style: Style | None) -> None:
        self.style = style
        if self._seen and self.counted and self.count_is_current:
            self._draw(self._seen, self.counted, *self._picture_of(self.counted))

    def show_preview(self, picture: Picture | None) -> None:
        self.preview = picture
        self.drawn.emit()

    def start_again(self) -> None:
        """Go back to the automatic outlines, in the saved section too. It can be undone."""
        if self.document is not None:
            self.document.replaces_corrections = self.document.labels
        self.analyse(afresh=True)

    def redraw(self) -> None:
        if self.current:
            self.drawn.emit()

    def hold(self) -> None:
        """Withhold the result while the mouse is in the middle of an edit."""
        if not self.held:
            self.held = True
            self.outdate()
            self.changed.emit()

    def release(self) -> None:
        self.held = False
        self._soon.start(0)

    def check(self, *, segment: bool = False, afresh: bool = False) -> None:
        """Look at the layers, and start whatever work their changes call for."""
        document = self.document
        if document is None or self._quiet or self.held:
            return
        self._soon.stop()
        if document.anchor not in self.viewer.layers:
            self.open(None)
            return
        try:
            self.place()
            if self.rejected:
                raise GrainsError(next(iter(self.rejected.values())))
            with self.quietly():
                if document.frames:
                    document.frames.tidy()
                snapshot = document.snapshot()
            if snapshot is self._seen:
                return
            self._seen, self.current, self.problem, self.preview = snapshot, False, "", None
            self._start(snapshot, segment, afresh)
            self.changed.emit()
        except GrainsError as error:
            self._seen = None
            self.analysis.cancel()
            if self.problem != str(error):
                self._fail(str(error))

    def place(self) -> None:
        """Bring the viewer's layers in line with the document."""
        if self.document is not None and self.document.anchor in self.viewer.layers:
            with self.quietly():
                self.hidden_sections.make_room(self.document)
                if self.document.place(self.viewer.layers):
                    self.fit_view()
            self._watch()

    def show_plane(self, number: int | None) -> None:
        """Slide the viewer to a plane of the section's stack, counted from 0."""
        document = self.document
        source = document.images.get(document.anchor) if document else None
        if document and source and source.stack and number is not None and number < source.n_planes:
            index = (*np.unravel_index(number, source.stack), 0, 0)
            dims, world = self.viewer.dims, document.anchor.data_to_world(index)
            dims.set_point(range(dims.ndim - len(world), dims.ndim - 2), world[:-2])

    def fit_view(self) -> None:
        """Fill the canvas with the section. napari's own way fails for an image beside a stack."""
        if self.document is not None:
            self.look_at(np.full(2, -0.5), np.subtract(shape_of(self.document.anchor)[-2:], 0.5))

    def look_at(self, start: Floats, end: Floats) -> None:
        """Fill the canvas with the box between two corners (row, column) of the section."""
        assert self.document is not None
        corners = [(row, column, 1) for row, column in product(*zip(start, end, strict=True))]
        world = (to_world(self.document.anchor) @ np.transpose(corners))[:2]
        camera = self.viewer.scene.camera
        camera.center = tuple(world.mean(axis=1))
        camera.zoom = 0.95 * float(
            np.min(np.array(self.viewer.canvas.size) / np.ptp(world, axis=1))
        )

    def export(self, activity: str, write: Callable[[Snapshot], str]) -> None:
        """Write something from the section as it stands now, whatever result is on show.

        `write` runs off the main thread and returns what to tell the user.
        """
        with self.editing():
            if self.document is None or self.document.labels is None:
                raise GrainsError("There is nothing to export yet; press Analyse.")
            if self.rejected:
                raise GrainsError(next(iter(self.rejected.values())))
            if self.saving.job is not None:
                raise GrainsError("The last export is still being written; wait for it.")
            snapshot = self.document.snapshot()
            self.saving.start(activity, lambda job: job.post(self.say, write(snapshot)))

    def _look_around(self) -> None:
        if self.analysis.activity != "Fitting":  # which it would only hold up
            self.check()

    def _reset(self) -> None:
        self.counted, self.picture, self.shown_results = None, None, ()
        self.current, self.held, self.preview = False, False, None
        self.problem = self.message = ""
        self.rejected.clear()
        self._seen = self._review = self._prepared = self._stage_keys = None
        pixels = np.prod(self.document.shape) if self.document else 0
        self._patrol.start(int(max(700, pixels / 10_000)))

    def _watch(self) -> None:
        document = self.document
        layers = document.layers() if document else []
        wanted = [
            getattr(layer.events, name)
            for layer in layers
            if document and layer not in document.overlays.values()
            for name in _EDITS
            if hasattr(layer.events, name) and (name != "set_data" or layer is document.labels)
        ]
        if wanted != self._watched:
            for emitter in self._watched:
                emitter.disconnect(self._edited)
            for emitter in wanted:
                emitter.connect(self._edited)
            self._watched = wanted

    def _edited(self, event: Any) -> None:
        if self._quiet:
            return
        if event.type == "paint":  # may come just before the pixels change
            self.outdate()
        # Later, since napari is still in the middle of changing the layer.
        self._soon.start(0)

    def _start(self, snapshot: Snapshot, asked: bool, afresh: bool) -> None:
        labels, under_way = snapshot.labels, self.analysis.activity == "Segmenting"
        if under_way and snapshot.stage_keys == self._stage_keys:
            return
        if labels is None and not (asked or under_way):
            self.analysis.cancel()
            self.counted, self.picture, self.shown_results = None, None, ()
            self.drawn.emit()
        elif afresh or snapshot.needs_segmenting or (asked and not np.any(labels)):
            self._stage_keys = snapshot.stage_keys
            self.analysis.start("Segmenting", partial(self._segment, snapshot, self._prepared))
        else:
            self.analysis.start("Fitting", partial(self._fit, snapshot))

    def _segment(self, snapshot: Snapshot, prepared: Prepared | None, job: Task) -> None:
        job.post(self._segmented, *snapshot.segment(prepared, job.progress))

    def _segmented(self, prepared: Prepared, origin: Origin) -> None:
        assert self.document is not None
        self._prepared = prepared
        self.analysis.cancel()
        with self.editing():
            if kept := self.document.take_segmentation(origin):
                self.message = (
                    f"The earlier grains are kept in the layer {kept.name!r}. Ctrl+Z goes back."
                )

    def _fit(self, snapshot: Snapshot, job: Task) -> None:
        """The headline goes first, since that is what a person who edits is waiting for."""
        try:
            counted = snapshot.count()
        except GrainsError:
            assert snapshot.labels is not None
            job.post(self._draw, snapshot, None, bare_outlines(snapshot.labels), "outlines")
            raise
        try:
            job.stop_if_cancelled()
            result = snapshot.result()
            results: list[Result] = [result] if len(result.frames) == 1 else [*result.frames]
            if len(result.frames) > 1 and not counted.n_shared:
                results.append(pool([result], name="all frames pooled"))
            shown_results = tuple(ShownResult(one, *one._headline) for one in results)
            job.post(self._found, snapshot, counted, shown_results)
        finally:
            job.stop_if_cancelled()
            job.post(self._draw, snapshot, counted, *self._picture_of(counted))
        review = Review(result)
        _ = review.summary  # the ranking is worked out here, off the main thread
        job.post(self._ranked, snapshot, review)
        if snapshot.settings.sampling == "inner":  # whose warnings quote the bootstrap
            for one in results:
                resample(one, job.progress)
        shown_results = tuple(one.judged() for one in shown_results)
        job.post(self._found, snapshot, counted, shown_results)

    def _found(
        self, snapshot: Snapshot, counted: Count, shown_results: tuple[ShownResult, ...]
    ) -> None:
        if self._still(snapshot):
            self.counted, self.shown_results, self.current = counted, shown_results, True
            self.changed.emit()

    def _ranked(self, snapshot: Snapshot, review: Review) -> None:
        if self._still(snapshot):
            self._review = snapshot, review
            self.reviewed.emit()

    def _picture_of(self, counted: Count) -> tuple[Picture, Style]:
        style = self._style_for(counted)
        return status_picture(counted, style, self.line_weight), style

    def _style_for(self, counted: Count) -> Style:
        """Outlines alone would leave labels without an image on black."""
        return self.style or ("outlines" if counted.section.planes else "filled")

    def _draw(
        self, snapshot: Snapshot, counted: Count | None, picture: Picture, style: Style
    ) -> None:
        if self._still(snapshot):
            if counted is not None and style != self._style_for(counted):  # chosen meanwhile
                picture, style = self._picture_of(counted)
            self.counted, self.picture, self.shown_style = counted, picture, style
            self.drawn.emit()

    def _still(self, snapshot: Snapshot) -> bool:
        """Whether the layers are as they were, given any edit that is waiting to be looked at."""
        if self._soon.isActive():
            self.check()
        return snapshot is self._seen

    def _fail(self, problem: str) -> None:
        self.problem, self.current, self.shown_results = problem, False, ()
        self.changed.emit()
