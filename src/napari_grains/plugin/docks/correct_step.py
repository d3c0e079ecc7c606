"""Correcting the grains."""

from magicgui import widgets
from matplotlib.colors import to_hex
from qtpy.QtWidgets import QWidget

from napari_grains.analysis.wording import length
from napari_grains.plugin.canvas.overlays import size_colors
from napari_grains.plugin.canvas.tools import TOOLS
from napari_grains.plugin.docks.controls import button, combo, field, offer, row, text
from napari_grains.plugin.docks.dialogs import may_replace
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.status_picture import size_range

_STYLES = {
    "outlines": "outlines",
    "filled by status": "filled",
    "coloured by size": "size",
    "coloured by phase": "phases",
}
_COLORS = {
    "by status": "",
    **{name: name for name in ("yellow", "white", "cyan", "magenta", "red")},
}
_WEIGHTS = {"thin": 0.5, "normal": 1.0, "thick": 2.0, "very thick": 3.0}


class Correct(Step):
    def build(self) -> list[QWidget]:
        self.undo = button("Undo", self.session.undo, "Ctrl+Z")
        self.redo = button("Redo", self.session.redo, "Ctrl+Shift+Z")
        self.peek = button("Hide (H)", self.tools.canvas.toggle, "Hide or show the colours")
        self.style_box = combo(
            list(_STYLES.items()), tooltip="How grains are shown, here and in an exported figure"
        )
        self.style_box.changed.connect(lambda style: self.session.restyle(style))
        self.status, self.scale = text(), text()
        self.scale.setTextFormat(self.scale.textFormat().RichText)
        self.color = combo(list(_COLORS.items()), tooltip="The colour of the outlines")
        self.weight = combo(list(_WEIGHTS.items()), value=1.0, tooltip="The width of the outlines")
        for box in (self.color, self.weight):
            box.changed.connect(self._restyle_lines)
        self.layers = widgets.PushButton(text="Show or hide napari's layers and brush")
        self.again = button("Back to the automatic outlines", self._start_again, "Ctrl+Z undoes it")
        return [
            row(self.tool("merge"), self.tool("split"), self.undo),
            row(self.tool("delete"), self.tool("fill"), self.peek),
            self.scale,
            self.status,
            *self.folded(
                row(self.tool("mask"), self.tool("area"), self.tool("unmask")),
                row(self.again, self.redo),
                field("Show", self.style_box),
                field("Outlines", self.color, self.weight),
                self.layers.native,
            ),
        ]

    def _restyle_lines(self) -> None:
        self.session.line_color, self.session.line_weight = self.color.value, self.weight.value
        self.session.restyle(self.session.style)

    def _start_again(self) -> None:
        if may_replace(self, "The corrections of this section give way to automatic outlines."):
            self.session.start_again()

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        tool, history = self.tools.tool, document.history
        self.undo.tooltip = f"Undo {history.to_undo} (Ctrl+Z)"
        self.redo.tooltip = f"Redo {history.to_redo} (Ctrl+Shift+Z)"
        self.redo.enabled = bool(history.to_redo)
        self.again.enabled = bool(document.images) and document.labels is not None
        counted, style = self.session.counted, self.session.shown_style
        offer(self.style_box, list(_STYLES.items()), style)
        self.scale.setVisible(counted is not None and style == "size")
        if counted is not None and style == "size":
            low, high = (length(end, counted.unit) for end in size_range(counted))
            boxes = (
                f'<span style="color: {to_hex(color)}">█</span>' for color in size_colors()[::2]
            )
            self.scale.setText(f"{low} {''.join(boxes)} {high}")
        self.status.setText(
            f"{TOOLS[tool].hint} Hold Space to pan; Esc puts the tool down."
            if tool in self.tool_buttons
            else "Choose a tool. Pores are striped, and what is masked is grey."
        )
