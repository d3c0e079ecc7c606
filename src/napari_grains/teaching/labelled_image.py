"""A picture with a person's labels, and where those can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi
from scipy.spatial import KDTree
from skimage.segmentation import find_boundaries

from napari_grains.arrays import Floats, Floats32, Labels, Mask
from napari_grains.choices import Mode
from napari_grains.review.answers import Answer
from napari_grains.segmentation import Segmenter
from napari_grains.segmentation.views import Views
from napari_grains.segmentation.watershed import Box, tiles
from napari_grains.teaching.corrections import Corrections
from napari_grains.teaching.overlaps import overlaps

UNSEEN, SEEN, CORRECTED, ANSWERED = 0.3, 1.0, 1.5, 4.0
"""How much a pixel counts: by whether a person looked near it, changed it, or was asked."""
FOLDS = 3
"""Each of this many parts is held back in turn."""


@dataclass(frozen=True, eq=False)
class LabelledImage:
    """All arrays are (H, W).

    Where `known`, 0 in `labels` is pore or matrix; elsewhere it says nothing. `untaught` is what
    the shipped network finds, and `diameter`, `zoom` and `mode` are those of its reading.
    """

    field: Views
    labels: Labels
    known: Mask
    attention: Floats32
    untaught: Labels
    diameter: float
    zoom: float
    mode: Mode
    corrections: Corrections | None = None  # if the labels are automatic ones with some edits
    segmenter: Segmenter | None = None  # the untaught one

    @cached_property
    def seen(self) -> Mask:
        return self.known & (self.attention >= SEEN)

    @cached_property
    def rim(self) -> Mask:
        """The pixels at which the picture's edge or a mask cuts a grain."""
        excluded = self.field.excluded
        rim = np.zeros(self.labels.shape, bool) if excluded is None else find_boundaries(excluded)
        rim[[0, -1]] = rim[:, [0, -1]] = True
        return np.asarray(rim)

    @cached_property
    def areas(self) -> NDArray[np.intp]:
        return np.bincount(self.labels.ravel())

    @cached_property
    def whole(self) -> Mask:
        """For each label, whether it is an uncut grain that a person has seen."""
        whole = 2 * np.bincount(self.labels[self.seen], minlength=len(self.areas)) > self.areas
        whole[self.labels[self.rim]] = whole[0] = False
        return whole

    @property
    def diameters(self) -> Floats:
        return np.asarray(np.sqrt(4 / np.pi * self.areas[self.whole]))

    @property
    def has_pores(self) -> bool:
        return not self.labels[self.known].all()

    @cached_property
    def bands(self) -> list[Box]:
        """`FOLDS` bands across the picture, each with an equal share of the whole grains."""
        centres = centres_of(self.labels)[self.whole]
        if not len(centres):
            centres = np.array([(0, 0), self.labels.shape])
        axis = int(np.ptp(centres, axis=0).argmax())
        cuts = np.quantile(centres[:, axis], np.arange(1, FOLDS) / FOLDS).round().astype(int)
        height, width = self.labels.shape
        spans = [slice(*ends) for ends in pairwise([0, *cuts.tolist(), (height, width)[axis]])]
        return [(slice(0, height), span) if axis else (span, slice(0, width)) for span in spans]

    def pieces(self, most: int) -> list["LabelledImage"]:
        """Return the lesson, or if it has over `most` pixels, its best-seen parts up to that."""
        if self.labels.size <= most:
            return [self]
        boxes = [tile for _, tile, _ in tiles(self.labels.shape, int(np.sqrt(most / 4)), 0)]
        boxes.sort(key=lambda box: -float(self.attention[box].sum(where=self.seen[box])))
        sizes = np.cumsum([self.labels[box].size for box in boxes])
        chosen = boxes[: int(np.searchsorted(sizes, most, "right"))]
        return [self._cropped(box) for box in chosen if self.seen[box].any()]

    def _cropped(self, box: Box) -> "LabelledImage":
        names = ("labels", "known", "attention", "untaught")
        arrays = {name: getattr(self, name)[box].copy() for name in names}
        return replace(self, field=self.field.crop(box), **arrays)


def are_loose(labelled_images: Sequence[LabelledImage]) -> bool:
    """Whether the grains' outlines run mostly along pores or matrix, and not along each other."""
    loose = packed = 0
    for labelled in labelled_images:
        for labels, known in (
            (labelled.labels, labelled.known),
            (labelled.labels.T, labelled.known.T),
        ):
            edge = (labels[1:] != labels[:-1]) & known[1:] & known[:-1]
            touch = int(np.sum(edge & (labels[1:] > 0) & (labels[:-1] > 0)))
            loose, packed = loose + int(edge.sum()) - touch, packed + 2 * touch
    return bool(loose > packed)


def centres_of(labels: Labels) -> Floats:
    """Return the (row, column) of each label's centroid."""
    flat = labels.ravel()
    sums = [
        np.bincount(flat, coordinates.ravel())
        for coordinates in np.indices(labels.shape, np.float32)
    ]
    return np.asarray(np.transpose(sums / np.maximum(np.bincount(flat), 1)))


def spacing_of(labels: Labels) -> float:
    """Return how far apart grains are: their diameter where packed, and more where loose."""
    areas = np.bincount(labels.ravel())[1:]
    diameter, centres = (
        np.sqrt(4 / np.pi * np.median(areas[areas > 0])),
        centres_of(labels)[1:][areas > 0],
    )
    if len(centres) < 4:
        return float(diameter)
    return float(max(diameter, np.median(KDTree(centres).query(centres, [4])[0])))


def unlabelled(labels: Labels, spacing: float) -> Mask:
    """Return the stretches of 0 that are far too wide for a gap between these grains."""
    empty, radius = labels == 0, 2.5 * spacing
    blank: Mask = within(~within(~empty, radius), 1.15 * radius) & empty
    if not blank.any():
        return blank
    # Among packed grains it also takes in the bays between the outermost. Among loose ones all
    # the matrix hangs together with it, and stays.
    joined: Mask = ndi.binary_propagation(blank, mask=empty)
    return joined if (joined & ~blank).sum() < 0.2 * (~empty).sum() else blank


def changed(labels: Labels, automatic: Labels) -> Mask:
    """Return the pixels of the grains, in either image, that the other does not have too."""
    given, other, shared = overlaps(labels, automatic)
    areas, others = np.bincount(given, shared), np.bincount(other, shared)
    same = (shared > 0.98 * np.maximum(areas[given], others[other])) & (given > 0) & (other > 0)
    return np.asarray(~np.isin(labels, [0, *given[same]]) | ~np.isin(automatic, [0, *other[same]]))


def attention_of(
    edits: Mask, answers: Sequence[Answer], spacing: float, *, all_seen: bool
) -> Floats32:
    """Weigh each pixel. Unless `all_seen`, a person has looked only around what they worked on."""
    asked = np.zeros(edits.shape, bool)
    for row, column in (point for answer in answers for point in answer.points):
        asked[row : row + 1, column : column + 1] = True
    attention = np.full(edits.shape, SEEN, np.float32)
    if not all_seen and (edits | asked).any():
        attention[~within(edits | asked, 1.5 * spacing)] = UNSEEN
    attention[edits] = CORRECTED
    attention[within(asked, 0.5 * spacing)] = ANSWERED
    return attention


def within(mask: Mask, reach: float) -> Mask:
    """Return the pixels up to about `reach` from the mask, worked out on a coarse grid."""
    if not mask.any():
        return mask
    step = max(1, int(reach / 8))
    padded = np.pad(mask, [(0, -n % step) for n in mask.shape])
    rows = padded.reshape(-1, step, padded.shape[1]).any(axis=1)
    coarse = rows.reshape(len(padded) // step, -1, step).any(axis=2)
    near = ndi.distance_transform_edt(~coarse) * step <= reach
    return np.asarray(near.repeat(step, 0).repeat(step, 1)[: mask.shape[0], : mask.shape[1]])
