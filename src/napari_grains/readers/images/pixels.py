"""From stored samples (palettes, inks, alpha, orientation) to the picture a person sees."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_grains.arrays import Pixels
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError

MAX_PIXELS = 500_000_000
MAX_BYTES = 4_000_000_000


@dataclass(frozen=True)
class Place:
    """Where a file keeps a plane. The channels of one picture share a place.

    `source` counts the files or layers that were opened together. `step` counts along the axes
    other than channel and time, and `spaced` says that the file gives a depth between the steps.
    `elsewhere` is for a plane that an OME set keeps in another of its files.
    """

    source: int = 0
    image: int = 0
    time: int = 0
    step: int = 0
    spaced: bool = False
    elsewhere: bool = field(default=False, compare=False)


@dataclass
class Raster:
    """One page's (H, W) or (H, W, 3) planes, their (H, W) opacity, and the EXIF orientation."""

    planes: list[Pixels]
    alpha: Pixels | None = None
    orientation: int = 1
    notes: list[Doubt] = field(default_factory=list)
    place: Place = Place()


def check_size(path: Path, shape: tuple[int, int], n_bytes: int = 0) -> None:
    """Refuse, from the header alone, an image that would exhaust the memory."""
    if 0 in shape:
        raise GrainsError(f"{path.name} has no pixels; export it again.")
    if shape[0] * shape[1] > MAX_PIXELS:
        raise GrainsError(
            f"{path.name} has {shape[1]} × {shape[0]} pixels, over the limit of "
            f"{MAX_PIXELS // 10**6} megapixels; crop it or scale it down."
        )
    if n_bytes > MAX_BYTES:
        raise GrainsError(
            f"{path.name} unpacks to {n_bytes / 1e9:.1f} GB, over the limit of "
            f"{MAX_BYTES // 10**9} GB; save fewer planes or a smaller area."
        )


def full_scale(samples: Pixels) -> float:
    """Return the value of white, or of full opacity."""
    return np.iinfo(samples.dtype).max if samples.dtype.kind in "iu" else 1


def look_up(indices: Pixels, palette: Pixels, notes: list[Doubt]) -> Pixels:
    """Return what (H, W) `indices` into an (N, 3) `palette` stand for: labels, greys or colours.

    In a label image the palette is only for display, and may give two grains one colour.
    """
    seen = np.zeros(len(palette), bool)
    seen[indices] = True
    colours = palette[seen]
    grey = np.ptp(palette, axis=1) == 0
    if np.all(colours == np.flatnonzero(seen)[:, None]):
        return indices
    if _are_labels(indices, palette, seen):
        notes.append(
            note(
                "palette-ignored",
                "The image holds numbered regions, so its palette of colours was ignored.",
            )
        )
        return indices
    # A few coloured pixels on a grey image are an instrument's annotations.
    if np.count_nonzero(~grey[indices]) <= 0.002 * indices.size:
        greys: Pixels = palette.mean(axis=1).round().astype(palette.dtype)
        return np.asarray(greys[indices])
    return np.asarray(palette[indices])


def _are_labels(indices: Pixels, palette: Pixels, seen: Pixels) -> bool:
    """Tell numbered regions from a photograph, tracing or map whose colours were reduced."""
    if seen.sum() < 3 or np.mean(indices[:, 1:] != indices[:, :-1], dtype=float) > 0.25:
        return False
    repeats = seen.sum() - len(np.unique(palette[seen], axis=0))
    if repeats > 0.2 * seen.sum():  # reducing a picture's colours wastes few entries, if any
        return True
    # Lines and shades recur all over an image; of labels, only the background (0) does.
    widespread = [
        box is not None
        and all(s.stop - s.start > 0.9 * n for s, n in zip(box, indices.shape, strict=True))
        for box in ndimage.find_objects(indices.astype(np.int32) + 1)
    ]
    black_or_white = np.ptp(palette[0]) == 0 and palette[0, 0] in (0, full_scale(palette))
    return not any(widespread[1:]) and bool(
        repeats or not seen[0] or widespread[0] or black_or_white
    )


def cmyk_to_rgb(inks: Pixels) -> Pixels:
    """Convert (H, W, 4) inks without a colour profile: contrast matters here, not true hue."""
    white = full_scale(inks)
    paper = (white - inks).astype(np.float32)
    rgb = paper[..., :3] * (paper[..., 3:] / white)
    return np.asarray(rgb if inks.dtype.kind == "f" else rgb.round(), inks.dtype)


def is_cutout(alpha: Pixels) -> bool:
    """Tell transparency, which is nearly all or nothing, from a picture in the fourth channel."""
    return bool(np.mean((alpha == 0) | (alpha == alpha.max())) > 0.7)


def resolve_transparency(raster: Raster) -> Pixels | None:
    """Return the mask of pixels that show no specimen, and leave the planes finite.

    A tracing exported from its own layer is lines on nothing. There the transparent part is the
    grains, so it is painted in, not masked.
    """
    mask: Pixels | None = None
    alpha = raster.alpha
    if alpha is not None and not is_cutout(alpha):
        raster.notes.append(
            note("alpha-ignored", "The alpha channel shows no clear outline and was ignored.")
        )
    elif alpha is not None and alpha.min() != alpha.max():
        mask = alpha < alpha.max() / 2
        if len(raster.planes) == 1 and _is_line_drawing(~mask):
            raster.planes = [np.where(mask, np.uint8(255), np.uint8(0))]
            raster.notes.append(
                note(
                    "lines-on-transparent",
                    "Lines on a transparent ground were read as black on white.",
                )
            )
            return None
    for number, plane in enumerate(raster.planes):
        if plane.dtype.kind == "f" and not (finite := np.isfinite(plane)).all():
            missing = np.asarray(~np.atleast_3d(finite).all(axis=2))
            mask = missing if mask is None else mask | missing
            raster.planes[number] = np.where(finite, plane, 0)
    if mask is None or not mask.any():
        return None
    raster.notes.append(
        note(
            "transparent-pixels",
            f"Pixels that are transparent or hold no value ({100 * mask.mean():.2g} % of the "
            "image) were left out.",
        )
    )
    return mask


def _is_line_drawing(opaque: Pixels) -> bool:
    """Lines are thin and enclose many cells; a cut-out specimen or loose particles do not."""
    if opaque.mean() > 0.5:
        return False
    inner = ndimage.minimum_filter(opaque, size=max(5, min(opaque.shape) // 25))
    if inner.sum() > 0.1 * opaque.sum():
        return False
    return bool(ndimage.label(~opaque)[1] > ndimage.label(opaque, np.ones((3, 3)))[1])


def turn_upright(plane: Pixels, orientation: int) -> Pixels:
    """Apply an EXIF or TIFF orientation, 1 to 8; from 5 on, rows and columns change places."""
    if orientation in (5, 6, 7, 8):
        plane = plane.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        plane = plane[:, ::-1]
    if orientation in (3, 4, 7, 8):
        plane = plane[::-1]
    return np.ascontiguousarray(plane)
