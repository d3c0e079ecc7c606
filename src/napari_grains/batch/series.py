"""A series as a whole: the plot of its trend, and its report."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from napari_grains.analysis.wording import suited
from napari_grains.batch.inputs import SERIES_REPORT, SUMMARY, TRENDS
from napari_grains.doubts import Doubt, check, note
from napari_grains.estimation import FAMILIES
from napari_grains.reports import colors
from napari_grains.reports.figure_style import PLAIN, encoded, paper, paper_axes
from napari_grains.reports.html_report import series_report
from napari_grains.reports.methods_text import Procedure, methods_paragraph
from napari_grains.reports.report_content import Card
from napari_grains.reports.text_tables import TextTable
from napari_grains.rounding import rounded
from napari_grains.storage.json_csv import csv_bytes
from napari_grains.writing import patiently, write_whole, writing

_COLORS = (colors.BLUE, colors.VERMILION, colors.GREEN, colors.PURPLE, colors.ORANGE, colors.SKY)
_MARKERS = "os^vDP"
_MAX_NAMES = 30


def write_series(
    out: Path,
    summary: pd.DataFrame,
    *,
    cards: Sequence[Card],
    procedures: Sequence[Procedure],
    aic: dict[str, float],
    notes: Sequence[Doubt],
) -> None:
    """Write the table, the plot and the report. `aic` is empty unless it chose the family."""
    write_whole(out / SUMMARY, csv_bytes(summary))
    results = _results(summary)
    plots = _trend(_usable(results))
    for name, content in zip(TRENDS, plots or (b"", b""), strict=True):
        if content:
            write_whole(out / name, content)
        elif (out / name).exists():  # it would show an earlier run
            with writing(out / name):
                patiently(partial((out / name).unlink, missing_ok=True))

    tables = [("Results", _results_table(results))] if len(results) else []
    if aic:
        tables.append(("Family of the series", _family_table(aic)))
    methods = ""
    if len(results):
        pooled = bool((results["kind"] == "specimen").any())
        methods = methods_paragraph(
            procedures,
            results["family"],
            results["grain_shape"].iloc[0],
            results["grain_contact"].tolist(),
            pooled=pooled,
            one_family=bool(aic),
        )
    failed = summary[summary["error"] != ""]
    page = series_report(
        headline=f"{len(procedures)} analysed"
        + (f", {len(failed)} failed" if len(failed) else "")
        + (f"; results: {count_states(results['reliability'])}" if len(results) else ""),
        doubts=[
            *(check("failed", f"{row.name}: {row.error}") for row in failed.itertuples()),
            *notes,
        ],
        trend=plots and plots[0],
        headed_tables=tables,
        methods=methods,
        cards=cards,
    )
    write_whole(out / SERIES_REPORT, page.encode("utf-8", "replace"))


def count_states(verdicts: Iterable[str]) -> str:
    """Return text such as "12 good, 1 unusable"."""
    counts = Counter(verdicts)
    return ", ".join(f"{counts[v]} {v}" for v in ("good", "check", "unusable") if counts[v])


def series_notes(summary: pd.DataFrame) -> list[Doubt]:
    """Return what could make the trend misleading."""
    everything = _results(summary)
    results, notes = _usable(everything), []
    if results["family"].nunique() > 1:
        text = (
            "The results use different families, which can put false steps in a trend; choose one "
            "for all with --one-family or --family."
        )
        notes.append(note("mixed-families", text))
    if 0 < len(results) < len(everything):
        text = f"Unusable, and so not in the plot: {len(everything) - len(results)} of the"
        notes.append(check("unusable-results", f"{text} {len(everything)} results."))
    for lacks, text in (
        (results["mean_diameter"].isna(), "no pixel size, so the summary has no lengths for them"),
        (results["position"].isna(), "no position, so they are not in the plot"),
    ):
        if 0 < lacks.sum() < len(results):
            text = f"{lacks.sum()} of the {len(results)} results have {text}."
            notes.append(check("results-left-out", text))
    return notes


def plot_trend(top: Axes, bottom: Axes, results: pd.DataFrame) -> None:
    """Mean diameter and compression against position, or else in the order of the rows."""
    results = _in_suited_unit(results)
    first = results.iloc[0]
    places = results["position"]
    if places.isna().all():
        section = pd.factorize(results["kind"] + results["folder"] + "/" + results["name"])[0] + 1
        places = pd.Series(section, results.index)
        if section.max() <= _MAX_NAMES:
            names = results["name"][~places.duplicated()]
            shown = [name if len(name) < 15 else f"{name[:4]}…{name[-9:]}" for name in names]
            bottom.set_xticks(places.unique(), shown, rotation=35, ha="right", size=8, **PLAIN)
        else:
            bottom.set_xlabel("Result, in the order of the summary")
    else:
        bottom.set_xlabel(first["position_is"], **PLAIN)

    frames = results["frame"].where(results.duplicated(["name", "folder"], keep=False), "")
    for number, (frame, rows) in enumerate(results.groupby(frames, sort=False)):
        color, marker = _COLORS[number % len(_COLORS)], _MARKERS[number % len(_MARKERS)]
        x, size = places[rows.index], 4.5 if len(results) < 60 else 2.5
        for ax, column in ((top, "mean_diameter"), (bottom, "compression")):
            low, high = rows[f"{column}_low"], rows[f"{column}_high"]
            ax.vlines(x, low, high, color=color, linewidth=size / 4, alpha=0.7)
            ax.plot(x, rows[column], marker, color=color, markersize=size, label=frame or "whole")
    if 1 < frames.nunique() <= len(_COLORS):
        legend = top.legend(frameon=False, fontsize=8, labelcolor="black")
        for text in legend.get_texts():
            text.set(**PLAIN)
    # One small sample's open-ended interval must not flatten the trend.
    top.set_ylim(
        0, 1.05 * min(results["mean_diameter_high"].max(), 3 * results["mean_diameter"].max())
    )
    top.set_ylabel(_mean_heading(first))
    top.set_title(f"Bars: {100 * first['level']:g} % intervals", loc="right", size=8, color="black")
    bottom.set_ylabel("Compression")
    bottom.axhline(1, color="black", linewidth=0.7, linestyle=":")
    bottom.set_xlim(np.sort(np.r_[top.get_xlim(), bottom.get_xlim()])[[0, -1]].tolist())
    top.sharex(bottom)
    top.tick_params(labelbottom=False)
    for ax in (top, bottom):
        ax.spines[["top", "right"]].set_visible(False)


def _mean_heading(row: pd.Series) -> str:
    return f"Mean {'pore ' * (row['measure'] == 'pores')}diameter ({row['unit']})"


def _results(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are results: no failures, and no fields of a specimen."""
    return summary[(summary["kind"] != "field") & summary["n_profiles"].notna()]


def _usable(results: pd.DataFrame) -> pd.DataFrame:
    return results[results["reliability"] != "unusable"]


def _in_suited_unit(results: pd.DataFrame) -> pd.DataFrame:
    means = results["mean_diameter"].dropna()
    factor, unit = suited(means.median() if len(means) else 1.0, results["unit"].iloc[0])
    columns = ("mean_diameter", "mean_diameter_low", "mean_diameter_high")
    return results.assign(unit=unit, **{column: results[column] * factor for column in columns})


def _trend(results: pd.DataFrame) -> tuple[bytes, bytes] | None:
    if len(results) < 2 or results["mean_diameter"].isna().all():
        return None
    with paper(7, 5, 200) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        foot = 0.95 if results["position"].isna().all() else 0.55
        top = paper_axes(figure, (0.85, foot + 1.55, 6, 3.2 - foot))
        plot_trend(top, paper_axes(figure, (0.85, foot, 6, 1.4)), results)
        return encoded(figure, "png"), encoded(figure, "pdf")


def _results_table(results: pd.DataFrame) -> TextTable:
    results = _in_suited_unit(results)
    first, placed = results.iloc[0], results["position"].notna().any()
    several = results.duplicated(["name", "folder"], keep=False)
    has_g = results["astm_g_intercept"].notna().any()

    def cell(row: pd.Series, column: str) -> str:
        interval = row[f"{column}_low"], row[f"{column}_high"]
        if pd.notna(row[column]) and pd.isna(interval[0]):
            return f"{row[column]:.1f}"
        return (
            "" if pd.isna(row[column]) else "{} ({} to {})".format(*rounded(row[column], interval))
        )

    rows = tuple(
        (
            f"{row['name']}, {row['frame']}" if several[index] else row["name"],
            *(["" if pd.isna(row["position"]) else f"{row['position']:.10g}"] if placed else []),
            row["reliability"],
            str(row["n_profiles"]),
            "" if row["reliability"] == "unusable" else FAMILIES[row["family"]].label,
            cell(row, "mean_diameter"),
            *([cell(row, "astm_g_intercept")] if has_g else []),
            cell(row, "compression"),
            "" if pd.isna(row["volume_check"]) else row["volume_check"],
        )
        for index, row in results.iterrows()
    )
    header = (
        "Name",
        *([first["position_is"]] if placed else []),
        "Verdict",
        "Profiles",
        "Family",
        _mean_heading(first),
        *(["ASTM G"] if has_g else []),
        "Compression",
        "Volume check",
    )
    legend = (
        f"Effective mean diameters{' and ASTM G by intercepts' if has_g else ''}, with "
        f"{100 * first['level']:g} % intervals. Every value is in "
        f"{SUMMARY}; each result's warnings are listed below."
    )
    return TextTable(header, rows, legend)


def _family_table(aic: dict[str, float]) -> TextTable:
    best = min(aic.values())
    rows = tuple(
        (FAMILIES[family].label, f"{total:.1f}", f"{total - best:.1f}")
        for family, total in sorted(aic.items(), key=lambda item: item[1])
    )
    return TextTable(("Family", "Summed AIC", "ΔAIC"), rows)
