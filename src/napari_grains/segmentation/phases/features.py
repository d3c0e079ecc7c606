"""The colour and the texture of each region of an image."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats, Labels

N_FEATURES = 8
_RIM = 2  # px; a boundary's line and its blur are no part of a grain's colour
_LAGS = (1, 2, 4)  # px, at which neighbouring brightnesses are compared
_SAMPLES = 400_000
_SMOOTHEST = 0.004  # of white: under one grey level, a texture is no longer seen


def image_key(planes: Sequence[NDArray[Any]]) -> str:
    """Return a short key that tells one image from another."""
    some = np.ascontiguousarray(planes[0][:256:3, ::5])
    return hashlib.sha256(some.tobytes()).hexdigest()[:16]


def region_features(planes: Sequence[NDArray[Any]], regions: Labels) -> Floats:
    """Return a row for each number from 0 to the highest of `regions`.

    It has the brightness, two colour axes, ln of the scatter of brightness, ln of the differences
    at each lag, and how much these depend on direction. Of several pictures the brightest value of
    each pixel is taken, which between crossed polars does not depend on the stage's angle. White is
    the image's own, so exposure does not matter.
    """
    height, width, n = *regions.shape, int(regions.max()) + 1
    step = max(1, round(np.sqrt(regions.size / _SAMPLES)))
    y, x = (axis.ravel() for axis in np.mgrid[:height:step, :width:step])

    def moved(down: int, right: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        return np.clip(y + down, 0, height - 1), np.clip(x + right, 0, width - 1)

    def colours(at: tuple[NDArray[np.intp], NDArray[np.intp]]) -> Floats:
        each = [
            p[at].reshape(y.size, -1)[:, :3].astype(np.float32) * np.ones(3, np.float32)
            for p in planes
        ]
        return np.asarray(np.nan_to_num(np.max(each, axis=0), posinf=0, neginf=0))

    def inside(down: int, right: int) -> NDArray[np.bool_]:
        around = ((_RIM, 0), (-_RIM, 0), (0, _RIM), (0, -_RIM))
        return np.asarray(
            np.all([regions[moved(down + v, right + u)] == region for v, u in around], axis=0)
        )

    def mean(values: Floats, where: NDArray[np.bool_]) -> Floats:
        weights = where + 1e-4  # a region with no interior takes its rim
        totals = np.bincount(region, weights, n)
        return np.bincount(region, weights * values, n) / np.maximum(totals, 1e-300)

    region, rgb = regions[y, x], colours((y, x))
    white = float(np.percentile(rgb.mean(axis=1), 99.5)) or 1.0
    grey, interior = rgb.mean(axis=1) / white, inside(0, 0)
    brightness = mean(grey, interior)
    red, green, blue = (mean(channel / white, interior) for channel in rgb.T)
    columns = [brightness, red - green, (red + green) / 2 - blue]
    textures = [mean(np.abs(grey - brightness[region]), interior)]
    for lag in _LAGS:
        directions = ((0, lag), (lag, 0), (lag, lag), (lag, -lag))[: 4 if lag == _LAGS[1] else 2]
        changes = np.array(
            [
                mean(
                    np.abs(colours(moved(*to)).mean(axis=1) / white - grey), interior & inside(*to)
                )
                for to in directions
            ]
        )
        textures.append(changes[:2].mean(axis=0))
        if len(changes) == 4:
            directed = np.hypot(changes[0] - changes[1], changes[2] - changes[3])
            directed /= changes.mean(axis=0) + _SMOOTHEST
    return np.stack([*columns, *np.log(np.add(textures, _SMOOTHEST)), directed], axis=1)
