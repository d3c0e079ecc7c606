"""The mouse tools and their keys."""

import sys
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from napari.layers import Layer
from napari.utils.key_bindings import coerce_keybinding
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.plugin.canvas import overlays
from napari_grains.plugin.canvas.display import Canvas
from napari_grains.plugin.canvas.reviewer import Reviewer
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.workers import timer
from napari_grains.plugin.state.corrections import add_example, correct

Tool = Literal[
    "ruler",
    "merge",
    "split",
    "delete",
    "fill",
    "mask",
    "unmask",
    "area",
    "draw",
    "move",
    "review",
    "phase",
]


class About(NamedTuple):
    label: str
    key: str
    hint: str


TOOLS: dict[Tool, About] = {
    "ruler": About("Scale bar", "", "Drag from one end of the bar to the other."),
    "merge": About("Merge", "J", "Drag across the boundary, or click one grain and then another."),
    "split": About("Split", "K", "Drag across the grain where the boundary should be."),
    "delete": About("To pore", "D", "Click a pore that was missed, or drag over false grains."),
    "fill": About("To grain", "G", "Click a false pore or a missed particle, or draw round one."),
    "mask": About("Mask grain", "Q", "Click or drag over what is no specimen, such as the mount."),
    "unmask": About("Unmask", "U", "Click a grey part that is specimen, or draw a loop round it."),
    "area": About("Mask area", "", "Drag a rectangle over a scale bar, a caption or the mount."),
    "draw": About("Draw", "R", "Drag a rectangle. Leave room above it and to its right."),
    "move": About("Move", "W", "Drag a frame or its handles. The Delete key removes it."),
    "review": About("Review", "C", "Check the places that could move the result most, one by one."),
    "phase": About("Click examples", "T", "Click a few grains of this phase, and any wrong one."),
}
_SHAPE_MODES = {"area": "add_rectangle", "draw": "add_rectangle", "move": "select"}
_CLICK = 4  # screen pixels that a click may wander


class Tools(QObject):
    """A tool stays active for as long as its layer is selected and in its mode."""

    changed = Signal()

    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session, self.canvas, self._viewer = session, canvas, session.viewer
        self.reviewer = Reviewer(session, canvas)
        self.tool: Tool | None = None
        self.ruler: Floats | None = None  # the ends of the last line drawn, as (row, column)
        self.phase = ""  # the name that a click gives
        self._layer: Layer | None = None
        self._first: Floats | None = None  # the first click of a merge
        self._document = session.document
        self._labels: Layer | None = None
        self._frames: Layer | None = None
        self._masks: Layer | None = None
        self._offered = 1  # the brush's label, unless the user has chosen another
        self._keys: list[tuple[Any, Any, Any]] = []
        self._after_drawing = timer(self, lambda: self.choose("move"))
        self._viewer.mouse_drag_callbacks.append(self._drag)
        self._viewer.layers.selection.events.active.connect(self._drop_if_left)
        session.changed.connect(self._follow)
        session.drawn.connect(self._follow)
        self._bind_keys()

    def close(self) -> None:
        self._after_drawing.stop()
        self.choose(None)
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        self._viewer.layers.selection.events.active.disconnect(self._drop_if_left)
        self._follow()
        self._unbind_keys()

    def choose(self, tool: Tool | None) -> None:
        if tool == self.tool == "review":
            self.reviewer.start()
            return
        self.reviewer.stop(stay=tool is not None)
        if (old := self._layer) is not None:
            self._layer = None
            old.events.mode.disconnect(self._drop_if_left)
            old.bind_key("Space", None)
            old.bind_key("Escape", None)
            if old.mode == _SHAPE_MODES.get(str(self.tool), "pan_zoom"):
                old.mode = "pan_zoom"
                old.mouse_pan = True
        self.tool, self._first = None, None
        if tool is not None:
            with self._session.editing():
                layer = self._layer_for(tool)
                self._session.place()
                self.canvas.prepare()
                layer.visible = True
                self._viewer.layers.selection.active = layer
                layer.mode = _SHAPE_MODES.get(tool, "pan_zoom")
                if tool not in (*_SHAPE_MODES, "review"):
                    layer.mouse_pan = False
                    layer.bind_key("Space", _pan_while_held, overwrite=True)
                    self._viewer.cursor.style = "cross"
                layer.bind_key("Escape", lambda _: self.choose(None), overwrite=True)
                layer.events.mode.connect(self._drop_if_left)
                self.tool, self._layer = tool, layer
        if self.tool == "review":
            self.reviewer.start()
        if self.tool in (None, "review") and (active := self._viewer.layers.selection.active):
            self._viewer.cursor.style = active.cursor
        self.changed.emit()

    def show_ruler(self, ends: Floats | None) -> None:
        self.ruler = ends
        self.canvas.mark(
            "ruler", [] if ends is None else [(overlays.along(ends), overlays.POINTER)]
        )
        self.changed.emit()

    def _layer_for(self, tool: Tool) -> Layer:
        document = self._session.document
        if document is None:
            raise GrainsError("There is no image; open one first.")
        if tool == "ruler":
            return document.anchor
        if tool == "area":
            return document.mask_shapes().layer
        if tool in _SHAPE_MODES:
            return document.frame_shapes().layer
        if document.labels is None:
            raise GrainsError("There are no grains to correct yet; press Analyse.")
        if tool == "review" and document.origins[document.labels].evidence is None:
            raise GrainsError("Only grains that were found in a micrograph can be reviewed.")
        if tool == "review" and not document.images:
            raise GrainsError("There is no image in which to look at the doubtful places.")
        return document.labels

    def _drop_if_left(self, event: Any = None) -> None:
        layer = self._layer
        if layer is None:
            return
        if self._viewer.layers.selection.active is not layer or (
            self.tool not in _SHAPE_MODES and layer.mode != "pan_zoom"
        ):
            self.choose(None)

    def _follow(self) -> None:
        """Keep the keys and the brush's display on the layers of the open section."""
        document = self._session.document
        if not (same := document is self._document):
            self._document, self.ruler = document, None
            self.choose(None)
        labels = document.labels if document else None
        frames = document.frames.layer if document and document.frames else None
        masks = document.masks.layer if document and document.masks else None
        if same and (labels, frames, masks) == (self._labels, self._frames, self._masks):
            return
        if labels is not self._labels:
            if self._labels is not None:
                self._labels.events.mode.disconnect(self._show_brush)
            if labels is not None:
                labels.events.mode.connect(self._show_brush)
                self._offered = 1
                selection = self._viewer.layers.selection
                if selection.active is self._labels and labels in self._viewer.layers:
                    selection.active = labels
        self._labels, self._frames, self._masks = labels, frames, masks
        self._load_brush()
        self._bind_keys()

    def _show_brush(self, event: Any) -> None:
        """The statuses stand in for the labels' own colours, except while painting."""
        if self._labels is not None and self._session.picture is not None:
            self._labels.opacity = 0 if self._labels.mode == "pan_zoom" else 0.6
        if event.mode in ("paint", "fill", "polygon"):
            self._load_brush()

    def _load_brush(self) -> None:
        """Paint the selected grain or a new one. napari's label 1 is a grain somewhere else."""
        layer = self._labels
        if layer is not None and layer.selected_label == self._offered:
            most = np.iinfo(layer.data.dtype).max if layer.data.dtype.kind in "iu" else 1
            fresh = min(int(layer.data.max()) + 1, most)
            counted = self._session.counted
            of_grains = counted is not None and counted.settings.measure == "grains"
            layer.selected_label = self._offered = self.canvas.selected * of_grains or fresh

    def _bind_keys(self) -> None:
        self._unbind_keys()
        actions: dict[str, Callable[[Any], None]] = {
            about.key: lambda _, tool=tool: self.choose(tool)  # type: ignore[misc]
            for tool, about in TOOLS.items()
            if about.key
        }
        actions["H"] = lambda _: self.canvas.toggle()
        actions["Y"] = lambda _: self.reviewer.answer(True)
        actions["N"] = lambda _: self.reviewer.answer(False)
        history: dict[str, Callable[[Any], None]] = {
            "Control-Z": lambda _: self._session.undo(),
            "Control-Shift-Z": lambda _: self._session.redo(),
        }
        # A layer's own meaning for a key comes before the viewer's.
        for owner, keys in (
            (self._viewer, actions | history),
            (self._frames, actions),
            (self._masks, actions),
            *((layer, actions) for layer in (self._document.images if self._document else ())),
            *((layer, history) for layer in (self._document.origins if self._document else ())),
        ):
            if owner is None:
                continue
            for key, action in keys.items():
                binding = _binding(key)
                self._keys.append((owner, binding, owner.keymap.get(binding)))
                owner.bind_key(binding, action, overwrite=True)

    def _unbind_keys(self) -> None:
        for owner, key, before in self._keys:
            owner.bind_key(key, before, overwrite=True)
        self._keys = []

    def _drag(self, viewer: Any, event: Any) -> Iterator[None]:
        document, active = self._session.document, self._viewer.layers.selection.active
        if document is None or event.button != 1 or self._viewer.dims.ndisplay != 2:
            return
        shapes = [part.layer for part in (document.frames, document.masks) if part]
        if active in (*shapes, document.labels) and active and active.mode != "pan_zoom":
            yield from self._wait_for_napari(event, active)
            return
        drawing = self.tool is not None and self._layer is not None and not self._layer.mouse_pan
        tool = self.tool
        start, path, dragged = np.array(event.pos), [self._vertex(event)], False
        yield
        while True:  # the release counts too: napari drops moves in a quick stroke
            dragged |= bool(np.hypot(*(event.pos - start)) > _CLICK)
            path = [*(path[:1] if self.tool == "ruler" else path), self._vertex(event)]
            if event.type != "mouse_move":
                break
            if drawing and dragged:
                self.canvas.mark("stroke", [(overlays.along(np.array(path)), overlays.POINTER)])
            yield
        if document is not self._session.document:
            return
        if tool != self.tool:  # put down in mid-stroke
            self.canvas.mark("stroke", [])
        elif drawing:
            self._finish(np.array(path if dragged else path[:1]))
        elif not dragged and tool != "review":
            self.canvas.select_at(path[0])

    def _wait_for_napari(self, event: Any, layer: Layer) -> Iterator[None]:
        """Withhold the result while one of napari's own tools is changing a layer."""
        try:
            self._session.hold()
            yield
            while event.type == "mouse_move":
                if layer is self._frames:
                    self.canvas.follow_frames()
                yield
        finally:
            self._session.release()
        if self.tool == "draw":
            self._after_drawing.start(0)  # napari's own callback has yet to finish the shape

    def _finish(self, stroke: Floats) -> None:
        tool, document = self.tool, self._session.document
        assert document is not None
        if tool == "ruler":
            if len(stroke) == 2:
                self.canvas.mark("stroke", [])
                self.show_ruler(stroke)
                self.choose(None)
            return
        if tool == "unmask":
            self.canvas.mark("stroke", [])
            self._session.unmask(stroke)
            return
        if tool == "phase":
            self.canvas.mark("stroke", [])
            with self._session.editing():
                add_example(document, self.phase, stroke[0])
            return
        assert tool in ("merge", "split", "delete", "fill", "mask")
        first, self._first = self._first, None
        if tool == "merge" and len(stroke) == 1 and first is None:
            self._first = stroke[0]
            self.canvas.select_at(stroke[0])
            return
        with self._session.editing():
            correct(document, tool, stroke, also=first if len(stroke) == 1 else None)
        self.canvas.unmark_soon("stroke")
        self.canvas.select(0)

    def _vertex(self, event: Any) -> Floats:
        assert self._document is not None
        return np.asarray(self._document.anchor.world_to_data(event.position)[-2:], dtype=float)


def _binding(key: str) -> Any:
    """Control stands for the Command key on a Mac."""
    return coerce_keybinding(key.replace("Control", "Meta") if sys.platform == "darwin" else key)


def _pan_while_held(layer: Layer) -> Iterator[None]:
    layer.mouse_pan = True
    yield
    layer.mouse_pan = coerce_keybinding("Space") not in layer.keymap and layer.mode == "pan_zoom"
