"""A plot as plain data, which the window draws with matplotlib and the reports as vectors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from napari_grains.arrays import Floats

SOLID: tuple[float, ...] = ()
DASHED, DOTTED, DASH_DOT = (4.0, 2.0), (1.0, 1.7), (5.0, 1.6, 1.0, 1.6)  # in line widths


@dataclass(frozen=True)
class Mark:
    """A line, which NaN breaks, round points, a filled polygon, or the `label` as text.

    `size` is the line's width or the points' diameter, in points. No `color` means that of text.
    """

    kind: Literal["line", "points", "area", "text"]
    x: Floats
    y: Floats
    label: str
    color: str | None
    size: float
    dashes: tuple[float, ...]
    opacity: float


@dataclass(frozen=True)
class Axis:
    """Ticks are written as `factor` times their value."""

    label: str
    low: float
    high: float
    factor: float = 1.0
    log: bool = False
    steps: int = 5  # at most so many between ticks; 0 for no ticks
    whole: bool = False

    def ticks(self) -> list[tuple[float, str]]:
        low, high = self.low * self.factor, self.high * self.factor
        values: Sequence[float] | Floats = []
        if self.log:
            decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high) + 1)
            span = math.log10(high / low)
            steps = [1] if span > 2.6 else [1, 2, 5] if span > 0.9 else [1, 1.5, 2, 3, 5, 7]
            values = np.outer(decades, steps).ravel()
        elif self.steps:
            locator = MaxNLocator(self.steps, steps=[1, 2, 5, 10], integer=self.whole)
            values = locator.tick_values(low, high)
        return [(value / self.factor, _number(value)) for value in values if low <= value <= high]

    def share(self, values: Floats) -> Floats:
        """Return the places of values along the axis, from 0 to 1."""
        if self.log:
            return np.log(np.maximum(values, 1e-300) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


@dataclass
class Chart:
    """Marks with a label are in the legend. With `equal`, a unit is as long on both axes."""

    x: Axis
    y: Axis
    legend_columns: int = 1
    equal: bool = False
    marks: list[Mark] = field(default_factory=list)

    def add(
        self,
        kind: Literal["line", "points", "area", "text"],
        x: ArrayLike,
        y: ArrayLike,
        label: str = "",
        color: str | None = None,
        size: float = 1.0,
        dashes: tuple[float, ...] = SOLID,
        opacity: float = 1.0,
    ) -> None:
        xs, ys = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in (x, y)))
        self.marks.append(Mark(kind, xs, ys, label, color, size, dashes, opacity))

    def steps(
        self, edges: Floats, heights: Floats, label: str, color: str | None, opacity: float
    ) -> None:
        """Add a filled histogram."""
        outline = np.repeat(edges, 2), np.r_[0, np.repeat(heights, 2), 0]
        self.add("area", *outline, label, color, opacity=opacity)


def draw(ax: Axes, chart: Chart) -> None:
    """Text and neutral lines take the colour of the axes' x label, so a plot suits any theme."""
    ink = ax.xaxis.label.get_color()
    for mark in chart.marks:
        style: dict[str, Any] = {"color": mark.color or ink, "alpha": mark.opacity}
        if mark.kind == "text":
            ax.text(mark.x[0], mark.y[0], mark.label, size="small", **style)
            continue
        style["label"] = mark.label or "_"
        if mark.kind == "area":
            ax.fill(mark.x, mark.y, linewidth=0, **style)
        elif mark.kind == "points":
            ax.plot(mark.x, mark.y, "o", markersize=mark.size, markeredgewidth=0, **style)
        else:
            dashes = (0, mark.dashes) if mark.dashes else "-"
            ax.plot(mark.x, mark.y, linewidth=mark.size, linestyle=dashes, **style)
    ax.set(xscale="log" if chart.x.log else "linear")
    for axis, given, side in ((ax.xaxis, chart.x, "bottom"), (ax.yaxis, chart.y, "left")):
        ticks = given.ticks()
        axis.set_ticks([at for at, _ in ticks], [text for _, text in ticks])
        axis.set_ticks([], minor=True)
        axis.set_label_text(given.label, color=ink)
        ax.spines[side].set_visible(bool(given.steps))
    ax.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    ax.set_aspect("equal" if chart.equal else "auto")
    ax.spines[["top", "right"]].set_visible(False)
    if any(mark.label and mark.kind != "text" for mark in chart.marks):
        ax.legend(
            loc="upper left",
            ncols=chart.legend_columns,
            frameon=False,
            labelcolor=ink,
            fontsize="small" if ax.figure.bbox.width > 3.5 * ax.figure.dpi else "x-small",
            borderaxespad=0.1,
            labelspacing=0.25,
            columnspacing=1.0,
            handlelength=1.6,
            handletextpad=0.5,
        ).set_in_layout(False)


def _number(value: float) -> str:
    text = np.format_float_positional(value + 0.0, 6, fractional=False, trim="-")
    return text.replace("-", "−")
