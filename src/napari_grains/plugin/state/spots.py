"""A pore or a particle that segmenting missed, found from one click on it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi

from napari_grains.arrays import Labels, Mask

_STANDS_OUT = 5  # times the usual difference of the grain's pixels from its colour
_FAINT = 2  # the same for a particle, which was missed because it is faint
_LEAST_CONTRAST = 0.15  # of the range of brightness nearby


def spot_at(
    image: NDArray[Any], labels: Labels, row: int, column: int
) -> tuple[NDArray[np.intp], ...] | None:
    """Return the pixels of the spot under a point, or None if the point looks like its grain."""
    grain = labels == labels[row, column]
    rows, columns = (np.flatnonzero(grain.any(axis=axis)) for axis in (1, 0))
    reach = max(len(rows), len(columns)) // 2 + 2
    top, left = max(rows[0] - reach, 0), max(columns[0] - reach, 0)
    box = np.s_[top : rows[-1] + reach, left : columns[-1] + reach]
    return _spot(image, grain, box, row, column, _STANDS_OUT)


def particle_at(
    image: NDArray[Any], matrix: Mask, row: int, column: int, width: float
) -> tuple[NDArray[np.intp], ...] | None:
    """Return the pixels of a particle in `matrix`, where others are about `width` px wide."""
    for reach in (round(times * max(width, 8)) for times in (2.5, 8)):
        box = np.s_[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
        spot = _spot(image, matrix, box, row, column, _FAINT)
        if spot and max(np.abs(spot[0] - row).max(), np.abs(spot[1] - column).max()) < reach - 1:
            free = matrix[spot]
            return spot[0][free], spot[1][free]
    return None


def _spot(
    image: NDArray[Any],
    ground: Mask,
    box: tuple[slice, slice],
    row: int,
    column: int,
    stands_out: float,
) -> tuple[NDArray[np.intp], ...] | None:
    top, left = box[0].start, box[1].start
    at, grain = (row - top, column - left), ground[box]
    colors = np.nan_to_num(np.atleast_3d(image[box])[..., :3].astype(np.float32))
    colors = ndi.gaussian_filter(colors, (0.7, 0.7, 0))

    from_grain = np.linalg.norm(colors - np.median(colors[grain], axis=0), axis=-1)
    least = max(stands_out * np.median(from_grain[grain]), _LEAST_CONTRAST * np.ptp(colors))
    if from_grain[at] <= least:
        return None
    alike = np.linalg.norm(colors - colors[at], axis=-1) < from_grain
    # Etched boundaries are as dark as pores, and would lead from one pore to the next.
    depth = ndi.distance_transform_edt(alike)
    near = depth[max(at[0] - 3, 0) : at[0] + 4, max(at[1] - 3, 0) : at[1] + 4].max()
    radius = max(0.5 * near, 1.5)
    if not (depth > radius).any():
        return None
    pieces, _ = ndi.label(alike & (ndi.distance_transform_edt(depth <= radius) <= radius + 1))
    spot = ndi.binary_fill_holes(pieces == pieces[at])
    if not pieces[at] or spot.sum() > 0.6 * grain.sum():
        return None
    rows, columns = np.nonzero(spot)
    return rows + top, columns + left
