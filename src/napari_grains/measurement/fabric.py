"""The grains' common elongation, and the flattening that the 3D sizes are corrected for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_grains.arrays import Floats
from napari_grains.measurement.compression import Compression
from napari_grains.measurement.outlines import Outlines

_SURE = 3.0  # standard errors from which a fabric is taken to be there, or to be tilted
_LEAST_TILT = 0.05  # ln of the ratio that the compression misses; less moves sizes by under 1 %


@dataclass(frozen=True)
class Fabric:
    """The mean ellipse of the profiles.

    Attributes
    ----------
    angle, angle_interval
        Of its long axis, in degrees anticlockwise from the image's rows, from −90 to 90. The
        interval may pass these ends, and is 180° wide if no direction is preferred.
    ratio, ratio_interval
        Its short axis over its long one.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_spheres
    >>> flat = simulate_spheres((300, 300), mean_diameter=20, spread=0.2, compression=0.6, rng=0)
    >>> fabric = ng.analyze(None, labels=flat.labels).fabric
    >>> round(fabric.angle), round(fabric.ratio, 1)
    (0, 0.6)
    """

    angle: float
    angle_interval: tuple[float, float]
    ratio: float
    ratio_interval: tuple[float, float]


@dataclass(frozen=True)
class Flattening:
    """Grains are taken as discs, `factor` times as thick as wide, that the section cuts across.

    `error` is the standard error of ln `factor`, and `tilt` the discs' angle to the horizontal in
    degrees.
    """

    factor: float
    error: float
    tilt: float = 0.0

    @property
    def intercept_factor(self) -> float:
        """The volume of a grain over that of a sphere with the same horizontal intercepts."""
        sine = math.sin(math.radians(self.tilt))
        return float(self.factor * (1 + sine**2 * (self.factor**-2 - 1)) ** 1.5)


@dataclass(frozen=True)
class MeanEllipse:
    """`strain` is ln(long/short) times (cos, sin) of twice the angle, with its `covariance`."""

    strain: Floats
    covariance: Floats
    n: int

    @classmethod
    def of(cls, outlines: Outlines) -> "MeanEllipse":
        """Average the tensors, weighted by diameter. A stretch of the image stretches it alike."""
        n = outlines.weights.size
        if n < 3:
            return cls(np.zeros(2), np.eye(2), n)
        parts = outlines.tensors * np.sqrt(outlines.weights)[:, None]
        without = _strain(parts.sum(axis=0) - parts)
        covariance = np.cov(without.T) * (n - 1) ** 2 / n + 1e-8 * np.eye(2)
        return cls(_strain(parts.sum(axis=0)), covariance, n)

    @property
    def tensor(self) -> Floats | None:
        """Its xx, xy and yy, or None if chance explains it."""
        if self.strain @ np.linalg.solve(self.covariance, self.strain) < _SURE**2:
            return None
        size = math.hypot(*self.strain)
        along, across = math.sinh(size) * self.strain / size
        return np.array([math.cosh(size) + along, across, math.cosh(size) - along])

    def fabric(self, level: float) -> Fabric:
        size, twice = math.hypot(*self.strain), math.atan2(*self.strain[::-1])
        t = float(special.stdtrit(max(self.n - 1, 1), (1 + level) / 2))
        radial, sideways = t * self._error(twice), t * self._error(twice + math.pi / 2)
        angle = math.degrees(twice / 2)
        reach = math.degrees(math.asin(sideways / size) / 2) if max(radial, sideways) < size else 90
        # Noise in any direction lengthens the estimate, so a weak fabric may be none at all.
        least = math.sqrt(max(max(size - radial, 0) ** 2 - sideways**2 / 4, 0))
        ratios = math.exp(-size - radial), math.exp(-least)
        return Fabric(angle, (angle - reach, angle + reach), math.exp(-size), ratios)

    def flattening(self, compression: Compression, vertical: float) -> Flattening:
        """Return the paper's compression, unless the fabric is tilted against the vertical."""
        size, twice = math.hypot(*self.strain), math.atan2(*self.strain[::-1])
        level = math.radians(2 * vertical)
        missed = abs(size * math.sin(twice - level))
        if missed < max(_SURE * self._error(level + math.pi / 2), _LEAST_TILT):
            return Flattening(compression.factor, compression.standard_error / compression.factor)
        tilt = (math.degrees(twice - level) / 2 + 90) % 180 - 90
        return Flattening(math.exp(-size), self._error(twice), tilt)

    def _error(self, direction: float) -> float:
        along = np.array([math.cos(direction), math.sin(direction)])
        return math.sqrt(along @ self.covariance @ along)


def _strain(tensors: Floats) -> Floats:
    xx, xy, yy = np.moveaxis(tensors, -1, 0)
    parts = np.stack([xx - yy, 2 * xy], axis=-1) / (xx + yy)[..., None]
    size = np.clip(np.linalg.norm(parts, axis=-1, keepdims=True), 1e-12, 1 - 1e-12)
    return np.asarray(parts * np.arctanh(size) / size)
