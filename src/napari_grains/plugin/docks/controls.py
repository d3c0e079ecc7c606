"""Small controls that the docks share, and magicgui controls that are tied to a setting."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from magicgui import widgets
from napari.utils.theme import get_theme
from PIL import Image
from qtpy.QtCore import QSignalBlocker, QSize, Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QImage, QPixmap, QResizeEvent
from qtpy.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_grains.analysis.settings import Settings
from napari_grains.plugin.docks.pages import PlotStyle
from napari_grains.plugin.live.session import Session
from napari_grains.reports.colors import GREEN, ORANGE, VERMILION

VERDICT_COLORS = {"good": GREEN, "check": ORANGE, "unusable": VERMILION, "failed": VERMILION}


def text(content: str = "") -> QLabel:
    """Return a label that wraps, and never takes a name for markup."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
    label.setMinimumWidth(50)  # or one long file name would widen the dock
    label.setText(content)
    return label


def button(label: str, action: Callable[[], Any], tooltip: str = "") -> widgets.PushButton:
    made = widgets.PushButton(text=label, tooltip=tooltip or None)
    made.changed.connect(lambda: action())
    made.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves the keys with the viewer
    return made


def combo(choices: Any = (), **options: Any) -> widgets.ComboBox:
    """Return a combo box whose longest choice does not set the dock's width."""
    made = widgets.ComboBox(choices=choices, **options)
    policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    made.native.setSizeAdjustPolicy(policy)
    made.native.setMinimumContentsLength(6)
    made.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return made


def offer(box: widgets.ComboBox, choices: Sequence[tuple[str, Any]], value: Any) -> None:
    """Set a combo box's choices and value without a signal."""
    with box.changed.blocked():
        shown = [(box.native.itemText(i), choice) for i, choice in enumerate(box.choices)]
        if shown != list(choices):
            box.native.clear()
            box.choices = list(choices)
        if value in box.choices:
            box.value = value


def native(widget: Any) -> QWidget:
    return QLabel(widget) if isinstance(widget, str) else getattr(widget, "native", widget)


def row(*parts: Any, stretched: Any = None) -> QWidget:
    """`stretched` is the part that takes all the spare width."""
    return _box(QHBoxLayout, parts, stretched)


def column(*parts: Any) -> QWidget:
    return _box(QVBoxLayout, parts)


def _box(
    kind: type[QHBoxLayout] | type[QVBoxLayout], parts: Sequence[Any], stretched: Any = None
) -> QWidget:
    box = QWidget()
    layout = kind(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(native(part), int(part is stretched))
    return box


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


class CheckList(QListWidget):
    """Choices that are each ticked or not. `changed` comes when `value` is changed."""

    changed = Signal()

    def __init__(self, tooltip: str) -> None:
        super().__init__()
        self._choices: list[tuple[str, Any]] = []
        self.setToolTip(tooltip)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setFixedHeight(54)
        self.itemChanged.connect(lambda _: self.changed.emit())

    @property
    def value(self) -> list[Any]:
        states = (item.checkState() for item in map(self.item, range(self.count())) if item)
        pairs = zip(self._choices, states, strict=True)
        return [choice for (_, choice), state in pairs if state == Qt.CheckState.Checked]

    @value.setter
    def value(self, ticked: Sequence[Any]) -> None:
        self.offer(self._choices, ticked)
        self.changed.emit()

    def offer(self, choices: list[tuple[str, Any]], ticked: Sequence[Any]) -> None:
        with QSignalBlocker(self):
            if choices != self._choices:
                self._choices = choices
                self.clear()
                self.addItems([name for name, _ in choices])
            for number, (_, choice) in enumerate(choices):
                if item := self.item(number):
                    states = Qt.CheckState
                    item.setCheckState(states.Checked if choice in ticked else states.Unchecked)


class PlotLabel(QLabel):
    """Shows a plot that was drawn off the main thread, or a sentence in its place."""

    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)

    def look(self, theme: str, size: QSize) -> PlotStyle:
        colors = get_theme(theme)
        background, ink = (
            color.as_hex(format="long") for color in (colors.background, colors.text)
        )
        width, height = max(size.width(), 260), max(size.height(), 90)
        return PlotStyle(width, height, self.devicePixelRatioF(), background, ink)

    def show_picture(self, picture: Image.Image, ratio: float) -> None:
        image = QImage(picture.tobytes(), *picture.size, QImage.Format.Format_RGBA8888).copy()
        image.setDevicePixelRatio(ratio)
        self.setPixmap(QPixmap.fromImage(image))

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        super().resizeEvent(a0)
        self.resized.emit()


class _FieldName(QLabel):
    def sizeHint(self) -> QSize:
        # Not a fixed width, since napari sets the font only once the label is in its window.
        width = self.fontMetrics().horizontalAdvance("Smallest grain") + 4
        return QSize(width, super().sizeHint().height())


def field(label: str, *parts: Any) -> QWidget:
    """Return a row whose label lines up with those of the other rows."""
    name = _FieldName(label)
    name.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
    return row(name, *parts)


class Form:
    """Makes controls that each change one setting, and keeps them showing its value."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.controls: dict[str, Any] = {}
        self._shown: dict[str, Any] = {}
        self._typed: dict[str, str] = {}
        self._document = session.document
        session.changed.connect(self.refresh)

    def choice(self, name: str, labels: Mapping[Any, str], tooltip: str) -> Any:
        return self._tie(name, combo([(label, key) for key, label in labels.items()]), tooltip)

    def number(self, name: str, low: float, high: float, step: float, tooltip: str) -> Any:
        kind = widgets.SpinBox if isinstance(step, int) else widgets.FloatSpinBox
        control = kind(min=low, max=high, step=step)
        control.native.setKeyboardTracking(False)
        return self._tie(name, control, tooltip)

    def switch(self, name: str, label: str, tooltip: str) -> Any:
        return self._tie(name, widgets.CheckBox(text=label), tooltip)

    def slider(self, name: str, low: float, high: float, tooltip: str) -> Any:
        control = widgets.FloatSlider(min=low, max=high, step=0.05)
        control.changed.connect(lambda value: self._session.set(name, round(value, 2)))
        self.controls[name], control.tooltip = control, tooltip
        return control

    def line(self, name: str, tooltip: str) -> Any:
        """Return a text box that takes effect on Enter or on leaving it; empty is the default."""
        control = self.controls[name] = widgets.LineEdit(tooltip=tooltip)
        control.native.editingFinished.connect(self.commit)
        return control

    def commit(self) -> None:
        """Apply what was typed but not yet entered."""
        for name, control in self.controls.items():
            if isinstance(control, widgets.LineEdit) and self._session.document:
                typed, self._typed[name] = self._typed.get(name, ""), control.value
                if control.value != typed:
                    self._session.set(name, control.value.strip() or getattr(Settings, name))

    def forget(self) -> None:
        """Drop whatever is typed, and show the settings."""
        self._shown = {}
        self.refresh()

    def refresh(self) -> None:
        document = self._session.document
        settings = document.settings if document else Settings()
        if document is not self._document:
            self._document, self._shown = document, {}
        for name, control in self.controls.items():
            value = getattr(settings, name)
            if name in self._shown and self._shown[name] == value:
                continue
            self._shown[name] = value
            self._session.rejected.pop(name, None)
            with control.changed.blocked():
                if isinstance(control, widgets.LineEdit):
                    shown = ":".join(f"{v:g}" for v in value) if isinstance(value, tuple) else value
                    value = self._typed[name] = "" if value is None else str(shown)
                elif isinstance(control, widgets.ComboBox) and value not in control.choices:
                    control.set_choice(str(value), value)
                elif not isinstance(control, widgets.ComboBox | widgets.CheckBox):
                    control.min, control.max = min(control.min, value), max(control.max, value)
                control.value = value

    def _tie(self, name: str, control: Any, tooltip: str) -> Any:
        control.changed.connect(lambda: self._session.set(name, control.value))
        self.controls[name], control.tooltip = control, tooltip
        return control
