"""Strips along a picture's edge that a program added: a data bar, a caption or a plain border."""

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Mask
from napari_grains.segmentation.specimen.subsample import Subsample, distance_from

THIN_FRAME = 4
"""The widest plain border, in pixels, that is taken for a frame drawn over the grains."""


def find_bars(subsample: Subsample) -> Mask:
    """Return where the strips are."""
    bars = np.zeros(subsample.valid.shape, bool)
    for turn in range(4):
        planes = np.rot90(subsample.planes, turn, axes=(1, 2))
        valid = np.rot90(subsample.valid & ~bars, turn)
        columns = np.flatnonzero(valid.any(axis=0))
        columns = columns[:: len(columns) // 300 + 1]
        if len(columns) < 24:
            continue
        # Exact values tell a black bar from a dark picture; a tolerance finds one in a JPEG.
        depth = max(
            _depth(planes[:, :, columns], valid[:, columns], near) for near in (0.002, 0.04)
        )
        if depth * subsample.step > THIN_FRAME:
            np.rot90(bars, turn)[: depth + (subsample.step > 1)] = True
    return bars


def _depth(planes: NDArray[np.float32], valid: Mask, near: float) -> int:
    """Return how many rows from the top are mostly of one tone and end at a ruled edge."""
    half = planes.shape[1] // 2
    tones = np.partition(planes[:, :half], planes.shape[2] // 2, axis=2)[..., planes.shape[2] // 2]
    even = (distance_from(planes[:, :half], tones[..., None]) <= near).mean(axis=1)
    ruled = (even > 0.9) & valid[:half].any(axis=1)
    for last in np.flatnonzero(ruled[:-1] & ~ruled[1:])[::-1][:40].tolist():
        paper = np.median(tones[:, : last + 1], axis=1)
        blank = distance_from(planes, paper) <= near
        below = blank[last + 1 :][valid[last + 1 :]]
        if not below.size or blank[: last + 1].mean() < 0.55 or below.mean() > 0.4:
            continue
        # Under a ruled edge the picture starts at once; a curved rim or a first particle does not.
        beside = distance_from(planes[:, min(last + 3, half)], tones[:, last]) <= near
        if beside.mean() < 0.5:
            return int(last) + 1
    return 0
