"""What test lines laid across a frame meet: boundaries, grains, pores and mask."""

from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats, Mask
from napari_grains.measurement.frame import Frame, axes, corners, to_frame
from napari_grains.measurement.pixel_kinds import Kind
from napari_grains.measurement.profiles import Profiles

_LINES = 128
_BLOCKS = 4  # along each side of the frame


@dataclass(frozen=True)
class LineCounts:
    """What one frame holds, as sums that can be pooled."""

    area: float  # less what is masked
    grain_area: float
    # Intercepts for each unit of length in grains, on horizontal and on vertical test lines.
    intercept_rates: tuple[float, float]
    # For each block of the frame, its specimen and its grains as shares of `area`.
    blocks: Floats

    def scaled(self, factor: float) -> "LineCounts":
        across, down = self.intercept_rates
        rates = across / factor, down / factor
        return LineCounts(self.area * factor**2, self.grain_area * factor**2, rates, self.blocks)


def count_lines(profiles: Profiles, frame: Frame) -> LineCounts:
    """Lay test lines across the frame, along the horizontal and along the vertical."""
    area = frame.width * frame.height * profiles.pixel[0] * profiles.pixel[1]
    rates, seen = [], np.zeros((_BLOCKS**2, len(Kind)))
    for angle in (profiles.vertical, profiles.vertical + 90):
        points, step = _test_lines(profiles, frame, angle)
        x, y = np.moveaxis(to_frame(frame, points, profiles.aspect), -1, 0)
        inside = (x >= 0) & (x < 1) & (y >= 0) & (y < 1)
        along = profiles.label_at(points)
        grain = inside & (along > 0)
        ends = _ends(along, grain, oblique=angle % 90 != 0)
        rates.append(max(ends, 1) / 2 / (max(int(grain.sum()), 1) * step))
        block = (x * _BLOCKS).astype(np.intp) + _BLOCKS * (y * _BLOCKS).astype(np.intp)
        kinds, rest = block * len(Kind) + Kind.GRAIN, inside & ~grain
        kinds[rest] = block[rest] * len(Kind) + profiles.kinds.at(points[rest])
        seen += np.bincount(kinds[inside], minlength=seen.size).reshape(seen.shape)
    seen *= area / max(seen.sum(), 1)
    blocks = np.stack([seen[:, Kind.GRAIN] + seen[:, Kind.PORE], seen[:, Kind.GRAIN]], axis=1)
    specimen, grains = blocks.sum(axis=0).tolist()
    return LineCounts(specimen, grains, (rates[0], rates[1]), blocks / max(specimen, 1e-300))


def _test_lines(profiles: Profiles, frame: Frame, angle: float) -> tuple[Floats, float]:
    """Return points (lines, steps, xy) a pixel apart that cover the frame, and their spacing."""
    turn = axes(angle, profiles.aspect)
    box = corners(frame, profiles.aspect) @ turn.T
    low, high = box.min(axis=0), box.max(axis=0)
    along, across = np.linalg.inv(turn).T
    step, gap = 1 / np.abs(along).max(), 1 / np.abs(across).max()
    count = min(_LINES, max(round((high[1] - low[1]) / gap), 1))
    offsets = low[1] + (np.arange(count) + 0.5) / count * (high[1] - low[1])
    steps = np.arange(low[0] - 0.5 * step, high[0] + step, step)
    # All x lie together in memory, and all y: arithmetic along an axis of two is slow.
    points = offsets[:, None] * across[:, None, None] + steps * along[:, None, None]
    return np.moveaxis(points, 0, -1), step * profiles.pixel[0]


def _ends(along: np.ndarray, grain: Mask, *, oblique: bool) -> int:
    """Count the places where a test line enters or leaves a grain, the image's edge aside.

    An oblique line that grazes a boundary's pixel steps would seem to cross it again and again, so
    a grain met again within three pixels has not been left.
    """
    total = 0
    for line, inside in ((along, grain), (along[:, ::-1], grain[:, ::-1])):
        enters = inside[:, 1:] & (line[:, 1:] != line[:, :-1]) & (line[:, :-1] >= 0)
        for back in (2, 3, 4) if oblique else ():
            enters[:, back - 1 :] &= line[:, back:] != line[:, :-back]
        total += int(np.count_nonzero(enters))
    return total
