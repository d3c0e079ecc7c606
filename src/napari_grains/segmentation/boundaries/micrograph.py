"""Photographs of grains: map the boundaries at a good magnification and cut along them."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from napari_grains.arrays import Floats32
from napari_grains.choices import Mode
from napari_grains.progress import Progress
from napari_grains.segmentation.boundaries.doubts import (
    reading_doubts,
    segmentation_doubts,
    shows_grains,
)
from napari_grains.segmentation.boundaries.grain_maps import GrainMaps, Placement
from napari_grains.segmentation.boundaries.interiors import log_colors
from napari_grains.segmentation.network import unet
from napari_grains.segmentation.network.channels import standardise
from napari_grains.segmentation.network.magnification import Plan, plan_for
from napari_grains.segmentation.network.rescaling import resize, resize_planes
from napari_grains.segmentation.network.survey import Survey, survey
from napari_grains.segmentation.partition import Partition, no_grains
from napari_grains.segmentation.specimen.data_bars import THIN_FRAME
from napari_grains.segmentation.taught.network import TaughtNetwork, unlike_doubts
from napari_grains.segmentation.threads import in_parallel
from napari_grains.segmentation.views import Views
from napari_grains.segmentation.watershed import Box, stage, tiles

_MODES: tuple[Mode, ...] = ("lines", "lines", "color", "particles")
"""The mode for each of the first `unet.KINDS`."""

_MOST_VIEWS = 5
"""Of more pictures of one field, the rest give only their colours."""

_BUDGET = 1_800_000
"""Working pixels that any picture may use, for enlarging it or for reading it turned as well."""


def read_micrograph(
    field: Views, mode: Mode, progress: Progress, taught: TaughtNetwork | None = None
) -> Partition:
    """Read `field` in mode "color", "lines" or "particles", or in whichever "auto" finds."""
    # The network is not exactly symmetric, so each picture is read in a pose of its own.
    turn = _upright(field)
    return _read_turned(field.turned(turn), mode, progress, -turn, taught)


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


def _read_turned(
    field: Views, mode: Mode, progress: Progress, back: int, taught: TaughtNetwork | None
) -> Partition:
    tick = partial(progress, 0.05)
    place = _placement(field, back)
    inner = field.crop(place.box)
    planes = inner.floats(tick)
    valid = None if inner.excluded is None else ~inner.excluded

    seen = survey(planes, valid, tick)
    if mode == "auto" and not shows_grains(seen):
        raise no_grains()
    undecided = mode == "auto" and taught is None
    if taught is None:
        hint = _hint(seen, mode)
        plan = plan_for(planes, valid, seen.diameter, hint, _BUDGET)
    else:
        hint, scale = taught.hint, taught.scale_for(seen.diameter)
        plan = taught.plan(scale, inner.shape[0] * inner.shape[1])
    mode, zoom = _MODES[int(hint.argmax())], plan.zoom
    shape = max(2, round(inner.shape[0] * zoom)), max(2, round(inner.shape[1] * zoom))
    planes, readable = resize_planes(planes, valid, shape, tick)
    colors = None
    if taught is None and (mode == "color" or (mode == "particles" and planes.shape[2] > 1)):
        # Where grains are of one tone, uneven light alone would make neighbours seem one crystal.
        colors = log_colors(planes, hue_only=mode == "particles")
    # Pictures are read as one by a network that was taught so, and where a matrix must be found.
    channels = [np.s_[:]] if taught or mode == "particles" else _channels(field)
    pictures = [standardise(np.ascontiguousarray(planes[..., c]), readable) for c in channels]
    del planes

    weights = taught.weights if taught else None
    boundary, pore = _joint_maps(pictures, hint, plan, stage(progress, 0.1, 0.6), weights)
    # A spread of pixels tells as much as all of them.
    some = np.s_[:: 1 + shape[0] // 1000, :: 1 + shape[1] // 1000]
    chosen = np.s_[:] if readable is None else readable[some]
    on_line = expit(boundary[some][chosen])
    line_width = _line_width(pictures[0][..., 0][some][chosen], on_line) if mode == "lines" else 0.0
    line_width *= zoom / plan.mean_zoom  # the map's lines are wider by this
    del pictures
    loose = mode == "particles"
    report = stage(progress, 0.6, 0.95)
    maps = GrainMaps(boundary, pore, place, smallest_pore(zoom), report, loose=loose, colors=colors)

    if loose:
        smallest = _smallest_particle(maps, zoom)
    else:
        # A grain must be wider than the map's own lines, and than grooves that would swallow it.
        swallowed = np.interp(line_width / zoom / seen.diameter, (0, 0.1, 0.15), (0, 0.2, 0.4))
        smallest = max(5.0, 7.5 / zoom, float(swallowed) * seen.diameter)
    notes = segmentation_doubts(seen, on_line, line_width / zoom)
    if undecided:
        notes = (*reading_doubts(seen, loose), *notes)
    if taught is not None:
        smallest = taught.smallest_at(scale)
        notes += unlike_doubts(taught.diameter, taught.channels, seen.diameter, len(field.planes))
    return Partition(mode, maps, smallest, notes, seen.diameter, zoom, taught is not None)


def smallest_pore(zoom: float) -> float:
    """Return the diameter, in the picture's pixels, under which pores are not found reliably."""
    return max(5.5 / zoom, 4.0)


def _placement(field: Views, back: int) -> Placement:
    """Return the part to read: without masked edges, and without a thin frame of one colour."""
    valid = None if field.excluded is None else ~field.excluded
    spans, frame = [], []
    for axis, size in enumerate(field.shape):
        used = np.arange(size) if valid is None else np.flatnonzero(valid.any(axis=1 - axis))
        start, stop = int(used[0]), int(used[-1]) + 1
        lines = np.moveaxis(field.pictures[0], axis, 0)
        before, after = 0, 0
        if valid is None and size > 8 * THIN_FRAME:
            before, after = _frame_width(lines), _frame_width(lines[::-1])
        spans.append(slice(start + before, stop - after))
        frame.append((before, after))
    return Placement(field.shape, (spans[0], spans[1]), (frame[0], frame[1]), valid, back)


def _frame_width(lines: NDArray[np.generic]) -> int:
    """Return how many of the first lines are flat, unless they are too many for a frame."""
    spread = np.ptp(lines[: THIN_FRAME + 1].astype(float), axis=1).max(axis=1)
    flat = spread <= 0.005 * np.ptp(lines[len(lines) // 2].astype(float), axis=0).max()
    return int(flat.argmin())


def _hint(seen: Survey, mode: Mode) -> Floats32:
    """Return the kind to tell the network: nearly one-hot, yet with no jump between close calls."""
    allowed = np.array([mode in ("auto", each) for each in _MODES])
    kinds = (seen.kinds[: len(_MODES)] + 1e-6) * allowed
    odds = kinds**4
    # The three ways of showing packed grains count together. A close call goes to particles: read
    # as grooves, their pores would be shared among them.
    if 1.6 * kinds[-1] > kinds[:-1].sum():
        odds[:-1] = 0
    else:
        odds[-1] = 0
    return np.asarray(odds / odds.sum(), np.float32)


def _smallest_particle(maps: GrainMaps, zoom: float) -> float:
    """Return the detection limit in px: what the map resolves, but above a few stray chips."""
    resolved = max(2.5, 5.5 / zoom)
    areas = maps.hierarchy(0.5).areas(0.5, np.pi / 4 * resolved**2)
    if len(areas) < 20:
        return resolved
    few, half = np.sqrt(4 / np.pi * np.percentile(areas, [20, 50]))
    return float(max(resolved, min(few, 0.55 * half)))


def _channels(field: Views) -> list[slice]:
    """Return the channels of the pictures to read: all, or a few that are spread among many."""
    ends = np.cumsum([0, *(picture.shape[2] for picture in field.pictures)])
    count = min(len(field.pictures), _MOST_VIEWS)
    return [slice(*ends[n : n + 2]) for n in np.arange(count) * len(field.pictures) // count]


def _joint_maps(
    pictures: list[Floats32],
    hint: Floats32,
    plan: Plan,
    progress: Progress,
    weights: dict[str, Floats32] | None,
) -> tuple[Floats32, Floats32]:
    """Return the `planned_maps` of several pictures of one field as one.

    A boundary needs to show in only one of them, so its odds are averaged. A grain near extinction
    can pass for a pore in one, so there the log-odds are.
    """
    n = len(pictures)
    readings = (
        planned_maps(picture, hint, plan, stage(progress, k / n, (k + 1) / n), weights)
        for k, picture in enumerate(pictures)
    )
    boundary, pore = next(readings)
    for more_boundary, more_pore in readings:
        np.logaddexp(boundary, more_boundary, out=boundary)
        pore += more_pore
    boundary -= np.float32(np.log(n))
    pore /= n
    return boundary, pore


def planned_maps(
    picture: Floats32,
    hint: Floats32,
    plan: Plan,
    progress: Progress,
    weights: dict[str, Floats32] | None = None,
    pixels: int = 0,
) -> tuple[Floats32, Floats32]:
    """Return `read_maps` of a picture at `plan.zoom`, blended with the plan's second reading."""
    shape, ratio = (picture.shape[0], picture.shape[1]), plan.coarser / plan.zoom
    pixels, share = round((pixels or shape[0] * shape[1]) * (1 + ratio**2)), 1 / (1 + ratio**2)
    maps = read_maps(picture, hint, stage(progress, 0, share), weights, pixels)
    if plan.say:
        small = max(2, round(shape[0] * ratio)), max(2, round(shape[1] * ratio))
        turned = np.rot90(resize_planes(picture, None, small, lambda: None)[0])
        others = read_maps(turned, hint, stage(progress, share, 1), weights, pixels)
        for current, other in zip(maps, others, strict=True):
            current += plan.say * (resize(np.rot90(other, -1), shape) - current)
    maps[0][:] += plan.credit
    return maps


def read_maps(
    picture: Floats32,
    hint: Floats32,
    progress: Progress,
    weights: dict[str, Floats32] | None = None,
    pixels: int = 0,
) -> tuple[Floats32, Floats32]:
    """Return the (H, W) logits of boundary and of pore.

    While the budget lasts, the picture is also read turned, and the readings are averaged.
    `pixels` is the size of the whole picture, if this is a part of one.
    """
    shape = picture.shape[:2]
    repeats = _BUDGET / (pixels or shape[0] * shape[1])
    turns = (0, 2) if repeats >= 6 else (0,)
    jobs = [(boxes, turn) for boxes in tiles(shape, 640, 32) for turn in turns]

    def read(job: tuple[tuple[Box, Box, Box], int]) -> Floats32:
        (wide, _, inner), turn = job
        turned, _ = unet.predict(np.rot90(picture[wide], turn)[None], hint, weights)
        return np.asarray(np.moveaxis(np.rot90(turned[0], -turn)[inner], -1, 0) / len(turns))

    maps = np.zeros((2, *shape), np.float32)
    for ((_, tile, _), _), part in zip(jobs, in_parallel(read, jobs, progress), strict=True):
        maps[:, tile[0], tile[1]] += part
    return maps[0], maps[1]


def _line_width(brightness: Floats32, boundary: Floats32) -> float:
    """Return the mean width of the boundary lines: the area that they darken over their length."""
    on, off = brightness[boundary > 0.7], brightness[boundary < 0.1]
    if not (on.size and off.size):
        return 0.0
    line, grain = float(np.median(on)), float(np.median(off))
    # Shading darkens one side of the median as much as it brightens the other; lines do not.
    toward = (brightness - grain) * np.sign(line - grain)
    half = abs(line - grain) / 2
    area = np.count_nonzero(toward > half) - np.count_nonzero(toward < -half)
    return float(max(area, 0) / (boundary.sum() / unet.LINE_WIDTH))
