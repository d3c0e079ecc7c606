"""The masked surround of a specimen: the mount, a transparent rim, a data bar.

It cuts grains as the image's edge does. Masks inside the specimen, such as bubbles, do not.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_grains.arrays import Mask

_COARSE = 200  # blocks along the longer side when looking for a free rectangle


def surround_of(mask: Mask | None) -> Mask | None:
    """Return the parts of a mask that reach the image's edge, or None."""
    if mask is None or not (mask[[0, -1]].any() or mask[:, [0, -1]].any()):
        return None
    parts, count = ndimage.label(mask)
    outer = np.zeros(count + 1, dtype=bool)
    outer[parts[[0, -1]]] = outer[parts[:, [0, -1]]] = True
    outer[0] = False
    return np.asarray(outer[parts])


def labels_beside(labels: NDArray[np.int32], mask: Mask) -> NDArray[np.int32]:
    """Return the labels, with repeats, that share a pixel side with the mask."""
    beside = [labels[1:][mask[:-1] & ~mask[1:]], labels[:-1][mask[1:] & ~mask[:-1]]]
    left, right = mask[:, :-1], mask[:, 1:]
    beside += [labels[:, 1:][left & ~right], labels[:, :-1][right & ~left]]
    return np.concatenate(beside)


def free_rectangle(surround: Mask) -> tuple[int, int, int, int]:
    """Return x, y, width and height of about the largest upright rectangle clear of the mask."""
    height, width = surround.shape
    block = -(-max(height, width) // _COARSE)
    rows, columns = np.arange(0, height, block), np.arange(0, width, block)
    blocked = np.logical_or.reduceat(np.logical_or.reduceat(surround, rows), columns, axis=1)
    best, best_area = (0, 0, width, height), 0
    for top in range(rows.size):
        closed = np.logical_or.accumulate(blocked[top:], axis=0)
        index = np.arange(columns.size)
        run = index - np.maximum.accumulate(np.where(closed, index, -1), axis=1)
        areas = run * np.arange(1, len(closed) + 1)[:, None]
        depth, last = (int(i) for i in np.unravel_index(areas.argmax(), areas.shape))
        if areas[depth, last] > best_area:
            best_area = areas[depth, last]
            x, y = (last + 1 - int(run[depth, last])) * block, top * block
            best = x, y, min((last + 1) * block, width) - x, min((depth + 1) * block, height - y)
    return best
