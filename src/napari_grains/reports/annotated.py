"""The section with its boundaries, frames and statuses, as a figure for a paper."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.count import Count
from napari_grains.analysis.section import AnyPath
from napari_grains.analysis.wording import suited
from napari_grains.errors import GrainsError, require_choice
from napari_grains.measurement.frame import corners, outline
from napari_grains.readers import convert
from napari_grains.reports.colors import BLUE, PORE, STATUS_COLORS, STATUS_LABELS, UNFRAMED
from napari_grains.reports.figure_style import (
    PLAIN,
    encoded,
    paper,
    paper_axes,
    picture_bytes,
    rasterized,
)
from napari_grains.reports.fonts import font_families
from napari_grains.reports.section_image import (
    FILLS,
    SIZE_COLORS,
    Fill,
    backdrop,
    has_pores,
    size_scale,
)
from napari_grains.section_files import OWNED, is_section
from napari_grains.writing import is_same_file, write_whole

_KINDS = {".png": "png", ".tif": "tiff", ".tiff": "tiff", ".svg": "svg", ".pdf": "pdf"}
# In inches: the longer side of the picture, which is a journal's page width, and the legend's room.
_SIDE, _MARGIN, _FOOT = 7.0, 0.04, 0.5
REPORT_DPI = 200
_MAX_NUMBERS = 1500
_HALO: list[Any] = [patheffects.withStroke(linewidth=3.0, foreground="white")]


def export_annotated(
    result: SectionResult,
    path: AnyPath,
    *,
    numbers: bool = False,
    intercepts: bool = False,
    dpi: int = 300,
    fill: Fill = "none",
) -> None:
    """Write the section with outlines, frames, statuses, a legend and a scale bar.

    Parameters
    ----------
    result : SectionResult
        From `analyze` or `load_section`.
    path : str or Path
        Its suffix chooses PNG, TIFF, SVG or PDF. In the last two, frames and text stay editable.
    numbers : bool
        Write each grain's label, as in profiles.csv; at most the 1,500 largest in the frames.
    intercepts : bool
        Draw the volume check's points and intercepts.
    dpi : int
        From 50 to 1200. The picture's longer side is 7 inches (178 mm).
    fill : {"none", "status", "size"}
        With "none" the image keeps its own colours, and the outlines' colours tell the statuses.
        The others fill each grain by its status, or by its diameter.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((150, 200), mean_diameter=20, spread=0.2, rng=0).labels
    >>> ng.export_annotated(ng.analyze(None, labels=labels), "by-size.png", fill="size", dpi=100)
    """
    require_choice("fill", fill, FILLS)
    path, counted = Path(path), result._count
    kind = _KINDS.get(path.suffix.lower())
    if kind is None:
        raise GrainsError(f"{path.name} names no known format; end it in .png, .tif, .svg or .pdf.")
    if not 50 <= dpi <= 1200:
        raise GrainsError(f"A figure cannot have {dpi} dpi; choose from 50 to 1200.")
    if any(is_same_file(path, source) for source in counted.section.paths):
        raise GrainsError(f"{path.name} is the micrograph itself; give the figure another name.")
    if kind == "tiff" and path.name.lower() in OWNED and is_section(path.parent):
        raise GrainsError(f"{path.name} belongs to a saved section; give the figure another name.")
    if kind in ("svg", "pdf"):
        with _drawing(counted, numbers, intercepts, dpi, fill) as (figure, ax, pixels):
            height, width = counted.profiles.labels.shape
            ax.imshow(pixels, extent=(0, width, height, 0), aspect="auto", interpolation="none")
            content = encoded(figure, kind)
    else:
        picture = annotated_picture(
            counted, numbers=numbers, intercepts=intercepts, dpi=dpi, fill=fill
        )
        options = {"compression": "tiff_lzw"} if kind == "tiff" else {}
        content = picture_bytes(picture, kind, dpi=(dpi, dpi), **options)
    write_whole(path, content)


def annotated_picture(
    counted: Count,
    *,
    numbers: bool = False,
    intercepts: bool = False,
    dpi: int,
    fill: Fill = "none",
) -> Image.Image:
    """Return the figure as RGB pixels. It needs no fit."""
    with _drawing(counted, numbers, intercepts, dpi, fill) as (figure, ax, pixels):
        # Laying the lines over the pixels takes a fraction of matplotlib's time to resample them.
        figure.patch.set_visible(False)
        lines = rasterized(figure)
        picture = Image.new("RGB", lines.size, "white")
        picture.paste(pixels, (round(ax.bbox.x0), lines.height - round(ax.bbox.y1)))
        picture.paste(lines, mask=lines)
        return picture


@contextmanager
def _drawing(
    counted: Count, numbers: bool, intercepts: bool, dpi: int, fill: Fill
) -> Iterator[tuple[Figure, Axes, Image.Image]]:
    rows, columns = counted.profiles.labels.shape
    sides = np.array([columns, rows * counted.profiles.aspect])
    wide, tall = (max(round(side), 1) for side in sides / sides.max() * _SIDE * dpi)
    margin, foot = round(_MARGIN * dpi), round(_FOOT * dpi)
    full = max(wide + 2 * margin, round(6.2 * dpi))  # the legend's width
    pixels = backdrop(counted, (wide, tall), max(round(dpi / 170), 1), fill)
    with (
        paper(full / dpi, (tall + margin + foot) / dpi, dpi) as figure,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a frame named in another script
        ax = paper_axes(figure, ((full - wide) // 2 / dpi, foot / dpi, wide / dpi, tall / dpi))
        ax.set(xlim=(0, columns), ylim=(rows, 0), xticks=[], yticks=[])
        ax.patch.set_visible(False)
        keys = _status_keys(counted, fill) + _draw_frames(ax, counted)
        if fill == "size":
            _draw_size_key(figure, counted)
        if intercepts:
            keys.append(_draw_intercepts(ax, counted))
        if numbers:
            _draw_numbers(ax, counted, wide / dpi * 72 / columns)
        _draw_scale_bar(ax, counted, tall / dpi)
        figure.legend(
            handles=keys,
            loc="lower left",
            ncols=math.ceil(len(keys) / 2),
            frameon=False,
            fontsize=7.5,
            labelcolor="black",
            columnspacing=1.1,
            handletextpad=0.5,
            borderaxespad=0.4,
        )
        yield figure, ax, pixels


def _status_keys(counted: Count, fill: Fill) -> list[Artist]:
    statuses = counted.statuses()

    def key(color: str, label: str) -> Patch:
        if fill == "none":
            return Patch(facecolor="0.9", edgecolor=color, linewidth=1.6, label=label)
        return Patch(facecolor=(color, 0.65), edgecolor="black", label=label)

    keys: list[Artist] = [
        key(color, f"{STATUS_LABELS[status]} ({n})")
        for status, color in STATUS_COLORS.items()
        if fill != "size" and (n := np.count_nonzero(statuses == status))
    ]
    if fill == "none" and (statuses == "").any():
        keys.append(key(UNFRAMED, "outside the frame"))
    if has_pores(counted):
        keys.append(Patch(facecolor=(PORE, 0.6), label="pore"))
    if counted.mask is not None and counted.mask.any():
        keys.append(Patch(facecolor="white", edgecolor="0.35", hatch="/////", label="masked"))
    return keys


def _draw_size_key(figure: Figure, counted: Count) -> None:
    scale = size_scale(counted)
    factor, unit = suited(float(scale.inverse(0.5)), counted.unit)
    ax = paper_axes(figure, (figure.get_figwidth() / 2 - 0.7, 0.33, 2.2, 0.1))
    figure.colorbar(ScalarMappable(scale, SIZE_COLORS), cax=ax, orientation="horizontal")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(lambda value, _: f"{value * factor:g}")
    ax.tick_params(labelsize=7, length=2, pad=1)
    ax.set_xlabel(f"Profile diameter ({unit})", size=7.5, labelpad=1)


def _draw_frames(ax: Axes, counted: Count) -> list[Artist]:
    shape, aspect = counted.profiles.labels.shape, counted.profiles.aspect
    style: dict[str, Any] = {"color": "black", "linewidth": 1.4}
    # Only the tiling rule forbids two sides; the others treat the frame as a window.
    tiling = counted.settings.sampling == "tiling"
    for selection in counted.selections:
        frame = selection.frame
        points = corners(frame, aspect)
        solid, dashed = outline(frame, shape, aspect)
        if tiling:
            ax.plot(*dashed.T, color="white", linewidth=3.0, zorder=3)
            ax.plot(*dashed.T, linestyle=(0, (3, 2)), zorder=4, **style)
        else:
            solid = points[[0, 1, 2, 3, 0, 1]]
        ax.plot(*solid.T, path_effects=_HALO, zorder=5, **style)
        if len(counted.selections) > 1 or any(frame.name for frame in counted.settings.frames):
            ax.annotate(
                frame.name[:60],
                (points[0] + 0.01 * (points[2] - points[0])).tolist(),
                (4, -4),
                textcoords="offset points",
                va="top",
                color="black",
                fontsize=8,
                family=font_families([frame.name]),
                bbox={"facecolor": "white", "linewidth": 0, "pad": 1.5},
                zorder=7,
                **PLAIN,
            )
    if not tiling:
        return [Line2D([], [], label="frame", **style)]
    return [
        Line2D([], [], label="forbidden line", **style),
        Line2D([], [], label="acceptance line", linestyle=(0, (3, 2)), **style),
    ]


def _draw_intercepts(ax: Axes, counted: Count) -> Artist:
    for field in counted.fields:
        lines = field.intercepts
        ax.add_collection(LineCollection(list(lines.ends), colors=BLUE, linewidths=0.6))
        ax.plot(*lines.points.T, "o", color=BLUE, markersize=2, markeredgewidth=0)
    return Line2D([], [], color=BLUE, linewidth=0.6, marker="o", markersize=2, label="intercept")


def _draw_numbers(ax: Axes, counted: Count, points_per_pixel: float) -> None:
    profiles = counted.profiles
    shown = np.flatnonzero(counted.statuses() != "")
    shown = shown[np.argsort(-profiles.area[shown])[:_MAX_NUMBERS]]
    places = profiles.centroid[shown]
    runs = profiles.runs
    for n in np.flatnonzero(profiles.label_at(places) != profiles.label[shown]):  # a bent grain
        longest = np.argmax((runs.stop - runs.start) * (runs.label == profiles.label[shown[n]]))
        places[n] = (runs.start[longest] + runs.stop[longest]) / 2, runs.row[longest] + 0.5
    sizes = np.clip(0.4 * profiles.diameter[shown] / profiles.pixel[0] * points_per_pixel, 2.5, 8)
    style: dict[str, Any] = {"ha": "center", "va": "center", "zorder": 6, "clip_on": True}
    style["bbox"] = {"facecolor": (1, 1, 1, 0.6), "linewidth": 0, "pad": 0.4}  # on a dark grain
    for (x, y), label, size in zip(places, profiles.label[shown], sizes.round(1), strict=True):
        ax.text(x, y, str(label), size=size, color="black", **style)


def _draw_scale_bar(ax: Axes, counted: Count, height: float) -> None:
    """Draw under the picture's right end, so that it hides no grain. `height` is in inches."""
    pixel, columns = counted.profiles.pixel[0], counted.profiles.labels.shape[1]
    room = columns * pixel / 6
    decade = 10.0 ** math.floor(math.log10(room))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= room * (1 + 1e-9))
    value, unit = length, counted.unit
    if unit != "px":
        for unit in ("m", "mm", "µm", "nm"):
            if (value := convert(length, counted.unit, unit)) > 0.999:
                break
    # A picture narrower than the legend leaves room for the bar only beyond its own right side.
    end = (ax.figure.bbox.x1 - _MARGIN * ax.figure.dpi - ax.bbox.x0) / ax.bbox.width
    start, y = end - length / pixel / columns, -0.14 / height
    place: dict[str, Any] = {"color": "black", "transform": ax.transAxes, "clip_on": False}
    ax.plot([start, end], [y, y], linewidth=3.5, solid_capstyle="butt", gid="scale-bar", **place)
    text_x, align = (
        ((start + end) / 2, "center") if ax.bbox.width > 4 * ax.figure.dpi else (end, "right")
    )
    ax.text(text_x, 1.6 * y, f"{value:g} {unit}", ha=align, va="top", size=9, **place)
