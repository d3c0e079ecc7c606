"""Whether grains are packed against each other or lie loose, which decides their shape."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from napari_grains.choices import GrainShape
from napari_grains.measurement.pixel_kinds import Kind
from napari_grains.measurement.profiles import Profiles

PACKED = 0.4
"""The share of their outlines in contact from which grains count as packed."""
_NEAR = 0.3  # of the mean intercept: a narrower gap is a groove or a drawn line, and no matrix


@dataclass(frozen=True)
class Contacts:
    """How often the rows of pixels leave a grain, and how often that is for another grain."""

    ends: int = 0
    touching: int = 0

    @classmethod
    def measure(cls, profiles: Profiles) -> "Contacts":
        """Count over the whole section. Gaps within one grain, and masked ones, say nothing."""
        runs = profiles.runs
        gaps = runs.start[1:] - runs.stop[:-1]
        middles = np.stack([runs.stop[:-1] + gaps / 2, runs.row[:-1] + 0.5], axis=1)
        between = (runs.row[1:] == runs.row[:-1]) & (runs.label[1:] != runs.label[:-1])
        between &= profiles.kinds.at(middles) != Kind.MASKED
        near = gaps <= _NEAR * np.mean(runs.stop - runs.start)
        return cls(int(between.sum()), int((between & near).sum()))

    @classmethod
    def joined(cls, parts: Iterable["Contacts"]) -> "Contacts":
        counts = [(part.ends, part.touching) for part in parts]
        return cls(sum(ends for ends, _ in counts), sum(touching for _, touching in counts))

    @property
    def share(self) -> float:
        return self.touching / max(self.ends, 1)


def shape_for(contact: float) -> GrainShape:
    """Return the shape that suits grains with this share of their outlines in contact."""
    return "polyhedron" if contact >= PACKED else "sphere"
