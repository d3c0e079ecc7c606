"""Write the polyhedron's shape table: python scripts/make_polyhedron_table.py

U is the equivalent diameter of an isotropic random section of the truncated octahedron, over the
cell's volume-equivalent diameter.
"""

import itertools
import json
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parents[1] / "src/napari_grains/estimation/polyhedron.json"


def truncated_octahedron():
    """Return the edges (36, 2, 3) of the cell of volume 32."""
    corners = np.array(
        sorted({p for a in (1, -1) for b in (2, -2) for p in itertools.permutations((0, a, b))})
    )
    pairs = [(p, q) for p, q in itertools.combinations(corners, 2) if ((p - q) ** 2).sum() == 2]
    return np.array(pairs, dtype=float)


def section_areas(edges, count, rng):
    """Cut a convex cell by isotropic uniform planes; return the areas of those that hit it."""
    normals = rng.normal(size=(count, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    reach = np.linalg.norm(edges, axis=2).max()
    heights = np.einsum("nk,eik->nei", normals, edges) - rng.uniform(-reach, reach, (count, 1, 1))
    crossed = heights[..., 0] * heights[..., 1] < 0
    hit = crossed.any(axis=1)
    normals, heights, crossed = normals[hit], heights[hit], crossed[hit]
    share = heights[..., :1] / (heights[..., :1] - heights[..., 1:])
    points = np.where(crossed[..., None], edges[:, 0] + share * (edges[:, 1] - edges[:, 0]), 0)
    points -= points.sum(axis=1, keepdims=True) / crossed.sum(axis=1)[:, None, None]
    across = np.cross(normals, rng.normal(size=normals.shape))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    flat = np.einsum("nek,nk->ne", points, across + 1j * np.cross(normals, across))
    order = np.argsort(np.where(crossed, np.angle(flat), 9), axis=1)
    ring, real = np.take_along_axis(flat, order, 1), np.take_along_axis(crossed, order, 1)
    ring = np.where(real, ring, ring[:, :1])
    return (ring.conj() * np.roll(ring, -1, axis=1)).imag.sum(axis=1) / 2


def main():
    rng = np.random.default_rng(0)
    cell = truncated_octahedron()
    areas = np.concatenate([section_areas(cell, 50_000, rng) for _ in range(20)])
    ratios = 2 * np.sqrt(areas / np.pi) / (6 * 32 / np.pi) ** (1 / 3)
    levels = np.linspace(1, 0, 31)
    edges = np.quantile(ratios, levels)
    edges[-1] = 0
    table = {"edges": edges.round(5).tolist(), "probabilities": (-np.diff(levels)).tolist()}
    TARGET.write_text(json.dumps(table) + "\n")


if __name__ == "__main__":
    main()
