"""Batches for the network, cut from a stream of scenes."""

import itertools
from collections import deque

import numpy as np
from dice import SIDE
from scenes import NOTHING, PARTICLES, scenes
from scipy import ndimage as ndi
from scipy.special import softmax

from napari_grains.segmentation.network import unet
from napari_grains.segmentation.network.channels import CHANNELS, standardise

SMALL, LARGE = (8, 96), (4, 144)
"""The number and the side of a batch's crops. Many teach quickly, and large ones teach context."""
_POOL = 1200
"""Batches are drawn from this many of the latest scenes."""
_STEPS_A_SCENE = 2


def _examples(seed, stage):
    """Yield the input, the target maps and their weights, and the survey's targets."""
    for index in itertools.count():
        for picture, painter, kind in scenes((seed, index), 2, stage):
            layout, pore = painter.layout, painter.pore
            boundary = np.clip(2 - layout.distance, 0, 1) * (kind != NOTHING)
            # Deep in a pore, nobody can tell where the boundary would have run.
            hidden = ndi.minimum_filter(pore > 0.5, 7) & (kind != PARTICLES)
            # Whether a line is there matters more than just where its flanks are.
            flank = (layout.distance > 1) & ((layout.distance < 2.4) | (painter.vague > 0.5))
            # Pores are rare beside a matrix, and would be neglected.
            weights = [
                (1 - 0.7 * hidden) * (1.4 - flank),
                np.full(pore.shape, 0.8 if kind == PARTICLES else 1.6),
            ]
            planes = [standardise(picture.astype(np.float32)), boundary, pore, *weights]
            diameter = np.clip(layout.diameter, *unet.DIAMETERS[[0, -1]])
            size = softmax(-((np.log2(diameter / unet.DIAMETERS) / 0.35) ** 2))
            survey = np.r_[np.eye(len(unet.KINDS))[kind], size * (kind != NOTHING)]
            yield np.dstack(planes).astype(np.float16), survey


def _crop(planes, side, rng):
    """Crop, turn and recolour a scene, and now and then mask a part as a user would."""
    top, left = rng.integers(SIDE - side + 1, size=2)
    crop = np.rot90(planes[top : top + side, left : left + side], rng.integers(4))
    crop = crop[:: rng.choice([-1, 1])].astype(np.float32, order="C")
    angle, mirror = rng.uniform(0, 2 * np.pi), rng.choice([-1, 1])
    cos, sin = np.cos(angle), np.sin(angle)
    crop[..., 1:3] = crop[..., 1:3] @ np.float32([[cos, sin], [-mirror * sin, mirror * cos]])
    crop[..., :CHANNELS] *= np.exp(rng.normal(-0.05, 0.2))
    shift = rng.normal(0, [0.15, 0.05, 0.05, 0.1])
    crop[..., :CHANNELS] += shift * crop[::8, ::8, :CHANNELS].any(axis=(0, 1))
    if rng.random() < 0.06:
        y, x = np.indices((side, side)) - rng.uniform(0, side, (2, 1, 1))
        crop[np.hypot(y, x * rng.random()) < rng.uniform(8, 35)] = 0
    return crop


def batches(seed, progress):
    """Yield pictures, hints, target maps, their weights, and the survey's targets.

    There is one batch for each value of `progress`, which is 0 to 1 in the first cycle of training
    and 1 to 2 in the second. The scenes get harder with it, and the crops larger within each cycle.
    """
    rng, pool = np.random.default_rng(seed), deque(maxlen=_POOL)
    streams = [_examples(seed + stage, stage) for stage in range(3)]
    for done in progress:
        stream = streams[int(done >= 0.47) + int(done >= 1)]
        while len(pool) < _POOL // 3:
            pool.append(next(stream))
        large = 1.2 * done - 0.2 if done < 1 else 0.3 + 0.35 * done
        count, side = LARGE if rng.random() < large else SMALL
        if rng.random() < 1 / _STEPS_A_SCENE:
            pool.append(next(stream))
        chosen = [pool[index] for index in rng.integers(len(pool), size=count)]
        crops = np.stack([_crop(planes, side, rng) for planes, _ in chosen])
        surveys = np.array([survey for _, survey in chosen], np.float32)
        hints = surveys[:, :4] * (rng.random((count, 1)) < 0.65)
        pictures, maps, weights = np.split(crops, [CHANNELS, CHANNELS + 2], axis=-1)
        yield pictures, hints, maps, weights, surveys
