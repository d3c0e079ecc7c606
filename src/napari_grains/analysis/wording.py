"""Values as they are shown to people, each in a unit that suits it."""

import math
import re
from collections.abc import Sequence
from typing import Any

from napari_grains.choices import Measure
from napari_grains.doubts import Doubt
from napari_grains.estimation import FAMILIES, Fit
from napari_grains.readers import convert
from napari_grains.rounding import power_of_ten, rounded

SHAPE_LABELS = {"sphere": "spheres", "polyhedron": "polyhedra"}
NO_VALUE = "no usable result"
_UNITS = ("nm", "µm", "mm", "m")
# By the power of length: the values that read well enough to stay in the unit that was given.
_READABLE = {1: (0.1, 1e4), 2: (0.01, 1e5), 3: (0.001, 1e6)}


def unit_to(unit: str, power: int) -> str:
    if not (unit and power):
        return ""
    return "per " * (power < 0) + unit + {1: "", 2: "²", 3: "³"}[abs(power)]


def suited(value: float, unit: str, power: int = 1) -> tuple[float, str]:
    """Return the factor and the unit in which a value in `unit` to `power` reads best."""
    low, high = _READABLE.get(abs(power), (0, math.inf))
    if not unit or not 0 < abs(value) < math.inf or low <= abs(value) < high:
        return 1.0, unit_to(unit, power)
    if unit == "px":
        if power > 0 or abs(value) >= high:
            return 1.0, unit_to(unit, power)
        exponent = 3 * math.ceil(-math.log10(abs(value)) / 3)
        return 10.0**exponent, f"per {power_of_ten(exponent)} {unit_to(unit, -power)}"
    factors = {other: convert(1.0, unit, other) ** power for other in _UNITS}
    best = min(factors, key=lambda other: abs(math.log10(abs(value) * factors[other]) - 1.5))
    return factors[best], unit_to(best, power)


def with_unit(
    value: float, unit: str, power: int = 1, interval: Sequence[float] | None = None
) -> tuple[str, str]:
    """Return text such as "4.09 mm", and "3.74 to 4.44" in the same unit or else nothing."""
    factor, name = suited(value, unit, power)
    ends = (interval[0] * factor, interval[1] * factor) if interval else None
    middle, *texts = rounded(value * factor, ends)
    return f"{middle} {name}".rstrip(), " to ".join(texts)


def length(value: float, unit: str) -> str:
    return with_unit(value, unit)[0]


def span(value: float, interval: Sequence[float], unit: str) -> str:
    """Return a length's interval alone, as "3.74 to 4.44 mm"."""
    return f"{with_unit(value, unit, 1, interval)[1]} {suited(value, unit)[1]}"


def with_interval(value: float, interval: tuple[float, float], unit: str, level: float) -> str:
    """Return a length, or a number if `unit` is empty, as "4.09 mm (95 %: 3.74 to 4.44)"."""
    middle, ends = with_unit(value, unit, 1, interval)
    return f"{middle} ({100 * level:g} %: {ends})"


def mean_of(fit: Fit, unit: str, level: float) -> str:
    return with_interval(fit.mean_diameter, fit.interval(level=level), unit, level)


def headline(
    fit: Fit, unit: str, level: float, doubts: Sequence[Doubt] = (), measure: Measure = "grains"
) -> str:
    """Return the value to quote or, if the first doubt makes it unusable, that doubt."""
    if doubts and doubts[0].severity == "unusable":
        return f"{NO_VALUE}. {doubts[0]}"
    model = f"{FAMILIES[fit.family].label}, {SHAPE_LABELS[fit.grain_shape]}"
    what = "mean pore diameter" if measure == "pores" else "mean diameter"
    return f"{what} {mean_of(fit, unit, level)}, {model}, {fit.n_profiles} profiles"


def said_of(measure: Measure, text: str) -> str:
    """Return text about grains as it reads of what is measured. Names of settings stay."""
    if measure == "grains":
        return text
    pattern = r"(?<!smallest )\b([Gg])rain(s?)\b(?! shape)"
    return re.sub(pattern, lambda m: ("P" if m[1] == "G" else "p") + "ore" + m[2], text)


def recorded(holder: dict[str, Any], key: str, unit: str, level: float) -> str:
    """Return `with_interval` for a value of a JSON record, in which null is infinite."""
    numbers = (holder[key], *holder[f"{key}_interval"])
    value, low, high = (math.inf if number is None else number for number in numbers)
    return with_interval(value, (low, high), unit, level)


def beside_line(record: dict[str, Any]) -> str:
    """Return a JSON record's value with the other grain shape, if it has one to show."""
    shape = "polyhedron" if record["grain_shape"] == "sphere" else "sphere"
    if not record[shape] or record["reliability"] == "unusable":
        return ""
    mean = recorded(record[shape], "mean_diameter", record["unit"] or "", record["level"])
    why = ", for comparison with the literature" if shape == "sphere" else ""
    return f"as {SHAPE_LABELS[shape]}{why}: {mean}"


def remarks(doubts: Sequence[Doubt], reliability: str) -> tuple[list[Doubt], list[Doubt]]:
    """Return the warnings and the notes to list under a headline, without one that it states."""
    rest = doubts[1:] if reliability == "unusable" else doubts
    return [d for d in rest if d.severity != "note"], [d for d in rest if d.severity == "note"]
