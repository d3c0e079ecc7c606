"""Decoding TIFF files."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.readers.calibration import Calibration, tiff_calibration
from napari_grains.readers.pixels import Array, Raster, check_size, cmyk_to_rgb, is_cutout, look_up

_ORIENTATION = 274
_COLOUR_SAMPLES = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.YCBCR: 3, PHOTOMETRIC.SEPARATED: 4}
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)


def read_tiff_header(file: BinaryIO) -> Calibration:
    """Return the calibration of the largest image in the file."""
    with _open(file) as tiff:
        return tiff_calibration(tiff, _main_series(tiff)[0].keyframe)


def read_tiff(file: BinaryIO, path: Path) -> tuple[Raster, Calibration]:
    """Decode every plane of the largest size; thumbnails and pyramid levels are smaller."""
    with _open(file) as tiff:
        series = _main_series(tiff)
        page = series[0].keyframe
        check_size(path, _shape(series[0]), sum(part.nbytes for part in series))
        _check_complete(tiff, series)
        raster = Raster([], orientation=int(page.tags.valueof(_ORIENTATION, 1)))
        if len(series) < len(tiff.series):
            raster.notes.append(
                note(
                    "several-sizes", "The file holds images of several sizes; the largest was read."
                )
            )
        for part in series:
            if (channels := _array_channels(part)) is not None:
                raster.planes += list(channels)
                continue
            for samples in _planes(part):
                _add_plane(raster, samples, part.keyframe, path)
        if not raster.planes:
            raise EOFError("the pages hold no pixels")
        return raster, tiff_calibration(tiff, page)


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


def _main_series(tiff: tifffile.TiffFile) -> list[tifffile.TiffPageSeries]:
    images = [series for series in tiff.series if not series.keyframe.is_mask]
    largest = max(map(_shape, images), key=lambda shape: shape[0] * shape[1])
    return [series for series in images if _shape(series) == largest]


def _check_complete(tiff: tifffile.TiffFile, series: list[tifffile.TiffPageSeries]) -> None:
    """Raise EOFError where tifffile would drop planes or fill in zeros."""
    file = tiff.filehandle
    file.seek(tiff.pages.next_page_offset or 0)
    (next_page,) = struct.unpack(tiff.tiff.offsetformat, file.read(tiff.tiff.offsetsize))
    if next_page >= file.size - tiff.tiff.tagsize:
        raise EOFError("the list of pages runs past the end of the file")
    for page in (page for part in series for page in part.pages):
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


def _array_channels(series: tifffile.TiffPageSeries) -> Array | None:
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


def _planes(series: tifffile.TiffPageSeries) -> Array:
    """Return a series as (planes, H, W, samples), whatever its axes and planar layout."""
    separate, _, rows, columns, together = series.keyframe.shaped
    data = series.asarray().reshape(
        -1, separate, series.keyframe.imagedepth, rows, columns, together
    )
    return np.moveaxis(data, 1, -1).reshape(-1, rows, columns, separate * together)


def _add_plane(raster: Raster, samples: Array, page: tifffile.TiffPage, path: Path) -> None:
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


def _single_sample(values: Array, page: tifffile.TiffPage, notes: list[Doubt]) -> Array:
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
