"""Sections through loose spheres."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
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

_ATTEMPTS = 20_000


def simulate_spheres(
    shape: tuple[int, int],
    *,
    mean_diameter: float,
    spread: float,
    area_fraction: float = 0.3,
    compression: float = 1.0,
    rng: Seed = None,
) -> SimulatedSection:
    """Cut loose spheres with log-normal diameters.

    Only the plane is simulated. Its profiles are drawn first, as Wicksell's law gives them, and
    then placed; one that would overlap another is moved, never redrawn, so crowding favours no
    size. The image is a window on a larger periodic field, so its edges are like its middle.

    Parameters
    ----------
    shape : (int, int)
        The (rows, columns) of the image.
    mean_diameter : float
        Mean volume-equivalent diameter, in px.
    spread : float
        Standard deviation of the diameters over their mean, from 0 to 1.
    area_fraction : float
        Expected share of the image that profiles cover, up to 0.5.
    compression : float
        Height over width of the grains, which keep their volume.
    rng : int or numpy.random.Generator, optional
        Seed or generator.

    Returns
    -------
    SimulatedSection
        The profiles, in a matrix of label 0.

    References
    ----------
    S. D. Wicksell (1925), The corpuscle problem, Biometrika 17, 84-99.

    Examples
    --------
    >>> from napari_grains.simulation import simulate_spheres
    >>> section = simulate_spheres((400, 400), mean_diameter=10, spread=0.2, rng=0)
    >>> round(float((section.labels > 0).mean()), 1)
    0.3
    """
    check_shape(shape)
    check_grains(mean_diameter, compression)
    check_range("spread", spread, 0, 1)
    check_range("area_fraction", area_fraction, 0.001, 0.5)
    random = np.random.default_rng(rng)
    variance = math.log1p(spread**2)
    sigma, median = math.sqrt(variance), mean_diameter * math.exp(-variance / 2)

    sides = pixel_sides(compression)
    # Wider than nearly any profile, so that none wraps around into the image twice.
    margin = max(10 * mean_diameter, median * math.exp(variance + 4.5 * sigma))
    field = np.array(shape) * sides + margin
    mean_area = math.pi / 6 * mean_diameter**2 * math.exp(3 * variance)
    count = random.poisson(area_fraction * field.prod() / mean_area)
    # A plane hits a sphere in proportion to its diameter, and then at a uniform depth.
    diameters = median * np.exp(random.normal(variance, sigma, count))
    radii = diameters / 2 * np.sqrt(1 - random.random(count) ** 2)
    centres = _place(radii, field, random) - margin / 2

    painted = np.zeros(shape, np.int32)
    down, across = np.arange(shape[0]) * sides[0], np.arange(shape[1]) * sides[1]
    for number, (centre, radius) in enumerate(zip(centres, radii, strict=True), start=1):
        rows, columns = window(centre, radius, sides)
        distance2 = (down[rows, None] - centre[0]) ** 2 + (across[columns] - centre[1]) ** 2
        painted[rows, columns][distance2 < radius**2] = number

    effective = compression ** (1 / 6)
    truth = Truth(
        mean_diameter=mean_diameter * effective,
        median_diameter=median * effective,
        mean_volume_equivalent_diameter=float(mean_diameter),
        spread=float(spread),
        compression=float(compression),
        volume_weighted_mean_volume=math.pi / 6 * median**3 * math.exp(13.5 * variance),
    )
    return number_profiles(painted, np.arange(count), diameters, truth)


def _place(radii: Floats, field: Floats, random: np.random.Generator) -> Floats:
    """Return (n, 2) centres of discs that do not overlap in a periodic field, largest first."""
    centres = np.empty((len(radii), 2))
    if not len(radii):
        return centres
    height, width = field.tolist()
    n_rows, n_columns = (max(1, int(side / (3 * radii.mean()))) for side in field)
    tiles: dict[tuple[int, int], list[tuple[float, float, float]]] = defaultdict(list)

    def span(centre: float, radius: float, side: float, n: int) -> list[int]:
        first, last = (math.floor((centre + r) / side * n) for r in (-radius, radius))
        return [tile % n for tile in range(first, last + 1)]

    for index in np.argsort(-radii):
        r = float(radii[index])
        for _ in range(_ATTEMPTS):
            y, x = random.random() * height, random.random() * width
            touched = list(product(span(y, r, height, n_rows), span(x, r, width, n_columns)))
            if all(
                math.hypot(math.remainder(y - y2, height), math.remainder(x - x2, width)) >= r + r2
                for tile in touched
                for y2, x2, r2 in tiles[tile]
            ):
                break
        else:
            raise GrainsError("The spheres do not fit without overlap; lower area_fraction.")
        centres[index] = y, x
        for tile in touched:
            tiles[tile].append((y, x, r))
    return centres
