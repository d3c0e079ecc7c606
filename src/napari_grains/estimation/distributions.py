"""Distributions of the 3D diameter, in their usual parameters."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.errors import GrainsError
from napari_grains.estimation.families import FAMILIES, Array, Family, normal_form


class Distribution(ABC):
    """A distribution of grain diameters. Lengths are in the unit of its parameters."""

    _family: ClassVar[Family]

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean diameter by number."""

    @property
    @abstractmethod
    def _width(self) -> float: ...

    @property
    def median(self) -> float:
        """The median diameter by number."""
        return self.mean * math.exp(self._family.log_isf(0.5, self._width))

    def moment(self, order: int) -> float:
        """Return E(D^order)."""
        return self.mean**order * math.exp(self._family.log_moment(order, self._width))

    def pdf(self, diameter: ArrayLike) -> Array:
        """Return the density of diameters by number."""
        density = self._family.pdf(self._standard(diameter), self._width) / self.mean
        return np.asarray(np.where(np.asarray(diameter) <= 0, 0.0, density))

    def cdf(self, diameter: ArrayLike) -> Array:
        """Return the fraction of grains, by number, smaller than this diameter."""
        return np.asarray(1 - self._family.sf(self._standard(diameter), self._width))

    def volume_pdf(self, diameter: ArrayLike) -> Array:
        """Return the density of diameters weighted by volume."""
        return np.asarray(np.power(diameter, 3.0) * self.pdf(diameter) / self.moment(3))

    def volume_cdf(self, diameter: ArrayLike) -> Array:
        """Return the fraction of the grains' volume that is in grains smaller than this."""
        return np.asarray(1 - self._family.share_above(3, self._standard(diameter), self._width))

    def _standard(self, diameter: ArrayLike) -> Array:
        return np.asarray(np.log(np.clip(np.divide(diameter, self.mean), 1e-100, 1e30)))

    def _require(self, name: str, value: float, *, positive: bool = True) -> None:
        if not math.isfinite(value) or (positive and value <= 0):
            kind = "a positive number" if positive else "a finite number"
            raise GrainsError(f"The {self._family.label} {name} must be {kind}, not {value}.")


@dataclass(frozen=True)
class LogNormal(Distribution):
    """Diameters whose natural logarithm is normal with mean `mu` and deviation `sigma`."""

    mu: float
    sigma: float
    _family: ClassVar[Family] = FAMILIES["lognormal"]

    def __post_init__(self) -> None:
        self._require("mu", self.mu, positive=False)
        self._require("sigma", self.sigma)

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    @property
    def _width(self) -> float:
        return self.sigma


@dataclass(frozen=True)
class Weibull(Distribution):
    """Diameters with P(D > d) = exp(−(d/scale)^shape)."""

    scale: float
    shape: float
    _family: ClassVar[Family] = FAMILIES["weibull"]

    def __post_init__(self) -> None:
        self._require("scale", self.scale)
        self._require("shape", self.shape)

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def _width(self) -> float:
        return 1 / self.shape


@dataclass(frozen=True)
class PositiveNormal(Distribution):
    """Normal diameters cut at zero; `mu` and `sigma` are those before the cut."""

    mu: float
    sigma: float
    _family: ClassVar[Family] = FAMILIES["positive-normal"]

    def __post_init__(self) -> None:
        self._require("mu", self.mu, positive=False)
        self._require("sigma", self.sigma)
        if self.mu < -10 * self.sigma:
            raise GrainsError(
                "A positive normal with mu under −10 sigma is an exponential distribution; "
                "use a Weibull with shape 1."
            )

    @property
    def mean(self) -> float:
        return float(self.sigma * normal_form(self._width)[1])

    @property
    def _width(self) -> float:
        ratio = self.mu / self.sigma
        return 2 / (ratio + math.hypot(ratio, 2))


def from_standard(family: Family, mean: float, width: float) -> Distribution:
    """Return the member of a family that has this mean and width."""
    if family.name == "lognormal":
        return LogNormal(mu=math.log(mean) - width**2 / 2, sigma=width)
    if family.name == "weibull":
        return Weibull(scale=mean / math.gamma(1 + width), shape=1 / width)
    ratio, standard_mean = normal_form(width)
    sigma = float(mean / standard_mean)
    return PositiveNormal(mu=ratio * sigma, sigma=sigma)
