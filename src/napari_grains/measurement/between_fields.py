"""How the fields of one specimen differ, and what that adds to the error of their pool."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_grains.estimation import ExtraError
from napari_grains.measurement.field import Field
from napari_grains.measurement.planar import (
    Interval,
    Whole,
    astm_g_from_count,
    astm_g_from_intercept,
    mean_intercepts,
)

DIFFER = 0.05
"""The p-value under which fields are taken to differ."""


@dataclass(frozen=True)
class FieldValues:
    """One field of a pool. The ASTM E112 numbers are None without a pixel size."""

    name: str
    n_profiles: int
    mean_intercept: float
    astm_g_intercept: float | None
    astm_g_planimetric: float | None


@dataclass(frozen=True)
class BetweenFields:
    """The fields' mean as ASTM E112 takes it: each field counts once, and G comes last.

    The interval is the standard's, t·s/√n about the mean of the fields' mean intercepts, and
    `relative_accuracy` is its half-width over that mean, in percent. `p_value` is the chance of
    fields this different, if sampling alone made them so.
    """

    fields: tuple[FieldValues, ...]
    mean_intercept: float
    mean_intercept_interval: Interval
    astm_g: float | None
    astm_g_interval: Interval | None
    relative_accuracy: float
    p_value: float


def between_fields(
    fields: Sequence[Field], millimetres: float | None, level: float
) -> BetweenFields | None:
    """Compare two or more fields that hold grains."""
    fields = _with_grains(fields)
    if len(fields) < 2:
        return None
    rows = tuple(_values(field, millimetres) for field in fields)
    lengths = np.array([row.mean_intercept for row in rows])
    mean, t = float(lengths.mean()), special.stdtrit(lengths.size - 1, (1 + level) / 2)
    half = float(t * lengths.std(ddof=1) / math.sqrt(lengths.size))
    low, high = max(mean - half, 0.0), mean + half
    g = g_interval = None
    if millimetres:
        g, finest = astm_g_from_intercept(mean * millimetres), math.inf
        if low:
            finest = astm_g_from_intercept(low * millimetres)
        g_interval = astm_g_from_intercept(high * millimetres), finest
    return BetweenFields(
        rows, mean, (low, high), g, g_interval, 100 * half / mean, _test(fields)[0]
    )


def scatter_of(fields: Sequence[Field]) -> ExtraError | None:
    """Return the error that differing fields add, or None if sampling explains their scatter."""
    fields = _with_grains(fields)
    if len(fields) < 2:
        return None
    p_value, error = _test(fields)
    return ExtraError(error, len(fields) - 1) if p_value < DIFFER else None


def _with_grains(fields: Sequence[Field]) -> list[Field]:
    return [
        field for field in fields if field.sample.diameters.size and field.line_counts.grain_area
    ]


def _values(field: Field, millimetres: float | None) -> FieldValues:
    length, by_intercept, by_count = mean_intercepts([field])[2], None, None
    if millimetres:
        by_intercept = astm_g_from_intercept(length * millimetres)
        count = max(field.n_grains, 1)
        by_count = astm_g_from_count(count / field.line_counts.grain_area / millimetres**2)
    return FieldValues(field.name, len(field.sample), length, by_intercept, by_count)


def _test(fields: Sequence[Field]) -> tuple[float, float]:
    """Return the p-value of Cochran's Q, and the error that the excess adds to ln of a pooled size.

    It compares mean intercepts, which hardly depend on a field's detection limit. The variance
    between fields is DerSimonian and Laird's.
    """
    counts = np.array([field.sample.diameters.size for field in fields])
    within = [Whole.of([field]).intercept_pulls() for field in fields if len(field.heights) > 2]
    if not within:
        return 1.0, 0.0
    freedom = sum(pulls.size - 1 for pulls in within)
    # One profile's variance, from within the fields, so that their differences do not enter.
    unit = sum(np.square(p - p.mean()).sum() * (p.size - 1) ** 2 for p in within) / freedom
    weights = counts / max(unit, 1e-12)
    logs = np.log([mean_intercepts([field])[2] for field in fields])
    q = float(weights @ np.square(logs - np.average(logs, weights=weights)))
    others = len(fields) - 1
    excess = max(q - others, 0.0) / (weights.sum() - weights @ weights / weights.sum())
    shares = counts / counts.sum()
    return float(special.fdtrc(others, freedom, q / others)), math.sqrt(excess * shares @ shares)
