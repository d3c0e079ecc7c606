"""What a column's name says about its quantity and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from napari_grains.readers.units import find_power_unit, tidy

Quantity = Literal["area", "diameter"]

_AREA = re.compile(r"areas?|aires?|flae?che|surface|superficie|oppervlakte|areal|площадь|面積|面积")
_DIAMETER = re.compile(r"(eq|equiv)?diam(et(er|re|ro)s?)?|durchmesser|ecd|d|deq|диаметр|直径")
# Words that leave a name meaning the profile's own area or its equivalent diameter.
_NEUTRAL = re.compile(
    r"grains?|profiles?|particles?|sections?|sectional|cross|apparent|measured|of|in|the|2d|"
    r"eq|equiv|equivalente?|circle|circular"
)
_NO_SIZE = re.compile(
    r"radius|radii|perim(eter)?|volume|fraction|percent|%|count|frequency|log|ln|label|id|index|"
    r"circ|circularity|angle|ratio|depth|intensity|intercepts?|centroid"
)


@dataclass(frozen=True)
class Heading:
    """A column's name, understood.

    Attributes
    ----------
    stem : the name without its unit, in lower case.
    quantity : what its words name, if anything.
    plain : it is the area or the equivalent diameter itself, not a convex area or Feret diameter.
    misleading : it names something that must not pass for a diameter, such as a radius.
    unit, squared : the unit of length that it names, and whether that is squared.
    strange_unit : what stands in its brackets, if that is no known unit.
    """

    stem: str
    quantity: Quantity | None
    plain: bool
    misleading: bool
    unit: str | None
    squared: bool
    strange_unit: str | None


def read_heading(name: str) -> Heading:
    """Understand "Area (µm²)", "diameter_mm", "EquivDiameter", "Fläche / mm^2" and the like."""
    # UTF-8 that a spreadsheet read as Windows text has an Â before µ and ².
    stem, unit, strange = _split_unit(tidy(re.sub("Â(?=[µ²])", "", name)))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem).casefold()
    bare = "".join(c for c in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(c))
    words = re.findall(r"[^\W_]+|%", bare)
    quantity: Quantity | None = None
    if any(map(_DIAMETER.fullmatch, words)):  # first, for "equivalent_diameter_area"
        quantity = "diameter"
    elif any(map(_AREA.fullmatch, words)):
        quantity = "area"
    misleading = strange == "%" or any(map(_NO_SIZE.fullmatch, words))
    known = all(any(p.fullmatch(word) for p in (_AREA, _DIAMETER, _NEUTRAL)) for word in words)
    plain = quantity is not None and known and not misleading
    length, squared = unit or (None, False)
    return Heading(stem.strip().casefold(), quantity, plain, misleading, length, squared, strange)


def _split_unit(name: str) -> tuple[str, tuple[str, bool] | None, str | None]:
    if bracket := re.search(r"[(\[{]([^()\[\]{}]*)[)\]}]$", name):
        stem, inside = name[: bracket.start()], bracket[1].strip()
        unit = find_power_unit(inside.removeprefix("in "))
        if unit is None and _DIAMETER.fullmatch(inside.casefold()):  # "Equivalent diameter (ECD)"
            return stem, None, None
        return stem, unit, None if unit else inside or None
    if unit := find_power_unit(name):
        return "", unit, None
    for separator in re.finditer(r"[\s_/,.-]+", name):
        if unit := find_power_unit(name[separator.end() :]):
            return name[: separator.start()], unit, None
    return name, None, None
