"""The magnifications at which the network reads a picture."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats32
from napari_grains.segmentation.network.survey import clarity_at
from napari_grains.segmentation.network.unet import KINDS
from napari_grains.segmentation.threads import in_parallel

_COARSE, _CLOSE, _FINE = 26.0, 48.0, 68.0
"""The range of grain diameters, in working pixels, at which the network reads well."""
_ENLARGEMENT = 2.0
"""Enlarging further shows nothing new, once grains are `_CLOSE`."""
_LEAST_SAY = 0.2  # a second reading with less would cost much and change little


class Plan(NamedTuple):
    """How to read a picture. A zoom is a number of working pixels per pixel."""

    zoom: float
    coarser: float = 0.0
    """The zoom of a second reading, in which scratches and cracks fade."""
    say: float = 0.0
    """The second reading's share in the result; 0 if there is none."""
    credit: float = 0.0
    """Added to the log-odds of a boundary: a faint line counts for more on a clean surface."""

    @property
    def mean_zoom(self) -> float:
        return self.zoom + self.say * (self.coarser - self.zoom)


def plan_for(
    planes: Floats32,
    valid: NDArray[np.bool_] | None,
    diameter: float,
    hint: Floats32,
    budget: float,
) -> Plan:
    """Read a crisp picture closely, and a cluttered one also from further off.

    `diameter` is the typical grain's in px, and `budget` the working pixels that any picture may
    use, for being enlarged or read twice.
    """
    pixels = planes.shape[0] * planes.shape[1]
    most = float(np.clip(np.sqrt(budget / pixels), 1, 3))
    if diameter * most <= _COARSE:
        return Plan(most, credit=0.25)
    if KINDS[int(hint.argmax())] == "particles":
        # Their sizes range widely and the fine ones count, so a small picture is hardly reduced.
        whole = min(1, 1.5 * _FINE / diameter, np.sqrt(budget / pixels))
        return Plan(float(min(max(_FINE / diameter, whole), most)))
    look = partial(clarity_at, planes, valid, diameter, hint=hint)
    far, near = in_parallel(look, (_COARSE, _CLOSE), lambda fraction: None)
    most = min(most, max(_ENLARGEMENT, _CLOSE / diameter))
    clutter = float(np.interp(far - near, [0.01, 0.1], [0, 1]))
    credit = 0.45 - 0.75 * clutter
    zoom = min((_FINE + clutter * (1.3 * _COARSE - _FINE)) / diameter, most)
    coarser = max(0.6 * zoom, 18 / diameter)
    if clutter < _LEAST_SAY or pixels * (zoom**2 + coarser**2) > 1.5 * budget:
        return Plan(min((_FINE + clutter * (_COARSE - _FINE)) / diameter, most), credit=credit)
    return Plan(zoom, coarser, min(clutter, 0.5), credit)
