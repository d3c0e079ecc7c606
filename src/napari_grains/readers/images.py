"""Reading a micrograph with its calibration."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from PIL import ImageFile

from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.readers.calibration import Calibration
from napari_grains.readers.input_file import AnyPath, file_sha256, open_input
from napari_grains.readers.pillow_formats import PICTURE_TYPES, picture_header, read_picture
from napari_grains.readers.pixels import Array, resolve_transparency, turn_upright
from napari_grains.readers.tiff import read_tiff, read_tiff_header
from napari_grains.readers.units import PixelSize

IMAGE_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".png", ".jpg", ".jpeg", ".bmp")
"""Lower-case suffixes for finding images in a folder. A file is read by its content."""

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True, eq=False)
class Micrograph:
    """An image, upright and without a data bar that its file tells of.

    Attributes
    ----------
    planes : (H, W) grey values or labels, or (H, W, 3) RGB, in the stored type (1-bit images as
        uint8, 0 and 255). A stack or a multi-channel file has several.
    mask : (H, W), True where a pixel is transparent or not a number; None if none is.
    pixel_size : None if the file is uncalibrated.
    pixel_size_source : "ImageJ", "OME", "FEI" or "Zeiss"; "" if the file is uncalibrated.
    path, sha256 : the file as it was named, and the hash of its bytes.
    notes : sentences for the user on what was changed, left out or not believed.
    """

    planes: tuple[Array, ...]
    mask: Array | None
    pixel_size: PixelSize | None
    pixel_size_source: str
    path: Path
    sha256: str
    notes: tuple[Doubt, ...]


def read_image(path: AnyPath) -> Micrograph:
    """Read a TIFF, PNG, JPEG or BMP of up to 500 megapixels a plane and 4 GB unpacked."""
    path = Path(path)
    with _decoding(path) as (file, picture):
        if picture is None:
            raster, calibration = read_tiff(file, path)
        else:
            calibration, raster = picture_header(picture), read_picture(picture, file, path)

    if (rows := calibration.specimen_rows) is not None:
        raster.planes = [plane[:rows] for plane in raster.planes]
        raster.alpha = None if raster.alpha is None else raster.alpha[:rows]
        raster.notes.append(
            note(
                "data-bar",
                f"The data bar (the last {calibration.shape[0] - rows} rows) was left out.",
            )
        )
    mask = resolve_transparency(raster)
    size = calibration.pixel_size
    if raster.orientation in range(2, 9):
        raster.notes.append(
            note("turned-upright", "The image was turned upright, as its orientation tag asks.")
        )
        if size is not None and raster.orientation >= 5:
            size = PixelSize(size.height, size.width, size.unit)
    return Micrograph(
        planes=tuple(turn_upright(plane, raster.orientation) for plane in raster.planes),
        mask=None if mask is None else turn_upright(mask, raster.orientation),
        pixel_size=size,
        pixel_size_source=calibration.source,
        path=path,
        sha256=file_sha256(path),
        notes=tuple(dict.fromkeys((*raster.notes, *calibration.notes))),
    )


def read_calibration(path: AnyPath) -> Calibration:
    """Read only an image's header, for pixels that another reader has loaded as stored."""
    with _decoding(Path(path)) as (file, picture):
        return read_tiff_header(file) if picture is None else picture_header(picture)


@contextmanager
def _decoding(path: Path) -> Iterator[tuple[BinaryIO, ImageFile.ImageFile | None]]:
    """Yield the open file and, unless it is a TIFF, Pillow's view of it."""
    with open_input(path) as file:
        start = file.read(4)
        file.seek(0)
        kind = next((k for magic, k in PICTURE_TYPES.items() if start.startswith(magic)), None)
        if kind is None and start not in _TIFF_STARTS:
            raise GrainsError(
                f"{path.name} is not a TIFF, PNG, JPEG or BMP image; "
                "export the micrograph in one of these formats."
            )
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="PIL|tifffile")  # about odd metadata
                yield file, None if kind is None else kind(file)
        except GrainsError:
            raise
        except MemoryError as error:
            raise GrainsError(
                f"{path.name} does not fit in the free memory; crop it or scale it down."
            ) from error
        except Exception as error:  # each codec fails on bad bytes with types of its own
            raise GrainsError(
                f"{path.name} is truncated or damaged; copy or export it again."
            ) from error
