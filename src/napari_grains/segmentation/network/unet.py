"""A small U-Net in numpy that marks boundaries and pores, and judges a picture's kind and scale.

Its weights come from synthetic pictures alone: training/train.py makes them.
Arrays are float32 with shape (batch, rows, columns, channels).
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from napari_grains.arrays import Floats32

KINDS = ("dark lines", "bright lines", "color", "particles", "nothing")
DIAMETERS = 5 * 2 ** (np.arange(11) / 2)
"""The classes of typical grain diameter that the network tells apart, in pixels."""
LINE_WIDTH = 3.0
"""How wide a boundary is drawn in the maps, in pixels."""
STRIDE = 16
"""Rows and columns must be multiples of this."""
CELL = 8
"""The side of the squares for which the survey is given, in pixels."""

CHUNK = 512  # pixels multiplied at a time, to stay in the processor's cache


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
    Layer("d0", "down", "c3", 80),
    Layer("d1", "conv", "d0", 80, "d0"),
    Layer("d2", "conv", "d1", 80, "d1"),
    Layer("c4", "up", "d2", 64, "c3"),
    Layer("c5", "conv", "c4", 64, "c4"),
    Layer("survey", "head", "c5", len(KINDS) + len(DIAMETERS)),
    Layer("b3", "up", "c5", 48, "b2"),
    Layer("b4", "conv", "b3", 48, "b3"),
    Layer("a3", "up", "b4", 32, "a2"),
    Layer("a4", "conv", "a3", 32, "a3"),
    Layer("maps", "head", "a4", 8),
)


@cache
def trained_weights() -> dict[str, Floats32]:
    """Return each layer's matrix under its name, and its bias under name + "_bias"."""
    with (files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def predict(
    pictures: Floats32, hint: Floats32, weights: dict[str, Floats32] | None = None
) -> tuple[Floats32, Floats32]:
    """Return the unfolded maps and the survey of `forward`, for pictures of any size."""
    height, width = pictures.shape[1:3]
    even = np.pad(
        pictures, [(0, 0), (0, -height % STRIDE), (0, -width % STRIDE), (0, 0)], "reflect"
    )
    values = forward(weights or trained_weights(), even, np.tile(hint, (len(pictures), 1)))
    return unfold(values["maps"])[:, :height, :width], values["survey"]


def forward(
    weights: dict[str, Floats32], pictures: Floats32, hints: Floats32
) -> dict[str, Floats32]:
    """Return the output of every layer.

    `pictures` is (B, H, W, 4), and `hints` (B, 4) is one-hot over the first four `KINDS`,
    or zero where the kind is not known. `unfold(result["maps"])` is (B, H, W, 2): the logits
    of boundary and of pore. `result["survey"]` is (B, H/8, W/8, 16): the logits of `KINDS`,
    then of `DIAMETERS`.
    """
    folded = fold(pictures[..., :3])
    planes = np.broadcast_to(hints[:, None, None], (*folded.shape[:3], hints.shape[1]))
    values = {"input": np.concatenate([folded, planes, fold(pictures[..., 3:])], axis=-1)}
    for layer in LAYERS:
        x, matrix = values[layer.source], weights[layer.name]
        bias, skip = weights[layer.name + "_bias"], values.get(layer.skip or "")
        if layer.kind == "conv":
            y = convolve(x, matrix)
        else:
            x = fold(x) if layer.kind == "down" else x
            y = (x.reshape(-1, x.shape[3]) @ matrix).reshape(*x.shape[:3], -1)
            y = unfold(y) if layer.kind == "up" else y
        # Whole rows at a time, since numpy is slow along an axis as short as the channels.
        rows = y.reshape(-1, y.shape[2] * y.shape[3])
        rows += np.tile(bias, y.shape[2])
        if skip is not None:
            y += skip
        if layer.kind != "head":
            np.maximum(rows, np.zeros(rows.shape[1], np.float32), out=rows)
        values[layer.name] = y
    return values


def convolve(x: Floats32, matrix: Floats32) -> Floats32:
    """Correlate with a 3 × 3 kernel, stored as (9 × channels in, channels out), padding with 0.

    Only numpy's own product is used, because it lets other threads run meanwhile.
    """
    batch, height, width, channels = x.shape
    around = windows(x)
    out = np.empty((batch, height * width, matrix.shape[1]), np.float32)
    step = max(1, CHUNK // width)
    for index in range(batch):
        for top in range(0, height, step):
            neighbourhoods = around[index, top : top + step].reshape(-1, 9 * channels)
            np.matmul(neighbourhoods, matrix, out=out[index, top * width : (top + step) * width])
    return out.reshape(batch, height, width, -1)


def windows(x: Floats32) -> Floats32:
    """Return each pixel's 3 × 3 neighbourhood as a (B, H, W, 3, 3 × channels) view, 0 outside."""
    batch, height, width, channels = x.shape
    padded = np.zeros((batch, height + 2, width + 2, channels), np.float32)
    padded[:, 1:-1, 1:-1] = x
    picture, row, pixel, value = padded.strides
    return as_strided(
        padded, (batch, height, width, 3, 3 * channels), (picture, row, pixel, row, value)
    )


def fold(x: Floats32) -> Floats32:
    """Move each 2 × 2 block of pixels into the channels."""
    b, h, w, c = x.shape
    return x.reshape(b, h // 2, 2, w // 2, 2 * c).swapaxes(2, 3).reshape(b, h // 2, w // 2, 4 * c)


def unfold(x: Floats32) -> Floats32:
    """Undo `fold`."""
    b, h, w, c = x.shape
    return x.reshape(b, h, w, 2, c // 2).swapaxes(2, 3).reshape(b, 2 * h, 2 * w, c // 4)
