"""Horizontal intercepts through points scattered in a frame."""

import math
from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats, Labels, Mask
from napari_grains.measurement.frame import Frame, axes, from_frame, room_to_edge
from napari_grains.measurement.profiles import Profiles

_PLASTIC = 1.324717957244746  # its powers step through a square more evenly than chance does
_AT_ONCE = 64  # lines, through grains of like width


@dataclass(frozen=True)
class Intercepts:
    """One entry for each point that fell on a grain. `points` and `ends` are (x, y) in pixels."""

    points: Floats  # (n, 2)
    ends: Floats  # (n, 2, 2): of the stretch that holds the point
    grain: Labels
    length: Floats
    cube: Floats  # length³, plus the share of further stretches of the same grain on the line
    cut: Mask  # runs off the image
    line_length: Floats  # of the whole line across the image


def scatter(profiles: Profiles, frame: Frame, n_points: int, seed: int) -> Intercepts:
    """Follow the horizontal line through each point as far as its grain reaches.

    The points are an even pattern with a random shift, so each is uniform in the frame. Beyond a
    bubble or a bay the grain may go on; such a stretch from r₁ to r₂ adds 2·(r₂³ − r₁³), which
    keeps the volume unbiased for grains that are not convex.
    """
    shift = np.random.default_rng(seed).random(2)
    fractions = (shift + np.arange(20 * n_points)[:, None] * (_PLASTIC**-1, _PLASTIC**-2)) % 1
    points = from_frame(frame, fractions, profiles.aspect)
    grain = profiles.label_at(points)
    on_grain = np.flatnonzero(grain > 0)[:n_points]
    points, grain = points[on_grain], grain[on_grain]

    direction = np.linalg.inv(axes(profiles.vertical, profiles.aspect))[:, 0]
    direction = direction / np.abs(direction).max()
    unit = math.hypot(*(direction * profiles.pixel))
    widths = profiles.width[np.searchsorted(profiles.label, grain)]
    ends, length = np.empty((grain.size, 2, 2)), np.empty(grain.size)
    cube, cut = np.empty(grain.size), np.empty(grain.size, dtype=bool)
    order = np.argsort(widths)
    for start in range(0, grain.size, _AT_ONCE):
        some = order[start : start + _AT_ONCE]
        reach = math.ceil(widths[some[-1]] / unit) + 2
        steps = np.arange(-reach, reach + 1)
        lines = points[some].T[:, :, None] + steps * direction[:, None, None]
        along = profiles.label_at(np.moveaxis(lines, 0, -1))
        inside = along == grain[some, None]
        first, last = -inside[:, reach::-1].argmin(axis=1), inside[:, reach:].argmin(axis=1)
        leaves = (inside[:, 1:] & (along[:, :-1] < 0)) | (inside[:, :-1] & (along[:, 1:] < 0))
        cut[some] = leaves.any(axis=1)
        inside &= (steps < first[:, None]) | (steps >= last[:, None])
        length[some] = (last - first - 1) * unit
        cube[some] = length[some] ** 3 + 6 * (inside * steps**2).sum(axis=1) * unit**3
        ends[some] = points[some, None] + np.c_[first + 0.5, last - 0.5][..., None] * direction
    across = sum(room_to_edge(points, d, profiles.labels.shape) for d in (direction, -direction))
    return Intercepts(points, ends, grain, length, cube, cut, across * np.array(unit))


def completed_cubes(length: Floats, cube: Floats, cut: Mask, line_length: Floats) -> Floats:
    """Replace each cut intercept's cube by the mean of the whole ones that are longer.

    Points pick a chord in proportion to its length, and see it whole in proportion to the room it
    has; the weights undo both. Without a longer one, the visible length stands as a lower bound.
    """
    order = np.argsort(length[~cut])
    lengths, cubes = length[~cut][order], cube[~cut][order]
    weights = 1 / (lengths * np.maximum(1 - lengths / line_length[~cut][order], 0.2))
    mass = np.r_[np.cumsum(weights[::-1])[::-1], 1.0]
    total = np.r_[np.cumsum((weights * cubes)[::-1])[::-1], 0.0]
    longer = np.searchsorted(lengths, length)
    return np.where(cut, np.maximum(total[longer] / mass[longer], cube), cube)
