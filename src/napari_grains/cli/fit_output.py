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
    own = fit_table_file(table, how)
    other = compare and fit_table_file(compare, how, like=own)
    resampled = None
    if settings.n_resamples:
        with progress_bar("Resampling") as progress:
            resampled = own.fit.bootstrap(
                settings.n_resamples, rng=settings.seed, progress=progress
            )

    record = _record(own, settings, resampled)
    tables = [
        fit_table(own.fit, own.unit or "", settings.level, resampled),
        fits_table(own.models, own.fit, own.unit or ""),
    ]
    record |= {"saltykov": None, "comparison": None}
    if method == "saltykov":
        sample, shape = own.fit.samples[0], own.fit.grain_shape
        classes = saltykov(sample.diameters, grain_shape=shape, min_diameter=sample.min_diameter)
        record["saltykov"] = {key: values.tolist() for key, values in vars(classes).items()}
        tables.append(saltykov_table(classes, own.unit or ""))
    if other:
        comparison = compare_means(own.fit, other.fit, level=settings.level)
        record["comparison"] = plain(comparison) | {"other": _record(other, settings, None)}
    if as_json:
        if other:  # the verdict stays that of the first table
            theirs = [about(other.name, doubt) for doubt in other.doubts]
            record |= doubts_record((*own.doubts, *theirs)) | {"reliability": record["reliability"]}
        print_json([record])
        return

    _introduce(own, record)
    if other:
        _introduce(other, record["comparison"]["other"])
    if "unusable" in (reliability_of(each.doubts) for each in (own, other) if each):
        return
    if other:
        ratio = with_interval(comparison.ratio, comparison.interval, "", settings.level)
        p = "< 0.0001" if comparison.p_value < 1e-4 else f"= {comparison.p_value:.2g}"
        say(f"Ratio of the mean diameters, first over second: {ratio}, p {p}")
    for shown in tables:
        print_table(shown)


def _record(own: TableFit, settings: Settings, resampled: Bootstrap | None) -> dict[str, Any]:
    return {
        "name": own.name,
        "headline": headline(own.fit, own.unit or "", settings.level, own.doubts),
        "unit": own.unit,
        "column": own.column,
        "quantity": own.quantity,
        "sampling": settings.sampling,
        **fit_record(own.fit, own.models, resampled, settings.level),
        **{
            shape: beside_record(choose_model(own.models, settings.family, shape), settings.level)
            for shape in GRAIN_SHAPES
        },
        **doubts_record(own.doubts),
    }


def _introduce(own: TableFit, record: dict[str, Any]) -> None:
    beside = beside_line(record)
    if beside and own.fit.grain_shape == "sphere":
        beside += (
            "; this applies if the grains are packed against each other, as in ice, rock or metal "
            "(--grain-shape polyhedron)"
        )
    source = f"from the {own.quantity}s in {own.column!r}, by {METHOD_LABELS[own.fit.method]}"
    print_result(own.name, record, [beside, source])
