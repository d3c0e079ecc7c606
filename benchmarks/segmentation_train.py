"""Train the boundary network on synthetic pictures: segmentation_train.py WEIGHTS.npz.

Needs only the project's own dependencies and one core. No real micrograph is used.
"""

import argparse
import time

import numpy as np
from scipy.special import expit, softmax
from segmentation_scenes import NOTHING, PARTICLES, scene
from segmentation_shapes import SIDE

from napari_grains.segmentation import network as net
from napari_grains.segmentation.channels import standardise

BATCH, CROP = 6, 96
N_KINDS = len(net.KINDS)


def example(seed):
    """Return (SIDE, SIDE, 5) of input and target maps, and the targets of the survey."""
    picture, layout, kind = scene(seed)
    boundary = np.clip(2 - layout.distance, 0, 1) * (kind != NOTHING)
    matrix = (layout.own == 0) & (kind == PARTICLES)
    planes = np.dstack([standardise(picture.astype(np.float32)), boundary, matrix])
    octaves = np.log2(np.clip(layout.diameter, *net.DIAMETERS[[0, -1]]) / net.DIAMETERS)
    size = softmax(-((octaves / 0.35) ** 2)) * (kind != NOTHING)
    return planes.astype(np.float16), np.concatenate([np.eye(N_KINDS)[kind], size])


def batch(examples, rng):
    """Crop, turn and recolour some examples. The kind is told to the network for most."""
    crops, surveys = [], []
    for index in rng.integers(len(examples), size=BATCH):
        planes, survey = examples[index]
        top, left = rng.integers(SIDE - CROP + 1, size=2)
        crop = np.rot90(planes[top : top + CROP, left : left + CROP], rng.integers(4))
        crop = crop[:: rng.choice([-1, 1])].astype(np.float32)
        angle, mirror = rng.uniform(0, 2 * np.pi), rng.choice([-1, 1])
        cos, sin = np.cos(angle), np.sin(angle)
        crop[..., 1:3] = crop[..., 1:3] @ np.array([[cos, sin], [-mirror * sin, mirror * cos]])
        crop[..., :3] *= np.exp(rng.normal(-0.05, 0.2))
        crop[..., :3] += rng.normal(0, [0.2, 0.05, 0.05]) * crop[..., :3].any(axis=(0, 1))
        crops.append(crop)
        surveys.append(survey)
    crops, surveys = np.stack(crops), np.array(surveys, np.float32)
    hints = surveys[:, :4] * (rng.random((BATCH, 1)) < 0.6)
    return crops[..., :3], hints, crops[..., 3:], surveys


def initial_weights(rng):
    weights, channels = {}, {"input": 16}
    for layer in net.LAYERS:
        rows = channels[layer.source] * {"conv": 9, "down": 4}.get(layer.kind, 1)
        columns = layer.channels * (4 if layer.kind == "up" else 1)
        gain = 0.1 if layer.kind == "head" else 0.5 if layer.skip else 1.4
        weights[layer.name] = rng.normal(0, gain / rows**0.5, (rows, columns)).astype(np.float32)
        weights[layer.name + "_bias"] = np.zeros(layer.channels, np.float32)
        channels[layer.name] = layer.channels
    return weights


def losses(values, hints, maps, surveys):
    """Return the cross-entropy of the boundaries, and the whole loss's slope at both heads."""
    logits = net.unfold(values["maps"])
    loss = (np.logaddexp(0, logits[..., 0]) - maps[..., 0] * logits[..., 0]).mean()
    slope = (expit(logits) - maps) * np.float32([1, 0.3]) / maps[..., 0].size
    survey, wanted = values["survey"], surveys[:, None, None]
    parts = [
        softmax(survey[..., part], axis=-1) * wanted[..., part].sum(-1, keepdims=True)
        - wanted[..., part]
        for part in (np.s_[:N_KINDS], np.s_[N_KINDS:])
    ]
    parts[0] *= ~hints.any(axis=1)[:, None, None, None]
    survey_slope = 0.04 * np.concatenate(parts, axis=-1) / survey[..., 0].size
    return loss, {"maps": net.fold(slope), "survey": survey_slope}


def backward(weights, values, slopes):
    """Return the gradient of every weight, from the slopes at the heads."""
    gradient = {}
    for layer in reversed(net.LAYERS):
        dy, x, matrix = slopes[layer.name], values[layer.source], weights[layer.name]
        if layer.kind != "head":
            dy = dy * (values[layer.name] > 0)
        if layer.skip:
            slopes[layer.skip] = slopes[layer.skip] + dy if layer.skip in slopes else dy
        rows = dy.reshape(-1, dy.shape[3])
        gradient[layer.name + "_bias"] = np.ones(len(rows), np.float32) @ rows
        if layer.kind == "conv":
            offsets, flat = net.tap_offsets(x.shape[2]), net.padded(x)
            n = len(flat) - offsets[-1]
            centred = net.padded(dy)[offsets[4] :][:n]
            gradient[layer.name] = np.concatenate([flat[o : o + n].T @ centred for o in offsets])
            if layer.source == "input":
                continue
            turned = matrix.reshape(9, x.shape[3], -1)[::-1].swapaxes(1, 2)
            dx = net.convolve(dy, np.ascontiguousarray(turned))
        else:
            x = net.fold(x) if layer.kind == "down" else x
            rows = (net.fold(dy) if layer.kind == "up" else dy).reshape(-1, matrix.shape[1])
            gradient[layer.name] = x.reshape(-1, x.shape[3]).T @ rows
            dx = (rows @ matrix.T).reshape(x.shape)
            dx = net.unfold(dx) if layer.kind == "down" else dx
        slopes[layer.source] = slopes[layer.source] + dx if layer.source in slopes else dx
    return gradient


def orthogonalised(matrix):
    """Bring the singular values near 1 by Newton-Schulz steps, as the Muon optimiser does."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    x = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        square = x @ x.T
        x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
    return x


def train(weights, examples, steps, rate, rng, save):
    """Update `weights` in place: Muon for the hidden matrices, Adam for the rest."""
    hidden = {layer.name for layer in net.LAYERS if layer.kind != "head"}
    mean = {name: np.zeros_like(w) for name, w in weights.items()}
    square = {name: np.zeros_like(w) for name, w in weights.items()}
    recent = []
    for step in range(1, steps + 1):
        pictures, hints, maps, surveys = batch(examples, rng)
        values = net.forward(weights, pictures, hints)
        loss, slopes = losses(values, hints, maps, surveys)
        now = rate * min(step / 100, 1 - step / (steps + 1))
        for name, g in backward(weights, values, slopes).items():
            mean[name] += 0.05 * (g - mean[name])
            if name in hidden:
                weights[name] *= 1 - 0.02 * now
                weights[name] -= now * orthogonalised(0.95 * mean[name] + 0.05 * g)
            else:
                square[name] += 0.01 * (g * g - square[name])
                weights[name] -= 0.2 * now * mean[name] / (np.sqrt(square[name]) + 1e-9)
        recent.append(loss)
        if step % 500 == 0 or step == steps:
            print(
                f"step {step}: loss {np.mean(recent):.4f}, {time.process_time():.0f} s", flush=True
            )
            recent = []
            np.savez_compressed(save, **{k: w.astype(np.float16) for k, w in weights.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", help="the file to write")
    parser.add_argument("--scenes", type=int, default=9000)
    parser.add_argument("--steps", type=int, default=20000)
    parser.add_argument("--rate", type=float, default=0.008)
    parser.add_argument("--start", help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    weights = initial_weights(rng)
    if args.start:
        weights = {name: w.astype(np.float32) for name, w in np.load(args.start).items()}
    examples = [example((args.seed, index)) for index in range(args.scenes)]
    train(weights, examples, args.steps, args.rate, rng, args.weights)


if __name__ == "__main__":
    main()
