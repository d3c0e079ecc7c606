"""Step 3 of the workbench: correcting the grains."""

from qtpy.QtWidgets import QWidget

from napari_grains.plugin.canvas.tools import TOOLS
from napari_grains.plugin.docks.controls import button, row, text
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document


class Correct(Step):
    def build(self) -> list[QWidget]:
        self.undo = button("Undo", lambda: self._history("undo"), "Ctrl+Z")
        self.redo = button("Redo", lambda: self._history("redo"), "Ctrl+Shift+Z")
        self.peek = button("Hide (H)", self.tools.canvas.toggle, "Hide or show the colours")
        self.status = text()
        return [
            row(self.tool("merge"), self.tool("split"), self.tool("delete")),
            row(self.tool("mask"), self.tool("area")),
            row(self.undo, self.redo, self.peek),
            self.status,
        ]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        tool = self.tools.tool
        self.status.setText(
            f"{TOOLS[tool].hint} Hold Space to pan; Esc puts the tool down."
            if tool in self.tool_buttons
            else "Choose a tool, or select the grains layer and use napari's brush, fill or eraser."
        )

    def _history(self, direction: str) -> None:
        with self.session.editing():
            if self.session.document and self.session.document.labels:
                getattr(self.session.document.labels, direction)()
