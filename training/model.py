"""The package's network in PyTorch, built from the same table of layers and the same weights."""

import numpy as np
import torch
from torch.nn import functional

from napari_grains.segmentation.network import unet
from napari_grains.segmentation.network.channels import CHANNELS
from napari_grains.segmentation.network.unet import fold, unfold


def initial_weights(rng, start=None):
    """Return random weights, or those of `start` grown to the present network.

    What `start` lacks begins so that it changes nothing: new inputs and new residual layers are 0.
    """
    weights, channels = {}, {"input": 4 * CHANNELS + 4}
    for layer in unet.LAYERS:
        taps = 9 if layer.kind == "conv" else 1
        rows = channels[layer.source] * (4 if layer.kind == "down" else taps)
        columns = layer.channels * (4 if layer.kind == "up" else 1)
        gain = 0.1 if layer.kind == "head" else 0.5 if layer.skip else 1.4
        matrix, bias = rng.normal(0, gain / rows**0.5, (rows, columns)), np.zeros(layer.channels)
        if start is not None and (layer.name in start or layer.skip):
            matrix[:] = 0
        if start is not None and layer.name in start:
            known = start[layer.name].reshape(taps, -1, columns)
            matrix.reshape(taps, -1, columns)[:, : known.shape[1]] = known
            bias = start[layer.name + "_bias"]
        weights[layer.name], weights[layer.name + "_bias"] = matrix, bias
        channels[layer.name] = layer.channels
    return {name: torch.tensor(w, dtype=torch.float32) for name, w in weights.items()}


def forward(weights, pictures, hints):
    """Return the maps and the survey, as `unet.predict` does, with one hint a picture."""
    folded = fold(pictures[..., :3])
    planes = hints[:, None, None].expand(*folded.shape[:3], -1)
    values = {"input": torch.cat([folded, planes, fold(pictures[..., 3:])], dim=-1)}
    for layer in unet.LAYERS:
        x, matrix, bias = values[layer.source], weights[layer.name], weights[layer.name + "_bias"]
        if layer.kind == "conv":
            kernel = matrix.reshape(3, 3, x.shape[3], -1).permute(3, 2, 0, 1)
            kernel = kernel.contiguous(memory_format=torch.channels_last)
            y = functional.conv2d(x.permute(0, 3, 1, 2), kernel, bias, padding=1)
            y = y.permute(0, 2, 3, 1)
        else:
            y = (fold(x) if layer.kind == "down" else x) @ matrix
            y = (unfold(y) if layer.kind == "up" else y) + bias
        if layer.skip:
            y = y.add_(values[layer.skip])
        values[layer.name] = y if layer.kind == "head" else y.relu_()
    return unfold(values["maps"]), values["survey"]


def largest_difference(weights):
    """Return how far the numpy network's logits lie from this one's, on a random picture."""
    rng = np.random.default_rng(0)
    pictures = rng.standard_normal((2, 64, 96, CHANNELS), np.float32)
    hint = np.float32([0, 0, 1, 0])
    tensors = {name: torch.tensor(w) for name, w in weights.items()}
    ours = forward(tensors, torch.tensor(pictures), torch.tensor(np.tile(hint, (2, 1))))
    theirs = unet.predict(pictures, hint, weights)
    return max(float(np.abs(a.numpy() - b).max()) for a, b in zip(ours, theirs, strict=True))
