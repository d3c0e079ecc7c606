"""A section: an image with its calibration and its labels, before anything is counted."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skimage import draw

from napari_grains.analysis.settings import Settings, Stage, settings_behind
from napari_grains.arrays import Mask
from napari_grains.choices import Sampling
from napari_grains.doubts import Doubt
from napari_grains.errors import GrainsError
from napari_grains.measurement.frame import Frame
from napari_grains.readers import PixelSize, convert, parse_length
from napari_grains.review.answers import Answer
from napari_grains.review.evidence import Evidence
from napari_grains.segmentation.phases.classifier import PhaseMap
from napari_grains.segmentation.taught.model import Taught

AnyPath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = AnyPath | ArrayLike | Sequence[AnyPath] | Sequence[ArrayLike]
LABELS_MIN_DIAMETER = 3.0  # pixels: below this an area of whole pixels says little


@dataclass(frozen=True, eq=False, kw_only=True)
class Section:
    """`pixel_size` and `mask` are the file's or the caller's; the settings' are applied later."""

    name: str = "section"
    planes: tuple[NDArray[Any], ...] = ()  # empty for labels without an image
    labels: NDArray[Any] | None = None
    ready_labels: NDArray[Any] | None = None  # came with the file, and stand in for segmenting
    mask: Mask | None = None
    outside: Mask | None = None  # found not to be specimen when the labels were made
    pixel_size: PixelSize | None = None
    pixel_size_source: str = ""
    paths: tuple[Path, ...] = ()
    hashes: tuple[str, ...] = ()
    mode: str = "labels"  # how the labels were made
    taught: Taught | None = None  # the taught network that made them, if one did
    auto_min_diameter: float = LABELS_MIN_DIAMETER  # pixels
    min_pore_diameter: float = LABELS_MIN_DIAMETER  # pixels; smaller pores were left to a grain
    corrected: bool = False  # a person has edited or supplied the labels
    # The automatic frame as it lay before the labels were corrected, with the rule that it suits.
    placed: tuple[Sampling, Frame] | None = None
    evidence: Evidence | None = None  # what automatic labels were cut from
    answers: tuple[Answer, ...] = ()  # about its doubtful places; the labels already follow them
    phase_map: PhaseMap | None = None  # came with the file, or was saved
    notes: tuple[Doubt, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.planes[0] if self.labels is None else self.labels).shape[:2]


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


def detection_limit_px(section: Section, settings: Settings) -> float:
    """Return the smallest profile that is measured, whether of a grain or of a pore."""
    if settings.measure == "grains":
        return min_diameter_px(section, settings)
    asked = 0.0 if settings.min_diameter is None else min_diameter_px(section, settings)
    return max(asked, section.min_pore_diameter, LABELS_MIN_DIAMETER)


def stage_key(stage: Stage, section: Section, settings: Settings) -> tuple[Any, ...]:
    """Return values that are equal whenever a stage would give the same for this section."""
    # The smallest grain may be given as a length, and then depends on the pixel size too.
    return tuple(
        min_diameter_px(section, settings)
        if name == "min_diameter" and settings.min_diameter is not None
        else getattr(settings, name)
        for name in settings_behind(stage)
    )


def mask_of(section: Section, settings: Settings) -> Mask | None:
    """Return the section's mask together with the settings' polygons."""
    if not settings.masks:
        return section.mask
    mask = np.zeros(section.shape, dtype=bool) if section.mask is None else section.mask.copy()
    for polygon in settings.masks:
        x, y = np.array(polygon).T - 0.5
        mask[draw.polygon(y, x, section.shape)] = True
    return mask
