"""The dock that takes the open image through its steps."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import (
    QDockWidget,
    QFileDialog,
    QMainWindow,
    QProgressBar,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from napari_grains.errors import GrainsError
from napari_grains.plugin.canvas.display import Canvas
from napari_grains.plugin.canvas.tools import Tools
from napari_grains.plugin.contributions.layer_reader import read_layers
from napari_grains.plugin.docks import dialogs, pages
from napari_grains.plugin.docks.autosave import Autosave
from napari_grains.plugin.docks.calibrate_step import Calibrate
from napari_grains.plugin.docks.controls import (
    Form,
    button,
    column,
    combo,
    offer,
    row,
    scrolling,
    text,
)
from napari_grains.plugin.docks.correct_step import Correct
from napari_grains.plugin.docks.export_step import Export
from napari_grains.plugin.docks.frame_step import Framing
from napari_grains.plugin.docks.guards import guard_controls
from napari_grains.plugin.docks.napari_window import (
    focus_canvas,
    hold_canvas,
    hold_unit_warning,
    is_open,
    main_window,
    napari_docks,
)
from napari_grains.plugin.docks.notices import Notices
from napari_grains.plugin.docks.phase_step import Phases
from napari_grains.plugin.docks.results_dock import ResultsDock
from napari_grains.plugin.docks.review_step import Reviewing
from napari_grains.plugin.docks.segment_step import Segment
from napari_grains.plugin.docks.series_dock import SERIES_TITLE, SERIES_WIDTH, SeriesDock
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.teaching import Teaching
from napari_grains.plugin.live.workers import timer
from napari_grains.plugin.state.document import Document, document_of, editable, unwrapped
from napari_grains.plugin.state.saved import is_saved, open_saved
from napari_grains.plugin.state.study import Study

RESULTS_TITLE = "Grain size results"
_WIDTH, _NARROW = 380, 296
_ROOMY = 1600  # the width of a window with room for napari's docks beside these and the picture
_LONGEST_HOLD = 350  # ms for which the canvas waits for a fit


class Workbench(QWidget):
    """Outside a series, each image keeps a calibration, settings and layers of its own."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = unwrapped(napari_viewer)
        # The menu and a script dock it under different names, and two would both act on a click.
        for other in list(self.viewer.window.dock_widgets.values()):
            if isinstance(other, Workbench):
                self.viewer.window.remove_dock_widget(other)
        self.autosave = Autosave.of(self.viewer)
        self.hidden_sections = self.autosave.hidden_sections
        self.session = session = Session(self.viewer, self.hidden_sections, self)
        self.canvas = Canvas(session)
        self.tools = Tools(session, self.canvas)
        self.form = Form(session)
        self.results = ResultsDock(session, self.canvas, self.form)
        self.series: SeriesDock | None = None
        self.teaching = Teaching(
            session, lambda: series.runner if (series := self._open_series()) else None
        )
        self._closed = False
        self._arrivals: list[Layer] = list(self.viewer.layers)
        self._later = timer(self, self.follow_layers)
        self._left_empty = False  # on purpose, so no other layer is taken up unasked
        self._fitted = self._holds_canvas = False
        self._hides_napari: bool | None = None  # None until it has been decided
        self._window_width = 0
        self._resized = timer(self, self._share_height)
        self._docked = timer(self, self._dock_results)
        self._save_soon = timer(self, self.save)
        self._thaw = timer(self, self._release_canvas)
        self._build()
        main_window(self.viewer).installEventFilter(self)

        events = self.viewer.layers.events
        self._connections = [
            (events.inserting, self._inserting),
            (events.inserted, self._inserted),
            (events.removed, self._removed),
            (events.renamed, self._renamed),
        ]
        for emitter, slot in self._connections:
            emitter.connect(slot)
        session.changed.connect(self.refresh)
        session.changed.connect(self.autosave.follow)
        self.autosave.failed.connect(session.say)
        session.drawn.connect(self.refresh)
        session.working.connect(self._show_progress)
        session.working.connect(self._spare_canvas)
        session.drawn.connect(self._release_canvas)
        self.tools.changed.connect(self.refresh)
        self.tools.changed.connect(self._turn_to_tool)
        # Python waits for its threads on the way out, so their work must end with the window.
        for worker in (*session.workers, self.results.worker, self.calibrate.search):
            self.destroyed.connect(lambda _=None, worker=worker: worker.close())
        self.viewer.canvas.overlays.scale_bar.visible = True
        self.viewer.canvas.overlays.scale_bar.box = True
        self.follow_layers()

    @property
    def idle(self) -> bool:
        """Whether everything on show is final."""
        timers = (self._later, self._docked, self._resized, self._save_soon)
        waiting = any(timer.isActive() for timer in timers)
        series_idle = self.series is None or self.series.idle
        return (
            series_idle
            and self.calibrate.search.idle
            and self.session.idle
            and self.results.idle
            and not waiting
        )

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 270)

    def analyse(self) -> None:
        self.follow_layers()
        self.form.commit()
        self._dock_results()
        self.session.analyse()

    def save(self) -> None:
        series = self._open_series()
        member = series.study.member_of(self.session.document) if series else None
        if series and member and not series.runner.worker.idle:
            self.session.say("The series is being written; this section is saved after that.")
        else:
            self.export.save(folder=member.folder if member else None)

    def show_series(self, study: Study) -> None:
        """List a folder of images or a batch's output, and show its first section."""
        old = self._open_series()
        if old and old.study.member_of(self.session.document):
            self.take_up(None, instead=True)
        self._close_series()
        self.teaching.discard()
        is_new = not (
            study.request.settings.taught or any(member.saved for member in study.members)
        )
        if is_taught := is_new and self.teaching.taught is not None:
            study.adopt({"taught": self.teaching.taught})
        self.series = SeriesDock(self.session, self.form, self.take_up, study)
        dock = self.viewer.window.add_dock_widget(
            self.series, name=SERIES_TITLE, area="left", add_vertical_stretch=False
        )
        window = main_window(self.viewer)
        controls, layers = napari_docks(self.viewer)
        if controls.isVisible() and not controls.isFloating():  # there is room only on top of it
            window.tabifyDockWidget(controls, dock)
            dock.show()
            dock.raise_()
            window.resizeDocks([dock, layers], [900, 100], Qt.Orientation.Vertical)
        self._share_width()
        self.series.show_member(study.member_of(self.session.document) or study.members[0])
        if is_taught:
            self.session.say("The series will be segmented as you taught.")
        self._fitted = False
        self._resized.start(50)

    def _ask_image(self) -> None:
        start = dialogs.suggested_path(None, "").parent
        if name := QFileDialog.getOpenFileName(self, "Open an image", str(start), "")[0]:
            try:
                self.viewer.layers.extend(read_layers(Path(name)))
            except GrainsError as error:
                self.session.say(str(error))

    def _ask_series(self) -> None:
        start = dialogs.suggested_path(self.session.document, "").parent
        title = "Choose a folder of images, or the results of a batch"
        if not (name := QFileDialog.getExistingDirectory(self, title, str(start))):
            return
        try:
            if is_saved(Path(name)):
                self.take_up(open_saved(Path(name)))
            else:
                self.show_series(Study(Path(name)))
        except GrainsError as error:
            self.session.say(str(error))

    def _open_series(self) -> SeriesDock | None:
        return None if self.series is None or self.series.closed else self.series

    def _close_series(self) -> None:
        if series := self._open_series():
            series.shut_down()
            with suppress(LookupError, RuntimeError, AttributeError):  # the window is closing
                self.viewer.window.remove_dock_widget(series)
        self.series = None

    def choose(self, layer: Image | Labels) -> None:
        """Take up the section of a layer."""
        document = self.hidden_sections.owner(layer)
        if document is None or (layer is not document.anchor and isinstance(layer, Image)):
            point = self.viewer.dims.point
            document = Document(
                editable(layer, point) if isinstance(layer, Labels) else layer, point
            )
        self.take_up(document)

    def take_up(self, document: Document | None, *, instead: bool = False) -> None:
        """Work on a section. The last one goes out of sight, or with `instead` is closed."""
        old, layers = self.session.document, self.viewer.layers
        if document is old:
            return
        if old is not None and old.anchor in layers:
            with suppress(GrainsError):
                old.snapshot()  # so that its last edit counts as unsaved
        self.session.open(None)
        with self.session.quietly():
            for section_layer in old.layers() if old else ():
                section_layer.visible = False
            if old and instead:
                self.hidden_sections.close(old)
            if document is None:
                self._arrivals, self._left_empty = [], True
                return
            self.hidden_sections.make_room(document)
            self.hidden_sections.bring_back(document.anchor)
            if document.anchor in layers:
                for gone in [
                    section_layer
                    for section_layer in document.layers()
                    if section_layer not in layers
                ]:
                    document.forget(gone)
            else:
                document.revive()
                layers.extend(
                    [
                        section_layer
                        for section_layer in (*document.images, *document.origins)
                        if section_layer not in layers
                    ]
                )
            for section_layer in document.layers():
                section_layer.visible = (
                    section_layer is document.labels or section_layer not in document.origins
                )
        self._left_empty = False
        self.hidden_sections.remember(document)
        self._arrivals = [arrival for arrival in self._arrivals if arrival not in document.layers()]
        is_taught = self.teaching.offer_to(document)
        self.session.open(document)
        self.session.fit_view()
        if is_taught:
            self.session.say("It will be segmented as you taught.")

    def follow_layers(self) -> None:
        """Take up an image that was just opened, and labels for an image that has none."""
        self._later.stop()
        arrivals = [layer for layer in self._arrivals if layer in self.hidden_sections.sections()]
        self._arrivals = []
        for layer in arrivals[::-1]:
            if isinstance(layer, Image) or document_of(layer):
                self.choose(layer)
                break
        self.session.check()
        for layer in arrivals[::-1]:
            if isinstance(layer, Labels) and not document_of(layer) and layer.ndim == 2:
                self._take_labels(layer)
        if self.session.document is None and not self._left_empty:
            for layer in self._sections()[::-1]:
                if isinstance(layer, Image) or document_of(layer):
                    self.choose(layer)
                    break
        hold_unit_warning(self.viewer, held=False)
        self.form.refresh()
        self.refresh()

    def refresh(self) -> None:
        document = self.session.document
        unsaved = [document.anchor for document in self.hidden_sections.unsaved()]
        choices = [
            (layer.name + " (unsaved)" * (layer in unsaved), layer)
            for layer in self.hidden_sections.sections()
        ]
        if document is None:
            choices.insert(0, ("choose a layer" if choices else "open an image", ""))
        offer(self.section, choices, document.anchor if document else "")
        self.save_button.native.setVisible(bool(document and document.unsaved))
        self.section.native.setVisible(len(choices) > 1)
        self.notices.refresh()
        self.tabs.setEnabled(document is not None)
        self.message.setText(self.session.message)
        self.message.setVisible(bool(self.session.message))
        for step in self.steps if document else ():
            step.refresh(document)  # type: ignore[arg-type]

    def shut_down(self) -> None:
        """Stop work and let go of the viewer. The layers keep the section for another dock."""
        if self._closed:
            return
        self._closed = True
        self._later.stop()
        for emitter, slot in self._connections:
            emitter.disconnect(slot)
        self._close_series()
        self._release_canvas()
        self.session.close()
        self.calibrate.search.close()
        self.tools.close()
        self.canvas.close()
        self.results.shut_down()
        with suppress(AttributeError):  # the window is closing
            if self._hides_napari:
                self.show_napari_docks(True)
            hold_unit_warning(self.viewer, held=True)
            self.hidden_sections.bring_back_all()
            hold_unit_warning(self.viewer, held=False)
        self.autosave.failed.disconnect(self.session.say)
        with suppress(LookupError, RuntimeError, AttributeError):  # it is closed already
            self.viewer.window.remove_dock_widget(self.results)

    def event(self, event: QEvent | None) -> bool:
        # napari closes a dock by taking its widget out, with no close event.
        if event is not None and event.type() == QEvent.Type.ParentChange:
            if self.parent() is None:
                self.shut_down()
            elif not self._closed:
                self._docked.start(0)
        return super().event(event)

    def eventFilter(self, a0: QObject | None, a1: QEvent | None) -> bool:
        if a1 is None or self._closed:
            return False
        if a1.type() == QEvent.Type.Resize:
            self._resized.start(50)
        elif (
            a1.type() == QEvent.Type.ShortcutOverride
            and isinstance(a1, QKeyEvent)
            and a1.matches(QKeySequence.StandardKey.Save)
            and self.session.document is not None
        ):  # in place of napari's saving of the selected layer
            self._save_soon.start(0)
            a1.accept()
            return True
        return False

    def _build(self) -> None:
        parts = (self.session, self.form, self.tools)
        self.calibrate, self.segment = Calibrate(*parts), Segment(*parts)
        self.correct, self.review = Correct(*parts), Reviewing(*parts, self.teaching)
        self.frame, self.export = Framing(*parts), Export(*parts)
        self.phases = Phases(*parts)
        self.correct.layers.changed.connect(
            lambda: self.show_napari_docks(bool(self._hides_napari))
        )
        self._pages: dict[str, list[Step]] = {
            "Image": [self.calibrate, self.segment],
            "Correct": [self.correct],
            "Teach": [self.review],
            "Phases": [self.phases],
            "Frame": [self.frame],
            "Report": [self.export],
        }
        self.steps = [step for steps in self._pages.values() for step in steps]
        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 2px; }")
        for name, steps in self._pages.items():
            page = column(*steps)
            page.layout().setStretch(len(steps) - 1, 1)  # type: ignore[union-attr]
            self.tabs.addTab(scrolling(page), name)
        self.tabs.setMinimumHeight(150)
        self.tabs.tabBarClicked.connect(lambda _: self.tools.choose(None))

        self.section = combo(tooltip="The section: an image, or a labels layer to analyse alone")
        self.section.changed.connect(self._section_chosen)
        self.run = button("Analyse", self.analyse, "Segment, place a frame and fit")
        self.run.native.setStyleSheet("font-weight: bold; padding: 4px 14px")
        self.folder = button("Folder…", self._ask_series, "Work through a series of sections")
        self.image = button("Image…", self._ask_image, "Open a micrograph or an EBSD map")
        self.save_button = button("Save", self.save, "Save the section (Ctrl+S)")
        self.notices = Notices(self.session, self.autosave, self.take_up)
        self.message, self.progress = text(), QProgressBar()
        self.cancel = button("Cancel", self.session.cancel)
        self.progress_row = row(self.progress, self.cancel)
        self.progress_row.hide()
        # Work that is over in a moment would only make the bar flicker.
        self._slow = timer(self, self.progress_row.show)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 2)
        layout.setSpacing(4)
        layout.addWidget(row(self.image, self.folder, self.save_button, self.run))
        layout.addWidget(self.section.native)
        layout.addWidget(self.notices)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.message)
        layout.addWidget(self.progress_row)
        guard_controls(self, self._leave_box)
        guard_controls(self.results, self._leave_box)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _dock_results(self) -> None:
        holder = self.parent()
        if self._closed or not isinstance(holder, QDockWidget):
            return
        if (dock := self.results.parentWidget()) is not None:
            dock.show()
            return
        dock = self.viewer.window.add_dock_widget(self.results, name=RESULTS_TITLE, area="right")
        self.results.show()
        self._resized.start(50)

    def show_napari_docks(self, shown: bool) -> None:
        self._hides_napari = not shown
        for dock in napari_docks(self.viewer):
            dock.setVisible(shown)

    def _share_width(self) -> None:
        """On a small screen napari's two docks give way, once, so that the picture has room."""
        window, series = main_window(self.viewer), self._open_series()
        narrow = window.width() < _ROOMY
        if narrow and self._hides_napari is None:
            self.show_napari_docks(False)
        docks = [self.parent(), *([series.parent()] if series else [])]
        widths = [_NARROW if series and narrow else _WIDTH, SERIES_WIDTH + 80 * (not narrow)]
        if all(isinstance(dock, QDockWidget) for dock in docks):
            window.resizeDocks(docks, widths[: len(docks)], Qt.Orientation.Horizontal)

    def _share_height(self) -> None:
        """Keep to the height that the steps need, and leave the rest to the results."""
        dock, other = self.parent(), self.results.parent()
        if not (isinstance(dock, QDockWidget) and isinstance(other, QDockWidget)):
            return
        if not is_open(self.viewer):
            return
        if (width := main_window(self.viewer).width()) != self._window_width:
            self._window_width = width
            self._share_width()
        if isinstance(window := dock.parent(), QMainWindow) and dock.x() == other.x():
            total = dock.height() + other.height()
            height = int(min(max(0.36 * total, 21 + 18 * self.fontMetrics().lineSpacing()), 380))
            window.resizeDocks([dock, other], [height, total - height], Qt.Orientation.Vertical)
        document = self.session.document
        if document and document.anchor in self.viewer.layers and not self._fitted:
            self.session.fit_view()
        self._fitted = True

    def _turn_to_tool(self) -> None:
        """A tool that is taken up by its key brings its step, which tells how to use it."""
        for number, steps in enumerate(self._pages.values()):
            if any(self.tools.tool in step.tool_buttons for step in steps):
                self.tabs.setCurrentIndex(number)
        if self.tools.tool == "phase" and self.results.page.value != pages.PHASES:
            self.results.page.value = pages.PHASES

    def _leave_box(self) -> None:
        """Give the keys back to the viewer, unless what was typed must be put right."""
        if not (self._closed or self.session.rejected or self.calibrate.awaits_length):
            focus_canvas(self.viewer)

    def _sections(self) -> list[Layer]:
        return [layer for layer in self.hidden_sections.sections() if layer in self.viewer.layers]

    def _section_chosen(self) -> None:
        try:
            if self.section.value:
                self.choose(self.section.value)
        except GrainsError as error:
            self.session.say(str(error))

    def _take_labels(self, layer: Labels) -> None:
        document = self.session.document
        if document is None or (document.labels is None and not self.session.analysis.job):
            with self.session.editing():
                if document is None:
                    self.choose(layer)
                else:
                    document.use_labels(layer, self.viewer.dims.point)
        else:
            self.session.say(f"To measure {layer.name!r}, choose it as the section.")

    def _inserting(self, event: Any) -> None:
        hold_unit_warning(self.viewer, held=True)
        self._later.start(0)

    def _inserted(self, event: Any) -> None:
        document = self.session.document
        if document is None or event.value not in document.layers():
            self._arrivals.append(event.value)
            self._later.start(0)

    def _removed(self, event: Any) -> None:
        document, layer = self.session.document, event.value
        if document is not None and layer in document.layers():
            if layer in (
                document.labels,
                *(p.layer for p in (document.frames, document.masks) if p),
            ):
                self.session.message = f"The layer {layer.name!r} is gone. Ctrl+Z brings it back."
            document.forget(layer)
            self.session.outdate()
        self._later.start(0)

    def _renamed(self, event: Any) -> None:
        self._later.start(0)

    def _spare_canvas(self) -> None:
        """Draw an edit once, with its new outlines. Python's threads stand still while Qt draws."""
        session = self.session
        if session.analysis.activity != "Fitting":
            self._release_canvas()
        elif not (session.current or self._thaw.isActive() or session.picture is None):
            self._holds_canvas = True
            hold_canvas(self.viewer, held=True)
            self._thaw.start(_LONGEST_HOLD)

    def _release_canvas(self) -> None:
        self._thaw.stop()
        if self._holds_canvas:
            self._holds_canvas = False
            with suppress(AttributeError, RuntimeError):  # the window is closing
                hold_canvas(self.viewer, held=False)

    def _show_progress(self) -> None:
        session = self.session
        worker = next((worker for worker in session.workers if worker.job), None)
        if worker is None:
            self._slow.stop()
            self.progress_row.hide()
            return
        self.progress.setRange(0, 0 if worker.fraction is None else 100)
        self.progress.setValue(round(100 * (worker.fraction or 0)))
        self.progress.setFormat(f"{worker.activity} %p %")
        if not self._slow.isActive() and self.progress_row.isHidden():
            self._slow.start(500)
