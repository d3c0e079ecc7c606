"""Pictures of flat tones, which are read exactly: which kind one is, and who reads it."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_grains.arrays import Mask
from napari_grains.choices import Mode
from napari_grains.doubts import check
from napari_grains.progress import Progress
from napari_grains.segmentation.drawings.class_maps import read_classes
from napari_grains.segmentation.drawings.label_images import flatness, read_flat
from napari_grains.segmentation.drawings.tracing import read_particles, read_tracing
from napari_grains.segmentation.drawings.two_tones import separates, tones
from napari_grains.segmentation.partition import Partition, no_grains
from napari_grains.segmentation.specimen.lettering import without_numbers
from napari_grains.segmentation.views import Views

_NOT_A_TRACING = check(
    "not-a-tracing",
    "This picture has more tones than a tracing; if lines are missed, use mode lines.",
)
_NUMBERED = check(
    "numbered-outlines",
    "Numbers in this drawing were taken out, but those that touch a line can cut off false grains; "
    "check the outlines, or save the drawing without numbers.",
)


def read_drawing(field: Views, mode: Mode, progress: Progress) -> Partition | None:
    """Read an image of flat tones exactly, or return None if it is to be read as a photograph."""
    if mode in ("color", "lines"):
        return None
    if mode != "particles" and (classes := read_classes(field, progress)):
        return classes
    box = field.busiest()
    window = field.crop(box)
    flat = flatness(window) if mode == "auto" else None
    if flat == "labels":
        return read_flat(field, progress, as_given=False)
    tick = partial(progress, 0.02)
    sample = tones(window, tick)
    clean = sample.are_clean()
    if mode == "traced" and sample.mottling > 0.16:
        return None
    if mode != "traced" and not clean:
        return read_flat(field, progress, as_given=False) if flat else None
    whole = tones(field, tick)
    ink, valid = whole.ink, whole.valid
    del whole
    progress(0.05)
    bare, height = without_numbers(ink)
    form = separates(bare[box], valid[box] & ~bare[box])
    if height and form == (True, True) and mode != "particles":
        return _numbered(bare, valid, height, progress)
    if height:
        form = separates(ink[box], valid[box] & ~ink[box])
    if form is None:
        if mode == "auto":
            raise no_grains()
        return None
    between = ink if form[0] else valid & ~ink
    if mode == "traced" or (mode == "auto" and form[1]):
        reading = read_tracing(between, valid, progress)
        return reading if clean else replace(reading, notes=(*reading.notes, _NOT_A_TRACING))
    return read_particles(valid & ~between, valid, progress)


def _numbered(lines: Mask, valid: Mask, height: int, progress: Progress) -> Partition:
    reading = read_tracing(lines, valid, progress)
    smallest = float(np.maximum(reading.min_diameter, 1.2 * height))
    return replace(reading, min_diameter=smallest, notes=(*reading.notes, _NUMBERED))
