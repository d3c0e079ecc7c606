"""The log-likelihood of one or more fields, as a function of (ln mean, ln width).

Lengths are divided by the data's own scale first, so that no result depends on the unit.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.estimation.model.density import log_density, log_survival
from napari_grains.estimation.model.grain_shapes import Shape
from napari_grains.estimation.model.splines import Splines
from napari_grains.estimation.model.standard_form import Family
from napari_grains.estimation.sample import Sample, chance_whole

_Curve = Callable[[Floats], Floats]
# Models that hide all but a millionth of the profiles are penalised from there on. Further out,
# density and survival both saturate and their ratio would make a false maximum.
_LOG_LEAST_SEEN = math.log(1e-6)
_CHUNK = 20_000  # profiles evaluated at once, to bound the memory of a large sample


@dataclass(frozen=True)
class Points:
    """Values of ln y with their weights."""

    logs: Floats
    weights: Floats

    def coarsened(self, step: float) -> "Points":
        """Spread the points onto a lattice with cubic-interpolation weights, if that is shorter.

        A sum of any function that is smooth over `step` is kept to fourth order.
        """
        if self.logs.size < 32:
            return self
        start = self.logs.min()
        position = (self.logs - start) / step
        index = position.astype(np.intp)
        size = int(index.max()) + 4
        if size >= self.logs.size:
            return self
        f = position - index
        outer, inner = f * (f - 1) * self.weights / 6, (f + 1) * (f - 2) * self.weights / 2
        shares = np.concatenate([outer * (2 - f), inner * (f - 1), -inner * f, outer * (f + 1)])
        weights = np.bincount((index + np.arange(4)[:, None]).ravel(), shares, size)
        used = np.flatnonzero(weights)
        return Points(start + step * (used - 1), np.asarray(weights[used], dtype=float))


@dataclass(frozen=True)
class Likelihood:
    family: Family
    shape: Shape
    scale: float
    whole: Points
    censored: Points
    # How many profiles share each detection limit and, if weighted, each frame.
    designs: tuple[tuple[tuple[float, tuple[float, float] | None], int], ...]
    constant: float  # the terms that no parameter enters, in the data's unit

    @classmethod
    def of(cls, samples: Sequence[Sample], family: Family, shape: Shape) -> "Likelihood":
        whole = np.log(np.concatenate([sample.diameters for sample in samples]))
        cut = np.log(np.concatenate([sample.censored for sample in samples]))
        log_scale = float(whole.sum()) / whole.size
        scale = math.exp(log_scale)
        designs: Counter[tuple[float, tuple[float, float] | None]] = Counter()
        constant = -whole.size * log_scale
        for sample in samples:
            frame = None
            if sample.sampling == "weighted" and sample.frame_size:
                frame = (sample.frame_size[0] / scale, sample.frame_size[1] / scale)
                constant += np.log(chance_whole(sample, sample.diameters)).sum()
            if len(sample) and (frame or sample.min_diameter):
                designs[sample.min_diameter / scale, frame] += len(sample)
        return cls(
            family,
            shape,
            scale,
            Points(whole - log_scale, np.ones(whole.size)),
            Points(cut - log_scale, np.ones(cut.size)),
            tuple(designs.items()),
            constant,
        )

    def coarsened(self, step: float) -> "Likelihood":
        return replace(
            self, whole=self.whole.coarsened(step), censored=self.censored.coarsened(step)
        )

    def __call__(self, log_mean: Floats, log_width: Floats) -> Floats:
        """Return ln L less its constant, in closed form, at each of a list of models."""
        width = np.exp(log_width)[:, None]
        return self._sum(
            log_mean,
            lambda u: log_density(self.family, self.shape, u, width),
            lambda u: log_survival(self.family, self.shape, u, width),
        )

    def on_grid(self, splines: Splines, log_means: Floats) -> Floats:
        """Return the same on a grid with one row of ln means for each width of the splines."""
        return self._sum(log_means, splines.log_density, splines.log_survival)

    def terms(self, splines: Splines, log_means: Floats) -> Floats:
        """Return each point's own term, whole ones first, with shape (*grid, points)."""
        shift = log_means[..., None]
        whole = splines.log_density(self.whole.logs - shift) - shift
        cut = splines.log_survival(self.censored.logs - shift)
        return np.concatenate([whole, cut], axis=-1)

    def log_selection(self, log_mean: Floats, survival: _Curve) -> Floats:
        """Return the summed log-chance that a profile is recorded, which divides the density."""
        total = np.zeros(log_mean.shape)
        shift = log_mean[..., None]
        for (limit, frame), count in self.designs:
            seen = survival(math.log(limit) - shift) if limit else np.zeros_like(shift)
            total += count * np.maximum(seen[..., 0], _LOG_LEAST_SEEN)
            if frame:
                logs, weights = _frame_quadrature(limit, frame)
                inside = -np.expm1(np.minimum(survival(logs - shift) - seen, 0)) @ weights
                total += count * np.log(np.maximum(inside, 1e-4))
        return total

    def _sum(self, log_mean: Floats, density: _Curve, survival: _Curve) -> Floats:
        total = log_mean * -self.whole.weights.sum()
        shift = log_mean[..., None]
        for points, curve in ((self.whole, density), (self.censored, survival)):
            for start in range(0, points.logs.size, _CHUNK):
                part = slice(start, start + _CHUNK)
                total += curve(points.logs[part] - shift) @ points.weights[part]
        if self.designs:
            total -= self.log_selection(log_mean, survival)
        return np.asarray(total)


def _frame_quadrature(limit: float, frame: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return ln y and weights that integrate −w′(y)·G(y), for w = (1 − y/s₁)(1 − y/s₂).

    By parts this equals the integral of w·g, but its integrand stays continuous at any spread.
    """
    start, stop = math.log(limit or 1e-2 * min(1.0, *frame)), math.log(min(frame))
    nodes, weights = _gauss()
    logs = start + (stop - start) * (nodes + 1) / 2
    y = np.exp(logs)
    slope = (frame[0] + frame[1] - 2 * y) / (frame[0] * frame[1])
    return logs, weights * (stop - start) / 2 * y * slope


@cache
def _gauss() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(48)
