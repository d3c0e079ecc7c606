"""What each possible change would do to the sample of one frame, and how likely it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_grains.choices import Measure
from napari_grains.estimation import Fit, Scatter, influence
from napari_grains.measurement.field import Field, Stakes
from napari_grains.measurement.frame import Array, to_frame
from napari_grains.measurement.pixel_kinds import PixelKinds
from napari_grains.measurement.profiles import Profiles
from napari_grains.measurement.sampling import Selection
from napari_grains.review.answers import Answer
from napari_grains.review.candidates import Candidates, Change, Standing
from napari_grains.review.evidence import Evidence
from napari_grains.review.tracing_odds import measured_odds

_CUT_OFF = "boundary", False, True


@dataclass(frozen=True)
class OpenChanges:
    """The changes that are still open in a section, with the chance that each is right."""

    standing: Standing
    found: Candidates
    chance: Array
    in_matrix: bool

    @classmethod
    def of(
        cls, evidence: Evidence, kinds: PixelKinds, answers: Sequence[Answer], in_matrix: bool
    ) -> "OpenChanges":
        standing = Standing(evidence, kinds, answers)
        found = standing.candidates()
        return cls(standing, found, measured_odds().chances(found, evidence.smallest), in_matrix)

    def learnt(self, answers: Sequence[Answer]) -> Array:
        """Return the chances as the answers so far have shifted them, for choosing what to ask.

        The interval keeps to `chance`, for which it was calibrated.
        """
        return measured_odds().after(answers).chances(self.found, self.standing.evidence.smallest)

    def follow_up(self, answers: Sequence[Answer]) -> int | None:
        """Return the likeliest merge of the piece that the last answer cut off, if it cut one off.

        About half of such pieces are no grain, but belong to a neighbour beyond a misplaced line.
        """
        if not answers or (answers[-1].kind, answers[-1].was, answers[-1].yes) != _CUT_OFF:
            return None
        standing, found = self.standing, self.found
        piece = standing.evidence.piece_at(*np.array(answers[-1].points[:1]).T)
        grain = standing.labels[standing.grain[piece[0]]]
        own = (found.change == Change.MERGE) & (found.grains == grain).any(axis=1)
        return int(np.argmax(own * self.chance * found.length**2)) if own.any() else None


def effects(fit: Fit, fields: Sequence[Field]) -> tuple[Array, Array]:
    """Return the change of ln mean diameter that each open change would make, and its chance."""
    own = [(field.stakes, field.sample.min_diameter) for field in fields if field.stakes]
    diameters = np.concatenate([stakes.diameters for stakes, _ in own])
    limits = np.concatenate([np.full(stakes.signs.size, limit) for stakes, limit in own])
    pulls = influence(fit, diameters.ravel(), limits).reshape(diameters.shape)
    signs = np.concatenate([stakes.signs for stakes, _ in own])
    return np.vecdot(pulls, signs), np.concatenate([stakes.chance for stakes, _ in own])


def segmentation_error(fit: Fit, fields: Sequence[Field]) -> Scatter | None:
    """Return how ln mean diameter would differ had a person traced the fields; None if one has."""
    if not any(field.stakes for field in fields):
        return None
    effect, chance = effects(fit, fields)
    automatic = sum(len(field.sample) for field in fields if field.stakes)
    odds = measured_odds()
    times = [
        np.full(own.chance.size, odds.matrix if own.in_matrix else 1.0)
        for own in (field.stakes for field in fields)
        if own
    ]
    return odds.error(effect * chance * np.concatenate(times), automatic / fit.n_profiles)


def stakes_of(
    changes: OpenChanges, profiles: Profiles, selection: Selection, measure: Measure
) -> Stakes:
    """Return what the open changes would do to one frame's sample."""
    standing, found, chance = changes.standing, changes.found, changes.chance

    def in_frame(pieces: np.ndarray) -> np.ndarray:
        points = standing.evidence.inner[::-1, pieces].T + 0.5
        at = to_frame(selection.frame, points, profiles.aspect)
        return np.asarray(((at >= 0) & (at < 1)).all(axis=1))

    merge, split, to_pore, to_grain = (found.change == change for change in Change)
    loose = standing.evidence.loose[found.piece]
    areas, signs = np.c_[found.sizes, found.sizes.sum(axis=1)], np.zeros((chance.size, 3))
    if measure == "pores":
        some = np.zeros(standing.labels.size, np.intp)
        some[standing.grain] = np.arange(standing.grain.size)
        piece = some[np.searchsorted(standing.labels, found.grains[:, 0])]
        signs[:, 0] = 1.0 * (to_pore & in_frame(piece)) - (to_grain & in_frame(found.piece))
    else:
        taken = np.isin(found.grains, profiles.label[selection.status != "excluded"])
        larger = taken[np.arange(chance.size), found.sizes.argmax(axis=1)]
        signs[merge] = np.c_[-1.0 * taken, larger][merge]
        signs[split] = np.outer(taken[split, 0], [1, 1, -1])
        signs[to_pore, 0] = -1.0 * taken[to_pore, 0]
        signs[to_grain, 0] = (loose & in_frame(found.piece))[to_grain]
    pixel = profiles.pixel[0] * profiles.pixel[1]
    return Stakes(chance, 2 * np.sqrt(areas * pixel / math.pi), signs, changes.in_matrix)
