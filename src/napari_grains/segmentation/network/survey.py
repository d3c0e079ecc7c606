"""A first look at a micrograph: what tells its grains apart, and how large they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax

from napari_grains.arrays import Floats32
from napari_grains.segmentation.network import unet
from napari_grains.segmentation.network.channels import standardise
from napari_grains.segmentation.network.rescaling import resize_planes

_PATCH = 160
_PATCHES = 4
_SMALLEST_SIDE = 40
_AMPLE, _CRISP = 40, 0.5  # px and clarity; at twice the size such grains are too large to read
_READABLE = (unet.DIAMETERS > 12) & (unet.DIAMETERS < 60)


@dataclass(frozen=True)
class Survey:
    """What the network makes of a picture, pooled over the magnifications it reads best."""

    kinds: NDArray[np.float64]
    """The probability of each of `unet.KINDS`."""
    diameter: float
    """The typical diameter of the grain under a random point, in pixels."""
    clarity: float
    """`clarity` at the best magnification."""


def clarity(boundary: Floats32) -> float:
    """Return how decided a map of boundary probability is: 0 if all one grey, 1 if only 0 and 1."""
    mean = float(boundary.mean())
    return float(boundary.var()) / (mean * (1 - mean) + 1e-3)


def survey(planes: Floats32, valid: NDArray[np.bool_] | None, tick: Callable[[], None]) -> Survey:
    """Look at a few patches of (H, W, C) `planes` at each halving of their size, smallest first.

    Noise and pits look like grains from close by, and clusters of grains from far off,
    but neither gives a clear boundary map, so such magnifications get next to no say.
    """
    weight = np.ones(planes.shape[:2], np.float32) if valid is None else valid.astype(np.float32)
    pixels = weight.size
    levels = [_sample(planes, weight > 0.5)]
    while min(weight.shape) >= 2 * _SMALLEST_SIDE:
        tick()
        planes, weight = _halve(planes), _halve(weight)
        if not (weight > 0.5).any():
            break
        levels.append(_sample(planes, weight > 0.5))
    looks: list[Survey] = []
    says = []
    for number in reversed(range(len(levels))):
        tick()
        look, readable = _look(*levels[number])
        says.append(readable * (look.clarity * (1 - look.kinds[-1])) ** 6 + 1e-30)
        looks.append(Survey(look.kinds, look.diameter * 2**number, look.clarity))
        if look.diameter > _AMPLE and look.clarity > _CRISP and says[-1] < max(says):
            break  # the best magnification is passed
    diameter = float(np.exp(np.average([np.log(look.diameter) for look in looks], weights=says)))
    return Survey(
        np.average([look.kinds for look in looks], axis=0, weights=says),
        diameter,
        # A "grain" that is larger than the whole picture is shading.
        looks[int(np.argmax(says))].clarity if diameter**2 < pixels else 0.0,
    )


def clarity_at(
    planes: Floats32, valid: NDArray[np.bool_] | None, diameter: float, size: float, hint: Floats32
) -> float:
    """Return the `clarity` of a few patches, resampled from grains of `diameter` to `size`."""
    valid = np.broadcast_to(True, planes.shape[:2]) if valid is None else valid
    patches = []
    for box in _patches(valid, round(3.5 * diameter)):
        height, width = (max(1, round(n * size / diameter)) for n in valid[box].shape)
        patches.append(resize_planes(planes[box], valid[box], (height, width), lambda: None))
    inside = np.concatenate([np.asarray(patch[1]) for patch in patches])
    pictures = standardise(np.concatenate([patch[0] for patch in patches]), inside)
    maps, _ = unet.predict(pictures.reshape(len(patches), height, width, -1), hint)
    return clarity(expit(maps[..., 0].ravel()[inside.ravel()]))


def _sample(planes: Floats32, valid: NDArray[np.bool_]) -> tuple[Floats32, NDArray[np.bool_]]:
    """Return a stack of patches, and where they are valid."""
    boxes = _patches(valid, _PATCH)
    return np.stack([planes[box] for box in boxes]), np.stack([valid[box] for box in boxes])


def _look(patches: Floats32, inside: NDArray[np.bool_]) -> tuple[Survey, float]:
    """Survey one magnification. Also return the probability that its grains are of a good size."""
    count, height, width = inside.shape
    pictures = standardise(np.concatenate(patches), np.concatenate(inside))
    pictures = pictures.reshape(count, height, width, -1)
    maps, logits = unet.predict(pictures, np.zeros(4, np.float32))

    stride = unet.CELL
    cells = np.pad(inside, [(0, 0), (0, -height % unet.STRIDE), (0, -width % unet.STRIDE)])
    cells = cells.reshape(count, -1, stride, logits.shape[2], stride).mean(axis=(2, 4)).ravel()
    logits = logits.reshape(len(cells), -1).astype(float)
    n_kinds = len(unet.KINDS)
    kinds = softmax(logits[:, :n_kinds], axis=1)
    # An empty stretch, such as a mount or the inside of one huge grain, has no size to report.
    grainy = cells * (1.001 - kinds[:, -1])
    sizes = np.average(softmax(logits[:, n_kinds:], axis=1), axis=0, weights=grainy)
    look = Survey(
        np.average(kinds, axis=0, weights=cells),
        float(np.exp(sizes @ np.log(unet.DIAMETERS))),
        clarity(expit(maps[..., 0][inside])),
    )
    return look, float(sizes[_READABLE].sum())


def _patches(valid: NDArray[np.bool_], side: int) -> list[tuple[slice, slice]]:
    """Choose patches spread over the picture, preferring those that the mask leaves whole."""
    height, width = valid.shape
    if height * width <= _PATCHES * side**2:
        return [np.s_[:, :]]
    tall, wide = min(side, height), min(side, width)
    # A pinwheel comes first, so that turning the picture by 90° samples the same grains.
    places = [(0.15, 0.35), (0.35, 0.85), (0.85, 0.65), (0.65, 0.15)]
    places += [(y, x) for y in np.linspace(0, 1, 7) for x in np.linspace(0, 1, 7)]
    corners = [(round(y * (height - tall)), round(x * (width - wide))) for y, x in places]
    row, column = np.unravel_index(valid.argmax(), valid.shape)
    corners.append((min(int(row), height - tall), min(int(column), width - wide)))
    boxes = [np.s_[top : top + tall, left : left + wide] for top, left in corners]
    if all(valid[box].all() for box in boxes[:_PATCHES]):
        return boxes[:_PATCHES]
    return sorted(boxes, key=lambda box: -min(float(valid[box].mean()), 0.7))[:_PATCHES]


def _halve(array: Floats32) -> Floats32:
    rows = array[: len(array) // 2 * 2, : array.shape[1] // 2 * 2]
    rows = rows[::2] + rows[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * np.float32(0.25)
