"""Saltykov's unfolding: a histogram of 3D diameters that assumes no family."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from napari_grains.choices import GrainShape
from napari_grains.errors import GrainsError
from napari_grains.estimation.grain_shapes import Shape, shape_table
from napari_grains.estimation.likelihood import Likelihood
from napari_grains.estimation.maximum import Model
from napari_grains.estimation.sample import Sample, require_enough
from napari_grains.estimation.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH, Array

_WITHIN = (np.arange(16) + 0.5) / 16  # diameters are taken as uniform within a class


@dataclass(frozen=True, eq=False)
class Unfolding:
    """Classes of 3D diameter between `edges`, with the fraction of grains and volume in each."""

    edges: Array
    number_fraction: Array
    volume_fraction: Array

    @property
    def mean_diameter(self) -> float:
        return float(self.number_fraction @ (self.edges[1:] + self.edges[:-1]) / 2)


def saltykov(
    diameters: ArrayLike,
    *,
    n_classes: int | None = None,
    grain_shape: GrainShape = "sphere",
    min_diameter: float = 0.0,
) -> Unfolding:
    """Unfold profile diameters into a histogram of 3D diameters, in the same unit.

    The classes are of equal width from `min_diameter` up; grains smaller than that are not
    represented. By default their number grows with the sample from 5 to 40.
    """
    sample = Sample(diameters, min_diameter=min_diameter)
    require_enough([sample])
    if n_classes is not None and n_classes < 2:
        raise GrainsError(f"Unfolding needs at least 2 classes, not {n_classes}.")
    return _unfold(sample.diameters, shape_table(grain_shape), min_diameter, n_classes)


def _unfold(y: Array, shape: Shape, limit: float, n_classes: int | None = None) -> Unfolding:
    n_classes = n_classes or int(np.clip(round(2 * y.size ** (1 / 3)), 5, 40))
    edges = np.linspace(limit, y.max(), n_classes + 1)
    counts, _ = np.histogram(y, edges)
    sizes = (edges[:-1, None] + np.diff(edges)[:, None] * _WITHIN) / edges[-1]
    below = (shape.uniform.cdf(edges[:, None, None] / edges[-1] / sizes) * sizes).mean(axis=2)
    # Where subtracting class by class from the top gives no negative count, this is the same.
    number = optimize.nnls(np.diff(below, axis=0), counts.astype(float))[0]
    volume = number * (sizes**3).mean(axis=1)
    return Unfolding(edges, number / number.sum(), volume / volume.sum())


def fit_to_histogram(likelihood: Likelihood, limit: float) -> Model:
    """Fit the unfolded classes by least squares, above a detection limit in the data's scale.

    Classes are weighted by diameter, because the error of an unfolded count falls with it.
    """
    unfolding = _unfold(np.exp(likelihood.whole.logs), likelihood.shape, limit)
    logs = np.log(np.maximum(unfolding.edges, 1e-30))
    centres = (unfolding.edges[1:] + unfolding.edges[:-1]) / 2
    observed = unfolding.number_fraction * centres / unfolding.mean_diameter

    def residuals(point: Array) -> Array:
        above = likelihood.family.share_above(1, logs - point[0], math.exp(point[1]))
        return np.asarray(-np.diff(above) / max(above[0], 1e-300) - observed)

    found = optimize.least_squares(
        residuals,
        [math.log(unfolding.mean_diameter), -1.0],
        bounds=([-14.0, MIN_LOG_WIDTH], [np.inf, MAX_LOG_WIDTH]),
    )
    return Model(*found.x.tolist())
