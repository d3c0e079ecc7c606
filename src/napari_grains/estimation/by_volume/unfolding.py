"""Profiles to the share of the volume in each narrow class of 3D diameter, by smoothed EM.

The method is that of Silverman, Jones, Wilson and Nychka (1990). docs/method.md has the details.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.estimation.model.grain_shapes import Steps
from napari_grains.estimation.sample import Sample, chance_whole

STEP = 0.04
"""The width of a class, and of a bin of profiles, in ln diameter."""
_SMOOTHING = 0.7  # classes, after each round: enough to steady EM, and it adds about 3 % of spread
_ROUNDS = 30  # from the start below, percentiles then move by under 0.3 %
_RANGE = 500.0  # profiles this many times under the largest hold no volume, and are left out
_HEADROOM = 0.7  # in ln diameter: room above the largest profile for a grain that was not met
_LEAST_SEEN = 0.25  # a class of which fewer profiles pass the limit is left to extrapolation
_SHARP = 12.0  # the start puts a profile's grain within about 1/12 of its usual ln size
_TAIL = 6.0  # for a cut profile, the start falls as diameter^−6 above its lower bound
_TOP = 8  # the largest profiles, whose spacing says how far the next one could lie


@dataclass(frozen=True, eq=False)
class Binned:
    """The profiles of some fields in bins, with the chance that a grain of each class gives each.

    `kernel` is (bins, classes): first the bins of whole profiles, then those of lower bounds.
    `recorded` is (designs, classes): the chance that a profile passes a limit and a sampling rule.
    `sizes` are the numbers of profiles of each design, and `passing` the mean of that chance for a
    profile in each bin.
    """

    bin_edges: Floats
    edges: Floats
    counts: Floats
    kernel: Floats
    recorded: Floats
    sizes: Floats
    passing: Floats
    typical_ratio: float

    @classmethod
    def of(cls, samples: Sequence[Sample], steps: Steps) -> "Binned":
        samples = [_usable(sample) for sample in samples if len(sample)]
        whole = np.log(np.concatenate([sample.diameters for sample in samples]))
        cut = np.log(np.concatenate([sample.censored for sample in samples]))
        top = max(whole.max(), cut.max(initial=-np.inf))
        limit = min(sample.min_diameter for sample in samples)
        floor = math.log(limit) if limit else whole.min() - 1.0
        floor = max(floor, min(top - math.log(_RANGE), float(np.quantile(whole, 0.5))))
        typical = steps.typical
        n_bins = math.ceil((top + _HEADROOM - floor) / STEP)
        bin_edges = floor + STEP * np.arange(n_bins + 1)
        first = -math.ceil(math.log(steps.edges[0]) / STEP)
        edges = floor + STEP * np.arange(first, n_bins - round(math.log(typical) / STEP) + 1)

        def above(logs: Floats) -> Floats:
            """The chance that a profile exceeds each size, averaged within each class."""
            within = edges[:-1, None] + STEP * (np.arange(3) + 0.5) / 3
            return np.asarray(1 - steps.cdf(np.exp(logs[:, None, None] - within)).mean(axis=2))

        survival = above(bin_edges)
        in_bin = -np.diff(survival, axis=0)
        centres = np.exp(bin_edges[:-1] + STEP / 2)
        designs: Counter[bytes] = Counter()
        for sample in samples:
            start = math.log(sample.min_diameter) if sample.min_diameter else floor
            passing = np.clip((bin_edges[1:] - start) / STEP, 0, 1)
            if sample.sampling == "weighted":
                passing *= np.maximum(chance_whole(sample, centres), 0.05)
            n = int(np.count_nonzero(sample.diameters >= math.exp(floor) * (1 - 1e-9)))
            designs[passing.tobytes()] += n + sample.censored.size
        passings = np.array([np.frombuffer(passing) for passing in designs])
        recorded, sizes = passings @ in_bin, np.array(list(designs.values()), dtype=float)
        kept = slice(int(np.argmax(survival[0] >= _LEAST_SEEN)), None)
        counts = np.r_[
            _spread(whole[whole >= floor - 1e-9], bin_edges[0] + STEP / 2, n_bins),
            _spread(cut, bin_edges[0], n_bins),
        ]
        return cls(
            bin_edges,
            edges[kept],
            counts,
            np.vstack([in_bin, survival[:-1]])[:, kept] + 1e-9,
            recorded[:, kept] + 1e-9,
            sizes,
            sizes @ passings / sizes.sum(),
            typical,
        )

    @property
    def centres(self) -> Floats:
        """ln diameter in the middle of each class."""
        return self.edges[:-1] + STEP / 2

    @property
    def n_bins(self) -> int:
        return self.bin_edges.size - 1

    @cached_property
    def areas(self) -> Floats:
        """Each class's mean profile area, to a common factor: its volume per profile."""
        return np.asarray(np.exp(2 * (self.centres - self.centres[-1])))

    @cached_property
    def start(self) -> Floats:
        """The profiles' own distribution, moved to the grains' sizes, with a falling tail."""
        shift = self.bin_edges[:-1] + STEP / 2 - math.log(self.typical_ratio)
        gap = self.centres - shift[:, None]
        near = np.exp(-_SHARP * np.abs(gap))
        beyond = np.exp(-np.where(gap > 0, _TAIL, 30) * np.abs(gap))
        start = np.vstack([near, beyond])
        return np.asarray(start / start.sum(axis=1, keepdims=True))

    def unfolded(
        self, counts: Floats, constrain: Callable[[Floats, Floats], Floats] | None = None
    ) -> Floats:
        """Return (rows, classes): each class's profiles, unrecorded ones too, for rows of counts.

        `constrain` takes each round's estimate with each class's chance of being recorded.
        """
        used = counts.any(axis=0)
        kind = np.float32 if len(counts) > 1 else np.float64
        counts, kernel = counts[:, used].astype(kind), self.kernel[used].astype(kind)
        recorded, smoothing = self.recorded.astype(kind), self._smoothing.astype(kind)
        shares = (self.sizes / self.sizes.sum()).astype(kind)
        profiles = counts @ (self.start[used] + 1e-12).astype(kind)
        seen = shares @ recorded
        for _ in range(_ROUNDS):
            if shares.size > 1:  # a field with a higher limit needs more area for its profiles
                exposure = shares / np.maximum(profiles @ recorded.T, 1e-12)
                seen = exposure @ recorded / exposure.sum(axis=1, keepdims=True)
            expected = profiles * ((counts / (profiles @ kernel.T)) @ kernel) + kind(1e-12)
            if constrain:
                expected = constrain(expected / seen, np.broadcast_to(seen, expected.shape)) * seen
            profiles = expected @ smoothing / seen
        return np.asarray(profiles, dtype=float)

    def log_likelihood(self, profiles: Floats) -> float:
        """Return ln L of one estimate, less a constant."""
        found = self.counts @ np.log(self.kernel @ profiles)
        return float(found - self.sizes @ np.log(self.recorded @ profiles))

    def simulated(self, profiles: Floats, n: int, rng: np.random.Generator) -> Floats:
        """Return `n` rows of counts from an estimate, as many as were seen and all whole."""
        chances = self.kernel[: self.n_bins] @ profiles * self.passing
        counts = rng.multinomial(int(self.sizes.sum()), chances / chances.sum(), n)
        return np.pad(counts, [(0, 0), (0, self.n_bins)]).astype(float)

    def resampled(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return `n` rows of counts by the Bayesian bootstrap, and `n` with one more profile.

        A bootstrap cannot draw a larger profile than was met, and so few large ones carry the
        volume that its upper ends would be too low. The further profile lies beyond the largest,
        as far as the spacing of the largest ones suggests.
        """
        used = np.flatnonzero(self.counts)
        drawn = np.zeros((n, self.counts.size))
        drawn[:, used] = rng.gamma(self.counts[used], size=(n, used.size))
        from_top = np.cumsum((self.counts[: self.n_bins] + self.counts[self.n_bins :])[::-1])
        ranks = np.arange(min(_TOP + 1, max(int(from_top[-1]) // 2, 2))) + 0.5
        largest = self.n_bins - 1 - np.searchsorted(from_top, ranks)
        spacing = max(float(largest[:-1].mean() - largest[-1]), 1.0)  # Hill's estimator
        place = np.minimum(largest[0] + rng.exponential(spacing, n), self.n_bins - 1)
        further = drawn.copy()
        further[np.arange(n), np.rint(place).astype(int)] += rng.exponential(size=n)
        return drawn, further

    @cached_property
    def _smoothing(self) -> Floats:
        index = np.arange(self.centres.size)
        gap = index - index[:, None]
        # The tilt keeps the volume where it is, which smoothing the numbers would move upwards.
        weights = np.exp(-0.5 * (gap / _SMOOTHING) ** 2 - 2 * STEP * gap) * (np.abs(gap) <= 3)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _usable(sample: Sample) -> Sample:
    """Return a sample under a rule that has no bias: the two others hold a weighted one."""
    if sample.sampling not in ("inner", "censored-uncorrected"):
        return sample
    assert sample.frame_size
    least = 1.001 * sample.diameters.max(initial=0.0)
    frame = max(sample.frame_size[0], least), max(sample.frame_size[1], least)
    return Sample(
        sample.diameters, sampling="weighted", frame_size=frame, min_diameter=sample.min_diameter
    )


def _spread(logs: Floats, first: float, n: int) -> Floats:
    """Count each value in the nearest of `n` points from `first`."""
    index = np.clip(np.rint((logs - first) / STEP), 0, n - 1).astype(np.intp)
    return np.bincount(index, minlength=n).astype(float)
