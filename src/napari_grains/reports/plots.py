"""The plots of a result. Each is legible at 380 by 230 pixels."""

import itertools
import math

import numpy as np

from napari_grains.analysis.result import Result
from napari_grains.analysis.wording import suited, with_interval
from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.estimation import FAMILIES, Fit, saltykov
from napari_grains.measurement.outlines import Outlines
from napari_grains.reports.chart import DASH_DOT, DASHED, DOTTED, SOLID, Axis, Chart
from napari_grains.reports.colors import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION
from napari_grains.rounding import power_of_ten, rounded, shown

_STYLES = ((VERMILION, DASHED), (GREEN, DASH_DOT), (PURPLE, DOTTED), (ORANGE, DASHED))
_FAMILY_STYLES = dict(zip(FAMILIES, itertools.cycle(_STYLES), strict=False))
_MAX_MARKERS = 1000
_OPEN_CLASS = 6.0  # a class whose ln density is less well known may be empty, and is not drawn
_SECTORS = 18  # of the rose diagram, in 180°


def cumulative(result: Result) -> Chart:
    """The share of the volume under each 3D diameter, with its band and the three percentiles."""
    sizes, level = result.fit.by_volume, result.settings.level
    curve = sizes.curve(level=level)
    share, diameter, low, high = (curve[name].to_numpy() for name in curve.columns)
    limit = max(sample.min_diameter for sample in result.fit.samples)
    start, end = max(diameter[0], diameter[4] / 3, limit / 3) / 1.5, 1.5 * diameter[-1]
    axis = _axis(result, "Volume-equivalent diameter", start, end, log=True)
    chart = Chart(axis, Axis("Volume in smaller grains (%)", 0, 100))
    band = np.clip(np.r_[low, high[::-1]], start, end), 100 * np.r_[share, share[::-1]]
    chart.add("area", *band, f"{100 * level:g} % band", SKY, opacity=0.35)
    chart.add("line", diameter, 100 * share, color=BLUE, size=2)
    chart.add(
        "points", [sizes.d10, sizes.d50, sizes.d90], [10, 50, 90], "D10, D50, D90", VERMILION, 6
    )
    if start < limit < end:
        chart.add("line", limit, [0, 70], "detection limit", size=0.9, dashes=DOTTED)
    return chart


def histogram(result: Result) -> Chart:
    """The whole profiles, with the number in a class that each family expects."""
    fit, sizes = result.fit, _whole(result.fit)
    limits = np.unique([sample.min_diameter for sample in fit.samples])[[0, -1]]
    classes = int(np.clip(round(2 * sizes.size ** (1 / 3)), 5, 40))
    counts, edges = np.histogram(sizes, np.linspace(limits[0], sizes.max(), classes + 1))
    grid = np.linspace(limits[0], 1.12 * sizes.max(), 121)
    rivals = [
        m for m in result.models if m.grain_shape == fit.grain_shape and m.family != fit.family
    ]
    in_class = sizes.size * np.diff(edges)[0] / np.diff(grid)
    curves = [(model, np.diff(model.profile_cdf(grid)) * in_class) for model in (*rivals, fit)]
    top = min(max(counts.max(), *(curve.max() for _, curve in curves)), 2.0 * counts.max())
    y = Axis("Profiles", 0, 1.55 * top, steps=4, whole=True)
    chart = Chart(_axis(result, "Profile diameter", 0, grid[-1]), y, legend_columns=2)
    chart.steps(edges, counts.astype(float), f"{sizes.size} profiles", SKY, 0.55)
    for model, expected in curves:
        (color, dashes), used = _FAMILY_STYLES[model.family], model is fit
        label = FAMILIES[model.family].label + " (used)" * used
        middles = (grid[1:] + grid[:-1]) / 2
        chart.add(
            "line", middles, expected, label, color, 2.2 if used else 1.0, SOLID if used else dashes
        )
    for number, at in enumerate(np.unique(limits)):
        chart.add(
            "line", at, [0, top], "" if number else "detection limit", size=0.9, dashes=DOTTED
        )
    return chart


def distribution(result: Result) -> Chart:
    """The fitted 3D diameters by number and by volume, over Saltykov's histogram."""
    fit, fitted, sizes = result.fit, result.fit.distribution, _whole(result.fit)
    wide = np.geomspace(0.5 * sizes.max(), 3 * sizes.max(), 50)
    end = max(wide[int(np.searchsorted(fitted.volume_cdf(wide[:-1]), 0.99))], sizes.max())
    grid = np.linspace(0, 1.05 * end, 241)[1:]
    by_number, by_volume = fitted.pdf(grid), fitted.volume_pdf(grid)
    top = max(by_number[5:].max(), by_volume.max())  # a wide Weibull has no bound at zero
    limit = max(sample.min_diameter for sample in fit.samples)
    try:
        unfolded = saltykov(
            sizes, grain_shape=fit.grain_shape, grain_axes=fit.grain_axes, min_diameter=limit
        )
    except GrainsError:  # pooled fields may leave too few profiles above their highest limit
        steps = None
    else:
        # The classes start at the limit, so they share what the fit puts above it.
        heights = unfolded.number_fraction / np.diff(unfolded.edges) * (1 - fitted.cdf(limit))
        top, steps = max(top, heights.max()), (unfolded.edges, heights)
    axes = _axis(result, "3D diameter", 0, grid[-1]), _axis(result, "Density", 0, 1.4 * top, -1)
    chart = Chart(*axes, legend_columns=2)
    if steps:
        chart.steps(*steps, "Saltykov, by number", None, 0.2)
    chart.add("line", limit, [0, top], "detection limit", size=0.9, dashes=DOTTED)
    chart.add("line", grid, by_number, "by number", SKY, 2)
    chart.add("line", grid, by_volume, "by volume", ORANGE, 2, DASHED)
    return chart


def quantiles(result: Result) -> Chart:
    """The whole profiles' diameters against the fit's quantiles. A good fit follows the line."""
    fit, sizes = result.fit, np.sort(_whole(result.fit))
    ranks = np.unique(np.linspace(0, sizes.size - 1, _MAX_MARKERS).round().astype(int))
    grid = np.geomspace(sizes[0] / 20, sizes[-1] * 5, 600)
    expected = np.interp((ranks + 0.5) / sizes.size, fit.profile_cdf(grid), grid)
    end = 1.05 * max(sizes[-1], expected[-1])
    chart = Chart(
        _axis(result, "Fitted profile diameter", 0, end), _axis(result, "Measured", 0, end)
    )
    chart.add("line", [0, end], [0, end], "perfect fit", size=0.9)
    label = f"{FAMILIES[fit.family].label}, p = {fit.goodness_of_fit().p_value:.2g}"
    chart.add("points", expected, sizes[ranks], label, SKY, 3.5)
    return chart


def region(result: Result) -> Chart:
    """The joint confidence region of both parameters, as the mean and the spread they give."""
    fit, level = result.fit, result.settings.level
    points = fit.confidence_region(level=level)
    outline = points[:: max(len(points) // 150, 1)]
    means = np.array([point.mean for point in outline])
    spreads = np.sqrt(np.maximum([point.moment(2) for point in outline] - means**2, 0))
    chart = Chart(
        _axis(result, "Mean diameter", *_around(means, 0.05)),
        _axis(result, "Std. deviation", *_around(spreads, 0.3)),
        legend_columns=2,
    )
    chart.add("area", means, spreads, f"{100 * level:g} % joint region", SKY, opacity=0.45)
    chart.add("points", fit.mean_diameter, fit.standard_deviation, "estimate", VERMILION, 6)
    return chart


def bootstrap(result: Result) -> Chart:
    """The mean diameters of the resamples, with the corrected value and its interval."""
    if (resamples := result.bootstrap) is None:
        raise GrainsError("Choose a number of resamples to run the bootstrap.")
    level, estimates = result.settings.level, resamples.estimates()
    classes = int(np.clip(math.sqrt(estimates.size), 8, 50))
    counts, edges = np.histogram(estimates, classes, tuple(np.quantile(estimates, [5e-4, 0.9995])))
    top, corrected, interval = counts.max(), resamples.corrected(), resamples.interval(level=level)
    axis = _axis(result, "Mean diameter", *_around(np.r_[edges, interval], 0.05))
    chart = Chart(axis, Axis("Resamples", 0, 1.75 * top, whole=True))
    chart.steps(edges, counts.astype(float), f"{resamples.n_resamples} resamples", SKY, 0.55)
    chart.add("line", result.fit.mean_diameter, [0, top], "fitted", dashes=DASHED)
    label = f"corrected: {with_interval(corrected, interval, result.unit, level)}"
    chart.add("line", interval, 1.08 * top, label, VERMILION, 1.5)
    chart.add("points", corrected, 1.08 * top, color=VERMILION, size=6)
    return chart


def compression(result: Result) -> Chart:
    """The whole profiles' heights against their widths, with the ratio and the regression."""
    heights = np.concatenate([field.heights for field in result._fields])
    widths = np.concatenate([field.widths for field in result._fields])
    k, across = result.compression, np.linspace(0, 1.05 * widths.max(), 40)
    top = 1.3 * max(heights.max(), k.factor * across[-1])
    chart = Chart(_axis(result, "Width", 0, across[-1]), _axis(result, "Height", 0, top))
    every = math.ceil(heights.size / _MAX_MARKERS)
    chart.add("points", widths[::every], heights[::every], color=SKY, size=3, opacity=0.8)
    label = f"ratio {with_interval(k.factor, k.interval, '', result.settings.level)}"
    chart.add("line", across, k.factor * across, label, VERMILION, 2)
    if k.regression_slope is not None and k.regression_intercept is not None:
        line = k.regression_intercept + k.regression_slope * across
        chart.add(
            "line", across, line, f"regression, slope {k.regression_slope:.2f}", GREEN, 1.5, DASHED
        )
    chart.add("line", across, across, "1 : 1", size=0.9, dashes=DOTTED)
    return chart


def rose(result: Result) -> Chart:
    """The directions of the profiles' long axes, as in the image. A sector's area is its count."""
    outlines, fabric = Outlines.joined(f.outlines for f in result._fields), result.fabric
    xx, xy, yy = outlines.tensors.T
    width = math.pi / _SECTORS
    sector = np.rint(np.arctan2(2 * xy, xx - yy) / 2 / width).astype(int) % _SECTORS
    counts = np.bincount(sector, minlength=_SECTORS)
    radii = np.sqrt(np.tile(counts, 2) / max(counts.max(), 1))
    name = f"Long axes; ratio {fabric.ratio:.2f}"
    chart = Chart(Axis(name, -1.05, 1.05, steps=0), Axis("", -1.05, 1.05, steps=0), equal=True)
    angles = (np.arange(2 * _SECTORS)[:, None] + [0, -0.5, 0, 0.5]) * width
    petals = (radii[:, None] * [0, 1, 1, 1] * np.exp(1j * angles)).ravel()
    circle = np.exp(1j * np.linspace(0, 2 * math.pi, 73))
    chart.add("area", petals.real, petals.imag, color=SKY, opacity=0.7)
    chart.add("line", circle.real, circle.imag, size=0.7, dashes=DOTTED)
    if fabric.angle_interval[1] - fabric.angle_interval[0] < 180:
        chart.x = Axis(f"{name}, at {round(fabric.angle)}°".replace("-", "−"), -1.05, 1.05, steps=0)
        along = np.exp(1j * math.radians(fabric.angle)) * np.array([-1, 1])
        chart.add("line", along.real, along.imag, color=VERMILION, size=2)
    return chart


def crystal_sizes(result: Result) -> Chart:
    """ln population density against the long axis, with the line through its straight part."""
    sizes = result.crystal_sizes
    spans = sizes.ln_density_high - sizes.ln_density_low
    known = spans <= max(_OPEN_CLASS, spans.min())
    length, density = sizes.length[known], sizes.ln_density[known]
    ends = np.array([sizes.ln_density_low[known], sizes.ln_density_high[known]])
    least, peak = ends.min() - 0.5, ends.max()
    y = Axis(f"ln density (1/{result.unit}⁴)", least, peak + 0.2 * (peak - least))
    chart = Chart(_axis(result, "Long axis", 0, 1.1 * sizes.length.max()), y)
    bars = np.repeat(length, 3), np.c_[ends.T, np.full(length.size, np.nan)].ravel()
    chart.add("line", *bars, color=SKY)
    chart.add("points", length, density, color=BLUE, size=4)
    if sizes.slope is not None and sizes.intercept is not None:
        along = sizes.length[sizes.in_line]
        label = f"slope {shown(sizes.slope)} per {result.unit}".replace("-", "−")
        chart.add("line", along, sizes.intercept + sizes.slope * along, label, VERMILION, 1.5)
    return chart


def volume_check(result: Result) -> Chart:
    """The volume-weighted mean volume by point counting and from the fit, with their intervals."""
    check = result.volume_check
    rows = (
        (1, "Point counting", check.point_sampled, check.point_sampled_interval, SKY),
        (0, "From the fit", check.from_fit, check.from_fit_interval, VERMILION),
    )
    # A small sample's upper bound can be so far out that it would squeeze both estimates.
    end = min(max(row[3][1] for row in rows), 6 * max(row[2] for row in rows))
    factor, unit = suited(check.from_fit, result.unit, 3)
    if not 0.01 < end * factor < 1e4:
        power = 3 * math.floor(math.log10(end * factor) / 3)
        factor, unit = factor / 10.0**power, f"{power_of_ten(power)} {unit}"
    x = Axis(f"Volume-weighted mean volume ({unit})", 0, 1.08 * end, factor)
    chart = Chart(x, Axis("", -0.45, 2.15, steps=0))
    for y, name, volume, (low, high), color in rows:
        chart.add("line", [low, min(high, x.high)], y, color=color, size=2)
        chart.add("points", volume, y, color=color, size=7)
        values = rounded(volume * factor, (low * factor, high * factor))
        chart.add("text", 0.03 * end, y + 0.25, "{}: {} ({} to {})".format(name, *values))
    chart.add("text", 0.03 * end, 1.9, f"Verdict: {check.verdict}")
    return chart


def _whole(fit: Fit) -> Floats:
    return np.concatenate([sample.diameters for sample in fit.samples])


def _around(values: Floats, above: float) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    span = float(np.ptp(values)) or abs(float(values[0])) or 1.0
    return values.min() - 0.05 * span, values.max() + above * span


def _axis(
    result: Result, name: str, low: float, high: float, power: int = 1, *, log: bool = False
) -> Axis:
    """Return an axis of a power of length, with its ticks in the headline's unit."""
    size = result.fit.mean_diameter if result.lead == "mean" else result.fit.by_volume.d50
    factor, unit = suited(size, result.unit)
    return Axis(f"{name} ({'1/' * (power < 0)}{unit})", low, high, factor**power, log)
