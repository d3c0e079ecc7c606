"""Grain shapes, each a table of U = profile diameter / grain diameter."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources
from typing import Literal, get_args

import numpy as np

from napari_grains.errors import GrainsError, require_choice
from napari_grains.estimation.families import Array

GrainShape = Literal["sphere", "polyhedron"]
GRAIN_SHAPES: tuple[GrainShape, ...] = get_args(GrainShape)
SUMMANDS = 15


@dataclass(frozen=True, eq=False)
class Shape:
    """U is uniform within each step between falling `edges`, the last of which is 0."""

    name: GrainShape
    edges: Array
    probabilities: Array

    @cached_property
    def log_edges(self) -> Array:
        return np.log(self.edges[:-1])

    @cached_property
    def jumps(self) -> Array:
        """How much the density of U rises on passing each edge downwards."""
        return np.diff(self.probabilities / -np.diff(self.edges), prepend=0.0)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """E(U) and E(U²)."""
        edges = self.edges[:-1]
        return float(self.jumps @ edges**2 / 2), float(self.jumps @ edges**3 / 3)

    def cdf(self, ratio: Array) -> Array:
        below = np.concatenate([[0.0], np.cumsum(self.probabilities[::-1])])
        return np.asarray(np.interp(ratio, self.edges[::-1], below))


def shape_table(name: str, summands: int = SUMMANDS) -> Shape:
    """Return a shape by name. Only the sphere's table depends on `summands`."""
    require_choice("grain shape", name, GRAIN_SHAPES)
    if not isinstance(summands, int | np.integer) or summands < 1:
        raise GrainsError(f"The number of summands must be a whole number from 1, not {summands}.")
    return _sphere(int(summands)) if name == "sphere" else _polyhedron()


@cache
def _sphere(summands: int) -> Shape:
    """The paper's polygon of revolution, scaled so that its mean profile is the sphere's."""
    step = np.pi / (2 * summands)
    angles = np.arange(summands + 1) * step
    edges = np.cos(angles) * step / np.sin(step)
    edges[-1] = 0.0
    return Shape("sphere", edges, np.diff(np.sin(angles)))


@cache
def _polyhedron() -> Shape:
    table = json.loads((resources.files(__package__) / "polyhedron.json").read_text("utf-8"))
    return Shape("polyhedron", np.array(table["edges"]), np.array(table["probabilities"]))
