"""Convex bodies with three axes, and their plane sections in all directions."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from napari_grains.arrays import Floats, Integers
from napari_grains.choices import Axes, BodyKind
from napari_grains.errors import GrainsError

LONGEST = 50.0
"""The greatest ratio of long to short axis. The sections of thinner bodies are poorly tabulated."""
_HULLS = 4  # an angular grain is one of this many convex hulls
_CORNERS = 16  # of each hull: between a crushed grain's ten and a worn one's dozens
_SEQUENCE = 1.2207440846057596 ** -np.arange(1.0, 4.0)  # Roberts's even sequence in a cube


@dataclass(frozen=True)
class Sections:
    """Isotropic sections of a body whose volume-equivalent diameter is 1.

    `elongation` is ln of long over short axis. `angularity` is 0 for an ellipse, 0.046 for a
    rectangle and 0.19 for a triangle. `weight` is how often a plane gives each section.
    """

    area: Floats
    elongation: Floats
    angularity: Floats
    weight: Floats


@dataclass(frozen=True)
class Body:
    """`axes` are (1, intermediate, long)."""

    kind: BodyKind
    axes: Axes

    @property
    def length(self) -> float:
        """The long axis over the volume-equivalent diameter."""
        box = math.pi / 6 if self.kind == "block" else 1.0
        return float(self.axes[2] * (box / math.prod(self.axes)) ** (1 / 3))

    def sections(self, n: int) -> Sections:
        """Return about `n` sections, spread evenly over directions and depths."""
        stretch = np.array(self.axes) / math.prod(self.axes) ** (1 / 3)
        if self.kind == "ellipsoid":
            return _of_ellipsoid(stretch / 2, *_planes(n))
        solids = _solids(self.kind)
        parts = [_of_solid(at * stretch, faces, *_planes(n // len(solids))) for at, faces in solids]
        return Sections(*(np.concatenate(values) for values in zip(*parts, strict=True)))


def as_axes(given: Any) -> Axes:
    """Return three lengths in any order and scale, or text like "1:3:4", as (1, middle, long)."""
    try:
        parts = given
        if isinstance(given, str):
            separator = next((mark for mark in ":;×x" if mark in given), ",")
            parts = [part.replace(",", ".") for part in given.strip(" ()[]").split(separator)]
        short, middle, long = sorted(float(part) for part in parts)
        valid = short > 0 and math.isfinite(short + middle + long)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise GrainsError(
            f"The grain axes must be three positive numbers like 1:3:4, not {given!r}."
        )
    if long > LONGEST * short:
        raise GrainsError(
            f"The long axis can be at most {LONGEST:g} times the short one, unlike in {given!r}."
        )
    return 1.0, middle / short, long / short


def descriptors(area: Floats, xx: Floats, xy: Floats, yy: Floats) -> tuple[Floats, Floats]:
    """Return the elongation and the angularity, from the second central moments per area."""
    root = np.sqrt(np.maximum(xx * yy - xy**2, 1e-300))
    elongation = np.arccosh(np.clip((xx + yy) / (2 * root), 1, 1e6))
    return elongation, np.log(4 * math.pi * root / area)


@cache
def _planes(n: int) -> tuple[Floats, Floats]:
    """Return (n, 3, 3) frames whose last row is a normal, and a depth from 0 to 1 for each."""
    z, turn, depth = ((0.5 + np.arange(1, n + 1)[:, None] * _SEQUENCE) % 1).T
    r, cos, sin = np.sqrt(1 - z**2), np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)
    rows = [[z * cos, z * sin, -r], [-sin, cos, 0 * z], [r * cos, r * sin, z]]
    return np.moveaxis(np.array(rows), -1, 0), depth


@cache
def _solids(kind: str) -> list[tuple[Floats, Integers]]:
    """Return corners and triangles of bodies with equal axes and the volume of a unit sphere."""
    clouds = [np.indices((2, 2, 2)).reshape(3, -1).T - 0.5]
    if kind == "angular":
        # A fixed sequence, since the streams of numpy's generators may change.
        turns = _planes(_HULLS * _CORNERS * 7)[0][:, 2]
        turns = turns * np.where(np.arange(len(turns)) % 2, 1, -1)[:, None]
        order = np.argsort(np.arange(len(turns)) ** 2 * _SEQUENCE[0] % 1)
        clouds = list(turns[order[: _HULLS * _CORNERS]].reshape(_HULLS, _CORNERS, 3))
    solids = []
    for cloud in clouds:
        faces = ConvexHull(cloud).simplices
        at = _equant(np.asarray(cloud, float), faces)
        solids.append((at * (math.pi / 6 / ConvexHull(at).volume) ** (1 / 3), faces))
    return solids


def _equant(corners: Floats, faces: Integers) -> Floats:
    """Stretch a solid until its second moments are the same in all directions."""
    corners = corners - corners.mean(axis=0)
    triangles = corners[faces]
    volumes, sums = np.abs(np.linalg.det(triangles)), triangles.sum(axis=1)
    volumes /= volumes.sum()
    centre = volumes @ sums / 4
    squares = np.einsum("f,fci,fcj->ij", volumes, triangles, triangles) + (sums.T * volumes) @ sums
    values, vectors = np.linalg.eigh(squares / 20 - np.outer(centre, centre))
    return np.asarray((corners - centre) @ vectors / np.sqrt(values) @ vectors.T)


def _of_ellipsoid(radii: Floats, frames: Floats, depth: Floats) -> Sections:
    height = np.linalg.norm(frames[:, 2] * radii, axis=1)
    area = math.pi * radii.prod() / height * 4 * depth * (1 - depth)
    u, v = frames[:, 0] / radii, frames[:, 1] / radii
    elongation, _ = descriptors(area, np.vecdot(u, u), np.vecdot(u, v), np.vecdot(v, v))
    return Sections(area, elongation, np.zeros(area.size), height)


def _of_solid(
    corners: Floats, faces: Integers, frames: Floats, depth: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each face that a plane cuts gives one side of the section, and with its middle a triangle."""
    x, y, z = np.moveaxis(frames @ corners.T, 1, 0)
    height = np.ptp(z, axis=1)
    z = z - (z.min(axis=1) + depth * height)[:, None]
    above = (z > 0)[:, faces].view(np.uint8)
    code = above[..., 0] + 2 * above[..., 1] + 4 * above[..., 2]
    plane, face = np.nonzero((code > 0) & (code < 7))
    alone = np.array([0, 0, 1, 2, 2, 1, 0, 0])[code[plane, face]]
    a, b, c = (plane * len(corners) + faces[face, (alone + step) % 3] for step in range(3))
    place, z = (x + 1j * y).ravel(), z.ravel()
    p, q = (place[a] + (place[end] - place[a]) * (z[a] / (z[a] - z[end])) for end in (b, c))

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(plane, values, depth.size), dtype=float)

    middle = (total((p + q).real) + 1j * total((p + q).imag)) / total(np.full(plane.size, 2.0))
    p, q = p - middle[plane], q - middle[plane]
    s, part = p + q, np.abs((p.conj() * q).imag) / 2
    area = np.maximum(total(part), 1e-30)
    cx, cy = total(part * s.real) / 3 / area, total(part * s.imag) / 3 / area
    xx = total(part * (p.real**2 + q.real**2 + s.real**2)) / 12 / area - cx**2
    yy = total(part * (p.imag**2 + q.imag**2 + s.imag**2)) / 12 / area - cy**2
    xy = total(part * (p * p + q * q + s * s).imag) / 24 / area - cx * cy
    return area, *descriptors(area, xx, xy, yy), height
