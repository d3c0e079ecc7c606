"""A picture at a modest size, from 0 to 1, in which to look for what is not specimen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Mask
from napari_grains.segmentation.views import Views

_SIDE = 2100


@dataclass(frozen=True)
class Subsample:
    """Every `step`-th pixel, not averaged, so that what is exactly flat stays so."""

    planes: NDArray[np.float32]
    """(C, h, w); 0 is the picture's darkest value and 1 its brightest."""
    valid: Mask
    step: int

    @cached_property
    def inks(self) -> list[Mask]:
        """Where the picture is as programs draw on it: white, black, or a pure colour."""
        low, high = self.planes.min(axis=0), self.planes.max(axis=0)
        inks = [low > 0.88, high < 0.1]
        if len(self.planes) == 3:
            inks.append((high > 0.7) & (low < 0.3 * high))
        return [ink & self.valid for ink in inks]


def subsample_of(field: Views) -> Subsample:
    """Return the subsample of all channels of `field`."""
    step = -(-max(field.shape) // _SIDE)
    raw = np.stack([plane[::step, ::step] for plane in field.planes])
    valid = np.ones(raw.shape[1:], bool)
    if field.excluded is not None and not field.excluded[::step, ::step].all():
        valid = ~field.excluded[::step, ::step]
    values = raw if valid.all() else raw[:, valid]
    low, high = float(values.min()), float(values.max())
    planes = np.zeros(raw.shape, np.float32)
    # Single precision is exact for 8 and 16 bits, but would lose digits under a large offset.
    offset = np.float32(low) if raw.itemsize <= 2 else np.float64(low)
    for plane, source in zip(planes, raw, strict=True):
        np.divide(source - offset, (high - low) or 1.0, out=plane, where=valid.all() or valid)
    if raw.dtype.kind == "f":
        np.nan_to_num(planes, copy=False)
    return Subsample(planes, valid, step)


def enlarged(mask: Mask, factor: int, shape: tuple[int, ...]) -> Mask:
    """Repeat each pixel `factor` times both ways, and cut or extend the result to `shape`."""
    rows, columns = (
        np.minimum(np.arange(new) // factor, old - 1)
        for new, old in zip(shape, mask.shape, strict=True)
    )
    return np.asarray(mask[:, columns][rows])
