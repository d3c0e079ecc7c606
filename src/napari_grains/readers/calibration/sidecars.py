"""The scales in the text files that electron microscopes save beside an image."""

import re
from dataclasses import replace
from pathlib import Path

from napari_grains.errors import GrainsError
from napari_grains.readers.calibration.stated_scale import Statement, in_metres, require_width
from napari_grains.readers.text import read_text
from napari_grains.readers.units import PixelSize, parse_length, parse_number

Shape = tuple[int, int]
_MAX_BYTES = 1_000_000


def text_beside(image: Path) -> str:
    """Return what "a.txt", "a-tif.hdr" and "a.hdr" hold for "a.tif"; "" if there are none."""
    stem, texts = image.stem, []
    for name in (f"{stem}.txt", f"{stem}-{image.suffix[1:].lower()}.hdr", f"{stem}.hdr"):
        for path in (image.with_name(name), image.with_name(name[:-3] + name[-3:].upper())):
            try:
                if path.stat().st_size < _MAX_BYTES:
                    texts.append(read_text(path))
                    break
            except (OSError, GrainsError):  # absent, or something other than text
                continue
    return "\n".join(texts)


def hitachi(text: str, shape: Shape) -> Statement | None:
    """PixelSize is in nm. DataSize takes in the data bar on some models, and not on others."""
    if "[semimagefile]" not in text.casefold() or not (size := _entry(text, "PixelSize")):
        return None
    nanometres = _number(size)
    found = _within("Hitachi", PixelSize(nanometres, nanometres, "nm"), text, "DataSize", shape)
    return replace(found, tilt=_degrees(_entry(text, "StagePositionT")))


def tescan(text: str, shape: Shape) -> Statement | None:
    """PixelSizeX and PixelSizeY are in metres, and ImageStripSize is the data bar's rows."""
    width, strip = _entry(text, "PixelSizeX"), _entry(text, "ImageStripSize")
    # Other programs' files have a PixelSizeX too, in other units.
    if not width or not (strip or re.search(r"(?i)\[(MAIN|SEM)\]", text)):
        return None
    size = in_metres(_number(width), _number(_entry(text, "PixelSizeY") or width))
    tilt = 0.0 if _degrees(_entry(text, "TiltCorrection")) else _degrees(_entry(text, "StageTilt"))
    return Statement(size, shape[0] - int(_number(strip)) if strip else None, not strip, tilt)


def jeol_sem(text: str, shape: Shape) -> Statement | None:
    """The scale bar is given by its length in pixels and by its label."""
    pixels, label = (_entry(text, f"$$SM_MICRON_{key}") for key in ("BAR", "MARKER"))
    if not (pixels and label):
        return None
    length, unit = parse_length(label)
    size = float(f"{length / _number(pixels):.7g}")
    return _within("JEOL", PixelSize(size, size, unit), text, "$CM_FULL_SIZE", shape)


def _within(maker: str, size: PixelSize, text: str, key: str, shape: Shape) -> Statement:
    """Add what the entry `key`, a width and a height in pixels, says about this image."""
    sides = [int(side) for side in re.findall("[0-9]+", _entry(text, key))]
    if len(sides) != 2:
        return Statement(size, has_bar=True)
    require_width(maker, sides[0], shape[1])
    return Statement(size, sides[1], has_bar=True)


def _entry(text: str, key: str) -> str:
    found = re.search(rf"(?im)(?<![a-z]){re.escape(key)}(?:[ \t]*=|[ \t])(.*)", text)
    return found[1].strip().strip('"') if found else ""


def _degrees(text: str) -> float:
    """An angle that cannot be read must not cost the scale."""
    try:
        return _number(text)
    except GrainsError:
        return 0.0


def _number(text: str) -> float:
    """An instrument groups no thousands, so a comma is the decimal mark of its computer."""
    return parse_number(text.replace(",", "."))
