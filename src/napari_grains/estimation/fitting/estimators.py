"""The choice of estimator."""

import math
from collections.abc import Sequence

from napari_grains.choices import (
    Method,
)
from napari_grains.errors import GrainsError
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model, maximise
from napari_grains.estimation.fitting.minimum_distance import minimum_distance
from napari_grains.estimation.fitting.moments import moments, plain_moments
from napari_grains.estimation.fitting.saltykov import fit_to_histogram
from napari_grains.estimation.sample import Sample

METHOD_LABELS: dict[Method, str] = {
    "ml": "maximum likelihood",
    "moments": "moments",
    "distance": "minimum distance",
    "saltykov": "Saltykov",
}


def estimate(samples: Sequence[Sample], likelihood: Likelihood, method: Method) -> Model:
    if method == "ml":
        return maximise(likelihood, plain_moments(likelihood))
    limit = samples[0].min_diameter
    if any(
        s.censored.size
        or s.sampling not in ("tiling", "inner")
        or not math.isclose(s.min_diameter, limit)
        for s in samples
    ):
        raise GrainsError(
            f"The {METHOD_LABELS[method]} method cannot use censored or weighted profiles, or "
            'fields with different detection limits; use method="ml".'
        )
    estimator = {"moments": moments, "distance": minimum_distance, "saltykov": fit_to_histogram}
    return estimator[method](likelihood, limit / likelihood.scale)
