"""What other bodies, which suit the outlines about as well, would do to the sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_grains.estimation.fitted_model import Fit
from napari_grains.estimation.model.bodies import Body
from napari_grains.estimation.model.grain_shapes import body_table
from napari_grains.estimation.model_choice import fit_model
from napari_grains.estimation.uncertainty.extra_error import ExtraError

# Standard errors of ln size that remain because real grains differ from each other and from any
# of the bodies. benchmarks/shapes.py measures the coverage that they give.
_LEAST = {"mean": 0.03, "d50": 0.015, "length": 0.1}
_PLANES = 4000  # enough for a rival's table, of which only the effect is wanted


@dataclass(frozen=True)
class ShapeErrors:
    """Of the mean by number, of the sizes by volume, and of the long axis for a given volume."""

    mean: ExtraError | None = None
    d50: ExtraError | None = None
    length: ExtraError | None = None


def shape_errors(fit: Fit, rivals: Sequence[Body]) -> ShapeErrors:
    """The errors are the rivals' scatter about their own mean, so a named body gets the same."""
    if fit.grain_axes is None:
        return ShapeErrors()
    values = {}
    for body in set(rivals):
        shape = body_table(body, _PLANES)
        mean = fit_model(fit.samples, fit.family, shape).mean_diameter
        values[body] = mean, shape.uniform.typical, body.length
    spreads = np.log([values[body] for body in rivals]).std(axis=0) if rivals else np.zeros(3)
    pairs = zip(spreads.tolist(), _LEAST.values(), strict=True)
    return ShapeErrors(*(ExtraError(math.hypot(*pair)) for pair in pairs))
