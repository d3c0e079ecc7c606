"""The crystal size distribution (CSD): ln population density against the grains' long axis."""

import math
from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.estimation.by_volume.distribution import ByVolume, class_contents, class_ends
from napari_grains.estimation.uncertainty.extra_error import ExtraError, joint_reach

_KNOWN = 0.6  # standard error of ln density over which a class is left out of the line
_LEAST_ERROR = 0.1  # no real CSD is straighter, so no class may outweigh the others by more
_LEAST_CLASSES = 3


@dataclass(frozen=True, eq=False)
class CrystalSizes:
    """The crystal size distribution after Marsh (1988), in the result's unit of length.

    Attributes
    ----------
    length : (n,) ndarray
        The long axis in the middle of each class. For spheres and polyhedra it is the diameter.
    ln_density, ln_density_low, ln_density_high : (n,) ndarray
        ln of the number of grains for each unit of specimen volume and of length, with its interval
        from sampling.
    in_line : (n,) bool ndarray
        The classes that the line is fitted to: those from the peak on that hold enough grains.
    slope, intercept : float or None
        Of the line. −1/slope is the characteristic length. None with under three such classes.
    slope_interval, intercept_interval : (float, float) or None
        They allow for sampling, for a curved distribution, and for the error of the long axis.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_spheres
    >>> spheres = simulate_spheres((600, 600), mean_diameter=12, spread=0.5, rng=0)
    >>> ng.analyze(None, labels=spheres.labels).crystal_sizes.slope < 0
    True
    """

    length: Floats
    ln_density: Floats
    ln_density_low: Floats
    ln_density_high: Floats
    in_line: np.ndarray
    slope: float | None = None
    slope_interval: tuple[float, float] | None = None
    intercept: float | None = None
    intercept_interval: tuple[float, float] | None = None


def crystal_sizes(sizes: ByVolume, length_error: ExtraError | None, level: float) -> CrystalSizes:
    """`length_error` is that of the long axis for a given volume."""
    body = sizes._unfolded.shape.body
    edges, _, numbers = class_contents(sizes, body.length if body else 1.0)
    length, logs = (edges[1:] + edges[:-1]) / 2, np.log(numbers / np.diff(edges) + 1e-300)
    error = logs[1:].std(axis=0)
    known = error < _KNOWN
    used = known & (np.arange(length.size) >= np.argmax(np.where(known, logs[0], -np.inf)))
    points = length, logs[0], *class_ends(logs, level), used
    if used.sum() < _LEAST_CLASSES:
        return CrystalSizes(*points)
    weights = 1 / np.hypot(error[used], _LEAST_ERROR)
    lines = np.polyfit(length[used], logs[:, used].T, 1, w=weights).T
    misfit = np.square((logs[0, used] - np.polyval(lines[0], length[used])) * weights).sum()
    reach = np.abs(np.array(class_ends(lines, level)) - lines[0])
    reach *= math.sqrt(max(misfit / (used.sum() - 2), 1))
    slope, intercept = lines[0].tolist()
    # A longer axis for the same volume spreads the same grains over more length. Larger grains
    # altogether are also fewer, by the cube.
    of_size = max(joint_reach(sizes._extra_errors[1], level))
    of_length = max(joint_reach([length_error], level))
    stretch = math.expm1(math.hypot(of_size, of_length)) * abs(slope)
    lower, upper = np.hypot(reach, [stretch, math.hypot(4 * of_size, of_length)]).tolist()
    return CrystalSizes(
        *points,
        slope,
        (slope - lower[0], slope + upper[0]),
        intercept,
        (intercept - lower[1], intercept + upper[1]),
    )
