"""The pixels of an annotated section: the image, tinted by status, with the grains' boundaries.

All is worked out on the output's own grid, so the cost hardly depends on the image's size.
"""

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray
from PIL import Image, ImageEnhance

from napari_grains.analysis.count import Count
from napari_grains.reports.colors import STATUS_COLORS

_TINT = 0.42
_SATURATION = 0.08  # any stronger, and interference colours would pass for statuses
_MASKED = (0.35, 0.35, 0.35)


def backdrop(counted: Count, size: tuple[int, int], line: int) -> Image.Image:
    """Return an RGB picture of `size` (width, height) with boundaries `line` pixels wide."""
    profiles = counted.profiles
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(np.intp)
        for new, old in zip(size[::-1], profiles.labels.shape, strict=True)
    )
    labels = profiles.labels[np.ix_(rows, columns)]

    statuses = counted.statuses()
    codes = np.select([statuses == s for s in STATUS_COLORS], range(1, len(STATUS_COLORS) + 1))
    index = np.searchsorted(np.r_[0, profiles.label], labels)
    code = np.r_[0, codes].astype(np.uint8)[index]
    palette = [(0.0, 0.0, 0.0, 0.0), *((*to_rgb(c), _TINT) for c in STATUS_COLORS.values())]
    if counted.mask is not None:
        stripes = (np.arange(size[1])[:, None] + np.arange(size[0])) % (8 * line) < 2 * line
        masked = counted.mask[np.ix_(rows, columns)]
        code[masked] = len(palette) + stripes[masked]
        palette += [(1.0, 1.0, 1.0, 0.6), (*_MASKED, 1.0)]
    code[_boundaries(labels, line)] = len(palette)
    palette.append((0.0, 0.0, 0.0, 0.9))

    tint = Image.fromarray(code)
    tint.putpalette((255 * np.array(palette)).round().astype(np.uint8).tobytes(), "RGBA")
    if counted.section.planes and not _is_label_image(counted):
        picture = _micrograph(counted.section.planes[0], size)
    else:
        picture = Image.fromarray(np.where(labels > 0, np.uint8(240), np.uint8(175)))
    return Image.alpha_composite(picture.convert("RGBA"), tint.convert("RGBA")).convert("RGB")


def _is_label_image(counted: Count) -> bool:
    """Grey levels that are only the grains' numbers would show nothing but their order."""
    return counted.section.mode == "labels" and not counted.section.corrected


def _boundaries(labels: NDArray[np.int32], line: int) -> NDArray[np.bool_]:
    edges = np.zeros(labels.shape, dtype=bool)
    edges[1:] = labels[1:] != labels[:-1]
    edges[:, 1:] |= labels[:, 1:] != labels[:, :-1]
    for step in range(1, line):  # grow to either side in turn
        to, source = (np.s_[:-1], np.s_[1:]) if step % 2 else (np.s_[1:], np.s_[:-1])
        edges[to] |= edges[source]
        edges[:, to] |= edges[:, source]
    return edges


def _micrograph(plane: np.ndarray, size: tuple[int, int]) -> Image.Image:
    """Return the image in a range of tones against which black lines and tints both show."""
    down, across = np.maximum(np.floor_divide(plane.shape[:2], size[::-1]) // 2, 1)
    plane = plane[down // 2 :: down, across // 2 :: across]
    plane = plane[..., :3] if plane.ndim == 3 else plane
    sample = plane[:: max(len(plane) // 200, 1), :: max(plane.shape[1] // 200, 1)].astype(float)
    sample = sample[np.isfinite(sample)]
    low, high = np.quantile(sample, [0.005, 0.995]) if sample.size else (0.0, 1.0)
    tones = np.empty(plane.shape, dtype=np.uint8)
    for start in range(0, len(plane), 256):
        band = (plane[start : start + 256] - low) / ((high - low) or 1.0)
        tones[start : start + 256] = 80 + 175 * np.fmin(np.fmax(band, 0), 1)
    picture = Image.fromarray(tones).resize(size, Image.Resampling.BILINEAR)
    return ImageEnhance.Color(picture).enhance(_SATURATION) if plane.ndim == 3 else picture
