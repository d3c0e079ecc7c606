"""The pixels of an annotated section: the image in its own colours, with the grains' outlines.

All is worked out on the output's own grid, so the cost hardly depends on the image's size.
"""

from typing import Literal, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, to_rgb
from numpy.typing import NDArray
from PIL import Image, ImageEnhance

from napari_grains.analysis.count import Count
from napari_grains.reports.colors import PORE, STATUS_COLORS, UNFRAMED

Fill = Literal["none", "status", "size"]
FILLS: tuple[Fill, ...] = get_args(Fill)
Rgba = tuple[float, float, float, float]
SIZE_COLORS = colormaps["viridis"]
_TINT = 0.42
_SATURATION = 0.08  # under a fill; any stronger, and interference colours would pass for its own
_MASKED = (0.35, 0.35, 0.35)
_SHADES = 200
_MOST_PORES = 0.3


def size_scale(counted: Count) -> LogNorm:
    """Return the range of diameters that the colours span."""
    profiles, limit = counted.profiles, counted.selections[0].sample.min_diameter
    sizes = (
        profiles.diameter[~profiles.at_edge] if not profiles.at_edge.all() else profiles.diameter
    )
    low = max(float(sizes.min()), limit)
    return LogNorm(low, max(float(sizes.max()), 1.5 * low), clip=True)


def backdrop(counted: Count, size: tuple[int, int], line: int, fill: Fill = "none") -> Image.Image:
    """Return an RGB picture of `size` (width, height) with boundaries `line` pixels wide."""
    profiles = counted.profiles
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(np.intp)
        for new, old in zip(size[::-1], profiles.labels.shape, strict=True)
    )
    labels = profiles.labels[rows].take(columns, axis=1)

    codes, palette = _size_codes(counted) if fill == "size" else _status_codes(counted, fill)
    # Looking up where a run of one label begins is enough.
    starts = np.flatnonzero(np.r_[True, labels.ravel()[1:] != labels.ravel()[:-1]])
    used = np.searchsorted(np.r_[0, profiles.label], labels.ravel()[starts])
    code = np.r_[0, codes].astype(np.uint8)[used].repeat(np.diff(starts, append=labels.size))
    code = code.reshape(labels.shape)
    palette = [(0.0, 0.0, 0.0, 0.0), *palette]
    if fill == "none":
        # Each grain has its own half of a boundary, so that both statuses show.
        # A dark casing keeps the colours readable on ice, brass and any other picture.
        width = max(line - 1, 1)
        inside = ~_rims(labels, width)
        code *= ~inside
        code += np.uint8(len(palette)) * (inside & _rims(labels, width + 1) & (labels > 0))
        palette.append((0.0, 0.0, 0.0, 0.45))
    if has_pores(counted):
        code[(counted.kinds.labels[rows] == 0).take(columns, axis=1)] = len(palette)
        palette.append((*to_rgb(PORE), 0.6))
    if counted.mask is not None:
        stripes = (np.arange(size[1])[:, None] + np.arange(size[0])) % (8 * line) < 2 * line
        masked = counted.mask[rows].take(columns, axis=1)
        code[masked] = len(palette) + stripes[masked]
        palette += [(1.0, 1.0, 1.0, 0.6), (*_MASKED, 1.0)]
    if fill != "none":
        code[_rims(labels, max(line // 2, 1), both_sides=line > 1)] = len(palette)
        palette.append((0.0, 0.0, 0.0, 0.9))

    tint = Image.fromarray(code)
    tint.putpalette((255 * np.array(palette)).round().astype(np.uint8).tobytes(), "RGBA")
    if counted.section.planes and not _is_label_image(counted):
        picture = _micrograph(counted.section.planes[0], size, muted=fill != "none")
    else:
        picture = Image.fromarray(np.where(labels > 0, np.uint8(240), np.uint8(175)))
    picture, tint = picture.convert("RGB"), tint.convert("RGBA")
    picture.paste(tint, mask=tint)
    return picture


def has_pores(counted: Count) -> bool:
    """Whether there are pores to mark. A matrix that fills much of the picture stays bare."""
    if counted.settings.measure == "pores" or counted.section.mode in ("particles", "ebsd"):
        return False
    return bool(0 < counted.kinds.pores().mean() < _MOST_PORES)


def _status_codes(counted: Count, fill: Fill) -> tuple[NDArray[np.intp], list[Rgba]]:
    """Return each profile's place in a palette, from 1. The last is for those in no frame."""
    statuses = counted.statuses()
    known = [statuses == status for status in STATUS_COLORS]
    codes = np.select(known, range(1, len(known) + 1), len(known) + 1)
    alpha, elsewhere = (1.0, 1.0) if fill == "none" else (_TINT, 0.0)
    palette = [(*to_rgb(color), alpha) for color in STATUS_COLORS.values()]
    return codes, [*palette, (*to_rgb(UNFRAMED), elsewhere)]


def _size_codes(counted: Count) -> tuple[NDArray[np.intp], list[Rgba]]:
    """A profile that runs off the image has no size, and stays bare."""
    shade = np.asarray(size_scale(counted)(counted.profiles.diameter)) * (_SHADES - 1)
    codes = np.where(counted.profiles.at_edge, 0, 1 + shade.round().astype(np.intp))
    return codes, [(*SIZE_COLORS(n / (_SHADES - 1))[:3], 0.9) for n in range(_SHADES)]


def _rims(labels: NDArray[np.int32], width: int, *, both_sides: bool = True) -> NDArray[np.bool_]:
    """Return the pixels that have another label within `width` along a row or a column."""
    rims = np.zeros(labels.shape, dtype=bool)
    for step in range(1, width + 1):
        for marked, view in ((rims, labels), (rims.T, labels.T)):
            differs = view[step:] != view[:-step]
            marked[step:] |= differs
            if both_sides:
                marked[:-step] |= differs
    return rims


def _is_label_image(counted: Count) -> bool:
    """Grey levels that are only the grains' numbers would show nothing but their order."""
    section = counted.section
    return section.mode == "labels" and not section.corrected and section.ready_labels is None


def _micrograph(plane: np.ndarray, size: tuple[int, int], *, muted: bool) -> Image.Image:
    """Return the image as it is or, `muted`, in tones against which black lines and tints show."""
    down, across = np.maximum(np.floor_divide(plane.shape[:2], size[::-1]) // 2, 1)
    plane = plane[down // 2 :: down, across // 2 :: across]
    plane = plane[..., :3] if plane.ndim == 3 else plane
    sample = plane[:: max(len(plane) // 200, 1), :: max(plane.shape[1] // 200, 1)].astype(float)
    sample = sample[np.isfinite(sample)]
    low, high = np.quantile(sample, [0.005, 0.995]) if sample.size else (0.0, 1.0)
    if plane.dtype == np.uint8 and high - low > 40 and not muted:
        return Image.fromarray(plane).resize(size, Image.Resampling.BILINEAR)
    darkest = 80 if muted else 0
    tones = np.empty(plane.shape, dtype=np.uint8)
    for start in range(0, len(plane), 256):
        band = (plane[start : start + 256] - low) / ((high - low) or 1.0)
        tones[start : start + 256] = 0.5 + darkest + (255 - darkest) * np.fmin(np.fmax(band, 0), 1)
    picture = Image.fromarray(tones).resize(size, Image.Resampling.BILINEAR)
    return (
        ImageEnhance.Color(picture).enhance(_SATURATION) if muted and plane.ndim == 3 else picture
    )
