"""What is drawn over a section: statuses, frame lines, intercepts and the pointer's marks."""

import itertools
from collections.abc import Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from napari.layers import Image, Vectors
from napari.utils.color import ColorValue
from napari.utils.colormaps import Colormap
from scipy import ndimage as ndi
from skimage import measure

from napari_grains.analysis.count import Count
from napari_grains.arrays import Floats
from napari_grains.measurement.frame import Frame, corners, outline
from napari_grains.measurement.intercepts import Intercepts
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.shape_layers import to_vertices
from napari_grains.plugin.state.status_picture import N_CODES, N_SIZES, RANKED, Picture, Style
from napari_grains.reports.colors import BLUE, PHASE_COLORS, STATUS_COLORS, UNFRAMED, YELLOW
from napari_grains.reports.section_image import SIZE_COLORS
from napari_grains.review.places import DoubtfulPlace

Strokes: TypeAlias = Sequence[tuple[Floats, str]]  # segments (n, 2, row and column), and a colour

FORBIDDEN, ACCEPTANCE, POINTER, INTERCEPT = "white", "whitesmoke", "yellow", BLUE
DOTS = "red"
GAINED_COLOR, LOST_COLOR = "lime", "magenta"
_HALOS = {FORBIDDEN: "black", POINTER: "black"}


def show_statuses(
    document: Document, picture: Picture, style: Style = "outlines", color: str = ""
) -> None:
    """`color` is one for all outlines, in place of their statuses'."""
    colormap = _colormap(style, color)
    if "status" in document.overlays:
        layer = document.overlays["status"]
        if layer.colormap.name != colormap.name:
            layer.colormap = colormap
        layer.data = picture
        return
    document.overlays["status"] = Image(
        picture,
        name="status",
        colormap=colormap,
        contrast_limits=(-0.5, N_CODES - 0.5),
        blending="translucent",
        rgb=False,
    )
    document.claim(document.overlays["status"])


def size_colors() -> Floats:
    """Return the RGBA of each size class, from small to large."""
    return np.asarray(SIZE_COLORS(np.linspace(0, 1, N_SIZES), alpha=0.8))


@cache
def _colormap(style: Style, color: str) -> Colormap:
    if style == "outlines":
        grains = [ColorValue(color or STATUS_COLORS.get(status, UNFRAMED)) for status in RANKED]  # type: ignore[call-overload]
    else:  # counted grains let the image through; the rest must show on any colour
        grains = [
            (*ColorValue(STATUS_COLORS[status])[:3], 0.4 if status == "counted" else 0.75)  # type: ignore[index]
            if status
            else (0, 0, 0, 0)
            for status in RANKED
        ]
    colors = [
        (0, 0, 0, 0),
        *grains,
        (0.5, 0.5, 0.5, 0.55),
        (1, 1, 1, 0.55),
        (0, 0, 0, 1),
        (0, 0, 0, 0.55),
        ColorValue(GAINED_COLOR),
        ColorValue(LOST_COLOR),
        *size_colors(),
        *((*ColorValue(phase)[:3], 0.5) for phase in PHASE_COLORS),
    ]
    return Colormap(np.array(colors), name=f"grain {style} {color}", interpolation="zero")


def show_strokes(document: Document, strokes: Strokes, width: float) -> None:
    """Replace the line segments, `width` pixels wide. Some get a halo, to show on any image."""
    halos = [
        (part + side * width * _normals(part)[:, None], _HALOS[color])
        for part, color in strokes
        if color in _HALOS
        for side in (-0.6, 0.6)
    ]
    strokes = [*halos, *strokes]
    segments = np.concatenate([np.empty((0, 2, 2)), *(part for part, _ in strokes)])
    colors = [np.tile(ColorValue(color), (len(part), 1)) for part, color in strokes]
    vectors = np.stack([segments[:, 0], segments[:, 1] - segments[:, 0]], axis=1)
    drawn = np.abs(vectors[:, 1]).max(axis=1, initial=0) > 0
    if "lines" not in document.overlays:
        document.overlays["lines"] = Vectors(
            ndim=2,
            name="lines",
            vector_style="line",
            opacity=1,
            blending="translucent_no_depth",
        )
        document.claim(document.overlays["lines"])
    layer = document.overlays["lines"]
    if layer.edge_width != width:
        layer.edge_width = width
    layer.data = vectors[drawn]
    if drawn.any():
        layer.edge_color = np.concatenate(colors)[drawn]


def _normals(segments: Floats) -> Floats:
    line = segments[:, 1] - segments[:, 0]
    length = np.linalg.norm(line, axis=1, keepdims=True)
    return np.asarray(line[:, ::-1] * (1, -1) / np.maximum(length, 1e-9))


def along(path: Floats) -> Floats:
    """Return the segments of a polyline."""
    return np.stack([path[:-1], path[1:]], axis=1)


def frame_strokes(document: Document, frames: Sequence[Frame]) -> Strokes:
    """Return forbidden lines solid, with their extensions, and acceptance lines dashed."""
    strokes, shape, aspect = [], document.shape, document.aspect
    for frame in frames:
        if document.settings.sampling != "tiling":  # the only rule that tells the sides apart
            strokes.append((along(to_vertices(corners(frame, aspect))[[0, 1, 2, 3, 0]]), FORBIDDEN))
            continue
        forbidden, acceptance = (to_vertices(path) for path in outline(frame, shape, aspect))
        for start, end in itertools.pairwise(acceptance):
            dashes = int(np.clip(np.hypot(*(end - start)) * 35 / max(shape), 2, 200))
            pieces = along(np.linspace(start, end, 2 * dashes))
            strokes += [(pieces[::2], ACCEPTANCE), (pieces[1::2], "black")]
        strokes.append((along(forbidden), FORBIDDEN))
    return strokes


def intercept_strokes(intercepts: Intercepts, shape: tuple[int, ...]) -> Strokes:
    """Return each intercept with a tick at its point. Those that run off the image differ."""
    ends, points = to_vertices(intercepts.ends), to_vertices(intercepts.points)
    ticks = points[:, None] + _normals(ends)[:, None] * np.array([[-1], [1]]) * max(shape) / 220
    return [(ends[~intercepts.cut], INTERCEPT), (ends[intercepts.cut], YELLOW), (ticks, ACCEPTANCE)]


def grain_strokes(counted: Count, label: int) -> Strokes:
    """Return the outline of one grain."""
    runs = counted.profiles.runs
    of_label = runs.label == label
    if not of_label.any():
        return []
    top, left = runs.row[of_label].min(), runs.start[of_label].min()
    box = counted.profiles.labels[
        top : runs.row[of_label].max() + 1, left : runs.stop[of_label].max()
    ]
    contours = measure.find_contours(np.pad(box == label, 1), 0.5)
    paths = (np.vstack([line[:: 1 + len(line) // 400], line[:1]]) for line in contours)
    return [(along(path + np.array([top - 1, left - 1])), POINTER) for path in paths]


def place_strokes(place: DoubtfulPlace, view: float) -> Strokes:
    """Return a loop around a doubtful place, wide enough to leave the place itself bare.

    Other lines may cross the loop, so a few dots say which one is meant. `view` is the side of
    what is on show, in pixels.
    """
    gap = max(0.04 * view, 4)
    step = max(int(gap / 4), 1)
    corner = place.outline.min(axis=1) - int(gap) - 2 * step
    cells = (place.outline - corner[:, None]) // step
    away = np.ones(cells.max(axis=1) + int(gap / step) + 4, bool)
    away[tuple(cells)] = False
    if place.kind == "pore":
        away = ~ndi.binary_fill_holes(~away)
    loops = measure.find_contours(ndi.distance_transform_edt(away), gap / step)
    dots, free = [], place.outline.T
    while place.kind == "boundary" and len(free):
        distance = np.linalg.norm(free - free[0], axis=1)
        dots.append(free[distance < 1.5].mean(axis=0))
        free = free[distance > max(0.03 * view, 2)]
    cross = np.array([[[0, -1], [0, 1]], [[-1, 0], [1, 0]]]) * view / 220
    specks = (np.reshape(dots, (-1, 1, 1, 2)) + cross).reshape(-1, 2, 2)
    strokes = [(along(step * loop + corner + (step - 1) / 2), POINTER) for loop in loops]
    return [*strokes, (specks, DOTS)]


def count_strokes(document: Document, counted: Count) -> Strokes:
    """Put the automatic frame among the shapes, name the frames, and return their lines."""
    frames = [selection.frame for selection in counted.selections]
    shapes = document.frame_shapes()
    if not counted.settings.frames:
        shapes.show(frames, document.aspect, automatic=True)
    shapes.outline(shown=False)
    shapes.caption([frame.name for frame in frames])
    return frame_strokes(document, frames)
