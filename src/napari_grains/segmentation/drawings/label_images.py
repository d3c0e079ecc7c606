"""Images that are already segmented: label images, and maps with one flat colour a grain."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label

from napari_grains.doubts import check, note
from napari_grains.errors import GrainsError
from napari_grains.progress import Progress
from napari_grains.segmentation.drawings.two_tones import chord
from napari_grains.segmentation.partition import Partition
from napari_grains.segmentation.views import Views
from napari_grains.segmentation.watershed import spread, stage

_MIN_DIAMETER = 3.0
_MATRIX = note("matrix-color", "The colour that surrounds the others was taken for a matrix.")
_CLASSES = check(
    "classes-assumed",
    "This map of a few classes was read with the one that surrounds the others as matrix, and all "
    "others as grains; if that is not what they mean, save the class to be measured as a mask.",
)


def flatness(window: Views) -> Literal["labels", "map"] | None:
    """Say whether each region has a value of its own, or values recur, or neither holds."""
    if len(window.pictures) > 1:
        return None
    if _restless(window):
        return None
    codes = color_codes(window)
    n_values = len(np.unique(codes[codes > 0]))
    area = np.sort(np.bincount(label(codes, connectivity=2).ravel())[1:])
    # The largest region is left out: a matrix or blank paper says nothing about the rest.
    if n_values < 3 or area[:-1].mean() < (6 if codes.size > 1024 else 2):
        return None
    a, b = _across_borders(codes)
    if n_values > 6 and (np.abs(a - b) == 1).mean() > 0.9:
        return None  # the contours of smooth shading
    if len(area) <= 2 * n_values and len(window.planes) == 1:
        return "labels"
    changing = (codes[:, 1:] != codes[:, :-1]).any(axis=0).mean()
    enlarged = len(area) > 400 and changing < 0.55  # a photograph with its pixels repeated
    crumbs = area[area < 12].sum() / area[:-1].sum()
    gradual = n_values > 16 and np.median(np.abs(a - b)) < 0.03 * n_values
    return "map" if crumbs < 0.02 and not enlarged and not gradual else None


def read_flat(field: Views, progress: Progress, *, as_given: bool) -> Partition:
    """Return whole-numbered grey values as they are, and else number the regions of one colour.

    Unless `as_given`, a colour that surrounds the others is taken for lines or a matrix.
    """
    if len(field.pictures) > 1:
        raise GrainsError("A label image is a single picture; give one image, not a stack.")
    box = field.busiest()
    if _restless(field.crop(box)):
        raise GrainsError(
            "This is not a label image, since most pixels differ from their neighbours; "
            "choose the mode auto."
        )
    values = field.planes[0]
    if field.excluded is not None:
        values = np.where(field.excluded, 0, values)
    numbered = len(field.planes) == 1 and (
        values.dtype.kind != "f" or bool((values == np.rint(values)).all())
    )
    notes = []
    if numbered and values.max() <= np.iinfo(np.int32).max:
        labels = np.maximum(values, 0).astype(np.int32)
        if values.min() < 0 and (values[values < 0] != values.min()).any():
            labels = _regions(field, zero_is_empty=True)
    else:
        labels = _regions(field, zero_is_empty=len(field.planes) == 1)
    progress(0.5)

    surround = 0 if as_given and numbered else _surround(field.crop(box), labels[box])
    if surround:
        where = np.unravel_index(np.argmax(labels == surround), labels.shape)
        between = (field.pictures[0] == field.pictures[0][where]).all(axis=2)
        labels[between] = 0
        if chord(between) < 0.3 * chord(labels > 0):
            labels = spread(labels, int(2 * chord(between)) + 2, stage(progress, 0.5, 1))
            if field.excluded is not None:
                labels[field.excluded] = 0
        else:
            notes.append(_MATRIX if color_codes(field.crop(box)).max() > 5 else _CLASSES)
    if not labels.any():
        raise GrainsError("The label image holds no grain; choose one with values above 0.")
    return Partition("labels", labels, _MIN_DIAMETER, tuple(notes))


def _restless(window: Views) -> bool:
    """Whether most pixels differ from the next, in a picture large enough to tell."""
    picture = window.pictures[0]
    same = (picture[:, 1:] == picture[:, :-1]).all(axis=2)
    if window.excluded is not None:
        same = same[~window.excluded[:, 1:]]
    return bool(same.size > 1024 and same.mean() < 0.4)


def color_codes(field: Views) -> NDArray[np.intp]:
    """Number the distinct colours in order from 1, with 0 where excluded."""
    codes: NDArray[Any] = np.zeros(field.shape, np.intp)
    for plane in field.planes:
        rank = _ranks(plane)
        codes = _ranks(codes * (rank.max() + 1) + rank)
    codes += 1
    if field.excluded is not None:
        codes[field.excluded] = 0
    return codes


def _ranks(values: NDArray[Any]) -> NDArray[np.intp]:
    # Only where a run starts can a new value appear, which spares sorting every pixel.
    flat = values.ravel()
    starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
    ranks = np.unique(flat[starts], return_inverse=True)[1]
    return np.repeat(ranks, np.diff(np.r_[starts, flat.size])).reshape(values.shape)


def _regions(field: Views, *, zero_is_empty: bool) -> NDArray[np.int32]:
    codes = color_codes(field)
    if zero_is_empty:
        codes[field.planes[0] == 0] = 0
    return np.asarray(label(codes, connectivity=2), np.int32)


def _across_borders(codes: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the codes on either side of every pixel side at which they differ."""
    a = np.concatenate([codes[1:].ravel(), codes[:, 1:].ravel()])
    b = np.concatenate([codes[:-1].ravel(), codes[:, :-1].ravel()])
    differ = (a != b) & (a > 0) & (b > 0)
    return a[differ], b[differ]


def _surround(window: Views, labels: NDArray[np.int32]) -> int:
    """Return a label of the colour that has a part in most borders, or 0 if there is none."""
    codes = color_codes(window)
    a, b = _across_borders(codes)
    if not len(a) or label(codes, connectivity=2).max() < 9:
        return 0
    count = np.bincount(np.concatenate([a, b]))
    return int(labels[codes == count.argmax()][0]) if count.max() > 0.9 * len(a) else 0
