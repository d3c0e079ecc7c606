"""Masking the strips that a program drew along any of a picture's four edges."""

import numpy as np

from napari_grains.arrays import Mask
from napari_grains.readers.images.data_bars import strip_depth
from napari_grains.segmentation.specimen.subsample import Subsample

THIN_FRAME = 4
"""The widest plain border, in pixels, that is taken for a frame drawn over the grains."""


def find_bars(subsample: Subsample) -> Mask:
    """Return where the strips are."""
    bars = np.zeros(subsample.valid.shape, bool)
    for turn in range(4):
        planes = np.rot90(subsample.planes, turn, axes=(1, 2))
        valid = np.rot90(subsample.valid & ~bars, turn)
        depth = strip_depth(planes, valid)
        if depth * subsample.step > THIN_FRAME:
            np.rot90(bars, turn)[: depth + (subsample.step > 1)] = True
    return bars
