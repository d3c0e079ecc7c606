"""How the fields of one specimen differ, and what that adds to the error of their pool."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from napari_grains.arrays import Floats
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
_USUAL_SCATTER = 0.08  # of ln size between fields; with it, two fields 10 % apart are covered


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


@dataclass(frozen=True)
class Heterogeneity:
    """The p-value of Cochran's Q, and the error that differences between fields add to a pool."""

    p_value: float
    error: ExtraError


def between_fields(
    fields: Sequence[Field], millimetres: float | None, level: float, p_value: float
) -> BetweenFields:
    """Compare two or more fields that hold grains."""
    fields = _with_grains(fields)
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
    return BetweenFields(rows, mean, (low, high), g, g_interval, 100 * half / mean, p_value)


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


def heterogeneity(fields: Sequence[Field]) -> Heterogeneity | None:
    """Compare two or more fields by their mean intercepts, which hardly depend on a limit."""
    fields = _with_grains(fields)
    if len(fields) < 2:
        return None
    counts = np.array([field.sample.diameters.size for field in fields])
    within = [Whole.of([field]).intercept_pulls() for field in fields if len(field.heights) > 2]
    freedom = sum(pulls.size - 1 for pulls in within)
    # One profile's variance, from within the fields, so that their differences do not enter.
    squares = sum(np.square(p - p.mean()).sum() * (p.size - 1) ** 2 for p in within)
    variances = max(squares / freedom if freedom else 1.0, 1e-12) / counts
    logs = np.log([mean_intercepts([field])[2] for field in fields])
    q = float(np.square(logs - np.average(logs, weights=counts)) @ (1 / variances))
    p_value = float(special.fdtrc(logs.size - 1, max(freedom, 1), q / (logs.size - 1)))
    return Heterogeneity(p_value, ExtraError(random_effect(logs, variances, counts / counts.sum())))


def random_effect(logs: Floats, variances: Floats, shares: Floats) -> float:
    """Return the standard error that the fields' own scatter adds to their weighted mean.

    A few fields cannot show how much they scatter, so all plausible scatters are weighed, by a
    Bayesian random-effects model. The error is the one that gives the 95 % interval of that model.
    """
    scatter = np.geomspace(0.002, 2, 120)[:, None]
    weights = 1 / (variances + scatter**2)
    mean = (weights @ logs / weights.sum(axis=1))[:, None]
    log_chance = (np.log(weights) - weights * (logs - mean) ** 2).sum(axis=1) / 2
    log_chance -= np.log(weights.sum(axis=1)) / 2
    prior = scatter[:, 0] / (1 + (scatter[:, 0] / _USUAL_SCATTER) ** 2 / 4) ** 2.5  # half of t₄
    chance = np.exp(log_chance - log_chance.max()) * prior
    errors = np.sqrt(1 / weights @ shares**2)

    def outside(half: float) -> float:
        return float(np.average(2 * special.ndtr(-half / errors), weights=chance)) - 0.05

    whole = optimize.brentq(outside, 0, 3 * errors[-1]) / special.ndtri(0.975)
    return math.sqrt(max(whole**2 - variances @ shares**2, 0))
