"""Image files with their calibration, tables of measurements, and lengths as people type them."""

from napari_grains.readers.calibration.headers import Calibration
from napari_grains.readers.images.micrograph import (
    IMAGE_SUFFIXES,
    Micrograph,
    read_calibration,
    read_image,
)
from napari_grains.readers.input_file import file_sha256
from napari_grains.readers.tables.sizes import Sizes, read_sizes
from napari_grains.readers.tables.table import Table, read_table
from napari_grains.readers.text import read_text
from napari_grains.readers.units import PixelSize, convert, parse_length, parse_number, parse_unit

__all__ = [
    "IMAGE_SUFFIXES",
    "Calibration",
    "Micrograph",
    "PixelSize",
    "Sizes",
    "Table",
    "convert",
    "file_sha256",
    "parse_length",
    "parse_number",
    "parse_unit",
    "read_calibration",
    "read_image",
    "read_sizes",
    "read_table",
    "read_text",
]
