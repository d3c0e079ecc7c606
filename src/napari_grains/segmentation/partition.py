"""What each way of reading an image hands back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from napari_grains.doubts import Doubt
from napari_grains.errors import GrainsError
from napari_grains.segmentation.hierarchy import Hierarchy

Mode = Literal["auto", "color", "lines", "traced", "labels", "particles"]


@dataclass(frozen=True)
class Partition:
    """Finished labels or a hierarchy to cut, with the smallest grain that it can show, in px."""

    mode: Mode
    source: Hierarchy | NDArray[np.int32]
    min_diameter: float
    notes: tuple[Doubt, ...] = ()


def no_grains() -> GrainsError:
    return GrainsError(
        "No grains can be seen in this image, which looks blank or like noise; "
        "choose a picture in which the grains or their boundaries show."
    )
