"""What `napari-grains fit` works out and prints."""

from pathlib import Path
from typing import Any

from napari_grains.analysis.records import beside_record, doubts_record, fit_record, plain
from napari_grains.analysis.settings import Settings
from napari_grains.analysis.wording import beside_line, headline, with_interval
from napari_grains.choices import GRAIN_SHAPES
from napari_grains.cli.printing import print_json, print_result, print_table, progress_bar
from napari_grains.cli.table_fit import TableFit, TableOptions, fit_table_file
from napari_grains.cli.terminal import say
from napari_grains.doubts import about, reliability_of
from napari_grains.estimation import METHOD_LABELS, Bootstrap, choose_model, compare_means, saltykov
from napari_grains.reports.text_tables import fit_table, fits_table, saltykov_table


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
    ]
    record |= {"saltykov": None, "comparison": None}
    if method == "saltykov":
        sample, shape = fitted.fit.samples[0], fitted.fit.grain_shape
        classes = saltykov(sample.diameters, grain_shape=shape, min_diameter=sample.min_diameter)
        record["saltykov"] = {key: values.tolist() for key, values in vars(classes).items()}
        tables.append(saltykov_table(classes, fitted.unit or ""))
    if other:
        comparison = compare_means(fitted.fit, other.fit, level=settings.level)
        record["comparison"] = plain(comparison) | {"other": _record(other, settings, None)}
    if as_json:
        if other:  # the verdict stays that of the first table
            theirs = [about(other.name, doubt) for doubt in other.doubts]
            record |= doubts_record((*fitted.doubts, *theirs)) | {
                "reliability": record["reliability"]
            }
        print_json([record])
        return

    _introduce(fitted, record)
    if other:
        _introduce(other, record["comparison"]["other"])
    if "unusable" in (reliability_of(each.doubts) for each in (fitted, other) if each):
        return
    if other:
        ratio = with_interval(comparison.ratio, comparison.interval, "", settings.level)
        p = "< 0.0001" if comparison.p_value < 1e-4 else f"= {comparison.p_value:.2g}"
        say(f"Ratio of the mean diameters, first over second: {ratio}, p {p}")
    for shown in tables:
        print_table(shown)


def _record(fitted: TableFit, settings: Settings, resampled: Bootstrap | None) -> dict[str, Any]:
    return {
        "name": fitted.name,
        "headline": headline(fitted.fit, fitted.unit or "", settings.level, fitted.doubts),
        "unit": fitted.unit,
        "column": fitted.column,
        "quantity": fitted.quantity,
        "sampling": settings.sampling,
        **fit_record(fitted.fit, fitted.models, resampled, settings.level),
        **{
            shape: beside_record(
                choose_model(fitted.models, settings.family, shape), settings.level
            )
            for shape in GRAIN_SHAPES
        },
        **doubts_record(fitted.doubts),
    }


def _introduce(fitted: TableFit, record: dict[str, Any]) -> None:
    beside = beside_line(record)
    if beside and fitted.fit.grain_shape == "sphere":
        beside += (
            "; this applies if the grains are packed against each other, as in ice, rock or metal "
            "(--grain-shape polyhedron)"
        )
    source = (
        f"from the {fitted.quantity}s in {fitted.column!r}, by {METHOD_LABELS[fitted.fit.method]}"
    )
    print_result(fitted.name, record, [beside, source])
