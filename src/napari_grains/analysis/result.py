"""The result of one frame, or of several pooled: its estimates with their verdict."""

import copy
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from napari_grains.analysis import wording
from napari_grains.analysis.estimates import Estimates, fitted
from napari_grains.analysis.fit_biases import verdict_of
from napari_grains.analysis.phase_fields import PhaseField
from napari_grains.analysis.records import (
    beside_record,
    doubts_record,
    fit_record,
    plain,
    verdict_record,
)
from napari_grains.analysis.section_biases import bias_corrected, section_biases
from napari_grains.analysis.verdict import Verdict
from napari_grains.choices import Size
from napari_grains.doubts import Doubt, Reliability, reliability_of
from napari_grains.errors import TooFewProfilesError
from napari_grains.estimation import ByVolume
from napari_grains.measurement.planar import covered_share

PRECISIONS = (0.1, 0.05, 0.02)
"""Those for which a record says how many more profiles are needed."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Estimates):
    """What one counting frame, or a pool of them, says about the grains.

    Fitted diameters are effective diameters: for flattened grains, the geometric mean of height
    and width. The sizes by volume are volume-equivalent diameters.
    The values are worked out when first asked for.

    Attributes
    ----------
    name : str
    unit : str
        Of every length; areas and volumes are in its square and cube. "px" without a pixel size.
    pixel_size : PixelSize or None
    settings : Settings
    models : tuple of Fit
        Every family with spheres, polyhedra and the shape in use, best AIC first.
        `fit` is the one in use.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((200, 240), mean_diameter=20, spread=0.2, rng=0).labels
    >>> result = ng.analyze(None, labels=labels, pixel_size="2 µm")
    >>> result.headline
    'mean diameter ... µm (95 %: ... to ...), ..., polyhedra, ... profiles'
    >>> result.reliability, round(result.fit.mean_diameter, -1)
    ('good', 40.0)
    """

    _phase_fields: Callable[[], tuple[PhaseField, ...]] = tuple

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.name!r}, {self.headline_reliability}: {self.headline}>"
        )

    @cached_property
    def headline(self) -> str:
        """The size to quote and its model or, if it is unusable, the cause and the remedy."""
        return ", ".join(filter(None, self._headline))

    @property
    def lead(self) -> Size:
        """The size that the headline gives: "mean" by number, or "d50" by volume."""
        return self._verdict.lead

    @property
    def headline_reliability(self) -> Reliability:
        """The verdict on the headline's size: `reliability`, or `by_volume.reliability`."""
        return reliability_of(self._verdict.grave(self.lead))

    @property
    def reliability(self) -> Reliability:
        """The verdict on the mean by number: "good", "check" or "unusable", by `doubts`."""
        return reliability_of(self._verdict.grave("mean"))

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """Every reason to doubt the mean, gravest first, and then notes on what was assumed."""
        return (*self._verdict.doubts("mean"), *bias_corrected(self))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of `doubts`."""
        return tuple(doubt.text for doubt in self.doubts)

    @cached_property
    def by_volume(self) -> ByVolume:
        """D10, D50, D90 and the rest of the distribution by volume, with the doubts about D50."""
        return replace(self.fit.by_volume, _doubts=self._verdict.doubts("d50"))

    @cached_property
    def phases(self) -> dict[str, "Phase"]:
        """Each phase by its name. Empty without examples, an EBSD map or a map of classes."""
        parts = self._phase_fields()
        names = dict.fromkeys(part.name for part in parts)
        return {name: self._phase([p for p in parts if p.name == name]) for name in names}

    @property
    def fingerprint(self) -> str:
        """A short text that changes when the sizes or their warnings do."""
        warned = sorted({d.code for size in ("mean", "d50") for d in self._verdict.grave(size)})
        sizes = f"{self.fit.mean_diameter:.5g} {self.fit.by_volume.d50:.5g} {self.unit}"
        return hashlib.sha256(f"{sizes} {self.fit.n_profiles} {warned}".encode()).hexdigest()[:12]

    @property
    def checked(self) -> dict[str, str] | None:
        """Who marked this very result as checked, as "by" and "on". It changes no verdict."""
        settings = self.settings
        if not settings.checked_by or self.fingerprint not in settings.checked_result.split():
            return None
        return {"by": settings.checked_by, "on": settings.checked_on}

    def _phase(self, parts: list[PhaseField]) -> "Phase":
        fields = [part.field for part in parts if part.field]
        share = covered_share([part.cover for part in parts], fields, self.settings.level, None)
        try:
            fits = fitted(fields, self.settings) if fields else None
        except TooFewProfilesError:
            fits = None
        name, unit, pixel = parts[0].name, self.unit, self.pixel_size
        notes = tuple(doubt for doubt in self._notes if doubt.code != "phases")
        notes += tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
        result = (
            Result(name=name, unit=unit, pixel_size=pixel, _notes=notes, **fits) if fits else None
        )
        return Phase(*share, result)

    @cached_property
    def _verdict(self) -> Verdict:
        lead, further = self.settings.lead, section_biases(self)
        measure = self.settings.measure
        return verdict_of(self.fit, self.models, self.unit, lead, self._notes, further, measure)

    @property
    def _headline(self) -> tuple[str, str]:
        return wording.headline(
            self._verdict, self.unit, self.settings.level, self.settings.measure
        )

    @property
    def _headline_doubts(self) -> tuple[Doubt, ...]:
        return self.doubts if self.lead == "mean" else self.by_volume.doubts

    def to_dict(self) -> dict[str, Any]:
        """Return the record that `--json` prints; see docs/output-files.md."""
        return copy.deepcopy(self._record)

    @cached_property
    def _record(self) -> dict[str, Any]:
        level, pixel = self.settings.level, self.pixel_size
        suited, axes = self._shape.suited
        return {
            "name": self.name,
            **verdict_record(self._verdict, self.unit, level, self.settings.measure),
            "unit": self.unit,
            "pixel_size": pixel and pixel.mean,
            "pixel_width": pixel and pixel.width,
            "pixel_height": pixel and pixel.height,
            "measure": self.settings.measure,
            "sampling": self.settings.sampling,
            "n_fields": len(self._fields),
            **fit_record(self.fit, self.models, self.bootstrap, level),
            "segmentation_interval": self.segmentation_interval and [*self.segmentation_interval],
            "error_shares": dict(self.error_shares),
            "grain_contact": self._shape.contact,
            "suited_shape": {"grain_shape": suited, "grain_axes": axes and list(axes)},
            "polyhedron": beside_record(self.polyhedron_fit, level, self.lead),
            "sphere": beside_record(self.sphere_fit, level, self.lead),
            "compression": self.compression.factor,
            "compression_interval": list(self.compression.interval),
            "compression_regression": {
                "slope": self.compression.regression_slope,
                "intercept": self.compression.regression_intercept,
            },
            "fabric": plain(self.fabric),
            "crystal_sizes": plain(self.crystal_sizes),
            "volume_equivalent_mean_diameter": self.volume_equivalent_mean_diameter,
            "volume_equivalent_mean_diameter_interval": list(
                self.volume_equivalent_mean_diameter_interval
            ),
            "volume_check": plain(self.volume_check),
            "planar": plain(self.planar),
            "between_fields": self.between_fields and plain(self.between_fields),
            "profiles_needed": {f"{p:g}": self.profiles_needed(p) for p in PRECISIONS},
            "grains_per_volume": self.grains_per_volume,
            "phases": {name: phase.to_dict() for name, phase in self.phases.items()},
            "checked": self.checked,
            **doubts_record(self.doubts),
        }


@dataclass(frozen=True)
class Phase:
    """One phase of a section or a pool.

    Attributes
    ----------
    area_fraction, area_fraction_interval
        Its share of the specimen, pores included, from 0 to 1. It estimates the volume fraction.
    result : Result or None
        The sizes of its grains. None if it has too few for a fit.
    """

    area_fraction: float
    area_fraction_interval: tuple[float, float]
    result: Result | None

    def to_dict(self) -> dict[str, Any]:
        """Return the record of `result`, with the area fraction."""
        text = "too few grains for a size"
        record = {"headline": text, "headline_size": text, "reliability": "unusable"}
        return (
            self.result.to_dict() if self.result else record | {"headline_reliability": "unusable"}
        ) | {
            "area_fraction": self.area_fraction,
            "area_fraction_interval": list(self.area_fraction_interval),
        }
