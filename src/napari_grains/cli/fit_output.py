"""What `napari-grains fit` works out and prints."""

from pathlib import Path
from typing import Any

from napari_grains.analysis.records import (
    beside_record,
    doubts_record,
    fit_record,
    plain,
    verdict_record,
)
from napari_grains.analysis.settings import Settings
from napari_grains.analysis.wording import beside_line, percentile_lines, with_interval
from napari_grains.choices import COMPACT_SHAPES
from napari_grains.cli.printing import print_json, print_result, print_table, progress_bar
from napari_grains.cli.table_fit import TableFit, TableOptions, fit_table_file
from napari_grains.cli.terminal import say
from napari_grains.doubts import about
from napari_grains.estimation import (
    METHOD_LABELS,
    Bootstrap,
    choose_model,
    compare_d50,
    compare_means,
    saltykov,
)
from napari_grains.reports.fit_tables import fits_table, saltykov_table
from napari_grains.reports.text_tables import classes_table, fit_table


def report_fit(table: Path, compare: Path | None, how: TableOptions, as_json: bool) -> None:
    settings, method = how.settings, how.method
    fitted = fit_table_file(table, how)
    other = compare and fit_table_file(compare, how, like=fitted)
    resampled = None
    if settings.n_resamples:
        with progress_bar("Resampling") as progress:
            resampled = fitted.fit.bootstrap(
                settings.n_resamples, rng=settings.seed, progress=progress
            )

    record = _record(fitted, settings, resampled)
    tables = [
        fit_table(fitted.fit, fitted.unit or "", settings.level, resampled),
        fits_table(fitted.models, fitted.fit, fitted.unit or ""),
    ] * (record["reliability"] != "unusable")
    if record["by_volume"]["reliability"] != "unusable":
        tables.append(classes_table(fitted.fit.by_volume, fitted.unit or "", settings.level))
    record |= {"saltykov": None, "comparison": None}
    if method == "saltykov":
        fit, sample = fitted.fit, fitted.fit.samples[0]
        classes = saltykov(
            sample.diameters,
            grain_shape=fit.grain_shape,
            grain_axes=fit.grain_axes,
            min_diameter=sample.min_diameter,
        )
        record["saltykov"] = {key: values.tolist() for key, values in vars(classes).items()}
        tables.append(saltykov_table(classes, fitted.unit or ""))
    records = [record]
    if other:
        records.append(_record(other, settings, None))
        of_means, of_d50 = (
            compare(fitted.fit, other.fit, level=settings.level)
            for compare in (compare_means, compare_d50)
        )
        record["comparison"] = plain(of_means) | {"d50": plain(of_d50), "other": records[1]}
    if as_json:
        if other:  # the verdict stays that of the first table
            theirs = [about(other.name, doubt) for doubt in other.verdict.doubts("mean")]
            both = doubts_record((*fitted.verdict.doubts("mean"), *theirs))
            record |= both | {"reliability": record["reliability"]}
        print_json([record])
        return

    for each, its_record in zip((fitted, other or fitted), records, strict=False):
        _introduce(each, its_record)
    if any(each["headline_reliability"] == "unusable" for each in records):
        return
    if other:
        for name, comparison, verdicts in (
            ("the mean diameters", of_means, [each["reliability"] for each in records]),
            ("D50", of_d50, [each["by_volume"]["reliability"] for each in records]),
        ):
            ratio = with_interval(comparison.ratio, comparison.interval, "", settings.level)
            p = "< 0.0001" if comparison.p_value < 1e-4 else f"= {comparison.p_value:.2g}"
            if "unusable" not in verdicts:
                say(f"Ratio of {name}, first over second: {ratio}, p {p}")
    for shown in tables:
        print_table(shown)


def _record(fitted: TableFit, settings: Settings, resampled: Bootstrap | None) -> dict[str, Any]:
    level, lead = settings.level, fitted.verdict.lead
    return {
        "name": fitted.name,
        **verdict_record(fitted.verdict, fitted.unit or "", level, "grains"),
        "unit": fitted.unit,
        "column": fitted.column,
        "quantity": fitted.quantity,
        "sampling": settings.sampling,
        **fit_record(fitted.fit, fitted.models, resampled, level),
        **{
            shape: beside_record(choose_model(fitted.models, settings.family, shape), level, lead)
            for shape in COMPACT_SHAPES
        },
    }


def _introduce(fitted: TableFit, record: dict[str, Any]) -> None:
    beside = beside_line(record)
    if beside.startswith("as polyhedra"):
        beside += (
            "; this applies if the grains are packed against each other, as in ice, rock or metal "
            "(--grain-shape polyhedron)"
        )
    source = (
        f"from the {fitted.quantity}s in {fitted.column!r}, by {METHOD_LABELS[fitted.fit.method]}"
    )
    print_result(fitted.name, record, [beside, *percentile_lines(record), source])
