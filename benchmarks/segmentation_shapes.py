"""Random arrangements of grains for the synthetic training pictures."""

from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage as ndi

SIDE = 160


class Dice:
    """Random numbers and random fields from one seed."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.uniform = self.rng.uniform

    def chance(self, p):
        return self.rng.random() < p

    def log(self, low, high, size=None):
        """Uniform in the logarithm."""
        return np.exp(self.rng.uniform(np.log(low), np.log(high), size))

    def normal(self, *shape):
        return self.rng.standard_normal(shape, np.float32)

    def field(self, length, side=SIDE):
        """Smooth noise of about unit spread, with features `length` pixels across."""
        n = side / max(length, 1.0)
        left, top = 2 + self.rng.random(2)
        coarse = Image.fromarray(self.normal(int(n) + 7, int(n) + 7))
        fine = coarse.resize((side, side), Image.BICUBIC, (left, top, left + n, top + n))
        return 1.2 * np.asarray(fine)

    def rough(self, length):
        """Noise with detail at three scales."""
        return (
            self.field(length) + 0.6 * self.field(length / 2.3) + 0.4 * self.field(length / 5)
        ) / 1.2


@dataclass
class Layout:
    """Per pixel: its grain, the grain across the nearest boundary, and how far that is."""

    own: np.ndarray
    other: np.ndarray
    distance: np.ndarray
    n: int

    @property
    def diameter(self):
        """The geometric mean diameter of the grain under a random point."""
        area = np.bincount(self.own.ravel())
        return float(np.exp(np.log(2 * np.sqrt(area[self.own[self.own > 0]] / np.pi)).mean()))


def _layout(fine):
    """Measure labels drawn at twice the size, which places boundaries within a pixel."""
    across = fine.copy()
    for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        differs = fine[here] != fine[there]
        across[here][differs] = fine[there][differs]
        across[there][differs] = fine[here][differs]
    own, n = fine[::2, ::2], int(fine.max()) + 1
    if (across == fine).all():
        return Layout(own, own, np.full(own.shape, 99, np.float32), n)
    distance, nearest = ndi.distance_transform_edt(across == fine, return_indices=True)
    distance = (distance[::2, ::2] / 2 + 0.25).astype(np.float32)
    return Layout(own, across[tuple(nearest[:, ::2, ::2])], distance, n)


def _warped_grid(dice, diameter):
    side = 2 * SIDE
    grid = np.indices((side, side), np.float32)
    for length, most, p in ((1.0, 0.13, 0.85), (0.35, 0.045, 0.5), (0.12, 0.018, 0.25)):
        if dice.chance(p):
            amount = dice.uniform(0.1, 1) * most * diameter
            grid += [amount * dice.field(length * diameter, side) for _ in range(2)]
    return grid


def _scatter(dice, diameter, spread, cover, closeness):
    """Place discs, the largest first, so that none lies deep inside another."""
    extent = 2 * SIDE + diameter
    radii = np.exp(spread * np.clip(dice.normal(9000), -2.5, 2.2) - 1.4 * spread**2) * diameter / 2
    radii = radii[: 3 + np.searchsorted(np.cumsum(np.pi * radii**2), cover * extent**2)]
    centres, kept = np.empty((len(radii), 2)), np.empty(len(radii))
    n = 0
    for radius in np.sort(radii)[::-1]:
        tries = dice.uniform(-diameter / 2, extent - diameter / 2, (12, 1, 2))
        apart = np.hypot(*np.moveaxis(tries - centres[:n], -1, 0))
        free = (apart > closeness * (kept[:n] + radius)).all(axis=1)
        if free.any():
            centres[n], kept[n] = tries[free.argmax(), 0], radius
            n += 1
    return centres[:n], kept[:n]


def _draw(dice, diameter, centres, radii, loose):
    grid = _warped_grid(dice, diameter)
    best = np.full(grid.shape[1:], np.inf, np.float32)
    labels = np.zeros(grid.shape[1:], np.int32)
    power = dice.chance(0.65) and not loose  # straight boundaries, or else curved ones
    stretch = dice.uniform(0, 0.5) * dice.chance(0.5)
    aligned, direction = dice.chance(0.4), dice.uniform(0, np.pi)
    angular = loose and dice.chance(0.4)
    for number, (centre, radius) in enumerate(zip(centres, radii, strict=True), 1):
        reach = 1.8 * radius + 0.8 * diameter
        box = tuple(slice(max(0, int(c - reach)), max(0, int(c + reach))) for c in centre)
        y, x = grid[0][box] - float(centre[0]), grid[1][box] - float(centre[1])
        angle = direction if aligned else dice.uniform(0, np.pi)
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        ratio = float(np.exp(stretch * (1 if aligned else dice.uniform(0, 1))))
        u, v = (cos * x + sin * y) / ratio, (cos * y - sin * x) * ratio
        r = np.sqrt(u * u + v * v)
        if angular:
            sides = int(dice.uniform(4, 8))
            normals = (np.arange(sides) + dice.uniform(-0.3, 0.3, sides)) * 2 * np.pi / sides
            r = 1.15 * np.max([u * np.cos(a) + v * np.sin(a) for a in normals], axis=0)
        cost = r * r - radius**2 if power else r - radius
        wins = cost < (np.minimum(best[box], 0) if loose else best[box])
        best[box][wins], labels[box][wins] = cost[wins], number
    return labels


def mosaic(dice, diameter, even=False):
    """Grains that fill the picture, some of them not convex; if `even`, none is very small."""
    spread, closeness = dice.uniform(0.15, 0.85), dice.uniform(0.5, 0.8)
    if even:
        spread, closeness = dice.uniform(0.15, 0.4), dice.uniform(0.65, 0.85)
    centres, radii = _scatter(dice, 2 * diameter, spread, dice.uniform(0.9, 1.4), closeness)
    labels = _draw(dice, 2 * diameter, centres, radii, loose=False)
    if dice.chance(0.35):
        differs = labels[1:] != labels[:-1]
        pairs = np.stack([labels[1:][differs], labels[:-1][differs]], axis=1)
        table = np.arange(labels.max() + 1)
        for a, b in dice.rng.permutation(pairs)[
            : int(len(radii) * dice.uniform(0, 0.15 if even else 0.4))
        ]:
            table[table == table[a]] = table[b]
        labels = table[labels]
    return _layout(labels + 1)


def particles(dice, diameter):
    """Round or angular particles, some touching, in a matrix that has label 0."""
    spread, cover = dice.uniform(0.1, 0.55), dice.uniform(0.08, 0.6)
    centres, radii = _scatter(dice, 2 * diameter, spread, cover, dice.uniform(0.85, 1.15))
    labels = _draw(dice, 2 * diameter, centres, radii, loose=True)
    return _layout(labels) if labels[::2, ::2].any() else particles(dice, diameter)
