"""Sections through loose ellipsoids, angular grains and blocks that point in all directions."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from napari_grains.arrays import Floats, Mask
from napari_grains.choices import BodyKind
from napari_grains.errors import GrainsError
from napari_grains.simulation.known_section import (
    Seed,
    SimulatedSection,
    Truth,
    check_grains,
    check_range,
    check_shape,
    number_profiles,
)

_ATTEMPTS = 5_000
_CORNERS = 16
_Solid = tuple[Callable[[Floats], Mask], Floats]
"""A test of which points lie in a body of volume π/6, and points whose hull is about that body."""


def simulate_bodies(
    shape: tuple[int, int],
    *,
    grain_shape: BodyKind,
    grain_axes: Sequence[float] = (1, 1, 1),
    mean_diameter: float,
    spread: float,
    area_fraction: float = 0.2,
    rng: Seed = None,
) -> SimulatedSection:
    """Cut loose convex bodies with log-normal volume-equivalent diameters.

    As in `simulate_spheres`, the profiles are drawn first and then placed without overlap.

    Parameters
    ----------
    shape : (int, int)
        The (rows, columns) of the image.
    grain_shape : {"ellipsoid", "angular", "block"}
        Angular grains are convex hulls of random points, which are then stretched.
    grain_axes : three floats
        The ratios of the axes.
    mean_diameter : float
        Mean volume-equivalent diameter, in px.
    spread : float
        Standard deviation of the diameters over their mean, from 0 to 1.
    area_fraction : float
        About the share of the image that profiles cover, up to 0.35.
    rng : int or numpy.random.Generator, optional
        Seed or generator.

    Returns
    -------
    SimulatedSection
        The profiles, in a matrix of label 0.

    Examples
    --------
    >>> from napari_grains.simulation import simulate_bodies
    >>> options = dict(grain_axes=(1, 3, 4), mean_diameter=15, spread=0.2, rng=0)
    >>> section = simulate_bodies((300, 300), grain_shape="block", **options)
    >>> round(float((section.labels > 0).mean()), 1)
    0.2
    """
    check_shape(shape)
    check_grains(mean_diameter, 1.0)
    check_range("spread", spread, 0, 1)
    check_range("area_fraction", area_fraction, 0.001, 0.35)
    axes = np.array(grain_axes, dtype=float)
    if grain_shape not in ("ellipsoid", "angular", "block") or axes.shape != (3,):
        raise GrainsError("Give the grain shape ellipsoid, angular or block, and three axes.")
    for axis in axes.tolist():
        check_range("an axis over the longest", axis / axes.max(), 0.02, 1)
    random, variance = np.random.default_rng(rng), math.log1p(spread**2)
    median = mean_diameter * math.exp(-variance / 2)
    solids = [_solid(grain_shape, axes, random) for _ in range(20)]
    reach = max(float(np.linalg.norm(corners, axis=1).max()) for _, corners in solids)
    margin = math.ceil(2 * reach * median * math.exp(variance + 3 * math.sqrt(variance)))
    field = np.zeros(np.add(shape, margin), np.int32)

    profiles, diameters, covered = [], [], 0
    while covered < area_fraction * field.size:
        # A plane meets a body's bounding sphere in proportion to its size, at a uniform depth.
        diameter = median * math.exp(random.normal(variance, math.sqrt(variance)))
        inside, _ = solids[random.integers(len(solids))]
        half = math.ceil(reach * diameter)
        y, x = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1)
        points = np.c_[y, x, np.full(y.size, random.uniform(-reach, reach) * diameter)]
        points[:, :2] += random.random(2)
        cut = inside(points @ Rotation.from_quat(random.normal(size=4)).as_matrix() / diameter)
        if cut.any():
            profiles.append((y[cut], x[cut]))
            diameters.append(diameter)
            covered += int(cut.sum())
    for number in np.argsort([-y.size for y, _ in profiles]).tolist():
        y, x = profiles[number]
        _place(field, y, x, number + 1, random)

    volume = math.pi / 6 * median**3 * math.exp(13.5 * variance)
    truth = Truth(float(mean_diameter), median, float(mean_diameter), float(spread), 1.0, volume)
    painted = field[: shape[0], : shape[1]]
    return number_profiles(painted, np.arange(len(profiles)), np.array(diameters), truth)


def _solid(kind: BodyKind, axes: Floats, random: np.random.Generator) -> _Solid:
    if kind == "ellipsoid":
        radii = axes / axes.prod() ** (1 / 3) / 2
        return lambda points: np.square(points / radii).sum(axis=1) < 1, np.diag(radii)
    corners = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    if kind == "angular":
        corners = random.normal(size=(_CORNERS, 3))
        corners /= np.linalg.norm(corners, axis=1, keepdims=True)
    corners = corners * axes * (math.pi / 6 / ConvexHull(corners * axes).volume) ** (1 / 3)
    faces = ConvexHull(corners).equations
    return lambda points: (points @ faces[:, :3].T + faces[:, 3]).max(axis=1) < 0, corners


def _place(
    field: np.ndarray, y: np.ndarray, x: np.ndarray, label: int, random: np.random.Generator
) -> None:
    """Paint a profile at a free place of a periodic field."""
    height, width = field.shape
    for _ in range(_ATTEMPTS):
        at = (y + random.integers(height)) % height, (x + random.integers(width)) % width
        if not field[at].any():
            field[at] = label
            return
    raise GrainsError("The bodies do not fit without overlap; lower area_fraction.")
