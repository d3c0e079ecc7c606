"""Profile sizes from a table that was measured here or elsewhere."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_grains.errors import GrainsError
from napari_grains.readers._files import AnyPath
from napari_grains.readers._headings import Heading, Quantity, read_heading
from napari_grains.readers._numerals import readings
from napari_grains.readers._tables import Table, listed, read_table
from napari_grains.readers._units import convert, parse_unit

_SUMMARY = re.compile(
    r"(grand )?(mean|average|avg|median|sd|std|st(an)?d(ard)?\.? ?dev(iation)?|stdev|min(imum)?|"
    r"max(imum)?|sum|totals?|count|mittelwert|summe|moyenne)[.:]?",
    re.IGNORECASE,
)
_STATUSES = ("counted", "excluded", "censored", "below-limit")
_NAMED_AS = {None: "an area or a diameter", "area": "an area", "diameter": "a diameter"}
_USE_SAVED_RESULT = "use the fit in the saved section, or analyze the image again"


@dataclass(frozen=True, eq=False)
class Sizes:
    """Equivalent diameters of profiles, and where in a table they came from.

    Attributes
    ----------
    diameters : (n,) positive and finite, in `unit`; 2·√(area/π) if the column held areas.
    unit : "nm", "µm", "mm", "cm", "m" or "px"; None if nothing tells.
    column, quantity : the column that was read, and as what.
    notes : sentences for the user on what was assumed or left out.
    min_diameter : the detection limit, in `unit`, if the table records one; else 0.
    """

    diameters: NDArray[np.float64]
    unit: str | None
    column: str
    quantity: Quantity
    notes: tuple[str, ...]
    min_diameter: float = 0.0


def read_sizes(
    path: AnyPath,
    *,
    column: str | None = None,
    quantity: Quantity | None = None,
    unit: str | None = None,
) -> Sizes:
    """Read profile areas or diameters, one row a profile, from any table that `read_table` reads.

    Parameters
    ----------
    column : its name, with or without the unit; by default the one named as an area or an
        equivalent diameter.
    quantity : what the column holds, where its name does not say.
    unit : the unit of length (for areas, its square), where the name does not say.
    """
    if quantity not in (None, "area", "diameter"):
        raise GrainsError(f"Sizes cannot be read as {quantity!r}; choose area or diameter.")
    table = read_table(path)
    notes = list(table.notes)
    limit_column = _limit_column(table)
    rows = _measured_rows(table, notes) if limit_column is None else _counted_rows(table, notes)
    if not rows:
        raise GrainsError(
            f"{table.path.name} has no profiles in it; check that it is the right file."
        )
    index = (
        _choose_column(table, rows, quantity) if column is None else _named_column(table, column)
    )
    name, heading = table.names[index], read_heading(table.header[index])
    quantity = _settle_quantity(table, index, heading, quantity, notes)
    unit = _settle_unit(name, heading, unit, notes)
    values = _positive_values(table, index, rows, notes)

    limit = 0.0
    if limit_column is not None:
        limit = float(np.nan_to_num(table.numbers(limit_column, rows=rows)).max())
        limit_unit = read_heading(table.header[limit_column]).unit
        limit = convert(limit, limit_unit, unit) if limit_unit and unit else limit
    diameters = 2 * np.sqrt(values / np.pi) if quantity == "area" else values
    return Sizes(diameters, unit, name, quantity, tuple(notes), limit)


def _limit_column(table: Table) -> int | None:
    """Return the column of detection limits if this is a saved section's profiles.csv."""
    names = [name.casefold() for name in table.header]
    limits = (n for n, name in enumerate(names) if re.match("detection[ _]limit", name))
    return next(limits, None) if {"frame", "status", "sampling"} <= set(names) else None


def _counted_rows(table: Table, notes: list[str]) -> list[int]:
    """Only whole profiles counted by the tiling rule in one frame are a plain sample."""
    name = table.path.name
    statuses = [status.casefold() for status in table.text("status")]
    rows = _measured_rows(table, notes)
    for row in rows:
        if statuses[row] not in _STATUSES:
            raise GrainsError(f"{table.describe(row, 'status')}; use one of {listed(_STATUSES)}.")
    frames, rules = (
        {cells[row].casefold() for row in rows} - {""}
        for cells in (table.text("frame"), table.text("sampling"))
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
        notes.append(f"Only the {len(counted)} counted profiles of {len(rows)} were used.")
    return counted


def _measured_rows(table: Table, notes: list[str]) -> list[int]:
    """Leave out labelled summary rows, such as ImageJ's Mean, SD, Min and Max, and footers."""
    end = len(table.rows)
    while end > 1 and len(table.header) > 1 and _is_footer(table.rows[end - 1]):
        end -= 1
    labels = {}
    for row, cells in enumerate(table.rows[:end]):
        if label := next((c for c in cells if c[:1].isalpha() and _SUMMARY.fullmatch(c)), None):
            labels[row] = label
    if len(labels) > max(8, end / 2):  # a specimen or a setting that happens to be called "Max"
        labels = {}
    if labels:
        notes.append(f"The summary rows {listed(dict.fromkeys(labels.values()))} were left out.")
    if end < len(table.rows):
        notes.append(f"The text from line {table.lines[end]} on was left out.")
    return [row for row in range(end) if row not in labels]


def _is_footer(cells: tuple[str, ...]) -> bool:
    return not any(map(readings, cells)) and not all(cells) and len(max(cells, key=len)) > 7


def _named_column(table: Table, column: str) -> int:
    """Find a column by its name, or by its name without the unit if that is unique."""
    try:
        return table.index(column)
    except GrainsError:
        wanted = column.strip().casefold()
        found = [n for n, name in enumerate(table.header) if read_heading(name).stem == wanted]
        if len(found) != 1:
            raise
        return found[0]


def _choose_column(table: Table, rows: list[int], quantity: Quantity | None) -> int:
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


def _settle_quantity(
    table: Table, index: int, heading: Heading, given: Quantity | None, notes: list[str]
) -> Quantity:
    name = table.names[index]
    named: Quantity | None = "area" if heading.squared else heading.quantity
    if given is not None:
        if named not in (None, given):
            notes.append(
                f"{name!r} was read as {given}s, as asked, although its name says {named}."
            )
        return given
    # With no telling name, a title such as "Areas of grains" still rules out diameters.
    titled = named is None and any(read_heading(t).quantity == "area" for t in table.titles)
    if heading.misleading or titled or (heading.squared and heading.quantity == "diameter"):
        raise GrainsError(
            f"It is unclear whether {name!r} in {table.path.name} holds areas, diameters or "
            "neither; pick another column, or rename it to area or diameter."
        )
    if named is None:
        notes.append(
            f"The numbers in {name!r} were taken as diameters; if they are areas, head the column "
            "'area'."
        )
    elif not heading.plain and heading.quantity is not None:
        notes.append(f"{name!r} was taken as the profiles' own {named}, which it may not be.")
    return named or "diameter"


def _settle_unit(name: str, heading: Heading, given: str | None, notes: list[str]) -> str | None:
    if given is None:
        if heading.strange_unit:
            notes.append(f"{heading.strange_unit!r} in {name!r} is not a known unit.")
        return heading.unit
    unit = parse_unit(given)
    if heading.unit not in (None, unit):
        raise GrainsError(
            f"The column {name!r} is in {heading.unit}, not {unit}; leave out the unit or correct "
            "the header."
        )
    return unit


def _positive_values(
    table: Table, index: int, rows: list[int], notes: list[str]
) -> NDArray[np.float64]:
    values = table.numbers(index, rows=rows)
    filled = np.flatnonzero(~np.isnan(values))
    if len(filled) and (end := filled[-1] + 1) < len(values):  # other columns are longer
        notes.append(f"{table.names[index]!r} is empty from line {table.lines[rows[end]]} on.")
        values = values[:end]
    if len(bad := np.flatnonzero(~(values > 0))):
        more = f" ({len(bad)} rows are like it)" if len(bad) > 1 else ""
        raise GrainsError(
            f"{table.describe(rows[bad[0]], index)}, but a size must be above zero{more}; "
            "correct it or delete the row."
        )
    if len(values) > 10 and np.isclose(values[-1], values[:-1].sum(), rtol=1e-4, atol=0):
        raise GrainsError(
            f"{table.describe(rows[len(values) - 1], index)}, the sum of the rows above it; "
            "delete that row."
        )
    return values
