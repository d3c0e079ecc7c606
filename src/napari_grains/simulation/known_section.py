"""A simulated section and the truth behind it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError

Seed = int | np.random.Generator | None


@dataclass(frozen=True)
class Truth:
    """The 3D population that a section was cut from, in px and px³.

    Attributes
    ----------
    mean_diameter, median_diameter : float
        Of the effective diameter, which a fit to the profiles estimates: compression^(1/6) times
        the volume-equivalent diameter.
    mean_volume_equivalent_diameter : float
        Mean diameter of spheres with the grains' volumes.
    spread : float
        Standard deviation of the diameters over their mean.
    compression : float
        Height over width of the grains.
    volume_weighted_mean_volume : float
        E(V²) / E(V) of the true volumes V.

    Examples
    --------
    >>> from napari_grains.simulation import simulate_spheres
    >>> truth = simulate_spheres((50, 50), mean_diameter=10, spread=0.3, rng=0).truth
    >>> truth.mean_diameter, round(truth.median_diameter, 2)
    (10.0, 9.58)
    """

    mean_diameter: float
    median_diameter: float
    mean_volume_equivalent_diameter: float
    spread: float
    compression: float
    volume_weighted_mean_volume: float


@dataclass(frozen=True, eq=False)
class SimulatedSection:
    """A vertical section through a known structure.

    Attributes
    ----------
    labels : (H, W) int32 array
        Profiles numbered 1 to n without gaps; 0 is matrix or pore.
    truth : Truth
        The whole 3D population, not only the grains that this section hits.
    cells : (n + 1,) int array
        The 3D grain that each label was cut from; `cells[0]` is -1.
    diameters : (n + 1,) float array
        That grain's effective diameter in px; `diameters[0]` is NaN.
    pores : SimulatedSection or None
        The bubbles of `simulate_bubbly_ice`, with labels and a truth of their own.

    Examples
    --------
    >>> from napari_grains.simulation import simulate_spheres
    >>> section = simulate_spheres((80, 100), mean_diameter=10, spread=0, rng=0)
    >>> section.labels.shape, float(section.diameters[1])
    ((80, 100), 10.0)
    """

    labels: NDArray[np.int32]
    truth: Truth
    cells: NDArray[np.intp]
    diameters: Floats
    pores: "SimulatedSection | None" = None


def number_profiles(
    painted: NDArray[np.int32], cells: NDArray[np.intp], diameters: Floats, truth: Truth
) -> SimulatedSection:
    """Build a section from an image in which value i + 1 shows grain `cells[i]`.

    `diameters` are volume-equivalent, by grain. Grains that cover no pixel get no label.
    """
    shown = np.flatnonzero(np.bincount(painted.ravel(), minlength=len(cells) + 1)[1:])
    numbers = np.zeros(len(cells) + 1, np.int32)
    numbers[shown + 1] = np.arange(1, len(shown) + 1)
    effective = diameters[cells[shown]] * truth.compression ** (1 / 6)
    return SimulatedSection(
        numbers[painted], truth, np.r_[-1, cells[shown]], np.r_[np.nan, effective]
    )


def pixel_sides(compression: float) -> Floats:
    """Return a pixel's (height, width) in the structure before it was flattened at equal volume."""
    return np.array([compression ** (-2 / 3), compression ** (1 / 3)])


def window(centre: Floats, radius: float, sides: Floats) -> tuple[slice, slice]:
    """Return the pixels around a disc given in unflattened coordinates; pixel (0, 0) is at 0."""
    rows, columns = (
        slice(max(0, math.ceil((c - radius) / side)), max(0, math.floor((c + radius) / side) + 1))
        for c, side in zip(centre.tolist(), sides.tolist(), strict=True)
    )
    return rows, columns


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a setting that the simulation is not known to honour."""
    if not low <= value <= high:
        raise GrainsError(f"{name} cannot be {value:g}; give a value from {low:g} to {high:g}.")


def check_shape(shape: tuple[int, int]) -> None:
    """Refuse anything but two positive sides."""
    if len(shape) != 2 or min(shape) < 1:
        raise GrainsError(f"A section cannot have the shape {shape}; give (rows, columns).")


def check_grains(mean_diameter: float, compression: float) -> None:
    """Refuse grains that pixels cannot show."""
    check_range("mean_diameter", mean_diameter, 2, 1e5)
    check_range("compression", compression, 0.1, 10)
