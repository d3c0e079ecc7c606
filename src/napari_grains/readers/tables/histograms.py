"""Telling a table of size classes from a table of profiles, by its shape."""

import re

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.doubts import Doubt, check
from napari_grains.errors import GrainsError
from napari_grains.readers.tables.headings import read_heading
from napari_grains.readers.tables.numerals import proven_marks, readings
from napari_grains.readers.tables.table import Table

_MOST_CLASSES = 60
_RANGE = re.compile(r"[(\[]? ?[0-9.,]+ ?(-|–|to|\.\.|, |;) ?[0-9.,]+ ?[)\]]? ?[a-zµμ]{0,2}")
_ONE_ROW_EACH = "give one row for each profile"


def histogram_doubts(table: Table, rows: list[int], sizes: int | None, named: bool) -> list[Doubt]:
    """Refuse a histogram. One that is only likely is let through if the user `named` the column.

    `sizes` is the column that would be read, or None if none stands out.
    """
    columns = {
        n: numbers
        for n in range(len(table.header))
        if (numbers := _numbers(table, n, rows)) is not None
    }
    certain = _has_ranges(table, rows, sizes, columns)
    likely = False
    for index in columns if sizes is None else {sizes} & set(columns):
        values = columns[index]
        classes = _classes(values)
        others = {
            n: column for n, column in columns.items() if n != index and not _counts_rows(column)
        }
        if classes is not None and others and (sizes is not None or not _counts_rows(values)):
            tallied = any(
                read_heading(table.header[n]).line_counts or _is_tally(column[: len(classes)])
                for n, column in others.items()
            )
            certain |= _is_even(classes) and (tallied or sizes is not None)
            likely |= tallied and len(classes) <= _MOST_CLASSES
        # Classes 1, 2, 3 look like the numbers of the rows, which leaves the counts as the sizes.
        if sizes is not None and len(columns) == 2 and not others and len(values) >= 8:
            likely |= read_heading(table.header[index]).quantity is None and _is_hump(values)
    name = table.path.name
    if certain:
        raise GrainsError(f"{name} is a histogram, with one row for each class; {_ONE_ROW_EACH}.")
    if likely and not named:
        raise GrainsError(
            f"{name} looks like a histogram; {_ONE_ROW_EACH} or, if it has that already, name the "
            "sizes with --column."
        )
    text = (
        f"{name} looks like a histogram, but each row was taken as one profile; if its rows are "
        f"classes, {_ONE_ROW_EACH}."
    )
    return [check("like-a-histogram", text)] if likely else []


def _numbers(table: Table, index: int, rows: list[int]) -> Floats | None:
    """Return the first rows of a column of numbers; enough of them to tell its shape."""
    cells = [table.rows[row][index] for row in rows[:2000]]
    found = [readings(cell.removesuffix("%").strip()) for cell in cells]
    if sum(map(bool, found)) < max(3, len(found) - 2):  # the end classes may be open, as "More" is
        return None
    mark = "," if proven_marks(found) == {","} else "."
    return np.array([by_mark.get(mark, min(by_mark.values(), default=np.nan)) for by_mark in found])


def _has_ranges(
    table: Table, rows: list[int], sizes: int | None, columns: dict[int, Floats]
) -> bool:
    """Tell classes that are written out, as "10-20" is, where no column is named as the sizes."""
    if not 3 <= len(rows) <= 200 or (
        sizes is not None and read_heading(table.header[sizes]).plain and sizes in columns
    ):
        return False
    return any(
        sum(bool(_RANGE.fullmatch(table.rows[row][index])) for row in rows) >= max(3, len(rows) - 2)
        for index in range(len(table.header))
        if index not in columns
    )


def _counts_rows(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))


def _classes(values: Floats) -> Floats | None:
    """Return sizes that only rise or only fall, once or once for each specimen; else None."""
    values = values[np.isfinite(values)]
    again = np.flatnonzero(values == values[0])
    run = values[: again[1]] if len(again) > 1 else values
    steps = np.diff(run)
    if len(run) < 3 or not (np.all(steps > 0) or np.all(steps < 0)):
        return None
    return run if np.array_equal(np.resize(run, len(values)), values) else None


def _is_even(classes: Floats) -> bool:
    """Measured sizes are never evenly spaced, as they are or in their logarithms."""
    for scale in (classes, np.log(classes[classes > 0])):
        steps = np.diff(scale)
        if len(steps) >= 4 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.15) >= 0.85:
            return True
    return False


def _is_tally(values: Floats) -> bool:
    """Tell counts, shares or cumulative shares from another measure of sorted profiles."""
    values = values[np.isfinite(values)]
    if len(values) < 3 or values.min() < 0 or not np.ptp(values):
        return False
    steps = np.diff(values)
    if np.all(steps >= 0) or np.all(steps <= 0):
        return _is_whole(values.max()) and np.ptp(steps) > 0.05 * values.max()
    return _is_whole(values.sum()) or _is_hump(values)


def _is_whole(total: float) -> bool:
    return abs(total - 1) < 0.011 or abs(total - 100) < 0.6


def _is_hump(values: Floats) -> bool:
    """Tell whole numbers that rise and then fall, give or take their noise."""
    rise, fall = values.max() - values[0], values.max() - values[-1]
    wander = np.abs(np.diff(values)).sum()
    whole = np.all(values == values.round())
    return bool(
        len(values) >= 5 and whole and min(rise, fall) > 1 and wander <= 1.4 * (rise + fall)
    )
