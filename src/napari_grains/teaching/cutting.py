"""Where to cut a refitted network's maps so that its grains are most like the person's."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats32
from napari_grains.progress import Progress
from napari_grains.segmentation.boundaries.grain_maps import GrainMaps, Placement
from napari_grains.segmentation.boundaries.hierarchy import Hierarchy
from napari_grains.segmentation.boundaries.micrograph import smallest_pore
from napari_grains.segmentation.taught.network import MIN_DIAMETER
from napari_grains.teaching.gradients import Weights
from napari_grains.teaching.labelled_image import FOLDS, LabelledImage
from napari_grains.teaching.scoring import Agreement, Matching

_BOUNDARY_SHIFTS = (-0.8, -0.4, 0.0, 0.4, 0.8)
_PORE_SHIFTS = (0.0, -1.0, -2.5, 0.8)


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
    labelled_images: Sequence[LabelledImage],
    maps: Sequence[Floats32],
    zoom: float,
    progress: Progress,
    *,
    loose: bool,
) -> tuple[Cut, Agreement]:
    """Try shifts of pore, and then of boundary, with smallest grains on (2, h, w) held-back maps.

    Return the best, and the score of the bands when each has the shift of boundary and the
    smallest grain that suit the others.
    """
    diameters = np.concatenate([labelled.diameters for labelled in labelled_images])
    sizes = np.percentile(diameters, [1, 1, 3, 6, 10]) * [0.8, 1, 1, 1, 1]
    limits = np.unique(np.maximum(sizes, max(MIN_DIAMETER, 4 / zoom)).round(1))
    # The fit allows for grains under the limit, but not for those missed above it, so a higher one
    # wins a close call. Loose grains under it vanish into the matrix, though.
    liking = (-0.003 if loose else 0.005) * np.arange(len(limits))
    pore_shifts = (
        _PORE_SHIFTS if any(labelled.has_pores for labelled in labelled_images) else (0.0,)
    )

    @cache
    def tried(boundary: float, pore: float) -> NDArray[Any]:
        """Return the agreement for each limit and band."""
        done = tried.cache_info().currsize / (len(pore_shifts) + len(_BOUNDARY_SHIFTS) - 1)
        found = np.full((len(limits), FOLDS), Agreement())
        for labelled, image_maps in zip(labelled_images, maps, strict=True):
            shifted = image_maps + np.array([boundary, pore], np.float32)[:, None, None]
            tree = _hierarchy(labelled, shifted, zoom, loose, lambda fraction: progress(done))
            matching = Matching(labelled, tree.fragments)
            for row, limit in zip(found, limits, strict=True):
                row += matching.agreements(tree.table(0.5, math.pi / 4 * limit**2), limit)
        return found

    def best(agreements: NDArray[Any]) -> tuple[int, ...]:
        merit = _merits(agreements) + liking
        # Neighbouring shifts share their say, and none at all wins a close call.
        padded = np.pad(merit, [(1, 1), (0, 0)], "edge")
        merit = (padded[:-2] + 4 * merit + padded[2:]) / 6
        merit -= 0.012 * np.abs(_BOUNDARY_SHIFTS)[:, None]
        return tuple(map(int, np.unravel_index(merit.argmax(), merit.shape)))

    pore = max(pore_shifts, key=lambda shift: _merits(tried(0.0, shift)).max() - 0.004 * abs(shift))
    table = np.stack([tried(boundary, pore) for boundary in _BOUNDARY_SHIFTS])
    tested = (table[..., band][best(np.delete(table, band, axis=2))] for band in range(FOLDS))
    shift, limit = best(table)
    return Cut(_BOUNDARY_SHIFTS[shift], pore, float(limits[limit])), sum(tested, Agreement())


def _merits(agreements: NDArray[Any]) -> NDArray[np.float64]:
    """Return the merit of the bands, which are the last axis, taken together."""
    return np.asarray(np.vectorize(lambda agreement: agreement.merit)(agreements.sum(axis=-1)))


def _hierarchy(
    labelled: LabelledImage, maps: Floats32, zoom: float, loose: bool, progress: Progress
) -> Hierarchy:
    (height, width), excluded = labelled.labels.shape, labelled.field.excluded
    valid = None if excluded is None else ~excluded
    place = Placement((height, width), np.s_[0:height, 0:width], ((0, 0), (0, 0)), valid, 0)
    source = GrainMaps(maps[0], maps[1], place, smallest_pore(zoom), progress, loose=loose)
    return source.hierarchy(0.5)
