"""From profile diameters to a 3D distribution, with intervals and model choice."""

from napari_grains.choices import (
    FAMILY_CHOICES,
    GRAIN_SHAPES,
    METHODS,
    SAMPLINGS,
    SUMMANDS,
    GrainShape,
    Method,
    Sampling,
)
from napari_grains.estimation.bootstrap import Bootstrap
from napari_grains.estimation.comparison import Comparison, compare_means
from napari_grains.estimation.density import profile_pdf
from napari_grains.estimation.estimators import METHOD_LABELS
from napari_grains.estimation.families import FAMILIES, LogNormal, PositiveNormal, Weibull
from napari_grains.estimation.fitted_model import (
    Fit,
    Scatter,
    doubts_of,
    mean_depth,
    quick_doubts,
    share_above,
)
from napari_grains.estimation.goodness import GoodnessOfFit
from napari_grains.estimation.influence import influence
from napari_grains.estimation.model_choice import (
    by_method,
    choose_model,
    compare_methods,
    compare_models,
    family_given,
    fit,
    model_doubts,
    widened,
)
from napari_grains.estimation.quantities import QUANTITIES, QuantityName
from napari_grains.estimation.sample import Sample
from napari_grains.estimation.standard_form import Distribution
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
    "Fit",
    "GoodnessOfFit",
    "GrainShape",
    "LogNormal",
    "Method",
    "PositiveNormal",
    "QuantityName",
    "Sample",
    "Sampling",
    "Scatter",
    "Unfolding",
    "Weibull",
    "by_method",
    "choose_model",
    "compare_means",
    "compare_methods",
    "compare_models",
    "doubts_of",
    "family_given",
    "fit",
    "influence",
    "mean_depth",
    "model_doubts",
    "profile_pdf",
    "quick_doubts",
    "saltykov",
    "share_above",
    "widened",
]
