"""A series as a whole: its files and its report."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from napari_grains.batch.inputs import SERIES_REPORT, SUMMARY, TRENDS
from napari_grains.batch.trend import phases_in, plot_trend, size_heading, slope_text, with_sizes
from napari_grains.doubts import Doubt, check, note
from napari_grains.estimation import FAMILIES
from napari_grains.reports.figure_style import encoded, paper, paper_axes
from napari_grains.reports.fonts import font_files, missing_font
from napari_grains.reports.html_report import series_report
from napari_grains.reports.methods_text import Procedure, methods_paragraph
from napari_grains.reports.report_content import Card
from napari_grains.reports.text_tables import COARSEST_G, TextTable
from napari_grains.rounding import rounded
from napari_grains.storage.json_csv import csv_bytes
from napari_grains.writing import patiently, write_whole, writing


def write_series(
    out: Path,
    summary: pd.DataFrame,
    records: Sequence[dict[str, Any]],
    cards: Sequence[Card],
    procedures: Sequence[Procedure],
    *,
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
        methods = methods_paragraph(procedures, records, pooled=pooled, one_family=bool(aic))
    failed = summary[summary["error"] != ""]
    page = series_report(
        headline=f"{len(procedures)} analysed"
        + (f", {len(failed)} failed" if len(failed) else "")
        + (f"; results: {count_states(results['headline_reliability'])}" if len(results) else ""),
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
    if results["family"].nunique() > 1 and (results["lead"] == "mean").all():
        text = (
            "The results use different families, which can put false steps in a trend; choose one "
            "family for all."
        )
        notes.append(note("mixed-families", text))
    if 0 < len(results) < len(everything):
        text = f"Unusable, and so not in the plot: {len(everything) - len(results)} of the"
        notes.append(check("unusable-results", f"{text} {len(everything)} results."))
    for lacks, text in (
        (
            results["detection_limit"].isna(),
            "no pixel size, so the summary has no lengths for them",
        ),
        (results["position"].isna(), "no position, so they are not in the plot"),
    ):
        if 0 < lacks.sum() < len(results):
            text = f"{lacks.sum()} of the {len(results)} results have {text}."
            notes.append(check("results-left-out", text))
    named = "".join([*results["name"], *results["position_is"], *phases_in(results)])
    return [*notes, *missing_font(c for c in set(named) if not any(font_files(c)))]


def _results(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are results: no failures, and no fields of a specimen."""
    return summary[(summary["kind"] != "field") & summary["n_profiles"].notna()]


def _usable(results: pd.DataFrame) -> pd.DataFrame:
    return results[results["headline_reliability"] != "unusable"]


def _trend(results: pd.DataFrame) -> tuple[bytes, bytes] | None:
    if len(results) < 2 or with_sizes(results)["size"].isna().all():
        return None
    with paper(7, 5, 200) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        foot = 0.95 if results["position"].isna().all() else 0.55
        top = paper_axes(figure, (0.85, foot + 1.55, 6, 3.2 - foot))
        plot_trend(top, paper_axes(figure, (0.85, foot, 6, 1.4)), results)
        return encoded(figure, "png"), encoded(figure, "pdf")


def _results_table(results: pd.DataFrame) -> TextTable:
    results = with_sizes(results)
    first, placed = results.iloc[0], results["position"].notna().any()
    several = results.duplicated(["name", "folder"], keep=False)
    packed = results["grain_shape"] == "polyhedron"
    has_g, phases = (results["astm_g_intercept"][packed] >= COARSEST_G).any(), phases_in(results)

    def cell(row: pd.Series, column: str) -> str:
        interval = row[f"{column}_low"], row[f"{column}_high"]
        if pd.notna(interval[0]) and pd.isna(interval[1]):
            interval = interval[0], math.inf
        if pd.notna(row[column]) and pd.isna(interval[0]):
            return f"{row[column]:.1f}"
        return (
            "" if pd.isna(row[column]) else "{} ({} to {})".format(*rounded(row[column], interval))
        )

    rows = tuple(
        (
            f"{row['name']}, {row['frame']}" if several[index] else row["name"],
            *(["" if pd.isna(row["position"]) else f"{row['position']:.10g}"] if placed else []),
            row["headline_reliability"] + ", checked" * bool(row["checked_by"]),
            str(row["n_profiles"]),
            cell(row, "size"),
            *(
                cell(row, f"{name}: {column}")
                for name in phases
                for column in ("area_fraction", "size")
            ),
            *([cell(row, "astm_g_intercept")] if has_g else []),
            cell(row, "compression"),
        )
        for index, row in results.iterrows()
    )
    header = (
        "Name",
        *([first["position_is"]] if placed else []),
        "Verdict",
        "Profiles",
        size_heading(results),
        *(f"{name}: {column}" for name in phases for column in ("area fraction", "size")),
        *(["ASTM G"] if has_g else []),
        "Compression",
    )
    legend = (
        f"3D sizes{' and ASTM G by intercepts' if has_g else ''}, with "
        f"{100 * first['level']:g} % intervals. Every value is in "
        f"{SUMMARY}; each result's warnings are listed below."
    )
    slope = slope_text(_usable(results)) if len(_usable(results)) else ""
    return TextTable(header, rows, f"{slope}. " * bool(slope) + legend)


def _family_table(aic: dict[str, float]) -> TextTable:
    best = min(aic.values())
    rows = tuple(
        (FAMILIES[family].label, f"{total:.1f}", f"{total - best:.1f}")
        for family, total in sorted(aic.items(), key=lambda item: item[1])
    )
    return TextTable(("Family", "Summed AIC", "ΔAIC"), rows)
