"""A fitted 3D size distribution, and everything that can be asked of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.arrays import Floats
from napari_grains.choices import Axes, GrainShape, Method
from napari_grains.doubts import Doubt, check, gravest_first
from napari_grains.errors import GrainsError, require_choice
from napari_grains.estimation import doubts as fit_doubts
from napari_grains.estimation.by_volume.distribution import ByVolume, Unfolded
from napari_grains.estimation.fitting.estimators import METHOD_LABELS, estimate
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.density import log_survival
from napari_grains.estimation.model.quantities import QUANTITIES, QuantityName
from napari_grains.estimation.model.splines import Splines
from napari_grains.estimation.model.standard_form import Distribution
from napari_grains.estimation.sample import Sample
from napari_grains.estimation.uncertainty.bootstrap import Bootstrap, Seed, run_bootstrap
from napari_grains.estimation.uncertainty.critical_values import (
    LOG_WIDTHS,
    critical_value,
    require_level,
)
from napari_grains.estimation.uncertainty.extra_error import ExtraError, joint_reach
from napari_grains.estimation.uncertainty.goodness_of_fit import (
    GoodnessOfFit,
    goodness_of_fit,
    relative_presence,
)
from napari_grains.estimation.uncertainty.region import Region, Surface
from napari_grains.progress import Progress
from napari_grains.rounding import shown


def _quantity(name: QuantityName, doc: str) -> Callable[["Fit"], float]:
    def get(self: "Fit") -> float:
        return float(QUANTITIES[name](self._likelihood.family, *self._point))

    get.__doc__ = doc
    return get


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A 3D distribution fitted to profiles by `fit`. Lengths keep the unit of the data.

    Attributes
    ----------
    mean_diameter, median_diameter, standard_deviation : float
        Of the 3D diameters D, by number.
    coefficient_of_variation : float
        The standard deviation over the mean.
    mean_volume, volume_weighted_mean_volume : float
        In the unit cubed.
    volume_weighted_mean_diameter : float
        E(D⁴)/E(D³).
    family, grain_shape, method : str
        The model and the estimator, as `fit` names them.
    grain_axes : (float, float, float) or None
        (1, intermediate, long); None for spheres and polyhedra.
    by_volume : ByVolume
        D10, D50 and D90 and the rest of the distribution by volume, with no family assumed.
    distribution : LogNormal, Weibull or PositiveNormal
        The fitted distribution of D.
    samples : tuple of Sample
        The fields that were fitted.
    n_profiles : int
        How many profiles were used, censored ones included.
    log_likelihood, aic : float
        They compare between fits of the same data in the same unit.
    doubts : tuple of Doubt
        Every reason to doubt the fit, gravest first. `warnings` holds their texts.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> fit = ng.fit(sizes, family="lognormal")
    >>> fit.n_profiles, round(fit.mean_diameter), round(fit.volume_weighted_mean_diameter)
    (12, 38, 52)
    """

    samples: tuple[Sample, ...]
    method: Method
    _likelihood: Likelihood
    _model: Model
    # If AIC chose the family: the others' fits, each with the deviance that it is charged.
    _rivals: tuple[tuple["Fit", float], ...] = ()
    _extra_errors: tuple[ExtraError, ...] = ()
    _by_volume_of: Callable[[], ByVolume] | None = None  # a section's, with its further errors

    mean_diameter = property(_quantity("mean_diameter", "E(D), by number."))
    median_diameter = property(_quantity("median_diameter", "The median of D, by number."))
    standard_deviation = property(_quantity("standard_deviation", "The spread of D."))
    coefficient_of_variation = property(_quantity("coefficient_of_variation", "Spread over mean."))
    mean_volume = property(_quantity("mean_volume", "(π/6)·E(D³)."))
    volume_weighted_mean_diameter = property(
        _quantity("volume_weighted_mean_diameter", "E(D⁴)/E(D³).")
    )
    volume_weighted_mean_volume = property(
        _quantity("volume_weighted_mean_volume", "(π/6)·E(D⁶)/E(D³).")
    )

    def __repr__(self) -> str:
        return (
            f"<Fit of {self.n_profiles} profiles by {METHOD_LABELS[self.method]}: "
            f"{self.distribution}, {self.grain_shape}, mean diameter {self.mean_diameter:.4g}>"
        )

    @property
    def family(self) -> str:
        """The name of the family, such as "lognormal"."""
        return self._likelihood.family.name

    @property
    def grain_shape(self) -> GrainShape:
        """The shape that the grains were taken to have."""
        return self._likelihood.shape.name

    @property
    def grain_axes(self) -> Axes | None:
        """The shape's axes as (1, intermediate, long), or None for spheres and polyhedra."""
        return self._likelihood.shape.axes

    @cached_property
    def by_volume(self) -> ByVolume:
        """The sizes by volume, from the same profiles and grain shape, with no family assumed."""
        if self._by_volume_of:
            return self._by_volume_of()
        return ByVolume(Unfolded(self.samples, self._likelihood.shape))

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution of 3D diameters."""
        return self._likelihood.family.member(*map(math.exp, self._point))

    @property
    def n_profiles(self) -> int:
        """How many profiles were used, censored ones included."""
        return sum(len(sample) for sample in self.samples)

    @cached_property
    def log_likelihood(self) -> float:
        """ln L at the estimate, with densities per unit of the data."""
        point = np.array([self._model.log_mean]), np.array([self._model.log_width])
        return float(self._likelihood(*point)[0] + self._likelihood.constant)

    @property
    def aic(self) -> float:
        """Akaike's information criterion: the lower, the better the model."""
        return 2 * self._likelihood.family.n_parameters - 2 * self.log_likelihood

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """Every reason to doubt the fit, gravest first."""
        return gravest_first((*quick_doubts(self, shown), *poor_fit(self), *interval_doubts(self)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of `doubts`."""
        return tuple(doubt.text for doubt in self.doubts)

    def interval(
        self, quantity: QuantityName = "mean_diameter", *, level: float = 0.95
    ) -> tuple[float, float]:
        """Return a confidence interval for one of the fitted values.

        After maximum likelihood it is a likelihood-ratio interval calibrated for small samples.
        After another method it comes from a seeded bootstrap of 400 resamples. If AIC chose the
        family, the interval also holds what the other families allow, each charged its excess of
        AIC. The fit of a section also allows for its outlines, its grain shape and its fields.

        Parameters
        ----------
        quantity : str
            The value, named as its attribute.
        level : float
            The confidence level, such as 0.95.

        Returns
        -------
        low, high : float
            In the value's unit.

        Examples
        --------
        >>> import napari_grains as ng
        >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
        >>> fit = ng.fit(sizes, family="lognormal")
        >>> [round(end) for end in fit.interval("median_diameter", level=0.9)]
        [24, 49]
        """
        require_choice("quantity", quantity, QUANTITIES)
        if self.method == "ml":
            in_family = self._bounds(quantity, level, 0.0)
        else:
            in_family = list(self._default_bootstrap.interval(quantity, level=level))
        ends = [
            *in_family,
            *(v for f, extra in self._rivals for v in f._bounds(quantity, level, extra)),
        ]
        value, power = getattr(self, quantity), QUANTITIES[quantity].power
        if not (self._extra_errors and power):
            return min(ends), max(ends)
        down, up = (power * reach for reach in joint_reach(self._extra_errors, level))
        below = math.hypot(math.log(value / min(ends)), down) if min(ends) else math.inf
        above = math.hypot(math.log(max(ends) / value), up)
        return value * math.exp(-below), value * math.exp(min(above, 700))

    def volume_fraction(self, smallest: float = 0.0, largest: float = math.inf) -> float:
        """Return the fraction of the grains' volume that is in grains of a range of sizes.

        Parameters
        ----------
        smallest, largest : float
            The range of 3D diameters, in the unit of the data.

        Returns
        -------
        float
            From 0 to 1.

        Examples
        --------
        >>> import napari_grains as ng
        >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
        >>> fit = ng.fit(sizes, family="lognormal")
        >>> round(fit.volume_fraction(30, 60), 2)
        0.68
        """
        return float(self._volume_fraction(smallest, largest, *self._point))

    def volume_fraction_interval(
        self, smallest: float = 0.0, largest: float = math.inf, *, level: float = 0.95
    ) -> tuple[float, float]:
        """Return a confidence interval for `volume_fraction`.

        Parameters
        ----------
        smallest, largest : float
            The range of 3D diameters, in the unit of the data.
        level : float
            The confidence level, such as 0.95.

        Returns
        -------
        low, high : float
            From 0 to 1.

        Examples
        --------
        >>> import napari_grains as ng
        >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
        >>> fit = ng.fit(sizes, family="lognormal")
        >>> [round(end, 1) for end in fit.volume_fraction_interval(30, 60)]
        [0.2, 1.0]
        """
        require_level(level)
        if self.method == "ml":
            ends = self._volume_fractions(smallest, largest, level, 0.0)
        else:
            values = self._volume_fraction(smallest, largest, *self._default_bootstrap._resampled)
            ends = np.quantile(values, [(1 - level) / 2, (1 + level) / 2]).tolist()
        for rival, extra in self._rivals:
            ends += rival._volume_fractions(smallest, largest, level, extra)
        return min(ends), max(ends)

    def confidence_region(self, *, level: float = 0.95) -> tuple[Distribution, ...]:
        """Return the outline of the joint likelihood-ratio region of both parameters.

        Parameters
        ----------
        level : float
            The confidence level, such as 0.95.

        Returns
        -------
        tuple of distributions
            The points of a closed outline within the fit's own family, so that any two of their
            values can be plotted against each other.

        Examples
        --------
        >>> import napari_grains as ng
        >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
        >>> fit = ng.fit(sizes, family="lognormal")
        >>> means = [point.mean for point in fit.confidence_region()]
        >>> min(means) < fit.mean_diameter < max(means)
        True
        """
        if self.method != "ml":
            raise GrainsError('A joint confidence region needs the likelihood; use method="ml".')
        region = self._region("joint", level, 0.0)
        assert region
        means = np.exp(np.r_[region.low, region.high[::-1], region.low[0]])
        widths = np.exp(np.r_[region.log_widths, region.log_widths[::-1], region.log_widths[0]])
        return tuple(
            self._likelihood.family.member(mean * self._likelihood.scale, width)
            for mean, width in zip(means.tolist(), widths.tolist(), strict=True)
        )

    def bootstrap(
        self, n_resamples: int = 25_000, *, rng: Seed = None, progress: Progress | None = None
    ) -> Bootstrap:
        """Draw samples like this one from the fit, and estimate again from each.

        They pass through the same sampling rule and detection limit, and keep the family.

        Parameters
        ----------
        n_resamples : int
            At least 20.
        rng : int or numpy.random.Generator, optional
            The seed, or the source of the random numbers.
        progress : callable, optional
            Called with the fraction that is done.

        Returns
        -------
        Bootstrap

        Examples
        --------
        >>> import napari_grains as ng
        >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
        >>> fit = ng.fit(sizes, family="lognormal")
        >>> round(fit.bootstrap(1000, rng=0).standard_error())
        7
        """
        return run_bootstrap(
            self.samples, self._likelihood, self._model, self.method, n_resamples, rng, progress
        )

    def goodness_of_fit(self, *, n_resamples: int | None = None, rng: Seed = 0) -> GoodnessOfFit:
        """Test the family and grain shape, allowing for the parameters having been fitted.

        Parameters
        ----------
        n_resamples : int, optional
            At least 19. The smallest p-value is 1/(n_resamples + 1). By default 399; with the
            default seed, 79 are enough if they give a p-value of 0.2 or more.
        rng : int or numpy.random.Generator, optional
            The seed, or the source of the random numbers.

        Returns
        -------
        GoodnessOfFit

        Examples
        --------
        >>> import napari_grains as ng
        >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
        >>> fit = ng.fit(sizes, family="lognormal")
        >>> fit.goodness_of_fit().p_value > 0.05
        True
        """
        if (n_resamples, rng) == (None, 0):
            return self._default_goodness
        return self._goodness(399 if n_resamples is None else n_resamples, rng)

    def profile_cdf(self, diameter: ArrayLike) -> Floats:
        """Return the fitted cdf of the whole profiles, as the rule and the limit select them.

        Parameters
        ----------
        diameter : array_like
            Equivalent diameters of profiles, in the unit of the data.

        Returns
        -------
        ndarray
            The fraction of profiles that are smaller than each.

        Examples
        --------
        >>> import napari_grains as ng
        >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
        >>> fit = ng.fit(sizes, family="lognormal")
        >>> fit.profile_cdf([20, 50]).round(1).tolist()
        [0.2, 0.9]
        """
        likelihood, width = self._likelihood, math.exp(self._model.log_width)
        limits = [max(s.min_diameter, likelihood.scale * 1e-6) for s in self.samples]
        top = self._point[0] + likelihood.family.log_isf(1e-9, width) + width**2 + 0.3
        sizes = np.geomspace(min(limits), max(math.exp(top), 2 * max(limits)), 3000)
        u = np.log(np.r_[sizes, limits]) - self._point[0]
        splines = Splines(likelihood.family, likelihood.shape, np.r_[self._model.log_width])
        survival = np.exp(splines.log_survival(u[None])[0]) + 1e-300
        centres = np.sqrt(sizes[1:] * sizes[:-1])
        presence = relative_presence(self.samples, centres, survival[sizes.size :])
        below = np.r_[0, np.cumsum(np.maximum(-np.diff(survival[: sizes.size]), 0) * presence)]
        return np.asarray(np.interp(np.asarray(diameter, dtype=float), sizes, below / below[-1]))

    @property
    def _point(self) -> tuple[float, float]:
        return self._model.log_mean + math.log(self._likelihood.scale), self._model.log_width

    @cached_property
    def _surfaces(self) -> dict[float, Surface]:
        return {}

    @cached_property
    def _default_bootstrap(self) -> Bootstrap:
        return self.bootstrap(400, rng=0)

    @cached_property
    def _default_goodness(self) -> GoodnessOfFit:
        first = self._goodness(79, 0)  # so high a p-value would not fall to 0.05 with more
        return first if first.p_value >= 0.2 else self._goodness(399, 0)

    def _goodness(self, n_resamples: int, rng: Seed) -> GoodnessOfFit:
        best = (
            self._model if self.method == "ml" else estimate(self.samples, self._likelihood, "ml")
        )
        return goodness_of_fit(self.samples, self._likelihood, best, n_resamples, rng)

    def _region(self, quantity: str, level: float, charge: float) -> Region | None:
        """Return the models that are still acceptable with `charge` added to their deviance."""
        n = self._likelihood.whole.logs.size
        critical = critical_value(self.family, self.grain_shape, quantity, n, level)
        needed = float(critical(LOG_WIDTHS).max())
        if needed <= charge:
            return None
        deviance = 10.0 * 3 ** max(0, math.ceil(math.log(needed / 10, 3)))
        if deviance not in self._surfaces:
            self._surfaces[deviance] = Surface(self._likelihood, self._model, deviance)
        region = self._surfaces[deviance].region(lambda log_widths: critical(log_widths) - charge)
        return region if region.log_widths.size else None

    def _bounds(self, name: QuantityName, level: float, charge: float) -> list[float]:
        """Return a value's lowest and highest value in the region, or none if that is empty."""
        region = self._region(name, level, charge)
        if region is None:
            return []
        means = np.array([region.low, region.high]) + math.log(self._likelihood.scale)
        values = QUANTITIES[name](self._likelihood.family, means, region.log_widths)
        values = np.append(values, getattr(self, name))
        is_spread = name in ("standard_deviation", "coefficient_of_variation")
        low = 0.0 if is_spread and region.reaches_zero_spread else float(values.min())
        return [low, float(values.max())]

    def _volume_fractions(
        self, smallest: float, largest: float, level: float, charge: float
    ) -> list[float]:
        region = self._region("volume_weighted_mean_diameter", level, charge)
        if region is None:
            return []
        means = np.linspace(region.low, region.high, 41) + math.log(self._likelihood.scale)
        values = self._volume_fraction(smallest, largest, means, region.log_widths)
        return [float(values.min()), float(values.max()), self.volume_fraction(smallest, largest)]

    def _volume_fraction(
        self, smallest: float, largest: float, log_mean: ArrayLike, log_width: ArrayLike
    ) -> Floats:
        if not 0 <= smallest < largest:
            raise GrainsError(
                f"A size range runs upwards from zero or more, unlike {smallest} to {largest}."
            )
        above = [
            self._likelihood.family.share_above(
                3,
                np.clip(math.log(max(end, 1e-300)) - np.asarray(log_mean), -200, 60),
                np.exp(log_width),
            )
            for end in (smallest, largest)
        ]
        return np.asarray(np.clip(above[0] - above[1], 0, 1))


def quick_doubts(fit: Fit, length: fit_doubts.Length) -> list[Doubt]:
    """Return the doubts that need no resampling. All that can make a fit unusable are here."""
    return [
        *fit_doubts.hard_sample(fit._likelihood, fit._model, length),
        *fit_doubts.sampling(fit.samples, fit._likelihood, fit._model, length),
    ]


def poor_fit(fit: Fit) -> list[Doubt]:
    """Return the doubt of the goodness-of-fit test, which is the slow one."""
    if (p := fit.goodness_of_fit().p_value) > fit_doubts.POOR_FIT_LEVEL:
        return []
    text = (
        f"The {fit._likelihood.family.label} family fits the profiles poorly (p ≤ {p:.3f}), which "
        "can bias the mean by number; the sizes by volume assume no family."
    )
    return [check("poor-fit", text)]


def interval_doubts(fit: Fit) -> list[Doubt]:
    found = []
    if fit.method == "ml" and fit.interval()[0] < fit.mean_diameter / 10:
        found.append(
            check(
                "no-lower-bound",
                "The profiles hardly bound the mean diameter from below, because many unseen "
                "small grains would fit as well; the sizes by volume are more certain.",
            )
        )
    if fit.method != "ml" and fit.n_profiles < 100:
        found.append(
            check(
                "uncalibrated-interval",
                f"The intervals of the {METHOD_LABELS[fit.method]} method come from a bootstrap, "
                "which can be too narrow for so few profiles; those of maximum likelihood are "
                "calibrated.",
            )
        )
    return found


def share_above(fit: Fit, limits: ArrayLike) -> Floats:
    """Return the share of all profiles that the fit puts above each detection limit."""
    u = np.log(np.maximum(np.divide(limits, fit.mean_diameter), 1e-9))
    width = math.exp(fit._model.log_width)
    return np.exp(log_survival(fit._likelihood.family, fit._likelihood.shape, u, width))


def mean_depth(fit: Fit) -> float:
    """Return a grain's mean extent across the section: its volume over its mean profile area."""
    steps = fit._likelihood.shape.steps(fit._likelihood.family, math.exp(fit._model.log_width))
    return float(fit.mean_diameter * 2 / 3 / steps.moment(2))
