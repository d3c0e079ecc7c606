"""The places that a person corrected in automatic labels, told apart from those left standing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from skimage import measure

from napari_grains.arrays import Integers, Labels, Mask
from napari_grains.review.answers import Answer
from napari_grains.teaching.overlaps import overlaps

_SAME = 0.995  # overlap from which a grain is the automatic one
_REMNANT = 0.3  # a changed grain with less of its area clear of its outline was left by an edit
_MOSTLY_AUTOMATIC = 0.3  # share of the grains that are unchanged; a tracing has next to none


@dataclass(frozen=True, eq=False)
class Corrections:
    """`drawn` and `standing` flag the labels of `labels`, and `removed` those of `shown`."""

    labels: Labels
    shown: Labels
    drawn: Mask
    removed: Mask
    standing: Mask
    unchanged_share: float

    @classmethod
    def between(
        cls, labels: Labels, shown: Labels, answers: Sequence[Answer] = ()
    ) -> "Corrections":
        """A grain that an answer confirmed counts as drawn."""
        given, automatic, shared = overlaps(labels, shown)
        areas, others = np.bincount(given, shared), np.bincount(automatic, shared)
        both = (given > 0) & (automatic > 0)
        matched = _flags(given[both & (3 * shared > areas[given] + others[automatic])], areas.size)
        same = both & (shared > _SAME * np.maximum(areas[given], others[automatic]))
        present = (areas > 0) & (np.arange(areas.size) > 0)
        new = np.bincount(given, shared * (automatic == 0)) > areas / 2
        inner = (labels[1:-1, 1:-1] == labels[2:, 2:]) & (labels[1:-1, 1:-1] == labels[:-2, :-2])
        inner &= (labels[1:-1, 1:-1] == labels[2:, :-2]) & (labels[1:-1, 1:-1] == labels[:-2, 2:])
        solid = np.bincount(labels[1:-1, 1:-1][inner], minlength=areas.size) > _REMNANT * areas
        asked = _flags(np.array([labels[p] for a in answers for p in a.points], int), areas.size)
        drawn = present & ((~matched & (solid | new)) | asked)
        removed = np.bincount(automatic, shared * (given == 0)) > others / 2
        removed[0] = False
        share = np.count_nonzero(same) / max(int(present.sum()), 1)
        return cls(labels, shown, drawn, removed, matched & ~drawn, float(share))

    @property
    def count(self) -> int:
        return int(self.drawn.sum() + self.removed.sum())

    @property
    def are_edits(self) -> bool:
        """Whether the labels are automatic ones with some changes, and no tracing."""
        return self.unchanged_share > _MOSTLY_AUTOMATIC

    def laid_on(self, found: Labels) -> Labels:
        """Return other automatic labels with these corrections made in them."""
        given, automatic, shared = overlaps(self.labels, self.shown)
        areas = np.bincount(given, shared)
        same = (shared == areas[given]) & (shared == np.bincount(automatic, shared)[automatic])
        edited = ~_flags(given[same & (automatic > 0)], areas.size)  # however slightly
        edited[0] = False
        kept = (edited | self.drawn)[self.labels] | ((self.labels == 0) & (self.shown > 0))
        result = np.where(kept, (self.labels + found.max()) * (self.labels > 0), found)
        # Of a grain that lies mostly under a correction, only a fringe would be left.
        fringes = 2 * np.bincount(found.ravel(), kept.ravel()) > np.bincount(found.ravel())
        fringes[0] = False
        fringe = fringes[found] & ~kept
        result[fringe] = _surrounding(result, self.labels, fringe, ~fringe)
        return np.asarray(measure.label(result, connectivity=1), np.int32)


def _surrounding(result: Labels, labels: Labels, fringe: Mask, rest: Mask) -> Labels:
    """Give each pixel of a fringe the new label that most of its earlier grain has."""
    earlier, now, shared = overlaps(labels * rest, result * rest)
    order = np.argsort(shared)
    table = np.arange(labels.max() + 1, dtype=np.int32) + result.max()
    table[earlier[order]] = now[order]
    table[0] = 0
    return np.asarray(table[labels[fringe]])


def _flags(numbers: Integers, size: int) -> Mask:
    return np.bincount(numbers, minlength=size) > 0
