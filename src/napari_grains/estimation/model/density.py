"""The distribution of profile diameters that a 3D distribution and a grain shape give.

Summing by parts, g(y) = Σ jump_j · P(D > y/x_j) / E(D). Only upper tails appear, so large
profiles lose no precision.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from napari_grains.arrays import Floats
from napari_grains.choices import SUMMANDS, Axes, GrainShape
from napari_grains.errors import GrainsError
from napari_grains.estimation.model.grain_shapes import Shape, shape_table
from napari_grains.estimation.model.standard_form import Distribution, Family, Values

_UNDERFLOW = 1e-280


def log_density(family: Family, shape: Shape, u: Values, width: Values) -> Floats:
    """Return ln g(e^u) for grains of mean diameter 1."""
    steps = shape.steps(family, width)
    terms = family.sf(u[..., None] - steps.log_edges, np.asarray(width)[..., None])
    return _log(np.vecdot(terms, steps.jumps), family, shape, u, width)


def log_survival(family: Family, shape: Shape, u: Values, width: Values) -> Floats:
    """Return ln S(e^u) for grains of mean diameter 1."""
    steps = shape.steps(family, width)
    terms = family.excess(u[..., None] - steps.log_edges, np.asarray(width)[..., None])
    return _log(np.vecdot(terms, steps.jumps * steps.edges[..., :-1]), family, shape, u, width)


def _log_far_tail(family: Family, shape: Shape, u: Values, width: Values) -> Floats:
    """Return the leading term of ln g, which is all that is left far in the upper tail."""
    steps = shape.steps(family, width)
    top = family.log_sf(u - steps.log_edges[..., 0], width)
    return np.asarray(np.log(steps.jumps[..., 0]) + top)


def _log(values: Floats, family: Family, shape: Shape, u: Values, width: Values) -> Floats:
    if values.size == 0 or values.min() > _UNDERFLOW:
        return np.log(values)
    safe = np.log(np.maximum(values, _UNDERFLOW))
    return np.where(values > _UNDERFLOW, safe, _log_far_tail(family, shape, u, width))


def profile_pdf(
    y: ArrayLike,
    distribution: Distribution,
    *,
    summands: int | Literal["exact"] = SUMMANDS,
    grain_shape: GrainShape = "sphere",
    grain_axes: Axes | None = None,
) -> Floats:
    """Return the density of profile diameters on a plane section.

    Parameters
    ----------
    y : array_like
        Equivalent diameters of profiles, in the unit of the distribution.
    distribution : LogNormal, Weibull or PositiveNormal
        The 3D diameters.
    summands : int or "exact"
        Steps in the approximation of a sphere, or "exact" for Wicksell's integral, which is slow.
    grain_shape : {"sphere", "polyhedron", "ellipsoid", "angular", "block"}
        Polyhedra are for grains that fill space. The last three need `grain_axes`.
    grain_axes : (float, float, float), optional
        The grains' three axes, in any one unit.

    Returns
    -------
    ndarray
        The density at each `y`, per unit of length.

    References
    ----------
    E. Poliakova, arXiv:2008.09091. docs/method.md lists the departures from it.

    Examples
    --------
    Spheres with a Weibull shape of 2 have profiles of the same distribution.

    >>> import napari_grains as ng
    >>> grains = ng.Weibull(scale=1, shape=2)
    >>> ng.profile_pdf([0.5, 1], grains, summands="exact").round(3).tolist()
    [0.779, 0.736]
    >>> grains.pdf([0.5, 1]).round(3).tolist()
    [0.779, 0.736]
    """
    y = np.asarray(y, dtype=float)
    u = distribution._standard(y)
    family, width = distribution._family, distribution._width
    if summands != "exact":
        density = np.exp(
            log_density(family, shape_table(grain_shape, summands, grain_axes), u, width)
        )
    elif grain_shape == "sphere":
        density = np.vectorize(_wicksell, otypes=[float])(family, u, width)
    else:
        raise GrainsError('The exact density exists for spheres only; use grain_shape="sphere".')
    return np.where(y < 0, 0.0, density / distribution.mean)[()]


def _wicksell(family: Family, u: float, width: float) -> float:
    """Integrate y · f(y · cosh v) over v, in pieces that follow the quantiles of D."""
    if math.isnan(u):
        return math.nan
    tails = (1 - 1e-12, 1 - 1e-4, 0.5, 1e-4, 1e-12, 1e-100)
    ends = [math.acosh(math.exp(max(family.log_isf(p, width) - u, 0.0))) for p in tails]
    return math.exp(u) * math.fsum(
        integrate.quad(lambda v: family.pdf(u + math.log(math.cosh(v)), width), start, stop)[0]
        for start, stop in zip([0.0, *ends], ends, strict=False)
    )
