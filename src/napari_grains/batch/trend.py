"""How the size changes along a series: its line, and its plot."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from napari_grains.analysis.wording import size_label, suited
from napari_grains.reports import colors
from napari_grains.reports.figure_style import PLAIN
from napari_grains.reports.fonts import font_families
from napari_grains.rounding import rounded

_COLORS = (colors.BLUE, colors.VERMILION, colors.GREEN, colors.PURPLE, colors.ORANGE, colors.SKY)
_MARKERS = "os^vDP"
_MAX_NAMES = 30
_ENDS = ("", "_low", "_high")


@dataclass(frozen=True)
class Line:
    """Size against position, with the interval of its slope."""

    intercept: float
    slope: float
    interval: tuple[float, float]


def with_sizes(results: pd.DataFrame) -> pd.DataFrame:
    """Add the series' lead as "size", with "size_low" and "size_high", in a unit that suits it.

    Each phase gets the same columns, under its prefix.
    """
    lead = "d50" if (results["lead"] == "d50").any() else "mean_diameter"
    sizes = results[lead].dropna()
    factor, unit = suited(sizes.median() if len(sizes) else 1.0, results["unit"].iloc[0])
    columns = {
        f"{prefix}size{end}": results[f"{prefix}{lead}{end}"] * factor
        for prefix in ("", *(f"{name}: " for name in phases_in(results)))
        for end in _ENDS
    }
    return results.assign(unit=unit, **columns)


def phases_in(results: pd.DataFrame) -> list[str]:
    return [c.removesuffix(": area_fraction") for c in results if c.endswith(": area_fraction")]


def size_heading(results: pd.DataFrame) -> str:
    first = results.iloc[0]
    name = size_label("d50" if (results["lead"] == "d50").any() else "mean", first["measure"])
    return f"{name[0].upper()}{name[1:]} ({first['unit']})"


def fitted_line(results: pd.DataFrame) -> Line | None:
    """Fit by least squares, weighted by the intervals. It needs three positions.

    The slope's error is that of the results' scatter about the line, but never less than their own
    intervals imply. The frames of one section share its position, and count as one result.
    """
    level, z = results["level"].iloc[0], special.ndtri((1 + results["level"].iloc[0]) / 2)
    rows = results.assign(error=(results["size_high"] - results["size_low"]) / (2 * z))
    rows = rows[np.isfinite(rows[["position", "size", "error"]].astype(float)).all(axis=1)]
    rows = rows.groupby(["name", "folder"])[["position", "size", "error"]].mean()
    if rows["position"].nunique() < 3:
        return None
    x, y, error = rows.to_numpy(float).T
    # A result that is small by chance also has a narrow interval, so errors follow a first line.
    expected = np.clip(np.polyval(np.polyfit(x - x.mean(), y, 1), x - x.mean()), y.min(), y.max())
    weights = (error / y * expected) ** -2.0
    centre, mean = np.average(x, weights=weights), np.average(y, weights=weights)
    leverage = weights @ (x - centre) ** 2
    slope = float(weights @ ((x - centre) * y) / leverage)
    scatter = weights @ (y - mean - slope * (x - centre)) ** 2 / (x.size - 2)
    by_scatter = special.stdtrit(x.size - 2, (1 + level) / 2) * math.sqrt(scatter)
    reach = max(by_scatter, z) / math.sqrt(leverage)
    return Line(float(mean - slope * centre), slope, (slope - reach, slope + reach))


def slope_text(results: pd.DataFrame) -> str:
    """Return a sentence with the slope of `fitted_line`, or nothing."""
    if (line := fitted_line(results)) is None:
        return ""
    first, (slope, low, high) = results.iloc[0], rounded(line.slope, line.interval)
    heading = first["position_is"]
    per = heading.rstrip(")").rpartition("(")[2] if heading.endswith(")") else f"unit of {heading}"
    return f"Slope: {slope} {first['unit']} per {per} ({100 * first['level']:g} %: {low} to {high})"


def plot_sizes(
    ax: Axes,
    results: pd.DataFrame,
    places: pd.Series,
    color: str,
    label: str = "_",
    marker: str = "o",
    prefix: str = "",
) -> None:
    """Draw sizes with their intervals. Those whose verdict is "check" are hollow."""
    x, size = places[results.index], 4.5 if len(places) < 60 else 2.5
    value, low, high = (results[f"{prefix}size{end}"] for end in _ENDS)
    high = high.fillna(100 * value)  # a lower bound
    ax.vlines(x, low, high, color=color, linewidth=size / 4, alpha=0.7)
    good = results[f"{prefix}headline_reliability"] == "good"
    ax.plot(x[good], value[good], marker, color=color, markersize=size, label=label)
    ax.plot(x[~good], value[~good], marker, color=color, markersize=size, mfc=ax.get_facecolor())


def finish_sizes(ax: Axes, results: pd.DataFrame, color: str) -> None:
    """Draw the line, and set the range of sizes."""
    if line := fitted_line(results):
        ends = np.array([results["position"].min(), results["position"].max()])
        ax.plot(
            ends, line.intercept + line.slope * ends, color=color, linewidth=0.8, linestyle="--"
        )
    sizes = results[[c for c in results if c == "size" or c.endswith(": size")]].max(axis=None)
    # One small sample's open-ended interval must not flatten the trend.
    ax.set_ylim(0, 1.05 * min(np.nanmax([results["size_high"].max(), 1.1 * sizes]), 3 * sizes))
    ax.spines[["top", "right"]].set_visible(False)


def plot_trend(top: Axes, bottom: Axes, results: pd.DataFrame) -> None:
    """Size against position, or else in the order of the rows, over compression or the phases."""
    results = with_sizes(results)
    first, places, phases = results.iloc[0], results["position"], phases_in(results)
    named = [*results["name"], *results["frame"], *phases, first["position_is"]]
    text: dict[str, Any] = PLAIN | {"family": font_families(named)}
    if places.isna().all():
        section = pd.factorize(results["kind"] + results["folder"] + "/" + results["name"])[0] + 1
        places = pd.Series(section, results.index)
        if section.max() <= _MAX_NAMES:
            names = results["name"][~places.duplicated()]
            shown = [name if len(name) < 15 else f"{name[:4]}…{name[-9:]}" for name in names]
            bottom.set_xticks(places.unique(), shown, rotation=35, ha="right", size=8, **text)
        else:
            bottom.set_xlabel("Result, in the order of the summary")
    else:
        bottom.set_xlabel(first["position_is"], **text)

    frames = results["frame"].where(results.duplicated(["name", "folder"], keep=False), "")
    series = [
        (frame or "all grains", rows, "", "compression")
        for frame, rows in results.groupby(frames, sort=False)
    ]
    series += [(name, results, f"{name}: ", f"{name}: area_fraction") for name in phases]
    for number, (label, rows, prefix, below) in enumerate(series):
        color, marker = _COLORS[number % len(_COLORS)], _MARKERS[number % len(_MARKERS)]
        plot_sizes(top, rows, places, color, f" {label}", marker, prefix)
        if bool(prefix) == bool(phases):
            x, size = places[rows.index], 4.5 if len(results) < 60 else 2.5
            ends = rows[f"{below}_low"], rows[f"{below}_high"]
            bottom.vlines(x, *ends, color=color, linewidth=size / 4, alpha=0.7)
            bottom.plot(x, rows[below], marker, color=color, markersize=size)
    if 1 < len(series) <= len(_COLORS):
        for key in top.legend(frameon=False, fontsize=8, labelcolor="black").get_texts():
            key.set(**text)
    finish_sizes(top, results, "black")
    top.set_ylabel(size_heading(results))
    hollow = '; hollow: "check"' * bool((results["headline_reliability"] == "check").any())
    top.set_title(
        f"Bars: {100 * first['level']:g} % intervals{hollow}", loc="right", size=8, color="black"
    )
    top.set_title(slope_text(results), loc="left", size=8, color="black", **text)
    bottom.set_ylabel("Area fraction" if phases else "Compression")
    bottom.axhline(0 if phases else 1, color="black", linewidth=0.7, linestyle=":")
    bottom.set_xlim(np.sort(np.r_[top.get_xlim(), bottom.get_xlim()])[[0, -1]].tolist())
    top.sharex(bottom)
    top.tick_params(labelbottom=False)
    bottom.spines[["top", "right"]].set_visible(False)
