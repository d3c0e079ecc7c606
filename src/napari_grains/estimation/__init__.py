"""From profile diameters to a 3D distribution, with intervals and model choice."""

from napari_grains.estimation.bootstrap import Bootstrap
from napari_grains.estimation.comparison import Comparison, compare_means
from napari_grains.estimation.density import profile_pdf
from napari_grains.estimation.distributions import Distribution, LogNormal, PositiveNormal, Weibull
from napari_grains.estimation.estimators import METHOD_LABELS, METHODS, Method
from napari_grains.estimation.families import FAMILIES
from napari_grains.estimation.fitted_model import Fit
from napari_grains.estimation.goodness import GoodnessOfFit
from napari_grains.estimation.grain_shapes import GRAIN_SHAPES, SUMMANDS, GrainShape
from napari_grains.estimation.model_choice import (
    FAMILY_CHOICES,
    FamilyChoice,
    choose_model,
    compare_methods,
    compare_models,
    fit,
    model_doubts,
)
from napari_grains.estimation.quantities import QUANTITIES, QuantityName
from napari_grains.estimation.sample import SAMPLINGS, Sample, Sampling
from napari_grains.estimation.unfolding import Unfolding, saltykov

__all__ = [
    "FAMILIES",
    "FAMILY_CHOICES",
    "GRAIN_SHAPES",
    "METHODS",
    "METHOD_LABELS",
    "QUANTITIES",
    "SAMPLINGS",
    "SUMMANDS",
    "Bootstrap",
    "Comparison",
    "Distribution",
    "FamilyChoice",
    "Fit",
    "GoodnessOfFit",
    "GrainShape",
    "LogNormal",
    "Method",
    "PositiveNormal",
    "QuantityName",
    "Sample",
    "Sampling",
    "Unfolding",
    "Weibull",
    "choose_model",
    "compare_means",
    "compare_methods",
    "compare_models",
    "fit",
    "model_doubts",
    "profile_pdf",
    "saltykov",
]
