"""Likelihood-ratio confidence regions, from which every interval is a projection."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from napari_grains.arrays import Floats
from napari_grains.estimation.fitting.lattice import (
    ROW_STEP,
    Lattice,
    close_in,
    log_mean_bounds,
    peak,
    rows_between,
    single,
)
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import SMOOTH_LOG_WIDTH, SMOOTH_SIZE, Model, curvature
from napari_grains.estimation.model.standard_form import MIN_LOG_WIDTH


@dataclass(frozen=True)
class Region:
    """For each ln width in the region, its lowest and highest ln mean."""

    log_widths: Floats
    low: Floats
    high: Floats

    @property
    def reaches_zero_spread(self) -> bool:
        return bool(self.log_widths[0] < MIN_LOG_WIDTH + 1e-6)


class Surface:
    """The deviance 2·(max ln L − ln L) around the maximum, out to `deviance`."""

    def __init__(self, likelihood: Likelihood, best: Model, deviance: float) -> None:
        depth = deviance / 2 + 1
        lattice, values = _one_hill(likelihood, best, depth) or _any_ground(likelihood, best, depth)
        self._rows, self._means = lattice.log_widths, lattice.log_means(values.shape[1])
        index, heights = peak(values)
        self._ridge = lattice.low + index * (self._means[:, 1] - self._means[:, 0])
        # Nearly linear in the mean on either side of the ridge, so it interpolates well.
        self._root = np.sqrt(2 * np.maximum(heights[:, None] - values, 0))
        self._root *= np.sign(self._means - self._ridge[:, None])

        span = np.linspace(self._rows[0], self._rows[-1], 40 * (self._rows.size - 1) + 1)
        self._fine = span
        curves = Akima1DInterpolator(self._rows, np.c_[heights, self._ridge], method="makima")
        profile, self._fine_ridge = curves(span).T
        self._row_deviance = 2 * (profile.max() - heights)
        self._fine_deviance = 2 * (profile.max() - profile)

    def region(self, critical: Callable[[Floats], Floats]) -> Region:
        """Return the models whose deviance is under a critical value that depends on ln width."""
        room = np.sqrt(np.maximum(critical(self._rows) - self._row_deviance, 0.1))
        fine_room = critical(self._fine) - self._fine_deviance
        inside = fine_room >= 0
        sides = []
        for sign in (-1, 1):
            slope = (self._crossing(room, sign) - self._ridge) / room
            side = np.interp(self._fine, self._rows, slope) * np.sqrt(np.maximum(fine_room, 0))
            sides.append((self._fine_ridge + side)[inside])
        return Region(self._fine[inside], sides[0], sides[1])

    def _crossing(self, room: Floats, sign: int) -> Floats:
        """Return, by row, the outermost ln mean on one side where the root deviance is `room`."""
        root, means = sign * self._root[:, ::sign], self._means[:, ::sign]
        last = root.shape[1] - 1
        inner = last - (root <= room[:, None])[:, ::-1].argmax(axis=1)
        outer = np.minimum(inner + 1, last)
        rows = np.arange(len(root))
        rise = np.maximum(root[rows, outer] - root[rows, inner], 1e-12)
        share = np.clip((room - root[rows, inner]) / rise, 0, 1)
        return np.asarray(means[rows, inner] + share * (means[rows, outer] - means[rows, inner]))


def _one_hill(likelihood: Likelihood, best: Model, depth: float) -> tuple[Lattice, Floats] | None:
    """Lay the grid by the curvature at the maximum, which saves closing in on it.

    Return it with its ln L, or None unless the ground falls away by `depth` on every side.
    """
    if likelihood.whole.logs.size < SMOOTH_SIZE:
        return None
    bend_mean, bend_width, twist = curvature(likelihood, best)
    if bend_mean <= 0 or bend_width * bend_mean <= twist**2:
        return None
    reach = math.sqrt(2 * depth / (bend_width - twist**2 / bend_mean))
    low, high = best.log_width - 1.4 * reach, best.log_width + 1.5 * reach
    if low < SMOOTH_LOG_WIDTH:
        return None
    step = ROW_STEP / 2 ** max(math.ceil(math.log2(ROW_STEP * 14 / (high - low))), 0)
    rows = rows_between(low, high, step)
    # The ridge keeps the mean profile, which is E(D²)/E(D), as far as its slope at the top agrees.
    kept = likelihood.family.log_moment(2, np.exp(np.r_[rows, best.log_width + np.r_[0, 1e-4]]))
    ridge = best.log_mean - twist / bend_mean * 1e-4 * (kept[:-2] - kept[-2]) / (
        kept[-1] - kept[-2]
    )
    side = 1.6 * math.sqrt(2 * depth / bend_mean) * np.exp(np.maximum(rows - best.log_width, 0))
    lattice = Lattice(rows, ridge - side, ridge + side)
    values = single(likelihood)(rows, lattice.log_means(25))[0]
    high_ground = values > values.max() - depth
    ridge_inside = np.abs(values.argmax(axis=1) - 12).max() < 11
    if not ridge_inside or high_ground[[0, -1]].any() or high_ground[:, [0, -1]].any():
        return None
    return lattice, values


def _any_ground(likelihood: Likelihood, best: Model, depth: float) -> tuple[Lattice, Floats]:
    evaluate = single(likelihood)
    reach = 0.2 + 3 * np.sqrt(2 * (depth - 1) / likelihood.whole.logs.size)
    near = (best.log_width - (reach if reach < 1 else 9), best.log_width + reach)
    lattice = close_in(evaluate, log_mean_bounds(likelihood), depth, near=near)
    means = lattice.log_means(max(int(lattice.columns_needed().max()), 49))
    return lattice, evaluate(lattice.log_widths, means)[0]
