"""Decoding TIFF files."""

import logging
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from html import unescape
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from napari_grains.arrays import Pixels
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.readers.calibration.headers import Header, tiff_header
from napari_grains.readers.images.pixels import (
    Place,
    Raster,
    check_size,
    cmyk_to_rgb,
    is_cutout,
    look_up,
)

SEVERAL_SIZES = note(
    "several-sizes", "The file holds images of several sizes; the largest was read."
)
_ORIENTATION = 274
_COLOUR_SAMPLES = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.YCBCR: 3, PHOTOMETRIC.SEPARATED: 4}
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)


def read_tiff_header(file: BinaryIO, path: Path) -> Header:
    """Return the calibration of the largest image in the file."""
    with _open(file) as tiff:
        number, series = next(iter(_images(tiff).items()))
        return tiff_header(series.keyframe, number, path)


def read_tiff(file: BinaryIO, path: Path) -> list[tuple[Raster, Header]]:
    """Decode every page of the file's images, those of the largest size first."""
    with _open(file) as tiff:
        images = _images(tiff)
        series = list(images.values())
        check_size(path, _shape(series[0]), sum(part.nbytes for part in series))
        _check_complete(tiff, series, path)
        passed_over = [part for part in tiff.series if not part.keyframe.is_mask]
        passed_over = [part for part in passed_over if _shape(part) not in map(_shape, series)]
        pages = []
        for number, part in images.items():
            header = tiff_header(part.keyframe, number, path)
            for raster in _rasters(part, number, path):
                raster.orientation = int(part.keyframe.tags.valueof(_ORIENTATION, 1))
                if passed_over:
                    raster.notes.append(SEVERAL_SIZES)
                pages.append((raster, header))
        if not pages:
            raise EOFError("the pages hold no pixels")
        return pages


def is_stack(file: BinaryIO) -> bool:
    with _open(file) as tiff:
        first, *others = _images(tiff).values()
        colours = _COLOUR_SAMPLES.get(PHOTOMETRIC(first.keyframe.photometric), 1)
        return bool(others) or first.size > math.prod(_shape(first)) * colours


def read_overlay(file: BinaryIO) -> list[bytes]:
    """Return the ROIs that ImageJ saved in a TIFF: its overlay, or else its selection."""
    with _open(file) as tiff:
        metadata = tiff.imagej_metadata or {}
        found = metadata.get("Overlays", metadata.get("ROI", []))
        return [found] if isinstance(found, bytes) else list(found)


def _rasters(series: tifffile.TiffPageSeries, image: int, path: Path) -> Iterator[Raster]:
    if (channels := _array_channels(series)) is not None:
        yield Raster(list(channels), place=Place(image=image))
        return
    stack = _planes(series)
    for samples, place in zip(stack, _places(series, image, len(stack)), strict=True):
        raster = Raster([], place=place)
        _add_plane(raster, samples, series.keyframe, path)
        yield raster


def _places(series: tifffile.TiffPageSeries, image: int, n_pages: int) -> Iterator[Place]:
    axes = [(a, n) for a, n in zip(series.axes, series.shape, strict=True) if a not in "YXS"]
    if math.prod(n for _, n in axes) != n_pages:
        axes = [("I", n_pages)]
    tiff = series.parent
    spaced = "Z" in series.axes and tiff is not None and _has_depth(tiff)
    for number, index in enumerate(np.ndindex(*(n for _, n in axes))):
        time = step = 0
        for (axis, size), at in zip(axes, index, strict=True):
            if axis == "T":
                time = at
            elif axis != "C":
                step = step * size + at
        page = series.pages[number] if series.is_multifile else None
        yield Place(0, image, time, step, spaced, page is not None and page.parent is not tiff)


def _has_depth(tiff: tifffile.TiffFile) -> bool:
    return "spacing" in (tiff.imagej_metadata or {}) or "PhysicalSizeZ" in (tiff.ome_metadata or "")


@contextmanager
def _open(file: BinaryIO) -> Iterator[tifffile.TiffFile]:
    """Open a TIFF without tifffile's log lines, which would precede our own one sentence."""
    logger, silence = logging.getLogger("tifffile"), logging.NullHandler()
    logger.addHandler(silence)
    try:
        with tifffile.TiffFile(file) as tiff:
            yield tiff
    finally:
        logger.removeHandler(silence)


def _shape(series: tifffile.TiffPageSeries) -> tuple[int, int]:
    return series.keyframe.imagelength, series.keyframe.imagewidth


def _images(tiff: tifffile.TiffFile) -> dict[int, tifffile.TiffPageSeries]:
    """Return the series by their numbers, largest first, without previews and pyramid levels."""
    found = {
        number: series
        for number, series in enumerate(tiff.series)
        if not series.keyframe.is_mask
        and (not series.is_multifile or any(page and page.parent is tiff for page in series.pages))
    }
    # Olympus saves a rendering for viewers beside the measured picture, which has the scale.
    found = {n: series for n, series in found.items() if series.keyframe.is_sis} or found
    largest = max(map(_shape, found.values()), key=math.prod)
    images = {n: series for n, series in found.items() if _shape(series) == largest}
    for number, series in found.items():
        named = series.kind == "ome" and not re.search("(?i)label|macro|thumb|overv", series.name)
        if named and math.prod(_shape(series)) > math.prod(largest) / 10:
            images[number] = series
    return images


def _missing_files(tiff: tifffile.TiffFile, path: Path) -> list[str]:
    """Return the other files of an OME set that are not beside this one."""
    this_file = re.search(r'<OME\b[^>]*\bUUID="([^"]*)"', tiff.ome_metadata or "")
    named = re.findall(r'UUID FileName="([^"]+)"\s*>([^<]*)', tiff.ome_metadata or "")
    others = {unescape(name) for name, uuid in named if not this_file or uuid != this_file[1]}
    return sorted(name for name in others if not (path.parent / name).exists())


def _check_complete(
    tiff: tifffile.TiffFile, series: list[tifffile.TiffPageSeries], path: Path
) -> None:
    """Raise EOFError where tifffile would drop planes or fill in zeros."""
    file = tiff.filehandle
    file.seek(tiff.pages.next_page_offset or 0)
    (next_page,) = struct.unpack(tiff.tiff.offsetformat, file.read(tiff.tiff.offsetsize))
    if next_page >= file.size - tiff.tiff.tagsize:
        raise EOFError("the list of pages runs past the end of the file")
    for page in (page for part in series for page in part.pages):
        if page is None and (missing := _missing_files(tiff, path)):
            raise GrainsError(
                f"{path.name} is one file of an OME set, and its companion {missing[0]} is "
                "missing; put all the files in one folder, or export the image as a single TIFF."
            )
        if page is None:
            raise EOFError("a plane is missing")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > page.parent.filehandle.size:
            raise EOFError("pixels lie past the end of the file")
    promised = (tiff.imagej_metadata or {}).get("images", 1)
    if (
        sum(part.size // (part.keyframe.imagewidth * part.keyframe.imagelength) for part in series)
        < promised
    ):
        raise EOFError("the stack has fewer planes than its header says")


def _array_channels(series: tifffile.TiffPageSeries) -> Pixels | None:
    """Return as (C, H, W) a multi-channel array that a script saved without naming its axes.

    tifffile stores (H, W, C) as H pages that are C pixels wide, and (4, H, W) as RGBA.
    """
    if series.kind != "shaped" or series.ndim != 3:
        return None
    if series.axes == "QYX" and series.shape[2] <= 8 < min(series.shape[:2]):
        return np.moveaxis(series.asarray(), 2, 0)
    if series.axes == "SYX" and series.keyframe.extrasamples == (EXTRASAMPLE.UNASSALPHA,):
        data = series.asarray()
        return None if is_cutout(data[-1]) else data
    return None


def _planes(series: tifffile.TiffPageSeries) -> Pixels:
    """Return a series as (planes, H, W, samples), whatever its axes and planar layout."""
    separate, _, rows, columns, together = series.keyframe.shaped
    data = series.asarray().reshape(
        -1, separate, series.keyframe.imagedepth, rows, columns, together
    )
    return np.moveaxis(data, 1, -1).reshape(-1, rows, columns, separate * together)


def _add_plane(raster: Raster, samples: Pixels, page: tifffile.TiffPage, path: Path) -> None:
    """Interpret one page's (H, W, samples) and append what it shows to the raster."""
    kind = page.photometric
    if samples.dtype.kind == "c" or (kind not in _GREY and kind not in _COLOUR_SAMPLES):
        raise GrainsError(
            f"{path.name} holds neither grey values nor RGB or CMYK colours; "
            "save it as an RGB or grey TIFF."
        )
    if samples.dtype == bool:
        samples = samples.astype(np.uint8)
    elif samples.dtype == np.float16:  # which scipy's filters do not take
        samples = samples.astype(np.float32)
    n_colours = _COLOUR_SAMPLES.get(PHOTOMETRIC(kind), 1)
    if samples.shape[2] < n_colours:
        raise ValueError("the page has fewer samples than its colour model needs")
    channels = []
    for number in range(n_colours, samples.shape[2]):
        meaning = page.extrasamples[number - n_colours : number - n_colours + 1]
        if meaning in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,)):
            alpha = samples[..., number]
            raster.alpha = alpha if raster.alpha is None else np.minimum(raster.alpha, alpha)
        elif n_colours == 1:
            channels.append(samples[..., number])

    if kind == PHOTOMETRIC.SEPARATED:
        plane = cmyk_to_rgb(samples[..., :4])
    elif kind == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:  # JPEG decodes to RGB
        plane = np.asarray(Image.fromarray(samples[..., :3], "YCbCr").convert("RGB"))
    elif n_colours == 3:
        plane = samples[..., :3]
    else:
        plane = _single_sample(samples[..., 0], page, raster.notes)
    raster.planes += [plane, *channels]


def _single_sample(values: Pixels, page: tifffile.TiffPage, notes: list[Doubt]) -> Pixels:
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = page.colormap.T
        if page.bitspersample > 8 and len(palette) <= 256:  # ImageJ's display table
            return values
        # Entries have 16 bits, but some programs fill only the low 8.
        return look_up(
            values, (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8), notes
        )
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE and 262 in page.tags
    if page.bitspersample == 1:
        return np.where(values == inverted, np.uint8(0), np.uint8(255))
    if not inverted:
        return values
    if values.dtype.kind != "u" or page.bitspersample > 16:
        return np.asarray(values.max() - values)
    ramp = np.arange(2**page.bitspersample, dtype=values.dtype)[::-1]
    return look_up(values, np.column_stack([ramp] * 3), notes)
