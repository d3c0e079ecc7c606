"""Shows a session on the viewer's canvas."""

from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.plugin.canvas import overlays
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.workers import timer
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.placement import steps_of
from napari_grains.plugin.state.shape_layers import to_points, to_vertices

_LINE_WIDTH = 2.2  # on the screen


class Canvas(QObject):
    """Owns the overlays, and the one grain that is `selected` (0 for none)."""

    selection_changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session = session
        self._document: Document | None = None
        self._frames: overlays.Strokes = []
        self._marks: dict[str, overlays.Strokes] = {}
        self.selected = 0
        self._zoom = 1.0
        self._smoothed: dict[Image, str] | None = None  # while bare, with their own interpolation
        self._rescale = timer(self, self._draw_lines)
        session.drawn.connect(self._draw)
        session.changed.connect(self._follow)
        session.viewer.scene.camera.events.zoom.connect(self._zoomed)

    def close(self) -> None:
        self._session.viewer.scene.camera.events.zoom.disconnect(self._zoomed)
        self._rescale.stop()
        self._leave()

    def prepare(self) -> None:
        """Add the layer for lines now, since adding it in mid-drag would change the selection."""
        if self._document is not None and "lines" not in self._document.overlays:
            self._draw_lines()

    def mark(self, key: str, strokes: overlays.Strokes) -> None:
        """Draw lines until others are given under the same key."""
        if strokes or self._marks.get(key):
            self._marks[key] = strokes
            self._draw_lines()

    def unmark_soon(self, key: str) -> None:
        """Drop lines with the next result, so that drawing now does not hold that up."""
        if self._marks.pop(key, None):
            self._rescale.start(500)

    def select(self, label: int, *, centre: bool = False) -> None:
        counted, document = self._session.counted, self._document
        self.selected = label if counted and label in counted.profiles.label else 0
        self.mark("grain", overlays.grain_strokes(counted, self.selected) if counted else [])
        if centre and counted and document and self.selected:
            profiles = counted.profiles
            point = to_vertices(profiles.centroid[np.searchsorted(profiles.label, label)])
            viewer, world = self._session.viewer, np.array(document.anchor.data_to_world(point))
            away = np.abs(world[-2:] - viewer.scene.camera.center[-2:]) * viewer.scene.camera.zoom
            if (away > np.array(viewer.canvas.size) / 2).any():
                viewer.scene.camera.center = tuple(world[-2:])
        self.selection_changed.emit()

    def select_at(self, vertex: Floats) -> None:
        if counted := self._session.counted:
            self.select(int(counted.profiles.label_at(to_points(vertex))))

    def follow_frames(self) -> None:
        """Draw the frames' lines where their rectangles are now."""
        document = self._document
        if document and document.frames:
            try:
                frames = document.frames.read(document.aspect)
            except GrainsError:
                return
            if frames:
                document.frames.outline(shown=False)
                self._frames = overlays.frame_strokes(document, frames)
                self._draw_lines()

    def toggle(self) -> None:
        """Hide the overlays to see the image, or show them again."""
        made = self._document.overlays if self._document else {}
        layers = [layer for key, layer in made.items() if self._smoothed is None or key == "status"]
        visible = not any(layer.visible for layer in layers)
        for layer in layers:
            layer.visible = visible

    def show_bare(self, bare: bool) -> None:
        """Show only the marks, on an image that is smoothed to be seen from close by."""
        for layer, interpolation in (self._smoothed or {}).items():
            layer.interpolation2d = interpolation
        self._smoothed, document = None, self._document
        if document is None:
            return
        if bare:
            self._smoothed = {layer: layer.interpolation2d for layer in document.images}
            for layer in document.images:
                layer.interpolation2d = "linear"
        for key, layer in document.overlays.items():
            layer.visible = not (bare and key == "status")
        self.select(0)
        self._draw_lines()

    def _leave(self) -> None:
        """Take away what would go out of date with nobody following the edits."""
        document, layers = self._document, self._session.viewer.layers
        if document is not None:
            made, document.overlays = document.overlays, {}
            for layer in made.values():
                if layer in layers:
                    layers.remove(layer)
            if document.labels is not None:
                document.labels.opacity = 0.5
            if document.frames is not None:
                document.frames.outline(shown=True)
        self._document, self._frames, self._marks, self.selected = None, [], {}, 0

    def _follow(self) -> None:
        session = self._session
        if session.document is not self._document:
            self._leave()
            self._document = session.document
        status = self._document and self._document.overlays.get("status")
        # A fit is too quick to be worth a flicker.
        opacity = 1.0 if session.count_is_current or session.analysis.activity == "Fitting" else 0.5
        if status and status.opacity != opacity:
            status.opacity = opacity

    def _draw(self) -> None:
        self._follow()
        session, document = self._session, self._document
        if document is None:
            return
        with session.quietly():
            if session.picture is not None:
                picture = session.picture if session.preview is None else session.preview
                overlays.show_statuses(document, picture, session.shown_style, session.line_color)
                if document.labels is not None and document.labels.mode == "pan_zoom":
                    document.labels.opacity = 0
            elif (status := document.overlays.pop("status", None)) in session.viewer.layers:
                session.viewer.layers.remove(status)
            self._frames = []
            if session.counted is None:
                self.follow_frames()
            else:
                self._frames = overlays.count_strokes(document, session.counted)
            if self._frames or "lines" in document.overlays or session.picture is not None:
                self._draw_lines()
        if self.selected:
            self.select(self.selected)

    def _draw_lines(self) -> None:
        self._rescale.stop()
        if self._document is not None:
            marks = [stroke for strokes in self._marks.values() for stroke in strokes]
            self._zoom = self._session.viewer.scene.camera.zoom
            width = _LINE_WIDTH / self._zoom / steps_of(self._document.anchor).mean()
            width *= 0.7 if self._marks.get("intercepts") else 1
            frames = self._frames if self._smoothed is None else []
            overlays.show_strokes(self._document, [*marks, *frames], float(width))
            layers = self._session.viewer.layers
            if any(layer not in layers for layer in self._document.layers()):
                self._session.place()

    def _zoomed(self, event: Any) -> None:
        """Lines keep their width on the screen."""
        zoom = self._session.viewer.scene.camera.zoom
        if (
            self._document
            and "lines" in self._document.overlays
            and not 0.85 < zoom / self._zoom < 1.15
        ):
            self._rescale.start(40)
