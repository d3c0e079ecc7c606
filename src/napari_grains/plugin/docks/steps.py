"""What the steps of the workbench have in common."""

from typing import Any

from magicgui import widgets
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QScrollArea, QToolButton, QVBoxLayout, QWidget

from napari_grains.plugin.canvas.tools import TOOLS, Tool, Tools
from napari_grains.plugin.docks.controls import Form, button, column
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.workers import timer
from napari_grains.plugin.state.document import Document


class Step(QWidget):
    """One page of the workbench. `refresh` is called whenever the session or the tool changes."""

    def __init__(self, session: Session, form: Form, tools: Tools) -> None:
        super().__init__()
        self.session, self.form, self.tools = session, form, tools
        self.tool_buttons: dict[Tool, widgets.PushButton] = {}
        self._top: QWidget = self
        self._scroll_soon = timer(self, self._scroll)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 4, 2, 0)
        layout.setSpacing(4)
        for part in self.build():
            layout.addWidget(part)
        layout.addStretch()

    def build(self) -> list[QWidget]:
        raise NotImplementedError

    def refresh(self, document: Document) -> None:
        for tool, control in self.tool_buttons.items():
            control.native.setChecked(self.tools.tool == tool)

    def tool(self, tool: Tool) -> widgets.PushButton:
        label, key, hint = TOOLS[tool]
        control = self.tool_buttons[tool] = button(
            f"{label} ({key})" if key else label,
            lambda: self.tools.choose(None if self.tools.tool == tool else tool),
            hint,
        )
        control.native.setCheckable(True)
        return control

    def scroll_to(self, part: QWidget) -> None:
        """Bring a row to the top of the page, as far as that goes, once it is laid out."""
        self._top = part
        self._scroll_soon.start(30)

    def _scroll(self) -> None:
        area: Any = self
        while area is not None and not isinstance(area, QScrollArea):
            area = area.parent()
        if area is not None and (bar := area.verticalScrollBar()) and (page := area.widget()):
            bar.setValue(self._top.mapTo(page, QPoint()).y())

    def folded(self, *parts: QWidget) -> list[QWidget]:
        """Return a switch, and the expert options that it unfolds."""
        content, self.more = column(*parts), QToolButton()
        self.more.setCheckable(True)
        self.more.setStyleSheet("background: transparent")

        def unfold(shown: bool) -> None:
            content.setVisible(shown)
            self.more.setText("▾ Fewer options" if shown else "▸ More options")

        self.more.toggled.connect(unfold)
        self.more.toggled.connect(lambda: self.scroll_to(self.more))
        unfold(False)
        return [self.more, content]
