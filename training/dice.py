"""Random numbers and random fields for the training scenes."""

import numpy as np
from PIL import Image

SIDE = 160
"""The side of a scene, in pixels."""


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
