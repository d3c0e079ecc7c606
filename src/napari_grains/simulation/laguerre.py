"""Periodic Laguerre cells of prescribed volume, in the unit cube.

A point belongs to the seed p with the least |x − p|² − w. For any seeds there are weights w that
give each cell the volume asked for, and Newton's method finds them. Moving the seeds to the cells'
centroids in between makes the cells compact.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, spatial
from scipy.sparse.linalg import cg

from napari_grains.arrays import Floats
from napari_grains.progress import Progress

_PACKING_FRACTION = 0.8
_CENTRINGS = 2
_MAX_STEPS = 30
_VOLUME_TOLERANCE = 0.03  # 1 % in diameter, for the worst cell


@dataclass(frozen=True, eq=False)
class Cells:
    """Seeds (n, 3) and weights (n,), with the exact geometry of their cells.

    `reach` is the distance from a seed to its cell's farthest corner, and `response` (n, n) the
    derivative of the volumes with respect to the weights.
    """

    seeds: Floats
    weights: Floats
    volumes: Floats
    centroids: Floats
    reach: Floats
    response: sparse.csr_array


def grow_cells(volumes: Floats, random: np.random.Generator, progress: Progress | None) -> Cells:
    """Return compact cells with nearly these `volumes`, which sum to 1."""
    radii = np.cbrt(volumes * 3 / (4 * np.pi))
    seeds = _pack(radii * np.cbrt(_PACKING_FRACTION), random)
    weights = radii**2 * _PACKING_FRACTION ** (2 / 3)
    cells = measure_cells(seeds, weights, radii)
    while cells.volumes.min() <= 0:  # with equal weights, no cell is empty
        cells = measure_cells(seeds, cells.weights * 0.7, radii)
    for step in range(_MAX_STEPS):
        if progress is not None:
            progress(1 - 0.7 ** (step + 1))
        centring = step < _CENTRINGS
        if not centring and np.abs(cells.volumes / volumes - 1).max() < _VOLUME_TOLERANCE:
            break
        cells = _improve(cells, volumes, radii, centring)
    if progress is not None:
        progress(1.0)
    return cells


def _improve(cells: Cells, volumes: Floats, radii: Floats, centring: bool) -> Cells:
    """Take a Newton step in the weights, shortened until no cell comes near to vanishing."""
    lack = volumes - cells.volumes
    scaling = sparse.diags_array(1 / cells.response.diagonal())
    change, _ = cg(cells.response, lack - lack.mean(), rtol=1e-4, M=scaling)
    shift = (cells.centroids - cells.seeds) * centring
    floor = 0.05 * np.minimum(volumes, cells.volumes)
    for length in 0.5 ** np.arange(12):
        seeds = (cells.seeds + length * shift) % 1
        trial = measure_cells(seeds, cells.weights + length * change, radii)
        if np.all(trial.volumes > floor):
            return trial
    return cells


def _pack(radii: Floats, random: np.random.Generator) -> Floats:
    """Return centres of soft spheres that have pushed each other apart from random places."""
    n = len(radii)
    centres, velocity = random.random((n, 3)), np.zeros((n, 3))
    skin = np.median(radii)
    for n_steps in (3, 4, 6, 8, 12, 20, 30):  # between searches for neighbours
        centres = centres % 1 % 1  # a tiny negative number first rounds to 1
        near = spatial.KDTree(centres, boxsize=1).query_ball_point(centres, 2 * radii + skin)
        i, j = np.repeat(np.arange(n), [len(found) for found in near]), np.concatenate(near)
        wrap = np.round(centres[i] - centres[j])
        gap = np.linalg.norm(centres[i] - centres[j] - wrap, axis=1) - radii[i] - radii[j]
        keep = (gap < skin) & ((radii[i] > radii[j]) | ((radii[i] == radii[j]) & (i > j)))
        i, j, wrap = i[keep], j[keep], wrap[keep]
        pairs = np.arange(len(i))
        difference = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(i)), (np.r_[pairs, pairs], np.r_[i, j])), (len(i), n)
        )
        inertia = np.maximum(np.bincount(np.r_[i, j], minlength=n), 6)[:, None] / 3
        contact = radii[i] + radii[j]
        for _ in range(n_steps):
            apart = difference @ centres - wrap
            overlap = np.maximum(contact / np.sqrt(_dot(apart, apart)) - 1, 0)
            velocity = 0.7 * velocity + difference.T @ (apart * overlap[:, None]) / inertia
            centres = centres + velocity
    return centres % 1


def measure_cells(seeds: Floats, weights: Floats, radii: Floats) -> Cells:
    """Compute the cells exactly. `radii` only guess how far the cube must be continued.

    A missing neighbour can only enlarge a cell, so volumes that sum to 1 prove that none is.
    """
    shifts = np.array(list(product((0, -1, 1), repeat=3)))  # the seeds themselves come first
    images = (seeds + shifts[:, None]).reshape(-1, 3)
    owners = np.tile(np.arange(len(seeds)), len(shifts))
    outside = np.linalg.norm(np.maximum(np.abs(images - 0.5) - 0.5, 0), axis=1)
    margin = radii[owners] + radii.max() + 1.5 * np.median(radii)
    while True:
        used = outside <= margin
        cells = _integrate(images[used], owners[used], weights)
        if abs(cells.volumes.sum() - 1) < 1e-7 or used.all():
            return cells
        margin *= 1.4


def _integrate(points: Floats, owners: NDArray[np.intp], weights: Floats) -> Cells:
    """Sum each cell from signed right-angled tetrahedra: seed, face, edge, corner."""
    n = len(weights)
    # Lifted onto a paraboloid, four seeds whose cells share a corner span a lower hull facet.
    hull = spatial.ConvexHull(np.column_stack([points, _dot(points, points) - weights[owners]]))
    lower = hull.equations[:, 3] < -1e-9
    quads, planes = hull.simplices[lower], hull.equations[lower]
    corners = -planes[:, :3] / (2 * planes[:, 3:4])

    volumes, moments, reach = np.zeros(n), np.zeros((n, 3)), np.zeros(n)
    owner, neighbour, coupling = [], [], []
    for first in range(4):
        central = quads[:, first] < n
        i, others = quads[central, first], np.delete(quads[central], first, axis=1).T
        corner, spokes = corners[central] - points[i], points[others] - points[i]
        np.maximum.at(reach, i, np.sqrt(_dot(corner, corner)))
        for a, b, c in permutations(range(3)):
            distance = np.sqrt(_dot(spokes[a], spokes[a]))
            normal = spokes[a] / distance[:, None]
            along = spokes[b] - _dot(spokes[b], normal)[:, None] * normal
            along /= np.sqrt(_dot(along, along))[:, None]
            third = np.cross(normal, along)
            to_face, to_edge = _dot(corner, normal), _dot(corner, along)
            area = to_edge * _dot(corner, third) * np.sign(_dot(spokes[c], third)) / 2
            volume = area * to_face / 3
            centre = (2 * to_face[:, None] * normal + to_edge[:, None] * along + corner) / 4
            volumes += np.bincount(i, volume, n)
            for axis in range(3):
                moments[:, axis] += np.bincount(i, volume * centre[:, axis], n)
            owner.append(i)
            neighbour.append(owners[others[a]])
            coupling.append(area / (2 * distance))
    faces = sparse.csr_array(
        (np.concatenate(coupling), (np.concatenate(owner), np.concatenate(neighbour))), (n, n)
    )
    response = sparse.diags_array(faces.sum(axis=1)) - faces
    centroids = points[:n] + moments / np.where(volumes > 0, volumes, 1)[:, None]
    return Cells(points[:n], weights, volumes, centroids, reach, response.tocsr())


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))
