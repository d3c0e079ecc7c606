"""Whether two specimens differ in mean diameter."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from napari_grains.errors import GrainsError
from napari_grains.estimation.critical_values import require_level
from napari_grains.estimation.fitted_model import Fit

_REACH = 4.0  # standard deviations out to which the likelihood is followed


@dataclass(frozen=True)
class Comparison:
    """The first mean diameter over the second, its interval, and the p-value of their equality."""

    ratio: float
    interval: tuple[float, float]
    p_value: float


def compare_means(first: Fit, second: Fit, *, level: float = 0.95) -> Comparison:
    """Compare the mean diameters of two independent samples by their likelihood ratio.

    Each sample keeps its own family and spread; both must be in the same unit. The deviances of
    the two means add, each calibrated for its sample's size. P-values under 0.0001 are
    extrapolated.
    """
    require_level(level)
    if first.method != "ml" or second.method != "ml":
        raise GrainsError('A comparison needs the likelihood; fit both samples with method="ml".')
    wanted = float(special.ndtri((1 + level) / 2))
    steps = np.linspace(0, max(_REACH, wanted), 33)
    one, other = (_log_bounds(fit, steps) for fit in (first, second))
    angles = np.linspace(0, math.pi / 2, 91)

    def bound(z: float, side: int) -> float:
        """The furthest ln ratio on one side (0 low, 1 high) for a total deviance of z²."""
        ratios = np.interp(z * np.cos(angles), steps, one[side])
        ratios -= np.interp(z * np.sin(angles), steps, other[1 - side])
        return float(ratios.max() if side else ratios.min())

    log_ratio = bound(0, 0)
    side = int(log_ratio < 0)
    furthest = bound(_REACH, side)
    if furthest * log_ratio > 0:
        z = _REACH * log_ratio / (log_ratio - furthest)
    else:
        z = optimize.brentq(bound, 0, _REACH, args=(side,))
    interval = math.exp(bound(wanted, 0)), math.exp(bound(wanted, 1))
    return Comparison(math.exp(log_ratio), interval, float(2 * special.ndtr(-z)))


def _log_bounds(fit: Fit, steps: np.ndarray) -> np.ndarray:
    levels = np.minimum(special.erf(steps[1:] / math.sqrt(2)), 1 - 1e-15)
    bounds = [fit.interval("mean_diameter", level=level) for level in levels]
    return np.asarray(np.log([(fit.mean_diameter,) * 2, *bounds]).T)
