"""What each pixel of a section is: grain, pore or matrix, or not specimen."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Labels, Mask
from napari_grains.measurement.surround import surround_of


class Kind(IntEnum):
    GRAIN = 0
    PORE = 1  # or bubble, cement or matrix: specimen, but no grain
    MASKED = 2  # not specimen
    BEYOND = 3  # off the image


def either(one: Mask | None, other: Mask | None) -> Mask | None:
    """Return the union of two masks, where None stands for an empty one."""
    return other if one is None else one if other is None else one | other


@dataclass(frozen=True, eq=False)
class PixelKinds:
    """The one place that tells the kinds apart.

    `labels` number the grains and are 0 wherever `mask` is set. `hiding` is a part of the mask
    that is known to hide grains, such as lettering, wherever it lies.
    """

    labels: Labels
    mask: Mask | None = None
    hiding: Mask | None = None

    @cached_property
    def outer(self) -> Mask | None:
        """The parts of the mask that reach the image's edge."""
        return surround_of(self.mask)

    @cached_property
    def surround(self) -> Mask | None:
        """What cuts grains as the image's edge does. Other masks, such as bubbles, do not."""
        return either(self.outer, self.hiding)

    def pores(self) -> Mask:
        """Return True for the pixels of pores and matrix."""
        empty: Mask = self.labels == 0
        return empty if self.mask is None else empty & ~self.mask

    def at(self, points: NDArray[np.floating]) -> NDArray[np.uint8]:
        """Return the `Kind` under each point (..., xy)."""
        height, width = self.labels.shape
        x, y = np.floor(points[..., 0]).astype(np.intp), np.floor(points[..., 1]).astype(np.intp)
        index = y * width + x
        kinds: NDArray[np.uint8] = (self.labels.take(index, mode="clip") == 0).astype(np.uint8)
        if self.mask is not None:
            kinds[self.mask.take(index, mode="clip")] = Kind.MASKED
        kinds[(x < 0) | (x >= width) | (y < 0) | (y >= height)] = Kind.BEYOND
        return kinds
