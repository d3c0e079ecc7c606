"""Laying a picture of a field over another one that was shifted, or turned with the stage.

Colours change with the polariser's angle, so only the places of edges are compared.
"""

from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from napari_grains.arrays import Floats, Mask, Pixels

_COARSE, _FINE, _TILE = 112, 480, 64  # px of the reduced pictures, and of the tiles of the finer
_TURNS = np.arange(-180, 180, 2.5)  # degrees
_SURE = 7.0  # standard deviations by which the best match must stand out; chance reaches 5.5
_AGREEING = 0.4  # share of the tiles that must move as one
_IN_PLACE = 0.75  # px; a picture that would move by less stays as it is
_SLIVER = 8  # px; a strip this narrow that a picture lacks is filled from its edge
_UNLIKE_SIZES = 1.25  # sides that differ by more are of another field or magnification


@dataclass(frozen=True)
class Motion:
    """A point x + iy of the fixed picture lies at `turn` times that plus `shift` in the other."""

    turn: complex = 1
    shift: complex = 0

    @property
    def degrees(self) -> float:
        return float(np.degrees(np.angle(self.turn)))

    def reach(self, shape: tuple[int, ...]) -> float:
        """Return how far it moves a corner at most, in px."""
        corners = np.array([0, shape[1], 1j * shape[0], shape[1] + 1j * shape[0]])
        return float(np.abs(corners * (self.turn - 1) + self.shift).max())


def edge_strength(pixels: Pixels, step: int) -> Pixels:
    """Return how the edges of a picture, reduced `step` times, stand out from those around."""
    rows, columns = pixels.shape[0] // step, pixels.shape[1] // step
    blocks = np.atleast_3d(pixels)[: rows * step, : columns * step, :3]
    small = blocks.reshape(rows, step, columns * step, -1).mean(axis=1, dtype=np.float32)
    small = np.nan_to_num(small.reshape(rows, columns, step, -1).mean(axis=2), posinf=0, neginf=0)
    small = (small - small.min()) / (np.ptp(small) or 1)
    slopes = [ndimage.gaussian_gradient_magnitude(band, 1) for band in np.moveaxis(small, 2, 0)]
    strength = np.sqrt(np.linalg.norm(slopes, axis=0))
    return np.asarray(strength - ndimage.gaussian_filter(strength, 4))


def find_motion(fixed: Pixels, moving: Pixels) -> Motion | None:
    """Return None if the two do not show one field."""
    sides = np.array([sorted(picture.shape[:2]) for picture in (fixed, moving)])
    if sides.min() < 2 * _TILE or (sides.max(axis=0) > _UNLIKE_SIZES * sides.min(axis=0)).any():
        return None
    side = np.sqrt(sides[0].prod())
    step = max(1, round(side / _FINE))
    one, other = edge_strength(fixed, step), edge_strength(moving, step)
    motion = _refined(one, other, Motion())
    if motion is None:
        coarser = max(1, round(side / _COARSE / step))
        rough = _rough(*(edge_strength(p, step * coarser) for p in (fixed, moving)))
        motion = rough and _refined(one, other, Motion(rough.turn, rough.shift * coarser))
        motion = motion and (_refined(one, other, motion) or motion)
    return motion and Motion(motion.turn, motion.shift * step)


def moved(
    pixels: Pixels, mask: Mask | None, motion: Motion, shape: tuple[int, ...]
) -> tuple[Pixels, Mask | None]:
    """Return a picture as it lies on the fixed one of this `shape`, and where it is missing."""
    if pixels.shape[:2] == shape[:2] and motion.reach(shape) < _IN_PLACE:
        return pixels, mask
    margin = [(_SLIVER, _SLIVER)] * 2
    motion = Motion(motion.turn, motion.shift + _SLIVER * (1 + 1j))
    bands = [
        _warped(np.pad(band, margin, "edge"), motion, shape, Image.Resampling.BICUBIC)
        for band in np.moveaxis(np.atleast_3d(pixels), 2, 0)
    ]
    result = np.dstack(bands) if pixels.ndim == 3 else bands[0]
    if pixels.dtype.kind != "f":
        result = np.rint(result).clip(pixels.min(), pixels.max())
    shown = np.pad(np.ones(pixels.shape[:2], bool) if mask is None else ~mask, margin, "edge")
    missing = _warped(shown, motion, shape, Image.Resampling.NEAREST) < 0.5
    return result.astype(pixels.dtype), missing if missing.any() else None


def _warped(band: Pixels, motion: Motion, shape: tuple[int, ...], how: Image.Resampling) -> Pixels:
    a, b = complex(motion.turn), complex(motion.shift)
    matrix = a.real, -a.imag, b.real, a.imag, a.real, b.imag
    image = Image.fromarray(np.ascontiguousarray(band, np.float32))
    return np.asarray(image.transform((shape[1], shape[0]), Image.Transform.AFFINE, matrix, how))


def _rough(fixed: Pixels, moving: Pixels) -> Motion | None:
    """Try every turn about the middle. The rim, which may not turn with the stage, is faded."""
    fixed, moving = (p * np.sqrt(np.outer(*map(np.hanning, p.shape))) for p in (fixed, moving))
    middles = [complex(p.shape[1], p.shape[0]) / 2 for p in (fixed, moving)]
    turns = [
        Motion(turn, middles[1] - turn * middles[0]) for turn in np.exp(1j * np.radians(_TURNS))
    ]
    turned = np.array([_warped(moving, m, fixed.shape, Image.Resampling.BILINEAR) for m in turns])
    shifts, scores = _best_shifts(fixed[None].astype(np.float32), turned)
    best = turns[int(scores.argmax())]
    found = Motion(best.turn, best.shift + best.turn * shifts[scores.argmax()])
    return found if scores.max() > _SURE else None


def _refined(fixed: Pixels, moving: Pixels, start: Motion) -> Motion | None:
    """Fit one motion to the shifts of tiles, so that a scale bar or dust does not hold it back."""
    laid = _warped(moving, start, fixed.shape, Image.Resampling.BILINEAR)
    starts = (np.linspace(0, n - _TILE, min(n // 40, 9)).astype(int) for n in fixed.shape)
    y, x = (axis.ravel() for axis in np.meshgrid(*starts, indexing="ij"))
    window = np.sqrt(np.outer(*[np.hanning(_TILE)] * 2)).astype(np.float32)
    one, other = (
        np.lib.stride_tricks.sliding_window_view(p, (_TILE, _TILE))[y, x] for p in (fixed, laid)
    )
    seen = (other == 0).mean(axis=(1, 2)) < 0.3
    if seen.sum() < 6:
        return None
    shifts, _ = _best_shifts(one[seen] * window, other[seen] * window)
    here = (x + 1j * y)[seen] + _TILE / 2 * (1 + 1j)
    there = here + shifts
    # Each pair of tiles proposes a motion, and the one that most agree with is refitted to them.
    first, second = np.triu_indices(here.size, 1)
    turns = (there[first] - there[second]) / (here[first] - here[second])
    turns /= np.maximum(np.abs(turns), 1e-9)
    agree = np.abs(there[first, None] + turns[:, None] * (here - here[first, None]) - there) < 1.5
    kept = agree[agree.sum(axis=1).argmax()]
    if kept.sum() < max(_AGREEING * here.size, 5):
        return None
    turn, shift = np.polyfit(here[kept], there[kept], 1)
    return Motion(start.turn * turn, start.turn * shift + start.shift)


def _best_shifts(fixed: Pixels, moving: Pixels) -> tuple[np.ndarray, Floats]:
    """Return for each pair where `moving` matches best, as x + iy, and by how many deviations."""
    height, width = fixed.shape[1:]
    product = fft.rfft2(moving) * np.conj(fft.rfft2(fixed))
    match = fft.irfft2(product / np.sqrt(np.abs(product) + 1e-12), (height, width))
    each = np.arange(len(match))
    y, x = np.divmod(match.reshape(len(match), -1).argmax(axis=1), width)
    peak = match[each, y, x]

    def between(before: Floats, after: Floats) -> Floats:
        return np.asarray((after - before) / np.maximum(2 * (2 * peak - before - after), 1e-12))

    down = between(match[each, y - 1, x], match[each, (y + 1) % height, x])
    right = between(match[each, y, x - 1], match[each, y, (x + 1) % width])
    y, x = (y + height // 2) % height - height // 2, (x + width // 2) % width - width // 2
    return x + right + 1j * (y + down), peak / (match.std(axis=(1, 2)) + 1e-12)
