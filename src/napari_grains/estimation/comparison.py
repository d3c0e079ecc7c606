"""Whether two specimens differ in mean diameter, or in D50."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from napari_grains.errors import GrainsError
from napari_grains.estimation.fitted_model import Fit
from napari_grains.estimation.uncertainty.critical_values import require_level

_REACH = 4.0  # standard deviations out to which the likelihood is followed
_OPEN = 1e100  # stands for an interval's open end
_Interval = Callable[..., tuple[float, float]]


@dataclass(frozen=True)
class Comparison:
    """Two sizes side by side, as `compare_means` and `compare_d50` return them.

    Attributes
    ----------
    ratio : float
        The first over the second.
    interval : (float, float)
        The ratio's confidence interval.
    p_value : float
        Of their being equal, two-sided.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> same = ng.compare_means(ng.fit(sizes), ng.fit(sizes))
    >>> round(same.ratio, 2), round(same.p_value, 2)
    (1.0, 1.0)
    """

    ratio: float
    interval: tuple[float, float]
    p_value: float


def compare_means(first: Fit, second: Fit, *, level: float = 0.95) -> Comparison:
    """Compare the mean diameters of two independent samples by their likelihood ratio.

    Each sample keeps its own family and spread. The deviances of the two means add, each
    calibrated for its sample's size. P-values under 0.0001 are extrapolated. The segmentation
    errors of two sections are included and taken as independent, since two specimens need not be
    misread alike.

    Parameters
    ----------
    first, second : Fit
        Maximum-likelihood fits, in the same unit.
    level : float
        The confidence level, such as 0.95.

    Returns
    -------
    Comparison
        The first mean over the second, with its interval and p-value.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> fine = ng.fit(sizes, family="lognormal")
    >>> coarse = ng.fit([3 * size for size in sizes], family="lognormal")
    >>> comparison = ng.compare_means(coarse, fine)
    >>> round(comparison.ratio, 2), comparison.p_value < 0.05
    (3.0, True)
    """
    if first.method != "ml" or second.method != "ml":
        raise GrainsError('A comparison needs the likelihood; fit both samples with method="ml".')
    sizes = [(fit.mean_diameter, fit.interval) for fit in (first, second)]
    return _compare(sizes, level)


def compare_d50(first: Fit, second: Fit, *, level: float = 0.95) -> Comparison:
    """Compare the medians by volume of two independent samples, with no family assumed.

    The two intervals are combined as in `compare_means`, with all the errors that they hold.

    Parameters
    ----------
    first, second : Fit
        In the same unit. For a section or a pool, give its `fit`.
    level : float
        The confidence level, such as 0.95.

    Returns
    -------
    Comparison
        The first D50 over the second, with its interval and p-value.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_grains as ng
    >>> sizes = np.random.default_rng(0).rayleigh(20, 200)  # profile diameters in µm
    >>> comparison = ng.compare_d50(ng.fit(2 * sizes), ng.fit(sizes))
    >>> round(comparison.ratio, 2), comparison.p_value < 0.05
    (2.0, True)
    """
    return _compare([(f.by_volume.d50, f.by_volume.interval) for f in (first, second)], level)


def _compare(sizes: list[tuple[float, _Interval]], level: float) -> Comparison:
    require_level(level)
    wanted = float(special.ndtri((1 + level) / 2))
    steps = np.linspace(0, max(_REACH, wanted), 33)
    one, other = (_log_bounds(*size, steps) for size in sizes)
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
    low, high = math.exp(bound(wanted, 0)), math.exp(bound(wanted, 1))
    interval = low if low > _OPEN**-0.5 else 0.0, high if high < _OPEN**0.5 else math.inf
    return Comparison(math.exp(log_ratio), interval, float(2 * special.ndtr(-z)))


def _log_bounds(value: float, interval: _Interval, steps: np.ndarray) -> np.ndarray:
    levels = np.minimum(special.erf(steps[1:] / math.sqrt(2)), 1 - 1e-15)
    bounds = [interval(level=level) for level in levels]
    return np.asarray(np.log(np.clip([(value, value), *bounds], value / _OPEN, value * _OPEN)).T)
