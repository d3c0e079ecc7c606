"""What each way of reading an image hands back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_grains.choices import Mode
from napari_grains.doubts import Doubt
from napari_grains.errors import GrainsError
from napari_grains.segmentation.boundaries.grain_maps import GrainMaps
from napari_grains.segmentation.boundaries.hierarchy import Hierarchy
from napari_grains.segmentation.phases.classifier import PhaseMap


@dataclass(frozen=True)
class Partition:
    """Finished labels, or what to cut them from, with the smallest grain that shows, in px."""

    mode: Mode
    source: GrainMaps | Hierarchy | NDArray[np.int32]
    min_diameter: float
    notes: tuple[Doubt, ...] = ()
    diameter: float = 0.0
    """For a micrograph, the grain size that the survey saw, in px."""
    zoom: float = 1.0
    """For a micrograph, working pixels per pixel."""
    taught: bool = False
    phase_map: PhaseMap | None = None
    """For a map of classes with several kinds of grain."""


def no_grains() -> GrainsError:
    return GrainsError(
        "No grains can be seen in this image, which looks blank or like noise; "
        "choose a picture in which the grains or their boundaries show."
    )
