"""The five sampling rules: which profiles a frame takes, and why."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats, Mask
from napari_grains.choices import Sampling
from napari_grains.estimation import Sample
from napari_grains.measurement.frame import Frame, corners, from_frame, room_to_edge, to_frame
from napari_grains.measurement.profiles import Profiles, extremes
from napari_grains.measurement.runs import Runs
from napari_grains.measurement.surround import free_rectangle

Status = Literal["counted", "excluded", "censored", "below-limit"]
STATUSES: tuple[Status, ...] = get_args(Status)
OUTSIDE = "outside the frame"
_SPECK = 3.0  # pixels across; a smaller profile under the detection limit is not taken for a grain


@dataclass(frozen=True)
class Selection:
    """A status and a reason for each profile, and the sample that they make."""

    frame: Frame
    status: NDArray[np.str_]
    reason: NDArray[np.str_]
    sample: Sample
    n_belonging: int  # an unbiased count of the frame's profiles above the limit, whatever the rule
    n_small: int = 0  # the same count of those under the limit, specks aside


def default_frame(profiles: Profiles, sampling: Sampling) -> Frame:
    """Return the largest frame that suits the rule.

    The tiling rule needs room above and to the right, where counted grains stick out: as much as
    nearly the largest profile, up to a fifth of the image. The few that still run off are
    censored, so the choice costs precision, not accuracy.
    """
    x, y, (height, width) = 0, 0, profiles.labels.shape
    if profiles.kinds.outer is not None:
        x, y, width, height = free_rectangle(profiles.kinds.outer)
    margin = round(0.02 * min(height, width))
    guard = np.zeros(2)
    if sampling == "tiling" and profiles.label.size:
        owner = profiles.owners(profiles.runs)
        low, high = extremes(profiles.runs.ends(), owner, profiles.label.size)
        guard = np.minimum(np.quantile(high - low + 2, 0.995, axis=0), (width / 5, height / 5))
    right, top = (max(math.floor(side), margin) for side in guard)
    bottom = max(top // 3, margin)  # for a grain that hangs round the bottom-right corner
    return Frame(x + margin, y + top, width - margin - right, height - bottom - top)


def tiling_rule(profiles: Profiles, runs: Runs, frame: Frame) -> tuple[Mask, Mask]:
    """Return which profiles have a pixel in the frame, and which one in the forbidden region.

    That region is everything left of the frame and everything straight below it (Gundersen 1977).
    """
    first = to_frame(frame, runs.ends()[0], profiles.aspect)
    step = to_frame(frame, (frame.x + 1, frame.y), profiles.aspect)

    def any_pixel(across: tuple[float, float], down: tuple[float, float]) -> Mask:
        """Whether a profile has a pixel centre in a half-open box of frame coordinates."""
        begin, end = np.zeros(runs.row.size), (runs.stop - runs.start).astype(float)
        for axis, (low, high) in enumerate((across, down)):
            # A nudge, the same for neighbouring frames, decides centres exactly on a side.
            start = first[:, axis] + 1e-7 / (frame.width, frame.height)[axis]
            if abs(step[axis]) < 1e-14:
                end = np.where((start >= low) & (start < high), end, 0)
                continue
            one, other = (low - start) / step[axis], (high - start) / step[axis]
            begin = np.maximum(begin, np.ceil(np.minimum(one, other)))
            end = np.minimum(end, np.ceil(np.maximum(one, other)))
        return np.bincount(profiles.owners(runs), begin < end, profiles.label.size) > 0

    left = any_pixel((-np.inf, 0), (-np.inf, np.inf))
    return any_pixel((0, 1), (0, 1)), left | any_pixel((0, 1), (1, np.inf))


def select(profiles: Profiles, frame: Frame, sampling: Sampling, limit: float) -> Selection:
    """Apply a sampling rule and a detection limit, which is in the profiles' unit."""
    continued = profiles.runs.continued()
    ends = to_frame(frame, continued.ends(), profiles.aspect)
    low, high = extremes(ends, profiles.owners(continued), profiles.label.size)
    half_pixel = 0.5 / np.array([frame.width, frame.height])
    meets, forbidden = tiling_rule(profiles, profiles.runs, frame)
    inside = np.asarray(((low >= 0) & (high < 1)).all(axis=1) & ~profiles.at_edge)
    cornered = np.asarray(((low >= 0) & (low < 1)).all(axis=1))
    low, high = low - half_pixel, high + half_pixel

    reason = np.full(profiles.label.size, OUTSIDE, dtype=object)
    if sampling == "tiling":
        # A grain that leaves the image at a forbidden line goes on beyond that line.
        taken = meets & ~tiling_rule(profiles, continued, frame)[1]
        cut = taken & profiles.at_edge
        reason[meets] = "runs off the image at a forbidden line"
        reason[meets & forbidden] = "crosses a forbidden line"
        reason[taken] = "in the frame and clear of the forbidden lines"
        reason[cut] = "runs off the image or specimen, so its size is a lower bound"
    else:
        taken = {"censored": cornered, "censored-uncorrected": meets}.get(sampling, inside)
        cut = taken & ~inside
        reason[meets] = "cut by the frame"
        if sampling == "censored":
            reason[meets] = "begins above or left of the frame"
        reason[taken] = "wholly inside the frame"
        reason[cut] = "cut by the frame, so its size is a lower bound"
    small = ~(profiles.diameter >= limit)
    below = taken & ~cut & small
    whole = taken & ~cut & ~small
    reason[below] = "under the detection limit"
    status = np.select([whole, cut, below], ["counted", "censored", "below-limit"], "excluded")

    # The likelihood takes profiles as discs. Real ones are wider than their equivalent diameter,
    # so the frame is measured in the diameters of the profiles that would just fill it.
    sides = np.array([frame.width, frame.height]) * profiles.pixel
    size = sides
    if whole.any():
        size = profiles.diameter[whole].sum() / (high - low)[whole].sum(axis=0)
    if sampling == "weighted" and whole.any():
        size = np.maximum(size, 1.001 * profiles.diameter[whole].max())
    guard = np.full(2, np.inf)
    if sampling == "tiling":
        starts = from_frame(frame, np.stack([low[cut, 0], high[cut, 1]], axis=1), profiles.aspect)
        bounds = (_room(profiles, frame, starts) * size).min(axis=1)
        # The room says nothing of a grain cut elsewhere: below the frame's right side, or by the
        # surround. Only its visible extent bounds that one.
        extents = (high - low)[cut] * size
        unbounded = profiles.kinds.surround is None
        bounds = np.minimum(bounds, extents.max(axis=1) if unbounded else extents.min(axis=1))
        guard = _room(profiles, frame, corners(frame, profiles.aspect)[1]) * size
    elif sampling == "censored-uncorrected":
        bounds = 2 * np.sqrt(_area_inside(profiles, frame, cut) / math.pi)
    else:
        room = np.where((high[cut] < 1).all(axis=1)[:, None], (high - low)[cut], 1 - low[cut])
        bounds = (room * size).min(axis=1)
    sample = Sample(
        profiles.diameter[whole],
        sampling=sampling,
        censored=np.maximum(bounds, 0.5 * min(profiles.pixel)),
        frame_size=(float(size[0]), float(size[1])),
        guard=(float(guard[0]), float(guard[1])),
        min_diameter=limit,
    )
    belonging = taken if sampling == "tiling" else cornered
    under = small & ~profiles.at_edge
    no_speck = profiles.diameter >= _SPECK * math.sqrt(math.prod(profiles.pixel))
    n_above, n_small = (int(np.sum(belonging & part)) for part in (~under, under & no_speck))
    return Selection(frame, status, reason.astype(str), sample, n_above, n_small)


def _room(profiles: Profiles, frame: Frame, points: Floats) -> Floats:
    """Return the room from points to the image's edge, rightward and upward, in frame sides."""
    top_left, top_right, _, bottom_left = corners(frame, profiles.aspect)
    directions = (top_right - top_left, top_left - bottom_left)
    return np.stack([room_to_edge(points, d, profiles.labels.shape) for d in directions], axis=-1)


def _area_inside(profiles: Profiles, frame: Frame, chosen: Mask) -> Floats:
    runs = profiles.runs
    owner = profiles.owners(runs)
    index = np.flatnonzero(chosen[owner])
    length = (runs.stop - runs.start)[index]
    along = np.arange(length.sum()) - np.repeat(np.cumsum(length) - length, length)
    index = np.repeat(index, length)
    centres = np.stack([runs.start[index] + along, runs.row[index]], axis=1) + 0.5
    fractions = to_frame(frame, centres, profiles.aspect)
    within = ((fractions >= 0) & (fractions < 1)).all(axis=1)
    pixels = np.bincount(owner[index], within, chosen.size)[chosen]
    return np.asarray(pixels * profiles.pixel[0] * profiles.pixel[1])
