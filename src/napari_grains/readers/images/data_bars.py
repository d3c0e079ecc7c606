"""Finding an instrument's data bar in the picture, where the header does not locate it."""

import numpy as np

from napari_grains.arrays import Pixels


def rows_above_bar(plane: Pixels) -> int | None:
    """Return the rows of specimen above a drawn panel at the foot of an image, if it has one.

    A detector's noise leaves no value with much of a row. A panel starts with a row of one
    value, and its ground fills much of every row that has lettering.
    """
    start = len(plane) * 3 // 4
    foot = plane[start:] if plane.ndim == 2 else plane[start:, :, 1]
    if foot.dtype == np.uint8:  # JPEG blurs the ground by a few values
        counts = np.array([np.bincount(row, minlength=256) for row in foot])
        share = (counts[:, :-2] + counts[:, 1:-1] + counts[:, 2:]).max(axis=1) / foot.shape[1]
    else:
        share = np.array([np.unique(row, return_counts=True)[1].max() / row.size for row in foot])
    margin = 1 + len(plane) // 200  # Zeiss leaves a sliver of specimen below its panel
    for row in np.flatnonzero(share > 0.97):
        panel = share[row:-margin]
        lettered = len(panel) >= max(4, len(plane) // 50) and panel.min() < 0.97
        if lettered and panel.min() > 0.3 and (row == 0 or share[row - 1] <= 0.97):
            return start + int(row)
    return None
