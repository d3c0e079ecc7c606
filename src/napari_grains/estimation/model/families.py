"""The families of 3D diameters. A new one is a class here, and its table of critical values."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from napari_grains.errors import GrainsError
from napari_grains.estimation.model.standard_form import Distribution, Family, Values


@dataclass(frozen=True)
class LogNormal(Distribution, name="lognormal", label="log-normal"):
    """Diameters whose natural logarithm is normal.

    Parameters
    ----------
    mu : float
        The mean of ln D, with D in any one unit of length.
    sigma : float
        The standard deviation of ln D.

    Examples
    --------
    >>> import napari_grains as ng
    >>> grains = ng.LogNormal(mu=0, sigma=0.5)
    >>> round(grains.median, 3), round(grains.mean, 3)
    (1.0, 1.133)
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._require("mu", self.mu, positive=False)
        self._require("sigma", self.sigma)

    @property
    def mean(self) -> float:
        """The mean diameter by number."""
        return math.exp(self.mu + self.sigma**2 / 2)

    @property
    def _width(self) -> float:
        return self.sigma

    @classmethod
    def _member(cls, mean: float, width: float) -> Self:
        return cls(mu=math.log(mean) - width**2 / 2, sigma=width)

    @classmethod
    def _sf(cls, u: Values, width: Values) -> Values:
        return special.ndtr(u / -width - width / 2)

    @classmethod
    def _log_sf(cls, u: Values, width: Values) -> Values:
        return special.log_ndtr(u / -width - width / 2)

    @classmethod
    def _pdf(cls, u: Values, width: Values) -> Values:
        return _bell(u / width + width / 2) * np.exp(-u) / width

    @classmethod
    def _log_isf(cls, p: float, width: Values) -> Values:
        return -width * (special.ndtri(p) + width / 2)

    @classmethod
    def _log_moment(cls, order: int, width: Values) -> Values:
        return order * (order - 1) / 2 * width**2

    @classmethod
    def _share_above(cls, order: int, u: Values, width: Values) -> Values:
        return cls._sf(u - order * width**2, width)


@dataclass(frozen=True)
class Weibull(Distribution, name="weibull", label="Weibull"):
    """Diameters with P(D > d) = exp(−(d/scale)^shape).

    Parameters
    ----------
    scale : float
        The diameter that 63 % of the grains lie under, in any unit of length.
    shape : float
        The exponent k: the larger, the narrower the distribution.

    Examples
    --------
    >>> import napari_grains as ng
    >>> round(float(ng.Weibull(scale=20, shape=3).cdf(20)), 3)
    0.632
    """

    scale: float
    shape: float

    def __post_init__(self) -> None:
        self._require("scale", self.scale)
        self._require("shape", self.shape)

    @property
    def mean(self) -> float:
        """The mean diameter by number."""
        return self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def _width(self) -> float:
        return 1 / self.shape

    @classmethod
    def _member(cls, mean: float, width: float) -> Self:
        return cls(scale=mean / math.gamma(1 + width), shape=1 / width)

    @classmethod
    def _sf(cls, u: Values, width: Values) -> Values:
        return np.exp(cls._log_sf(u, width))

    @classmethod
    def _log_sf(cls, u: Values, width: Values) -> Values:
        return -np.exp(np.minimum((u + special.gammaln(1 + width)) / width, 60.0))

    @classmethod
    def _pdf(cls, u: Values, width: Values) -> Values:
        log_sf = cls._log_sf(u, width)
        return -log_sf * np.exp(log_sf - u) / width

    @classmethod
    def _log_isf(cls, p: float, width: Values) -> Values:
        return width * math.log(-math.log(p)) - special.gammaln(1 + width)

    @classmethod
    def _log_moment(cls, order: int, width: Values) -> Values:
        return special.gammaln(1 + order * width) - order * special.gammaln(1 + width)

    @classmethod
    def _share_above(cls, order: int, u: Values, width: Values) -> Values:
        return special.gammaincc(1 + order * width, -cls._log_sf(u, width))


@dataclass(frozen=True)
class PositiveNormal(Distribution, name="positive-normal", label="positive normal"):
    """Normal diameters, cut at zero.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation before the cut, in any one unit of length. `mu` may be
        negative.

    Examples
    --------
    >>> import napari_grains as ng
    >>> round(ng.PositiveNormal(mu=0, sigma=1).mean, 3)
    0.798
    """

    mu: float
    sigma: float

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
        """The mean diameter by number."""
        return float(self.sigma * _normal_form(self._width)[1])

    @property
    def _width(self) -> float:
        """μ/σ = 1/width − width, which runs smoothly from one size to near-exponential."""
        ratio = self.mu / self.sigma
        return 2 / (ratio + math.hypot(ratio, 2))

    @classmethod
    def _member(cls, mean: float, width: float) -> Self:
        ratio, standard_mean = _normal_form(width)
        sigma = float(mean / standard_mean)
        return cls(mu=ratio * sigma, sigma=sigma)

    @classmethod
    def _sf(cls, u: Values, width: Values) -> Values:
        ratio, mean = _normal_form(width)
        return special.ndtr(ratio - mean * np.exp(u)) / special.ndtr(ratio)

    @classmethod
    def _log_sf(cls, u: Values, width: Values) -> Values:
        ratio, mean = _normal_form(width)
        return special.log_ndtr(ratio - mean * np.exp(u)) - special.log_ndtr(ratio)

    @classmethod
    def _pdf(cls, u: Values, width: Values) -> Values:
        ratio, mean = _normal_form(width)
        return mean * _bell(ratio - mean * np.exp(u)) / special.ndtr(ratio)

    @classmethod
    def _log_isf(cls, p: float, width: Values) -> Values:
        ratio, mean = _normal_form(width)
        return np.log((ratio - special.ndtri(p * special.ndtr(ratio))) / mean)

    @classmethod
    def _log_moment(cls, order: int, width: Values) -> Values:
        ratio, mean = _normal_form(width)
        return np.log(_normal_tail(order, 0.0, ratio) / special.ndtr(ratio) / mean**order)

    @classmethod
    def _share_above(cls, order: int, u: Values, width: Values) -> Values:
        ratio, mean = _normal_form(width)
        return _normal_tail(order, mean * np.exp(u), ratio) / _normal_tail(order, 0.0, ratio)


def _normal_form(width: Values) -> tuple[Values, Values]:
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


FAMILIES: dict[str, Family] = {
    kind._family.name: kind._family for kind in Distribution.__subclasses__()
}
