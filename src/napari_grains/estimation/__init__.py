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
from napari_grains.estimation.by_volume.crystal_sizes import CrystalSizes
from napari_grains.estimation.by_volume.distribution import ByVolume, Population
from napari_grains.estimation.comparison import Comparison, compare_d50, compare_means
from napari_grains.estimation.fitted_model import (
    Fit,
    mean_depth,
    quick_doubts,
    share_above,
)
from napari_grains.estimation.fitting.estimators import METHOD_LABELS
from napari_grains.estimation.fitting.saltykov import Unfolding, saltykov
from napari_grains.estimation.model.density import profile_pdf
from napari_grains.estimation.model.families import FAMILIES, LogNormal, PositiveNormal, Weibull
from napari_grains.estimation.model.quantities import QUANTITIES, QuantityName
from napari_grains.estimation.model.standard_form import Distribution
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
from napari_grains.estimation.sample import Sample
from napari_grains.estimation.uncertainty.bootstrap import Bootstrap
from napari_grains.estimation.uncertainty.extra_error import ExtraError
from napari_grains.estimation.uncertainty.goodness_of_fit import GoodnessOfFit
from napari_grains.estimation.uncertainty.influence import influence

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
    "ByVolume",
    "Comparison",
    "CrystalSizes",
    "Distribution",
    "ExtraError",
    "Fit",
    "GoodnessOfFit",
    "GrainShape",
    "LogNormal",
    "Method",
    "Population",
    "PositiveNormal",
    "QuantityName",
    "Sample",
    "Sampling",
    "Unfolding",
    "Weibull",
    "by_method",
    "choose_model",
    "compare_d50",
    "compare_means",
    "compare_methods",
    "compare_models",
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
