"""The scales that programs and instruments write into a TIFF. Each reader may find none."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from napari_grains.readers.calibration.sidecars import tescan
from napari_grains.readers.calibration.stated_scale import (
    REMEDY,
    DoubtfulScaleError,
    Statement,
    dots_per_inch,
    in_metres,
    pixels_per_unit,
    require_width,
    resolution_notes,
    stated_size,
)
from napari_grains.readers.units import PixelSize, convert, find_unit

_ZEISS_REFERENCE_WIDTH = 1024
_TESCAN_TAG, _OLYMPUS_TAG = 50431, 33560
_GATAN_TAGS = ((65009, 65003), (65010, 65004))  # the scale and the unit of each axis


def imagej(page: tifffile.TiffPage) -> Statement | None:
    metadata = page.parent.imagej_metadata or {}
    unit = str(metadata.get("unit", "")).strip()
    across = pixels_per_unit(page, 282)
    if not unit or not across or find_unit(unit) == "px":
        return None
    if unit.casefold() in ("in", "inch", "inches"):  # ImageJ's name for any file's dpi
        if notes := resolution_notes(across):
            raise DoubtfulScaleError(*notes)
        return None
    down = pixels_per_unit(page, 283) or across
    # The tags are ratios of 32-bit integers, so further digits are rounding noise.
    width, height = (float(f"{1 / value:.7g}") for value in (across, down))
    size = stated_size((width, unit), (height, str(metadata.get("yunit", unit))))
    if page.tags.valueof(296) != tifffile.RESUNIT.CENTIMETER or size.unit == "cm":
        return Statement(size)
    # The tag says "per centimetre" and the description says otherwise. ImageJ's FileOpener goes by
    # the tag for "um" and by the description for the rest; we depart from it only for nonsense.
    per_cm = stated_size((width, "cm"), (height, "cm")).to(size.unit)
    if unit == "um" or (across >= 100 and convert(size.width, size.unit, "nm") < 1):
        return Statement(per_cm)
    if across < 100:
        return Statement(size)
    raise DoubtfulScaleError(f"The file's pixel size could be {size} or {per_cm}; {REMEDY}.")


def ome(page: tifffile.TiffPage, image: int) -> Statement | None:
    """Read the scale of the file's `image`th image, from 0."""
    if (root := ome_document(page.parent)) is None:
        return None
    described = [pixels.attrib for pixels in root.iterfind(".//{*}Pixels")]
    for said in (*described[image : image + 1], *described):
        if (int(said["SizeY"]), int(said["SizeX"])) != (page.imagelength, page.imagewidth):
            continue
        if "PhysicalSizeX" not in said:
            return None
        width = (float(said["PhysicalSizeX"]), said.get("PhysicalSizeXUnit", "µm"))
        if find_unit(width[1]) == "px":
            return None
        if "PhysicalSizeY" not in said:
            return Statement(stated_size(width, width))
        height = (float(said["PhysicalSizeY"]), said.get("PhysicalSizeYUnit", "µm"))
        return Statement(stated_size(width, height))
    return None


def ome_document(tiff: tifffile.TiffFile) -> ElementTree.Element | None:
    """Return the OME description, from the companion file if the TIFF only points to one."""
    if not tiff.ome_metadata:
        return None
    root = ElementTree.fromstring(tiff.ome_metadata)
    if (pointer := root.find("{*}BinaryOnly")) is None:
        return root
    companion = Path(tiff.filehandle.dirname, Path(pointer.get("MetadataFile", "")).name)
    try:
        if companion.suffix.lower() not in (".tif", ".tiff"):
            return ElementTree.parse(companion).getroot()
        return ElementTree.fromstring(tifffile.tiffcomment(companion) or "")
    except OSError:
        raise DoubtfulScaleError(
            f"The scale is in the OME companion file {companion.name}, which is missing; put it "
            f"beside the image, or {REMEDY}."
        ) from None


def fei(page: tifffile.TiffPage) -> Statement | None:
    scan, image = (_fei_section(page, name) for name in ("Scan", "Image"))
    if "PixelWidth" not in scan:
        return None
    require_width("FEI", int(image.get("ResolutionX", page.imagewidth)), page.imagewidth)
    size = in_metres(scan["PixelWidth"], scan.get("PixelHeight", scan["PixelWidth"]))
    beam = _fei_section(page, str(_fei_section(page, "Beam").get("Beam", "EBeam")))
    tilt = _fei_section(page, "Stage").get("StageT") or beam.get("StageTa") or 0.0  # radians
    corrected = str(beam.get("TiltCorrectionIsOn", "")).casefold() in ("yes", "true", "1")
    return Statement(size, tilt=0.0 if corrected or isinstance(tilt, str) else math.degrees(tilt))


def fei_specimen_rows(page: tifffile.TiffPage) -> int | None:
    """The bar is located even where the header has no scale, as for the chamber's camera."""
    image = _fei_section(page, "Image")
    rows = image.get("ResolutionY")
    return rows if isinstance(rows, int) and image.get("ResolutionX") == page.imagewidth else None


def _fei_section(page: tifffile.TiffPage, name: str) -> dict[str, Any]:
    return dict((page.parent.fei_metadata or {}).get(name, {}))


def zeiss(page: tifffile.TiffPage) -> Statement | None:
    metadata = page.parent.sem_metadata
    if not metadata:
        return None
    if "dp_image_store" in metadata:  # such as "1024 * 768"
        stored = int(str(metadata["dp_image_store"][1]).split("*")[0])
        require_width("Zeiss", stored, page.imagewidth)
    # The unnamed numbers that open the tag have more digits than the "Pixel Size" entry. Both
    # hold for a store 1024 pixels wide, whatever the width of this image.
    size = float(metadata[""][3]) * _ZEISS_REFERENCE_WIDTH / page.imagewidth
    tilt, corrected = (metadata.get(k, ("", 0))[1] for k in ("ap_stage_at_t", "dp_tilt_correction"))
    tilt = 0.0 if corrected or isinstance(tilt, str) else tilt
    return Statement(in_metres(size, size), has_bar=True, tilt=tilt)


def olympus(page: tifffile.TiffPage) -> Statement | None:
    said = page.tags.valueof(_OLYMPUS_TAG)
    if not isinstance(said, dict) or said.get("pixelsizex", 1) == 1:  # 1 m stands for "not set"
        return None
    width, height = (float(f"{said[key]:.7g}") for key in ("pixelsizex", "pixelsizey"))
    return Statement(in_metres(width, height))


def gatan(page: tifffile.TiffPage) -> Statement | None:
    sides = []
    for scale_tag, unit_tag in _GATAN_TAGS:
        scale, unit = page.tags.valueof(scale_tag), page.tags.valueof(unit_tag)
        # Other programs use these private numbers too, and a count of pixels has no unit.
        if not isinstance(scale, float) or not isinstance(unit, str) or not unit.strip():
            return None
        sides.append((float(f"{scale:.7g}"), unit.strip()))
    return None if find_unit(sides[0][1]) == "px" else Statement(stated_size(*sides))


def jeol(page: tifffile.TiffPage) -> Statement | None:
    """In a TEM's files the resolution tags are the camera's, to be divided by the magnification."""
    optics = re.search(
        r"(?s)<TemReporter.*?(<ImageFormingSystem>.*?</ImageFormingSystem>)", page.description
    )
    if optics is None:
        return None
    system = ElementTree.fromstring(optics[1])
    if "MAG" not in system.findtext("ModeString", "") or "<EosMode>eosTEM<" not in page.description:
        raise DoubtfulScaleError(f"JEOL's scale is read for magnified TEM images only; {REMEDY}.")
    magnification = float(system.findtext("SelectorValue", ""))
    width, height = (25.4e6 / dots_per_inch(page, tag) / magnification for tag in (282, 283))
    return Statement(PixelSize(float(f"{width:.5g}"), float(f"{height:.5g}"), "nm"))


def tescan_tag(page: tifffile.TiffPage) -> Statement | None:
    """The tag holds the same lines as the header file, after a thumbnail."""
    said = page.tags.valueof(_TESCAN_TAG)
    text = said.decode("latin-1") if isinstance(said, bytes) else said
    return tescan(text, (page.imagelength, page.imagewidth)) if isinstance(text, str) else None
