"""Fragments of grains and the order in which they join, so that any cut is a table look-up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, logit

from napari_grains.arrays import Floats, Integers
from napari_grains.segmentation.threads import in_parallel

Strength = Callable[[Integers, Integers], Floats]
"""How surely, from 0 to 1, a boundary runs between two adjacent pixels, given as flat indices."""

_STRIP_PIXELS = 1 << 19


@dataclass(frozen=True)
class Borders:
    """The borders between regions: which two, how many pixel sides, and their summed strength."""

    first: Integers
    second: Integers
    length: Floats
    total: Floats

    def only(self, chosen: NDArray[np.bool_]) -> "Borders":
        return Borders(*(values[chosen] for values in vars(self).values()))

    def grouped(self, group: Integers) -> "Borders":
        """Return the borders that are left when each region i becomes region `group[i]`."""
        a, b = group[self.first], group[self.second]
        apart = a != b
        a, b = a[apart], b[apart]
        keys, where = np.unique(
            np.minimum(a, b) * len(group) + np.maximum(a, b), return_inverse=True
        )
        return Borders(
            keys // len(group),
            keys % len(group),
            np.bincount(where, self.length[apart]).astype(float),
            np.bincount(where, self.total[apart]).astype(float),
        )

    def weakest(self, strength: Floats, n_regions: int) -> Integers:
        """Return the index of each region's weakest border, or the number of borders if none."""
        # Ties are broken by a scramble: in index order, a row of equal borders
        # would join one pair a round.
        scramble = (np.arange(len(strength)) * 0.6180339887498949) % 1
        order = np.argsort(strength + 1e-9 * scramble, kind="stable")
        rank = np.full(n_regions, len(order))
        np.minimum.at(rank, self.first[order], np.arange(len(order)))
        np.minimum.at(rank, self.second[order], np.arange(len(order)))
        return np.asarray(np.append(order, len(order))[rank], np.intp)

    def joinings(
        self, n_regions: int, most: float
    ) -> Iterator[tuple["Borders", NDArray[np.bool_], Integers]]:
        """Cluster by average linkage, until all borders are stronger than `most`.

        Each round yields its borders, which of them go, and what each region then becomes.
        Joining all mutually weakest pairs at once gives the same tree as joining one pair at a
        time, because an average is never below both its parts.
        """
        borders = self
        while len(borders.first):
            strength = borders.total / borders.length
            if strength.min() > most:
                return
            weakest = borders.weakest(strength, n_regions)
            index = np.arange(len(strength))
            mutual = (weakest[borders.first] == index) & (weakest[borders.second] == index)
            group = np.arange(n_regions)
            group[borders.second[mutual]] = borders.first[mutual]
            yield borders, mutual, group
            borders = borders.grouped(group)


class Hierarchy:
    """Average-linkage clustering of fragments by the strength along their shared borders.

    Averaging along the whole border is what bridges a gap in a line, and what lets
    a scratch or a row of pits go that crosses only part of a grain.

    Parameters
    ----------
    fragments : (H, W) int32
        Connected regions, each within one grain; 0 belongs to no grain.
    strength
        The evidence for a boundary between two pixels.
    tick
        Called between steps, so that the caller can cancel.
    sureness : (n,) array, optional
        For each fragment, the log-odds that its surest pixel lies within a grain. If it is given,
        a grain that is small beside the others needs more evidence than they do.
    """

    def __init__(
        self,
        fragments: NDArray[np.int32],
        strength: Strength,
        tick: Callable[[], None],
        sureness: NDArray[np.float32] | None = None,
    ) -> None:
        self._fragments, self._sureness = fragments, sureness
        self._n = int(fragments.max()) + 1
        self._area = np.zeros(self._n)
        height, width = fragments.shape
        identity = np.arange(self._n)
        step = max(1, _STRIP_PIXELS // width)

        def measure(top: int) -> tuple[Integers, Borders]:
            area = np.bincount(fragments[top : top + step].ravel(), minlength=self._n)
            return area, _strip_borders(fragments, top, step, strength).grouped(identity)

        parts = []
        for area, part in in_parallel(measure, range(0, height, step), lambda fraction: tick()):
            self._area += area
            parts.append(part)
        self._borders = Borders(
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.second for part in parts]),
            np.concatenate([part.length for part in parts]),
            np.concatenate([part.total for part in parts]),
        ).grouped(identity)
        self._joined, self._heights = self._cluster(tick)
        self._latest: tuple[tuple[float, float], NDArray[np.int32]] | None = None

    def _cluster(self, tick: Callable[[], None]) -> tuple[Integers, Floats]:
        """Return the (2, n) pairs of fragments that join, and the strength at which each does."""
        pairs, heights = [np.empty((2, 0), np.intp)], [np.empty(0)]
        for borders, mutual, _ in self._borders.joinings(self._n, MAX_THRESHOLD):
            tick()
            pairs.append(np.stack([borders.first[mutual], borders.second[mutual]]))
            heights.append(borders.total[mutual] / borders.length[mutual])
        return np.concatenate(pairs, axis=1), np.concatenate(heights)

    def reweigh(self, table: NDArray[np.int32], borders: Borders, evidence: Floats) -> None:
        """Add `evidence` to the log-odds of each of the `borders` of `table`, and cluster again."""
        fine = self._borders
        before = np.clip(borders.total / borders.length, 1e-6, 1 - 1e-6)
        after = expit(logit(before) + evidence)
        # A border's parts move in proportion to their distance from 0, or else from 1.
        down, up = (
            np.append(np.minimum(x, 1), 1) for x in (after / before, (1 - after) / (1 - before))
        )
        a, b = np.sort(table[np.stack([fine.first, fine.second])].astype(np.intp), axis=0)
        which = np.searchsorted(borders.first * self._n + borders.second, a * self._n + b)
        which[a == b] = -1
        total = down[which] * (fine.total + (1 - up[which]) * (fine.length - fine.total))
        self._borders = replace(fine, total=total)
        self._joined, self._heights = self._cluster(lambda: None)
        self._latest = None

    def turn(self, quarters: int) -> None:
        """Turn the labels to come, as `numpy.rot90` does."""
        self._fragments = np.ascontiguousarray(np.rot90(self._fragments, quarters))

    @property
    def fragments(self) -> NDArray[np.int32]:
        """The (H, W) image of the regions that every cut is made of. Not to be changed."""
        return self._fragments

    def borders(self, table: NDArray[np.integer]) -> Borders:
        """Return the borders that are left once fragment i has become region `table[i]`."""
        return self._borders.grouped(table.astype(np.intp))

    def table(self, threshold: float, min_area: float) -> NDArray[np.int32]:
        """Return each fragment's grain, numbered from 1, with borders under `threshold` gone.

        A grain that is under `min_area` pixels, or small and doubtful, joins a neighbour, or
        becomes 0 if it has none.
        """
        latest = self._latest
        if latest is None or latest[0] != (threshold, min_area):
            latest = self._latest = (threshold, min_area), self._cut(threshold, min_area)
        return latest[1].copy()

    def _cut(self, threshold: float, min_area: float) -> NDArray[np.int32]:
        group = _components(self._joined[:, self._heights < threshold], self._n)
        borders = self._borders.grouped(group)
        area = np.bincount(group, self._area, self._n)
        area[group[0]] = 0
        typical = np.exp(area @ np.log(np.maximum(area, 1)) / max(area.sum(), 1))
        while True:
            area = np.bincount(group, self._area, self._n)
            # A short border says little, and joining across one makes an hourglass.
            strength = (borders.total + 2) / (borders.length + 1)
            weakest = borders.weakest(strength, self._n)
            unfit = area < min_area
            if self._sureness is not None:
                sureness = np.full(self._n, -np.inf, np.float32)
                np.maximum.at(sureness, group, self._sureness)
                least = np.append(strength, 1)[weakest]
                neighbours = np.bincount(np.r_[borders.first, borders.second], minlength=self._n)
                unfit |= _doubtful(area / typical, least, neighbours, sureness, threshold)
            small = unfit & (weakest < len(borders.first))
            if not small.any():
                break
            # The smallest go first: two of them may add up to a grain that is large enough.
            small &= area <= max(2 * area[small].min(), min_area / 8)
            chosen = weakest[small]
            step = _components(np.stack([borders.first[chosen], borders.second[chosen]]), self._n)
            group, borders = step[group], borders.grouped(step)
        kept = ~unfit & (area > 0)
        kept[group[0]] = False
        table: NDArray[np.int32] = (np.cumsum(kept) * kept).astype(np.int32)[group]
        return table

    def labels(self, threshold: float, min_area: float) -> NDArray[np.int32]:
        """Return the (H, W) label image of `table`."""
        return self.table(threshold, min_area)[self._fragments]

    def areas(self, threshold: float, min_area: float) -> Floats:
        """Return the areas of the grains of `table`, in pixels."""
        return np.bincount(self.table(threshold, min_area), self._area)[1:].astype(float)


MAX_THRESHOLD = 0.97
"""Borders stronger than this are kept by every cut."""
_SLIVER = (
    0.3,
    0.7,
)  # widths, against the typical grain's, over which doubt falls from full to none
_SLIVER_BORDER = 1.3  # further log-odds that a sliver's weakest border needs
_FEW_NEIGHBOURS = 0.7  # and more for each neighbour under three, since real grains have three
_SLIVER_INSIDE = 2  # further log-odds that its surest pixel needs


def _doubtful(
    share: Floats,
    weakest: Floats,
    neighbours: Integers,
    sureness: NDArray[np.float32],
    threshold: float,
) -> NDArray[np.bool_]:
    """Flag the regions that were probably cut off by a scratch, a pit or a doubled line.

    The smaller a region's `share` of the typical area, the further its weakest border and its
    surest pixel must exceed the threshold, in log-odds. A ring or a lens, which has fewer than
    three neighbours, needs most.
    """
    smallness = np.interp(np.sqrt(share), _SLIVER, (1, 0))
    level = logit(threshold)
    margin = _SLIVER_BORDER + _FEW_NEIGHBOURS * np.maximum(3 - neighbours, 0)
    faint = (weakest < expit(level + margin * smallness)) | (
        sureness < level + _SLIVER_INSIDE * smallness
    )
    return np.asarray(faint & (smallness > 0))


def _strip_borders(
    fragments: NDArray[np.int32], top: int, n_rows: int, strength: Strength
) -> Borders:
    """Return one border for each pixel side between two fragments, from `n_rows` rows."""
    width = fragments.shape[1]
    strip = fragments[top : top + n_rows + 1]
    across = np.zeros(strip[:n_rows].shape, bool)
    across[:, :-1] = strip[:n_rows, :-1] != strip[:n_rows, 1:]
    left = np.flatnonzero(across)
    upper = np.flatnonzero(strip[:-1] != strip[1:])
    here, there = np.concatenate([left, upper]), np.concatenate([left + 1, upper + width])
    a, b = strip.ravel()[here], strip.ravel()[there]
    both = (a > 0) & (b > 0)
    total = strength(here[both] + top * width, there[both] + top * width)
    return Borders(a[both].astype(np.intp), b[both].astype(np.intp), np.ones(len(total)), total)


def _components(pairs: Integers, n: int) -> Integers:
    graph = coo_array((np.ones(pairs.shape[1], bool), (pairs[0], pairs[1])), shape=(n, n))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)
