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

from napari_grains.analysis.wording import length
from napari_grains.errors import GrainsError
from napari_grains.plugin.docks.controls import VERDICT_COLORS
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
    renamed = Signal(object)  # the member whose specimen was typed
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
        header.setStyleSheet("QHeaderView::section { padding: 1px }")
        header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet("QTableView::item { padding: 0 } QLineEdit { padding: 0; margin: 0 }")
        self.setItemDelegate(_PromptEditor(self))
        self.clicked.connect(self._open)
        self.itemChanged.connect(self._typed)

    def show_study(self, study: Study, current: Member | None) -> None:
        self._study = study
        lines = [_line(member, member is current) for member in study.members]
        if study.summary is not None:
            pools = study.summary[study.summary["kind"] == "specimen"]
            lines += [_pool_line(pool) for pool in pools.to_dict("records")]
        headings = [study.folder.name, study.position, "Specimen", "Mean", "State"]
        editing = self.state() == QTableWidget.State.EditingState
        with QSignalBlocker(self):
            self.setHorizontalHeaderLabels(headings)
            self.setRowCount(len(lines))
            for row, (cells, verdict, tip) in enumerate(lines):
                for column, content in enumerate(cells):
                    if not (editing and (row, column) == (self.currentRow(), self.currentColumn())):
                        self._set(row, column, content, verdict, tip)
        samples = {
            POSITION: study.position[:10],
            SPECIMEN: "Specimen",
            MEAN: "0.888 mm",
            STATE: "✎ unusable",
        }
        for column, sample in samples.items():
            self.setColumnWidth(column, self.fontMetrics().horizontalAdvance(sample) + 8)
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
                self.renamed.emit(member)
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


def _mean(record: dict[str, Any], verdict: str) -> str:
    mean = record.get("mean_diameter")
    if mean is None or math.isnan(mean) or verdict in ("unusable", "failed"):
        return ""
    return length(mean, record["unit"])


def _line(member: Member, current: bool) -> tuple[list[str], str, str]:
    record, entry, verdict = member.record or {}, member.entry, member.verdict
    said = (
        [member.error]
        if member.error
        else [record.get("headline", ""), *record.get("warnings", ())[:1]]
    )
    cells = [
        "▶ " * current + member.name,
        _number(entry.position),
        entry.specimen,
        _mean(record, verdict),
        "✎ " * member.corrected + verdict,
    ]
    return cells, verdict, " ".join([f"{member.name}{', corrected' * member.corrected}.", *said])


def _pool_line(pool: dict[str, Any]) -> tuple[list[str], str, str]:
    verdict = "failed" if pool["error"] else str(pool.get("reliability", "not judged"))
    cells = ["pool of", _number(pool["position"]), pool["name"], _mean(pool, verdict), verdict]
    said = pool["error"] or pool["warnings"]
    return cells, verdict, f"All fields of {pool['name']} together; click for their report. {said}"
