"""Which rows of a table are profiles that belong in the sample."""

import re

from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.readers.tables.numerals import readings
from napari_grains.readers.tables.table import Table, listed

_SUMMARY = re.compile(
    r"(grand )?(mean|average|avg|median|sd|std|st(an)?d(ard)?\.? ?dev(iation)?|stdev|min(imum)?|"
    r"max(imum)?|sum|totals?|count|mittelwert|summe|moyenne)[.:]?",
    re.IGNORECASE,
)
_STATUSES = ("counted", "excluded", "censored", "below-limit")
_USE_SAVED_RESULT = "use the fit in the saved section, or analyze the image again"


def profile_rows(table: Table, notes: list[Doubt]) -> list[int]:
    """Return the rows to fit, and add to `notes` what was left out."""
    rows = _measured_rows(table, notes)
    # A saved section's profiles.csv is known by its statuses, even with columns deleted.
    if set(_keywords(table, "status")) & set(_STATUSES):
        return _counted_rows(table, rows, notes)
    return rows


def _keywords(table: Table, column: str) -> list[str]:
    """Return a column in lower case, or empty cells if the table lacks it."""
    if column not in map(str.casefold, table.header):
        return [""] * len(table.rows)
    return [cell.casefold() for cell in table.text(column)]


def _counted_rows(table: Table, rows: list[int], notes: list[Doubt]) -> list[int]:
    """Only whole profiles counted by the tiling rule in one frame are a plain sample."""
    name = table.path.name
    statuses = _keywords(table, "status")
    for row in rows:
        if statuses[row] not in _STATUSES:
            raise GrainsError(f"{table.describe(row, 'status')}; use one of {listed(_STATUSES)}.")
    frames, rules = (
        {cells[row] for row in rows} - {""}
        for cells in (_keywords(table, "frame"), _keywords(table, "sampling"))
    )
    if others := rules - {"tiling"}:
        raise GrainsError(
            f"{name} was sampled by the {min(others)} rule, which its diameters alone would bias; "
            f"{_USE_SAVED_RESULT} with the tiling rule."
        )
    if len(frames) > 1:
        raise GrainsError(
            f"{name} holds {len(frames)} frames, each with a result of its own; keep the rows of "
            "one frame, or use the fits in the saved section."
        )
    if cut := statuses.count("censored"):
        raise GrainsError(
            f"{name} has censored profiles ({cut}), whose full size is unknown; "
            f"{_USE_SAVED_RESULT} with a wider guard band."
        )
    counted = [row for row in rows if statuses[row] == "counted"]
    if len(counted) < len(rows):
        notes.append(
            note(
                "counted-rows",
                f"Only the {len(counted)} counted profiles of {len(rows)} were used.",
            )
        )
    return counted


def _measured_rows(table: Table, notes: list[Doubt]) -> list[int]:
    """Leave out labelled summary rows, such as ImageJ's Mean, SD, Min and Max, and footers."""
    end = len(table.rows)
    while end > 1 and len(table.header) > 1 and _is_footer(table.rows[end - 1]):
        end -= 1
    labels = {}
    for row, cells in enumerate(table.rows[:end]):
        for cell in cells:
            # A label alone is left in, to be refused: its value may be in the next row.
            if cell[:1].isalpha() and _SUMMARY.fullmatch(cell) and any(map(readings, cells)):
                labels[row] = cell
    if len(labels) > max(8, end / 2):  # a specimen or a setting that happens to be called "Max"
        labels = {}
    if labels:
        notes.append(
            note(
                "summary-rows",
                f"The summary rows {listed(dict.fromkeys(labels.values()))} were left out.",
            )
        )
    if end < len(table.rows):
        notes.append(note("footer", f"The text from line {table.lines[end]} on was left out."))
    return [row for row in range(end) if row not in labels]


def _is_footer(cells: tuple[str, ...]) -> bool:
    return not any(map(readings, cells)) and not all(cells) and len(max(cells, key=len)) > 7
