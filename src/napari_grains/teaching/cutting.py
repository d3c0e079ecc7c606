"""Where to cut a refitted network's maps so that its grains are most like the person's."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from napari_grains.progress import Progress
from napari_grains.segmentation.flooding import stage
from napari_grains.segmentation.grain_maps import GrainMaps, Placement
from napari_grains.segmentation.micrograph import smallest_pore
from napari_grains.segmentation.network import Array
from napari_grains.segmentation.taught_network import MIN_DIAMETER
from napari_grains.teaching.gradients import Weights
from napari_grains.teaching.lesson import FOLDS, Lesson
from napari_grains.teaching.scoring import Agreement, Matching

_THRESHOLDS = (0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65)
_PORE_SHIFTS = (0.0, -0.7, -1.5, -3.0, 0.6)
_STEEPNESS = 1.2
"""A border's mean probability follows a shift of its logits less than one pixel's does."""


class Cut(NamedTuple):
    """What to add to the logits of boundary and of pore, and the smallest grain in px."""

    boundary: float
    pore: float
    min_diameter: float

    def built_into(self, weights: Weights) -> Weights:
        """Return weights whose maps need no shift, so that the usual defaults suit them."""
        shifts = np.tile(np.array([self.boundary, self.pore], np.float32), 4)
        return weights | {"maps_bias": weights["maps_bias"] + shifts}


def best_cut(
    lessons: Sequence[Lesson],
    maps: Sequence[Array],
    zoom: float,
    progress: Progress,
    *,
    loose: bool,
) -> tuple[Cut, Agreement]:
    """Try thresholds of boundary and of pore and smallest grains on (2, h, w) held-back maps.

    Return the best, and the score of the bands when each is cut as suits the others.
    """
    diameters = np.concatenate([lesson.diameters for lesson in lessons])
    sizes = np.percentile(diameters, [1, 1, 3, 6, 10]) * [0.8, 1, 1, 1, 1]
    limits = np.unique(np.maximum(sizes, max(MIN_DIAMETER, 4 / zoom)).round(1))
    shifts = _PORE_SHIFTS if any(lesson.has_pores for lesson in lessons) else _PORE_SHIFTS[:1]
    agreements = np.full((len(shifts), len(_THRESHOLDS), len(limits), FOLDS), Agreement())
    for number, (lesson, own) in enumerate(zip(lessons, maps, strict=True)):
        report = stage(progress, number / len(lessons), (number + 1) / len(lessons))
        source = _grain_maps(lesson, own, zoom, stage(report, 0, 0.4), loose)
        for i, shift in enumerate(shifts):
            report(0.4 + 0.6 * i / len(shifts))
            tree = source.hierarchy(float(expit(-shift)))
            matching = Matching(lesson, tree.fragments)
            for (j, threshold), (k, limit) in product(enumerate(_THRESHOLDS), enumerate(limits)):
                table = tree.table(threshold, math.pi / 4 * limit**2)
                agreements[i, j, k] += matching.agreements(table, limit)
    tested = Agreement()
    for band in range(FOLDS):
        tested += agreements[..., band][_best(np.delete(agreements, band, axis=3), loose)]
    i, j, k = _best(agreements, loose)
    return Cut(-_STEEPNESS * float(logit(_THRESHOLDS[j])), shifts[i], float(limits[k])), tested


def _best(agreements: NDArray[Any], loose: bool) -> tuple[int, ...]:
    merit = np.vectorize(lambda agreement: agreement.merit)(agreements.sum(axis=3))
    # Neighbouring thresholds share their say, and the plain ones win a close call.
    padded = np.pad(merit, [(0, 0), (1, 1), (0, 0)], "edge")
    merit = (padded[:, :-2] + 2 * merit + padded[:, 2:]) / 4
    merit -= 0.05 * np.abs(np.subtract(_THRESHOLDS, 0.45))[:, None]
    merit -= 0.004 * np.abs(_PORE_SHIFTS[: len(merit)])[:, None, None]
    # So does a higher limit: the fit allows for grains under it, but not for those missed above.
    # Loose grains under it would vanish into the matrix, though.
    merit += (-0.003 if loose else 0.005) * np.arange(merit.shape[2])
    return tuple(map(int, np.unravel_index(merit.argmax(), merit.shape)))


def _grain_maps(
    lesson: Lesson, maps: Array, zoom: float, progress: Progress, loose: bool
) -> GrainMaps:
    (height, width), excluded = lesson.labels.shape, lesson.field.excluded
    valid = None if excluded is None else ~excluded
    place = Placement((height, width), np.s_[0:height, 0:width], ((0, 0), (0, 0)), valid, 0)
    return GrainMaps(maps[0], maps[1], place, smallest_pore(zoom), progress, loose=loose)
