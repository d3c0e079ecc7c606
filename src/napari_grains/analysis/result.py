"""The result of one frame, or of several pooled: its estimates with their verdict."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from napari_grains.analysis import verdict, wording
from napari_grains.analysis.estimates import Estimates
from napari_grains.analysis.records import (
    beside_record,
    doubts_record,
    fit_record,
    plain,
)
from napari_grains.doubts import Doubt, Reliability, reliability_of

PRECISIONS = (0.1, 0.05, 0.02)
"""Those for which a record says how many more profiles are needed."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Estimates):
    """What one counting frame, or a pool of them, says about the grains.

    Fitted diameters are effective diameters: for flattened grains, the geometric mean of height
    and width. The values are worked out when first asked for.

    Attributes
    ----------
    name : str
    unit : str
        Of every length; areas and volumes are in its square and cube. "px" without a pixel size.
    pixel_size : PixelSize or None
    settings : Settings
    models : tuple of Fit
        Every family with every grain shape, best AIC first. `fit` is the one in use.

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
        return f"<{type(self).__name__} {self.name!r}, {self.reliability}: {self.headline}>"

    @cached_property
    def headline(self) -> str:
        """The value to quote or, for an unusable result, the likely cause and the remedy."""
        causes = verdict.quick_causes(self)
        return wording.headline(
            self.fit, self.unit, self.settings.level, causes, self.settings.measure
        )

    @property
    def reliability(self) -> Reliability:
        """The verdict: "good", "check" or "unusable", by the gravest of `doubts`."""
        return reliability_of(self.doubts)

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """Every reason for doubt, gravest first, and then notes on what was assumed or tidied."""
        return verdict.judge(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of `doubts`."""
        return tuple(doubt.text for doubt in self.doubts)

    def to_dict(self) -> dict[str, Any]:
        """Return the record that `--json` prints; see docs/output-files.md."""
        level, pixel = self.settings.level, self.pixel_size
        return {
            "name": self.name,
            "headline": self.headline,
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
            "grain_contact": self._contact,
            "polyhedron": beside_record(self.polyhedron_fit, level),
            "sphere": beside_record(self.sphere_fit, level),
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
            "between_fields": self.between_fields and plain(self.between_fields),
            "profiles_needed": {f"{p:g}": self.profiles_needed(p) for p in PRECISIONS},
            "grains_per_volume": self.grains_per_volume,
            **doubts_record(self.doubts),
        }
