"""Fits as the plain values that JSON holds."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from napari_grains.estimation import QUANTITIES, Bootstrap, Fit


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
    """Return every fitted figure with its interval, and the table of models."""
    record = brief_record(fit) | {"level": level}
    record["n_censored"] = sum(sample.censored.size for sample in fit.samples)
    record["min_diameter"] = max(sample.min_diameter for sample in fit.samples)
    for name in QUANTITIES:
        record[name] = getattr(fit, name)
        record[f"{name}_interval"] = list(fit.interval(name, level=level))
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


def plain(figures: Any) -> dict[str, Any]:
    """Return a dataclass as a dictionary, its intervals as lists."""
    return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(figures).items()}
