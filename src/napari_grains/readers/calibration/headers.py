"""An image's pixel size and data bar, from the first of its headers that can be believed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import tifffile

from napari_grains.doubts import Doubt, note
from napari_grains.readers.calibration import sidecars, tiff_scales
from napari_grains.readers.calibration.stated_scale import (
    REMEDY,
    DoubtfulScaleError,
    Statement,
    dots_per_inch,
    in_metres,
    resolution_notes,
    tilt_doubts,
)
from napari_grains.readers.units import PixelSize

_Header = tuple[str, Callable[[], Statement | None]]


@dataclass(frozen=True)
class Calibration:
    """What a file says about its pixels as stored, before any turning or cropping.

    Attributes
    ----------
    pixel_size : PixelSize or None
        None if the file is uncalibrated.
    source : str
        The program or maker whose header gave it, such as "ImageJ" or "Zeiss"; "" if none did.
    specimen_rows : int or None
        The rows above a data bar; None if there is no bar.
    shape : (int, int)
        Rows and columns of one stored plane, data bar included.
    notes : tuple of Doubt
        Remarks for the user, such as why a resolution was not believed.

    Examples
    --------
    >>> import numpy as np, tifffile
    >>> from napari_grains.readers import read_calibration
    >>> _ = tifffile.imwrite("plain.tif", np.zeros((30, 40), np.uint8))
    >>> read_calibration("plain.tif")
    Calibration(pixel_size=None, source='', specimen_rows=None, shape=(30, 40), notes=())
    """

    pixel_size: PixelSize | None
    source: str
    specimen_rows: int | None
    shape: tuple[int, int]
    notes: tuple[Doubt, ...] = ()


@dataclass(frozen=True)
class Header:
    """`look_for_bar` says that the instrument draws a data bar without recording where."""

    calibration: Calibration
    look_for_bar: bool


def tiff_header(page: tifffile.TiffPage, image: int, path: Path) -> Header:
    """Read the calibration of a page of the file's `image`th image, from 0."""
    readers: dict[str, Callable[[tifffile.TiffPage], Statement | None]] = {
        "ImageJ": tiff_scales.imagej,  # a scale set in a program overrides the instrument's
        "OME": partial(tiff_scales.ome, image=image),
        "FEI": tiff_scales.fei,
        "Zeiss": tiff_scales.zeiss,
        "Tescan": tiff_scales.tescan_tag,
        "Olympus": tiff_scales.olympus,
        "Gatan": tiff_scales.gatan,
        "JEOL": tiff_scales.jeol,
    }
    shape = (page.imagelength, page.imagewidth)
    page_readers = [(name, partial(read, page)) for name, read in readers.items()]
    rows = tiff_scales.fei_specimen_rows(page)
    return _first_believed([*page_readers, *_beside(path, shape)], shape, dots_per_inch(page), rows)


def picture_header(shape: tuple[int, int], dpi: float, path: Path) -> Header:
    """PNG, JPEG and BMP have no place for a calibration, only for a print resolution."""
    return _first_believed(_beside(path, shape), shape, dpi, None)


def czi_header(document: ElementTree.Element, shape: tuple[int, int]) -> Header:
    """ZEN gives metres a pixel. For an image without a scale it gives 0, 1 or nothing."""

    def scale() -> Statement | None:
        width, height = (
            float(document.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") or 0)
            for axis in "XY"
        )
        return Statement(in_metres(width, height or width)) if 0 < width < 1 else None

    return _first_believed([("Zeiss", scale)], shape, 0.0, None)


def _beside(path: Path, shape: tuple[int, int]) -> list[_Header]:
    text = sidecars.text_beside(path)
    readers = {"Hitachi": sidecars.hitachi, "Tescan": sidecars.tescan, "JEOL": sidecars.jeol_sem}
    return [(name, partial(read, text, shape)) for name, read in readers.items()]


def _first_believed(
    headers: Iterable[_Header], shape: tuple[int, int], dpi: float, rows: int | None
) -> Header:
    believed, causes = [], []
    for name, read in headers:
        try:
            if statement := read():
                believed.append((name, statement))
        except DoubtfulScaleError as doubt:
            causes.append(str(doubt))
        except (ValueError, TypeError, LookupError, ArithmeticError, ElementTree.ParseError):
            causes.append(f"The file's {name} calibration cannot be read; {REMEDY}.")
    stated = (rows, *(statement.specimen_rows for _, statement in believed))
    rows = next((n for n in stated if n is not None and 0 < n < shape[0]), None)
    if not believed:
        notes = tuple(note("no-calibration", cause) for cause in causes) or resolution_notes(dpi)
        return Header(Calibration(None, "", rows, shape, notes), False)
    source, first = believed[0]
    look = rows is None and any(statement.has_bar for _, statement in believed)
    tilt = max((statement.tilt for _, statement in believed), key=abs)
    notes = tilt_doubts(tilt, first.pixel_size)
    return Header(Calibration(first.pixel_size, source, rows, shape, notes), look)
