"""Splitting delimited text and workbooks into rows of cells."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.readers.ebsd.orientation_map import map_format
from napari_grains.readers.foreign_formats import refuse_by_name
from napari_grains.readers.images.micrograph import is_image
from napari_grains.readers.input_file import open_input
from napari_grains.readers.labels.outlines import holds_outlines
from napari_grains.readers.tables.headings import read_heading
from napari_grains.readers.tables.numerals import StoredNumber, readings
from napari_grains.readers.text import decode, read_bytes
from napari_grains.readers.units import find_power_unit

Rows = dict[int, list[str]]
"""Trimmed cells by line number, without the empty rows."""

_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f\u2060")
_SNIFFED_LINES = 300
# A spreadsheet takes the "1:" of "# Column 1:" for a time, and writes "01:00" or "1:00:00 AM".
_AS_TIME = re.compile(
    r'(?im)^([ \t"]*#[\s;,"]*Columns?[\s;,"]+)0?([0-9]{1,2}):00(?::00)?(?: [AP]M)?'
)
_DESCRIPTION = re.compile(
    r'(?im)^[ \t"]*#[\s;,"]*Columns?[\s;,"]+([0-9]{1,3})(?:\s*[-–]\s*([0-9]{1,3}))?\s*:(.*)'
)


@dataclass
class Grid:
    """A file's cells. `delimiter` is "" for a single column of text, and None for a workbook."""

    rows: Rows
    delimiter: str | None
    notes: list[Doubt] = field(default_factory=list)
    ends_in_mid_line: bool = False
    has_header: bool = False  # the first row is known to be one


def read_grid(path: Path) -> Grid:
    """Read by content: ImageJ, for one, names its tab-separated text ".xls"."""
    with open_input(path) as file:
        _refuse_other_kinds(file.read(8000), path)
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise GrainsError(
            f"{path.name} is an old or password-protected Excel file; save it as plain xlsx or CSV."
        )
    text, guess = decode(data, path)
    if described := _read_described(text, path):
        return described
    if declared := re.match(r'\s*"?sep=(.)"?[;,\t ]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        delimiter = _find_delimiter(text)
    notes = []
    if guess is not None:
        notes.append(
            note(
                "code-page",
                f"{path.name} is not Unicode and was read as code page {guess}; if names or units "
                "look wrong, save it as UTF-8.",
            )
        )
    return Grid(_split(text, delimiter, path), delimiter, notes, not text.endswith("\n"))


def _refuse_other_kinds(start: bytes, path: Path) -> None:
    kinds = (
        ("an EBSD map", map_format(start)),
        ("an image", is_image(start)),
        ("a set of ImageJ outlines", holds_outlines(path)),
    )
    for kind in (name for name, found in kinds if found):
        raise GrainsError(f"{path.name} is {kind} and not a table; give it to analyze.")
    refuse_by_name(path, start)


def _read_described(text: str, path: Path) -> Grid | None:
    """Read a file whose comments name its columns, as OIM's do: "# Column 5-6: Position"."""
    text = _AS_TIME.sub(r"\1\2:", text[:100_000]) + text[100_000:]
    names: dict[int, str] = {}
    for found in _DESCRIPTION.finditer(text[:100_000]):
        first, last, name = int(found[1]), int(found[2] or found[1]), found[3].strip(' \t;,"')
        names |= {
            n: f"{name} {n - first + 1}" if last > first else name for n in range(first, last + 1)
        }
    if 1 not in names:
        return None
    if re.match(r"(?i)\W*(phi1|orientation of point|right hand)", names[1]):
        raise GrainsError(
            f"{path.name} is an OIM file of points or boundaries, not of grains; export a Grain "
            "File Type 2, or the map as .ang."
        )
    # Whatever stands above the last description is a title, with or without its "#".
    end = max(found.end() for found in _DESCRIPTION.finditer(text[:100_000]))
    line = text.count("\n", 0, end) + 1
    body = "\n" * (line - 1) + re.sub(r'(?m)^[ \t"]*#.*', "", text[end:])
    first_row = body.strip().partition("\n")[0]
    delimiter = (
        " "
        if len(first_row.split()) >= max(names) and ";" not in first_row
        else _find_delimiter(body)
    )
    rows = _split(body, delimiter, path)
    width = max(*names, len(next(iter(rows.values()), [])))
    header = [names.get(n, "") for n in range(1, width + 1)]
    return Grid({line: header} | rows, delimiter, [], not text.endswith("\n"), has_header=True)


def _reader(text: str, delimiter: str) -> Any:
    if delimiter == " ":
        text = re.sub(r"(?m)^# ", "", text.replace("\t", " "))  # numpy.savetxt's header
        text = re.sub(r"(?m) +$| (?=[(\[])", "", text)  # "Area (µm²)" is one name
    return csv.reader(io.StringIO(text), delimiter=delimiter or "\0", skipinitialspace=True)


def _split(text: str, delimiter: str, path: Path) -> Rows:
    rows: Rows = {}
    reader, line = _reader(text.translate(_INVISIBLE), delimiter), 1
    unclosed = "opens a quotation mark that is not closed; remove or close it."
    try:
        for cells in reader:
            # A cell may hold a line break, but one that holds whole rows has swallowed them.
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise GrainsError(f"Line {line} of {path.name} {unclosed}")
            trimmed = [cell.strip() for cell in cells]
            if "".join(trimmed).strip(","):
                rows[line] = trimmed
            line = reader.line_num + 1
    except csv.Error as error:
        raise GrainsError(f"Line {line} of {path.name} is far too long, or {unclosed}") from error
    return rows


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    later_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(
        sum(bool(readings(part.strip())) for part in line.split(delimiter or "\n")) > 0
        and line.count(delimiter or "\n") >= len(cells) - 1
        for line in later_lines
    )


def _find_delimiter(text: str) -> str:
    """Return the first delimiter that splits most lines alike. Commas also occur in numbers."""
    filled = (line for line in io.StringIO(text) if line.strip().strip(","))
    lines = list(islice(filled, _SNIFFED_LINES))
    for delimiter in "\t;|, ":
        if delimiter == "," and _is_one_column([line.strip() for line in lines]):
            return ""
        try:
            rows = list(_reader("".join(lines), delimiter))
        except csv.Error:
            continue
        if delimiter == " ":  # names have spaces too, so only numbers count
            rows = [row if any(map(readings, row[1:])) else [] for row in rows]
        # Titles are at the top, so the later lines decide.
        splits = Counter(len(row) > 1 for row in rows[len(rows) // 2 :])
        if splits[True] >= max(1, splits[False]):
            return delimiter
    return ""


def _is_one_column(lines: list[str]) -> bool:
    """Tell "1,5" as one number from "1,5" as two, by the line above the numbers."""
    numeric = [bool(readings(line.strip('"'))) for line in lines]
    if not any(numeric) or numeric[numeric.index(True) :].count(False) > numeric.count(True):
        return False
    if lines[0] == ",0":  # how pandas heads an unnamed series
        return False
    first = numeric.index(True)
    if not any("," in line or " " in line for line in lines[first:]):
        return not first or "," not in lines[first - 1] or all(numeric[first:])
    starts = [re.split("[, ]", line)[0] for line in lines[first:]]
    numbered = any(starts == [str(n + start) for n in range(len(starts))] for start in (0, 1))
    if not first:
        return len(lines) < 3 or not numbered
    names = next(csv.reader([lines[first - 1].rstrip(",")]))
    if len(names) < 2 or find_power_unit(names[-1]):  # "Area, µm²"
        return True
    # A space after the comma, which the numbers lack, marks a phrase: "Sizes, sample A".
    return names[1].startswith(" ") and not (numbered and read_heading(names[-1]).plain)


def _read_workbook(data: bytes, path: Path) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = _sheets(data, formulas=False)
            formulas = _sheets(data, formulas=True)
    except Exception as error:  # the zip and XML layers fail with types of their own
        raise GrainsError(
            f"{path.name} is not an xlsx workbook, or is damaged; save it as xlsx or CSV."
        ) from error
    filled = [name for name, rows in formulas.items() if rows]
    if not filled:
        return Grid({}, None)
    # A cover sheet has a title and a few facts, a table has many cells.
    cells = {name: sum(bool(c) for row in formulas[name].values() for c in row) for name in filled}
    name = next(name for name in filled if cells[name] >= max(cells.values()) / 3)
    rows = sheets[name]
    # A program that writes formulas stores no results. A formula may also give an empty text, so
    # only a sheet without any result is refused.
    results = [
        "".join(rows.get(line, [])[number : number + 1])
        for line, written in formulas[name].items()
        for number, cell in enumerate(written)
        if cell.startswith("=")
    ]
    if results and not any(results):
        raise GrainsError(
            f"The formulas in {path.name} have no stored results; open the file in a spreadsheet "
            "and save it again."
        )
    one_sheet = note("several-sheets", f"Of the sheets in {path.name}, only {name!r} was read.")
    return Grid(rows, None, [one_sheet] if len(filled) > 1 else [])


def _sheets(data: bytes, *, formulas: bool) -> dict[str, Rows]:
    """Return the visible sheets, with formulas as written or as their stored results."""
    import openpyxl  # slow to import, and only workbooks need it

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
    sheets: dict[str, Rows] = {}
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs record a wrong extent
            rows = ([_cell_text(value) for value in row] for row in sheet.values)
            sheets[sheet.title] = {n: row for n, row in enumerate(rows, start=1) if any(row)}
    return sheets


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value).translate(_INVISIBLE).strip()
