"""What a few corrections can settle: how the shipped network's maps are cut, and false grains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from napari_grains.arrays import Floats, Labels
from napari_grains.choices import Mode
from napari_grains.segmentation.phases.features import region_features


@dataclass(frozen=True)
class Adjustment:
    """The defaults change nothing.

    `boundary` and `pore` are added to the log-odds of the two thresholds, and `smallest` multiplies
    the automatic smallest grain. A grain is false if `false_grains` times its `grain_features` is
    over 0.
    """

    mode: Mode = "auto"
    boundary: float = 0.0
    pore: float = 0.0
    smallest: float = 1.0
    false_grains: tuple[float, ...] = ()
    diameter: float = (
        0.0  # the grain size that the survey saw in the pictures that taught it, in px
    )
    channels: tuple[int, ...] = ()  # their numbers of channels

    def without_false(self, planes: Sequence[NDArray[Any]], labels: Labels) -> Labels:
        if not self.false_grains or not labels.any():
            return labels
        kept = grain_features(planes, labels) @ np.array(self.false_grains) <= 0
        kept[0] = False
        return np.asarray((np.cumsum(kept) * kept).astype(np.int32)[labels])


def shifted(threshold: float, log_odds: float) -> float:
    return float(expit(logit(threshold) + log_odds)) if log_odds else threshold


def grain_features(planes: Sequence[NDArray[Any]], labels: Labels) -> Floats:
    """Return for each label from 0 its colour and texture, ln of its width, and 1."""
    areas = np.bincount(labels.ravel())
    return np.column_stack(
        [region_features(planes, labels), np.log(areas + 1) / 2, np.ones(areas.size)]
    )
