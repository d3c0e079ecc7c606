"""Numbers in table cells, where a point or a comma may mark decimals or thousands."""

import re
from collections.abc import Iterable

from napari_grains.readers.units import tidy


class StoredNumber(str):
    """A cell that a spreadsheet stored as a number, so that its point is beyond doubt."""

    __slots__ = ()


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}([{thousands} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][+-]?[0-9]+)?"
    )


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = re.compile(r"[0-9]+\.([0-9]{1,2}|[0-9]{4,})")  # most cells, and quick to tell
_SEPARATORS = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}


def readings(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark that can explain it; none for text."""
    if isinstance(cell, StoredNumber):
        return dict.fromkeys(_STYLES, float(cell))
    if _PLAIN.fullmatch(cell):
        return {".": float(cell)}
    text = cell if cell.isascii() else tidy(cell)
    found = {}
    for mark, pattern in _STYLES.items():
        match = pattern.fullmatch(text)
        # No one groups thousands in front of an exponent.
        if match and not (match[1] and match[2]):
            found[mark] = float(text.translate(_SEPARATORS[mark]))
    return found


def proven_marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """Return the decimal marks of the cells that can be read in one way only."""
    return {next(iter(found)) for found in cells if len(found) == 1}
