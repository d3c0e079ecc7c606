"""From a micrograph of grains to their 3D size distribution.

The names below and those that `napari_grains.readers`, `.simulation` and `.plugin` export are the
public interface; the other modules are internal. This package loads neither napari nor Qt.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from napari_grains.software import VERSION as _VERSION

if TYPE_CHECKING:
    from napari_grains.analysis.chain import FrameResult, SectionResult, analyze
    from napari_grains.analysis.pooling import pool
    from napari_grains.analysis.result import Result
    from napari_grains.analysis.settings import Settings
    from napari_grains.batch.run import analyze_batch
    from napari_grains.doubts import Doubt
    from napari_grains.errors import GrainsError, GrainsWarning, TooFewProfilesError
    from napari_grains.estimation import (
        Fit,
        LogNormal,
        PositiveNormal,
        Sample,
        Weibull,
        compare_d50,
        compare_means,
        compare_models,
        fit,
        profile_pdf,
        saltykov,
    )
    from napari_grains.measurement.frame import Frame
    from napari_grains.readers import PixelSize
    from napari_grains.reports.annotated import export_annotated
    from napari_grains.reports.report_file import export_report
    from napari_grains.segmentation import segment
    from napari_grains.segmentation.taught.model import Taught
    from napari_grains.storage.save_load import load_section, save_section
    from napari_grains.storage.settings_file import load_settings, save_settings
    from napari_grains.teaching.pipeline import teach

__version__ = _VERSION

__all__ = [
    "Doubt",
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
    "Taught",
    "TooFewProfilesError",
    "Weibull",
    "analyze",
    "analyze_batch",
    "compare_d50",
    "compare_means",
    "compare_models",
    "export_annotated",
    "export_report",
    "fit",
    "load_section",
    "load_settings",
    "pool",
    "profile_pdf",
    "saltykov",
    "save_section",
    "save_settings",
    "segment",
    "teach",
]

# Each is imported when first used, so that the command can print its help without waiting.
_HOMES = {
    "analysis.chain": ("FrameResult", "SectionResult", "analyze"),
    "analysis.pooling": ("pool",),
    "analysis.result": ("Result",),
    "analysis.settings": ("Settings",),
    "batch.run": ("analyze_batch",),
    "doubts": ("Doubt",),
    "errors": ("GrainsError", "GrainsWarning", "TooFewProfilesError"),
    "estimation": (
        "Fit",
        "LogNormal",
        "PositiveNormal",
        "Sample",
        "Weibull",
        "compare_d50",
        "compare_means",
        "compare_models",
        "fit",
        "profile_pdf",
        "saltykov",
    ),
    "measurement.frame": ("Frame",),
    "readers": ("PixelSize",),
    "reports.annotated": ("export_annotated",),
    "reports.report_file": ("export_report",),
    "segmentation": ("segment",),
    "segmentation.taught.model": ("Taught",),
    "storage.save_load": ("load_section", "save_section"),
    "storage.settings_file": ("load_settings", "save_settings"),
    "teaching.pipeline": ("teach",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("readers", "simulation"):
            return _import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(
                    name, getattr(_import_module(f"{__name__}.{home}"), name)
                )
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
