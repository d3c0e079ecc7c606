"""Giving a section the labels that another program made for its image."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage import measure

from napari_grains.analysis.section import Section
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.readers.images.micrograph import read_image_overlay, read_planes
from napari_grains.readers.images.planes import Plane, group_into_fields
from napari_grains.readers.labels.file_names import cellpose_pickle, label_files
from napari_grains.readers.labels.outlines import (
    Outline,
    holds_outlines,
    outlines_from,
    paint,
    read_outlines,
)
from napari_grains.segmentation import segment

_CORNER = 0.85  # of both sides; outlines of whole grains reach further on their own image
_FEWEST = 10  # fewer regions than this mark the specimen or a scale bar, and are not its grains


def with_labels_from(
    path: Path, section: Section, planes: Sequence[Plane], chosen: Sequence[int]
) -> Section:
    """Use a label image or ImageJ's outlines. `chosen` are the section's among `planes`, from 0."""
    if path.is_dir() or holds_outlines(path):
        return _outlined(section, read_outlines(path), planes, chosen, path)
    stack = read_planes(path)
    if len(stack) not in (1, len(planes)):
        raise GrainsError(
            f"{path.name} has {len(stack)} planes and its image {len(planes)}; save one plane of "
            "labels for each."
        )
    if len(stack) == 1 and len(chosen) < len(planes) and len(group_into_fields(planes)) > 1:
        raise GrainsError(
            f"{path.name} has one plane, and nothing tells which field of its image it belongs "
            "to; save one plane of labels for each plane of the image."
        )
    pixels = stack[chosen[0] if len(stack) > 1 else 0].pixels
    if any(getattr(doubt, "code", "") == "data-bar" for doubt in section.notes):
        pixels = pixels[: section.shape[0]]  # they were made with the bar on
    if pixels.shape[:2] != section.shape:
        raise GrainsError(
            f"{path.name} has {pixels.shape[1]} by {pixels.shape[0]} pixels and its image "
            f"{section.shape[1]} by {section.shape[0]}; save the labels at the image's size."
        )
    labels = _as_labels(pixels, path)
    text = f"The grains are those of {path.name}; to segment the image instead, choose a mode."
    return _supplied(section, labels, "labels", note("labels-supplied", text))


def with_labels_beside(section: Section, planes: Sequence[Plane], chosen: Sequence[int]) -> Section:
    """Use labels that lie beside the image under a usual name, or in its overlay, if any do."""
    passed_over: list[Doubt] = []
    for image in dict.fromkeys(planes[n].path for n in chosen):
        if image is None:
            continue
        in_image = [plane for plane in planes if plane.path == image]
        numbers = [in_image.index(planes[n]) for n in chosen if planes[n].path == image]
        for path in (*label_files(image), image):
            try:
                if path != image:
                    found = with_labels_from(path, section, in_image, numbers)
                elif outlines := _overlay(image):
                    found = _outlined(section, outlines, in_image, numbers, image)
                else:
                    continue
            except GrainsError as error:
                text = f"The image was segmented, as its labels could not be used. {error}"
                passed_over.append(check("labels-unusable", text))
                continue
            if (count := measure.label(found.ready_labels, connectivity=1).max()) >= _FEWEST:
                return found
            text = f"The regions in {path.name} are too few ({count}) to be taken for the grains."
            passed_over.append(note("labels-too-few", text))
        if pickled := cellpose_pickle(image):
            text = (
                f"{pickled.name} was not used, because Cellpose's _seg.npy is a pickle, which is "
                "unsafe to load, and the image was segmented instead; in Cellpose, choose File > "
                "Save masks as PNG/tif."
            )
            passed_over.append(check("seg-npy-unused", text))
    return replace(section, notes=(*section.notes, *passed_over))


def _overlay(image: Path) -> list[Outline]:
    return [
        outline for outline in outlines_from(read_image_overlay(image), image) if not outline.is_box
    ]


def _as_labels(pixels: NDArray[Any], path: Path) -> NDArray[Any]:
    if pixels.ndim == 3 and not np.ptp(pixels, axis=2).any():
        pixels = pixels[..., 0]
    changes = np.atleast_3d(pixels[:, 1:] != pixels[:, :-1]).any(axis=2)
    if changes.mean() > 0.5:
        raise GrainsError(
            f"{path.name} is a picture and not labels; save each grain as one number."
        )
    if pixels.ndim == 2 and np.unique(pixels[:: max(1, len(pixels) // 200)]).size > _FEWEST:
        return segment(pixels, "labels")
    try:
        return segment(pixels)  # colours, a tracing, a binary mask or a map of classes
    except GrainsError:
        raise GrainsError(f"{path.name} shows no grains; save each grain as one number.") from None


def _outlined(
    section: Section,
    outlines: Sequence[Outline],
    planes: Sequence[Plane],
    chosen: Sequence[int],
    path: Path,
) -> Section:
    if len(planes) > 1:
        outlines = [
            outline for outline in outlines if outline.plane in (0, *(n + 1 for n in chosen))
        ]
    if not outlines:
        raise GrainsError(f"{path.name} has no closed outlines for this image; outline the grains.")
    right = max(float(points[:, 0].max()) for outline in outlines for points in outline.paths)
    bottom = max(float(points[:, 1].max()) for outline in outlines for points in outline.paths)
    if right > 1.05 * section.shape[1] + 2 or bottom > 1.3 * section.shape[0] + 2:
        raise GrainsError(
            f"The outlines in {path.name} reach to {right:.0f} by {bottom:.0f} pixels, outside an "
            f"image of {section.shape[1]} by {section.shape[0]}; give the image they were drawn on."
        )
    labels, hidden, doubts = paint(outlines, section.shape, path)
    cover = 100 * np.count_nonzero(labels) / labels.size
    text = (
        f"The grains are the {len(outlines) - hidden} outlines in {path.name}, which cover "
        f"{cover:.0f} % of the image and were taken to be all its grains; to segment the image "
        "instead, choose a mode."
    )
    notes = [note("labels-supplied", text), *doubts]
    left, top = np.min([p.min(axis=0) for outline in outlines for p in outline.paths], axis=0)
    in_corner = right < _CORNER * section.shape[1] and bottom < _CORNER * section.shape[0]
    if in_corner and left < 0.15 * right and top < 0.15 * bottom and len(outlines) >= _FEWEST:
        text = (
            f"The outlines in {path.name} fill only the top left corner ({right:.0f} by "
            f"{bottom:.0f} of {section.shape[1]} by {section.shape[0]} pixels), as if they were "
            "drawn on a smaller copy; if so, give that copy with its own pixel size."
        )
        notes.append(check("outlines-in-corner", text))
    if hidden:
        text = f"{hidden} outlines that repeat or enclose others were left out."
        notes.append(note("outlines-overlap", text))
    return _supplied(section, labels, "outlines", *notes)


def _supplied(section: Section, labels: NDArray[Any], mode: str, *notes: Doubt) -> Section:
    return replace(section, ready_labels=labels, mode=mode, notes=(*section.notes, *notes))
