"""Decoding PNG, JPEG and BMP files."""

from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, ExifTags, ImageFile, JpegImagePlugin, PngImagePlugin

from napari_grains.doubts import note
from napari_grains.readers.calibration.headers import Header, picture_header
from napari_grains.readers.images.pixels import Raster, check_size, look_up

# `Image.open` would apply Pillow's own size limit, a global that is not ours to change.
PICTURE_TYPES: dict[bytes, type[ImageFile.ImageFile]] = {
    b"\x89PNG": PngImagePlugin.PngImageFile,
    b"\xff\xd8\xff": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}
_PNG_BIT_DEPTH = 24  # position in the file


def read_picture_header(image: ImageFile.ImageFile, path: Path) -> Header:
    dpi = float(image.info.get("dpi", (0,))[0])
    return picture_header((image.height, image.width), dpi, path)


def read_picture(image: ImageFile.ImageFile, file: BinaryIO, path: Path) -> Raster:
    """Decode the image that was opened from `file`."""
    check_size(path, (image.height, image.width))
    raster = Raster([])
    if image.format == "PNG":
        image.verify()  # finds a cut or a wrong checksum without unpacking anything
        file.seek(0)
        image = PngImagePlugin.PngImageFile(file)
        if image.n_frames > 1:
            raster.notes.append(
                note("animation", "The file is an animation; only its first frame was read.")
            )
    raster.orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    samples = np.array(image.convert("RGB") if image.mode == "CMYK" else image)
    if image.format == "PNG" and image.mode in ("RGB", "RGBA"):
        file.seek(_PNG_BIT_DEPTH)
        if file.read(1) == b"\x10":  # Pillow keeps only the high 8 bits of these
            file.seek(0)
            samples = imagecodecs.png_decode(file.read())

    clear = image.info.get("transparency")
    if image.mode == "1":
        samples = np.where(samples, np.uint8(255), np.uint8(0))
    if image.mode == "P":
        if clear is not None:
            raster.alpha = np.array(image.convert("RGBA").getchannel("A"))
        palette = np.zeros((256, 3), np.uint8)
        stored = np.reshape(image.getpalette() or [], (-1, 3))
        palette[: len(stored)] = stored
        samples = look_up(samples, palette, raster.notes)
    elif samples.ndim == 3 and samples.shape[2] in (2, 4):
        raster.alpha = samples[..., -1]
        samples = samples[..., 0] if samples.shape[2] == 2 else samples[..., :3]
    elif clear is not None:  # one grey value or colour stands for "transparent"
        raster.alpha = np.asarray(np.atleast_3d(samples != clear).any(axis=2), np.uint8)
    raster.planes.append(samples)
    return raster
