"""The three families of 3D diameters, each in a standard form with mean 1.

A diameter is D = mean · X, so in logarithms every family is a location family: a model is the
point (ln mean, ln width). The width is σ for the log-normal and 1/k for the Weibull. For the
positive normal, μ/σ = 1/width − width, which runs smoothly from one size to near-exponential.

All methods take u = ln X and broadcast it against the width.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[np.float64]
Values: TypeAlias = Any  # a float, or an array of them
FamilyName = Literal["lognormal", "weibull", "positive-normal"]

# The widths that are searched. The narrowest, about 1 %, stands for zero spread.
MIN_LOG_WIDTH = math.log(0.01)
MAX_LOG_WIDTH = MIN_LOG_WIDTH + 5.6


def detail(log_width: Values) -> Values:
    """Return the distance in ln y over which the profile density changes appreciably."""
    return np.minimum(np.exp(log_width), 0.5)


class Family(ABC):
    name: FamilyName
    label: str

    @abstractmethod
    def sf(self, u: Values, width: Values) -> Values:
        """Return P(X > e^u)."""

    @abstractmethod
    def log_sf(self, u: Values, width: Values) -> Values:
        """Return ln P(X > e^u), without underflow."""

    @abstractmethod
    def pdf(self, u: Values, width: Values) -> Values:
        """Return the density of X at e^u."""

    @abstractmethod
    def log_isf(self, p: float, width: Values) -> Values:
        """Return the u that is exceeded with probability p."""

    @abstractmethod
    def log_moment(self, order: int, width: Values) -> Values:
        """Return ln E(X^order)."""

    @abstractmethod
    def share_above(self, order: int, u: Values, width: Values) -> Values:
        """Return the share of E(X^order) that comes from X > e^u."""

    def excess(self, u: Values, width: Values) -> Values:
        """Return E[(X − e^u)+]."""
        return self.share_above(1, u, width) - np.exp(u) * self.sf(u, width)


class _LogNormal(Family):
    name = "lognormal"
    label = "log-normal"

    def sf(self, u: Values, width: Values) -> Values:
        return special.ndtr(u / -width - width / 2)

    def log_sf(self, u: Values, width: Values) -> Values:
        return special.log_ndtr(u / -width - width / 2)

    def pdf(self, u: Values, width: Values) -> Values:
        return _bell(u / width + width / 2) * np.exp(-u) / width

    def log_isf(self, p: float, width: Values) -> Values:
        return -width * (special.ndtri(p) + width / 2)

    def log_moment(self, order: int, width: Values) -> Values:
        return order * (order - 1) / 2 * width**2

    def share_above(self, order: int, u: Values, width: Values) -> Values:
        return self.sf(u - order * width**2, width)


class _Weibull(Family):
    name = "weibull"
    label = "Weibull"

    def sf(self, u: Values, width: Values) -> Values:
        return np.exp(self.log_sf(u, width))

    def log_sf(self, u: Values, width: Values) -> Values:
        return -np.exp(np.minimum((u + special.gammaln(1 + width)) / width, 60.0))

    def pdf(self, u: Values, width: Values) -> Values:
        log_sf = self.log_sf(u, width)
        return -log_sf * np.exp(log_sf - u) / width

    def log_isf(self, p: float, width: Values) -> Values:
        return width * math.log(-math.log(p)) - special.gammaln(1 + width)

    def log_moment(self, order: int, width: Values) -> Values:
        return special.gammaln(1 + order * width) - order * special.gammaln(1 + width)

    def share_above(self, order: int, u: Values, width: Values) -> Values:
        return special.gammaincc(1 + order * width, -self.log_sf(u, width))


class _PositiveNormal(Family):
    name = "positive-normal"
    label = "positive normal"

    def sf(self, u: Values, width: Values) -> Values:
        ratio, mean = normal_form(width)
        return special.ndtr(ratio - mean * np.exp(u)) / special.ndtr(ratio)

    def log_sf(self, u: Values, width: Values) -> Values:
        ratio, mean = normal_form(width)
        return special.log_ndtr(ratio - mean * np.exp(u)) - special.log_ndtr(ratio)

    def pdf(self, u: Values, width: Values) -> Values:
        ratio, mean = normal_form(width)
        return mean * _bell(ratio - mean * np.exp(u)) / special.ndtr(ratio)

    def log_isf(self, p: float, width: Values) -> Values:
        ratio, mean = normal_form(width)
        return np.log((ratio - special.ndtri(p * special.ndtr(ratio))) / mean)

    def log_moment(self, order: int, width: Values) -> Values:
        ratio, mean = normal_form(width)
        return np.log(_normal_tail(order, 0.0, ratio) / special.ndtr(ratio) / mean**order)

    def share_above(self, order: int, u: Values, width: Values) -> Values:
        ratio, mean = normal_form(width)
        return _normal_tail(order, mean * np.exp(u), ratio) / _normal_tail(order, 0.0, ratio)


def normal_form(width: Values) -> tuple[Values, Values]:
    """Return μ/σ and E(D)/σ of the positive normal with this width."""
    ratio = 1 / width - width
    return ratio, ratio + _bell(ratio) / special.ndtr(ratio)


def _bell(z: Values) -> Values:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def _normal_tail(order: int, start: Values, centre: Values) -> Values:
    """Return the integral of x^order · φ(x − centre) from start up, by parts."""
    edge = _bell(start - centre)
    before, current = 0.0, special.ndtr(centre - start)
    for k in range(order):
        before, current = current, centre * current + k * before + start**k * edge
    return current


FAMILIES: dict[str, Family] = {f.name: f for f in (_LogNormal(), _Weibull(), _PositiveNormal())}
