"""The list of a series, in which positions and specimens can be typed."""

import html
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qtpy.QtCore import QEvent, QModelIndex, QSignalBlocker, Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QColor, QKeyEvent
from qtpy.QtWidgets import QHeaderView, QStyledItemDelegate, QTableWidget, QTableWidgetItem

from napari_grains.analysis.records import headline_doubts
from napari_grains.analysis.settings import SECTION_SETTINGS
from napari_grains.analysis.wording import length
from napari_grains.errors import GrainsError
from napari_grains.plugin.docks.controls import VERDICT_COLORS, text
from napari_grains.plugin.state.study import Member, Study
from napari_grains.readers import convert, parse_length, parse_number

NAME, POSITION, SPECIMEN, MEAN, STATE = range(5)
_STEPS = (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class _PromptEditor(QStyledItemDelegate):
    """Takes Enter at once. Qt queues it, so on a busy machine the next keys join the old cell."""

    def eventFilter(self, editor: Any, event: QEvent | None) -> bool:
        pressed = event is not None and event.type() == QEvent.Type.KeyPress
        if pressed and isinstance(event, QKeyEvent) and event.key() in _ENTER:
            self.commitData.emit(editor)
            self.closeEditor.emit(editor, self.EndEditHint.SubmitModelCache)
            event.accept()
            return True
        return super().eventFilter(editor, event)


class SeriesTable(QTableWidget):
    """A row for each image, and under them one for each specimen's pool."""

    chosen = Signal(object)
    pool_chosen = Signal(str)
    edited = Signal()
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__(0, 5)
        self._study: Study | None = None
        self._current: Member | None = None
        header, rows = self.horizontalHeader(), self.verticalHeader()
        assert header is not None
        assert rows is not None
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        header.setStyleSheet("QHeaderView::section { padding: 0; font-size: 7pt }")
        header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        header.setMinimumSectionSize(20)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet(
            "QTableView, QHeaderView, QLabel { font-size: 8pt } QTableView::item { padding: 0 } "
            "QLineEdit { padding: 0; margin: 0 }"
        )
        self.setItemDelegate(_PromptEditor(self))
        self.clicked.connect(self._open)
        self.itemChanged.connect(self._typed)

    def show_study(self, study: Study, current: Member | None) -> None:
        self._study = study
        lines = [_line(study, member, member is current) for member in study.members]
        if study.summary is not None:
            pools = study.summary[study.summary["kind"] == "specimen"]
            lines += [_pool_line(pool, study.behind) for pool in pools.to_dict("records")]
        headings = [study.folder.name, study.position, "Specimen", _size_heading(study), "State"]
        editing = self.state() == QTableWidget.State.EditingState
        with QSignalBlocker(self):
            self.setHorizontalHeaderLabels(headings)
            self.setRowCount(len(lines))
            for row, (cells, verdict, tip) in enumerate(lines):
                for column, content in enumerate(cells):
                    if not (editing and (row, column) == (self.currentRow(), self.currentColumn())):
                        self._set(row, column, content, verdict, tip)
                self._show_cause(row, tip if verdict == "failed" else "")
        samples = {
            POSITION: "Depth m",
            SPECIMEN: "Sample",
            MEAN: "0.888 mm",
            STATE: "unusable",
        }
        for column, sample in samples.items():
            self.setColumnWidth(column, self.fontMetrics().horizontalAdvance(sample) + 6)
        if current is not self._current and current is not None and not editing:
            self.setCurrentCell(study.members.index(current), NAME)
        self._current = current

    def keyPressEvent(self, e: QKeyEvent | None) -> None:
        if e is None:
            return
        typing = self.currentColumn() in (POSITION, SPECIMEN)
        if e.key() in _ENTER:
            self._open(self.currentIndex())
        elif e.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            if (
                typing
                and (item := self.currentItem())
                and item.flags() & Qt.ItemFlag.ItemIsEditable
            ):
                item.setText("")
        elif e.key() in _STEPS or (e.text().isalpha() and not typing):
            e.ignore()  # the viewer's keys
        else:
            super().keyPressEvent(e)
            if typing or e.text().isdigit():  # to napari, a 2 would choose a layer's tool
                e.accept()

    def closeEditor(self, editor: Any, hint: Any) -> None:
        """Enter goes down to the next row, as in a spreadsheet."""
        super().closeEditor(editor, hint)
        if hint == type(hint).SubmitModelCache and self.currentRow() + 1 < self.rowCount():
            self.setCurrentCell(self.currentRow() + 1, self.currentColumn())

    def _show_cause(self, row: int, cause: str) -> None:
        """A failed row gives its cause in place of its cells."""
        if bool(cause) != (self.columnSpan(row, NAME) > 1):
            self.setSpan(row, NAME, 1, STATE if cause else 1)
        if not cause:
            self.removeCellWidget(row, NAME)
            self.setRowHeight(row, self.fontMetrics().height() + 6)
            return
        label = text(cause)
        label.setAutoFillBackground(True)
        label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setCellWidget(row, NAME, label)
        label.ensurePolished()
        self.setRowHeight(row, label.heightForWidth(self.columnViewportPosition(STATE)) + 4)
        if item := self.item(row, NAME):
            item.setText("")

    def _set(self, row: int, column: int, content: str, verdict: str, tip: str) -> None:
        assert self._study is not None
        item, pool = self.item(row, column), row >= len(self._study.members)
        if item is None:
            self.setItem(row, column, item := QTableWidgetItem())
        typed = column in (POSITION, SPECIMEN) and not pool
        flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        item.setFlags(flags | Qt.ItemFlag.ItemIsEditable if typed else flags)
        item.setText(content)
        # As escaped markup, so that Qt wraps it and takes no name for a tag.
        item.setToolTip("Click and type" if typed else f"<p>{html.escape(tip)}</p>")
        color = column == STATE and VERDICT_COLORS.get(verdict)
        item.setData(Qt.ItemDataRole.ForegroundRole, QColor(color) if color else None)
        font = self.font()
        font.setItalic(pool)
        item.setFont(font)

    def _open(self, index: QModelIndex) -> None:
        members = self._study.members if self._study else []
        if 0 <= index.row() < len(members) and index.column() not in (POSITION, SPECIMEN):
            self.chosen.emit(members[index.row()])
        elif index.row() >= len(members) and (name := self.item(index.row(), SPECIMEN)):
            self.pool_chosen.emit(name.text())

    def _typed(self, item: QTableWidgetItem) -> None:
        assert self._study is not None
        member, typed = self._study.members[item.row()], " ".join(item.text().split())
        try:
            if item.column() == SPECIMEN:
                member.entry = replace(member.entry, specimen=typed)
            else:
                member.entry = replace(
                    member.entry, position=_position(typed, self._study.position)
                )
        except GrainsError as error:
            with QSignalBlocker(self):
                item.setText(_number(member.entry.position))
            self.refused.emit(str(error))
        else:
            self.edited.emit()


def _position(typed: str, heading: str) -> float | None:
    """Read a bare number in the heading's unit, or a length in any."""
    if not typed:
        return None
    with suppress(GrainsError):
        return parse_number(typed)
    with suppress(GrainsError):
        value, unit = parse_length(typed.removeprefix("-"))
        if bracketed := re.search(r"\((.+)\)", heading):
            return convert(-value if typed.startswith("-") else value, unit, bracketed[1])
    raise GrainsError(f"{typed!r} cannot be read as {heading}; type a number such as 6.35.")


def _number(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.10g}"


def listed(settings: dict[str, Any]) -> list[str]:
    return [
        f"{SECTION_SETTINGS[n]}: {'automatic' if v is None else v}" for n, v in settings.items()
    ]


def own_settings(exceptions: dict[str, Any]) -> str:
    return f"* This section has its own {', '.join(listed(exceptions))}." if exceptions else ""


def _size_heading(study: Study) -> str:
    leads = {member.record.get("lead", "mean") for member in study.members if member.record}
    return "Size" if len(leads) != 1 else "D50" if "d50" in leads else "Mean"


def _size(value: float | None, unit: str, verdict: str) -> str:
    if value is None or math.isnan(value) or verdict in ("unusable", "failed", "outdated"):
        return ""
    return length(value, unit)


def _line(study: Study, member: Member, current: bool) -> tuple[list[str], str, str]:
    record, entry, own = member.record or {}, member.entry, study.exceptions(member)
    verdict = "outdated" if study.is_outdated(member) and not member.error else member.verdict
    warnings = [doubt for doubt in headline_doubts(record) if doubt.severity == "check"]
    said = [member.error] if member.error else [record.get("headline", ""), *warnings[:1]]
    by_volume = record.get("lead") == "d50"
    size = _size(
        record["by_volume"]["d50"] if by_volume else record.get("mean_diameter"),
        record.get("unit", ""),
        verdict,
    )
    cells = [
        "▶" * current + "✎" * member.corrected + "*" * bool(own) + member.name,
        _number(entry.position),
        entry.specimen,
        "D50 " * (bool(size) and by_volume and _size_heading(study) == "Size") + size,
        "checked" if verdict == "check" and member.checked else verdict,
    ]
    name = f"{member.name}{', corrected' * member.corrected}:"
    return cells, verdict, " ".join(filter(None, [name, *said, own_settings(own)]))


def _pool_line(pool: dict[str, Any], behind: bool) -> tuple[list[str], str, str]:
    verdict = "failed" if pool["error"] else str(pool["headline_reliability"] or "not judged")
    verdict = "outdated" if behind else verdict
    size = _size(pool["d50" if pool["lead"] == "d50" else "mean_diameter"], pool["unit"], verdict)
    cells = ["pool of", _number(pool["position"]), pool["name"], size, verdict]
    if verdict == "failed":
        return cells, verdict, f"Pool of {pool['name']}: {pool['error']}"
    return (
        cells,
        verdict,
        f"All fields of {pool['name']} together; click for their report. {pool['warnings']}",
    )
