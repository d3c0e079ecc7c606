"""Cumulative curves by volume, with the part under the detection limit extrapolated."""

from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.estimation.by_volume.unfolding import STEP

_WINDOW = 6  # classes; the three lowest windows give the curve that is extrapolated
# ln volume against ln diameter. At the least, the number of grains over a size goes as size^−1.7.
_SLOPES = (1.3, 10.0)
_MOST_BEND = 40.0  # that of a log-normal with σ = 0.16


@dataclass(frozen=True)
class Curves:
    """One curve a row. `below` is the share of the volume under each of the `edges` in ln diameter.

    Under the first edge it falls as a power of the diameter, with the exponent `slope`.
    """

    edges: Floats
    below: Floats
    slope: Floats

    @classmethod
    def of(cls, edges: Floats, volumes: Floats, unseen: float) -> "Curves":
        """`unseen` times the extrapolated volume is taken to lie under the first class.

        ln volume is continued as a parabola that bends down, as a log-normal's does, or as a line.
        """
        width = _WINDOW * STEP
        windows = np.array([volumes[:, n * _WINDOW :][:, :_WINDOW].sum(axis=1) for n in range(3)])
        lower, upper = np.diff(np.log(windows + 1e-30), axis=0) / width
        bend = np.clip((lower - upper) / width, 0, _MOST_BEND)
        at_edge = np.clip(lower + bend * width, *_SLOPES)
        steps = (np.arange(_WINDOW)[:, None] + 0.5) * STEP
        density = windows[0] / (STEP * np.exp(at_edge * steps - bend * steps**2 / 2).sum(axis=0))
        # The power that holds about as much volume as the parabola does.
        slope = at_edge / 2 + np.sqrt(at_edge**2 / 4 + 2 * bend / np.pi)
        under = unseen * density / slope
        below = np.cumsum(np.c_[under, volumes], axis=1)
        return cls(edges, below / below[:, -1:], slope)

    def quantiles(self, shares: Floats) -> Floats:
        """Return (rows, shares): ln of the diameter under which each share of the volume lies."""
        shares = np.broadcast_to(shares, (len(self.below), np.shape(shares)[-1]))
        upper = np.clip(
            (self.below[:, None] < shares[..., None]).sum(axis=2), 1, self.edges.size - 1
        )
        low, high = (np.take_along_axis(self.below, at, axis=1) for at in (upper - 1, upper))
        inside = self.edges[upper - 1] + STEP * (shares - low) / np.maximum(high - low, 1e-300)
        ratio = shares / np.maximum(self.below[:, :1], 1e-300)
        under = self.edges[0] + np.log(np.clip(ratio, 1e-300, 1)) / self.slope[:, None]
        return np.asarray(np.where(ratio < 1, under, inside))

    def shares(self, logs: Floats) -> Floats:
        """Return (rows, logs): the share of the volume under each ln diameter."""
        place = np.clip((logs - self.edges[0]) / STEP, 0, self.edges.size - 1 - 1e-9)
        index = place.astype(np.intp)
        low, high = self.below[:, index], self.below[:, index + 1]
        fall = np.exp(self.slope[:, None] * np.minimum(logs - self.edges[0], 0))
        return np.asarray((low + (place - index) * (high - low)) * fall)
