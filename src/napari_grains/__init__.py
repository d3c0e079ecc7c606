"""From a micrograph of grains to their 3D size distribution.

The names below and those of `napari_grains.simulation` are the public interface; the other
modules are internal. Importing this package loads neither napari nor Qt.
"""

from importlib.metadata import version as _version

from napari_grains.analysis.chain import FrameResult, SectionResult, analyze
from napari_grains.analysis.pooling import pool
from napari_grains.analysis.result import Result
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError, GrainsWarning, TooFewProfilesError
from napari_grains.estimation import (
    Fit,
    LogNormal,
    PositiveNormal,
    Sample,
    Weibull,
    compare_means,
    compare_models,
    fit,
    profile_pdf,
    saltykov,
)
from napari_grains.measurement.frame import Frame
from napari_grains.readers import PixelSize
from napari_grains.segmentation import segment

__version__ = _version("napari-grains")

__all__ = [
    "Fit",
    "Frame",
    "FrameResult",
    "GrainsError",
    "GrainsWarning",
    "LogNormal",
    "PixelSize",
    "PositiveNormal",
    "Result",
    "Sample",
    "SectionResult",
    "Settings",
    "TooFewProfilesError",
    "Weibull",
    "analyze",
    "compare_means",
    "compare_models",
    "fit",
    "pool",
    "profile_pdf",
    "saltykov",
    "segment",
]
