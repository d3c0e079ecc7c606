"""All that is estimated from one frame, or from several pooled, before it is judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from napari_grains.analysis.by_volume import by_volume_of
from napari_grains.analysis.settings import Settings, resamples_of
from napari_grains.analysis.verdict import log_width
from napari_grains.choices import Size
from napari_grains.doubts import VERDICT_LEVEL, Doubt
from napari_grains.errors import GrainsError
from napari_grains.estimation import (
    Bootstrap,
    CrystalSizes,
    ExtraError,
    Fit,
    choose_model,
    compare_methods,
    compare_models,
    family_given,
    mean_depth,
    share_above,
    widened,
)
from napari_grains.estimation.by_volume.crystal_sizes import crystal_sizes
from napari_grains.estimation.model_choice import with_shape
from napari_grains.estimation.uncertainty.shape_error import ShapeErrors, shape_errors
from napari_grains.measurement.between_fields import (
    BetweenFields,
    Heterogeneity,
    between_fields,
    heterogeneity,
)
from napari_grains.measurement.compression import Compression, compression
from napari_grains.measurement.fabric import Fabric, Flattening, MeanEllipse
from napari_grains.measurement.field import Field
from napari_grains.measurement.grain_shape import ShapeEvidence
from napari_grains.measurement.outlines import Outlines
from napari_grains.measurement.planar import PlanarValues, planar_values
from napari_grains.measurement.volume_check import VolumeCheck, volume_check
from napari_grains.progress import Progress
from napari_grains.readers import PixelSize, convert
from napari_grains.review.segmentation_error import planar_error, segmentation_error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates:
    """The numbers of a `Result`, which the verdict is made from."""

    name: str
    unit: str
    pixel_size: PixelSize | None  # None in a pool of differing ones, too
    settings: Settings
    models: tuple[Fit, ...]
    _fields: tuple[Field, ...]
    _notes: tuple[Doubt, ...]
    _shape: ShapeEvidence

    @cached_property
    def fit(self) -> Fit:
        """The fit with the family and grain shape of the settings, or those that "auto" found."""
        with_axes = next((model.grain_shape for model in self.models if model.grain_axes), None)
        settings = self.settings
        return self._fit_as(
            with_axes or self._shape.chosen(settings.grain_shape, settings.grain_axes)[0]
        )

    @property
    def segmentation_interval(self) -> tuple[float, float] | None:
        """Where the mean diameter would lie if a person had traced the section, in `unit`.

        None for labels that were supplied or read as drawn. The headline's interval includes it.
        """
        error = self._outline_errors["mean"]
        if error is None:
            return None
        below, above = error.reach(self.settings.level)
        return self.fit.mean_diameter / math.exp(below), self.fit.mean_diameter * math.exp(above)

    @cached_property
    def error_shares(self) -> dict[str, float]:
        """The shares of "sampling", "model" and "segmentation" in the mean's squared error.

        The model's is what the choice of family and shape adds. In a pool, sampling includes any
        differences between fields.
        """
        level, fit = self.settings.level, self.fit
        shape = self._shape_errors.mean
        given, chosen, scattered = (
            log_width(variant.interval(level=level)) ** 2
            for variant in (
                family_given(fit),
                widened(fit, shape),
                widened(fit, shape, self._scatter),
            )
        )
        parts = {
            "sampling": given + scattered - chosen,
            "model": max(chosen - given, 0.0),
            "segmentation": log_width(self.segmentation_interval or (1.0, 1.0)) ** 2,
        }
        return {name: part / (sum(parts.values()) or 1.0) for name, part in parts.items()}

    @property
    def polyhedron_fit(self) -> Fit | None:
        """The fit with polyhedra, where grains are packed against each other."""
        return self._fit_as("polyhedron") if self._shape.packed else None

    @property
    def sphere_fit(self) -> Fit:
        """The fit with spheres, for comparison with the literature."""
        return self._fit_as("sphere")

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
        """The profiles' summed heights over their summed widths, as `factor` with its interval."""
        heights = np.concatenate([field.heights for field in self._fields])
        widths = np.concatenate([field.widths for field in self._fields])
        return compression(heights, widths, self.settings.level)

    @cached_property
    def fabric(self) -> Fabric:
        """The direction and the axis ratio of the profiles' common elongation."""
        return self._mean_ellipse.fabric(self.settings.level)

    @cached_property
    def crystal_sizes(self) -> CrystalSizes:
        """The crystal size distribution: ln population density against the long axis."""
        return crystal_sizes(self.fit.by_volume, self._shape_errors.length, self.settings.level)

    @property
    def volume_equivalent_mean_diameter(self) -> float:
        """The mean diameter of spheres with the grains' volumes."""
        return float(self.fit.mean_diameter * self._flattening.factor ** (-1 / 6))

    @property
    def volume_equivalent_mean_diameter_interval(self) -> tuple[float, float]:
        level = self.settings.level
        extra = special.ndtri((1 + level) / 2) * self._flattening.error / 6
        low, high = np.log(np.divide(self.fit.interval(level=level), self.fit.mean_diameter))
        mean = self.volume_equivalent_mean_diameter
        return mean / math.exp(math.hypot(low, extra)), mean * math.exp(math.hypot(high, extra))

    @cached_property
    def volume_check(self) -> VolumeCheck:
        """The volume-weighted mean volume by point counting, against the fit's."""
        fields = [(field.intercepts, field.line_counts.grain_area) for field in self._fields]
        same_outlines = widened(self.fit, self._scatter, self._shape_errors.d50)
        at = partial(volume_check, fields, same_outlines, self._flattening)
        judged, level = at(VERDICT_LEVEL), self.settings.level
        return judged if level == VERDICT_LEVEL else replace(at(level), verdict=judged.verdict)

    @cached_property
    def planar(self) -> PlanarValues:
        """The section's own values, ASTM G and porosity among them, with intervals."""
        values = planar_values(
            self._fields,
            self._millimetres,
            self.settings.level,
            self._scatter,
            cache(partial(planar_error, self._fields)),
        )
        if self.settings.measure == "pores":
            share, ends = values.grain_area_fraction, values.grain_area_fraction_interval
            values = replace(
                values,
                porosity=share,
                porosity_interval=ends,
                grain_area_fraction=1 - share,
                grain_area_fraction_interval=(1 - ends[1], 1 - ends[0]),
            )
        if not all(field.shows_pores for field in self._fields):
            values = replace(values, porosity=None, porosity_interval=None)
        return values

    @cached_property
    def between_fields(self) -> BetweenFields | None:
        """For a pool: each field's ASTM G, and their mean, interval and relative accuracy."""
        if self._heterogeneity is None:
            return None
        p_value = self._heterogeneity.p_value
        return between_fields(self._fields, self._millimetres, self.settings.level, p_value)

    def profiles_needed(self, precision: float = 0.05) -> int:
        """Return about how many more profiles would bring the mean diameter to a precision.

        Parameters
        ----------
        precision : float
            The wanted half-width of the interval, as a share of the mean: 0.05 for ±5 %.

        Returns
        -------
        int
            0 if it is reached. Where fields differ, the profiles must come from new fields.
            Segmentation error is left aside, since more profiles do not lessen it.
        """
        if not 0 < precision < 1:
            raise GrainsError(f"A precision of {precision} is no share; give 0.05 for ±5 %.")
        interval = widened(self.fit, self._scatter).interval(level=self.settings.level)
        reached = log_width(interval) / 2
        if reached <= precision:
            return 0
        more = self.fit.n_profiles * ((reached / precision) ** 2 - 1)
        return math.ceil(float(f"{more:.2g}"))

    @property
    def grains_per_volume(self) -> float:
        """All profiles per area, those under the limit too, over a grain's mean depth."""
        seen = share_above(self.fit, [field.sample.min_diameter for field in self._fields])
        count = np.sum([field.n_belonging for field in self._fields] / np.maximum(seen, 1e-12))
        area = sum(field.line_counts.area for field in self._fields)
        return float(count / area * math.sqrt(self._flattening.factor) / mean_depth(self.fit))

    @cached_property
    def _mean_ellipse(self) -> MeanEllipse:
        return MeanEllipse.of(Outlines.joined(field.outlines for field in self._fields))

    @cached_property
    def _flattening(self) -> Flattening:
        return self._mean_ellipse.flattening(self.compression, self.settings.vertical)

    @cached_property
    def _heterogeneity(self) -> Heterogeneity | None:
        return heterogeneity(self._fields)

    @property
    def _scatter(self) -> ExtraError | None:
        return self._heterogeneity.error if self._heterogeneity else None

    @cached_property
    def _shape_errors(self) -> ShapeErrors:
        """Those of the one shape with axes among the models, if there is one."""
        bodies = [model for model in self.models if model.grain_axes]
        if not bodies:
            return ShapeErrors()
        fit = choose_model(bodies, self.settings.family, bodies[0].grain_shape)
        return shape_errors(fit, self._shape.match.rivals if self._shape.match else ())

    @cached_property
    def _outline_errors(self) -> dict[Size, ExtraError | None]:
        of_mean = self._by_shape[self.fit.grain_shape][1]
        return {"mean": of_mean, "d50": self.fit.by_volume._extra_errors[1][0]}

    @cached_property
    def _by_shape(self) -> dict[str, tuple[Fit, ExtraError | None]]:
        """Each shape's fit with every error allowed for, and that of the segmentation alone."""
        return {}

    @property
    def _millimetres(self) -> float | None:
        """The length of the unit, or None where there can be no ASTM number."""
        if self.unit == "px" or self.settings.measure == "pores":
            return None
        return convert(1.0, self.unit, "mm")

    def _fit_as(self, shape: str) -> Fit:
        if shape not in self._by_shape:
            fit = choose_model(self.models, self.settings.family, shape)
            outlines = segmentation_error(fit, self._fields)
            of_shape = self._shape_errors if fit.grain_axes else ShapeErrors()
            by_volume = partial(
                by_volume_of,
                self._fields,
                fit._likelihood.shape,
                self._flattening,
                (self._scatter, of_shape.d50),
                self.settings.level,
            )
            fit = replace(fit, _by_volume_of=by_volume)
            self._by_shape[shape] = widened(fit, self._scatter, outlines, of_shape.mean), outlines
        return self._by_shape[shape][0]


def fitted(fields: Sequence[Field], settings: Settings) -> dict[str, Any]:
    """Return the arguments of `Estimates` that come from fitting the fields."""
    models = compare_models([field.sample for field in fields], summands=settings.summands)
    shape = ShapeEvidence.of(fields)
    models = with_shape(models, *shape.chosen(settings.grain_shape, settings.grain_axes))
    return {"settings": settings, "models": models, "_fields": tuple(fields), "_shape": shape}


def other_shape(result: Estimates) -> Fit | None:
    """Return the fit that stands beside the headline: spheres, or polyhedra where they apply."""
    return result.polyhedron_fit if result.fit.grain_shape == "sphere" else result.sphere_fit


def resample(result: Estimates, progress: Progress | None) -> Bootstrap | None:
    """Work out `result.bootstrap` and keep it, in a way that can be watched and cancelled."""
    if "bootstrap" not in vars(result):
        count, seed = resamples_of(result.settings), result.settings.seed
        vars(result)["bootstrap"] = (
            result.fit.bootstrap(count, rng=seed, progress=progress) if count else None
        )
    return result.bootstrap
