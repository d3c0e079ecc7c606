"""Saltykov's unfolding: a histogram of 3D diameters that assumes no family."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from napari_grains.arrays import Floats
from napari_grains.choices import Axes, GrainShape
from napari_grains.errors import GrainsError
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.grain_shapes import Shape, shape_table
from napari_grains.estimation.model.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH
from napari_grains.estimation.sample import Sample, require_enough

_WITHIN = (np.arange(16) + 0.5) / 16  # diameters are taken as uniform within a class


@dataclass(frozen=True, eq=False)
class Unfolding:
    """A histogram of 3D diameters, as `saltykov` returns it.

    Attributes
    ----------
    edges : (n + 1,) ndarray
        The limits of the classes, in the unit of the data.
    number_fraction, volume_fraction : (n,) ndarray
        The share of the grains, and of their volume, in each class. Each sums to 1.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> ng.saltykov(sizes, n_classes=3).edges.tolist()
    [0.0, 21.0, 42.0, 63.0]
    """

    edges: Floats
    number_fraction: Floats
    volume_fraction: Floats

    @property
    def mean_diameter(self) -> float:
        """The mean of the class middles, by number."""
        return float(self.number_fraction @ (self.edges[1:] + self.edges[:-1]) / 2)


def saltykov(
    diameters: ArrayLike,
    *,
    n_classes: int | None = None,
    grain_shape: GrainShape = "sphere",
    grain_axes: Axes | None = None,
    min_diameter: float = 0.0,
) -> Unfolding:
    """Unfold profile diameters into a histogram of 3D diameters, by Saltykov's method.

    It assumes no family. No class is negative: the counts are found by non-negative least squares.

    Parameters
    ----------
    diameters : array_like
        Equivalent diameters, 2·√(area/π), in any one unit.
    n_classes : int, optional
        They are of equal width. By default their number grows with the sample from 5 to 40.
    grain_shape : {"sphere", "polyhedron", "ellipsoid", "angular", "block"}
        Polyhedra are for grains that fill space. The last three need `grain_axes`.
    grain_axes : (float, float, float), optional
        The grains' three axes, in any one unit.
    min_diameter : float
        The detection limit, where the classes start. Smaller grains are not represented.

    Returns
    -------
    Unfolding
        In the unit of `diameters`.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> ng.saltykov(sizes, n_classes=3).number_fraction.round(2).tolist()
    [0.0, 0.69, 0.31]
    """
    sample = Sample(diameters, min_diameter=min_diameter)
    require_enough([sample])
    if n_classes is not None and n_classes < 2:
        raise GrainsError(f"Unfolding needs at least 2 classes, not {n_classes}.")
    return _unfold(
        sample.diameters, shape_table(grain_shape, axes=grain_axes), min_diameter, n_classes
    )


def _unfold(y: Floats, shape: Shape, limit: float, n_classes: int | None = None) -> Unfolding:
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

    def residuals(point: Floats) -> Floats:
        above = likelihood.family.share_above(1, logs - point[0], math.exp(point[1]))
        return np.asarray(-np.diff(above) / max(above[0], 1e-300) - observed)

    found = optimize.least_squares(
        residuals,
        [math.log(unfolding.mean_diameter), -1.0],
        bounds=([-14.0, MIN_LOG_WIDTH], [np.inf, MAX_LOG_WIDTH]),
    )
    return Model(*found.x.tolist())
