"""Refitting all of the network's weights on small patches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_grains.arrays import Floats32
from napari_grains.progress import Progress
from napari_grains.segmentation.network.unet import LAYERS, predict
from napari_grains.segmentation.threads import in_parallel
from napari_grains.teaching.gradients import Weights, gradients
from napari_grains.teaching.patches import Patches, WorkingImage
from napari_grains.teaching.scoring import Agreement

_BATCH = 4
_RATE = 0.015
_MOST_STEPS = 100
_AMPLE_GRAINS = 150
_HIDDEN = {layer.name for layer in LAYERS if layer.kind != "head"}


class Schedule(NamedTuple):
    """How long to train, and the highest rate of learning."""

    steps: int
    rate: float


def refitted(
    start: Weights,
    hint: Floats32,
    patches: Patches,
    schedule: Schedule,
    seed: int,
    progress: Progress,
) -> Weights:
    """Train by Muon for the hidden matrices and Adam for the rest, as the shipped weights were.

    Return a running mean of the weights, which is steadier than the latest.
    """
    rng, steps = np.random.default_rng(seed), schedule.steps
    weights, mean = ({name: array.copy() for name, array in start.items()} for _ in range(2))
    first, second = (
        {name: np.zeros_like(array) for name, array in start.items()} for _ in range(2)
    )

    def slopes(batch: tuple[Floats32, Floats32, Floats32]) -> Weights:
        pictures, targets, says = batch
        return gradients(weights, pictures, hint, targets, says / np.float32(says[..., 0].size))

    for step in range(1, steps + 1):
        progress((step - 1) / steps)
        batches = [patches.draw(_BATCH // 2, rng) for _ in range(2)]
        one, other = in_parallel(slopes, batches, lambda fraction: None)
        found = {name: one[name] + other[name] for name in one}
        norm = math.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in found.values()))
        rate = schedule.rate * min(step / 6, 1.0, 1.3 - step / steps)
        for name, gradient in found.items():
            gradient /= norm + 1e-3
            first[name] += 0.15 * (gradient - first[name])
            if name in _HIDDEN:
                weights[name] -= rate * _orthogonalised(first[name] + 0.15 * gradient)
            else:
                second[name] += max(0.02, 1 / step) * (gradient * gradient - second[name])
                weights[name] -= 0.2 * rate * first[name] / (np.sqrt(second[name]) + 1e-8)
            mean[name] += min(max(6 / steps, 1 / step), 1) * (weights[name] - mean[name])
    return mean


def _orthogonalised(matrix: Floats32) -> Floats32:
    """Bring the singular values near 1, through the small Gram matrix."""
    if matrix.shape[0] < matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    x = matrix / (np.linalg.norm(matrix) + np.float32(1e-12))
    square = x.T @ x
    total = identity = np.eye(len(square), dtype=np.float32)
    for _ in range(4):
        step = 3.4445 * identity - 4.775 * square + 2.0315 * square @ square
        total, square = total @ step, step @ square @ step
    return np.asarray(x @ total)


def steps_for(working_images: Sequence[WorkingImage]) -> int:
    """Return how long to train for each fold: longer for more to learn from, up to a limit."""
    pixels = sum(
        np.count_nonzero(working_image.says.any(axis=2)) for working_image in working_images
    )
    return int(np.clip(pixels / 800, 35, _MOST_STEPS))


def rate_for(untaught: Agreement, *, loose: bool) -> float:
    """Return the rate of learning: lower for few packed grains, unless the network is far off.

    At the full rate, a few grains make it forget more than they teach it. Loose ones need it
    even so, since which particles count may have to be learnt anew.
    """
    far_off = loose or float(np.interp(untaught.f1, (0.5, 0.8), (1, 0.2)))
    return _RATE * max(min(untaught.true / _AMPLE_GRAINS, 1), far_off)


def best_kind(patches: Patches, kinds: Sequence[int]) -> int:
    """Return which of these kinds of picture, if the network is told it, suits the labels best."""
    pictures, targets, says = patches.draw(12, np.random.default_rng(0))

    def loss(kind: int) -> float:
        logits, _ = predict(pictures, np.eye(4, dtype=np.float32)[kind])
        return float(np.sum((np.logaddexp(0, logits) - logits * targets) * says))

    return kinds[0] if len(kinds) == 1 else min(kinds, key=loss)
