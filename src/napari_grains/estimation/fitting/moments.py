"""The method of moments: match the mean and the mean square of the profiles."""

import math

import numpy as np
from scipy import optimize

from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.density import log_survival
from napari_grains.estimation.model.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH


def plain_moments(likelihood: Likelihood) -> Model:
    """Solve E(Y^k) = E(U^k)·E(D^(k+1))/E(D) for k = 1 and 2, as if no profile were lost."""
    family = likelihood.family
    y = np.exp(likelihood.whole.logs)
    mean = float(y.sum()) / y.size
    target = math.log(float(y @ y) / y.size / mean**2)

    def shape_moments(width: float) -> tuple[float, float]:
        if likelihood.shape.name == "sphere":
            return math.pi / 4, 2 / 3
        steps = likelihood.shape.steps(family, width)
        return steps.moment(1), steps.moment(2)

    def mismatch(log_width: float) -> float:
        width = math.exp(log_width)
        first, second = shape_moments(width)
        ratio = family.log_moment(3, width) - 2 * family.log_moment(2, width)
        return float(ratio + math.log(second / first**2) - target)

    if mismatch(MIN_LOG_WIDTH) >= 0:
        log_width = MIN_LOG_WIDTH
    elif mismatch(MAX_LOG_WIDTH) <= 0:
        log_width = MAX_LOG_WIDTH
    else:
        log_width = optimize.brentq(mismatch, MIN_LOG_WIDTH, MAX_LOG_WIDTH, xtol=1e-10)
    width = math.exp(log_width)
    log_mean = math.log(mean / shape_moments(width)[0]) - family.log_moment(2, width)
    return Model(float(log_mean), log_width)


def moments(likelihood: Likelihood, limit: float) -> Model:
    """Match the moments of the profiles above a detection limit, given in the data's scale."""
    start = plain_moments(likelihood)
    if not limit:
        return start
    family, shape = likelihood.family, likelihood.shape
    y = np.exp(likelihood.whole.logs)
    observed = np.log([y.mean(), (y**2).mean() / y.mean() ** 2])
    nodes, weights = np.polynomial.legendre.leggauss(64)

    def mismatch(point: np.ndarray) -> np.ndarray:
        log_mean, width = point[0], math.exp(point[1])
        # The top of the range allows for the weight that y² and the section give large grains.
        top = log_mean + 0.3 + family.log_isf(1e-9, width)
        top += family.log_moment(3, width)
        span = max(top - math.log(limit), 1e-3)
        logs = math.log(limit) + span * np.concatenate([[0.0], (nodes + 1) / 2])
        survival = log_survival(family, shape, logs - log_mean, width)
        mass = np.exp(survival[1:] - survival[0] + logs[1:]) * weights * span / 2
        mean, square = limit + mass.sum(), limit**2 + 2 * mass @ np.exp(logs[1:])
        return np.asarray(np.log([mean, square / mean**2]) - observed)

    found = optimize.least_squares(
        mismatch,
        [start.log_mean, min(max(start.log_width, -1.5), 0.0)],
        bounds=([-14.0, MIN_LOG_WIDTH], [np.inf, MAX_LOG_WIDTH]),
        gtol=1e-14,
    )
    return Model(*found.x.tolist())
