"""Fits as the plain values that JSON holds."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from napari_grains.doubts import Doubt, gravest_first, reliability_of
from napari_grains.estimation import QUANTITIES, Bootstrap, Fit, family_given


def brief_record(fit: Fit) -> dict[str, Any]:
    """Return one row of a table that compares models or methods."""
    return {
        "family": fit.family,
        "grain_shape": fit.grain_shape,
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


def beside_record(fit: Fit | None, level: float) -> dict[str, Any] | None:
    """Return the value of another grain shape, to stand beside the headline."""
    if fit is None:
        return None
    return brief_record(fit) | {"mean_diameter_interval": list(fit.interval(level=level))}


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
    return record | doubts_record((*doubts_in(record), *doubts))


def plain(values: Any) -> dict[str, Any]:
    """Return a dataclass as a dictionary, its intervals as lists."""
    return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(values).items()}
