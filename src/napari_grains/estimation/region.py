"""Likelihood-ratio confidence regions, from which every interval is a projection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from napari_grains.estimation.lattice import close_in, log_mean_bounds, peak, single
from napari_grains.estimation.likelihood import Likelihood
from napari_grains.estimation.maximum import Model
from napari_grains.estimation.standard_form import MIN_LOG_WIDTH, Array


@dataclass(frozen=True)
class Region:
    """For each ln width in the region, its lowest and highest ln mean."""

    log_widths: Array
    low: Array
    high: Array

    @property
    def reaches_zero_spread(self) -> bool:
        return bool(self.log_widths[0] < MIN_LOG_WIDTH + 1e-6)


class Surface:
    """The deviance 2·(max ln L − ln L) around the maximum, out to `deviance`."""

    def __init__(self, likelihood: Likelihood, best: Model, deviance: float) -> None:
        evaluate = single(likelihood)
        reach = 0.2 + 3 * np.sqrt(deviance / likelihood.whole.logs.size)
        near = (best.log_width - (reach if reach < 1 else 9), best.log_width + reach)
        lattice = close_in(evaluate, log_mean_bounds(likelihood), deviance / 2 + 1, near=near)
        self._rows = lattice.log_widths
        self._means = lattice.log_means(max(int(lattice.columns_needed().max()), 49))
        values = evaluate(self._rows, self._means)[0]
        index, heights = peak(values)
        self._ridge = lattice.low + index * (self._means[:, 1] - self._means[:, 0])
        # Nearly linear in the mean on either side of the ridge, so it interpolates well.
        self._root = np.sqrt(2 * np.maximum(heights[:, None] - values, 0))
        self._root *= np.sign(self._means - self._ridge[:, None])

        span = np.linspace(self._rows[0], self._rows[-1], 40 * (self._rows.size - 1) + 1)
        self._fine = span
        profile = Akima1DInterpolator(self._rows, heights, method="makima")(span)
        self._row_deviance = 2 * (profile.max() - heights)
        self._fine_deviance = 2 * (profile.max() - profile)
        self._fine_ridge = Akima1DInterpolator(self._rows, self._ridge, method="makima")(span)

    def region(self, critical: Callable[[Array], Array]) -> Region:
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

    def _crossing(self, room: Array, sign: int) -> Array:
        """Return, by row, the outermost ln mean on one side where the root deviance is `room`."""
        root, means = sign * self._root[:, ::sign], self._means[:, ::sign]
        last = root.shape[1] - 1
        inner = last - (root <= room[:, None])[:, ::-1].argmax(axis=1)
        outer = np.minimum(inner + 1, last)
        rows = np.arange(len(root))
        rise = np.maximum(root[rows, outer] - root[rows, inner], 1e-12)
        share = np.clip((room - root[rows, inner]) / rise, 0, 1)
        return np.asarray(means[rows, inner] + share * (means[rows, outer] - means[rows, inner]))
