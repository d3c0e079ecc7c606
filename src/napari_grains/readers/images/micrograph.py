"""Reading a micrograph with its calibration."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from PIL import ImageFile

from napari_grains.arrays import Pixels
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.readers.calibration.headers import Calibration, Header
from napari_grains.readers.foreign_formats import refuse_by_name
from napari_grains.readers.images.czi import CZI_START, count_czi_planes, read_czi, read_czi_header
from napari_grains.readers.images.data_bars import rows_above_bar
from napari_grains.readers.images.pillow_formats import (
    PICTURE_TYPES,
    read_picture,
    read_picture_header,
)
from napari_grains.readers.images.pixels import Raster, resolve_transparency, turn_upright
from napari_grains.readers.images.planes import Plane, mask_of_all, notes_of
from napari_grains.readers.images.tiff import (
    SEVERAL_SIZES,
    is_stack,
    read_overlay,
    read_tiff,
    read_tiff_header,
)
from napari_grains.readers.input_file import AnyPath, file_sha256, open_input
from napari_grains.readers.units import PixelSize

IMAGE_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".png", ".jpg", ".jpeg", ".bmp", ".czi")
"""Lower-case suffixes for finding images in a folder. A file is read by its content."""

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True, eq=False)
class Micrograph:
    """An image, upright and without its instrument's data bar.

    Attributes
    ----------
    planes : tuple of ndarray
        (H, W) grey values or labels, or (H, W, 3) RGB, in the stored type (1-bit images as uint8,
        0 and 255). A stack or a multi-channel file has several, which need not show one field.
    mask : (H, W) ndarray of bool, or None
        True where a pixel is transparent or not a number in any plane; None if none is.
    pixel_size : PixelSize or None
        That of the first plane; None if the file is uncalibrated.
    pixel_size_source : str
        The program or maker whose header gave it, such as "ImageJ" or "Zeiss"; "" if none did.
    path : Path
        The file as it was named.
    sha256 : str
        The hash of its bytes.
    notes : tuple of Doubt
        Remarks on what was changed, left out or not believed.

    Examples
    --------
    >>> import numpy as np, tifffile
    >>> from napari_grains.readers import read_image
    >>> _ = tifffile.imwrite("ratio.tif", np.array([[1.0, np.nan], [2.0, 3.0]]))
    >>> read_image("ratio.tif").mask.tolist()
    [[False, True], [False, False]]
    """

    planes: tuple[Pixels, ...]
    mask: Pixels | None
    pixel_size: PixelSize | None
    pixel_size_source: str
    path: Path
    sha256: str
    notes: tuple[Doubt, ...]


def read_image(path: AnyPath) -> Micrograph:
    """Read a micrograph with its calibration.

    Parameters
    ----------
    path : str or path
        A TIFF, PNG, JPEG, BMP or CZI of up to 500 megapixels a plane and 4 GB unpacked.

    Returns
    -------
    Micrograph
        Every plane of the file's largest size.

    Raises
    ------
    GrainsError
        If the file is missing, damaged, too large or of another format.

    Examples
    --------
    >>> import numpy as np, tifffile
    >>> from napari_grains.readers import read_image
    >>> scale = {"resolution": (4, 4), "metadata": {"unit": "um"}}
    >>> _ = tifffile.imwrite("steel.tif", np.zeros((30, 40), np.uint8), imagej=True, **scale)
    >>> image = read_image("steel.tif")
    >>> image.planes[0].shape, str(image.pixel_size), image.pixel_size_source
    ((30, 40), '0.25 µm', 'ImageJ')
    """
    path = Path(path)
    every = read_planes(path)
    planes = [plane for plane in every if plane.shape == every[0].shape]
    notes = notes_of(planes) + ((SEVERAL_SIZES,) if len(planes) < len(every) else ())
    first, pixels = planes[0], tuple(plane.pixels for plane in planes)
    size, source = first.pixel_size, first.pixel_size_source
    return Micrograph(pixels, mask_of_all(planes), size, source, path, file_sha256(path), notes)


def read_calibration(path: AnyPath) -> Calibration:
    """Read an image's calibration alone, for pixels that another reader has loaded as stored.

    The pixels are decoded only where a data bar has to be found in them.

    Parameters
    ----------
    path : str or path
        A TIFF, PNG, JPEG, BMP or CZI. An instrument's text file beside it is read too.

    Returns
    -------
    Calibration
        That of the file's largest image.

    Examples
    --------
    >>> from pathlib import Path
    >>> from PIL import Image
    >>> from napari_grains.readers import read_calibration
    >>> Image.new("L", (64, 56)).save("sem.png")
    >>> _ = Path("sem.txt").write_text("[SemImageFile]\\nDataSize=64x48\\nPixelSize=12.5\\n")
    >>> found = read_calibration("sem.png")
    >>> found.source, str(found.pixel_size), found.specimen_rows
    ('Hitachi', '12.5 nm', 48)
    """
    path = Path(path)
    with _decoding(path) as (file, picture):
        read = read_czi_header if _is_czi(file) else read_tiff_header
        header = read_picture_header(picture, path) if picture else read(file, path)
    return _with_bar(*_pages(path)[0]) if header.look_for_bar else header.calibration


def read_planes(path: Path, *, keep_bar: bool = False) -> list[Plane]:
    """Return every plane with its own place in the file, mask and scale."""
    planes = []
    for raster, header in _pages(path):
        calibration = _with_bar(raster, header)
        if (rows := calibration.specimen_rows) is not None and not keep_bar:
            raster.planes = [plane[:rows] for plane in raster.planes]
            raster.alpha = None if raster.alpha is None else raster.alpha[:rows]
            raster.notes.append(bar_note(calibration.shape[0] - rows))
        mask = resolve_transparency(raster)
        size, turn = calibration.pixel_size, raster.orientation
        if turn in range(2, 9):
            raster.notes.append(
                note("turned-upright", "The image was turned upright, as its orientation tag asks.")
            )
            if size is not None and turn >= 5:
                size = PixelSize(size.height, size.width, size.unit)
        mask = None if mask is None else turn_upright(mask, turn)
        notes = (*raster.notes, *calibration.notes)
        planes += [
            Plane(
                turn_upright(plane, turn), raster.place, mask, size, calibration.source, notes, path
            )
            for plane in raster.planes
        ]
    return planes


def has_several_planes(path: Path) -> bool:
    """Tell a stack from a single picture without decoding it."""
    with _decoding(path) as (file, picture):
        if _is_czi(file):
            return count_czi_planes(file, path) > 1
        return picture is None and is_stack(file)


def read_image_overlay(path: Path) -> list[bytes]:
    """Return the ROIs that ImageJ saved in an image."""
    with _decoding(path) as (file, picture):
        return [] if picture or _is_czi(file) else read_overlay(file)


def is_image(start: bytes) -> bool:
    """Tell an image that can be read by its first bytes. Text, too, may start with "BM"."""
    is_bmp = start[:2] == b"BM" and start[15:18] == bytes(3)
    return is_bmp or start.startswith((*_TIFF_STARTS, CZI_START, b"\x89PNG", b"\xff\xd8\xff"))


def bar_note(rows: int) -> Doubt:
    return note("data-bar", f"The data bar (the last {rows} rows) was left out.")


def _pages(path: Path) -> list[tuple[Raster, Header]]:
    with _decoding(path) as (file, picture):
        if picture is None:
            return (read_czi if _is_czi(file) else read_tiff)(file, path)
        header = read_picture_header(picture, path)
        return [(read_picture(picture, file, path), header)]


def _is_czi(file: BinaryIO) -> bool:
    position = file.tell()
    file.seek(0)
    start = file.read(len(CZI_START))
    file.seek(position)
    return start == CZI_START


def _with_bar(raster: Raster, header: Header) -> Calibration:
    if not header.look_for_bar:
        return header.calibration
    if (rows := rows_above_bar(raster.planes[0])) is not None:
        return replace(header.calibration, specimen_rows=rows)
    text = "No data bar was found in the image; if it shows one, keep the frame clear of it."
    notes = (*header.calibration.notes, note("data-bar-unknown", text))
    return replace(header.calibration, notes=notes)


@contextmanager
def _decoding(path: Path) -> Iterator[tuple[BinaryIO, ImageFile.ImageFile | None]]:
    """Yield the open file and, unless it is a TIFF or a CZI, Pillow's view of it."""
    with open_input(path) as file:
        start = file.read(512)
        file.seek(0)
        kind = next((k for magic, k in PICTURE_TYPES.items() if start.startswith(magic)), None)
        kind = kind if is_image(start) else None
        # A camera's raw file is built like a TIFF, and would open as its small preview.
        is_raw = start[:4] in _TIFF_STARTS and path.suffix.lower() not in IMAGE_SUFFIXES
        if is_raw or not is_image(start):
            refuse_by_name(path, start)
        if not is_image(start):
            if path.suffix.lower() in _TABLE_SUFFIXES:
                raise GrainsError(
                    f"{path.name} is a table or text and not an image; give a table of sizes to "
                    "fit."
                )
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
