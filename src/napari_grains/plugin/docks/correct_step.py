"""Step 3 of the workbench: correcting the grains."""

from matplotlib.colors import to_hex
from qtpy.QtWidgets import QWidget

from napari_grains.analysis.wording import length
from napari_grains.plugin.canvas.overlays import size_colors
from napari_grains.plugin.canvas.tools import TOOLS
from napari_grains.plugin.docks.controls import button, combo, offer, row, text
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.status_picture import size_range

_STYLES = {"outlines": "outlines", "filled by status": "filled", "coloured by size": "size"}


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
        return [
            row(self.tool("merge"), self.tool("split"), self.tool("delete"), self.tool("fill")),
            row(self.tool("mask"), self.tool("area"), self.tool("unmask")),
            row(self.undo, self.redo, self.style_box, self.peek, stretched=self.style_box),
            self.scale,
            self.status,
        ]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        tool, history = self.tools.tool, document.history
        self.undo.tooltip = f"Undo {history.to_undo} (Ctrl+Z)"
        self.redo.tooltip = f"Redo {history.to_redo} (Ctrl+Shift+Z)"
        self.redo.enabled = bool(history.to_redo)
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
