"""Everything measured in one frame, small enough to keep for hundreds of sections."""

from dataclasses import dataclass, replace

import numpy as np

from napari_grains.estimation import Sample
from napari_grains.measurement.frame import Array, Frame
from napari_grains.measurement.intercepts import Intercepts, scatter
from napari_grains.measurement.planar import Tally, tally
from napari_grains.measurement.profiles import Flags, Profiles
from napari_grains.measurement.sampling import Selection
from napari_grains.measurement.surround import labels_beside


@dataclass(frozen=True)
class Field:
    """`heights` and `widths` are those of the sample's whole profiles."""

    frame: Frame
    sample: Sample
    heights: Array
    widths: Array
    n_belonging: int
    n_at_mask: int
    intercepts: Intercepts
    tally: Tally

    @classmethod
    def measure(
        cls, profiles: Profiles, selection: Selection, mask: Flags | None, n_points: int, seed: int
    ) -> "Field":
        counted = selection.status == "counted"
        n_at_mask = 0
        if mask is not None:
            touching = labels_beside(profiles.labels, mask)
            n_at_mask = int(np.isin(profiles.label[counted], touching).sum())
        return cls(
            selection.frame,
            selection.sample,
            profiles.height[counted],
            profiles.width[counted],
            selection.n_belonging,
            n_at_mask,
            scatter(profiles, selection.frame, n_points, seed),
            tally(profiles, selection.frame, mask),
        )

    def scaled(self, factor: float) -> "Field":
        """Return the field with every length multiplied, for pooling in another unit."""
        if factor == 1:
            return self
        old, lines = self.sample, self.intercepts
        width, height = old.frame_size or (1.0, 1.0)
        sample = Sample(
            old.diameters * factor,
            sampling=old.sampling,
            censored=old.censored * factor,
            frame_size=(width * factor, height * factor),
            guard=(old.guard[0] * factor, old.guard[1] * factor),
            min_diameter=old.min_diameter * factor,
        )
        return replace(
            self,
            sample=sample,
            heights=self.heights * factor,
            widths=self.widths * factor,
            intercepts=replace(
                lines,
                length=lines.length * factor,
                cube=lines.cube * factor**3,
                line_length=lines.line_length * factor,
            ),
            tally=self.tally.scaled(factor),
        )
