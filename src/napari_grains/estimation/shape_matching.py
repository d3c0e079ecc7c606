"""The 3D shape of loose grains, from the elongation and angularity of their profiles.

Weighted by area, neither depends on the grains' sizes. Their means between fixed quantiles are
compared with those of bodies on a grid of axis ratios.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import make_interp_spline

from napari_grains.arrays import Floats
from napari_grains.choices import BODY_KINDS, Axes, BodyKind
from napari_grains.estimation.model.bodies import LONGEST, Body

_COARSE = np.linspace(0, math.log(12), 7)  # ln of intermediate/short, and of long/intermediate
_FINE = np.linspace(0, _COARSE[-1], 37)
_PLANES = 800  # for each body of the coarse grid
_SHARES = np.array([0.0, 0.15, 0.35, 0.55, 0.75, 0.9, 0.98])  # of the area; the rest may be merged
_ANGULAR_SHARES = np.array([0.1, 0.5, 0.85])
# Real grains are not all one body, and pixels roughen them: no number of profiles removes this.
_LEAST_ERROR = 0.03, 0.006  # of the elongation and of the angularity
_USUAL_RATIO = 0.8  # prior scale of ln(long/intermediate), which sections hardly show
# Under these medians of elongation and angularity, spheres are within about 3 % of the best body.
_ROUND = 0.15, 0.012
_RIVALS = 9


@dataclass(frozen=True)
class ShapeMatch:
    """The likeliest body, and `rivals` that stand for all plausible ones with equal weights."""

    body: Body
    rivals: tuple[Body, ...]


def are_round(elongation: Floats, angularity: Floats | None, weights: Floats) -> bool:
    """Whether spheres describe the profiles. `weights` are their areas."""
    smooth = angularity is None or weighted_median(angularity, weights) < _ROUND[1]
    return smooth and weighted_median(elongation, weights) < _ROUND[0]


def weighted_median(values: Floats, weights: Floats) -> float:
    if not values.size:
        return 0.0
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def match_shape(
    elongation: Floats,
    angularity: Floats | None,
    weights: Floats,
    kind: BodyKind | None = None,
) -> ShapeMatch:
    """Return the body that suits the profiles, of one `kind` if that is given."""
    kinds = BODY_KINDS if kind is None else (kind,)
    columns = [elongation] if angularity is None else [elongation, angularity]
    seen = _summary(columns, weights[None])[0]
    # The Bayesian bootstrap gives the summary's covariance.
    draws = np.random.default_rng(0).exponential(size=(60, weights.size))
    floor = np.repeat(_LEAST_ERROR, [_SHARES.size - 1, _ANGULAR_SHARES.size - 1])[: seen.size]
    covariance = np.cov(_summary(columns, weights * draws).T) + np.diag(floor**2)
    gaps = np.array([_grid(each)[..., : seen.size] for each in kinds]) - seen
    misfit = np.vecdot(gaps @ np.linalg.inv(covariance), gaps)
    flat, long = np.meshgrid(_FINE, _FINE, indexing="ij")
    misfit[:, flat + long > math.log(LONGEST) - 0.05] = np.inf
    # Where no body fits well, the errors are taken to be larger.
    chance = np.exp(-(misfit - misfit.min()) / 2 / max(misfit.min() / seen.size, 1))
    chance *= np.exp(-long / _USUAL_RATIO)
    chance /= chance.sum()
    best = int(chance.sum(axis=(1, 2)).argmax())
    ratios = [np.average(ratio, weights=chance[best]) for ratio in (flat, long)]

    by_length = np.argsort(np.broadcast_to(flat + long, chance.shape).ravel(), kind="stable")
    picks = np.searchsorted(
        np.cumsum(chance.ravel()[by_length]), (np.arange(_RIVALS) + 0.5) / _RIVALS
    )
    places = zip(*np.unravel_index(by_length[picks], chance.shape), strict=True)
    rivals = tuple(Body(kinds[k], _axes(_FINE[i], _FINE[j])) for k, i, j in places)
    return ShapeMatch(Body(kinds[best], _axes(*ratios)), rivals)


def _axes(log_flat: float, log_long: float) -> Axes:
    return 1.0, round(math.exp(log_flat), 1), round(math.exp(log_flat + log_long), 1)


def _summary(columns: list[Floats], weights: Floats) -> Floats:
    """Return for each row of weights the columns' means between fixed quantiles."""
    parts = []
    for values, shares in zip(columns, (_SHARES, _ANGULAR_SHARES), strict=False):
        order = np.argsort(values)
        mass = np.pad(weights[:, order], [(0, 0), (1, 0)]) / weights.sum(axis=1, keepdims=True)
        below, sums = np.cumsum(mass, axis=1), np.cumsum(mass * np.r_[0, values[order]], axis=1)
        at = np.array([np.interp(shares, *pair) for pair in zip(below, sums, strict=True)])
        parts.append(np.diff(at) / np.diff(shares))
    return np.hstack(parts)


@cache
def _grid(kind: BodyKind) -> Floats:
    """Return the summary of each body of the fine grid, interpolated from the coarse one."""

    def summary(log_flat: float, log_long: float) -> Floats:
        axes = 1.0, math.exp(log_flat), math.exp(log_flat + log_long)
        cuts = Body(kind, axes).sections(_PLANES)
        weights = cuts.area * cuts.weight
        return np.asarray(_summary([cuts.elongation, cuts.angularity], weights[None])[0])

    table = np.array([[summary(flat, long) for long in _COARSE] for flat in _COARSE])
    for axis in (0, 1):
        table = make_interp_spline(_COARSE, table, k=2, axis=axis)(_FINE)
    return table
