"""Fits as the plain values that JSON holds."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from napari_grains.analysis import wording
from napari_grains.analysis.verdict import Verdict
from napari_grains.choices import Measure
from napari_grains.doubts import Doubt, gravest_first, reliability_of
from napari_grains.estimation import QUANTITIES, Bootstrap, Fit, family_given
from napari_grains.estimation.by_volume.distribution import PERCENTILES


def brief_record(fit: Fit) -> dict[str, Any]:
    """Return one row of a table that compares models or methods."""
    return {
        "family": fit.family,
        "grain_shape": fit.grain_shape,
        "grain_axes": fit.grain_axes and list(fit.grain_axes),
        "method": fit.method,
        "n_profiles": fit.n_profiles,
        "parameters": asdict(fit.distribution),  # type: ignore[call-overload]
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "mean_diameter": fit.mean_diameter,
        "median_diameter": fit.median_diameter,
    }


def fit_record(
    fit: Fit, models: Sequence[Fit], bootstrap: Bootstrap | None, level: float
) -> dict[str, Any]:
    """Return every fitted value with its interval, and the table of models."""
    record = brief_record(fit) | {"level": level}
    record["n_censored"] = sum(sample.censored.size for sample in fit.samples)
    record["min_diameter"] = max(sample.min_diameter for sample in fit.samples)
    for name in QUANTITIES:
        record[name] = getattr(fit, name)
        record[f"{name}_interval"] = list(fit.interval(name, level=level))
    record["mean_diameter_sampling_interval"] = list(family_given(fit).interval(level=level))
    record["goodness_of_fit"] = asdict(fit.goodness_of_fit())
    record["models"] = [brief_record(model) for model in models]
    record["bootstrap"] = bootstrap and {
        "n_resamples": bootstrap.n_resamples,
        "mean_diameter": bootstrap.corrected(),
        "mean_diameter_interval": list(bootstrap.interval(level=level)),
        "bias": bootstrap.bias(),
        "standard_error": bootstrap.standard_error(),
    }
    return record


def beside_record(fit: Fit | None, level: float, lead: str) -> dict[str, Any] | None:
    """Return the value of another grain shape, to stand beside the headline."""
    if fit is None:
        return None
    record = brief_record(fit) | {"mean_diameter_interval": list(fit.interval(level=level))}
    if lead == "d50":
        record |= {"d50": fit.by_volume.d50, "d50_interval": [*fit.by_volume.interval(level=level)]}
    return record


def verdict_record(verdict: Verdict, unit: str, level: float, measure: Measure) -> dict[str, Any]:
    """Return the headline, the sizes by volume, and the doubts about both sizes."""
    sizes, (size, basis) = verdict.fit.by_volume, wording.headline(verdict, unit, level, measure)
    by_volume: dict[str, Any] = {}
    for name in PERCENTILES:
        by_volume[name] = getattr(sizes, name)
        by_volume[f"{name}_interval"] = list(sizes.interval(name, level=level))
    by_volume["share_under_limit"] = sizes.share_under_limit
    by_volume["modes"] = [plain(mode) for mode in sizes.modes]
    by_volume["classes"] = sizes.classes(level=level).to_dict("list")
    record = {
        "headline": ", ".join(filter(None, (size, basis))),
        "headline_size": size,
        "lead": verdict.lead,
        "lead_suited": "d50" if verdict.why_d50 else "mean",
        "by_volume": by_volume | doubts_record(verdict.doubts("d50")),
        **doubts_record(verdict.doubts("mean")),
    }
    return with_doubts(record, ())


def doubts_record(doubts: Iterable[Doubt]) -> dict[str, Any]:
    """Return the verdict and the doubts, gravest first."""
    ordered = gravest_first(doubts)
    return {
        "reliability": reliability_of(ordered),
        "doubts": [doubt.to_dict() for doubt in ordered],
        "warnings": [doubt.text for doubt in ordered],
    }


def doubts_in(record: dict[str, Any]) -> tuple[Doubt, ...]:
    """The inverse of `doubts_record`."""
    return tuple(Doubt(**doubt) for doubt in record.get("doubts", ()))


def with_doubts(record: dict[str, Any], doubts: Iterable[Doubt]) -> dict[str, Any]:
    """Return a record with further doubts, none of which may make it unusable."""
    doubts = tuple(doubts)
    record = record | doubts_record((*doubts_in(record), *doubts))
    if part := record.get("by_volume"):
        record["by_volume"] = part | doubts_record((*doubts_in(part), *doubts))
    return record | {"headline_reliability": reliability_of(headline_doubts(record))}


def headline_doubts(record: dict[str, Any]) -> tuple[Doubt, ...]:
    """Return the doubts about the size that a record's headline gives."""
    return doubts_in(record["by_volume"] if record.get("lead") == "d50" else record)


def plain(values: Any) -> dict[str, Any]:
    """Return a dataclass as a dictionary, its intervals as lists."""
    return {
        key: list(v) if isinstance(v, tuple) else v.tolist() if isinstance(v, np.ndarray) else v
        for key, v in asdict(values).items()
    }
