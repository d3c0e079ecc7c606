"""The form of profiles: second moments, fitted ellipses and Feret diameters."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats, Mask
from napari_grains.estimation.model.bodies import descriptors
from napari_grains.measurement.profiles import Profiles

_LEAST_PIXELS = 20  # the form of a smaller profile is mostly that of its pixels
_MOST = 2000  # profiles that are kept for their form; more would add nothing


@dataclass(frozen=True)
class Outlines:
    """Whole profiles without their sizes: `tensors` (n, 3) are xx, xy and yy, with y upwards.

    Each has the determinant 1. `weights` are areas, divided by the chance of being seen whole.
    """

    tensors: Floats
    angularity: Floats
    weights: Floats

    @classmethod
    def measure(cls, profiles: Profiles, chosen: Mask) -> "Outlines":
        xx, xy, yy = profiles.moments.T
        root = np.sqrt(np.maximum(xx * yy - xy**2, 0))
        pixel = math.prod(profiles.pixel)
        usable = chosen & ~profiles.at_edge & (root > 0.1 * pixel)
        large = usable & (profiles.area >= _LEAST_PIXELS * pixel)
        used = np.flatnonzero(large if large.sum() >= 5 else usable)
        every = math.ceil(max(used.size, 1) / _MOST)
        used = used[::every]
        sides = np.multiply(profiles.labels.shape[::-1], profiles.pixel)
        room = np.prod(np.maximum(1 - 3.7 * np.sqrt([xx[used], yy[used]]).T / sides, 0.3), axis=1)
        area = profiles.area[used]
        _, angularity = descriptors(area, xx[used], xy[used], yy[used])
        return cls(profiles.moments[used] / root[used, None], angularity, every * area / room)

    @classmethod
    def joined(cls, parts: Iterable["Outlines"]) -> "Outlines":
        columns = zip(*((p.tensors, p.angularity, p.weights) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def elongation(self, common: Floats | None = None) -> Floats:
        """Return ln of long over short axis, once the stretch of a `common` tensor is undone."""
        xx, xy, yy = (1.0, 0.0, 1.0) if common is None else common
        return np.asarray(np.arccosh(np.maximum(self.tensors @ [yy, -2 * xy, xx] / 2, 1)))


def ellipses(profiles: Profiles) -> tuple[Floats, Floats, Floats]:
    """Return the long axis, the short axis and the angle of ellipses with the profiles' areas.

    The angle is in degrees anticlockwise from the image's rows, from −90 to 90.
    """
    width, height = profiles.pixel
    xx, xy, yy = (profiles.moments + np.array([width**2, 0, height**2]) / 12).T
    stretch = np.exp(descriptors(profiles.area, xx, xy, yy)[0] / 2)
    angle = np.degrees(np.arctan2(2 * xy, xx - yy) / 2)
    return profiles.diameter * stretch, profiles.diameter / stretch, angle


def feret_diameters(profiles: Profiles) -> tuple[Floats, Floats]:
    """Return the greatest and the least distance between parallel tangents to the pixels."""
    runs, (width, height) = profiles.runs, profiles.pixel
    owner = profiles.owners(runs)
    order = np.argsort(owner, kind="stable")
    owner, starts = owner[order], np.searchsorted(owner[order], np.arange(profiles.label.size))
    x = ((runs.start + runs.stop)[order] / 2 - profiles.centroid[owner, 0]) * width
    y = (runs.row[order] + 0.5 - profiles.centroid[owner, 1]) * height
    half = (runs.stop - runs.start)[order] * width / 2

    def extent(angles: Floats) -> Floats:
        cos, sin = np.cos(angles), np.sin(angles)
        along = cos[owner]
        middle, reach = x * along + y * sin[owner], half * np.abs(along)
        span = np.maximum.reduceat(middle + reach, starts) - np.minimum.reduceat(
            middle - reach, starts
        )
        return np.asarray(span + height * np.abs(sin))

    step, each = math.pi / 16, np.arange(starts.size)
    coarse = np.array([extent(np.full(starts.size, n * step)) for n in range(16)])
    found = []
    for sign in (1, -1):
        index = (sign * coarse).argmax(axis=0)
        angle, best = index * step, sign * coarse[index, each]
        for halving in range(1, 3 if sign > 0 else 6):  # a minimum is sharp, and a maximum flat
            for tried in (angle - step / 2**halving, angle + step / 2**halving):
                value = sign * extent(tried)
                angle, best = np.where(value > best, tried, angle), np.maximum(value, best)
        found.append(sign * best)
    return found[0], found[1]
