"""From files or arrays to a section."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_grains.analysis.section import Section, Source
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.readers import read_image


def open_section(source: Source, settings: Settings) -> Section:
    """Read a file or take an array, or several of either as registered images of one field."""
    items: Any = [source] if isinstance(source, str | os.PathLike) else source
    if isinstance(items, list | tuple) and items and isinstance(items[0], str | os.PathLike):
        images = [read_image(path) for path in items]
        if len({image.planes[0].shape[:2] for image in images}) > 1:
            raise GrainsError("The images of one field differ in size; register and crop them.")
        masks = [image.mask for image in images if image.mask is not None]
        section = Section(
            name=images[0].path.stem,
            planes=tuple(plane for image in images for plane in image.planes),
            mask=np.logical_or.reduce(masks) if masks else None,
            pixel_size=images[0].pixel_size,
            pixel_size_source=images[0].pixel_size_source,
            paths=tuple(image.path.absolute() for image in images),
            hashes=tuple(image.sha256 for image in images),
            notes=tuple(dict.fromkeys(note for image in images for note in image.notes)),
        )
    else:
        section = Section(planes=as_planes(items))
    if settings.plane is None:
        return section
    if settings.plane > len(section.planes):
        raise GrainsError(
            f"There is no plane {settings.plane} in an image of {len(section.planes)}; "
            "choose one of those, counting from 1."
        )
    return replace(section, planes=(section.planes[settings.plane - 1],))


def as_planes(image: Any) -> tuple[NDArray[Any], ...]:
    """Split an array, or a list of them, into planes of (H, W) or (H, W, 3 or 4)."""
    if isinstance(image, list | tuple) and image and np.ndim(image[0]) >= 2:
        return tuple(plane for item in image for plane in as_planes(item))
    array = np.asarray(image)
    if array.dtype.kind not in "biuf" or not 2 <= array.ndim <= 4 or array.size == 0:
        raise GrainsError(
            f"An array of shape {array.shape} and type {array.dtype} is no image; give a file name "
            "or an array of rows by columns."
        )
    if array.ndim == 3 and array.shape[-1] == 1:
        return (array[..., 0],)
    if array.ndim == 2 or (array.ndim == 3 and array.shape[-1] in (3, 4)):
        return (array,)
    return as_planes(list(array))
