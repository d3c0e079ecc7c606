"""Back-propagation through `segmentation.network.unet`, in numpy."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.special import expit

from napari_grains.arrays import Floats32
from napari_grains.segmentation.network.unet import CHUNK, LAYERS, fold, forward, unfold

Weights = dict[str, Floats32]


def gradients(
    weights: Weights, pictures: Floats32, hint: Floats32, targets: Floats32, says: Floats32
) -> Weights:
    """Return the gradient of the maps' cross-entropy, summed over pixels with the weights `says`.

    `pictures` is (B, H, W, 4); `targets` and `says` are (B, H, W, 2), for boundary and pore.
    """
    values = forward(weights, pictures, np.tile(hint, (len(pictures), 1)))
    slopes = {"maps": fold((expit(unfold(values["maps"])) - targets) * says)}
    found = {}

    def add(name: str, slope: Floats32) -> None:
        slopes[name] = slopes[name] + slope if name in slopes else slope

    for layer in reversed(LAYERS):
        if layer.name not in slopes:
            continue
        slope, x, matrix = slopes.pop(layer.name), values[layer.source], weights[layer.name]
        if layer.kind != "head":
            slope = slope * (values[layer.name] > 0)
        if layer.skip:
            add(layer.skip, slope)
        flat = slope.reshape(-1, slope.shape[3])
        found[layer.name + "_bias"] = np.ones(len(flat), np.float32) @ flat
        if layer.kind == "conv":
            found[layer.name], back = _convolved_back(x, matrix, slope)
        else:
            x = fold(x) if layer.kind == "down" else x
            flat = (fold(slope) if layer.kind == "up" else slope).reshape(-1, matrix.shape[1])
            found[layer.name] = x.reshape(len(flat), -1).T @ flat
            back = (flat @ matrix.T).reshape(x.shape)
            back = unfold(back) if layer.kind == "down" else back
        add(layer.source, back)
    return found


def _convolved_back(x: Floats32, matrix: Floats32, slope: Floats32) -> tuple[Floats32, Floats32]:
    """Return the gradients of a convolution's matrix and of its input.

    Both are products with the 3 × 3 neighbourhoods of `slope`, which are gathered only once.
    """
    batch, height, width, outputs = slope.shape
    inputs = x.shape[3]
    flipped = matrix.reshape(9, inputs, outputs)[::-1].swapaxes(1, 2).reshape(-1, inputs)
    around = _windows(slope)
    rows = max(1, CHUNK // width)
    pictures = max(1, rows // height)
    total, back = np.zeros_like(flipped), np.empty_like(x)
    for first in range(0, batch, pictures):
        for top in range(0, height, rows):
            part = np.s_[first : first + pictures, top : top + rows]
            neighbourhoods = around[part].reshape(-1, 9 * outputs)
            np.matmul(neighbourhoods, flipped, out=back[part].reshape(-1, inputs))
            total += neighbourhoods.T @ x[part].reshape(-1, inputs)
    return total.reshape(9, outputs, inputs)[::-1].swapaxes(1, 2).reshape(matrix.shape), back


def _windows(x: Floats32) -> Floats32:
    """Return each pixel's 3 × 3 neighbourhood as a (B, H, W, 3, 3 × channels) view, 0 outside."""
    batch, height, width, channels = x.shape
    padded = np.zeros((batch, height + 2, width + 2, channels), np.float32)
    padded[:, 1:-1, 1:-1] = x
    picture, row, pixel, value = padded.strides
    return as_strided(
        padded, (batch, height, width, 3, 3 * channels), (picture, row, pixel, row, value)
    )
