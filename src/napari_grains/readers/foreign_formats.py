"""Formats that labs have and that are not read: their names, and the way to one that is."""

import re
from pathlib import Path

from napari_grains.errors import GrainsError

_BIO_FORMATS = "open it in Fiji with Bio-Formats and save it as TIFF"
_OXFORD = "export the map from AZtec or Channel 5 as .ctf or .h5oina"
_EDAX = "export the map from OIM Analysis as .ang"
_TO_TIFF = "open it in an image editor and save it as TIFF or PNG"
_TO_CSV = "save the table as xlsx or CSV"

# Each row: how the file starts, if that tells; its suffixes; its name; the remedy.
_FORMATS: tuple[tuple[bytes | None, str, str, str], ...] = (
    (rb"\xda\xce\xbe\x0a", ".nd2", "a Nikon ND2 image", "export it from NIS-Elements as TIFF"),
    (rb"\x70\0\0\0.{4}\x2a", ".lif .lof .xlef", "a Leica LIF file", "export it from LAS X as TIFF"),
    (None, ".zvi", "a Zeiss ZVI image", _BIO_FORMATS),
    (rb"OLYMPUSRAW", ".oir .oib .oif .vsi .poir", "an Olympus image", _BIO_FORMATS),
    (rb"VK[46]", ".vk4 .vk6 .vk7", "a Keyence VK file", "export its picture as TIFF"),
    (None, ".dm3 .dm4 .dm5", "a Gatan DigitalMicrograph file", "save it there as TIFF"),
    (None, ".emd .emi .ser", "a Velox or TIA file", "export the image there as TIFF"),
    (None, ".mrc", "an MRC image", _BIO_FORMATS),
    (rb".{128}DICM", ".dcm", "a DICOM image", _BIO_FORMATS),
    (None, ".oip .oipx .ebsp", "an Oxford AZtec file", _OXFORD),
    (None, ".osc .oh5 .edaxh5 .oim .up1 .up2", "an EDAX OIM file", _EDAX),
    (rb"AAMVHFSS", ".bcf", "a Bruker BCF file", "export the map from ESPRIT as .ctf or .ang"),
    (None, ".dream3d", "a DREAM.3D file", "export a slice as .ang, or its grain ids as TIFF"),
    (
        rb"\x89HDF",
        ".h5 .hdf5 .h5ebsd",
        "an HDF5 file",
        "export an image as TIFF, an EBSD map as .ctf or .ang, or a table as CSV",
    ),
    (
        rb"\x93NUMPY",
        ".npy .npz",
        "a NumPy file",
        "save the array as TIFF (in Cellpose, save the masks as PNG or TIFF)",
    ),
    (rb"MATLAB \d", ".mat", "a MATLAB file", "write it as TIFF or CSV (from MTEX, as .ctf)"),
    (rb"%PDF", ".pdf", "a PDF document", "export the picture as TIFF or PNG, or the table as CSV"),
    (rb"GIF8[79]a", ".gif", "a GIF picture", _TO_TIFF),
    (rb"RIFF.{4}WEBP", ".webp", "a WebP picture", _TO_TIFF),
    (rb".{4}ftyp(hei|mif1|avif)", ".heic .heif .avif", "a HEIF picture", _TO_TIFF),
    (rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", ".jp2 .j2k", "a JPEG 2000 picture", _TO_TIFF),
    (rb"8BPS", ".psd .psb", "a Photoshop document", _TO_TIFF),
    (rb"gimp xcf", ".xcf", "a GIMP document", _TO_TIFF),
    (None, ".svg .ai .eps .cdr", "a vector drawing", "export it as PNG at the image's own size"),
    (None, ".cr2 .cr3 .nef .arw .dng .orf", "a camera's raw file", _TO_TIFF),
    (None, ".geojson .qpdata", "a QuPath or GeoJSON file", "export the objects as a label image"),
    (None, ".ilp", "an ilastik project", "export its segmentation as TIFF"),
    (rb"PK.{28}mimetypeapplication/vnd.oasis", ".ods", "an OpenDocument file", _TO_CSV),
    (None, ".xlsb .numbers .opj .opju .parquet", "a table in a program's own format", _TO_CSV),
)


def refuse_by_name(path: Path, start: bytes) -> None:
    """Refuse a file of a known format that is not read. `start` is its first few hundred bytes."""
    suffix = path.suffix.lower()
    by_suffix = [row for row in _FORMATS if suffix in row[1].split()]
    by_content = [row for row in _FORMATS if row[0] and re.match(row[0], start, re.DOTALL)]
    for _, _, name, remedy in (*by_suffix, *by_content):
        raise GrainsError(f"{path.name} is {name}, which is not read; {remedy}.")
