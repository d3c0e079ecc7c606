"""The small plot under the list of a series: its size against position."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from napari_grains.batch.trend import finish_sizes, plot_sizes, slope_text, with_sizes
from napari_grains.errors import GrainsError
from napari_grains.reports.colors import ORANGE, SKY
from napari_grains.reports.figure_style import PLAIN


def plot_series(ax: Axes, summary: pd.DataFrame, folder: str) -> None:
    """Draw the results that have a size, and mark the one that holds this saved section."""
    rows = with_sizes(summary[summary["kind"] != "field"]).dropna(subset="size")
    if rows.empty:
        raise GrainsError("No result is fit for a trend yet.")
    if rows["position"].notna().any():
        rows = rows.dropna(subset="position")
        places, heading = rows["position"], rows["position_is"].iloc[0]
    else:
        places = pd.Series(range(1, len(rows) + 1), rows.index)
        heading = "Result, in the order of the list"
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    selected = summary[summary["folder"] == folder] if folder else summary[:0]
    pooled = (rows["kind"] == "specimen") & rows["name"].isin(selected["specimen"])
    marked = rows.index.isin(selected.index) | pooled
    for part, color in ((~marked, SKY), (marked, ORANGE)):
        plot_sizes(ax, rows[part], places, color)
    ink = str(ax.xaxis.label.get_color())
    finish_sizes(ax, rows, ink)
    if slope := slope_text(rows):
        ax.figure.suptitle(slope, size=7.5, color=ink, **PLAIN)
    ax.set_xlabel(heading, **PLAIN)
    ax.set_ylabel(f"{'D50' if (rows['lead'] == 'd50').any() else 'Mean'} ({rows['unit'].iloc[0]})")
