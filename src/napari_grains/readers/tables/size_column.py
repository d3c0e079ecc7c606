"""Which column of a table holds the sizes."""

import numpy as np

from napari_grains.errors import GrainsError
from napari_grains.readers.tables.headings import Quantity, read_heading
from napari_grains.readers.tables.histograms import histogram_doubts
from napari_grains.readers.tables.numerals import readings
from napari_grains.readers.tables.table import Table, listed
from napari_grains.readers.units import convert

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
    try:
        index = _likeliest_column(table, rows, quantity)
    except GrainsError:
        histogram_doubts(table, rows, None, named=False)  # the likelier cause, if it applies
        raise
    histogram_doubts(table, rows, index, named=False)
    if quantity is None or read_heading(table.header[index]).other_measure:
        _refuse_other_measure(table, rows, index)
    _refuse_lines(table, rows, index)
    return index


def _likeliest_column(table: Table, rows: list[int], quantity: Quantity | None) -> int:
    headings = [read_heading(name) for name in table.header]
    found = [n for n, h in enumerate(headings) if h.plain and quantity in (None, h.quantity)]
    if not found and quantity != "diameter":
        found = [n for n, heading in enumerate(headings) if heading.pixel_count]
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


def _refuse_other_measure(table: Table, rows: list[int], sizes: int) -> None:
    name, heading = table.names[sizes], read_heading(table.header[sizes])
    if heading.other_measure:
        raise GrainsError(
            f"{name!r} in {table.path.name} is not the profiles' area or equivalent diameter, and "
            "would give other sizes; measure the area, or name it with --column to use it anyway."
        )
    # "Size" is a diameter to some programs, and a count of pixels to others.
    vague = heading.stem.replace("_", "").replace(" ", "") in ("size", "sizein", "grainsize", "")
    counted = all(table.rows[row][sizes].isdecimal() for row in rows)
    if (
        table.header[sizes]
        and vague
        and counted
        and heading.unit in (None, "px")
        and not heading.squared
    ):
        raise GrainsError(
            f"The whole numbers under {name!r} in {table.path.name} could be diameters or counts "
            "of "
            "pixels; say which with --quantity diameter or --quantity area."
        )


def _refuse_lines(table: Table, rows: list[int], sizes: int) -> None:
    """ImageJ gives a measured line an "Area" too: that of the pixels under it.

    That grows with the line's length, where a grain's area grows with the square.
    """
    if table.header[sizes] != "Area" or not {"Angle", "Length"} <= set(table.header):
        return
    areas, lengths = (table.numbers(name, rows=rows) for name in ("Area", "Length"))
    measured = (lengths > 0) & (areas > 0)
    if not measured.any():  # outlines have a Length of 0 there
        return
    as_lines, as_grains = (np.log(areas[measured] / lengths[measured] ** n) for n in (1, 2))
    thin = as_lines.std() <= as_grains.std() and np.median(as_grains) < np.log(0.4)
    if thin or np.any(lengths == 0):
        raise GrainsError(
            f"{table.path.name} has ImageJ's Length and Angle of lines, whose Area is not a "
            "grain's; measure outlines, or name the sizes with --column."
        )
