"""What each phase of a section has in each frame."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from napari_grains.analysis.count import Count
from napari_grains.doubts import Doubt
from napari_grains.measurement.field import Field
from napari_grains.measurement.frame import Frame
from napari_grains.measurement.line_counts import LineCounts, count_lines
from napari_grains.measurement.profiles import Profiles
from napari_grains.measurement.runs import Runs
from napari_grains.measurement.sampling import select


@dataclass(frozen=True)
class PhaseField:
    """`field` is None where the phase has no profile. `cover` gives its share of the area."""

    name: str
    field: Field | None
    cover: LineCounts
    doubts: tuple[Doubt, ...] = ()

    def scaled(self, factor: float) -> "PhaseField":
        field = self.field and self.field.scaled(factor)
        return replace(self, field=field, cover=self.cover.scaled(factor))


def phase_fields(counted: Count, frame: int | None = None) -> tuple[PhaseField, ...]:
    """Return the phases of one frame, numbered from 0, or of all."""
    return tuple(part for number, part in _measured(counted) if frame in (None, number))


def _measured(counted: Count) -> Iterator[tuple[int, PhaseField]]:
    """A share of the area needs no guard band, so without a drawn frame it is the whole image's."""
    phases, whole, settings = counted.phase_map, counted.profiles, counted.settings
    if phases is None or settings.measure == "pores":
        return
    height, width = whole.labels.shape
    each = phases.labels_of(whole.labels, counted.kinds.pores())
    for name, labels in zip(phases.names, each, strict=True):
        kinds = replace(counted.kinds, labels=labels)
        profiles = (
            Profiles.measure(kinds, Runs.of(labels), whole.pixel, whole.vertical)
            if labels.any()
            else replace(whole, kinds=kinds)
        )
        for number, (selection, of_all) in enumerate(
            zip(counted.selections, counted.fields, strict=True)
        ):
            field = None
            if labels.any():
                limit = selection.sample.min_diameter
                chosen = select(profiles, selection.frame, settings.sampling, limit)
                field = counted.field_of(profiles, chosen)
                # Whether grains are packed does not depend on their neighbours' phase.
                field = replace(field, contacts=of_all.contacts, shows_pores=False)
                if not np.isin(chosen.status, ("counted", "censored")).any():
                    field = replace(field, corrections=None)
            area = selection.frame if settings.frames else Frame(0, 0, width, height)
            yield number, PhaseField(name, field, count_lines(profiles, area), phases.doubts)
