"""Every change to the present labels that the evidence allows and no person has ruled out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np

from napari_grains.arrays import Floats, Integers, Mask
from napari_grains.measurement.pixel_kinds import Kind, PixelKinds
from napari_grains.review.answers import Answer
from napari_grains.review.evidence import Evidence
from napari_grains.segmentation.boundaries.hierarchy import Borders


class Change(IntEnum):
    MERGE = 0
    SPLIT = 1
    TO_PORE = 2
    TO_GRAIN = 3


@dataclass(frozen=True)
class Candidates:
    """One entry for each possible change.

    `grains` (n, 2) are the labels that it would replace, or 0. `piece` is the pore that would
    become grain or, with `depth`, the cluster that would be split off. `sizes` (n, 2) are the
    areas, in pixels, on either side of a line, or the one area of a grain or pore. `seen` is the
    network's mean chance of a boundary along the line, or of pore in the area. `length` is the
    line's, in pixel sides.
    """

    change: Integers
    grains: Integers
    piece: Integers
    depth: Integers
    sizes: Floats
    seen: Floats
    length: Floats

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


class PieceLabels:
    """The pieces of the evidence as the present labels and the answers have them."""

    def __init__(self, evidence: Evidence, kinds: PixelKinds, answers: Sequence[Answer]) -> None:
        self.evidence = evidence
        rows, columns = evidence.inner
        kind = kinds.at(np.stack([columns, rows], axis=1) + 0.5)
        present = (evidence.area > 0) & (kind != Kind.MASKED)
        self.empty: Mask = present & (kind == Kind.PORE)
        # Each piece's present grain, numbered from 1 as an index into `labels`.
        self.labels, self.grain = np.unique(
            np.r_[0, kinds.labels[rows, columns][1:] * present[1:]], return_inverse=True
        )
        self.area = np.bincount(self.grain, evidence.area).astype(float)

        def pieces(question: str) -> Integers:
            points = [p for answer in answers if answer.kind == question for p in answer.points]
            at = np.array(points, np.intp).reshape(-1, 2)
            return evidence.piece_at(at[:, 0], at[:, 1])

        borders, made = evidence.borders, evidence.made
        a, b = borders.first, borders.second
        changed = (made[a] == made[b]) != (self.grain[a] == self.grain[b])
        # Pairs of pieces that a person has joined or parted, or has confirmed as they are.
        self.settled = np.c_[pieces("boundary").reshape(-1, 2).T, [a[changed], b[changed]]]
        self.judged: Mask = present & ((made == 0) != self.empty)
        self.judged[pieces("pore")] = True

    def candidates(self) -> Candidates:
        return Candidates.joined([self._merges(), *self._splits(), *self._pores()])

    def cluster(self, piece: int, depth: int) -> Integers:
        """Return the pieces that a split would cut off."""
        member = np.arange(self.grain.size)
        for _, (_, _, group) in zip(range(depth), self._joinings(), strict=False):
            member = group[member]
        return np.flatnonzero(member == piece)

    def _merges(self) -> Candidates:
        borders = self.evidence.borders.grouped(self.grain)
        one, other = np.sort(self.grain[self.settled], axis=0)
        n = self.labels.size
        asked = np.isin(borders.first * n + borders.second, one * n + other)
        borders = borders.only((borders.first > 0) & ~asked)
        pairs = np.stack([borders.first, borders.second], axis=1)
        seen = borders.total / borders.length
        return _listed(Change.MERGE, self.labels[pairs], self.area[pairs], seen, borders.length)

    def _joinings(self) -> Iterator[tuple[Borders, Mask, Integers]]:
        borders, grain = self.evidence.borders, self.grain
        within = (grain[borders.first] == grain[borders.second]) & (grain[borders.first] > 0)
        low, high = np.sort(self.settled, axis=0)
        asked = np.isin(borders.first * grain.size + borders.second, low * grain.size + high)
        # What a person has joined goes first, so that it stays together in every later cluster.
        borders = replace(borders, total=borders.total * ~asked)
        return borders.only(within).joinings(grain.size, 1.0)

    def _splits(self) -> Iterator[Candidates]:
        """Offer to cut off each cluster of pieces that forms within a grain."""
        area, n = self.evidence.area, self.grain.size
        settled = self.settled[:, np.equal(*self.grain[self.settled])]
        for depth, (borders, mutual, group) in enumerate(self._joinings()):
            a, b = borders.first[mutual], borders.second[mutual]
            a, b = np.where(area[a] <= area[b], [a, b], [b, a])
            # The last two clusters of a grain are parted by one and the same line.
            part = np.r_[a, b[area[a] + area[b] < self.area[self.grain[b]]]]
            settled = settled[:, settled[0] != settled[1]]
            part = part[~np.isin(part, settled)]
            ends = np.r_[borders.first, borders.second]
            total, length = (
                np.bincount(ends, np.tile(values, 2), n)[part].astype(float)
                for values in (borders.total, borders.length)
            )
            grain = self.grain[part]
            sizes = np.stack([area[part], self.area[grain] - area[part]], axis=1)
            seen = total / length
            yield _listed(Change.SPLIT, self.labels[grain], sizes, seen, length, part, depth)
            area, settled = np.bincount(group, area, n).astype(float), group[settled]

    def _pores(self) -> Iterator[Candidates]:
        evidence = self.evidence
        if not evidence.pore.any():
            return
        judged = np.bincount(self.grain, self.judged) > 0
        grain = np.flatnonzero(~judged[1:]) + 1
        seen = np.bincount(self.grain, evidence.pore * evidence.area)[grain] / self.area[grain]
        yield _listed(Change.TO_PORE, self.labels[grain], self.area[grain], seen)
        piece = np.flatnonzero(self.empty & ~self.judged)
        none = np.zeros(piece.size, np.intp)
        yield _listed(Change.TO_GRAIN, none, evidence.area[piece], evidence.pore[piece], 0, piece)


def _listed(
    change: Change,
    grains: Integers,
    sizes: Floats,
    seen: Floats,
    length: Floats | float = 0,
    piece: Integers | int = 0,
    depth: int = 0,
) -> Candidates:
    if grains.ndim == 1:
        grains = np.stack([grains, 0 * grains], axis=1)
    if sizes.ndim == 1:
        sizes = np.stack([sizes, 0 * sizes], axis=1)
    each = np.zeros(seen.size, np.intp)
    numbers = each + change, grains.astype(np.intp), each + piece, each + depth
    return Candidates(*numbers, sizes, seen, 0 * seen + length)
