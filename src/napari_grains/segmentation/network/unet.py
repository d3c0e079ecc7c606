"""A small U-Net in numpy that marks boundaries and pores, and judges a picture's kind and scale.

Its weights come from synthetic pictures alone: training/train.py makes them.
Arrays are float32 with shape (batch, rows, columns, channels).
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from napari_grains.arrays import Floats32
from napari_grains.segmentation.network.convolution import convolve

KINDS = ("dark lines", "bright lines", "color", "particles", "nothing")
DIAMETERS = 5 * 2 ** (np.arange(11) / 2)
"""The classes of typical grain diameter that the network tells apart, in pixels."""
LINE_WIDTH = 3.0
"""How wide a boundary is drawn in the maps, in pixels."""
STRIDE = 16
"""Rows and columns must be multiples of this."""
CELL = 8
"""The side of the squares for which the survey is given, in pixels."""
CHUNK = 512
"""Pixels that are multiplied at a time, to stay in the processor's cache."""

_ORDER = np.eye(20, dtype=np.float32)[[0, 1, 2, 16, 3, 4, 5, 17, 6, 7, 8, 18, 9, 10, 11, 19]]
"""The first layer reads the colours of four pixels, then the hint, then their logarithms."""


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
    hints = np.tile(hint, (len(pictures), 1))
    values = forward(weights or trained_weights(), even, hints, keep=False)
    return unfold(values["maps"])[:, :height, :width], values["survey"]


def forward(
    weights: dict[str, Floats32], pictures: Floats32, hints: Floats32, *, keep: bool = True
) -> dict[str, Floats32]:
    """Return the output of every layer, or only of the heads unless `keep`.

    `pictures` is (B, H, W, 4), and `hints` (B, 4) is one-hot over the first four `KINDS`,
    or zero where the kind is not known. `unfold(result["maps"])` is (B, H, W, 2): the logits
    of boundary and of pore. `result["survey"]` is (B, H/8, W/8, 16): the logits of `KINDS`,
    then of `DIAMETERS`.
    """
    folded = fold(pictures)
    # A product puts the channels in order several times as fast as indexing does.
    first = (folded.reshape(-1, len(_ORDER)) @ _ORDER).reshape(*folded.shape[:3], -1)
    first[..., 12:16] = hints[:, None, None]
    values = {"input": first}
    del folded, first
    for number, layer in enumerate(LAYERS):
        x, matrix = values[layer.source], weights[layer.name]
        bias, skip = weights[layer.name + "_bias"], values.get(layer.skip or "")
        if layer.kind == "conv":
            values[layer.name] = convolve(x, matrix, bias, skip)
        else:
            values[layer.name] = _pointwise(layer.kind, x, matrix, bias, skip)
        if not keep:
            needed = {name for later in LAYERS[number + 1 :] for name in (later.source, later.skip)}
            for name in {layer.source, layer.skip or layer.source} - needed:
                del values[name]
    return values


def _pointwise(
    kind: str, x: Floats32, matrix: Floats32, bias: Floats32, skip: Floats32 | None
) -> Floats32:
    """Apply a layer whose windows do not overlap, a few rows at a time."""
    batch, height, width, _ = x.shape
    taken, made = 2 if kind == "down" else 1, 2 if kind == "up" else 1
    x = x.reshape(1, batch * height, width, -1)
    out = np.empty((batch * height * made // taken, width * made // taken * len(bias)), np.float32)
    # Whole rows at a time, since numpy is slow along an axis as short as the channels.
    biases, zeros = np.tile(bias, width * made // taken), np.zeros(out.shape[1], np.float32)
    step = max(1, CHUNK // width)
    for top in range(0, batch * height // taken, step):
        part = x[:, top * taken : (top + step) * taken]
        part = fold(part) if kind == "down" else part
        y = (part.reshape(-1, len(matrix)) @ matrix).reshape(*part.shape[:3], -1)
        rows = np.s_[top * made : (top + step) * made]
        y = (unfold(y) if kind == "up" else y).reshape(out[rows].shape)
        np.add(y, biases, out=out[rows])
        if skip is not None:
            out[rows] += skip.reshape(out.shape)[rows]
        if kind != "head":
            np.maximum(out[rows], zeros, out=out[rows])
    return out.reshape(batch, height * made // taken, -1, len(bias))


def fold(x: Floats32) -> Floats32:
    """Move each 2 × 2 block of pixels into the channels."""
    b, h, w, c = x.shape
    return x.reshape(b, h // 2, 2, w // 2, 2 * c).swapaxes(2, 3).reshape(b, h // 2, w // 2, 4 * c)


def unfold(x: Floats32) -> Floats32:
    """Undo `fold`."""
    b, h, w, c = x.shape
    return x.reshape(b, h, w, 2, c // 2).swapaxes(2, 3).reshape(b, 2 * h, 2 * w, c // 4)
