"""Everything measured in one frame, small enough to keep for hundreds of sections."""

from dataclasses import dataclass, replace

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.estimation import Sample
from napari_grains.measurement.frame import Frame
from napari_grains.measurement.intercepts import Intercepts, scatter
from napari_grains.measurement.line_counts import LineCounts, count_lines
from napari_grains.measurement.outlines import Outlines
from napari_grains.measurement.packing import Contacts
from napari_grains.measurement.profiles import Profiles
from napari_grains.measurement.sampling import OUTSIDE, Selection
from napari_grains.measurement.surround import labels_beside


@dataclass(frozen=True)
class LargestProfile:
    """The largest profile that meets a frame, counted or not, as far as it is seen."""

    label: int = 0
    diameter: float = 0.0
    times: float = 0.0  # the others' mean diameter by area
    share: float = 0.0  # of the area of them all

    @classmethod
    def measure(cls, profiles: Profiles, selection: Selection) -> "LargestProfile":
        meeting = np.flatnonzero(selection.reason != OUTSIDE)
        if meeting.size < 2:
            return cls()
        *others, top = meeting[np.argsort(profiles.area[meeting])]
        diameters, areas = profiles.diameter, profiles.area
        typical = np.average(diameters[others], weights=areas[others])
        share = areas[top] / areas[meeting].sum()
        size = float(diameters[top])
        return cls(int(profiles.label[top]), size, size / float(typical), float(share))


@dataclass(frozen=True)
class PossibleCorrections:
    """Corrections that a person might still make, each with the `chance` that it is right.

    `diameters` (n, 3) are those of the profiles that each concerns. `signs` (n, 3) are 1 for a
    profile that the sample would gain, −1 for one that it would lose, and otherwise 0.
    """

    chance: Floats
    diameters: Floats
    signs: Floats
    in_matrix: bool = False  # the picture was read as particles


def _keys(profiles: Profiles) -> Floats:
    """Equal keys tell a profile that two fields share, whatever their pixel sizes."""
    pixels = np.rint(profiles.area / (profiles.pixel[0] * profiles.pixel[1]))
    return np.asarray(profiles.centroid @ np.sqrt([3, 5e6]) + np.sqrt(2) * pixels)


@dataclass(frozen=True)
class Field:
    """`heights` and `widths` are those of the sample's whole profiles."""

    name: str
    frame: Frame
    sample: Sample
    heights: Floats
    widths: Floats
    n_belonging: int
    n_at_mask: int
    intercepts: Intercepts
    line_counts: LineCounts
    contacts: Contacts  # of the whole section, so that its frames agree on a shape
    all_outlines: Outlines  # of the whole section, for the same reason
    outlines: Outlines  # of the sample's whole profiles
    largest: LargestProfile
    keys: Floats  # one for each profile of the sample, from its place and its pixels
    n_at_surround: int = 0  # censored because they border on a mount, a hole or lettering
    shows_pores: bool = True  # False where no grain means unindexed, or pores were not looked for
    corrections: PossibleCorrections | None = None  # None unless the labels were made automatically
    n_small: int = 0  # profiles that belong to the frame too, but are under the detection limit

    @classmethod
    def measure(
        cls,
        name: str,
        profiles: Profiles,
        selection: Selection,
        n_points: int,
        seed: int,
        all_outlines: Outlines,
    ) -> "Field":
        counted = selection.status == "counted"
        n_at_mask = n_at_surround = 0
        if profiles.kinds.mask is not None:
            touching = labels_beside(profiles.labels, profiles.kinds.mask)
            n_at_mask = int(np.isin(profiles.label[counted], touching).sum())
            if profiles.kinds.surround is not None:
                cut = profiles.label[selection.status == "censored"]
                n_at_surround = int(np.isin(cut, touching).sum())
        return cls(
            name,
            selection.frame,
            selection.sample,
            profiles.height[counted],
            profiles.width[counted],
            selection.n_belonging,
            n_at_mask,
            scatter(profiles, selection.frame, n_points, seed),
            count_lines(profiles, selection.frame),
            Contacts.measure(profiles),
            all_outlines,
            Outlines.measure(profiles, counted),
            LargestProfile.measure(profiles, selection),
            _keys(profiles)[counted | (selection.status == "censored")],
            n_at_surround,
            n_small=selection.n_small,
        )

    @property
    def n_grains(self) -> int:
        """The profiles that cover the frame's grain area, whatever the detection limit."""
        return self.n_belonging + self.n_small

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
            line_counts=self.line_counts.scaled(factor),
            all_outlines=replace(self.all_outlines, weights=self.all_outlines.weights * factor**2),
            outlines=replace(self.outlines, weights=self.outlines.weights * factor**2),
            largest=replace(self.largest, diameter=self.largest.diameter * factor),
            corrections=self.corrections
            and replace(self.corrections, diameters=self.corrections.diameters * factor),
        )
