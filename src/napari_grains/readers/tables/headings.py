"""What a column's name says about its quantity and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from napari_grains.readers.units import find_power_unit, tidy

Quantity = Literal["area", "diameter"]

_AREA = re.compile(r"areas?|aires?|flae?che|surface|superficie|oppervlakte|areal|площадь|面積|面积")
_DIAMETER = re.compile(
    r"(eq|equiv|equivalent)?diam(et(er|re|ro)s?)?|durchmesser|ecd|d|deq|диаметр|直径"
)
# Words that leave a name meaning the profile's own area or its equivalent diameter.
_NEUTRAL = re.compile(
    r"grains?|profiles?|particles?|sections?|sectional|cross|apparent|measured|of|in|the|2d|"
    r"eq|equiv|equivalente?|circle|circular"
)
_NO_SIZE = re.compile(
    r"radius|radii|perim(eter)?|volume|fraction|percent|%|count|frequency|log|ln|label|id|index|"
    r"circ|circularity|angle|ratio|depth|intensity|intercepts?|centroid|roundness|solidity|astm"
)
# Words that name another measure of size than the profile's own area or equivalent diameter.
_OTHER_MEASURE = re.compile(
    r"[df]?(max|min)(imm?um|imal|imale|d|feret|diam\w*)?|major|minor|(long|short)(est)?|"
    r"feret\w*|call?iper|chord|sehne|martin|length|len|width|breadth|height|thickness|axis|"
    r"la(e)?nge|breite|ho(e)?he|longueur|largeur|longitud|ancho|lunghezza|длина|ширина|長さ|长度|"
    r"[長长短][径轴軸]|最[大小].*|convex|hull|bbox|box|bounding|inscribed|circumscribed|enclosing|"
    r"geodesic|ellipse"
)
_AVERAGE = re.compile(r"mean|average|avg")  # Image-Pro's "Diameter (mean)" averages chords
_PIXEL_COUNT = re.compile(
    r"((n|num|number|no|nr|count)( of)?( measurement| data)? ?(pixels?|pix|px|points|voxels?)|"
    r"(pixel|point|voxel)s? ?(count|number))( in( the)? grain)?|size in pixels|points"
)
_TALLY = re.compile(
    r"counts?|freq(uency)?|n|anzahl|ha(e)?ufigkeit|(number|no|nr)( of \w+)|number|"
    r"(number |area |relative )?(fraction|percent|%|frequency)"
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
    other_measure : it names a size of another kind, such as a length or a maximum diameter.
    pixel_count : it names the number of pixels in a profile, which is its area in px.
    tally : it names how many profiles a row stands for.
    unit, squared : the unit of length that it names, and whether that is squared.
    strange_unit : what stands in its brackets, if that is no known unit.
    """

    stem: str
    quantity: Quantity | None
    plain: bool
    misleading: bool
    other_measure: bool
    pixel_count: bool
    line_counts: bool
    unit: str | None
    squared: bool
    strange_unit: str | None


def read_heading(name: str) -> Heading:
    """Understand "Area (µm²)", "diameter_mm", "EquivDiameter", "Fläche / mm^2" and the like."""
    # UTF-8 that a spreadsheet read as Windows text has an Â before µ and ².
    name = tidy(re.sub("Â(?=[µ²])", "", name))
    name = re.sub(r"(?i)^(\w+_)?area[ _]?shape[ _]", "", name)  # CellProfiler's kind of measure
    stem, unit, strange = _split_unit(name)
    words, aside = words_of(stem), words_of(strange or "")
    pixel_count = bool(_PIXEL_COUNT.fullmatch(" ".join(words_of(name))))
    other = any(map(_OTHER_MEASURE.fullmatch, words + aside)) or any(map(_AVERAGE.fullmatch, aside))
    line_counts = bool(_TALLY.fullmatch(" ".join(words)))
    quantity: Quantity | None = None
    if any(map(_DIAMETER.fullmatch, words)):  # first, for "equivalent_diameter_area"
        quantity = "diameter"
    elif any(map(_AREA.fullmatch, words)):
        quantity = "area"
    misleading = strange == "%" or line_counts or any(map(_NO_SIZE.fullmatch, words))
    known = all(any(p.fullmatch(word) for p in (_AREA, _DIAMETER, _NEUTRAL)) for word in words)
    plain = quantity is not None and known and not misleading and not other
    length, squared = ("px", True) if pixel_count else unit or (None, False)
    return Heading(
        stem=stem.strip().casefold(),
        quantity=quantity,
        plain=plain,
        misleading=misleading and not pixel_count,
        other_measure=other,
        pixel_count=pixel_count,
        line_counts=line_counts,
        unit=length,
        squared=squared,
        strange_unit=None if other else strange,
    )


def words_of(name: str) -> list[str]:
    """Split a name into words, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    bare = "".join(c for c in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+|%", bare)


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
