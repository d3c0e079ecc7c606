"""Minimum distance: the model whose profile cdf is nearest the sample's by Cramér–von Mises."""

import math

import numpy as np
from scipy import optimize
from scipy.interpolate import CubicSpline

from napari_grains.arrays import Floats
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.fitting.moments import plain_moments
from napari_grains.estimation.model.density import log_survival
from napari_grains.estimation.model.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH, detail


def minimum_distance(likelihood: Likelihood, limit: float) -> Model:
    """Minimise Σ [G(y_(i)) − (2i − 1)/2n]², above a detection limit in the data's scale."""
    logs = np.sort(likelihood.whole.logs)
    above = 1 - (np.arange(logs.size) + 0.5) / logs.size
    if limit:
        logs = np.concatenate([[min(math.log(limit), logs[0])], logs])

    def residuals(point: Floats) -> Floats:
        u, width = logs - point[0], math.exp(point[1])
        count = int((u[-1] - u[0]) / detail(point[1]) * 10) + 4
        nodes = u if u.size < 3 * count else np.linspace(u[0], u[-1], count)
        survival = log_survival(likelihood.family, likelihood.shape, nodes, width)
        survival = np.exp(survival - survival[0] if limit else survival)
        if nodes is not u:
            survival = CubicSpline(nodes, survival)(u)
        return np.asarray(survival[-above.size :] - above)

    # The moments follow an outlier and the distance does not, so the median is a second start.
    by_moments = plain_moments(likelihood)
    starts = np.array(
        [
            [max(by_moments.log_mean, -10.0), np.clip(by_moments.log_width, -1.8, 0.5)],
            [np.median(logs), -1.2],
        ]
    )
    found = optimize.least_squares(
        residuals,
        min(starts, key=lambda start: float(np.square(residuals(start)).sum())),
        bounds=([-14.0, MIN_LOG_WIDTH], [np.inf, MAX_LOG_WIDTH]),
        ftol=1e-10,
    )
    return Model(*found.x.tolist())
