"""A section: an image with its calibration and its labels, before anything is counted."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skimage import draw

from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.progress import Progress
from napari_grains.readers import PixelSize, convert, parse_length, read_image
from napari_grains.segmentation import Segmenter, prepare

AnyPath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = AnyPath | ArrayLike | Sequence[AnyPath] | Sequence[ArrayLike]
Mask: TypeAlias = NDArray[np.bool_]
LABELS_MIN_DIAMETER = 3.0  # pixels: below this an area of whole pixels says little


@dataclass(frozen=True, eq=False, kw_only=True)
class Section:
    """`pixel_size` and `mask` are the file's or the caller's; the settings' are applied later."""

    name: str = "section"
    planes: tuple[NDArray[Any], ...] = ()  # empty for labels without an image
    labels: NDArray[Any] | None = None
    mask: Mask | None = None
    pixel_size: PixelSize | None = None
    pixel_size_source: str = ""
    paths: tuple[Path, ...] = ()
    hashes: tuple[str, ...] = ()
    mode: str = "labels"  # how the labels were made
    auto_min_diameter: float = LABELS_MIN_DIAMETER  # pixels
    corrected: bool = False  # a person has edited or supplied the labels
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.planes[0] if self.labels is None else self.labels).shape[:2]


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


def pixel_size_of(section: Section, settings: Settings) -> PixelSize | None:
    assert not isinstance(settings.pixel_size, str)  # parsed by Settings
    return settings.pixel_size or section.pixel_size


def min_diameter_px(section: Section, settings: Settings) -> float:
    """Return the smallest grain as the diameter of a disc of as many pixels."""
    if settings.min_diameter is None:
        return section.auto_min_diameter
    value, unit = parse_length(settings.min_diameter)
    if unit == "px":
        return value
    pixel = pixel_size_of(section, settings)
    if pixel is None:
        raise GrainsError(
            f"The smallest grain is given as {settings.min_diameter} but the image has no pixel "
            "size; give one, or give the smallest grain in px."
        )
    return convert(value, unit, pixel.unit) / pixel.mean


def mask_of(section: Section, settings: Settings) -> Mask | None:
    """Return the section's mask together with the settings' polygons."""
    if not settings.masks:
        return section.mask
    mask = np.zeros(section.shape, dtype=bool) if section.mask is None else section.mask.copy()
    for polygon in settings.masks:
        x, y = np.array(polygon).T - 0.5
        mask[draw.polygon(y, x, section.shape)] = True
    return mask


def prepare_segmenter(
    section: Section, settings: Settings, progress: Progress | None = None
) -> Segmenter:
    """Do the slow part of segmenting."""
    image = section.planes[0] if len(section.planes) == 1 else list(section.planes)
    return prepare(image, settings.mode, mask=mask_of(section, settings), progress=progress)


def segmented(section: Section, segmenter: Segmenter, settings: Settings) -> Section:
    """Do the quick part: labels for this smallest grain and sensitivity."""
    section = replace(section, auto_min_diameter=float(segmenter.min_diameter))
    smallest = None if settings.min_diameter is None else min_diameter_px(section, settings)
    return replace(
        section,
        labels=segmenter.labels(min_diameter=smallest, sensitivity=settings.sensitivity),
        mode=segmenter.mode,
        corrected=False,
        notes=tuple(dict.fromkeys((*section.notes, *segmenter.notes))),
    )
