"""The result of one frame, or of several pooled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from napari_grains.analysis import wording
from napari_grains.analysis.records import brief_record, fit_record, plain
from napari_grains.analysis.settings import Settings, resamples_of
from napari_grains.estimation import Bootstrap, Fit, choose_model, compare_methods, model_doubts
from napari_grains.estimation.density import log_survival
from napari_grains.measurement.compression import Compression, compression
from napari_grains.measurement.field import Field
from napari_grains.measurement.planar import PlanarFigures, planar_figures
from napari_grains.measurement.volume_check import VolumeCheck, volume_check
from napari_grains.progress import Progress
from napari_grains.readers import PixelSize, convert

_SPACE_FILLING = 0.85  # of the unmasked frame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What one counting frame, or a pool of them, says about the grains.

    Lengths are in `unit`. Fitted diameters are effective diameters: for flattened grains, the
    geometric mean of height and width. `models` holds every family with every grain shape, best
    AIC first. The figures are worked out when first asked for.
    """

    name: str
    unit: str
    pixel_size: PixelSize | None  # None in a pool of differing ones, too
    settings: Settings
    models: tuple[Fit, ...]
    _fields: tuple[Field, ...]
    _notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {self.headline}>"

    @property
    def fit(self) -> Fit:
        """The fit with the family and grain shape of the settings."""
        return choose_model(self.models, self.settings.family, self.settings.grain_shape)

    @property
    def headline(self) -> str:
        return wording.headline(self.fit, self.unit, self.settings.level)

    @property
    def polyhedron_fit(self) -> Fit | None:
        """The fit with polyhedra, where grains fill the section."""
        if self.planar.grain_area_fraction < _SPACE_FILLING:
            return None
        return choose_model(self.models, self.settings.family, "polyhedron")

    @cached_property
    def methods(self) -> tuple[Fit, ...]:
        """The same family by every method. All but the first use the whole profiles only."""
        return compare_methods(self.fit)

    @cached_property
    def bootstrap(self) -> Bootstrap | None:
        """The bootstrap that the settings ask for. The inner rule always has one, for its bias."""
        return resample(self, None)

    @cached_property
    def compression(self) -> Compression:
        heights = np.concatenate([field.heights for field in self._fields])
        widths = np.concatenate([field.widths for field in self._fields])
        return compression(heights, widths, self.settings.level)

    @property
    def volume_equivalent_mean_diameter(self) -> float:
        """The mean diameter of spheres with the grains' volumes."""
        return float(self.fit.mean_diameter * self.compression.factor ** (-1 / 6))

    @property
    def volume_equivalent_mean_diameter_interval(self) -> tuple[float, float]:
        level, k = self.settings.level, self.compression
        extra = special.ndtri((1 + level) / 2) * k.standard_error / k.factor / 6
        low, high = np.log(np.divide(self.fit.interval(level=level), self.fit.mean_diameter))
        mean = self.volume_equivalent_mean_diameter
        return mean / math.exp(math.hypot(low, extra)), mean * math.exp(math.hypot(high, extra))

    @cached_property
    def volume_check(self) -> VolumeCheck:
        fields = [(field.intercepts, field.tally.grain_area) for field in self._fields]
        return volume_check(fields, self.fit, self.compression, self.settings.level)

    @cached_property
    def planar(self) -> PlanarFigures:
        return planar_figures(
            [field.tally for field in self._fields],
            sum(field.n_belonging for field in self._fields),
            self.fit,
            None if self.unit == "px" else convert(1.0, self.unit, "mm"),
        )

    @property
    def grains_per_volume(self) -> float:
        """All profiles per area, those under the limit too, over a grain's mean depth."""
        fit, likelihood = self.fit, self.fit._likelihood
        limits = np.array(
            [max(f.sample.min_diameter, 1e-9 * fit.mean_diameter) for f in self._fields]
        )
        u, width = np.log(limits / fit.mean_diameter), math.exp(fit._model.log_width)
        seen = np.exp(log_survival(likelihood.family, likelihood.shape, u, width))
        count = np.sum([field.n_belonging for field in self._fields] / np.maximum(seen, 1e-12))
        area = sum(field.tally.area for field in self._fields)
        # A grain's volume is its mean profile area times its depth across the section.
        depth = (
            fit.mean_diameter * 2 / 3 / likelihood.shape.steps(likelihood.family, width).moment(2)
        )
        return float(count / area * math.sqrt(self.compression.factor) / depth)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Every reason for doubt, and everything that was assumed or changed, in sentences."""
        model = (*self.fit.warnings, *self._shape_doubts(), *model_doubts(self.fit, self.models))
        return tuple(dict.fromkeys((*model, *self._doubts(), *self._notes)))

    def to_dict(self) -> dict[str, Any]:
        """Return the record that `--json` prints; see docs/output-files.md."""
        level, pixel, beside = self.settings.level, self.pixel_size, self.polyhedron_fit
        return {
            "name": self.name,
            "headline": self.headline,
            "unit": self.unit,
            "pixel_size": pixel and pixel.mean,
            "pixel_width": pixel and pixel.width,
            "pixel_height": pixel and pixel.height,
            "sampling": self.settings.sampling,
            "n_fields": len(self._fields),
            **fit_record(self.fit, self.models, self.bootstrap, level),
            "polyhedron": beside
            and brief_record(beside)
            | {"mean_diameter_interval": list(beside.interval(level=level))},
            "compression": self.compression.factor,
            "compression_interval": list(self.compression.interval),
            "compression_regression": {
                "slope": self.compression.regression_slope,
                "intercept": self.compression.regression_intercept,
            },
            "volume_equivalent_mean_diameter": self.volume_equivalent_mean_diameter,
            "volume_equivalent_mean_diameter_interval": list(
                self.volume_equivalent_mean_diameter_interval
            ),
            "volume_check": plain(self.volume_check),
            "planar": plain(self.planar),
            "grains_per_volume": self.grains_per_volume,
            "warnings": list(self.warnings),
        }

    def _shape_doubts(self) -> Iterator[str]:
        fit, level = self.fit, self.settings.level
        beside = self.polyhedron_fit
        if beside and beside.aic < fit.aic - 2:
            yield (
                f"The grains fill the section and the profiles prefer polyhedra to spheres (AIC "
                f"lower by {fit.aic - beside.aic:.0f}): "
                f"{wording.headline(beside, self.unit, level)}."
            )
        elif beside and abs(beside.mean_diameter / fit.mean_diameter - 1) > 0.05:
            yield (
                "The grains fill the section, which spheres cannot; as polyhedra they give "
                f"{wording.headline(beside, self.unit, level)}."
            )

    def _doubts(self) -> Iterator[str]:
        level = self.settings.level
        if self.volume_check.verdict == "disagrees":
            ratio = self.volume_check.point_sampled / self.volume_check.from_fit
            yield (
                f"The volume check disagrees: point counting gives {ratio:.2g} times the fitted "
                "volume, so the family or grain shape does not suit the large grains, or some "
                "grains are wrongly merged or split."
            )
        if self.settings.sampling == "inner" and self.bootstrap:
            interval = self.bootstrap.interval(level=level)
            corrected = wording.with_interval(
                self.bootstrap.corrected(), interval, self.unit, level
            )
            yield f"Corrected by the bootstrap, the mean diameter is {corrected}."
        cut = sum(field.sample.censored.size for field in self._fields)
        if cut and self.settings.sampling == "tiling":
            yield (
                f"The guard band is too narrow for {cut} of the counted grains: they run off the "
                "image or specimen, so only a lower bound of their size was used."
            )
        if self.volume_check.n_cut > 0.15 * self.volume_check.n_points:
            yield (
                f"{self.volume_check.n_cut} of the volume check's {self.volume_check.n_points} "
                "intercepts run off the image; they were completed from longer whole ones, so the "
                "point-sampled volume may be low."
            )
        if at_mask := sum(field.n_at_mask for field in self._fields):
            yield (
                f"A masked area borders on {at_mask} of the counted grains; if it hides part of "
                "them, move the frame clear of it."
            )
        if self.compression.interval[0] > 1.05:
            yield (
                f"The grains are taller than wide (compression {self.compression.factor:.2f}); "
                "check which direction is vertical."
            )
        if self.unit == "px":
            yield "The image has no pixel size, so all lengths are in px; give one for real units."


def fields_of(result: Result) -> tuple[Field, ...]:
    """Return what was measured in each frame behind a result."""
    return result._fields


def resample(result: Result, progress: Progress | None) -> Bootstrap | None:
    """Work out `result.bootstrap` and keep it, in a way that can be watched and cancelled."""
    if "bootstrap" not in vars(result):
        count, seed = resamples_of(result.settings), result.settings.seed
        vars(result)["bootstrap"] = (
            result.fit.bootstrap(count, rng=seed, progress=progress) if count else None
        )
    return result.bootstrap
