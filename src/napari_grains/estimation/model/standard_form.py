"""What every family of 3D diameters has: a standard form with mean 1.

A diameter is D = mean · X, so in logarithms every family is a location family: a model is the
point (ln mean, ln width). The standard form's functions take u = ln X and broadcast it against the
width.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError

Values: TypeAlias = Any  # a float, or an array of them

# The widths that are searched. The narrowest, about 1 %, stands for zero spread.
MIN_LOG_WIDTH = math.log(0.01)
MAX_LOG_WIDTH = MIN_LOG_WIDTH + 5.6


def detail(log_width: Values) -> Values:
    """Return the distance in ln y over which the profile density changes appreciably."""
    return np.minimum(np.exp(log_width), 0.5)


class Distribution(ABC):
    """A distribution of grain diameters. Lengths are in the unit of its parameters.

    A family is a frozen dataclass of its usual parameters that derives from this one, with a
    `name` and a `label` in its class statement, and that fills in the abstract methods.

    Attributes
    ----------
    mean, median : float
        Of the diameters, by number.

    Examples
    --------
    Half of these grains are under 1 across, but those hold little of the volume.

    >>> import napari_grains as ng
    >>> grains = ng.LogNormal(mu=0, sigma=0.5)
    >>> round(float(grains.cdf(1)), 3), round(float(grains.volume_cdf(1)), 3)
    (0.5, 0.067)
    """

    _family: ClassVar["Family"]

    def __init_subclass__(cls, name: str = "", label: str = "") -> None:
        if name:
            cls._family = Family(name, label, cls)

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean diameter by number."""

    @property
    def median(self) -> float:
        """The median diameter by number."""
        return self.mean * math.exp(self._log_isf(0.5, self._width))

    def moment(self, order: int) -> float:
        """Return E(D^order)."""
        return self.mean**order * math.exp(self._log_moment(order, self._width))

    def pdf(self, diameter: ArrayLike) -> Floats:
        """Return the density of diameters by number."""
        density = self._pdf(self._standard(diameter), self._width) / self.mean
        return np.asarray(np.where(np.asarray(diameter) <= 0, 0.0, density))

    def cdf(self, diameter: ArrayLike) -> Floats:
        """Return the fraction of grains, by number, smaller than this diameter."""
        return np.asarray(1 - self._sf(self._standard(diameter), self._width))

    def volume_pdf(self, diameter: ArrayLike) -> Floats:
        """Return the density of diameters weighted by volume."""
        return np.asarray(np.power(diameter, 3.0) * self.pdf(diameter) / self.moment(3))

    def volume_cdf(self, diameter: ArrayLike) -> Floats:
        """Return the fraction of the grains' volume that is in grains smaller than this."""
        return np.asarray(1 - self._share_above(3, self._standard(diameter), self._width))

    @property
    @abstractmethod
    def _width(self) -> float:
        """A measure of spread that is near the coefficient of variation while both are small."""

    @classmethod
    @abstractmethod
    def _member(cls, mean: float, width: float) -> Self:
        """Return the member of the family that has this mean and width."""

    @classmethod
    @abstractmethod
    def _sf(cls, u: Values, width: Values) -> Values:
        """Return P(X > e^u)."""

    @classmethod
    @abstractmethod
    def _log_sf(cls, u: Values, width: Values) -> Values:
        """Return ln P(X > e^u), without underflow."""

    @classmethod
    @abstractmethod
    def _pdf(cls, u: Values, width: Values) -> Values:
        """Return the density of X at e^u."""

    @classmethod
    @abstractmethod
    def _log_isf(cls, p: float, width: Values) -> Values:
        """Return the u that is exceeded with probability p."""

    @classmethod
    @abstractmethod
    def _log_moment(cls, order: int, width: Values) -> Values:
        """Return ln E(X^order)."""

    @classmethod
    @abstractmethod
    def _share_above(cls, order: int, u: Values, width: Values) -> Values:
        """Return the share of E(X^order) that comes from X > e^u."""

    def _standard(self, diameter: ArrayLike) -> Floats:
        return np.asarray(np.log(np.clip(np.divide(diameter, self.mean), 1e-100, 1e30)))

    def _require(self, name: str, value: float, *, positive: bool = True) -> None:
        if not math.isfinite(value) or (positive and value <= 0):
            kind = "a positive number" if positive else "a finite number"
            raise GrainsError(f"The {self._family.label} {name} must be {kind}, not {value}.")


class Family:
    """The standard form of one class of `Distribution`, which is all that fitting needs."""

    def __init__(self, name: str, label: str, kind: type[Distribution]) -> None:
        self.name, self.label, self._kind = name, label, kind
        self.member = kind._member
        self.sf, self.log_sf, self.pdf = kind._sf, kind._log_sf, kind._pdf
        self.log_isf, self.log_moment = kind._log_isf, kind._log_moment
        self.share_above = kind._share_above

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._kind, "_family")  # caches know a family by its identity

    @property
    def n_parameters(self) -> int:
        return len(fields(self._kind))  # type: ignore[arg-type]

    def excess(self, u: Values, width: Values) -> Values:
        """Return E[(X − e^u)+]."""
        return self.share_above(1, u, width) - np.exp(u) * self.sf(u, width)
