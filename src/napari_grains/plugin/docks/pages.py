"""The plots and tables of the results dock. Everything here may run off the main thread."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from napari_grains.analysis.result import Result
from napari_grains.errors import GrainsError
from napari_grains.reports import plots
from napari_grains.reports import text_tables as tables
from napari_grains.reports.figure_style import encoded, paper, picture_bytes, rasterized
from napari_grains.writing import write_whole

Shown = TypeVar("Shown")
Plot = Callable[[Axes, Result], None]
BOOTSTRAP, VOLUME_CHECK = "Bootstrap", "Volume check"
PROFILES, WARNINGS = "Table of profiles", "Warnings and notes"
VALUES, FIELDS = "Table of 3D values", "Table of frames"
_DPI = 96


def _plot_bootstrap(ax: Axes, result: Result) -> None:
    if result.bootstrap is None:
        raise GrainsError("Choose a number of resamples to run the bootstrap.")
    plots.plot_bootstrap(ax, result, result.bootstrap)


def _error_table(result: Result) -> tables.TextTable:
    """The dock has room for three columns, so each remedy stands with its source."""
    table = tables.error_table(result)
    rows = tuple(
        (source + f", lessened by {remedy}" * bool(remedy), share, alone)
        for source, share, alone, remedy in table.rows
    )
    return tables.TextTable((*table.header[:2], "Interval alone"), rows, table.note)


PLOTS: dict[str, Plot] = {
    "Histogram": plots.plot_histogram,
    "3D distribution": plots.plot_distribution,
    "Q-Q plot": plots.plot_qq,
    "Joint confidence region": plots.plot_region,
    BOOTSTRAP: _plot_bootstrap,
    "Height against width": plots.plot_compression,
    VOLUME_CHECK: plots.plot_volume_check,
}
TABLES: dict[str, Callable[[Result], tables.TextTable]] = {
    "Table of key values": tables.key_table,
    "Table of errors": _error_table,
    VALUES: tables.values_table,
    "Table of planar values": tables.planar_table,
    FIELDS: tables.fields_table,
    "Table of models": tables.models_table,
    "Table of methods": tables.methods_table,
}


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
        _draw(figure, plot, result, "white", "black")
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
