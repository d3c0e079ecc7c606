"""The result of one frame, or of several pooled: its estimates with their verdict."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from napari_grains.analysis import wording
from napari_grains.analysis.estimates import Estimates
from napari_grains.analysis.fit_biases import verdict_of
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
from napari_grains.estimation import ByVolume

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
            **doubts_record(self.doubts),
        }
