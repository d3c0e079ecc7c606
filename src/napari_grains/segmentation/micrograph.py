"""Photographs of grains: map the boundaries at a good magnification and cut along them."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi
from scipy.special import expit

from napari_grains.doubts import Doubt, check
from napari_grains.progress import Progress
from napari_grains.segmentation import network
from napari_grains.segmentation.channels import standardise
from napari_grains.segmentation.flooding import connected, flood, stage, tiles
from napari_grains.segmentation.hierarchy import Hierarchy
from napari_grains.segmentation.network import Array
from napari_grains.segmentation.partition import Mode, Partition, no_grains
from napari_grains.segmentation.rescaling import (
    resize,
    resize_labels,
    resize_planes,
    values_at,
)
from napari_grains.segmentation.survey import Survey, clarity, clarity_at, survey
from napari_grains.segmentation.views import Views

_MODES: tuple[Mode, ...] = ("lines", "lines", "color", "particles")
"""The mode for each of the first `network.KINDS`."""

_COARSE, _FINE = 26.0, 56.0
"""The range of grain diameters, in working pixels, at which the network reads a picture."""
_BUDGET = 1_200_000
"""Working pixels that any picture may use, for enlarging it or for reading it turned as well."""
_MAX_MARGIN = 4
"""The widest plain border, in pixels, that is taken for a frame drawn over the grains."""


def read_micrograph(field: Views, mode: Mode, progress: Progress) -> Partition:
    """Read `field` in mode "color", "lines" or "particles", or in whichever "auto" finds."""
    # The network is not exactly symmetric, so each picture is read in a pose of its own.
    turn = _upright(field)
    return _read_turned(field.turned(turn), mode, progress, -turn)


def _upright(field: Views) -> int:
    """Return the number of quarter turns that puts the brightest side of the picture on top."""
    plane = field.planes[0]
    valid = np.broadcast_to(True, plane.shape) if field.excluded is None else ~field.excluded
    moments = []
    for axis in (1, 0):
        sums, counts = plane.sum(axis=axis, dtype=float, where=valid), valid.sum(axis=axis)
        moments.append((sums - counts * sums.sum() / counts.sum()) @ np.linspace(-1, 1, len(sums)))
    down, right = moments
    return int(np.argmax([-down, right, down, -right]))


def _read_turned(field: Views, mode: Mode, progress: Progress, back: int) -> Partition:
    tick = partial(progress, 0.05)
    planes = field.floats(tick)
    valid = None if field.excluded is None else ~field.excluded
    box = _without_margins(planes, valid)
    planes, inner_valid = planes[box], None if valid is None else valid[box]

    if inner_valid is not None and not inner_valid.any():
        raise no_grains()
    seen = survey(planes, inner_valid, tick)
    if seen.clarity < (0.4 if seen.kinds[-1] > 0.5 else 0.2):
        raise no_grains()
    hint = _hint(seen, mode)
    mode = _MODES[int(hint.argmax())]
    full = planes.shape[0], planes.shape[1]
    zoom = _zoom(planes, inner_valid, seen.diameter, hint)
    shape = max(2, round(full[0] * zoom)), max(2, round(full[1] * zoom))
    planes, readable = resize_planes(planes, inner_valid, shape, tick)
    picture = standardise(planes, readable)
    del planes

    logits, matrix = _maps(picture, hint, stage(progress, 0.1, 0.6))
    boundary = expit(logits)
    line_width = _line_width(picture[..., 0], boundary, readable) if mode == "lines" else 0.0
    del picture
    relief = ndi.gaussian_filter(logits, 0.8, output=logits)
    seeds = (relief <= ndi.minimum_filter(relief, 3)) & (boundary < 0.25)
    if matrix is not None:
        seeds &= matrix < 0
        particle = resize(matrix, full) < 0
        inner_valid = particle if inner_valid is None else inner_valid & particle
    fragments = flood(relief, seeds, stage(progress, 0.6, 0.8))
    del relief, logits, seeds

    tick = partial(progress, 0.85)
    fragments = resize_labels(fragments, full, tick)
    if inner_valid is not None:
        fragments *= inner_valid
    margins = [(span.start, n - span.stop) for span, n in zip(box, field.shape, strict=True)]
    notes = _doubts(seen, clarity(boundary if readable is None else boundary[readable]))
    if line_width > 0.13 * seen.diameter * zoom:
        notes.append(
            check(
                "wide-grooves",
                "The boundaries are wide grooves, in which small grains are hard to tell from "
                "debris; check the outlines, as the mean size can be off by 15 % or more.",
            )
        )
    if np.max(margins) > _MAX_MARGIN and matrix is None:
        notes.append(
            check(
                "plain-border",
                "The picture has a plain border, which was left out; keep the counting frame well "
                "inside it, because it cuts the grains beside it.",
            )
        )
    fragments = connected(_with_margins(fragments, margins), valid)

    def strength(a: NDArray[np.intp], b: NDArray[np.intp]) -> NDArray[np.float64]:
        middle = (np.add(np.divmod(a, field.shape[1]), np.divmod(b, field.shape[1])) + 1) / 2
        return values_at(boundary, (middle - np.array(margins)[:, :1]) / np.c_[list(full)])

    # A grain must be wider than the map's own lines, and than the grooves that would swallow it.
    smallest = max(7.5, min(2 * line_width, 0.45 * seen.diameter * zoom)) / zoom
    hierarchy = Hierarchy(fragments, strength, partial(progress, 0.9))
    hierarchy.turn(back)
    return Partition(mode, hierarchy, max(smallest, 5.0), tuple(notes))


def _hint(seen: Survey, mode: Mode) -> Array:
    """Return the kind to tell the network: nearly one-hot, yet with no jump between close calls."""
    allowed = np.array([mode in ("auto", each) for each in _MODES])
    odds = (seen.kinds[: len(_MODES)] + 1e-6) ** 4 * allowed
    if odds.argmax() == _MODES.index("particles"):
        odds[:-1] = 0
    else:
        odds[-1] = 0
    return np.asarray(odds / odds.sum(), np.float32)


def _zoom(planes: Array, valid: NDArray[np.bool_] | None, diameter: float, hint: Array) -> float:
    """Return working pixels per pixel: few for a cluttered picture, more for a crisp one."""
    pixels = planes.shape[0] * planes.shape[1]
    most = float(np.clip(np.sqrt(_BUDGET / pixels), 1, 3))
    if diameter * most <= _COARSE:
        return most
    coarse, fine = (clarity_at(planes, valid, diameter, size, hint) for size in (_COARSE, 48))
    size = np.interp(fine - coarse, [-0.1, -0.01], [_COARSE, _FINE])
    return min(float(size) / diameter, most)


def _maps(picture: Array, hint: Array, progress: Progress) -> tuple[Array, Array | None]:
    """Return the (H, W) logits of boundary and, for particles, of matrix.

    While the budget lasts, the picture is also read turned, and the readings are averaged.
    """
    shape = picture.shape[:2]
    repeats = _BUDGET / (shape[0] * shape[1])
    turns = (0, 1, 2, 3) if repeats >= 4 else (0, 2) if repeats >= 2 else (0,)
    maps = np.zeros((2 if hint[-1] else 1, *shape), np.float32)
    boxes = list(tiles(shape, 640, 32))
    for done, (wide, tile, inner) in enumerate(boxes):
        for count, turn in enumerate(turns):
            progress((done + count / len(turns)) / len(boxes))
            turned, _ = network.predict(np.rot90(picture[wide], turn)[None], hint)
            for channel, total in enumerate(maps):
                total[tile] += np.rot90(turned[0, ..., channel], -turn)[inner] / len(turns)
    return maps[0], maps[1] if hint[-1] else None


def _line_width(brightness: Array, boundary: Array, valid: NDArray[np.bool_] | None) -> float:
    """Return the mean width of the boundary lines: the area that they darken over their length."""
    if valid is not None:
        brightness, boundary = brightness[valid], boundary[valid]
    on, off = brightness[boundary > 0.7], brightness[boundary < 0.1]
    if not (on.size and off.size):
        return 0.0
    line, grain = float(np.median(on)), float(np.median(off))
    # Shading darkens one side of the median as much as it brightens the other; lines do not.
    toward = (brightness - grain) * np.sign(line - grain)
    half = abs(line - grain) / 2
    area = np.count_nonzero(toward > half) - np.count_nonzero(toward < -half)
    return float(max(area, 0) / (boundary.sum() / network.LINE_WIDTH))


def _without_margins(planes: Array, valid: NDArray[np.bool_] | None) -> tuple[slice, slice]:
    """Return the box that is left without the rows and columns of one flat colour at the edges."""
    spans = []
    for axis in (0, 1):
        lines = np.moveaxis(planes, axis, 0)
        start, stop = 0, len(lines)
        while start < stop and np.ptp(lines[start], axis=0).max() < 0.005:
            start += 1
        while start < stop and np.ptp(lines[stop - 1], axis=0).max() < 0.005:
            stop -= 1
        if stop - start < network.STRIDE:
            raise no_grains()
        # Rows that are masked are flat too, but there the user knows.
        if valid is not None and not np.moveaxis(valid, axis, 0)[:start].any():
            start = 0
        if valid is not None and not np.moveaxis(valid, axis, 0)[stop:].any():
            stop = len(lines)
        spans.append(slice(start, stop))
    return spans[0], spans[1]


def _with_margins(
    fragments: NDArray[np.int32], margins: list[tuple[int, int]]
) -> NDArray[np.int32]:
    """Pad to the full size. Grains run on under a thin frame, so that they count as cut off."""
    if not np.any(margins):
        return fragments
    thin = np.where(np.less_equal(margins, _MAX_MARGIN), margins, 0)
    return np.pad(np.pad(fragments, thin, mode="edge"), np.asarray(margins - thin, int))


def _doubts(seen: Survey, decided: float) -> list[Doubt]:
    notes = []
    if decided < 0.5:
        notes.append(
            check(
                "unclear-boundaries",
                "Many boundaries in this picture are unclear; check the outlines and correct them "
                "before you rely on the sizes.",
            )
        )
    if seen.diameter < 12:
        notes.append(
            check(
                "tiny-grains",
                f"The grains are only about {seen.diameter:.0f} px across, so small ones are "
                "missed; use a higher magnification if you can.",
            )
        )
    return notes
