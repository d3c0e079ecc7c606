"""From profiles to fits: one model, the best by AIC, or all of them side by side."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.choices import (
    COMPACT_SHAPES,
    FAMILY_CHOICES,
    METHODS,
    SUMMANDS,
    Axes,
    GrainShape,
    Method,
)
from napari_grains.doubts import Doubt, check
from napari_grains.errors import GrainsError, GrainsWarning, require_choice
from napari_grains.estimation import doubts as fit_doubts
from napari_grains.estimation.fitted_model import Fit
from napari_grains.estimation.fitting.estimators import estimate
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.model.families import FAMILIES
from napari_grains.estimation.model.grain_shapes import Shape, shape_table
from napari_grains.estimation.sample import MIN_PROFILES, Sample, require_enough
from napari_grains.estimation.uncertainty.extra_error import ExtraError
from napari_grains.rounding import shown

Profiles: TypeAlias = ArrayLike | Sample | Sequence[Sample]


def fit(
    diameters: Profiles,
    *,
    family: str = "auto",
    grain_shape: GrainShape = "sphere",
    grain_axes: Axes | None = None,
    method: Method = "ml",
    min_diameter: float = 0.0,
    summands: int = SUMMANDS,
) -> Fit:
    """Fit a distribution of 3D grain diameters to the diameters of their profiles.

    Parameters
    ----------
    diameters : array_like, Sample or list of Sample
        Equivalent diameters, 2·√(area/π), in any one unit. A `Sample` also tells the sampling
        rule, and a list of them pools fields of one specimen.
    family : {"auto", "lognormal", "weibull", "positive-normal"}
        "auto" takes the one with the lowest AIC.
    grain_shape : {"sphere", "polyhedron", "ellipsoid", "angular", "block"}
        Polyhedra are for grains that fill space. The last three need `grain_axes`.
    grain_axes : (float, float, float), optional
        The grains' three axes, in any one unit.
    method : {"ml", "moments", "distance", "saltykov"}
        Maximum likelihood, moments, the least Cramér–von Mises distance, or a fit to Saltykov's
        histogram.
    min_diameter : float
        The detection limit, in the same unit. Smaller profiles are left out, and allowed for.
    summands : int
        Steps in the approximation of a sphere.

    Returns
    -------
    Fit
        With lengths in the unit of `diameters`.

    Raises
    ------
    GrainsError
        For data that cannot be fitted; `TooFewProfilesError` for fewer than five whole profiles.

    Warns
    -----
    GrainsWarning
        For a very small sample, an outlier or a maximum on a boundary. `Fit.doubts` lists these
        and all other doubts.

    References
    ----------
    E. Poliakova, arXiv:2008.09091. docs/method.md lists the departures from it.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> fit = ng.fit(sizes, family="lognormal", grain_shape="polyhedron")
    >>> round(fit.mean_diameter), [round(end) for end in fit.interval()]
    (40, [27, 56])
    """
    require_choice("family", family, FAMILY_CHOICES)
    require_choice("method", method, METHODS)
    samples = as_samples(diameters, min_diameter)
    require_enough(samples)
    shape = shape_table(grain_shape, summands, grain_axes)
    if family == "auto":
        fits = [fit_model(samples, name, shape) for name in FAMILIES]
        result = by_method(choose_model(fits, family, grain_shape), method)
    else:
        result = fit_model(samples, family, shape, method)
    for doubt in fit_doubts.hard_sample(result._likelihood, result._model, shown):
        warnings.warn(doubt.text, GrainsWarning, stacklevel=2)
    return result


def compare_models(
    diameters: Profiles, *, min_diameter: float = 0.0, summands: int = SUMMANDS
) -> tuple[Fit, ...]:
    """Fit every family with spheres and with polyhedra by maximum likelihood.

    Parameters
    ----------
    diameters : array_like, Sample or list of Sample
        Equivalent diameters, 2·√(area/π), in any one unit. A `Sample` also tells the sampling
        rule, and a list of them pools fields of one specimen.
    min_diameter : float
        The detection limit, in the same unit. Smaller profiles are left out, and allowed for.
    summands : int
        Steps in the approximation of a sphere.

    Returns
    -------
    tuple of Fit
        The lowest AIC first. Models within about 2 of it fit equally well.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> models = ng.compare_models(sizes)
    >>> sorted({model.grain_shape for model in models}), models[0].aic <= models[-1].aic
    (['polyhedron', 'sphere'], True)
    """
    samples = as_samples(diameters, min_diameter)
    require_enough(samples)
    shapes = [shape_table(name, summands) for name in COMPACT_SHAPES]
    fits = [fit_model(samples, family, shape) for shape in shapes for family in FAMILIES]
    return tuple(sorted(fits, key=lambda candidate: candidate.aic))


def with_shape(models: tuple[Fit, ...], name: GrainShape, axes: Axes | None) -> tuple[Fit, ...]:
    """Return the fits of `compare_models`, and those of a shape with axes among them."""
    if name in COMPACT_SHAPES:
        return models
    shape = shape_table(name, axes=axes)
    fits = [*models, *(fit_model(models[0].samples, family, shape) for family in FAMILIES)]
    return tuple(sorted(fits, key=lambda candidate: candidate.aic))


def choose_model(models: Sequence[Fit], family: str, grain_shape: str) -> Fit:
    """Return the wanted fit from `compare_models`. With "auto", intervals allow for the rest."""
    fits = [m for m in models if m.grain_shape == grain_shape and family in ("auto", m.family)]
    best = min(fits, key=lambda candidate: candidate.aic)
    if family != "auto":
        return best
    # With about ten profiles one family's interval is already wide, and joining all in full would
    # cover over 98 %. The further charge was set by simulation; by twenty it has all but gone.
    further = 2 * min(10 / best._likelihood.whole.logs.size, 1) ** 3
    return _allowing_for(
        best, tuple((m, m.aic - best.aic + further) for m in fits if m is not best), ()
    )


def family_given(chosen: Fit) -> Fit:
    """Return the same fit with intervals of sampling error alone, its family taken as known."""
    return _allowing_for(chosen, (), ())


def widened(chosen: Fit, *extra_errors: ExtraError | None) -> Fit:
    """Return the same fit with intervals that allow for these further errors, and no others."""
    given = tuple(error for error in extra_errors if error)
    return chosen if given == chosen._extra_errors else _allowing_for(chosen, chosen._rivals, given)


def _allowing_for(
    one: Fit, rivals: tuple[tuple[Fit, float], ...], extra_errors: tuple[ExtraError, ...]
) -> Fit:
    other = replace(one, _rivals=rivals, _extra_errors=extra_errors)
    if one.method == "ml":
        vars(other).update(log_likelihood=one.log_likelihood, _surfaces=one._surfaces)
    return other


def by_method(chosen: Fit, method: Method) -> Fit:
    """Return a maximum-likelihood fit as another method estimates the same model."""
    if method == chosen.method:
        return chosen
    model = estimate(chosen.samples, chosen._likelihood, method)
    return replace(chosen, method=method, _model=model)


def compare_methods(reference: Fit) -> tuple[Fit, ...]:
    """Return a fit beside those of the other methods, which see the whole profiles only."""
    whole = np.concatenate([sample.diameters for sample in reference.samples])
    plain = (Sample(whole, min_diameter=max(s.min_diameter for s in reference.samples)),)
    if len(plain[0]) < MIN_PROFILES:
        return (reference,)
    return tuple(
        reference
        if method == reference.method
        else fit_model(plain, reference.family, reference._likelihood.shape, method)
        for method in METHODS
    )


def model_doubts(chosen: Fit, models: Sequence[Fit]) -> list[Doubt]:
    """Say when a family was named, though others fit about as well and give another answer."""
    if chosen._rivals:
        return []
    same_model = choose_model(models, chosen.family, chosen.grain_shape)
    rivals = [
        model
        for model in models
        if model.grain_shape == same_model.grain_shape
        and model.aic < same_model.aic + 4
        and abs(model.mean_diameter / same_model.mean_diameter - 1) > 0.1
    ]
    if not rivals:
        return []
    listed = " and ".join(
        f"{100 * (m.mean_diameter / same_model.mean_diameter - 1):+.0f} % with the "
        f"{FAMILIES[m.family].label}"
        for m in rivals
    )
    return [
        check(
            "family-matters",
            f"The mean diameter depends on the family: it changes by {listed}, which the profiles "
            "do not rule out; leave the family on auto for an interval that allows for this.",
        )
    ]


def fit_model(samples: tuple[Sample, ...], family: str, shape: Shape, method: Method = "ml") -> Fit:
    likelihood = Likelihood.of(samples, FAMILIES[family], shape)
    return Fit(samples, method, likelihood, estimate(samples, likelihood, method))


def as_samples(data: Profiles, limit: float) -> tuple[Sample, ...]:
    """Return fields from any of the forms that `fit` accepts."""
    if isinstance(data, Sample):
        data = [data]
    if not (isinstance(data, list | tuple) and data and isinstance(data[0], Sample)):
        return (Sample(data, min_diameter=limit),)  # type: ignore[arg-type]
    if not all(isinstance(field, Sample) for field in data):
        raise GrainsError("Fields to pool must all be Sample objects; wrap each in Sample(...).")
    if limit:
        raise GrainsError("A Sample carries its own detection limit; give min_diameter there.")
    return tuple(data)
