"""Profile sizes from a table that was measured here or elsewhere."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.readers.input_file import AnyPath
from napari_grains.readers.tables.aspect_ratios import aspect_ratios
from napari_grains.readers.tables.headings import Heading, Quantity, read_heading
from napari_grains.readers.tables.histograms import histogram_doubts
from napari_grains.readers.tables.profile_rows import profile_rows
from napari_grains.readers.tables.row_groups import edge_doubt, group_doubts, uncut_rows
from napari_grains.readers.tables.size_column import choose_column, named_column
from napari_grains.readers.tables.table import Table, listed, read_table
from napari_grains.readers.units import convert, find_power_unit, parse_unit


@dataclass(frozen=True, eq=False)
class Sizes:
    """Equivalent diameters of profiles, and where in a table they came from.

    Attributes
    ----------
    diameters : (n,) ndarray
        Positive and finite, in `unit`; 2·√(area/π) if the column held areas.
    unit : str or None
        "nm", "µm", "mm", "cm", "m" or "px"; None if nothing tells.
    column : str
        The name of the column that was read.
    quantity : {"area", "diameter"}
        What it was read as.
    notes : tuple of Doubt
        Remarks on what was assumed or left out.
    min_diameter : float
        The detection limit, in `unit`, if the table records one; else 0.
    aspect_ratios : (n,) ndarray or None
        Each profile's length over its width, if the table has columns of both.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_grains.readers import read_sizes
    >>> _ = Path("grains.csv").write_text("id,diameter_mm\\n1,0.4\\n2,0.7\\n")
    >>> sizes = read_sizes("grains.csv")
    >>> sizes.column, sizes.quantity, sizes.unit
    ('diameter_mm', 'diameter', 'mm')
    """

    diameters: NDArray[np.float64]
    unit: str | None
    column: str
    quantity: Quantity
    notes: tuple[Doubt, ...]
    min_diameter: float = 0.0
    aspect_ratios: NDArray[np.float64] | None = None


def read_sizes(
    path: AnyPath,
    *,
    column: str | None = None,
    quantity: Quantity | None = None,
    unit: str | None = None,
    skip_zeros: bool = False,
) -> Sizes:
    """Read profile areas or diameters, one row a profile.

    Summary rows are left out, and so are profiles that a column flags as cut by the image's edge.

    Parameters
    ----------
    path : str or path
        Any table that `read_table` reads.
    column : str, optional
        Its name, with or without the unit; by default the one named as an area or an equivalent
        diameter.
    quantity : {"area", "diameter"}, optional
        What the column holds, where its name does not say.
    unit : str, optional
        The unit of length (for areas, its square), where the name does not say.
    skip_zeros : bool
        Leave out sizes of 0, as under the detection limit that the fit will be given.

    Returns
    -------
    Sizes

    Raises
    ------
    GrainsError
        If the table is a histogram, or it is unclear which column holds the sizes.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_grains.readers import read_sizes
    >>> _ = Path("grains.csv").write_text("Area (um2);On edge\\n78,54;no\\n3,1;yes\\n12,57;no\\n")
    >>> sizes = read_sizes("grains.csv")
    >>> sizes.diameters.round(2).tolist(), sizes.unit, sizes.notes[0].code
    ([10.0, 4.0], 'µm', 'edge-bias')
    """
    if quantity not in (None, "area", "diameter"):
        raise GrainsError(f"Sizes cannot be read as {quantity!r}; choose area or diameter.")
    table = read_table(path)
    notes = list(table.notes)
    rows = profile_rows(table, notes)
    if not rows:
        raise GrainsError(
            f"{table.path.name} has no profiles in it; check that it is the right file."
        )
    if column is None:
        index = choose_column(table, rows, quantity)
    else:
        index = named_column(table, column)
        notes += histogram_doubts(table, rows, index, named=True)
    notes += group_doubts(table, rows)
    n_measured, (rows, edge_column) = len(rows), uncut_rows(table, rows)
    name, heading = table.names[index], read_heading(table.header[index])
    quantity = _settle_quantity(table, index, heading, quantity, notes)
    unit = _settle_unit(name, heading, unit or _unit_column(table, rows), notes)

    limit = 0.0
    limit_column = next(
        (n for n, text in enumerate(table.header) if re.match("(?i)detection[ _]limit", text)), None
    )
    if limit_column is not None:
        limit = float(np.nan_to_num(table.numbers(limit_column, rows=rows)).max())
        limit_unit = read_heading(table.header[limit_column]).unit
        limit = convert(limit, limit_unit, unit) if limit_unit and unit else limit
    values, measured = _positive_values(table, index, rows, notes, skip_zeros or limit > 0)
    diameters = 2 * np.sqrt(values / np.pi) if quantity == "area" else values
    if len(rows) < n_measured:
        notes.append(edge_doubt(edge_column, n_measured - len(rows), diameters))
    if limit * 0.999 < diameters.min() < limit:  # a profile at the limit, after rounding
        limit = float(diameters.min())
    return Sizes(
        diameters, unit, name, quantity, tuple(notes), limit, aspect_ratios(table, measured)
    )


def _settle_quantity(
    table: Table, index: int, heading: Heading, given: Quantity | None, notes: list[Doubt]
) -> Quantity:
    name = table.names[index]
    named: Quantity | None = "area" if heading.squared else heading.quantity
    if heading.other_measure and (given or not heading.misleading):
        text = (
            f"{name!r} is not the profiles' own area or equivalent diameter, but was fitted as if "
            "it were, as asked; the result is off by as much as the two differ, so use the area."
        )
        notes.append(check("not-equivalent-diameter", text))
        return given or named or "diameter"
    if given is not None:
        if named not in (None, given):
            notes.append(
                check(
                    "quantity-overridden",
                    f"{name!r} was read as {given}s, as asked, although its name says {named}.",
                )
            )
        return given
    # With no telling name, a title such as "Areas of grains" still rules out diameters.
    titles = map(read_heading, table.titles)
    titled = named is None and any(t.plain or t.quantity == "area" for t in titles)
    if heading.misleading or titled or (heading.squared and heading.quantity == "diameter"):
        raise GrainsError(
            f"It is unclear whether {name!r} in {table.path.name} holds areas, diameters or "
            "neither; pick another column, or rename it to area or diameter."
        )
    if named is None and re.search(r"[0-9][.,][0-9]+$", name):
        raise GrainsError(
            f"{name!r} at the top of {table.path.name} may be a name or a mistyped size; correct "
            "it, or head the column 'diameter' or 'area'."
        )
    if named is None:
        notes.append(
            check(
                "unnamed-sizes",
                f"The numbers in {name!r} were taken as diameters; if they are areas, head the "
                "column 'area'.",
            )
        )
    elif not heading.plain and heading.quantity is not None:
        notes.append(
            check(
                "not-equivalent-diameter",
                f"{name!r} was taken as the profiles' own {named}, which it may not be.",
            )
        )
    return named or "diameter"


def _unit_column(table: Table, rows: list[int]) -> str | None:
    """Return the unit that a column named "unit" gives for every row."""
    found = [n for n, name in enumerate(table.header) if name.casefold() in ("unit", "units")]
    units = {find_power_unit(table.rows[row][n]) for n in found for row in rows}
    lengths = {unit[0] for unit in units if unit is not None}
    if len(lengths) > 1:
        raise GrainsError(
            f"The rows of {table.path.name} are in different units ({listed(sorted(lengths))}); "
            "convert them to one."
        )
    return min(lengths, default=None)


def _settle_unit(name: str, heading: Heading, given: str | None, notes: list[Doubt]) -> str | None:
    if given is None:
        if heading.strange_unit:
            notes.append(
                note("unknown-unit", f"{heading.strange_unit!r} in {name!r} is not a known unit.")
            )
        return heading.unit
    unit = parse_unit(given)
    if heading.unit not in (None, unit):
        raise GrainsError(
            f"The column {name!r} is in {heading.unit}, not {unit}; leave out the unit or correct "
            "the header."
        )
    return unit


def _positive_values(
    table: Table, index: int, rows: list[int], notes: list[Doubt], skip_zeros: bool
) -> tuple[NDArray[np.float64], list[int]]:
    """Return the sizes, and the rows that they are from."""
    values = table.numbers(index, rows=rows)
    filled = np.flatnonzero(~np.isnan(values))
    if len(filled) and (end := filled[-1] + 1) < len(values):  # other columns are longer
        notes.append(
            note(
                "short-column",
                f"{table.names[index]!r} is empty from line {table.lines[rows[end]]} on.",
            )
        )
        values = values[:end]
    if skip_zeros and values.any() and (zeros := np.count_nonzero(values == 0)):
        text = f"Sizes of 0 ({zeros}) were left out, as under the detection limit."
        notes.append(note("zero-sizes", text))
        rows = [row for row, value in zip(rows, values, strict=False) if value != 0]
        values = values[values != 0]
    if len(bad := np.flatnonzero(~(values > 0))):
        limit = ", or give a detection limit with --min-diameter" if values[bad[0]] == 0 else ""
        more = f" ({len(bad)} rows are like it)" if len(bad) > 1 else ""
        raise GrainsError(
            f"{table.describe(rows[bad[0]], index)}, but a size must be above zero{more}; "
            f"correct it or delete the row{limit}."
        )
    if (last := len(values) - 1) >= 10:
        # Sizes often equal their mean by chance, so that one must also stand apart.
        apart = table.lines[rows[last]] > table.lines[rows[last - 1]] + 1
        for name, divisor, suspect in (("sum", 1, True), ("mean", last, apart)):
            if suspect and abs(values[last] * divisor / values[:last].sum() - 1) < 1e-4:
                raise GrainsError(
                    f"{table.describe(rows[last], index)}, the {name} of the rows above it; "
                    "delete that row."
                )
    return values, rows[: len(values)]
