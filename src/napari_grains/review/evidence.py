"""What the network saw, boiled down to pieces, so that it can be saved and asked again quickly."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi

from napari_grains.arrays import Floats, Integers, Labels, Mask
from napari_grains.measurement.runs import Runs
from napari_grains.segmentation.boundaries.hierarchy import Borders, Hierarchy

_FAINTEST = 0.06
"""The strength of the faintest line that is still taken as a possible boundary."""
_SURE_PORE = 0.93


@dataclass(frozen=True, eq=False)
class Evidence:
    """The finest plausible cut of a section. Any plausible grain is a union of its pieces.

    Attributes
    ----------
    runs
        The image of the pieces, which are numbered from 1.
    made : (n,) int
        Each piece's grain in the automatic labels, or 0 if it was taken for pore.
    pore : (n,) float
        The network's mean chance of pore in each piece.
    loose : (n,) bool
        Pieces of pore or matrix that have the size and shape to be a grain of their own.
    borders
        Between the pieces of grains, with the network's summed chance of a boundary.
    smallest : float
        The area of the smallest grain when the labels were made, in pixels.
    """

    runs: Runs
    made: Integers
    pore: Floats
    loose: Mask
    borders: Borders
    smallest: float

    @classmethod
    def gather(
        cls,
        labels: Labels,
        tree: Hierarchy,
        chances: NDArray[np.uint8] | None,
        mask: Mask | None,
        diameter: float,
    ) -> "Evidence":
        """`labels` were cut from `tree` with a smallest grain of `diameter` px."""
        smallest = math.pi / 4 * max(diameter, 3.0) ** 2
        fine = tree.table(_FAINTEST, 0.6 * smallest).astype(np.int64)
        grain = np.zeros(fine.size, np.int64)
        runs = Runs.of(tree.fragments)
        grain[runs.label] = labels[runs.row, runs.start]
        keys, table = np.unique((fine * fine.size + grain) * (grain > 0), return_inverse=True)
        pieces, made = table.astype(np.int32)[tree.fragments], keys % fine.size
        borders = tree.borders(table)
        inner = (borders.first > 0) & (borders.second > 0)
        loose = np.zeros(made.size, bool)
        if chances is not None:
            loose = np.r_[loose, _add_pores(pieces, chances, mask, smallest)]
        made = np.pad(made, (0, loose.size - made.size)).astype(np.intp)
        pore = np.zeros(made.size)
        if chances is not None:
            step = 1 + int(math.sqrt(smallest) // 6)
            some, seen = pieces[::step, ::step].ravel(), chances[::step, ::step].ravel()
            counts = np.bincount(some, minlength=made.size)
            pore = (np.bincount(some, seen, made.size) / 255 + 1e-9 * (made == 0)) / (counts + 1e-9)
        return cls(Runs.of(pieces), made, pore, loose, borders.only(inner), smallest)

    @cached_property
    def area(self) -> Floats:
        """Of each piece, in pixels."""
        runs = self.runs
        return np.bincount(runs.label, runs.stop - runs.start, self.made.size).astype(float)

    @cached_property
    def inner(self) -> Integers:
        """The (2, n) row and column of a pixel well inside each piece."""
        runs, area = self.runs, np.maximum(self.area, 1)
        length = runs.stop - runs.start
        middle = np.bincount(runs.label, length * runs.row, area.size) / area
        order = np.argsort(length - np.abs(runs.row - middle[runs.label]), kind="stable")
        points = np.zeros((2, area.size), np.intp)
        points[:, runs.label[order]] = runs.row[order], (runs.start + length // 2)[order]
        return points

    @cached_property
    def boxes(self) -> Integers:
        """The (4, n) top, left, bottom and right of each piece, the last two past its end."""
        runs = self.runs
        boxes = np.zeros((4, self.made.size), np.intp)
        boxes[:2] = max(runs.shape)
        np.minimum.at(boxes[0], runs.label, runs.row)
        np.minimum.at(boxes[1], runs.label, runs.start)
        np.maximum.at(boxes[2], runs.label, runs.row + 1)
        np.maximum.at(boxes[3], runs.label, runs.stop)
        return boxes

    def piece_at(self, rows: Integers, columns: Integers) -> Integers:
        """Return the piece under each pixel, or 0."""
        runs, width = self.runs, self.runs.shape[1]
        run = np.searchsorted(runs.row * width + runs.start, rows * width + columns, "right") - 1
        inside = (runs.row[run] == rows) & (runs.start[run] <= columns) & (columns < runs.stop[run])
        return np.asarray(runs.label[run] * inside, np.intp)

    def painted(self, top: int, left: int, shape: tuple[int, ...]) -> Integers:
        """Return a part of the image of the pieces."""
        rows, columns = np.indices(shape)
        return self.piece_at(rows + top, columns + left)


def _add_pores(
    pieces: Labels, chances: NDArray[np.uint8], mask: Mask | None, smallest: float
) -> Mask:
    """Number in place the pores, and apart from them the doubtful patches of a matrix.

    Return for each new piece whether it is such a patch.
    """
    empty = pieces == 0 if mask is None else (pieces == 0) & ~mask
    if not empty.any():
        return np.zeros(0, bool)
    side = 2 * int(math.sqrt(smallest) / 3) + 1
    weak = ndi.minimum_filter(empty & (chances < 255 * _SURE_PORE), side)
    weak = ndi.maximum_filter(weak, side) & empty
    first, flags = int(pieces.max()) + 1, []
    for is_patch in (True, False):
        parts = ndi.label(weak if is_patch else empty & (pieces == 0))[0]
        inside = parts > 0
        numbers = parts[inside]
        large = np.bincount(numbers, minlength=1) >= (0.7 * smallest if is_patch else 7)
        pieces[inside] = ((np.cumsum(large) + first - 1) * large)[numbers]
        first += int(large.sum())
        flags += [is_patch] * int(large.sum())
    return np.array(flags, bool)
