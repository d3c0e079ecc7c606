"""The plots and tables of the results dock. Everything here may run off the main thread."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from napari_grains.analysis.result import Result
from napari_grains.reports import fit_tables, plots
from napari_grains.reports import text_tables as tables
from napari_grains.reports.chart import Chart, draw
from napari_grains.reports.figure_style import encoded, paper, picture_bytes, rasterized
from napari_grains.writing import write_whole

Shown = TypeVar("Shown")
Plot = Callable[[Result], Chart]
BOOTSTRAP, VOLUME_CHECK = "Bootstrap", "Volume check"
PROFILES, WARNINGS = "Table of profiles", "Warnings and notes"
VALUES, FIELDS, PHASES = "Table of 3D values", "Table of frames", "Table of phases"
_DPI = 96


def _error_table(result: Result) -> tables.TextTable:
    """The dock has room for three columns, so each remedy stands with its source."""
    table = tables.error_table(result)
    rows = tuple(
        (source + f", lessened by {remedy}" * bool(remedy), share, alone)
        for source, share, alone, remedy in table.rows
    )
    return tables.TextTable((*table.header[:2], "Interval alone"), rows, table.note)


def for_dock(table: tables.TextTable) -> tables.TextTable:
    """Put each interval beside its value, since the dock has room for two such columns."""
    if table.header[1:2] != ("Value",) or len(table.header) != 3:
        return table
    rows = tuple((name, value + f" ({ends})" * bool(ends)) for name, value, ends in table.rows)
    return tables.TextTable((table.header[0], f"Value ({table.header[2]})"), rows, table.note)


def _classes_table(result: Result) -> tables.TextTable:
    return tables.classes_table(result.by_volume, result.unit, result.settings.level)


def _phases_table(result: Result) -> tables.TextTable:
    """The dock has room for two columns, so each value has a row."""
    table = tables.phases_table(result)
    rows = tuple(
        (f"{name}, {heading[0].lower() + heading[1:] if heading[1].islower() else heading}", cell)
        for name, *cells in table.rows
        for heading, cell in zip(table.header[1:], cells, strict=True)
        if cell
    )
    return tables.TextTable(("Phase", "Value"), rows)


PLOTS: dict[str, Plot] = {
    "Sizes by volume": plots.cumulative,
    "Histogram": plots.histogram,
    "3D distribution": plots.distribution,
    "Q-Q plot": plots.quantiles,
    "Joint confidence region": plots.region,
    BOOTSTRAP: plots.bootstrap,
    "Height against width": plots.compression,
    "Rose diagram": plots.rose,
    "Crystal size distribution": plots.crystal_sizes,
    VOLUME_CHECK: plots.volume_check,
}
TABLES: dict[str, Callable[[Result], tables.TextTable]] = {
    "Table of key values": tables.key_table,
    "Table by volume": tables.by_volume_table,
    "Table of size classes": _classes_table,
    PHASES: _phases_table,
    "Table of errors": _error_table,
    VALUES: tables.values_table,
    "Table of planar values": tables.planar_table,
    FIELDS: tables.fields_table,
    "Table of models": fit_tables.models_table,
    "Table of methods": fit_tables.methods_table,
}
_OF_FAMILY = (
    "3D distribution",
    "Q-Q plot",
    "Joint confidence region",
    BOOTSTRAP,
    VOLUME_CHECK,
    "Table of errors",
    VALUES,
    "Table of models",
    "Table of methods",
)


def withheld(page: str, result: Result) -> str:
    """Return why a page would show values that must not be quoted; empty if it would not."""
    if result.headline_reliability == "unusable" and page != PHASES:
        return "There are no plots or values for an unusable result."
    if result.reliability == "unusable" and page in _OF_FAMILY:
        return (
            "This page is about the fitted family, which is unusable here. See the sizes by volume."
        )
    return ""


@dataclass(frozen=True)
class PlotStyle:
    """A plot's size in logical pixels, the device's pixels for each, and the theme's colours."""

    width: int
    height: int
    ratio: float
    background: str
    ink: str


def render(plot: Callable[[Axes, Shown], None], result: Shown, look: PlotStyle) -> Image.Image:
    with paper(look.width / _DPI, look.height / _DPI, _DPI * look.ratio) as figure:
        _draw(figure, plot, result, look.background, look.ink)
        return rasterized(figure).copy()


def save(plot: Plot, result: Result, path: Path) -> None:
    """Write a plot in black on white, as wide as a journal's column and a half."""
    kind = path.suffix.lower()[1:]
    with paper(4.8, 3.4, 300) as figure:
        _draw(figure, draw, plot(result), "white", "black")
        if kind.startswith("tif"):
            picture = rasterized(figure).convert("RGB")
            content = picture_bytes(picture, "tiff", dpi=(300, 300), compression="tiff_lzw")
        else:
            content = encoded(figure, kind)
    write_whole(path, content)


def _draw(
    figure: Figure, plot: Callable[[Axes, Shown], None], result: Shown, background: str, ink: str
) -> None:
    figure.set_layout_engine("constrained")
    figure.set_facecolor(background)
    ax = figure.add_subplot(facecolor=background)
    ax.spines[:].set_color(ink)
    ax.tick_params(colors=ink, labelsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color=ink, fontsize=9.5)
    plot(ax, result)
