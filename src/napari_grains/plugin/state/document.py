"""One section in a viewer: its layers, its settings and where its labels came from.

A document lives in its layers' metadata. So it outlasts the dock, and napari's writer finds it.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import LayerList
from napari.layers import Image, Labels, Layer
from numpy.typing import NDArray

from napari_grains.analysis.section import pixel_size_of
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.plugin.state import placement
from napari_grains.plugin.state.history import History, Revision
from napari_grains.plugin.state.shape_layers import FrameShapes, MaskShapes
from napari_grains.plugin.state.snapshot import Origin, Placed, Snapshot
from napari_grains.plugin.state.source import LayerSource, full_resolution, require_room, shape_of
from napari_grains.readers import PixelSize
from napari_grains.review.answers import Answer

DOCUMENT_KEY = "napari-grains"


def unwrapped(value: Any) -> Any:
    """Return the object behind one of napari's proxies, so that identity can be compared."""
    return getattr(value, "__wrapped__", value)


def document_of(layer: Layer) -> "Document | None":
    """Return the document that a layer is part of. A duplicate of such a layer is part of none."""
    document = layer.metadata.get(DOCUMENT_KEY)
    return document if isinstance(document, Document) and layer in document.layers() else None


def editable(layer: Labels, point: Sequence[float] = ()) -> Labels:
    """Return the layer if it is one 2D array in memory, or else a copy of its plane at `point`."""
    data = full_resolution(layer)
    in_memory = data is layer.data and isinstance(data, np.ndarray)
    if in_memory and data.ndim == 2 and data.flags.writeable:
        return layer
    require_room(int(np.prod(data.shape[-2:])))
    copy = Labels(np.array(data[plane_at(layer, point)]), name=f"{layer.name} (grains)")
    placement.align(copy, layer)
    layer.visible = False
    return copy


def plane_at(layer: Layer, point: Sequence[float]) -> tuple[int, ...]:
    """Return the index of the plane of a stack that the viewer shows."""
    stack = np.array(shape_of(layer)[:-2], dtype=int)
    index = np.round(layer.world_to_data(point)[:-2]) if stack.size else stack
    return tuple(int(i) for i in np.clip(index, 0, stack - 1))


class Filed(NamedTuple):
    """Where a section was last saved or opened, which layer's labels are there, and their hash."""

    folder: Path
    layer: Labels
    sha256: str


class Document:
    """`anchor` is the image, or the labels where there is none; the other layers lie on it.

    `settings` lags behind the frames and masks in the layers; `snapshot` has them all.
    """

    def __init__(self, anchor: Image | Labels, point: Sequence[float] = ()) -> None:
        self.anchor = anchor
        self.images: dict[Image, LayerSource] = {}
        self.labels: Labels | None = None
        self.origins: dict[Labels, Origin] = {}
        self.frames: FrameShapes | None = None
        self.masks: MaskShapes | None = None
        self.overlays: dict[str, Layer] = {}
        self.settings = Settings()
        self.filed: Filed | None = None
        self.history = History()
        self.replaces_corrections: Labels | None = None  # a layer whose corrections may be dropped
        self._automatic: WeakKeyDictionary[Origin, tuple[Any, Placed]] = WeakKeyDictionary()
        source = LayerSource.of(anchor)
        self.header = source.header
        self._last: Snapshot | None = None
        if isinstance(anchor, Labels):
            self.labels, self.origins[anchor] = anchor, Origin()
        else:
            self.images[anchor] = source
            if source.stack:
                shown = np.ravel_multi_index(plane_at(anchor, point), source.stack)
                self.settings = source.starting_settings(int(shown))
        self._placed: PixelSize | None = None
        self._take_layers_size()
        self.claim(anchor)

    def __deepcopy__(self, memo: object) -> None:
        return None

    @property
    def folder(self) -> Path | None:
        return self.filed and self.filed.folder

    @property
    def unsaved(self) -> bool:
        return self.history.unsaved

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.images.values())).shape if self.images else shape_of(self.anchor)

    @property
    def pixel_size(self) -> PixelSize | None:
        return pixel_size_of(self.header, self.settings)

    @property
    def aspect(self) -> float:
        return self.pixel_size.height / self.pixel_size.width if self.pixel_size else 1.0

    @property
    def phases(self) -> tuple[str, ...]:
        """The phases of an EBSD map; none for anything else."""
        return next(iter(self.images.values())).phases if self.images else ()

    @property
    def n_planes(self) -> int:
        return sum(source.n_planes for source in self.images.values())

    def layers(self) -> list[Layer]:
        """Return its layers from the bottom up."""
        shapes = [part.layer for part in (self.masks, self.frames) if part]
        drawn = [self.overlays[key] for key in ("status", "lines") if key in self.overlays]
        return [*self.images, *self.origins, *drawn, *shapes]

    def claim(self, layer: Layer) -> None:
        # A new dictionary, as layers made from one another may share theirs.
        layer.metadata = {**layer.metadata, DOCUMENT_KEY: self}
        if layer is not self.anchor:
            with placement.moving([layer]):
                placement.align(layer, self.anchor)

    def apply(self, settings: Settings) -> None:
        """Take all the settings, frames and masks included. `place` then shows them."""
        self.settings = settings
        if not _holds(lambda: self.masks.read() if self.masks else (), settings.masks):
            self.mask_shapes().show(settings.masks)
        if not _holds(
            lambda: self.frames.read(self.aspect) if self.frames else (), settings.frames
        ):
            self.frame_shapes().show(settings.frames, self.aspect)

    def follow(self, settings: dict[str, Any], *, saved: bool = False) -> None:
        """Take settings from the section's series. They are `saved` if its files have them."""
        if not settings:
            return
        self.history.rebase(settings)
        self.apply(replace(self.settings, **settings))
        if self.filed and not saved:
            self.history.saved = object()

    def keep_frame(self, placed: Placed | None) -> None:
        """Hold the automatic frame here while grains are corrected, or let it be placed anew."""
        self._last, now = None, self._read()
        self._automatic.pop(now.origin, None)
        if placed:
            self._automatic[now.origin] = now.settings.masks, placed

    def add_answer(self, answer: Answer) -> None:
        assert self.labels is not None
        self._note_frame()
        old = self.origins[self.labels]
        new = self.origins[self.labels] = replace(old, answers=(*old.answers, answer))
        if old in self._automatic:
            self._automatic[new] = self._automatic[old]

    def begin_history(self, *, unsaved: bool = False) -> None:
        self.history, self._last = History(), None
        self.snapshot()
        if unsaved:
            self.history.saved = object()

    def undo(self) -> str:
        """Take back the last edit of any kind, and return what to tell the user."""
        try:
            self.snapshot()
        except GrainsError:  # such as a frame that is no rectangle, which never became a step
            if self.history.now is None:
                raise
            self._restore(self.history.now)
            return "Undid the last shape."
        if not (what := self.history.to_undo):
            return "There is nothing to undo."
        self._restore(self.history.step(-1))
        return f"Undid {what}."

    def redo(self) -> str:
        self.snapshot()
        if not (what := self.history.to_redo):
            return "There is nothing to redo."
        revision = self.history.step(1)
        if revision.layer is None and self.labels is not None and self.labels is not self.anchor:
            self.labels.visible, self.labels = False, None
        self._restore(revision)
        return f"Redid {what}."

    def revive(self) -> None:
        """Take up again the grains, frames and masks of a section whose layers were deleted."""
        if self.images:
            self.anchor = next(iter(self.images))
        if self.labels is None and (revision := self.history.last_with_grains()):
            while self.history.now is not revision:
                self.history.step(-1)
            self._restore(revision)

    def snapshot_of(self, revision: Revision) -> Snapshot:
        """Return the section as it stood, without changing the layers."""
        if self._last is not None and revision is self.history.now:
            return self._last
        labels, sources = revision.labels(), tuple(self.images.values())
        corrected = self._is_corrected(labels, revision.origin)
        return Snapshot(self.header, sources, revision.settings, labels, revision.origin, corrected)

    def frame_shapes(self) -> FrameShapes:
        if self.frames is None:
            self.frames = FrameShapes()
            self.claim(self.frames.layer)
        return self.frames

    def mask_shapes(self) -> MaskShapes:
        if self.masks is None:
            self.masks = MaskShapes(())
            self.claim(self.masks.layer)
        return self.masks

    def objection(self, layer: Image | Labels) -> str | None:
        """Return why a layer cannot be taken as showing the same field, or None if it can."""
        rows, columns = shape_of(layer)[-2:]
        nearly = isinstance(layer, Image) and np.allclose((rows, columns), self.shape, rtol=0.02)
        if (rows, columns) not in (self.shape, shape_of(self.anchor)[-2:]) and not nearly:
            return (
                f"{layer.name!r} is {columns} × {rows} px but the image is {self.shape[1]} × "
                f"{self.shape[0]}; choose it as the section to analyse it alone."
            )
        if placement.is_unplaced(layer) or placement.coincide(layer, self.anchor):
            return None
        return (
            f"{layer.name!r} has a scale or position of its own, so it does not lie on the image; "
            "give both the same, or choose it as the section to analyse it alone."
        )

    def use_labels(self, layer: Labels, point: Sequence[float] = ()) -> None:
        if layer not in self.origins:
            if objection := self.objection(layer):
                raise GrainsError(objection)
            layer = editable(layer, point)
            self.origins[layer] = Origin()
            self.claim(layer)
        self._switch_to(layer)

    def use_images(self, layers: Sequence[Image]) -> None:
        """Segment these registered images together with the anchor."""
        for layer in layers:
            if objection := self.objection(layer):
                raise GrainsError(objection)
        self.images = {
            layer: self.images.get(layer) or LayerSource.of(layer)
            for layer in (self.anchor, *layers)
        }
        self.settings = replace(self.settings, plane=None, field="all" if layers else None)

    def take_segmentation(self, origin: Origin) -> Labels | None:
        """Show new labels. Corrected or foreign ones stay in their layer, which is returned."""
        assert origin.untouched is not None
        old = self.labels
        if old is not None and not self._is_corrected(old.data, self.origins[old]):
            self.origins[old] = origin
            # The history could only redo edits of the labels that are being replaced.
            old.editable = False
            old.data = origin.untouched.copy()
            old.editable = True
            return None
        if (
            old is not None
            and self.origins[old].stage_keys
            and not old.name.endswith("(corrected)")
        ):
            old.name = f"{old.name} (corrected)"
        layer = Labels(origin.untouched.copy(), name="grains")
        self.origins[layer] = origin
        self.claim(layer)
        self._switch_to(layer)
        return old

    def forget(self, layer: Layer) -> None:
        """Carry on without a layer that was deleted. Without its image, the labels stand alone."""
        self.origins.pop(layer, None)
        self.overlays = {key: kept for key, kept in self.overlays.items() if kept is not layer}
        if self.frames and layer is self.frames.layer:
            self.frames = None
        if self.masks and layer is self.masks.layer:
            self.masks = None
        if layer is self.labels:
            self.labels = None
        if layer is not self.anchor:
            self.images.pop(layer, None)
        elif self.labels is not None:
            self.anchor = self.labels

    def calibrate(self, others: Sequence[Layer] = ()) -> bool:
        """Give all layers the pixel size, to be seen beside `others`. Return if they moved."""
        self._take_layers_size()
        moved = False
        with placement.moving(self.layers()):
            if self.pixel_size or self._placed:
                moved = placement.calibrate(self.anchor, self.pixel_size, others)
            self._placed = self.pixel_size
            for layer in self.layers():
                if layer is not self.anchor:
                    placement.align(layer, self.anchor)
        return moved

    def place(self, viewer_layers: LayerList) -> bool:
        """Calibrate, and put new layers in the viewer. Return whether the layers moved."""
        # An image that was deleted is still exported, but never shown again.
        present = [x for x in self.layers() if x in viewer_layers or x not in self.images]
        others = [layer for layer in viewer_layers if layer not in present]
        moved = self.calibrate(others)
        for layer in others:
            if self._has_left(layer):
                viewer_layers.remove(layer)
        if missing := [layer for layer in present if layer not in viewer_layers]:
            active = viewer_layers.selection.active
            viewer_layers.extend(missing)
            on_top = [x for x in present if x not in self.images and x not in self.origins]
            if on_top != list(viewer_layers)[len(viewer_layers) - len(on_top) :]:
                for layer in on_top:
                    viewer_layers.move(viewer_layers.index(layer), len(viewer_layers))
            viewer_layers.selection.active = self.labels if self.labels in missing else active
        return moved

    def snapshot(self) -> Snapshot:
        """Read the layers, and record a change. The last snapshot is returned if there is none."""
        last, new = self._last, self._read()
        if last and new.same_as(last):
            return last
        same_labels = last is not None and last.labels is new.labels
        self.history.record(new, self.labels, same_labels=same_labels, on_disk=bool(self.filed))
        return self._take(new)

    def _note_frame(self) -> None:
        last = self._last
        if last and last.counted and not last.settings.frames:
            frame = replace(last.counted.selections[0].frame, name="")
            self._automatic[last.origin] = last.settings.masks, (last.settings.sampling, frame)

    def _take(self, new: Snapshot) -> Snapshot:
        """Make it the last, with the automatic frame where it was: a merge must not move that."""
        self._note_frame()
        masks, placed = self._automatic.get(new.origin, (None, None))
        if new.corrected and masks == new.settings.masks:  # it does make way for a new mask
            new.placed = placed
        self._last = new
        return new

    def _restore(self, revision: Revision) -> None:
        if (layer := revision.layer) is not None:
            if self.labels is None and not self.images:
                self.anchor = layer
            if layer not in self.origins:
                self.claim(layer)
            self.origins[layer] = revision.origin
            self._switch_to(layer)
            _overwrite(layer, revision.labels())
        self.apply(revision.settings)
        self._take(self._read())

    def _read(self) -> Snapshot:
        self._take_layers_size()
        self._follow_images()
        settings = replace(
            self.settings,
            frames=self.frames.read(self.aspect) if self.frames else (),
            masks=self.masks.read() if self.masks else (),
        )
        last, labels, origin, corrected = self._last, None, _NO_LABELS, False
        if self.labels is not None:
            origin, data = self.origins[self.labels], self.labels_data()
            if last and last.origin is origin and _equal(data, last.labels):
                labels, corrected = last.labels, last.corrected
            else:
                labels, corrected = data.copy(), self._is_corrected(data, origin)
        sources = tuple(self.images.values())
        return Snapshot(self.header, sources, settings, labels, origin, corrected)

    def labels_data(self) -> NDArray[Any]:
        """Return a view of the labels, without the rows that lie on the image's data bar."""
        assert self.labels is not None
        data = np.asarray(full_resolution(self.labels))
        if self.images and data.shape == shape_of(next(iter(self.images)))[-2:]:
            return data[: self.shape[0]]
        return data

    def _switch_to(self, layer: Labels) -> None:
        if self.labels is not None and self.labels is not layer:
            self.labels.visible, self.labels.opacity = False, 0.5
        if self.anchor is self.labels:
            self.anchor = layer
        self.labels, layer.visible = layer, True

    def _has_left(self, layer: Layer) -> bool:
        """Whether a layer was made by this document, which has since replaced it."""
        made = not isinstance(layer, Image | Labels)
        return made and layer.metadata.get(DOCUMENT_KEY) is self and layer not in self.layers()

    def _take_layers_size(self) -> None:
        """Believe a pixel size that something else has put on the layer."""
        of_layer = placement.layer_pixel_size(self.anchor)
        if of_layer is None or placement.same_size(of_layer, self._placed):
            return
        if not placement.same_size(of_layer, self.pixel_size):
            self.settings = replace(self.settings, pixel_size=of_layer)
        self._placed = of_layer

    def _follow_images(self) -> None:
        for layer, source in self.images.items():
            if full_resolution(layer) is not source.data:
                self.images[layer] = LayerSource.of(layer)
                if layer is self.anchor:
                    self.header = self.images[layer].header
                    self._keep_size_if(self.images[layer].shape == source.shape)
        for layer, source in self.images.items():
            if not np.allclose(source.shape, self.shape, rtol=0.02):  # then they are registered
                raise GrainsError(f"{layer.name!r} differs in size from the image; leave it out.")

    def _keep_size_if(self, same_shape: bool) -> None:
        """Pixels that were replaced may have been resampled, unless their number is the same."""
        if not same_shape:
            self.settings = replace(self.settings, pixel_size=None)
            self.frames = self.masks = None
            self.history = History()
        elif not placement.same_size(self.pixel_size, self._placed):
            self.settings = replace(self.settings, pixel_size=self._placed)

    @staticmethod
    def _is_corrected(data: NDArray[Any], origin: Origin) -> bool:
        if origin.untouched is None or origin.answers:
            return True
        return not _equal(data, origin.untouched)


def _equal(one: NDArray[Any], other: NDArray[Any] | None) -> bool:
    """Compare in bands, to stop at the first that differs."""
    if other is None or one.shape != other.shape:
        return False
    return all(np.array_equal(one[n : n + 64], other[n : n + 64]) for n in range(0, len(one), 64))


def _holds(read: Callable[[], Any], wanted: Any) -> bool:
    with suppress(GrainsError):
        return bool(read() == wanted)
    return False


def _overwrite(layer: Labels, labels: NDArray[Any]) -> None:
    """Give a layer earlier labels. Rows on a data bar, which they lack, stay."""
    data = layer.data[: len(labels)]
    if data.shape != labels.shape or not np.can_cast(labels.dtype, data.dtype):
        layer.data = labels
    elif np.array_equal(data, labels):
        return
    else:
        data[:] = labels
        layer.refresh()
    # napari's own history no longer fits the pixels, and this is the public way to clear it.
    mode, layer.editable = layer.mode, False
    layer.editable, layer.mode = True, mode


_NO_LABELS = Origin()
