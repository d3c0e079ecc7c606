"""Plots of a result on given axes.

Text and neutral lines take the colour of the axes' x label, so a plot suits any theme. Each is
legible at 380 by 230 pixels.
"""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from napari_grains.analysis.result import Result
from napari_grains.analysis.wording import suited, with_interval
from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.estimation import FAMILIES, Bootstrap, Fit, saltykov
from napari_grains.reports.colors import GREEN, ORANGE, PURPLE, SKY, VERMILION
from napari_grains.rounding import power_of_ten, rounded

_STYLES = ((VERMILION, "--"), (GREEN, "-."), (PURPLE, (0, (1, 1))), (ORANGE, (0, (5, 3))))
_FAMILY_STYLES = dict(zip(FAMILIES, itertools.cycle(_STYLES), strict=False))
_MAX_MARKERS = 2000


def plot_histogram(ax: Axes, result: Result) -> None:
    """The whole profiles, with the number in a class that each family expects."""
    fit = result.fit
    sizes = _whole(fit)
    limit = min(sample.min_diameter for sample in fit.samples)
    classes = int(np.clip(round(2 * sizes.size ** (1 / 3)), 5, 40))
    counts, edges = np.histogram(sizes, np.linspace(limit, sizes.max(), classes + 1))
    ax.stairs(counts, edges, fill=True, color=SKY, alpha=0.55, label=f"{sizes.size} profiles")

    grid = np.linspace(limit, 1.12 * sizes.max(), 161)
    top = float(counts.max())
    rivals = [
        m for m in result.models if m.grain_shape == fit.grain_shape and m.family != fit.family
    ]
    for model in (fit, *rivals):
        expected = np.diff(model.profile_cdf(grid)) / np.diff(grid) * sizes.size * np.diff(edges)[0]
        color, dashes = _FAMILY_STYLES[model.family]
        chosen = model is fit
        ax.plot(
            (grid[1:] + grid[:-1]) / 2,
            expected,
            color=color,
            linestyle="-" if chosen else dashes,
            linewidth=2.2 if chosen else 1.0,
            zorder=3 if chosen else 2,
            label=FAMILIES[model.family].label + (" (used)" if chosen else ""),
        )
        top = max(top, min(float(expected.max()), 2.0 * counts.max()))
    for number, at in enumerate(np.unique([limit, max(s.min_diameter for s in fit.samples)])):
        label = "_" if number else "detection limit"
        ax.axvline(at, color=_ink(ax), linewidth=0.9, linestyle=":", label=label)
    ax.set(xlim=(0, grid[-1]), ylim=(0, 1.55 * top))
    _finish(ax, result, ("Profile diameter", 1), ("Profiles", 0), loc="upper right", ncols=2)
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def plot_distribution(ax: Axes, result: Result) -> None:
    """The 3D diameters by number and by volume, over Saltykov's histogram of the whole profiles."""
    fit, distribution = result.fit, result.fit.distribution
    sizes = _whole(fit)
    wide = np.geomspace(0.5 * sizes.max(), 3 * sizes.max(), 50)
    end = max(wide[int(np.searchsorted(distribution.volume_cdf(wide[:-1]), 0.99))], sizes.max())
    grid = np.linspace(0, 1.05 * end, 401)[1:]
    by_number, by_volume = distribution.pdf(grid), distribution.volume_pdf(grid)
    ax.plot(grid, by_number, color=SKY, linewidth=2, label="by number")
    ax.plot(grid, by_volume, color=ORANGE, linewidth=2, linestyle="--", label="by volume")
    top = max(by_number[8:].max(), by_volume.max())  # a wide Weibull has no bound at zero

    limit = max(sample.min_diameter for sample in fit.samples)
    try:
        unfolded = saltykov(sizes, grain_shape=fit.grain_shape, min_diameter=limit)
    except GrainsError:  # pooled fields may leave too few profiles above their highest limit
        pass
    else:
        # The classes start at the limit, so they share what the fit puts above it.
        heights = unfolded.number_fraction / np.diff(unfolded.edges) * (1 - distribution.cdf(limit))
        label = "Saltykov, by number"
        ax.stairs(heights, unfolded.edges, fill=True, color=_ink(ax), alpha=0.2, label=label)
        top = max(top, heights.max())
    ax.axvline(limit, color=_ink(ax), linewidth=0.9, linestyle=":", label="detection limit")
    ax.set(xlim=(0, grid[-1]), ylim=(0, 1.4 * top))
    _finish(ax, result, ("3D diameter", 1), ("Density", -1), loc="upper right", ncols=2)


def plot_qq(ax: Axes, result: Result) -> None:
    """The whole profiles' diameters against the fit's quantiles. A good fit follows the line."""
    fit = result.fit
    sizes = np.sort(_whole(fit))
    ranks = np.unique(np.linspace(0, sizes.size - 1, _MAX_MARKERS).round().astype(int))
    grid = np.geomspace(sizes[0] / 20, sizes[-1] * 5, 2000)
    expected = np.interp((ranks + 0.5) / sizes.size, fit.profile_cdf(grid), grid)
    end = 1.05 * max(sizes[-1], expected[-1])
    ax.plot([0, end], [0, end], color=_ink(ax), linewidth=0.9, label="perfect fit")
    label = f"{FAMILIES[fit.family].label}, p = {fit.goodness_of_fit().p_value:.2g}"
    ax.plot(expected, sizes[ranks], "o", color=SKY, markersize=3.5, markeredgewidth=0, label=label)
    ax.set(xlim=(0, end), ylim=(0, end))
    _finish(ax, result, ("Fitted profile diameter", 1), ("Measured", 1), loc="upper left")


def plot_region(ax: Axes, result: Result) -> None:
    """The joint confidence region of both parameters, as the mean and the spread they give."""
    fit, level = result.fit, result.settings.level
    region = fit.confidence_region(level=level)
    outline = region[:: max(len(region) // 300, 1)]
    means = [point.mean for point in outline]
    spreads = [math.sqrt(max(point.moment(2) - point.mean**2, 0)) for point in outline]
    label = f"{100 * level:g} % joint region"
    ax.fill(means, spreads, facecolor=(SKY, 0.35), edgecolor=SKY, label=label)
    ax.plot(fit.mean_diameter, fit.standard_deviation, "o", color=VERMILION, label="estimate")
    _headroom(ax, 0.22)
    _finish(ax, result, ("Mean diameter", 1), ("Std. deviation", 1), ncols=2)


def plot_bootstrap(ax: Axes, result: Result, bootstrap: Bootstrap) -> None:
    """The mean diameters of the resamples, with the corrected value and its interval."""
    level, unit = result.settings.level, result.unit
    estimates = bootstrap.estimates()
    classes = int(np.clip(math.sqrt(estimates.size), 8, 50))
    counts, edges = np.histogram(estimates, classes, tuple(np.quantile(estimates, [5e-4, 0.9995])))
    label = f"{bootstrap.n_resamples} resamples"
    ax.stairs(counts, edges, fill=True, color=SKY, alpha=0.55, label=label)
    top, corrected = counts.max(), bootstrap.corrected()
    ax.vlines(result.fit.mean_diameter, 0, top, color=_ink(ax), linestyle="--", label="fitted")
    interval = bootstrap.interval(level=level)
    label = f"corrected: {with_interval(corrected, interval, unit, level)}"
    ax.plot(interval, [1.08 * top] * 2, "|-", color=VERMILION, label=label)
    ax.plot(corrected, 1.08 * top, "o", color=VERMILION)
    ax.set_ylim(0, 1.75 * top)
    _finish(ax, result, ("Mean diameter", 1), ("Resamples", 0), loc="upper left")


def plot_compression(ax: Axes, result: Result) -> None:
    """The whole profiles' heights against their widths, with the ratio and the regression."""
    heights = np.concatenate([field.heights for field in result._fields])
    widths = np.concatenate([field.widths for field in result._fields])
    every = math.ceil(heights.size / _MAX_MARKERS)
    ax.plot(widths[::every], heights[::every], "o", color=SKY, ms=3, mew=0, alpha=0.8)
    k, ends = result.compression, np.array([0, 1.05 * widths.max()])
    label = f"ratio {with_interval(k.factor, k.interval, '', result.settings.level)}"
    ax.plot(ends, k.factor * ends, color=VERMILION, linewidth=2, label=label)
    if k.regression_slope is not None and k.regression_intercept is not None:
        line = k.regression_intercept + k.regression_slope * ends
        label = f"regression, slope {k.regression_slope:.2f}"
        ax.plot(ends, line, color=GREEN, linestyle="--", label=label)
    ax.plot(ends, ends, color=_ink(ax), linewidth=0.9, linestyle=":", label="1 : 1")
    ax.set(xlim=ends, ylim=(0, 1.3 * max(heights.max(), k.factor * ends[1])))
    _finish(ax, result, ("Width", 1), ("Height", 1), loc="upper left")


def plot_volume_check(ax: Axes, result: Result) -> None:
    """The volume-weighted mean volume by point counting and from the fit, with their intervals."""
    check, ink = result.volume_check, _ink(ax)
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
    for y, name, volume, (low, high), color in rows:
        value, interval = volume * factor, (low * factor, high * factor)
        ax.plot(interval, [y, y], "|-", color=color, linewidth=2, markersize=9)
        ax.plot(value, y, "o", color=color, markersize=7)
        text = "{}: {} ({} to {})".format(name, *rounded(value, interval))
        ax.text(0.03, y + 0.25, text, color=ink, size="small", transform=ax.get_yaxis_transform())
    verdict = f"Verdict: {check.verdict}"
    ax.text(0.03, 0.95, verdict, color=ink, weight="bold", va="top", transform=ax.transAxes)
    ax.set(xlim=(0, 1.08 * end * factor), ylim=(-0.45, 2.15))
    _finish(ax, result, (f"Volume-weighted mean volume ({unit})", 0), ("", 0))
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _whole(fit: Fit) -> Floats:
    return np.concatenate([sample.diameters for sample in fit.samples])


def _ink(ax: Axes) -> Any:
    return ax.xaxis.label.get_color()


def _headroom(ax: Axes, share: float) -> None:
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + share * (high - low))


def _tick(factor: float, value: float, _position: int) -> str:
    return np.format_float_positional(value * factor, 6, fractional=False, trim="-")


def _finish(
    ax: Axes, result: Result, x: tuple[str, int], y: tuple[str, int], **legend: Any
) -> None:
    """Each axis has a name and a power of length. Its ticks are in the headline's unit."""
    ink, (factor, unit) = _ink(ax), suited(result.fit.mean_diameter, result.unit)
    ax.spines[["top", "right"]].set_visible(False)
    for axis, (name, power) in ((ax.xaxis, x), (ax.yaxis, y)):
        axis.set_label_text(name + {0: "", 1: f" ({unit})", -1: f" (1/{unit})"}[power], color=ink)
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(partial(_tick, factor**power)))
    if legend:
        ax.legend(
            **{"loc": "upper center", **legend},
            frameon=False,
            labelcolor=ink,
            fontsize="small",
            borderaxespad=0.1,
            labelspacing=0.25,
            columnspacing=1.0,
            handlelength=1.6,
            handletextpad=0.5,
        ).set_in_layout(False)
