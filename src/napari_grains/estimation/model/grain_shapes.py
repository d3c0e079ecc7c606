"""Grain shapes, each a table of U = profile diameter / grain diameter."""

import json
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib import resources
from typing import cast

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.choices import (
    COMPACT_SHAPES,
    GRAIN_SHAPES,
    SUMMANDS,
    Axes,
    BodyKind,
    GrainShape,
)
from napari_grains.errors import GrainsError, require_choice
from napari_grains.estimation.model.bodies import Body, as_axes
from napari_grains.estimation.model.standard_form import Family, Values


@dataclass(frozen=True, eq=False)
class Steps:
    """U is uniform within each step between falling `edges` (..., m + 1), the last being 0."""

    edges: Floats
    probabilities: Floats

    @cached_property
    def log_edges(self) -> Floats:
        return np.log(self.edges[..., :-1])

    @cached_property
    def jumps(self) -> Floats:
        """How much the density of U rises on passing each edge downwards."""
        jumps: Floats = self.probabilities / (self.edges[..., :-1] - self.edges[..., 1:])
        jumps[..., 1:] -= jumps[..., :-1].copy()
        return jumps

    def moment(self, order: int) -> float:
        """Return E(U^order) of a single table."""
        return float(self.jumps @ self.edges[:-1] ** (order + 1) / (order + 1))

    @property
    def typical(self) -> float:
        """The mean of U by area, which takes the size by volume to that of the profiles."""
        return self.moment(3) / self.moment(2)

    def cdf(self, ratio: Floats) -> Floats:
        below = np.concatenate([[0.0], np.cumsum(self.probabilities[::-1])])
        return np.asarray(np.interp(ratio, self.edges[::-1], below))


@dataclass(frozen=True, eq=False)
class Shape:
    """The table for grains of one size and, if it differs, that for a wide spread of sizes."""

    name: GrainShape
    uniform: Steps
    wide_edges: Floats | None = None
    body: Body | None = None

    @property
    def axes(self) -> Axes | None:
        return self.body.axes if self.body else None

    def steps(self, family: Family, width: Values) -> Steps:
        """Return the table for each width of a family."""
        if self.wide_edges is None:
            return self.uniform
        share = np.asarray(blend(np.sqrt(np.expm1(family.log_moment(2, width)))))[..., None]
        edges = self.uniform.edges + share * (self.wide_edges - self.uniform.edges)
        return Steps(edges, self.uniform.probabilities)


def blend(spread: Values) -> Values:
    """Return the share of the wide table for a coefficient of variation.

    It grows with the square of the spread, as tessellations show, and levels off smoothly beyond
    the widest that were simulated.
    """
    x = spread**2 / 0.6
    return x / (1 + x**4) ** 0.25


def shape_table(name: str, summands: int = SUMMANDS, axes: object = None) -> Shape:
    """Return a shape by name. Only the sphere's table depends on `summands`."""
    require_choice("grain shape", name, GRAIN_SHAPES)
    if not isinstance(summands, int | np.integer) or summands < 1:
        raise GrainsError(f"The number of summands must be a whole number from 1, not {summands}.")
    if name == "sphere" or name == "polyhedron":
        require_no_axes(name, axes)
        return _sphere(int(summands)) if name == "sphere" else _polyhedron()
    if axes is None:
        raise GrainsError(
            f"Sizes alone do not show the axes of the shape {name}; give them, such as 1:3:4."
        )
    return body_table(Body(cast(BodyKind, name), as_axes(axes)))


def require_no_axes(name: str, axes: object) -> None:
    if axes is not None and name in COMPACT_SHAPES:
        raise GrainsError(
            f"The shape {name} has no axes; leave them out, or choose ellipsoid, angular or block."
        )


@lru_cache(maxsize=256)
def body_table(body: Body, n_planes: int = 16_000) -> Shape:
    """The steps narrow towards the top, where a long body has its few large sections."""
    cuts = body.sections(n_planes)
    ratios = 2 * np.sqrt(cuts.area / np.pi)
    order = np.argsort(-ratios)
    above = (np.cumsum(cuts.weight[order]) - cuts.weight[order] / 2) / cuts.weight.sum()
    shares = np.sin(np.linspace(0, np.pi / 2, 29)) ** 2
    shares = np.r_[0, shares[2:-2], 1]
    edges = np.interp(shares, above, ratios[order])
    # A plate's sections are nearly equal; steps of no width would have no finite density.
    edges = np.minimum.accumulate(edges * 1.002 ** np.arange(edges.size)) / 1.002 ** np.arange(
        edges.size
    )
    edges[-1] = 0.0
    scale = np.average(ratios**2, weights=cuts.weight) / Steps(edges, np.diff(shares)).moment(2)
    return Shape(body.kind, Steps(edges * np.sqrt(scale), np.diff(shares)), body=body)


@cache
def _sphere(summands: int) -> Shape:
    """The paper's polygon of revolution, scaled so that its mean profile is the sphere's."""
    step = np.pi / (2 * summands)
    angles = np.arange(summands + 1) * step
    edges = np.cos(angles) * step / np.sin(step)
    edges[-1] = 0.0
    return Shape("sphere", Steps(edges, np.diff(np.sin(angles))))


@cache
def _polyhedron() -> Shape:
    """Space-filling cells, from scripts/make_polyhedron_table.py."""
    table = json.loads((resources.files(__package__) / "polyhedron.json").read_text("utf-8"))
    count = len(table["uniform"]) - 1
    uniform = Steps(np.array(table["uniform"]), np.full(count, 1 / count))
    return Shape("polyhedron", uniform, np.array(table["wide"]))
