"""Watersheds and distances worked in tiles, so that time is linear and work can be cancelled."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi
from skimage.measure import label
from skimage.segmentation import watershed

from napari_grains.progress import Progress
from napari_grains.segmentation.threads import for_each

Box = tuple[slice, slice]


def tiles(shape: tuple[int, ...], side: int, margin: int) -> Iterator[tuple[Box, Box, Box]]:
    """Yield each tile with its margin, the tile alone, and the tile's place within the first.

    All starts are multiples of 16 if `margin` is.
    """
    spans = []
    for size in shape[:2]:
        count = -(-size // side)
        step = -(-size // (16 * count)) * 16
        spans.append([(start, min(start + step, size)) for start in range(0, size, step)])
    for top, bottom in spans[0]:
        for left, right in spans[1]:
            y, x = max(top - margin, 0), max(left - margin, 0)
            yield (
                np.s_[y : bottom + margin, x : right + margin],
                np.s_[top:bottom, left:right],
                np.s_[top - y : bottom - y, left - x : right - x],
            )


def flood(
    relief: NDArray[np.float32],
    seeds: NDArray[np.bool_],
    progress: Progress,
    *,
    within: NDArray[np.bool_] | None = None,
    reach: int = 32,
) -> NDArray[np.int32]:
    """Grow each connected patch of `seeds` over `relief` and return connected fragments.

    The fragments cover the (H, W) image, or just `within`. Ground that lies more than `reach`
    pixels from its seed may become a fragment of its own.
    """
    markers = ndi.label(seeds)[0]
    out = np.empty(relief.shape, np.int32)

    def grow(boxes: tuple[Box, Box, Box]) -> None:
        wide, tile, inner = boxes
        # The inside of a seed has nothing to do, and would only fill the queue.
        active = ~ndi.binary_erosion(seeds[wide], border_value=1)
        if within is not None:
            active &= within[wide]
        grown = watershed(relief[wide], markers[wide], mask=active)
        out[tile] = np.where(active, grown, markers[wide])[inner] + 1

    for_each(grow, tiles(relief.shape, max(512, 4 * reach), reach), progress)
    markers = None  # its memory is needed
    return connected(out, within)


def connected(labels: NDArray[np.int32], within: NDArray[np.bool_] | None) -> NDArray[np.int32]:
    """Number the connected pieces of `labels` that lie `within`. Overwrites `labels`."""
    if within is not None:
        labels *= within
    return np.asarray(label(labels, connectivity=1), np.int32)


def spread(labels: NDArray[np.int32], reach: int, progress: Progress) -> NDArray[np.int32]:
    """Give each 0 within `reach` pixels of a label the nearest one, so that they meet midway."""
    out = labels.copy()

    def fill(boxes: tuple[Box, Box, Box]) -> None:
        wide, tile, inner = boxes
        if labels[wide].any():
            distance, nearest = ndi.distance_transform_edt(labels[wide] == 0, return_indices=True)
            out[tile] = (labels[wide][tuple(nearest)] * (distance <= reach))[inner]

    for_each(fill, tiles(labels.shape, max(512, 4 * reach), reach + 1), progress)
    return out


def depth(inside: NDArray[np.bool_], limit: int, progress: Progress) -> NDArray[np.float32]:
    """Return the distance to the nearest pixel that is not `inside`, up to `limit`."""
    out = np.full(inside.shape, limit, np.float32)

    def measure(boxes: tuple[Box, Box, Box]) -> None:
        wide, tile, inner = boxes
        if not inside[wide].all():
            out[tile] = np.minimum(ndi.distance_transform_edt(inside[wide])[inner], limit)

    for_each(measure, tiles(inside.shape, max(512, 4 * limit), limit), progress)
    return out


def stage(progress: Progress, start: float, stop: float) -> Progress:
    """Return a callback that reports its 0 to 1 as `start` to `stop` of `progress`."""
    return lambda fraction: progress(start + (stop - start) * fraction)
