"""A scale as a header states it, and the reasons not to believe one."""

import math
import re
from dataclasses import dataclass

import tifffile

from napari_grains.doubts import Doubt, check, note
from napari_grains.readers.units import PixelSize, convert, find_unit

REMEDY = "give the pixel size yourself"
_LEAST_TILT = 12  # degrees; less changes sizes by about 1 % at most
_PRINTER_DPI = (72, 96, 300)
# Case counts in these, as it does in OME's list of units: "Mm" is not "mm".
_SYMBOLS = {
    "pm": (1e-3, "nm"),
    "dm": (10.0, "cm"),
    "km": (1e3, "m"),
    "Mm": (1e6, "m"),
    "in": (25.4, "mm"),
    "thou": (25.4, "µm"),
    "ft": (30.48, "cm"),
}


@dataclass(frozen=True)
class Statement:
    """What one header says. `has_bar` is for a data bar that may be there, at rows not stated."""

    pixel_size: PixelSize
    specimen_rows: int | None = None
    has_bar: bool = False
    tilt: float = 0.0  # of the stage in degrees, unless the instrument corrected the image for it


class DoubtfulScaleError(Exception):
    """The file states a scale that should not be believed. The message is a note for the user."""


def tilt_doubts(tilt: float, size: PixelSize) -> tuple[Doubt, ...]:
    """The stage's tilt need not be the surface's, as on a pre-tilted holder or a milled face."""
    if not _LEAST_TILT < abs(tilt) < 89 or size.width != size.height:
        return ()
    longer = size.height / math.cos(math.radians(tilt))
    text = (
        f"The stage was tilted by {abs(tilt):.0f}° with no tilt correction, so a flat specimen "
        f"looks shortened and its sizes are {100 * (1 - math.sqrt(size.height / longer)):.0f} % "
        f"too small; give the pixel size '{size.width:.4g} x {longer:.4g} {size.unit}' if "
        "it was flat on the stage."
    )
    return (check("stage-tilted", text),)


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


def pixels_per_unit(page: tifffile.TiffPage, tag: int) -> float:
    """Return a resolution tag's value, or 0 if there is none to use."""
    match page.tags.valueof(tag):
        case (pixels, length) if length:
            return float(pixels / length)
        case int() | float() as value:
            return float(value)
    return 0.0


def dots_per_inch(page: tifffile.TiffPage, tag: int = 282) -> float:
    """Return a resolution tag per inch, or 0 if the file gives it no unit."""
    return pixels_per_unit(page, tag) * {2: 1.0, 3: 2.54}.get(page.tags.valueof(296, 2), 0.0)


def stated_size(width: tuple[float, str], height: tuple[float, str]) -> PixelSize:
    """Take a pixel's sides as (value, unit), unless they are a printer's dpi made into a length."""
    value, unit = _length(*width)
    size = PixelSize(value, convert(*_length(*height), unit), unit)
    dpi = 25.4 / size.to("mm").width
    if any(math.isclose(dpi, printer, rel_tol=2e-4) for printer in _PRINTER_DPI):
        raise DoubtfulScaleError(*resolution_notes(dpi))
    return size


def in_metres(width: float, height: float) -> PixelSize:
    """Return an instrument's pixel size in µm."""
    return PixelSize(width, height, "m").to("µm")


def require_width(maker: str, recorded: int, width: int) -> None:
    """Editors keep an instrument's tags; cropping keeps the pixel size, but resizing does not."""
    if recorded != width:
        raise DoubtfulScaleError(
            f"The {maker} calibration is for an image {recorded} pixels wide, but this one is "
            f"{width}, so it was cropped or resized; {REMEDY}."
        )


def _length(value: float, unit: str) -> tuple[float, str]:
    """Express a length from a header in one of our units."""
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda m: chr(int(m[1], 16)), unit).replace("Âµ", "µ")
    if unit in _SYMBOLS:
        factor, ours = _SYMBOLS[unit]
        return float(f"{value * factor:.15g}"), ours
    if unit.casefold() in ("å", "angstrom"):
        return value / 10, "nm"
    if known := find_unit(unit):
        return value, known
    raise DoubtfulScaleError(f"The file's scale is in the unknown unit {unit!r}; {REMEDY}.")
