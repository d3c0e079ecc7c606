"""Each profile's length over its width, where a table has both."""

import re

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.readers.tables.headings import read_heading, words_of
from napari_grains.readers.tables.table import Table
from napari_grains.readers.units import convert

# The best pair first. ImageJ's Width and Height are those of an upright box, and are no pair.
_PAIRS = (
    (r".*\bmajor\b.*", r".*\bminor\b.*"),
    (r"long(est)? (axis|diameter)|a axis", r"short(est)? (axis|diameter)|b axis"),
    (
        r"(grain |particle |crystal )?length|lange",
        r"(grain |particle |crystal )?(width|breadth)|breite",
    ),
    (
        r"(max(imum)? )?feret( diameter)?( max)?",
        r"min(imum)? feret( diameter)?|feret( diameter)? min",
    ),
)


def aspect_ratios(table: Table, rows: list[int]) -> Floats | None:
    """Return None unless a pair of columns gives a ratio for each of the rows."""
    headings = [read_heading(name) for name in table.header]
    names = [
        " ".join(words_of(heading.stem)).replace("minferet", "min feret") for heading in headings
    ]
    for pair in _PAIRS:
        found = [[n for n, name in enumerate(names) if re.fullmatch(p, name)] for p in pair]
        if [len(columns) for columns in found] != [1, 1]:
            continue
        (long,), (short,) = found
        units = headings[long].unit, headings[short].unit
        try:
            lengths, widths = (table.numbers(n, rows=rows) for n in (long, short))
            lengths = lengths * (convert(1.0, units[0], units[1]) if units[0] and units[1] else 1)
        except GrainsError:  # the sizes can be fitted without them
            continue
        if np.all(lengths > 0) and np.all(widths > 0):
            return np.asarray(np.maximum(lengths / widths, widths / lengths))
    return None
