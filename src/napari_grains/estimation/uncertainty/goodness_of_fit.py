"""Whether the profiles look like a sample from the fitted model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.splines import Splines
from napari_grains.estimation.sample import Sample, chance_whole
from napari_grains.estimation.uncertainty.bootstrap import Seed
from napari_grains.estimation.uncertainty.resampling import Resampler

_CLASSES = 100


@dataclass(frozen=True)
class GoodnessOfFit:
    """A test of the model against the whole profiles, as `Fit.goodness_of_fit` returns it.

    Attributes
    ----------
    statistic : float
        The Anderson–Darling statistic.
    p_value : float
        The share of refitted resamples that reach it. A small one speaks against the model.
    n_resamples : int
        How many were drawn.

    Examples
    --------
    >>> import napari_grains as ng
    >>> two_sizes = [*range(10, 20), *range(100, 120)] * 3
    >>> ng.fit(two_sizes, family="weibull").goodness_of_fit(n_resamples=99).p_value
    0.01
    """

    statistic: float
    p_value: float
    n_resamples: int


def relative_presence(samples: Sequence[Sample], diameters: Floats, survival: Floats) -> Floats:
    """Return the factor between g(y) and the density of whole profiles in the pooled fields.

    `survival` holds S at each field's detection limit, with shape (..., fields).
    """
    seen = [len(s) * chance_whole(s, diameters) * (diameters >= s.min_diameter) for s in samples]
    return np.asarray((survival.max(axis=-1, keepdims=True) / survival) @ np.array(seen))


def goodness_of_fit(
    samples: Sequence[Sample], likelihood: Likelihood, model: Model, n_resamples: int, rng: Seed
) -> GoodnessOfFit:
    """Compare the whole profiles with the model, refitting each resample as the data were."""
    if n_resamples < 19:
        raise GrainsError(f"The test needs at least 19 resamples, not {n_resamples}.")
    resampler = Resampler(samples, likelihood, model)
    drawn = resampler.draw(n_resamples, np.random.default_rng(rng))
    log_means, log_widths, _ = resampler.refit(drawn)
    log_means, log_widths = np.r_[model.log_mean, log_means], np.r_[model.log_width, log_widths]

    fine = resampler.edges
    observed = np.histogram(np.clip(likelihood.whole.logs, fine[0], fine[-1]), fine)[0]
    starts = np.unique(
        np.r_[:13, np.linspace(13, fine.size - 1, _CLASSES, endpoint=False)].astype(int)
    )
    counts = np.add.reduceat(np.vstack([observed, drawn[:, : observed.size]]), starts, axis=1)
    edges = np.r_[fine[starts], fine[-1] + 10]

    limits = np.array([max(s.min_diameter / likelihood.scale, math.exp(fine[0])) for s in samples])
    u = np.r_[edges, np.log(limits)] - log_means[:, None]
    survival = np.exp(_log_survival(likelihood, resampler.lattice.log_widths, log_widths, u))
    centres = np.exp((edges[:-1] + np.minimum(edges[1:], fine[-1])) / 2) * likelihood.scale
    expected = np.maximum(-np.diff(survival[:, : edges.size]), 0) + 1e-300
    expected *= relative_presence(samples, centres, survival[:, edges.size :] + 1e-300)

    statistics = _anderson_darling(counts, expected)
    reached = int(np.count_nonzero(statistics[1:] >= statistics[0]))
    return GoodnessOfFit(float(statistics[0]), (reached + 1) / (n_resamples + 1), n_resamples)


def _log_survival(likelihood: Likelihood, rows: Floats, log_widths: Floats, u: Floats) -> Floats:
    """Interpolate ln S between the two rows of the lattice on either side of each width."""
    position = np.interp(log_widths, rows, np.arange(rows.size))
    result = np.zeros_like(u)
    for row in range(rows.size):
        weight = 1 - np.abs(position - row)
        near = weight > 0
        if near.any():
            splines = Splines(likelihood.family, likelihood.shape, rows[row : row + 1])
            result[near] += weight[near, None] * splines.log_survival(u[near][None])[0]
    return result


def _anderson_darling(counts: Floats, expected: Floats) -> Floats:
    n = np.maximum(counts.sum(axis=1), 1)
    shares = expected / expected.sum(axis=1, keepdims=True)
    model = np.cumsum(shares, axis=1)[:, :-1]
    gap = np.cumsum(counts, axis=1)[:, :-1] / n[:, None] - model
    weight = (shares[:, 1:] + shares[:, :-1]) / 2 / np.maximum(model * (1 - model), 1e-12)
    return np.asarray(n * (gap**2 * weight).sum(axis=1))
