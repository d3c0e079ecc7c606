"""Sections through grains that fill space."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.spatial.transform import Rotation

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.progress import Progress
from napari_grains.simulation.known_section import (
    Seed,
    SimulatedSection,
    Truth,
    check_grains,
    check_range,
    check_shape,
    number_profiles,
    pixel_sides,
    window,
)
from napari_grains.simulation.laguerre import grow_cells


class Tessellation:
    """A periodic block of convex, compact grains (Laguerre cells), to be cut many times.

    The volume-equivalent diameters are evenly spaced quantiles of a log-normal distribution.

    Parameters
    ----------
    mean_diameter : float
        Mean volume-equivalent diameter of all grains, in px.
    spread : float
        Standard deviation of the diameters over their mean, from 0 to 0.7; within each class, if
        there are two.
    n_cells : int
        Grains in the block, from 200.
    compression : float
        Height over width of the grains, which keep their volume.
    coarse_ratio : float
        Above 1, a second class of grains is this many times as wide as the first.
    coarse_volume_fraction : float
        The share of the volume in that second class.
    rng : int or numpy.random.Generator, optional
        Seed or generator.
    progress : callable, optional
        Called with the fraction done; an exception raised in it cancels the work.

    Attributes
    ----------
    volumes : (n_cells,) float array
        Exact volumes of the cells as built, in px³.
    truth : Truth
        The values that follow from them.

    Examples
    --------
    >>> from napari_grains.simulation import Tessellation
    >>> block = Tessellation(mean_diameter=20, spread=0.2, n_cells=200, rng=0)
    >>> round(block.truth.spread, 2), bool(block.section((60, 80), rng=0).labels.all())
    (0.2, True)
    """

    def __init__(
        self,
        *,
        mean_diameter: float,
        spread: float,
        n_cells: int = 3000,
        compression: float = 1.0,
        coarse_ratio: float = 1.0,
        coarse_volume_fraction: float = 0.5,
        rng: Seed = None,
        progress: Progress | None = None,
    ) -> None:
        check_grains(mean_diameter, compression)
        check_range("spread", spread, 0, 0.7)
        check_range("n_cells", n_cells, 200, 200_000)
        check_range("coarse_ratio", coarse_ratio, 1, 6)
        check_range("coarse_volume_fraction", coarse_volume_fraction, 0.01, 0.99)
        wanted = _diameters(n_cells, spread, coarse_ratio, coarse_volume_fraction) ** 3
        if wanted.max() > 0.15 * wanted.sum():
            raise GrainsError("The largest grain would span most of the block; raise n_cells.")
        self._cells = grow_cells(wanted / wanted.sum(), np.random.default_rng(rng), progress)

        in_unit_cube = np.cbrt(self._cells.volumes * 6 / np.pi)
        self._side = mean_diameter / float(in_unit_cube.mean())
        self._diameters = in_unit_cube * self._side
        self.volumes: Floats = self._cells.volumes * self._side**3
        effective = compression ** (1 / 6)
        self.truth = Truth(
            mean_diameter=mean_diameter * effective,
            median_diameter=float(np.median(self._diameters)) * effective,
            mean_volume_equivalent_diameter=float(mean_diameter),
            spread=float(self._diameters.std()) / mean_diameter,
            compression=float(compression),
            volume_weighted_mean_volume=float(np.sum(self.volumes**2) / self.volumes.sum()),
        )

    def section(self, shape: tuple[int, int], *, rng: Seed = None) -> SimulatedSection:
        """Cut a vertical section of (rows, columns) at a random place.

        The block is turned at random before it is flattened, so a section wider than the block
        does not repeat like wallpaper. It may cut one grain several times, each under a label of
        its own. The result's `cells` index `volumes`.
        """
        check_shape(shape)
        random = np.random.default_rng(rng)
        sides = pixel_sides(self.truth.compression) / self._side
        axes = Rotation.from_quat(random.normal(size=4)).as_matrix()
        cells, places = self._near_plane(random.random(3), axes, np.array(shape) * sides)
        depth2 = places[:, 2] ** 2
        radii = np.sqrt(self._cells.reach[cells] ** 2 - depth2)
        offsets = depth2 - self._cells.weights[cells]

        least = np.full(shape, np.inf)
        painted = np.zeros(shape, np.int32)
        down, across = np.arange(shape[0]) * sides[0], np.arange(shape[1]) * sides[1]
        for index, (y, x, _) in enumerate(places.tolist()):
            box = rows, columns = window(places[index, :2], radii[index], sides)
            power = ((down[rows] - y) ** 2 + offsets[index])[:, None] + (across[columns] - x) ** 2
            nearer = power < least[box]
            np.copyto(least[box], power, where=nearer)
            np.copyto(painted[box], index + 1, where=nearer)
        return number_profiles(painted, cells, self._diameters, self.truth)

    def _near_plane(
        self, origin: Floats, axes: Floats, extent: Floats
    ) -> tuple[NDArray[np.intp], Floats]:
        """Return the cells that may touch the image, and their seeds as (down, across, depth)."""
        half = np.r_[extent / 2, 0]
        reach = self._cells.reach
        within = math.sqrt(3) / 2 + reach.max()
        n = math.ceil(np.linalg.norm(half + within)) + 1
        blocks = (np.mgrid[-n : n + 1, -n : n + 1, -n : n + 1].reshape(3, -1).T - origin) @ axes
        seeds = (self._cells.seeds - 0.5) @ axes
        cells, places = [], []
        for block in blocks[np.all(np.abs(blocks) < half + within, axis=1)]:
            cut = np.flatnonzero(np.abs(seeds[:, 2] + block[2]) < reach)
            cut = cut[np.all(np.abs(seeds[cut] + block) < half + reach[cut, None], axis=1)]
            cells.append(cut)
            places.append(seeds[cut] + block + half)
        return np.concatenate(cells), np.concatenate(places)


def simulate_grains(
    shape: tuple[int, int],
    *,
    mean_diameter: float,
    spread: float,
    compression: float = 1.0,
    rng: Seed = None,
    progress: Progress | None = None,
) -> SimulatedSection:
    """Build a `Tessellation` that suits an image, and cut it once.

    Parameters
    ----------
    shape : (int, int)
        The (rows, columns) of the image.
    mean_diameter : float
        Mean volume-equivalent diameter, in px.
    spread : float
        Standard deviation of the diameters over their mean, from 0 to 0.7.
    compression : float
        Height over width of the grains, which keep their volume.
    rng : int or numpy.random.Generator, optional
        Seed or generator.
    progress : callable, optional
        Called with the fraction done; an exception raised in it cancels the work.

    Returns
    -------
    SimulatedSection
        Profiles that fill the image.

    Examples
    --------
    >>> from napari_grains.simulation import simulate_grains
    >>> section = simulate_grains((60, 80), mean_diameter=20, spread=0.2, rng=0)
    >>> section.truth.mean_diameter, bool(section.labels.all())
    (20.0, True)
    """
    check_shape(shape)
    check_grains(mean_diameter, compression)
    check_range("spread", spread, 0, 0.7)
    random = np.random.default_rng(rng)
    n_profiles = shape[0] * shape[1] / (math.pi / 6 * mean_diameter**2)
    block = Tessellation(
        mean_diameter=mean_diameter,
        spread=spread,
        n_cells=int(np.clip(4 * n_profiles, max(300, 3000 * spread**2), 5000)),
        compression=compression,
        rng=random,
        progress=progress,
    )
    return block.section(shape, rng=random)


def _diameters(n: int, spread: float, coarse_ratio: float, coarse_volume: float) -> Floats:
    """Return n relative diameters, in one class or two."""
    sigma = math.sqrt(math.log1p(spread**2))

    def quantiles(count: int) -> Floats:
        return np.asarray(np.exp(sigma * special.ndtri((np.arange(count) + 0.5) / count)))

    if coarse_ratio == 1:
        return quantiles(n)
    error_model = coarse_volume / (1 - coarse_volume) / coarse_ratio**3
    n_coarse = max(1, round(n * error_model / (1 + error_model)))
    return np.concatenate([quantiles(n - n_coarse), coarse_ratio * quantiles(n_coarse)])
