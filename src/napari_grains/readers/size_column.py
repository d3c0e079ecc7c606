"""Which column of a table holds the sizes."""

import re

import numpy as np

from napari_grains.errors import GrainsError
from napari_grains.readers.headings import Quantity, read_heading
from napari_grains.readers.numerals import readings
from napari_grains.readers.tables import Table, listed
from napari_grains.readers.units import convert

_TALLY = re.compile(r"counts?|freq(uency)?|n|number( of \w+)?|(number |area )?(fraction|percent|%)")
_NAMED_AS = {None: "an area or a diameter", "area": "an area", "diameter": "a diameter"}


def named_column(table: Table, column: str) -> int:
    """Find a column by its name, or by its name without the unit if that is unique."""
    try:
        return table.index(column)
    except GrainsError:
        wanted = column.strip().casefold()
        found = [n for n, name in enumerate(table.header) if read_heading(name).stem == wanted]
        if len(found) != 1:
            raise
        return found[0]


def choose_column(table: Table, rows: list[int], quantity: Quantity | None) -> int:
    """Return the one column that holds the profiles' areas or diameters, or ask for it."""
    index = _likeliest_column(table, rows, quantity)
    _refuse_histogram(table, rows, index)
    _refuse_lines(table, rows, index)
    return index


def _likeliest_column(table: Table, rows: list[int], quantity: Quantity | None) -> int:
    headings = [read_heading(name) for name in table.header]
    found = [n for n, h in enumerate(headings) if h.plain and quantity in (None, h.quantity)]
    if not found:
        found = [n for n in range(len(headings)) if not _numbers_the_rows(table, n, rows)]
        if len(found) != 1:
            raise GrainsError(
                f"No column of {table.path.name} is named as {_NAMED_AS[quantity]}; "
                f"pick one of {listed(table.names)} with --column."
            )
    # Beside a calibrated column, one in pixels is only its source.
    if any(headings[n].unit not in (None, "px") for n in found):
        found = [n for n in found if headings[n].unit != "px"]
    by_quantity = {headings[n].quantity: n for n in found}
    if len(by_quantity) < len(found):
        raise GrainsError(
            f"{table.path.name} has several columns of sizes "
            f"({listed(table.names[n] for n in found)}); pick one with --column."
        )
    if len(found) == 1:
        return found[0]
    area, diameter = by_quantity["area"], by_quantity["diameter"]
    _check_agreement(table, rows, area, diameter)
    return area if headings[area].unit and not headings[diameter].unit else diameter


def _numbers_the_rows(table: Table, index: int, rows: list[int]) -> bool:
    """Tell an index or a column of names, which cannot hold the sizes."""
    cells = [table.rows[row][index] for row in rows]
    counts = any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))
    return len(table.header) > 1 and (counts or not any(map(readings, cells)))


def _check_agreement(table: Table, rows: list[int], area: int, diameter: int) -> None:
    areas, diameters = table.numbers(area, rows=rows), table.numbers(diameter, rows=rows)
    both = (areas > 0) & (diameters > 0)
    if not both.any():
        return
    ratios = 2 * np.sqrt(areas[both] / np.pi) / diameters[both]
    area_unit, diameter_unit = (read_heading(table.header[n]).unit for n in (area, diameter))
    if area_unit and diameter_unit:
        ratios *= convert(1, area_unit, diameter_unit)
    low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
    proportional = high / low < 1.1  # leaves room for rounding
    if proportional and abs(middle - 1) < 0.01:
        return
    cause = (
        f"give diameters {middle:.3g} times those in {table.names[diameter]!r}, so the two are "
        "probably in different units"
        if proportional
        else f"do not give the diameters in {table.names[diameter]!r}, so those are not "
        "equivalent diameters or are coarsely rounded"
    )
    raise GrainsError(
        f"In {table.path.name} the areas in {table.names[area]!r} {cause}; pick one with --column."
    )


def _refuse_histogram(table: Table, rows: list[int], sizes: int) -> None:
    """Sizes that only rise, beside a column of counts, are classes and not profiles."""
    for index, name in enumerate(table.header):
        if (
            len(rows) > 2
            and _TALLY.fullmatch(read_heading(name).stem)
            and not _numbers_the_rows(table, index, rows)
            and np.all(np.diff(table.numbers(sizes, rows=rows)) > 0)
        ):
            raise GrainsError(
                f"{table.path.name} looks like a histogram with counts in {name!r}; give one row "
                "for each profile or, if it has that already, name the sizes with --column."
            )


def _refuse_lines(table: Table, rows: list[int], sizes: int) -> None:
    """ImageJ gives a measured line an "Area" too: that of the pixels under it."""
    if table.header[sizes] == "Area" and {"Angle", "Length"} <= set(table.header):
        lengths = table.numbers("Length", rows=rows)
        if np.any(lengths > 0):
            raise GrainsError(
                f"{table.path.name} has ImageJ's Length and Angle of lines, whose Area is not a "
                "grain's; measure outlines, or name the sizes with --column."
            )
