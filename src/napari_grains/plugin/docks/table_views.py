"""Tables in the results dock, among them the profiles', which is linked to the grains."""

import math
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QKeyEvent, QKeySequence, QResizeEvent
from qtpy.QtWidgets import QApplication, QTableView

from napari_grains.analysis.count import Count
from napari_grains.plugin.canvas.display import Canvas
from napari_grains.reports.text_tables import TextTable

_ROOT = QModelIndex()


def _stacked(heading: str) -> str:
    return heading.replace(" (", "\n(")


class DataFrameModel(QAbstractTableModel):
    """A read-only data frame."""

    def __init__(self) -> None:
        super().__init__()
        self.frame = pd.DataFrame()

    def fill(self, frame: pd.DataFrame) -> None:
        self.beginResetModel()
        self.frame = frame.reset_index(drop=True)
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.frame)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.frame.columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self.frame.iat[index.row(), index.column()]
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{float(f'{value:.4g}'):g}"
        return str(value)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return _stacked(self.frame.columns[section])
        return None


class TableView(QTableView):
    """Ctrl+C copies the whole table, ready for a spreadsheet."""

    def __init__(self) -> None:
        super().__init__()
        self.cells = DataFrameModel()
        self._noted = False
        self.setModel(self.cells)
        header, rows = self.horizontalHeader(), self.verticalHeader()
        assert header is not None
        assert rows is not None
        self.header, self.rows = header, rows
        self.rows.hide()
        self.rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.header.setResizeContentsPrecision(30)
        self.header.setStyleSheet("QHeaderView::section { padding: 1px }")
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)

    def show_text(self, table: TextTable) -> None:
        """A table of values wraps its long names to fit; a wider one scrolls."""
        note = [(table.note, *[""] * (len(table.header) - 1))] if table.note else []
        self.cells.fill(pd.DataFrame([*table.rows, *note], columns=list(table.header)))
        self._noted = bool(note)
        self._fit()

    def resizeEvent(self, e: QResizeEvent | None) -> None:
        super().resizeEvent(e)
        if self.wordWrap():
            self._fit()

    def _fit(self) -> None:
        """Qt's own sizing pads the headings and counts a note towards the first column."""
        frame, metrics, viewport = self.cells.frame, self.fontMetrics(), self.viewport()
        if frame.empty or viewport is None:
            return
        noted = self._noted
        widths = [
            16 + max(map(metrics.horizontalAdvance, [*_stacked(name).split("\n"), *cells]))
            for name, cells in frame.iloc[: len(frame) - noted].items()
        ]
        spare = viewport.width() - sum(widths)
        widths[0] += spare if len(widths) <= 3 else max(spare, 0)
        for number, width in enumerate(widths):
            self.setColumnWidth(number, max(width, 100 if number == 0 else 0))
        in_view = max(int(np.sum(np.cumsum(widths) <= viewport.width())), 2)
        self.clearSpans()
        if noted:
            self.setSpan(len(frame) - 1, 0, 1, in_view)
        for number, name in enumerate(frame.iloc[:, 0]):
            is_note = noted and number == len(frame) - 1
            room = sum(widths[:in_view]) if is_note else self.columnWidth(0)
            box = metrics.boundingRect(0, 0, room - 14, 0, Qt.TextFlag.TextWordWrap, name)
            self.setRowHeight(number, box.height() + 6)

    def keyPressEvent(self, e: QKeyEvent | None) -> None:
        clipboard = QApplication.clipboard()
        if e and clipboard and e.matches(QKeySequence.StandardKey.Copy):
            clipboard.setText(self.cells.frame.to_csv(sep="\t", index=False))
        else:
            super().keyPressEvent(e)


class ProfileTable(TableView):
    """Choosing a row outlines its grain, and clicking a grain chooses its row."""

    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self._canvas = canvas
        self._following = False
        self._shown: tuple[Count, int | None] | None = None
        self.setWordWrap(False)
        self.header.setSectionsClickable(True)
        self.header.setSortIndicatorShown(True)
        self.header.setSortIndicator(2, Qt.SortOrder.DescendingOrder)
        self.header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._row_chosen)  # type: ignore[union-attr]
        canvas.selection_changed.connect(self._grain_chosen)

    def show_count(self, counted: Count, number: int | None) -> None:
        """Show the profiles as one frame sees them, or with None as all frames together do."""
        if self._shown == (counted, number):
            return
        self._shown = counted, number
        size, unit = counted.profiles.label.size, counted.unit
        table = counted.table()
        if number is None:
            rank = table["status"].map({"counted": 0, "censored": 1, "below-limit": 2}).fillna(3)
            best = rank.to_numpy().reshape(-1, size).argmin(axis=0)
        else:
            best = np.full(size, number)
        table, plain = table.iloc[best * size + np.arange(size)], unit.replace("µ", "u")
        names = {"label": "Grain", "status": "Status"}
        names |= {f"{n}_{plain}": f"{n.title()} ({unit})" for n in ("diameter", "height", "width")}
        names |= {f"area_{plain}2": f"Area ({unit}²)", "reason": "Reason"}
        self.cells.frame = table[list(names)].rename(columns=names)
        self._sort()
        self.resizeColumnsToContents()

    def _sort(self) -> None:
        frame = self.cells.frame
        if len(frame):
            key = frame.columns[self.header.sortIndicatorSection()]
            rising = self.header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
            self.cells.fill(frame.sort_values(key, ascending=rising, kind="stable"))
            self._grain_chosen()

    def _row_chosen(self) -> None:
        if not self._following and (chosen := self.selectedIndexes()):
            self._canvas.select(int(self.cells.frame["Grain"].iat[chosen[0].row()]), centre=True)

    def _grain_chosen(self) -> None:
        self._following = True
        rows = np.flatnonzero(self.cells.frame.get("Grain", np.empty(0)) == self._canvas.selected)
        chosen = [index.row() for index in self.selectedIndexes()]
        if not rows.size:
            self.clearSelection()
        elif rows[0] not in chosen:
            self.selectRow(int(rows[0]))
            self.scrollTo(self.cells.index(int(rows[0]), 0), self.ScrollHint.PositionAtCenter)
        self._following = False
