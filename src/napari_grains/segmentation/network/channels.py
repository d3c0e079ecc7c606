"""Any number of channels, in any range, reduced to the four that the network reads."""

import numpy as np
from numpy.typing import NDArray

from napari_grains.segmentation.threads import for_each

CHANNELS = 4

_STRIP_PIXELS = 1 << 17
_SAMPLE = 200_000  # of a larger picture, about half as many pixels set the range
_OPPONENTS = np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])


def standardise(
    planes: NDArray[np.float32], valid: NDArray[np.bool_] | None = None
) -> NDArray[np.float32]:
    """Turn (H, W, C) into (H, W, 4): brightness, two colour axes, and log brightness.

    All are centred, and the first three have one scale. The logarithm shows what lies in the
    shadows, such as grains near extinction.
    The result does not depend on the gain or the offset of the input. With more than three
    channels, as from several polariser angles, the colour axes are the two along which the
    pixels differ most. Pixels that are not `valid` take the median colour.
    """
    n = planes.shape[2]
    pixels = planes.reshape(-1, n)
    if valid is None:
        sample = pixels[:: len(pixels) // _SAMPLE * 2 + 1].astype(float)
    else:
        at = np.flatnonzero(valid)
        sample = pixels[at[:: len(at) // _SAMPLE * 2 + 1]].astype(float)

    axes = np.zeros((n, CHANNELS))
    axes[:, 0] = 1 / n
    if n == 3:
        axes[:, 1:3] = _OPPONENTS.T / np.sqrt(n)
    elif n > 1:
        rest = sample - sample.mean(axis=1, keepdims=True)
        rest -= rest.mean(axis=0)
        variance, vectors = np.linalg.eigh(rest.T @ rest)
        vectors = (vectors * (variance > 1e-9 * variance[-1]))[:, :-3:-1]
        vectors *= np.where(((rest @ vectors) ** 3).sum(axis=0) < 0, -1, 1)
        axes[:, 1:3] = vectors / np.sqrt(n)

    sample = np.sort(axes.T @ sample.T)
    low, centre, high = sample[:, (np.r_[0.005, 0.5, 0.995] * sample.shape[1]).astype(int)].T
    spread = np.linalg.norm(high - low) or np.linalg.norm(np.ptp(sample, axis=1)) or 1.0
    gain = 4 / spread
    floor = min(float((centre[0] - low[0]) * gain), 6.0)
    out = np.empty((len(pixels), CHANNELS), np.float32)

    def convert(start: int) -> None:
        part = out[start : start + _STRIP_PIXELS]
        np.matmul(pixels[start : start + _STRIP_PIXELS], (axes * gain).astype(np.float32), out=part)
        part -= (centre * gain).astype(np.float32)
        np.clip(part, -6, 6, out=part)
        part[:, 3] = 0.6 * np.log((np.maximum(part[:, 0] + floor, 0) + 0.1) / (floor + 0.1))

    for_each(convert, range(0, len(pixels), _STRIP_PIXELS), lambda fraction: None)
    result: NDArray[np.float32] = out.reshape(*planes.shape[:2], CHANNELS)
    if valid is not None:
        result[~valid] = 0
    return result
