"""Samples of spheres of known size, drawn with numpy and scipy alone, for the benchmarks."""

import numpy as np
from scipy import stats

import napari_grains as ng

# For each family, a narrow and a wide spread: coefficients of variation near 0.2 and 0.7.
CASES = {
    "lognormal": {"narrow": stats.lognorm(0.2), "wide": stats.lognorm(0.7)},
    "weibull": {"narrow": stats.weibull_min(5.0), "wide": stats.weibull_min(1.2)},
    "positive-normal": {
        "narrow": stats.truncnorm(-5.0, np.inf, loc=5.0, scale=1.0),
        "wide": stats.truncnorm(-3.876 / 2.816, np.inf, loc=3.876, scale=2.816),
    },
}
# In none of the families, with the same two spreads.
GAMMA = {"narrow": stats.gamma(25), "wide": stats.gamma(2)}


class Spheres:
    """Draws the diameters of plane sections of true spheres."""

    def __init__(self, distribution):
        self.mean, self.median = distribution.mean(), distribution.median()
        self._sizes = np.linspace(0, distribution.isf(1e-11), 400_001)
        hit = np.cumsum(self._sizes * distribution.pdf(self._sizes))  # a plane favours large ones
        self._hit = hit / hit[-1]

    def profiles(self, n, rng):
        return np.interp(rng.random(n), self._hit, self._sizes) * np.sqrt(1 - rng.random(n) ** 2)

    def in_frame(self, expected, sampling, rng, min_diameter=0.0):
        """Scatter discs, and sample them in a square that holds about `expected` of them."""
        mean_area = np.pi / 4 * np.mean(self.profiles(2000, np.random.default_rng(0)) ** 2)
        side, margin = np.sqrt(expected * mean_area), 12 * self.mean
        y = self.profiles(rng.poisson((side + margin) ** 2 / mean_area), rng)
        left, top = rng.uniform(-margin, side, (2, y.size))
        y, left, top = (values[y >= min_diameter] for values in (y, left, top))
        cornered = (left >= 0) & (top >= 0)
        room = side - np.maximum(left, top)
        whole, cut = cornered & (y < room), np.empty(0)
        if sampling == "tiling":
            whole = cornered
        elif sampling == "censored":
            cut = room[cornered & ~whole]
        elif sampling == "censored-uncorrected":
            near = ~whole & (left + y > 0) & (top + y > 0)
            u, v = np.meshgrid(*[(np.arange(30) + 0.5) / 30] * 2)
            disc = (u - 0.5) ** 2 + (v - 0.5) ** 2 < 0.25
            x = left[near, None] + y[near, None] * u[disc]
            z = top[near, None] + y[near, None] * v[disc]
            share = ((x > 0) & (x < side) & (z > 0) & (z < side)).mean(axis=1)
            cut = (y[near] * np.sqrt(share))[share > 0]
        return ng.Sample(
            y[whole],
            sampling=sampling,
            censored=cut,
            frame_size=(side, side),
            min_diameter=min_diameter,
        )
