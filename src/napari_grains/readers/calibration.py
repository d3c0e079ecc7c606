"""The pixel size and the data bar, from what instruments and programs write into a TIFF."""

import math
import re
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import tifffile

from napari_grains.doubts import Doubt, note
from napari_grains.readers.units import PixelSize, convert, find_unit

_PRINTER_DPI = (72, 96, 300)
_ZEISS_REFERENCE_WIDTH = 1024
_REMEDY = "give the pixel size yourself"


@dataclass(frozen=True)
class Calibration:
    """What a file's header says about its pixels as stored, before any turning or cropping.

    Attributes
    ----------
    pixel_size : None if the file is uncalibrated.
    source : "ImageJ", "OME", "FEI" or "Zeiss"; "" if the file is uncalibrated.
    specimen_rows : the rows above a data bar; None if the header tells of no bar.
    shape : (rows, columns) of one stored plane, data bar included.
    notes : sentences for the user, such as why a resolution was not believed.
    """

    pixel_size: PixelSize | None
    source: str
    specimen_rows: int | None
    shape: tuple[int, int]
    notes: tuple[Doubt, ...] = ()


class _DoubtfulScaleError(Exception):
    """The file states a scale that should not be believed. The message is a note for the user."""


def tiff_calibration(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Calibration:
    """Read the calibration of `page`. A scale set in a program overrides the instrument's."""
    shape = (page.imagelength, page.imagewidth)
    notes = []
    pixel_size, source = None, ""
    for name, read in (("ImageJ", _imagej), ("OME", _ome), ("FEI", _fei), ("Zeiss", _zeiss)):
        try:
            pixel_size = read(tiff, page)
        except _DoubtfulScaleError as doubt:
            notes.append(note("no-calibration", str(doubt)))
        except (ValueError, TypeError, LookupError, ArithmeticError, ElementTree.ParseError):
            notes.append(
                note("no-calibration", f"The file's {name} calibration cannot be read; {_REMEDY}.")
            )
        if pixel_size is not None:
            source, notes = name, []
            break
    if pixel_size is None and not notes:
        per_inch = {2: 1.0, 3: 2.54}.get(page.tags.valueof(296, 2), 0.0)
        notes += resolution_notes(_pixels_per_unit(page, 282) * per_inch)
    if tiff.is_sem:
        notes.append(
            note(
                "data-bar-unknown",
                "Zeiss files do not record where their data bar is; if the image shows one, keep "
                "the frame and the grains it counts clear of it.",
            )
        )
    return Calibration(pixel_size, source, _fei_specimen_rows(tiff, shape), shape, tuple(notes))


def resolution_notes(dpi: float) -> tuple[Doubt, ...]:
    """Say that a plain resolution tag was ignored: cameras and editors fill it in at will."""
    if not (math.isfinite(dpi) and dpi > 1):
        return ()
    if dpi < 301:
        text = f"The file's {dpi:.0f} dpi is a print setting and was not taken as a pixel size."
    else:
        text = (
            f"The file's resolution of {dpi:.0f} dpi was not taken as a calibration; if it is true "
            f"of the specimen, as in a scan, give the pixel size {25400 / dpi:.6g} µm."
        )
    return (note("no-calibration", text),)


def _pixels_per_unit(page: tifffile.TiffPage, tag: int) -> float:
    """Return a resolution tag's value, or 0 if there is none to use."""
    match page.tags.valueof(tag):
        case (pixels, length) if length:
            return float(pixels / length)
        case int() | float() as value:
            return float(value)
    return 0.0


def _unless_printed(size: PixelSize) -> PixelSize:
    """Programs that convert a file turn its printer's dpi into a length."""
    dpi = 25.4 / size.to("mm").width
    if any(math.isclose(dpi, printer, rel_tol=2e-4) for printer in _PRINTER_DPI):
        raise _DoubtfulScaleError(*resolution_notes(dpi))
    return size


def _length(value: float, unit: str) -> tuple[float, str]:
    """Express a length from a header in one of our units."""
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda m: chr(int(m[1], 16)), unit).replace("Âµ", "µ")
    if known := find_unit(unit):
        return value, known
    nanometres = {"å": 0.1, "angstrom": 0.1, "pm": 0.001}.get(unit.casefold())
    if nanometres is None:
        raise _DoubtfulScaleError(f"The file's scale is in the unknown unit {unit!r}; {_REMEDY}.")
    return value * nanometres, "nm"


def _pixel_size(width: tuple[float, str], height: tuple[float, str]) -> PixelSize:
    value, unit = _length(*width)
    return _unless_printed(PixelSize(value, convert(*_length(*height), unit), unit))


def _imagej(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> PixelSize | None:
    metadata = tiff.imagej_metadata or {}
    unit = str(metadata.get("unit", "")).strip()
    across = _pixels_per_unit(page, 282)
    if not unit or not across or find_unit(unit) == "px":
        return None
    if unit.casefold() in ("in", "inch", "inches"):  # ImageJ's name for any file's dpi
        if notes := resolution_notes(across):
            raise _DoubtfulScaleError(*notes)
        return None
    down = _pixels_per_unit(page, 283) or across
    # The tags are ratios of 32-bit integers, so further digits are rounding noise.
    width, height = (float(f"{1 / value:.7g}") for value in (across, down))
    return _pixel_size((width, unit), (height, str(metadata.get("yunit", unit))))


def _ome(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> PixelSize | None:
    if not tiff.ome_metadata:
        return None
    for pixels in ElementTree.fromstring(tiff.ome_metadata).iterfind(".//{*}Pixels"):
        said = pixels.attrib
        if (int(said["SizeY"]), int(said["SizeX"])) != (page.imagelength, page.imagewidth):
            continue
        if "PhysicalSizeX" not in said:
            return None
        width = (float(said["PhysicalSizeX"]), said.get("PhysicalSizeXUnit", "µm"))
        if find_unit(width[1]) == "px":
            return None
        if "PhysicalSizeY" not in said:
            return _pixel_size(width, width)
        height = (float(said["PhysicalSizeY"]), said.get("PhysicalSizeYUnit", "µm"))
        return _pixel_size(width, height)
    return None


def _check_width(maker: str, recorded: int, page: tifffile.TiffPage) -> None:
    """Editors keep an instrument's tags; cropping keeps the pixel size, but resizing does not."""
    if recorded != page.imagewidth:
        raise _DoubtfulScaleError(
            f"The {maker} calibration is for an image {recorded} pixels wide, but this one is "
            f"{page.imagewidth}, so it was cropped or resized; {_REMEDY}."
        )


def _fei_section(tiff: tifffile.TiffFile, name: str) -> dict[str, Any]:
    return dict((tiff.fei_metadata or {}).get(name, {}))


def _fei(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> PixelSize | None:
    scan = _fei_section(tiff, "Scan")
    if "PixelWidth" not in scan:
        return None
    _check_width("FEI", int(_fei_section(tiff, "Image").get("ResolutionX", page.imagewidth)), page)
    return PixelSize(scan["PixelWidth"], scan.get("PixelHeight", scan["PixelWidth"]), "m").to("µm")


def _fei_specimen_rows(tiff: tifffile.TiffFile, shape: tuple[int, int]) -> int | None:
    image = _fei_section(tiff, "Image")
    rows = image.get("ResolutionY")
    if isinstance(rows, int) and 0 < rows < shape[0] and image.get("ResolutionX") == shape[1]:
        return rows
    return None


def _zeiss(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> PixelSize | None:
    metadata = tiff.sem_metadata
    if not metadata:
        return None
    if "dp_image_store" in metadata:  # such as "1024 * 768"
        _check_width("Zeiss", int(str(metadata["dp_image_store"][1]).split("*")[0]), page)
    # The unnamed numbers that open the tag have more digits than the "Pixel Size" entry. Both
    # hold for a store 1024 pixels wide, whatever the width of this image.
    size = float(metadata[""][3]) * _ZEISS_REFERENCE_WIDTH / page.imagewidth
    return PixelSize(size, size, "m").to("µm")
