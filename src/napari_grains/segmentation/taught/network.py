"""A network refitted to one material, with the way in which it is to be shown a picture."""

import math
from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats32
from napari_grains.doubts import Doubt, check
from napari_grains.segmentation.network.magnification import Plan

MAX_ZOOM = 3.0
MIN_DIAMETER = 2.2
"""Four pixels: no smaller grain is ever kept."""
_MAX_ENLARGED = 25_000_000
"""No picture is enlarged beyond this many pixels, for the sake of memory."""
_ALIKE, _UNLIKE = 1.5, 2.5
"""Ratios of grain size within which the taught scale holds, and beyond which it follows fully."""


@dataclass(frozen=True, eq=False)
class TaughtNetwork:
    """All lengths are in the pixels of the pictures that it was taught on."""

    weights: dict[str, Floats32]
    kind: int
    """Which of `network.KINDS` it is told."""
    zoom: float
    """Working pixels per pixel."""
    coarser: float
    """The scale of a second reading with an equal say, as a share of `zoom`; 0 for none."""
    diameter: float
    """The grain size that the survey saw."""
    min_diameter: float
    channels: tuple[int, ...]
    """The numbers of channels that its pictures had."""

    @property
    def hint(self) -> Floats32:
        return np.asarray(np.eye(4)[self.kind], np.float32)

    def scale_for(self, diameter: float) -> float:
        """Return by how much to scale the taught lengths for a picture with this grain size.

        Sections of one series share a magnification, and what was learnt about the width of a
        line or a scratch holds only at that. Far coarser or finer grains are followed even so.
        """
        ratio = math.log(diameter / self.diameter)
        share = np.interp(abs(ratio), np.log([_ALIKE, _UNLIKE]), [0, 1])
        return math.exp(ratio * float(share))

    def plan(self, scale: float, pixels: int) -> Plan:
        """Return how to read a picture of that `scale_for` and size."""
        return plan_at(affordable(self.zoom / scale, pixels), self.coarser)

    def smallest_at(self, scale: float) -> float:
        """Return the smallest grain in px, for a picture of that `scale_for`."""
        return max(self.min_diameter * scale, MIN_DIAMETER)


def unlike_doubts(
    taught_diameter: float, taught_channels: tuple[int, ...], diameter: float, channels: int
) -> tuple[Doubt, ...]:
    """Return a doubt if a picture is plainly not like those that were taught on."""
    ratio = diameter / taught_diameter if taught_diameter else 1.0
    if channels not in taught_channels:
        cause = f"has {channels} channel{'s' * (channels > 1)} and they had {taught_channels[0]}"
    elif not 1 / _UNLIKE < ratio < _UNLIKE:
        cause = f"has grains about {ratio:.2g} times as many pixels across"
    else:
        return ()
    text = (
        f"This picture is unlike those that the segmentation was taught on: it {cause}; check "
        "the outlines, and teach again with a corrected section like this one."
    )
    return (check("unlike-taught", text),)


def plan_at(zoom: float, coarser: float) -> Plan:
    return Plan(zoom, coarser * zoom, 0.5 if coarser else 0.0)


def affordable(zoom: float, pixels: int) -> float:
    """Return `zoom`, or as much of it as a picture of this size can be given."""
    return min(zoom, MAX_ZOOM, max(1.0, math.sqrt(_MAX_ENLARGED / pixels)))
