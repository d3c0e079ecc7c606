"""A small U-Net in numpy that marks grain boundaries and judges the kind and scale of a picture.

Its weights come from synthetic pictures alone: benchmarks/segmentation_train.py makes them.
Arrays are float32 with shape (batch, rows, columns, channels).
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import sgemm

Array = NDArray[np.float32]

KINDS = ("dark lines", "bright lines", "color", "particles", "nothing")
DIAMETERS = 5 * 2 ** (np.arange(11) / 2)
"""The classes of typical grain diameter that the network tells apart, in pixels."""
LINE_WIDTH = 3.0
"""How wide a boundary is drawn in the maps, in pixels."""
STRIDE = 8
"""Rows and columns must be multiples of this."""

_CHUNK = 2048  # pixels multiplied at a time, to stay in the processor's cache


class Layer(NamedTuple):
    """`name` = `kind` applied to `source`, plus `skip`, then rectified unless it is a head."""

    name: str
    kind: str
    source: str
    channels: int
    skip: str | None = None


# "conv" is 3 × 3, "down" and "up" are 2 × 2 with stride 2, and "head" is 1 × 1.
# The input is already folded to half size, so no layer runs at full resolution.
LAYERS = (
    Layer("a1", "conv", "input", 32),
    Layer("a2", "conv", "a1", 32, "a1"),
    Layer("b0", "down", "a2", 48),
    Layer("b1", "conv", "b0", 48, "b0"),
    Layer("b2", "conv", "b1", 48, "b1"),
    Layer("c0", "down", "b2", 64),
    Layer("c1", "conv", "c0", 64, "c0"),
    Layer("c2", "conv", "c1", 64, "c1"),
    Layer("c3", "conv", "c2", 64, "c2"),
    Layer("survey", "head", "c3", len(KINDS) + len(DIAMETERS)),
    Layer("b3", "up", "c3", 48, "b2"),
    Layer("b4", "conv", "b3", 48, "b3"),
    Layer("a3", "up", "b4", 32, "a2"),
    Layer("a4", "conv", "a3", 32, "a3"),
    Layer("maps", "head", "a4", 8),
)


@cache
def trained_weights() -> dict[str, Array]:
    """Return each layer's matrix under its name, and its bias under name + "_bias"."""
    with (files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def predict(pictures: Array, hint: Array) -> tuple[Array, Array]:
    """Return the unfolded maps and the survey of `forward`, for pictures of any size."""
    height, width = pictures.shape[1:3]
    even = np.pad(
        pictures, [(0, 0), (0, -height % STRIDE), (0, -width % STRIDE), (0, 0)], "reflect"
    )
    values = forward(trained_weights(), even, np.tile(hint, (len(pictures), 1)))
    return unfold(values["maps"])[:, :height, :width], values["survey"]


def forward(weights: dict[str, Array], pictures: Array, hints: Array) -> dict[str, Array]:
    """Return the output of every layer.

    `pictures` is (B, H, W, 3), and `hints` (B, 4) is one-hot over the first four `KINDS`,
    or zero where the kind is not known. `unfold(result["maps"])` is (B, H, W, 2): the logits
    of boundary and of matrix. `result["survey"]` is (B, H/8, W/8, 16): the logits of `KINDS`,
    then of `DIAMETERS`.
    """
    folded = fold(pictures)
    planes = np.broadcast_to(hints[:, None, None], (*folded.shape[:3], hints.shape[1]))
    values = {"input": np.concatenate([folded, planes], axis=-1)}
    for layer in LAYERS:
        x, matrix = values[layer.source], weights[layer.name]
        if layer.kind == "conv":
            y = convolve(x, matrix)
        else:
            x = fold(x) if layer.kind == "down" else x
            y = (x.reshape(-1, x.shape[3]) @ matrix).reshape(*x.shape[:3], -1)
            y = unfold(y) if layer.kind == "up" else y
        y = y + weights[layer.name + "_bias"]
        if layer.skip:
            y += values[layer.skip]
        values[layer.name] = y if layer.kind == "head" else np.maximum(y, 0, out=y)
    return values


def convolve(x: Array, matrix: Array) -> Array:
    """Correlate with a 3 × 3 kernel, stored as (9 × channels in, channels out), padding with 0.

    In the flattened padded array each tap is a constant offset, so the whole is nine matrix
    products that accumulate in place, with no copy of the neighbourhoods.
    """
    batch, height, width, channels = x.shape
    flat = padded(x)
    taps = matrix.reshape(9, channels, -1)
    out = np.zeros((len(flat), taps.shape[2]), np.float32)
    offsets = tap_offsets(width)
    n = len(flat) - offsets[-1]
    for start in range(0, n, _CHUNK):
        stop = min(start + _CHUNK, n)
        for tap, offset in zip(taps, offsets, strict=True):
            source = flat[start + offset : stop + offset]
            sgemm(1.0, tap.T, source.T, 1.0, out[start:stop].T, overwrite_c=True)
    return out.reshape(batch, height + 2, width + 2, -1)[:, :height, :width]


def padded(x: Array) -> Array:
    """Return `x` with a ring of zeros, as (pixels, channels)."""
    out = np.zeros((x.shape[0], x.shape[1] + 2, x.shape[2] + 2, x.shape[3]), np.float32)
    out[:, 1:-1, 1:-1] = x
    return out.reshape(-1, x.shape[3])


def tap_offsets(width: int) -> list[int]:
    """Return where the nine taps lie in `padded`, from the upper left one."""
    return [row * (width + 2) + column for row in range(3) for column in range(3)]


def fold(x: Array) -> Array:
    """Move each 2 × 2 block of pixels into the channels."""
    b, h, w, c = x.shape
    return x.reshape(b, h // 2, 2, w // 2, 2 * c).swapaxes(2, 3).reshape(b, h // 2, w // 2, 4 * c)


def unfold(x: Array) -> Array:
    """Undo `fold`."""
    b, h, w, c = x.shape
    return x.reshape(b, h, w, 2, c // 2).swapaxes(2, 3).reshape(b, 2 * h, 2 * w, c // 4)
