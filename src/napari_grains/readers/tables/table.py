"""A table's header and rows, found among titles and empty rows, and its columns as numbers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_grains.doubts import Doubt
from napari_grains.errors import GrainsError
from napari_grains.readers.input_file import AnyPath
from napari_grains.readers.tables.cells import Grid, read_grid
from napari_grains.readers.tables.headings import read_heading
from napari_grains.readers.tables.numerals import proven_marks, readings
from napari_grains.readers.units import find_power_unit, tidy

_HEADER_SEARCH_ROWS = 300
_USUAL_NAMES = ("file", "filename", "file name", "image", "label", "id", "depth", "specimen")
_VALUE = re.compile(
    r"[0-9][0-9.,]* ?(px|[nuµμmc]?m)|.+\.(tiff?|png|jpe?g|bmp)|#?n/?a|nan|-?inf|null|-+|#.+[!?]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """Cells as trimmed text, in rows as wide as the header.

    Attributes
    ----------
    path : Path
        The file as it was named.
    header : tuple of str
        The columns' names; "" where the file gives none.
    rows : tuple of tuple of str
        The rows below the header that are not empty.
    lines : tuple of int
        The line of the file, or row of the sheet, on which each starts, from 1.
    titles : tuple of str
        The lines above the header.
    delimiter : str or None
        Between the cells; "" for a single column of text, None for a workbook.
    notes : tuple of Doubt
        Remarks on what was guessed or left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_grains.readers import read_table
    >>> _ = Path("core.csv").write_text("image;depth\\na.tif;6,35\\nb.tif;1.006,9\\n")
    >>> table = read_table("core.csv")
    >>> table.text("image"), table.numbers("depth").tolist()
    (('a.tif', 'b.tif'), [6.35, 1006.9])
    """

    path: Path
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    titles: tuple[str, ...]
    delimiter: str | None
    notes: tuple[Doubt, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The header, with "column 1" and so on for columns that have no name."""
        return tuple(name or f"column {n}" for n, name in enumerate(self.header, start=1))

    def index(self, column: str | int) -> int:
        """Return a column's position. Case and spacing count only where they tell names apart."""
        if isinstance(column, int):
            return column
        for spelling in (str, lambda name: re.sub(r"[\s_]", "", tidy(name).casefold())):
            found = [n for n, name in enumerate(self.names) if spelling(name) == spelling(column)]
            if len(found) == 1:
                return found[0]
            if found:
                raise GrainsError(
                    f"{self.path.name} has {len(found)} columns named {column!r}; keep only one."
                )
        raise GrainsError(
            f"{self.path.name} has no column {column!r}; choose one of {listed(self.names)}."
        )

    def text(self, column: str | int) -> tuple[str, ...]:
        """Return a column's cells, by its name or its position from 0."""
        index = self.index(column)
        return tuple(row[index] for row in self.rows)

    def numbers(
        self, column: str | int, *, rows: Iterable[int] | None = None
    ) -> NDArray[np.float64]:
        """Return a column, or the given `rows` of it, as finite numbers; NaN for an empty cell.

        A cell such as "1,234" takes the decimal mark that the rest of its column proves, or else
        the rest of the file. Where nothing does, it is refused, as is any text.
        """
        index = self.index(column)
        cells = self.text(index)
        found = [readings(cell) for cell in cells]
        values, mark = [], None
        for row in range(len(cells)) if rows is None else rows:
            options = set(found[row].values())
            if len(options) == 2:
                mark = mark or self._decimal_mark(index, found, row)
                values.append(found[row][mark])
            elif options and abs(value := options.pop()) < np.inf:
                values.append(value)
            elif not cells[row]:
                values.append(np.nan)
            else:
                raise GrainsError(
                    f"{self.describe(row, index)}, which is not a finite number; "
                    "correct it or delete the row."
                )
        return np.array(values, float)

    def describe(self, row: int, column: str | int) -> str:
        """Start a message about one cell: "Line 7 of a.csv has 'x' under 'Area'"."""
        index = self.index(column)
        cell = self.rows[row][index]
        return (
            f"{'Row' if self.delimiter is None else 'Line'} {self.lines[row]} of {self.path.name} "
            f"has {repr(cell[:40]) if cell else 'nothing'} under {self.names[index]!r}"
        )

    def _decimal_mark(self, index: int, found: list[dict[str, float]], row: int) -> str:
        marks = proven_marks(found) or proven_marks(
            readings(cell) for cells in self.rows for cell in cells
        )
        if len(marks) == 1:
            return marks.pop()
        # Three decimals are ImageJ's default, and semicolons go with decimal commas. Whole
        # numbers just under a thousand would suggest that the others are just over it.
        usual, other = (",", ".") if self.delimiter == ";" else (".", ",")
        doubtful = any(other in cell or re.fullmatch("[0-9]{3}", cell) for cell in self.text(index))
        if not (marks or doubtful):
            return usual
        low, high = sorted(found[row].values(), key=abs)
        raise GrainsError(
            f"{self.describe(row, index)}, which could be {low:g} or {high:g}; save the numbers "
            "without thousands separators and with other than three decimals."
        )


def listed(names: Iterable[str]) -> str:
    """Quote names for a message, at most a dozen."""
    quoted = [repr(name[:40]) for name in names]
    return ", ".join(quoted[:12]) + (f" and {len(quoted) - 12} more" if len(quoted) > 12 else "")


def read_table(path: AnyPath) -> Table:
    """Read CSV, TSV, space-separated text or xlsx, in any usual encoding.

    Titles above the header, empty rows, "# comments" and repeats of the header are passed over.
    A row of units below the header joins the names: "Area (µm²)". Comments that describe the
    columns, as in OIM's grain files, give the names.

    Parameters
    ----------
    path : str or path
        A file of up to 500 MB.

    Returns
    -------
    Table

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_grains.readers import read_table
    >>> _ = Path("grains.txt").write_text("Run 2\\n\\nid\\tArea\\n\\tmm2\\n1\\t0.5\\n")
    >>> table = read_table("grains.txt")
    >>> table.titles, table.header, table.rows, table.lines
    (('Run 2',), ('id', 'Area (mm2)'), (('1', '0.5'),), (5,))
    """
    path = Path(path)
    grid = read_grid(path)
    numbered = list(grid.rows.items())
    if not numbered:
        raise GrainsError(f"{path.name} holds no table; check that it is the right file.")
    top = [cells for _, cells in islice(numbered, _HEADER_SEARCH_ROWS)]
    start, has_header = (0, True) if grid.has_header else _find_header(top)
    header = list(top[start]) if has_header else []
    repeats = [header[: _extent(header)]]
    body = numbered[start + has_header :]
    if header:
        header[0] = header[0].removeprefix("# ")
    if header and body and _is_unit_row(units := body[0][1]):
        repeats.append(units[: _extent(units)])
        body = body[1:]
        for number, unit in enumerate(units[: len(header)]):
            header[number] += f" ({unit.strip('()[]')})" if unit else ""
    body = [
        (line, cells)
        for line, cells in body
        if cells[: _extent(cells)] not in repeats
        and not (cells[0].startswith("# ") and not any(map(readings, cells)))
    ]
    header = _fit_header(header, body, grid, path)

    # Spreadsheets pad a table with empty columns, before it and after it.
    rows = [cells + [""] * (len(header) - len(cells)) for _, cells in body]
    used = [n for n, name in enumerate(header) if name or any(row[n] for row in rows)]
    return Table(
        path=path,
        header=tuple(header[n] for n in used),
        rows=tuple(tuple([row[n] for n in used]) for row in rows),
        lines=tuple(line for line, _ in body),
        titles=tuple(" ".join(filter(None, cells)) for cells in top[:start]),
        delimiter=grid.delimiter,
        notes=tuple(grid.notes),
    )


def _extent(cells: list[str]) -> int:
    """Return the number of cells up to the last filled one."""
    extent = len(cells)
    while extent and not cells[extent - 1]:
        extent -= 1
    return extent


def _is_value(cell: str) -> bool:
    """Tell a number, length, image name or mark of a missing value from a column's name."""
    return bool(readings(cell) or _VALUE.fullmatch(cell))


def _is_unit_row(cells: list[str]) -> bool:
    """Tell a row of units from a row of names, one of which may be "M"."""
    units = [cell for cell in cells if find_power_unit(cell)]
    others = [cell for cell in cells if cell not in units and cell[:1].isalpha()]
    return len(units) > len(others) and not any(map(readings, cells))


def _find_header(rows: list[list[str]]) -> tuple[int, bool]:
    """Return the row on which the table starts, and whether that row is a header.

    Of the rows without values that are as wide as the data, the header is the one with a usual
    name in it, or else the one just above the data.
    """
    if rows[0] == ["", "0"]:  # how pandas heads an unnamed series
        return 0, True
    units = [n > 0 and _is_unit_row(cells) for n, cells in enumerate(rows)]
    data = [not units[n] and any(map(_is_value, cells)) for n, cells in enumerate(rows)]
    extents = [_extent(cells) for cells in rows]
    widths = [extent for extent, is_data in zip(extents, data, strict=True) if is_data]
    width = int(np.median(widths[len(widths) // 2 :])) if widths else max(extents)
    wide = [n for n, extent in enumerate(extents) if extent >= width]
    # Whatever follows a full row of numbers is no longer above the table.
    numeric = (n for n in wide if all(readings(cell) for cell in rows[n] if cell))
    end = next(numeric, len(rows))
    names = [n for n in range(end) if not data[n] and not units[n]]
    if not names:
        named = any(cell and not _is_value(cell) for cell in rows[wide[0]])
        return wide[0], named

    def rank(n: int) -> tuple[int, bool, bool, bool, int]:
        leads = any(data[n + 1 : n + 2]) or any(units[n + 1 : n + 2])
        usual = any(h.plain or h.stem in _USUAL_NAMES for h in map(read_heading, rows[n]))
        return min(extents[n], width), usual, leads, not rows[n][0].startswith("# "), -n

    return max(names, key=rank), True


def _fit_header(
    header: list[str], body: list[tuple[int, list[str]]], grid: Grid, path: Path
) -> list[str]:
    """Widen the header over unnamed columns, and refuse rows whose cells may have slipped."""
    if not body:
        return header
    widest = max(_extent(cells) for _, cells in body)
    if grid.delimiter is None:
        return header + [""] * (widest - len(header))
    header = header or [""] * len(body[0][1])
    # R leaves the column of row numbers out of the header.
    if grid.delimiter != "," and all(
        len(cells) == len(header) + 1 and cells[-1] and cells[0].isdigit() for _, cells in body
    ):
        header = ["", *header]
    for line, cells in body:
        slipped = grid.delimiter == " " and len(cells) < len(header)
        if _extent(cells) > len(header) or slipped:
            raise GrainsError(
                f"Line {line} of {path.name} has {_extent(cells)} cells where the table has "
                f"{len(header)} columns; look for a decimal comma or a stray separator, or save "
                "the table as xlsx."
            )
    line, last = body[-1]
    others_whole = len(body) > 3 and all(len(cells) >= len(header) for _, cells in body[:-1])
    if grid.ends_in_mid_line and others_whole and len(last) < len(header) and readings(last[0]):
        raise GrainsError(
            f"{path.name} ends in the middle of line {line}, so it is truncated; "
            "copy or export it again."
        )
    return header
