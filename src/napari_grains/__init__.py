"""From a micrograph of grains to their 3D size distribution.

The names below and those that `napari_grains.simulation` and `napari_grains.plugin` export are
the public interface; the other modules are internal. This package loads neither napari nor Qt.
"""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING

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
from napari_grains.storage.settings_file import load_settings, save_settings

if TYPE_CHECKING:
    from napari_grains.batch.run import analyze_batch
    from napari_grains.reports.annotated import export_annotated
    from napari_grains.storage.save_load import load_section, save_section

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
    "analyze_batch",
    "compare_means",
    "compare_models",
    "export_annotated",
    "fit",
    "load_section",
    "load_settings",
    "pool",
    "profile_pdf",
    "saltykov",
    "save_section",
    "save_settings",
    "segment",
]

# These need matplotlib, so they are imported when first used.
_LAZY = {
    "analyze_batch": "batch.run",
    "export_annotated": "reports.annotated",
    "load_section": "storage.save_load",
    "save_section": "storage.save_load",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"{__name__}.{_LAZY[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})
