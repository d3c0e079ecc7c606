"""Finding a strip that a program drew along a picture's edge: a data bar, a caption or a border."""

import numpy as np

from napari_grains.arrays import Floats32, Mask, Pixels

# Of the picture's range. Exact values tell a black bar from a dark picture, and the wider
# tolerance finds a bar in a JPEG.
_TOLERANCES = (0.002, 0.04)
_RULED = 0.9  # share of a row with one tone, from which the row was drawn and not photographed
_BLANK = 0.55  # least share of a strip that is its background; lettering covers the rest
_BLANK_IN_PICTURE = 0.4  # if more of the picture has that tone, it is a matrix or paper
_COLUMNS = 300  # enough to judge a row by


def strip_depth(planes: Floats32, valid: Mask) -> int:
    """Return how many rows from the top of (C, H, W) `planes`, from 0 to 1, are a drawn strip."""
    columns = np.flatnonzero(valid.any(axis=0))
    columns = columns[:: len(columns) // _COLUMNS + 1]
    if len(columns) < 24:
        return 0
    planes, valid = planes.take(columns, axis=2), valid[:, columns]
    tones = np.sort(planes[:, : len(valid) // 2], axis=2)[..., len(columns) // 2]
    return max(_depth(planes, valid, tones, near) for near in _TOLERANCES)


def rows_above_bar(plane: Pixels) -> int | None:
    """Return the rows of specimen above a data bar at the foot of an image, if it has one."""
    planes = np.moveaxis(np.atleast_3d(plane[::-1]), -1, 0).astype(np.float32)
    planes = (planes - planes.min()) / (np.ptp(planes) or 1)
    depth = strip_depth(planes, np.ones(plane.shape[:2], bool))
    return len(plane) - depth if depth >= max(4, len(plane) // 50) else None


def distance_from(planes: Floats32, color: Floats32) -> Floats32:
    """Return how far (C, ...) `planes` differ from `color`, in the channel that differs most."""
    distance: Floats32 = np.abs(planes[0] - color[0])
    for plane, value in zip(planes[1:], color[1:], strict=True):
        np.maximum(distance, np.abs(plane - value), out=distance)
    return distance


def _depth(planes: Floats32, valid: Mask, tones: Floats32, near: float) -> int:
    """Return how many rows from the top are mostly of one tone and end at a ruled edge.

    `tones` are the median tones of the rows of the upper half.
    """
    half = planes.shape[1] // 2
    even = (distance_from(planes[:, :half], tones[..., None]) <= near).mean(axis=1)
    ruled = (even > _RULED) & valid[:half].any(axis=1)
    for last in np.flatnonzero(ruled[:-1] & ~ruled[1:])[::-1][:40].tolist():
        paper = np.median(tones[:, : last + 1], axis=1)
        blank = distance_from(planes, paper) <= near
        below = blank[last + 1 :][valid[last + 1 :]]
        if not below.size or blank[: last + 1].mean() < _BLANK or below.mean() > _BLANK_IN_PICTURE:
            continue
        # Under a ruled edge the picture starts at once; a curved rim or a first particle does not.
        beside = distance_from(planes[:, min(last + 3, half)], tones[:, last]) <= near
        if beside.mean() < 0.5:
            return int(last) + 1
    return 0
