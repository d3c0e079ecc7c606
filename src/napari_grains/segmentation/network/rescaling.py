"""Between the image's own pixels and the working size at which the network reads it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage as ndi

from napari_grains.segmentation.threads import for_each

_STRIP_PIXELS = 1 << 18


def resize(plane: NDArray[Any], shape: tuple[int, int]) -> NDArray[np.float32]:
    """Resample an (H, W) plane bicubically, averaging properly when it shrinks."""
    image = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(image.resize(shape[::-1], Image.Resampling.BICUBIC))


def resize_planes(
    planes: NDArray[np.float32],
    valid: NDArray[np.bool_] | None,
    shape: tuple[int, int],
    tick: Callable[[], None],
) -> tuple[NDArray[np.float32], NDArray[np.bool_] | None]:
    """Resample (H, W, C) `planes`, which are 0 where not `valid`, and `valid` with them."""
    if planes.shape[:2] == shape:
        return planes, valid
    out = np.empty((*shape, planes.shape[2]), np.float32)

    def resample(channel: int) -> None:
        out[..., channel] = resize(planes[..., channel], shape)

    for_each(resample, range(planes.shape[2]), lambda fraction: tick())
    if valid is None:
        return out, None
    weight = resize(valid, shape)
    out /= np.maximum(weight, 0.25)[..., None]
    return out, weight >= min(0.25, weight.max())


def resize_labels(
    labels: NDArray[np.int32], shape: tuple[int, int], tick: Callable[[], None]
) -> NDArray[np.int32]:
    """Resample labels without steps, by a vote of the four nearest with bilinear weights."""
    if labels.shape == shape:
        return labels
    (row, down), (column, right) = (
        _cells(*sizes) for sizes in zip(labels.shape, shape, strict=True)
    )
    ring = np.pad(labels, 1, mode="edge")
    corners = [ring[:-1, :-1], ring[:-1, 1:], ring[1:, :-1], ring[1:, 1:]]
    mixed = (corners[0] != corners[1]) | (corners[0] != corners[2]) | (corners[0] != corners[3])
    out = np.empty(shape, np.int32)
    step = max(1, _STRIP_PIXELS // shape[1])

    def vote(top: int) -> None:
        rows = row[top : top + step]
        out[top : top + step] = ring[rows][:, column]
        y, x = np.nonzero(mixed[rows][:, column])
        y += top
        at = row[y] * ring.shape[1] + column[x]
        near = [ring.ravel()[at + offset] for offset in (0, 1, ring.shape[1], ring.shape[1] + 1)]
        weights = [v * u for v in (1 - down[y], down[y]) for u in (1 - right[x], right[x])]
        votes = [sum(w * (a == b) for b, w in zip(near, weights, strict=True)) for a in near]
        out[y, x] = np.choose(np.argmax(votes, axis=0), near)

    for_each(vote, range(0, shape[0], step), lambda fraction: tick())
    return out


def values_at(plane: NDArray[np.float32], places: NDArray[np.float64]) -> NDArray[np.float64]:
    """Interpolate `plane` at (2, n) `places`, given as fractions of its height and width."""
    at = places * np.array(plane.shape)[:, None] - 0.5
    return np.asarray(ndi.map_coordinates(plane, at, order=1, mode="nearest"), float)


def _cells(old: int, new: int) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """Return, for each new pixel, the old one before it (counted from -1) and how far past."""
    position = (np.arange(new) + 0.5) * old / new + 0.5
    return position.astype(np.intp), (position % 1).astype(np.float32)
