"""Choose how to read an image, do the slow work once, and cut it as often as asked."""

import math
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_grains.doubts import Doubt, check
from napari_grains.errors import GrainsError
from napari_grains.progress import Progress
from napari_grains.segmentation.hierarchy import MAX_THRESHOLD, Hierarchy
from napari_grains.segmentation.label_images import flatness, read_flat
from napari_grains.segmentation.micrograph import read_micrograph
from napari_grains.segmentation.partition import Mode, Partition, no_grains
from napari_grains.segmentation.tracing import clear_untraced, read_particles, read_tracing
from napari_grains.segmentation.two_tones import separates, tones
from napari_grains.segmentation.views import Images, Views, read_views

_THRESHOLDS = (MAX_THRESHOLD - 0.05, 0.5, 0.08)
"""The strength that a boundary needs at sensitivity -1, 0 and 1."""


class Segmenter:
    """An image made ready by `prepare`, from which labels come at once for any setting."""

    def __init__(self, reading: Partition) -> None:
        self._reading = reading

    @property
    def mode(self) -> Mode:
        """How the image was read; never "auto"."""
        return self._reading.mode

    @property
    def min_diameter(self) -> float:
        """The smallest grain that this image shows reliably, as an equivalent diameter in px."""
        return round(self._reading.min_diameter, 1)

    @property
    def notes(self) -> tuple[Doubt, ...]:
        """Plain sentences on why the result deserves doubt, if it does."""
        return self._reading.notes

    def labels(
        self, *, min_diameter: float | None = None, sensitivity: float = 0.0
    ) -> NDArray[np.int32]:
        """Return a new (H, W) label image. The options are those of `segment`."""
        _check_controls(min_diameter, sensitivity)
        source = self._reading.source
        if not isinstance(source, Hierarchy):
            return source.copy()
        diameter = self.min_diameter if min_diameter is None else min_diameter
        threshold = float(np.interp(sensitivity, (-1, 0, 1), _THRESHOLDS))
        labels = source.labels(threshold, math.pi / 4 * diameter * diameter)
        if self.mode == "traced":
            clear_untraced(labels)
        return labels


def prepare(
    image: Images,
    mode: Mode = "auto",
    *,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Segmenter:
    """Do the slow part of `segment`, which describes the arguments."""
    if mode not in get_args(Mode):
        raise GrainsError(f"There is no mode {mode!r}; choose from {', '.join(get_args(Mode))}.")
    report = progress or (lambda fraction: None)
    report(0.0)
    segmenter = Segmenter(_read(read_views(image, mask), mode, report))
    report(1.0)
    return segmenter


def segment(
    image: Images,
    mode: Mode = "auto",
    *,
    min_diameter: float | None = None,
    sensitivity: float = 0.0,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
) -> NDArray[np.int32]:
    """Find the grains in a picture of a section.

    Parameters
    ----------
    image : (H, W) or (H, W, 3 or 4) array of any real type, or several
        Several registered pictures of one field, such as polariser angles, come as a list or as
        an (N, H, W) or (N, H, W, 3) array. Transparent and NaN pixels are masked.
    mode
        What tells the grains apart: their "color" or brightness, dark or bright "lines",
        "traced" boundaries, ready-made "labels", or a matrix between loose "particles".
        "auto" decides from the image.
    min_diameter
        The smallest grain, as an equivalent diameter in pixels; by default chosen from the image.
        Smaller ones join a neighbour. Ready-made labels are left as they are.
    sensitivity
        From -1 for fewer boundaries to 1 for more.
    mask : (H, W) bool
        True for pixels to leave out.
    progress
        Called with the fraction done; an exception raised in it cancels the work.

    Returns
    -------
    (H, W) int32
        One positive number for each grain, and 0 for the mask and the matrix.

    Raises
    ------
    GrainsError
        If the image shows no grains, or an argument makes no sense.
    """
    _check_controls(min_diameter, sensitivity)
    segmenter = prepare(image, mode, mask=mask, progress=progress)
    return segmenter.labels(min_diameter=min_diameter, sensitivity=sensitivity)


def _check_controls(min_diameter: float | None, sensitivity: float) -> None:
    if min_diameter is not None and not 0 <= min_diameter < math.inf:
        raise GrainsError(
            f"The smallest grain cannot be {min_diameter} px across; give 0 or a positive size."
        )
    if not -1 <= sensitivity <= 1:
        raise GrainsError(f"The sensitivity cannot be {sensitivity}; give a value from -1 to 1.")


def _read(field: Views, mode: Mode, progress: Progress) -> Partition:
    if mode == "labels":
        return read_flat(field, progress, as_given=True)
    reading = _read_drawing(field, mode, progress) or read_micrograph(field, mode, progress)
    if isinstance(reading.source, Hierarchy):
        areas = reading.source.areas(_THRESHOLDS[1], math.pi / 4 * reading.min_diameter**2)
        if len(areas) < (1 if reading.mode == "particles" else 2):
            raise no_grains()
    return reading


def _read_drawing(field: Views, mode: Mode, progress: Progress) -> Partition | None:
    """Read an image of flat tones exactly, or return None if it is to be read as a photograph."""
    if mode in ("color", "lines"):
        return None
    box = field.busiest()
    window = field.crop(box)
    flat = flatness(window) if mode == "auto" else None
    if flat == "labels":
        return read_flat(field, progress, as_given=False)
    tick = partial(progress, 0.02)
    sample = tones(window, tick)
    clean = sample.are_clean()
    if mode == "traced" and sample.mottling > 0.16:
        raise no_grains()
    if mode != "traced" and not clean:
        return read_flat(field, progress, as_given=False) if flat else None
    whole = tones(field, tick)
    ink, valid = whole.ink, whole.valid
    del whole
    progress(0.05)
    ink_between, is_lines = separates(ink[box], valid[box] & ~ink[box])
    between = ink if ink_between else valid & ~ink
    if mode == "traced" or (mode == "auto" and is_lines):
        reading = read_tracing(between, valid, progress)
        doubt = check(
            "not-a-tracing",
            "This picture has more tones than a tracing; if lines are missed, use mode lines.",
        )
        return reading if clean else replace(reading, notes=(*reading.notes, doubt))
    return read_particles(valid & ~between, valid, progress)
