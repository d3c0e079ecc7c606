"""How far one profile moves a fit's mean diameter."""

import math
from collections.abc import Callable

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.estimation.fitted_model import Fit
from napari_grains.estimation.model.density import log_density, log_survival

_STEP = 0.02


def influence(fit: Fit, diameters: Floats, limits: Floats) -> Floats:
    """Return the change of ln mean diameter if a profile of each diameter joined the sample.

    This is the estimator's influence function: the profile's score over the sample's information
    (Hampel 1974). A profile under its field's detection limit, given in `limits`, has none.
    """
    likelihood, (log_mean, log_width) = fit._likelihood, fit._point
    family, shape = likelihood.family, likelihood.shape
    log_diameters = np.log(np.concatenate([sample.diameters for sample in fit.samples]))
    limits_of_each = np.concatenate(
        [np.full(s.diameters.size, s.min_diameter) for s in fit.samples]
    )
    # Beyond the sizes that were seen, scores grow faster than a new fit would follow.
    grid = np.linspace(log_diameters.min() - 0.5, log_diameters.max() + 0.1, 48)

    def slopes(curve: Callable[..., Floats], jacobian: float) -> Floats:
        def at(mean: float, width: float) -> Floats:
            u = grid - log_mean - mean
            return curve(family, shape, u, math.exp(log_width + width)) - jacobian * mean

        steps = ((_STEP, 0.0), (0.0, _STEP))
        return np.array([(at(m, w) - at(-m, -w)) / (2 * _STEP) for m, w in steps])

    density, survival = slopes(log_density, 1.0), slopes(log_survival, 0.0)

    def scores(logs: Floats, limit: Floats) -> Floats:
        floor = np.log(np.maximum(limit, 1e-300))
        pairs = zip(density, survival, strict=True)
        return np.array([np.interp(logs, grid, d) - np.interp(floor, grid, s) for d, s in pairs])

    seen = scores(log_diameters, limits_of_each)
    centre = seen.mean(axis=1, keepdims=True)
    information = (seen - centre) @ (seen - centre).T + 1e-3 * log_diameters.size * np.eye(2)
    new = scores(np.log(np.maximum(diameters, 1e-300)), limits) - centre
    pull = np.linalg.solve(information, new)[0]
    return np.where((diameters >= limits) & (diameters > 0), np.clip(pull, -0.5, 0.5), 0.0)
