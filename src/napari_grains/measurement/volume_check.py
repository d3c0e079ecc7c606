"""The volume-weighted mean volume by point counting, which assumes no family, against the fit's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from napari_grains.arrays import Floats
from napari_grains.estimation import Fit
from napari_grains.measurement.fabric import Flattening
from napari_grains.measurement.intercepts import Intercepts, completed_cubes

Verdict = Literal["agrees", "disagrees", "too few grains to tell"]
_MIN_GRAINS = 10
_RESOLVING_POWER = 2.5  # to say "agrees", the check must be able to notice this factor


@dataclass(frozen=True)
class VolumeCheck:
    """Two estimates of the volume-weighted mean volume, both true volumes in the unit cubed."""

    point_sampled: float
    standard_error: float
    point_sampled_interval: tuple[float, float]
    from_fit: float
    from_fit_interval: tuple[float, float]
    verdict: Verdict
    n_points: int
    n_grains: int
    n_cut: int


def volume_check(
    fields: Sequence[tuple[Intercepts, float]], fit: Fit, k: Flattening, level: float
) -> VolumeCheck:
    """Pool fields, each given as its intercepts and the area that its grains cover."""
    fields = [field for field in fields if field[0].grain.size]
    fitted = fit.volume_weighted_mean_volume / math.sqrt(k.factor)
    low, high = (
        v / math.sqrt(k.factor) for v in fit.interval("volume_weighted_mean_volume", level=level)
    )
    if not fields:
        return VolumeCheck(
            0.0, 0.0, (0.0, 0.0), fitted, (low, high), "too few grains to tell", 0, 0, 0
        )
    cut = np.concatenate([lines.cut for lines, _ in fields])
    cubes = completed_cubes(
        np.concatenate([lines.length for lines, _ in fields]),
        np.concatenate([lines.cube for lines, _ in fields]),
        cut,
        np.concatenate([lines.line_length for lines, _ in fields]),
    )
    weights = np.concatenate(
        [np.full(lines.grain.size, (a + 1e-300) / lines.grain.size) for lines, a in fields]
    )
    keys = np.concatenate([lines.grain + np.int64(i << 32) for i, (lines, _) in enumerate(fields)])
    grain = np.unique(keys, return_inverse=True)[1]
    mean_cube, error, below, above = _clustered_mean(cubes, weights / weights.sum(), grain, level)

    sampled = k.intercept_factor * math.pi / 3 * mean_cube
    k_error = k.error
    k_reach = special.ndtri((1 + level) / 2) * k_error

    # Both come from the same grains, so taking their errors as independent errs towards "agrees".
    gap = math.log(sampled / fitted)
    reaches = (below, math.log(high / fitted)) if gap > 0 else (above, math.log(fitted / low))
    allowed = math.hypot(*reaches, 1.5 * k_reach)
    n_grains = int(grain.max()) + 1
    verdict: Verdict = (
        "agrees" if allowed < math.log(_RESOLVING_POWER) else "too few grains to tell"
    )
    if n_grains < _MIN_GRAINS:
        verdict = "too few grains to tell"
    elif abs(gap) > allowed:
        verdict = "disagrees"
    return VolumeCheck(
        sampled,
        sampled * math.hypot(error, k_error),
        (
            sampled / math.exp(math.hypot(below, k_reach)),
            sampled * math.exp(math.hypot(above, k_reach)),
        ),
        fitted,
        (low, high),
        verdict,
        cut.size,
        n_grains,
        int(cut.sum()),
    )


def _clustered_mean(
    values: Floats, weights: Floats, grain: np.ndarray, level: float
) -> tuple[float, float, float, float]:
    """Return a weighted mean, its relative error, and how far its logarithm may be off each way.

    The error is the jackknife's, leaving out one grain at a time. A few large grains carry most of
    it, so the degrees of freedom are Satterthwaite's rather than the number of grains. A frame that
    happens to lack large grains has both a low mean and a small error, so the upper end allows for
    one more grain, half as weighty again as the weightiest that was seen.
    """
    mean = float(values @ weights)
    share = np.bincount(grain, weights)
    pull = np.bincount(grain, weights * (values / mean - 1)) / np.maximum(1 - share, 1e-3)
    variance = float(np.square(pull).sum())
    freedom = 2 * variance**2 / float(np.square(pull**2 - variance / pull.size).sum() + 1e-300)
    t = special.stdtrit(np.clip(freedom, 3, max(pull.size - 1, 3)), (1 + level) / 2)
    most = 1.5 * max(float(pull.max()), 0.0)
    above = math.log1p(most) + t * math.sqrt(variance + most**2) / (1 + most)
    return mean, math.sqrt(variance), min(float(t * math.sqrt(variance)), 30), min(float(above), 30)
