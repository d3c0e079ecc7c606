"""The small plot under the list of a series: its mean diameter against position."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from napari_grains.errors import GrainsError
from napari_grains.reports.colors import ORANGE, SKY
from napari_grains.reports.figure_style import PLAIN


def plot_series(ax: Axes, summary: pd.DataFrame, folder: str) -> None:
    """Draw the results that have a mean, and mark the one that holds this saved section."""
    rows = summary[summary["kind"] != "field"].dropna(subset="mean_diameter")
    if rows.empty:
        raise GrainsError("No result is fit for a trend yet.")
    if rows["position"].notna().any():
        rows = rows.dropna(subset="position")
        places, heading = rows["position"], rows["position_is"].iloc[0]
    else:
        places, heading = (
            pd.Series(range(1, len(rows) + 1), rows.index),
            "Result, in the order of the list",
        )
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    selected = summary[summary["folder"] == folder] if folder else summary[:0]
    pooled = (rows["kind"] == "specimen") & rows["name"].isin(selected["specimen"])
    marked = rows.index.isin(selected.index) | pooled
    for part, color in ((~marked, SKY), (marked, ORANGE)):
        shown = rows[part]
        ax.vlines(
            places[part],
            shown["mean_diameter_low"],
            shown["mean_diameter_high"],
            color=color,
            linewidth=1,
        )
        ax.plot(places[part], shown["mean_diameter"], "o", color=color, markersize=4)
    top = min(rows["mean_diameter_high"].max(), 3 * rows["mean_diameter"].max())
    ax.set_ylim(0, 1.05 * top)
    ax.set_xlabel(heading, **PLAIN)
    ax.set_ylabel(f"Mean ({rows['unit'].iloc[0]})")
    ax.spines[["top", "right"]].set_visible(False)
