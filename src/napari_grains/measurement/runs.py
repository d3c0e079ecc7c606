"""A label image as horizontal runs of pixels.

There are about a hundred times fewer runs than pixels, so that measuring them again after each
edit, in any direction, is immediate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from napari_grains.arrays import Integers, Labels


@dataclass(frozen=True)
class Runs:
    """Columns [start, stop) of `row` carry `label`, which is never 0. In reading order."""

    row: Integers
    start: Integers
    stop: Integers
    label: Labels
    shape: tuple[int, int]

    @classmethod
    def of(cls, labels: Labels) -> "Runs":
        height, width = labels.shape
        begins = np.ones(labels.shape, dtype=bool)
        np.not_equal(labels[:, 1:], labels[:, :-1], out=begins[:, 1:])
        first = np.flatnonzero(begins)
        length = np.diff(first, append=labels.size)
        label = labels.ravel()[first]
        grain = label != 0
        row, start = np.divmod(first[grain], width)
        return cls(row, start, start + length[grain], label[grain], (height, width))

    def ends(self) -> NDArray[np.float64]:
        """Return the centres (x, y) of each run's first and last pixel, shape (2, runs, 2)."""
        x = np.array([self.start + 0.5, self.stop - 0.5])
        return np.stack([x, np.broadcast_to(self.row + 0.5, x.shape)], axis=-1)

    def at_edge(self) -> NDArray[np.bool_]:
        height, width = self.shape
        return np.asarray(
            (self.row == 0) | (self.row == height - 1) | (self.start == 0) | (self.stop == width)
        )

    def continued(self) -> "Runs":
        """Return the runs with every grain at the image's edge carried one pixel beyond it."""
        height, width = self.shape
        top, bottom = np.flatnonzero(self.row == 0), np.flatnonzero(self.row == height - 1)
        index = np.concatenate([top, np.arange(self.row.size), bottom])
        row = np.concatenate([np.full(top.size, -1), self.row, np.full(bottom.size, height)])
        start, stop = self.start - (self.start == 0), self.stop + (self.stop == width)
        return Runs(row, start[index], stop[index], self.label[index], self.shape)

    def pieces(self) -> Integers:
        """Return for each run the number of its piece: same label, joined by sides or corners."""
        stride = self.shape[1] + 2
        starts, stops = self.row * stride + self.start, self.row * stride + self.stop
        first = np.searchsorted(stops, starts + stride)
        count = np.searchsorted(starts, stops + stride, side="right") - first
        upper = np.repeat(np.arange(count.size), count)
        lower = np.arange(upper.size) + np.repeat(first - np.cumsum(count) + count, count)
        same = self.label[upper] == self.label[lower]
        links = np.ones(np.count_nonzero(same), dtype=bool)
        graph = sparse.coo_array((links, (upper[same], lower[same])), shape=(count.size,) * 2)
        return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.intp)
