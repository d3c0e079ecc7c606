"""Image files with their calibration, tables of measurements, and lengths as people type them."""

from napari_grains.readers._calibration import Calibration
from napari_grains.readers._files import file_sha256
from napari_grains.readers._images import IMAGE_SUFFIXES, Micrograph, read_calibration, read_image
from napari_grains.readers._units import PixelSize, convert, parse_length, parse_number, parse_unit

__all__ = [
    "IMAGE_SUFFIXES",
    "Calibration",
    "Micrograph",
    "PixelSize",
    "convert",
    "file_sha256",
    "parse_length",
    "parse_number",
    "parse_unit",
    "read_calibration",
    "read_image",
]
