"""The size and place of every profile in a label image."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats, Labels, Mask
from napari_grains.measurement.frame import axes
from napari_grains.measurement.pixel_kinds import PixelKinds
from napari_grains.measurement.runs import Runs
from napari_grains.measurement.surround import labels_beside


@dataclass(frozen=True)
class Profiles:
    """One entry for each label, in rising order. Lengths are in the pixel size's unit.

    `height` and `width` are calliper sizes along and across the vertical; `centroid` is (x, y) in
    pixels. For a profile `at_edge`, all describe the visible part only.
    """

    kinds: PixelKinds
    runs: Runs
    pixel: tuple[float, float]  # width, height
    vertical: float
    label: Labels
    area: Floats
    height: Floats
    width: Floats
    centroid: Floats
    at_edge: Mask  # of the image or of the surround

    @classmethod
    def measure(
        cls,
        kinds: PixelKinds,
        runs: Runs,
        pixel: tuple[float, float],
        vertical: float,
    ) -> "Profiles":
        """`vertical` is in degrees anticlockwise from the image's up."""
        label, owner = np.unique(runs.label, return_inverse=True)
        length = runs.stop - runs.start
        pixels = np.bincount(owner, length)
        centres = runs.ends().mean(axis=0)
        centroid = np.stack([np.bincount(owner, length * c) / pixels for c in centres.T], axis=1)
        turn = axes(vertical, pixel[1] / pixel[0]) * pixel[0]
        low, high = extremes(runs.ends() @ turn.T, owner, label.size)
        width, height = (high - low + np.linalg.norm(turn, axis=1)).T
        at_edge = np.bincount(owner, runs.at_edge()) > 0
        if kinds.surround is not None:
            at_edge |= np.isin(label, labels_beside(kinds.labels, kinds.surround))
        area = pixels * pixel[0] * pixel[1]
        return cls(kinds, runs, pixel, vertical, label, area, height, width, centroid, at_edge)

    @property
    def labels(self) -> Labels:
        return self.kinds.labels

    @property
    def aspect(self) -> float:
        return self.pixel[1] / self.pixel[0]

    @property
    def diameter(self) -> Floats:
        return 2 * np.sqrt(self.area / math.pi)

    @cached_property
    def moments(self) -> Floats:
        """(n, 3): the second central moments xx, xy and yy of the pixels' centres, y upwards."""
        runs, owner = self.runs, self.owners(self.runs)
        length = runs.stop - runs.start
        x = (runs.start + runs.stop) / 2 - self.centroid[owner, 0]
        y = self.centroid[owner, 1] - runs.row - 0.5
        terms = x**2 + (length**2 - 1) / 12, x * y, y**2
        sums = np.stack([np.bincount(owner, length * term) for term in terms], axis=1)
        width, height = self.pixel
        return np.asarray(
            sums * [width**2, width * height, height**2] * (width * height / self.area)[:, None]
        )

    def owners(self, runs: Runs) -> NDArray[np.intp]:
        return np.searchsorted(self.label, runs.label)

    def label_at(self, points: Floats) -> Labels:
        """Return the label under each point (..., xy), and −1 outside the image or specimen."""
        height, width = self.labels.shape
        x, y = np.floor(points[..., 0]).astype(np.intp), np.floor(points[..., 1]).astype(np.intp)
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        if self.kinds.surround is not None:
            inside &= ~self.kinds.surround.take(y * width + x, mode="clip")
        return np.where(inside, self.labels.take(y * width + x, mode="clip"), -1)


def extremes(ends: Floats, owner: NDArray[np.intp], count: int) -> tuple[Floats, Floats]:
    """Return each owner's lowest and highest coordinates, from its runs' ends (2, runs, 2)."""
    low, high = np.full((2, count), np.inf), np.full((2, count), -np.inf)
    for axis in range(2):
        np.minimum.at(low[axis], owner, np.minimum(ends[0, :, axis], ends[1, :, axis]))
        np.maximum.at(high[axis], owner, np.maximum(ends[0, :, axis], ends[1, :, axis]))
    return low.T, high.T
