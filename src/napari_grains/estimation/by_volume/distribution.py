"""The 3D distribution by volume as users get it: percentiles, curve, classes and populations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import special

from napari_grains.arrays import Floats
from napari_grains.doubts import (
    VERDICT_LEVEL,
    Doubt,
    Reliability,
    check,
    gravest_first,
    reliability_of,
    unusable,
)
from napari_grains.errors import require_choice
from napari_grains.estimation.by_volume.percentiles import Curves
from napari_grains.estimation.by_volume.populations import split_of
from napari_grains.estimation.by_volume.unfolding import Binned
from napari_grains.estimation.doubts import few_profiles
from napari_grains.estimation.model.grain_shapes import Shape
from napari_grains.estimation.sample import Sample
from napari_grains.estimation.uncertainty.critical_values import require_level
from napari_grains.estimation.uncertainty.extra_error import ExtraError, joint_reach
from napari_grains.rounding import shown

if TYPE_CHECKING:
    import pandas as pd

Percentile = Literal["d10", "d50", "d90"]
PERCENTILES: dict[Percentile, float] = {"d10": 0.1, "d50": 0.5, "d90": 0.9}
_RESAMPLES = 200
_LEAST_TAIL = 0.02  # resamples place an end no further out; beyond, it is scaled as a normal's
_SMALL_SAMPLE = 8  # resamples of n profiles scatter too little, by about this over n
_RESOLUTION = ExtraError(0.006)  # of the classes, and of the bias that smoothing leaves
_BLUR = 0.06  # in ln diameter: the spread that smoothing adds, which moves D10 and D90 outwards
_CARRIERS = 3  # if so few profiles hold all the area above a percentile, it has no upper end
_CARRIED = math.log(2.5)  # an upper end this far out is as good as none
_UNSEEN = 0.25, 0.45  # shares of the volume under the limit: D50 leans on it, and is within it
_CLASSES_A_DECADE = 10


@dataclass(frozen=True, eq=False)
class Unfolded:
    """The estimate and its resamples for some samples, in the ln of their own diameters."""

    samples: Sequence[Sample]
    shape: Shape

    @cached_property
    def binned(self) -> Binned:
        return Binned.of(self.samples, self.shape.uniform)

    @cached_property
    def profiles(self) -> Floats:
        return np.asarray(self.binned.unfolded(self.binned.counts[None])[0])

    @cached_property
    def curve(self) -> Curves:
        return self._curves(self.profiles[None], 1.0)

    @cached_property
    def resampled(self) -> tuple[Curves, Curves]:
        """The curves for lower ends, with more volume unseen, and for upper ends, with less."""
        counts = self.binned.resampled(_RESAMPLES, np.random.default_rng(0))
        lower, upper = np.split(self.binned.unfolded(np.vstack(counts)), 2)
        return self._curves(lower, 1.5), self._curves(upper, 0.5)

    @cached_property
    def split(self) -> float | None:
        return split_of(self.binned, self.profiles)

    @cached_property
    def largest_share(self) -> float:
        """The share of the profiles' area that the few largest hold."""
        areas = np.sort(np.concatenate([np.r_[s.diameters, s.censored] for s in self.samples])) ** 2
        return float(areas[-_CARRIERS:].sum() / areas.sum())

    def reaches(self, shares: Floats, level: float) -> tuple[Floats, Floats]:
        """Return how far ln diameter may lie below and above each quantile, by sampling alone."""
        estimate, median = self.curve.quantiles(shares)[0], self.curve.quantiles(np.r_[0.5])[0]
        tail = max((1 - level) / 2, _LEAST_TAIL)
        further = special.ndtri((1 - level) / 2) / special.ndtri(tail)
        further *= 1 + _SMALL_SAMPLE / sum(map(len, self.samples))
        lower, upper = (curves.quantiles(shares) for curves in self.resampled)
        below = np.maximum(estimate - np.quantile(lower, tail, axis=0), 0) * further
        above = np.maximum(np.quantile(upper, 1 - tail, axis=0) - estimate, 0) * further
        out = np.abs(estimate - median)
        inward = out - np.sqrt(np.maximum(out**2 - (_BLUR * special.ndtri(shares)) ** 2, 0))
        return (
            np.where(shares < self.curve.below[0, 0], np.inf, below + inward * (shares > 0.5)),
            np.where(shares > 1 - self.largest_share, np.inf, above + inward * (shares < 0.5)),
        )

    def influence(self, share: float, diameters: Floats) -> Floats:
        """Return the change of a quantile's ln if a profile of each diameter were added."""
        binned, below = self.binned, self.curve.below[0]
        quantile, *near = self.curve.quantiles(share + np.array([0.0, -0.08, 0.08]))[0]
        kernel = binned.kernel[: binned.n_bins] * self.profiles
        under = kernel @ (binned.centres < quantile) / kernel.sum(axis=1)
        logs = np.log(np.maximum(diameters, 1e-300))
        smaller = np.interp(logs, binned.bin_edges[:-1], under, left=1.0)
        total = sum(np.square(np.r_[s.diameters, s.censored]).sum() for s in self.samples)
        pull = diameters**2 / total * (1 - below[0]) * (share - smaller)
        return np.asarray(np.clip(pull * (near[1] - near[0]) / 0.16, -0.5, 0.5))

    def _curves(self, profiles: Floats, unseen: float) -> Curves:
        has_limit = any(sample.min_diameter for sample in self.samples)
        return Curves.of(self.binned.edges, profiles * self.binned.areas, unseen * has_limit)


@dataclass(frozen=True)
class Population:
    """Grains of like size: their median by volume, and their share of all grains' volume.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> [mode.volume_fraction for mode in ng.fit(sizes).by_volume.modes]
    [1.0]
    """

    d50: float
    d50_interval: tuple[float, float]
    volume_fraction: float
    volume_fraction_interval: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class ByVolume:
    """The 3D sizes by volume, with no family assumed. They are volume-equivalent diameters.

    Attributes
    ----------
    d10, d50, d90 : float
        The diameters under which 10, 50 and 90 % of the grains' volume lies.
    share_under_limit : float
        Roughly the share of the volume under the detection limit. It is extrapolated, and the
        percentiles include it.
    modes : tuple of Population
        One, or a fine and a coarse one.
    doubts : tuple of Doubt
        The reasons to doubt D50, gravest first. Those of `result.by_volume` include the section's.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_spheres
    >>> spheres = simulate_spheres((500, 500), mean_diameter=20, spread=0.2, rng=0)
    >>> by_volume = ng.analyze(None, labels=spheres.labels).by_volume
    >>> low, high = by_volume.interval("d50")
    >>> low < 22.1 < high, by_volume.reliability
    (True, 'good')
    """

    _unfolded: Unfolded
    _factor: float = 1.0  # from the samples' diameters to volume-equivalent ones
    _extra_errors: tuple[tuple[ExtraError | None, ...], ...] = ((), (), ())  # by percentile
    _grain_fraction: float | None = None
    _level: float = 0.95  # of `modes`
    _doubts: tuple[Doubt, ...] | None = None

    def __repr__(self) -> str:
        return f"<ByVolume: D10 {shown(self.d10)}, D50 {shown(self.d50)}, D90 {shown(self.d90)}>"

    @property
    def d10(self) -> float:
        return self._quantile(0.1)

    @property
    def d50(self) -> float:
        return self._quantile(0.5)

    @property
    def d90(self) -> float:
        return self._quantile(0.9)

    @property
    def share_under_limit(self) -> float:
        limit = min(sample.min_diameter for sample in self._unfolded.samples)
        return float(self._unfolded.curve.shares(np.log([limit]))[0, 0]) if limit else 0.0

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        return gravest_first(_doubts_of(self) if self._doubts is None else self._doubts)

    @property
    def reliability(self) -> Reliability:
        """The verdict on D50: "good", "check" or "unusable"."""
        return reliability_of(self.doubts)

    @cached_property
    def modes(self) -> tuple[Population, ...]:
        split = self._unfolded.split
        if split is None:
            return (Population(self.d50, self.interval(level=self._level), 1.0, (1.0, 1.0)),)
        each = self._unfolded.curve, *self._unfolded.resampled
        shares = [curves.shares(np.r_[split]) for curves in each]
        fine, lower, upper = (
            curves.quantiles(np.c_[share / 2, (1 + share) / 2])
            for curves, share in zip(each, shares, strict=True)
        )
        tail, (down, up) = (1 - self._level) / 2, self._extra(np.r_[0.5], self._level)
        sizes = np.exp(fine[0]) * self._factor
        lows = sizes / np.exp(np.hypot(fine[0] - np.quantile(lower, tail, axis=0), down))
        highs = sizes * np.exp(np.hypot(np.quantile(upper, 1 - tail, axis=0) - fine[0], up))
        share, least, most = (
            float(np.quantile(shares[n], at)) for n, at in ((0, 0.5), (2, tail), (1, 1 - tail))
        )
        fractions = (share, (least, most)), (1 - share, (1 - most, 1 - least))
        return tuple(
            Population(float(sizes[n]), (float(lows[n]), float(highs[n])), *fractions[n])
            for n in (0, 1)
        )

    def interval(self, quantity: Percentile = "d50", *, level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for a percentile.

        Parameters
        ----------
        quantity : {"d10", "d50", "d90"}
        level : float
            The confidence level, such as 0.95.

        Returns
        -------
        low, high : float
            `high` is infinite where a few large grains carry the percentile, and `low` is 0 where
            it lies under the detection limit. The other end is then a bound.
        """
        require_choice("percentile", quantity, PERCENTILES)
        _, low, high = self._band(np.r_[PERCENTILES[quantity]], level)
        return float(low[0]), float(high[0])

    def curve(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Return the cumulative curve with its band.

        Parameters
        ----------
        level : float
            The confidence level at each point of the band.

        Returns
        -------
        pandas.DataFrame
            For each "share" of the volume from 0.01 to 0.99, the "diameter" under which it lies,
            with its "low" and "high" end.
        """
        import pandas as pd

        shares = np.arange(1, 100) / 100
        columns = shares, *self._band(shares, level)
        return pd.DataFrame(dict(zip(("share", "diameter", "low", "high"), columns, strict=True)))

    def classes(self, *, level: float = 0.95) -> "pd.DataFrame":
        """Return a table of size classes, ten to a factor of ten, from the detection limit up.

        Parameters
        ----------
        level : float
            The confidence level of each class's interval, which is that of sampling alone.

        Returns
        -------
        pandas.DataFrame
            "smallest" and "largest" diameter, "volume_fraction" of all grains' volume, and
            "number_per_volume" of specimen. The last two have columns with "_low" and "_high". For
            a table of sizes, which does not show any matrix, the number is per volume of grains.
        """
        import pandas as pd

        edges, volumes, numbers = class_contents(self)
        table = {"smallest": edges[:-1], "largest": edges[1:]}
        for name, values in (("volume_fraction", volumes), ("number_per_volume", numbers)):
            low, high = class_ends(values, level)
            table |= {name: values[0], f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(table)

    def _quantile(self, share: float) -> float:
        return math.exp(self._unfolded.curve.quantiles(np.r_[share])[0, 0]) * self._factor

    def _extra(self, shares: Floats, level: float) -> tuple[Floats, Floats]:
        reaches = [joint_reach((_RESOLUTION, *errors), level) for errors in self._extra_errors]
        down, up = (
            np.interp(shares, [*PERCENTILES.values()], r) for r in zip(*reaches, strict=True)
        )
        return down, up

    def _band(self, shares: Floats, level: float) -> tuple[Floats, Floats, Floats]:
        require_level(level)
        sizes = np.exp(self._unfolded.curve.quantiles(shares)[0]) * self._factor
        below, above = np.hypot(self._unfolded.reaches(shares, level), self._extra(shares, level))
        return sizes, sizes * np.exp(-below), sizes * np.exp(above)


def _doubts_of(sizes: ByVolume) -> Iterator[Doubt]:
    yield from few_profiles(sum(sample.diameters.size for sample in sizes._unfolded.samples))
    unseen, remedy = sizes.share_under_limit, "use a higher magnification."
    if unseen > _UNSEEN[1]:
        text = f"Most of the volume may lie in grains under the detection limit; {remedy}"
        yield unusable("volume-under-limit", text)
    elif unseen > _UNSEEN[0]:
        text = f"About {100 * unseen:.0f} % of the volume lies under the detection limit"
        yield check("volume-extrapolated", f"{text}, so D50 is partly extrapolated; {remedy}")
    _, above = sizes._unfolded.reaches(np.r_[0.5], VERDICT_LEVEL)
    if sizes._unfolded.largest_share > 0.5 or above[0] > _CARRIED:
        yield check(
            "few-large-grains",
            "A few large grains hold much of the volume, so D50 has little more than a lower "
            "bound; measure a larger area, or pool several fields.",
        )


def with_error(sizes: ByVolume, error: ExtraError | None) -> ByVolume:
    """Return the same sizes with one more error in every interval."""
    return replace(sizes, _extra_errors=tuple((*errors, error) for errors in sizes._extra_errors))


def class_contents(sizes: ByVolume, scale: float = 1.0) -> tuple[Floats, Floats, Floats]:
    """Return edges of classes of `scale` times the diameter, and their volumes and numbers.

    Row 0 of both is the estimate, and the other rows are resamples.
    """
    unfolded, shift = sizes._unfolded, math.log(sizes._factor * scale)
    step, curve = math.log(10) / _CLASSES_A_DECADE, unfolded.curve
    start, stop = curve.quantiles(np.array([1e-4, 0.998]))[0] + shift
    limit = min(sample.min_diameter for sample in unfolded.samples)
    first = math.floor(start / step)
    if limit:
        first = max(first, math.ceil((max(math.log(limit), curve.edges[0]) + shift) / step))
    logs = np.arange(first, max(math.ceil(stop / step), first + 1) + 1) * step
    fine = np.linspace(logs[0], logs[-1], 5 * (logs.size - 1) + 1) - shift
    each = curve, *unfolded.resampled
    parts = np.diff(np.vstack([curves.shares(fine) for curves in each]), axis=1)
    ball = math.pi / 6 * (sizes._factor * np.exp((fine[1:] + fine[:-1]) / 2)) ** 3
    counts = parts / ball * (sizes._grain_fraction or 1.0)
    volumes, numbers = (values.reshape(len(parts), -1, 5).sum(axis=2) for values in (parts, counts))
    return np.exp(logs), volumes, numbers


def class_ends(values: Floats, level: float) -> tuple[Floats, Floats]:
    """Return each column's interval, from rows as `class_contents` gives them."""
    require_level(level)
    low, high = np.quantile(values[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
    return np.minimum(low, values[0]), np.maximum(high, values[0])


def mean_by_number(sizes: ByVolume, smallest: float) -> float:
    """Return the mean of the samples' own 3D diameters that are over `smallest`."""
    unfolded = sizes._unfolded
    diameters = np.exp(unfolded.binned.centres)
    numbers = unfolded.profiles / diameters * (diameters >= min(smallest, diameters[-1]))
    return float(np.average(diameters, weights=numbers))
