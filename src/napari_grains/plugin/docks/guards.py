"""Keeps a dock's controls from taking the wheel and the keys that are meant for something else."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QLineEdit, QSlider, QWidget

_STEPS = (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


class _Guard(QObject):
    def eventFilter(self, a0: QObject | None, a1: QEvent | None) -> bool:
        if a1 is None:
            return False
        pressed = a1.type() == QEvent.Type.KeyPress
        of_viewer = isinstance(a1, QKeyEvent) and (a1.text().isalpha() or a1.key() in _STEPS)
        if a1.type() == QEvent.Type.Wheel or (pressed and of_viewer):
            a1.ignore()  # so that it goes on to the page, or to the viewer
            return True
        return False


def guard_controls(dock: QWidget, leave: Callable[[], None]) -> None:
    """Neither the wheel nor a tool's key changes a setting. Enter in a box calls `leave`."""
    guard: Any = _Guard(dock)  # type: ignore[arg-type]
    for control in dock.findChildren(QWidget):
        if isinstance(control, QComboBox | QAbstractSpinBox | QSlider):
            control.installEventFilter(guard)
        elif isinstance(control, QLineEdit):
            control.returnPressed.connect(lambda: QTimer.singleShot(0, leave))  # once it is read
