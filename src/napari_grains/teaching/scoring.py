"""How well found labels agree with a part of a lesson."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Labels
from napari_grains.segmentation.taught.model import Score
from napari_grains.teaching.labelled_image import FOLDS, LabelledImage
from napari_grains.teaching.overlaps import overlaps


@dataclass(frozen=True)
class Agreement:
    """Counts of grains, which add up over lessons. The sums are of log diameters."""

    hits: int = 0
    true: int = 0
    on_grains: int = 0
    """Found grains that lie mostly on the person's."""
    found: int = 0
    """Those, and the ones that lie on what the person left empty."""
    true_above: int = 0
    true_sum: float = 0.0
    found_sum: float = 0.0

    def __add__(self, other: "Agreement") -> "Agreement":
        return Agreement(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(self.true + self.found, 1)

    @property
    def f1_on_grains(self) -> float:
        """F1 if the empty parts may hold grains that the person did not trouble to label."""
        return 2 * self.hits / max(self.true + self.on_grains, 1)

    @property
    def mean_f1(self) -> float:
        return (self.f1 + self.f1_on_grains) / 2

    @property
    def size_error(self) -> float:
        if not (self.found and self.true_above):
            return -1.0
        return math.expm1(self.found_sum / self.found - self.true_sum / self.true_above)

    @property
    def merit(self) -> float:
        """The one value that choices are made by."""
        return self.mean_f1 - 0.3 * min(abs(self.size_error), 0.5)

    def beats(self, other: "Agreement") -> bool:
        """Whether this is better by more than the luck of so many grains."""
        margin, gain = 0.005 + 0.15 / math.sqrt(self.true), self.merit - other.merit
        more_found = self.mean_f1 - other.mean_f1
        return (more_found > margin and gain > 0) or (more_found >= 0 and gain > 2 * margin)

    def score(self) -> Score:
        return Score(round(self.f1, 4), round(self.size_error, 4))


class Matching:
    """How regions lie on a lesson's grains, so that any way of joining them is scored at once.

    Only whole grains that a person has seen are scored, each in the band that holds most of it.
    """

    def __init__(self, labelled: LabelledImage, regions: Labels) -> None:
        band = np.zeros(labelled.labels.shape, np.int32)
        for number, box in enumerate(labelled.bands):
            band[box] = number
        # One more label stands for the empty pixels that are not judged.
        n = len(labelled.areas)
        labels = np.where((labelled.labels > 0) | labelled.seen, labelled.labels, n)
        self._region, key, self._shared = overlaps(regions, labels * FOLDS + band)
        self._true, self._band = np.divmod(key, FOLDS)
        self._wanted, self._areas = np.r_[labelled.whole, False], np.r_[labelled.areas, 0]
        self._true_band = self._bands_of(self._true, n + 1)
        self._cut = np.unique(regions[labelled.rim])

    def agreements(self, table: Labels | None, min_diameter: float) -> list[Agreement]:
        """Score the grains `table[region]`, or with None the regions themselves, band by band."""
        grain, cut = (ids if table is None else table[ids] for ids in (self._region, self._cut))
        areas, wanted = np.bincount(grain, self._shared), self._wanted
        band = self._bands_of(grain, len(areas))
        keys, where = np.unique(
            grain.astype(np.intp) * len(wanted) + self._true, return_inverse=True
        )
        (grain, true), shared = np.divmod(keys, len(wanted)), np.bincount(where, self._shared)
        on_grains = np.bincount(grain, shared * wanted[true]) > areas / 2
        found = np.bincount(grain, shared * (wanted[true] | (true == 0))) > areas / 2
        found[cut] = False
        found |= on_grains
        found[0] = on_grains[0] = False
        hits = (3 * shared > areas[grain] + self._areas[true]) & wanted[true] & (grain > 0)
        band[grain[hits]] = self._true_band[true[hits]]
        # The fit allows for the grains under the limit, so the size is not charged for them.
        above = wanted & (self._areas >= math.pi / 4 * min_diameter**2)
        columns = (
            (self._true_band[true[hits]], None),
            (self._true_band[wanted], None),
            (band[on_grains], None),
            (band[found], None),
            (self._true_band[above], None),
            (self._true_band[above], np.log(self._areas[above]) / 2),
            (band[found], np.log(areas[found]) / 2),
        )
        sums = [np.bincount(bands, values, FOLDS).tolist() for bands, values in columns]
        return [Agreement(*counts) for counts in zip(*sums, strict=True)]

    def _bands_of(self, label: NDArray[np.integer], n: int) -> NDArray[np.intp]:
        shares = np.bincount(label * FOLDS + self._band, self._shared, n * FOLDS)
        return np.asarray(shares.reshape(n, FOLDS).argmax(axis=1), np.intp)
