"""Values as they are shown to people, each in a unit that suits it."""

import math
import re
from collections.abc import Sequence
from typing import Any

from napari_grains.analysis.verdict import Verdict
from napari_grains.choices import Measure, Size
from napari_grains.doubts import Doubt
from napari_grains.estimation import FAMILIES, Fit
from napari_grains.estimation.by_volume.distribution import PERCENTILES
from napari_grains.readers import convert
from napari_grains.rounding import power_of_ten, rounded

SHAPE_LABELS = {
    "sphere": "spheres",
    "polyhedron": "polyhedra",
    "ellipsoid": "ellipsoids",
    "angular": "angular grains",
    "block": "blocks",
}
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
    if ends and (ends[0] == 0) != (ends[1] == math.inf) and power == 1 and (unit or ends[0]):
        return f"{middle} {name}".rstrip(), f"over {texts[0]}" if ends[0] else f"under {texts[1]}"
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


def shape_label(name: str, axes: Sequence[float] | None) -> str:
    """Return text such as "spheres" or "blocks 1 : 3.6 : 4.3"."""
    return " ".join(filter(None, (SHAPE_LABELS[name], " : ".join(f"{a:.3g}" for a in axes or ()))))


def size_label(size: Size, measure: str = "grains") -> str:
    pore = "pore " * (measure == "pores")
    return f"mean {pore}diameter" if size == "mean" else f"{pore}D50 by volume"


def headline(verdict: Verdict, unit: str, level: float, measure: Measure) -> tuple[str, str]:
    """Return the size to quote, and how it was found. For an unusable one, return its cause."""
    fit, doubts = verdict.fit, verdict.grave(verdict.lead)
    if doubts and doubts[0].severity == "unusable":
        return f"{NO_VALUE}. {doubts[0]}", ""
    name = size_label(verdict.lead, measure)
    basis = f"{shape_label(fit.grain_shape, fit.grain_axes)}, {fit.n_profiles} profiles"
    if verdict.lead == "mean":
        return f"{name} {mean_of(fit, unit, level)}", f"{FAMILIES[fit.family].label}, {basis}"
    d50 = with_interval(fit.by_volume.d50, fit.by_volume.interval(level=level), unit, level)
    why = f"; D50 leads because {said_of(measure, verdict.why_d50)}" if verdict.why_d50 else ""
    return f"{name} {d50}", basis + why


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
    """Return what stands under a JSON record's headline: two populations, or another shape."""
    unit, level = record["unit"] or "", record["level"]
    if record.get("headline_reliability", record["reliability"]) == "unusable":
        return ""
    if len(modes := record.get("by_volume", {}).get("modes", ())) > 1:
        return populations_line([(m["d50"], m["volume_fraction"]) for m in modes], unit)
    shape = "polyhedron" if record["grain_shape"] == "sphere" else "sphere"
    if not record[shape]:
        return ""
    why = ", for comparison with the literature" if shape == "sphere" else ""
    key = "d50" if record.get("lead") == "d50" else "mean_diameter"
    return f"as {SHAPE_LABELS[shape]}{why}: {recorded(record[shape], key, unit, level)}"


def percentile_lines(record: dict[str, Any]) -> list[str]:
    """Return D10, D50 and D90 of a JSON record, unless they are unusable."""
    sizes, unit = record["by_volume"], record["unit"] or ""
    if sizes["reliability"] == "unusable":
        return []
    parts = (f"{n.upper()} {recorded(sizes, n, unit, record['level'])}" for n in PERCENTILES)
    return [f"by volume: {', '.join(parts)}"]


def phase_lines(record: dict[str, Any]) -> list[str]:
    """Return each phase's share of the area and its size, from a JSON record."""
    lines = []
    for name, phase in record.get("phases", {}).items():
        share = percent(phase["area_fraction"], phase["area_fraction_interval"])
        verdict = f" [{phase['headline_reliability']}]"
        lines.append(
            f"{name}: {share[0]} ({share[1]}) of the area, {phase['headline_size']}{verdict}"
        )
    return lines


def percent(share: float, interval: Sequence[float]) -> tuple[str, str]:
    """Return text such as "12.5 %", and "10.1 to 15.2"."""
    value, *ends = rounded(100 * share, (100 * interval[0], 100 * interval[1]))
    return f"{value} %", " to ".join(ends)


def populations_line(modes: Sequence[tuple[float, float]], unit: str) -> str:
    """Describe populations, each given as its D50 and its share of the volume."""
    parts = (f"{length(d50, unit)} with {100 * share:.0f} %" for d50, share in modes)
    return f"two populations: {' and '.join(parts)} of the volume"


def remarks(doubts: Sequence[Doubt], reliability: str) -> tuple[list[Doubt], list[Doubt]]:
    """Return the warnings and the notes to list under a headline, without one that it states."""
    rest = doubts[1:] if reliability == "unusable" else doubts
    return [d for d in rest if d.severity != "note"], [d for d in rest if d.severity == "note"]
