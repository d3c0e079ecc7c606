"""The log-density and log-survival as cached cubic splines in ln y, one for each width.

A change of mean only shifts them, so whole grids of models cost one look-up a point where the
closed form costs one special function a summand.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from napari_grains.arrays import Floats
from napari_grains.estimation.model.density import log_density
from napari_grains.estimation.model.grain_shapes import Shape
from napari_grains.estimation.model.standard_form import Family, detail


@dataclass(frozen=True)
class _Row:
    start: float
    step: float
    density: Floats  # (4, intervals): coefficients in the fraction of a step, highest first
    survival: Floats


@lru_cache(maxsize=1024)
def _row(family: Family, shape: Shape, log_width: float) -> _Row:
    width = np.exp(log_width)
    step = detail(log_width) / 8
    log_edges = shape.steps(family, width).log_edges
    start = log_edges[-1] + family.log_isf(1 - 1e-7, width) - 2
    stop = log_edges[0] + family.log_isf(1e-100, width)
    nodes = np.arange(np.ceil((stop - start) / step) + 1)
    density = CubicSpline(nodes, log_density(family, shape, start + step * nodes, width))

    # The survival is the density summed from the top, by Gauss's rule within each step.
    offsets, weights = np.polynomial.legendre.leggauss(4)
    inside = nodes[:, None] + (offsets + 1) / 2
    pieces = np.exp(density(inside) + start + step * inside) @ weights * step / 2
    survival = CubicSpline(nodes, np.log(np.cumsum(pieces[::-1])[::-1] + 1e-300))
    return _Row(start, step, density.c, survival.c)


def splines_for(family: Family, shape: Shape, log_widths: Floats) -> "Splines":
    """Return the splines of these widths. A search asks for the same ones again and again."""
    return _splines(family, shape, tuple(log_widths.tolist()))


@lru_cache(maxsize=24)
def _splines(family: Family, shape: Shape, log_widths: tuple[float, ...]) -> "Splines":
    return Splines(family, shape, np.array(log_widths))


class Splines:
    """Evaluates ln g and ln S at u of shape (widths, ...), for grains of mean diameter 1."""

    def __init__(self, family: Family, shape: Shape, log_widths: Floats) -> None:
        self._family, self._widths = family, np.exp(log_widths)
        # Beyond its table, a row is the leading term of the sum alone.
        steps = shape.steps(family, self._widths)
        self._top_edge = np.broadcast_to(steps.log_edges[..., 0], log_widths.shape)
        self._top_jump = np.broadcast_to(np.log(steps.jumps[..., 0]), log_widths.shape)
        rows = [_row(family, shape, round(float(s), 12)) for s in log_widths]
        self._start = np.array([row.start for row in rows])[:, None]
        self._step = np.array([row.step for row in rows])[:, None]
        self._length = np.array([row.density.shape[1] for row in rows])[:, None]
        self._offset = np.cumsum(self._length)[:, None] - self._length
        self._density = np.concatenate([row.density for row in rows], axis=1)
        self._survival = np.concatenate([row.survival for row in rows], axis=1)

    def log_density(self, u: Floats) -> Floats:
        return self._look_up(self._density, u)

    def log_survival(self, u: Floats) -> Floats:
        # Below the table the density is constant, so 1 − S falls in proportion to y.
        below = np.minimum(u - self._start.reshape(-1, *[1] * (u.ndim - 1)), 0)
        return np.asarray(self._look_up(self._survival, u) * np.exp(below))

    def _look_up(self, table: Floats, u: Floats) -> Floats:
        flat = u.reshape(len(u), -1)
        position = (flat - self._start) / self._step
        beyond = position >= self._length
        np.clip(position, 0, self._length - 1e-9, out=position)
        index = position.astype(np.intp)
        position -= index
        index += self._offset
        values: Floats = table[0].take(index)
        for coefficient in table[1:]:
            values *= position
            values += coefficient.take(index)
        if beyond.any():
            rows = np.nonzero(beyond)[0]
            far = self._family.log_sf(flat[beyond] - self._top_edge[rows], self._widths[rows])
            values[beyond] = far + self._top_jump[rows]
        return values.reshape(u.shape)
