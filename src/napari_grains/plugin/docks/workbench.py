"""The dock that takes the open image through the five steps."""

from contextlib import suppress
from typing import Any

from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import (
    QDockWidget,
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
from napari_grains.plugin.docks.calibrate_step import Calibrate
from napari_grains.plugin.docks.controls import Form, button, combo, offer, row, scrolling, text
from napari_grains.plugin.docks.correct_step import Correct
from napari_grains.plugin.docks.export_step import Export
from napari_grains.plugin.docks.frame_step import Framing
from napari_grains.plugin.docks.results_dock import ResultsDock
from napari_grains.plugin.docks.segment_step import Segment
from napari_grains.plugin.live.lanes import timer
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.state.document import Document, document_of, editable, unwrapped

RESULTS_TITLE = "Grain size results"
_WIDTH = 430


class Workbench(QWidget):
    """Each image keeps a calibration, settings and layers of its own; nothing carries over."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = unwrapped(napari_viewer)
        # The menu and a script dock it under different names, and two would both act on a click.
        for other in list(self.viewer.window.dock_widgets.values()):
            if isinstance(other, Workbench):
                self.viewer.window.remove_dock_widget(other)
        self.session = session = Session(self.viewer, self)
        self.canvas = Canvas(session)
        self.tools = Tools(session, self.canvas)
        self.form = Form(session)
        self.results = ResultsDock(session, self.canvas, self.form)
        self._closed = False
        self._arrivals: list[Layer] = list(self.viewer.layers)
        self._later = timer(self, self.follow_layers)
        self._fitted = False
        self._resized = timer(self, self._share_height)
        self._docked = timer(self, self._dock_results)
        self._build()

        events = self.viewer.layers.events
        self._connections = [
            (events.inserted, self._inserted),
            (events.removed, self._removed),
            (events.renamed, self._renamed),
        ]
        for emitter, slot in self._connections:
            emitter.connect(slot)
        session.changed.connect(self.refresh)
        session.drawn.connect(self.refresh)
        session.working.connect(self._show_progress)
        self.tools.changed.connect(self.refresh)
        # Python waits for its threads on the way out, so their work must end with the window.
        for lane in (session.analysis, session.saving, self.results.lane):
            self.destroyed.connect(lambda _=None, lane=lane: lane.close())
        self.viewer.canvas.overlays.scale_bar.visible = True
        self.viewer.canvas.overlays.scale_bar.box = True
        self.follow_layers()

    @property
    def idle(self) -> bool:
        """Whether everything on show is final."""
        waiting = any(own.isActive() for own in (self._later, self._docked, self._resized))
        return self.session.idle and self.results.idle and not waiting

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 270)

    def analyse(self) -> None:
        self.follow_layers()
        self.form.commit()
        self._dock_results()
        self.session.analyse()

    def choose(self, layer: Image | Labels) -> None:
        """Take up the section of a layer, and put the last one out of sight."""
        old, document = self.session.document, document_of(layer)
        if document is None or (layer is not document.anchor and isinstance(layer, Image)):
            point = self.viewer.dims.point
            document = Document(
                editable(layer, point) if isinstance(layer, Labels) else layer, point
            )
        if document is old:
            return
        with self.session.quietly():
            for gone in [own for own in document.layers() if own not in self.viewer.layers]:
                if gone is not document.anchor:
                    document.forget(gone)
            if document.anchor not in self.viewer.layers:  # the copy of a plane of labels
                self.viewer.add_layer(document.anchor)
            for own in old.layers() if old else ():
                own.visible = False
            for own in document.layers():
                own.visible = own is document.labels or own not in document.origins
        self.session.open(document)
        self.viewer.fit_to_view(layers=[document.anchor])

    def follow_layers(self) -> None:
        """Take up an image that was just opened, and labels for an image that has none."""
        self._later.stop()
        self.session.check()
        arrivals = [layer for layer in self._arrivals if layer in self._sections()]
        self._arrivals = []
        for layer in arrivals[::-1]:
            if isinstance(layer, Image) or document_of(layer):
                self.choose(layer)
                break
        for layer in arrivals[::-1]:
            if isinstance(layer, Labels) and not document_of(layer) and layer.ndim == 2:
                self._take_labels(layer)
        if self.session.document is None:
            for layer in self._sections()[::-1]:
                if isinstance(layer, Image) or document_of(layer):
                    self.choose(layer)
                    break
        self.form.refresh()
        self.refresh()

    def refresh(self) -> None:
        document = self.session.document
        choices = [(layer.name, layer) for layer in self._sections()]
        if document is None:
            choices.insert(0, ("choose a layer" if choices else "open an image", ""))
        offer(self.section, choices, document.anchor if document else "")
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
        self.session.close()
        self.tools.close()
        self.canvas.close()
        self.results.shut_down()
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
        if a1 is not None and a1.type() == QEvent.Type.Resize:
            self._resized.start(50)
        return False

    def _build(self) -> None:
        parts = (self.session, self.form, self.tools)
        self.calibrate, self.segment = Calibrate(*parts), Segment(*parts)
        self.correct, self.frame, self.export = Correct(*parts), Framing(*parts), Export(*parts)
        self.steps = (self.calibrate, self.segment, self.correct, self.frame, self.export)
        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 5px; }")
        names = ("Calibrate", "Segment", "Correct", "Frame", "Export")
        for number, (name, step) in enumerate(zip(names, self.steps, strict=True), 1):
            self.tabs.addTab(scrolling(step), f"{number} {name}")
        self.tabs.setMinimumHeight(150)
        self.tabs.tabBarClicked.connect(lambda _: self.tools.choose(None))

        self.section = combo(tooltip="An image, or a labels layer to analyse alone")
        self.section.changed.connect(self._section_chosen)
        self.run = button("Analyse", self.analyse, "Segment, place a frame and fit")
        self.run.native.setStyleSheet("font-weight: bold; padding: 4px 14px")
        self.message, self.progress = text(), QProgressBar()
        self.cancel = button("Cancel", self.session.cancel)
        self.progress_row = row(self.progress, self.cancel)
        self.progress_row.hide()
        # Work that is over in a moment would only make the bar flicker.
        self._slow = timer(self, self.progress_row.show)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 2)
        layout.setSpacing(4)
        layout.addWidget(row("Section", self.section, self.run))
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.message)
        layout.addWidget(self.progress_row)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _dock_results(self) -> None:
        own = self.parent()
        if self._closed or not isinstance(own, QDockWidget):
            return
        if (dock := self.results.parentWidget()) is not None:
            dock.show()
            return
        dock = self.viewer.window.add_dock_widget(self.results, name=RESULTS_TITLE, area="right")
        self.results.show()
        if isinstance(window := own.parent(), QMainWindow):
            window.resizeDocks([own], [_WIDTH], Qt.Orientation.Horizontal)
            window.installEventFilter(self)
        self._resized.start(50)

    def _share_height(self) -> None:
        """Keep to the height that the steps need, and leave the rest to the results."""
        own, other = self.parent(), self.results.parent()
        if not (isinstance(own, QDockWidget) and isinstance(other, QDockWidget)):
            return
        if isinstance(window := own.parent(), QMainWindow) and own.x() == other.x():
            total = own.height() + other.height()
            height = int(min(max(0.36 * total, 21 + 15 * self.fontMetrics().lineSpacing()), 380))
            window.resizeDocks([own, other], [height, total - height], Qt.Orientation.Vertical)
        document = self.session.document
        if document and document.anchor in self.viewer.layers and not self._fitted:
            self.viewer.fit_to_view(layers=[document.anchor])
        self._fitted = True

    def _sections(self) -> list[Layer]:
        """Return the layers that are a section, or could be."""
        return [
            layer
            for layer in self.viewer.layers
            if isinstance(layer, Image | Labels)
            and ((own := document_of(layer)) is None or own.anchor is layer)
        ]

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
            self.session.say(f"To measure {layer.name!r}, choose it in step 2 or as the section.")

    def _inserted(self, event: Any) -> None:
        document = self.session.document
        if document is None or event.value not in document.layers():
            self._arrivals.append(event.value)
            self._later.start(0)

    def _removed(self, event: Any) -> None:
        document, layer = self.session.document, event.value
        if document is not None and layer in document.layers():
            document.forget(layer)
            self.session.outdate()
        self._later.start(0)

    def _renamed(self, event: Any) -> None:
        self._later.start(0)

    def _show_progress(self) -> None:
        session = self.session
        lane = next((lane for lane in (session.saving, session.analysis) if lane.job), None)
        if lane is None:
            self._slow.stop()
            self.progress_row.hide()
            return
        self.progress.setRange(0, 0 if lane.fraction is None else 100)
        self.progress.setValue(round(100 * (lane.fraction or 0)))
        self.progress.setFormat(f"{lane.activity} %p %")
        if not self._slow.isActive() and self.progress_row.isHidden():
            self._slow.start(500)
