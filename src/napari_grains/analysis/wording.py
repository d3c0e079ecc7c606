"""Numbers as they are shown to people."""

import math

from napari_grains.estimation import FAMILIES, Fit


def rounded(value: float, interval: tuple[float, float] | None = None) -> list[str]:
    """Return a value and its interval's ends to three figures, or more if the interval needs it."""
    numbers = [value, *(interval or ())]
    if not value or not math.isfinite(value) or not 1e-4 <= abs(value) < 1e7:
        return [f"{number:.3g}" for number in numbers]
    decimals = 2 - math.floor(math.log10(abs(value)))
    if interval and 0 < interval[1] - interval[0] < math.inf:
        decimals = max(
            decimals, min(-math.floor(math.log10(interval[1] - interval[0])), decimals + 2)
        )
    return [
        f"{round(number, decimals):.{max(decimals, 0)}f}"
        if 10.0**-decimals <= abs(number) < 1e9 or not number
        else f"{number:.2g}"
        for number in numbers
    ]


def with_interval(value: float, interval: tuple[float, float], unit: str, level: float) -> str:
    """Return text such as "4.09 mm (95 %: 3.74 to 4.44)"."""
    middle, low, high = rounded(value, interval)
    return f"{middle} {unit}".rstrip() + f" ({100 * level:g} %: {low} to {high})"


def unit_to(unit: str, power: int) -> str:
    return {0: "", 1: unit, 2: f"{unit}²", 3: f"{unit}³"}[power] if unit else ""


def headline(fit: Fit, unit: str, level: float) -> str:
    mean = with_interval(fit.mean_diameter, fit.interval("mean_diameter", level=level), unit, level)
    shape = ", polyhedra" if fit.grain_shape == "polyhedron" else ""
    return f"mean diameter {mean}, {FAMILIES[fit.family].label}{shape}, {fit.n_profiles} profiles"
