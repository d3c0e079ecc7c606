"""What each possible change would do to the sample of one frame, and how likely it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.choices import Measure
from napari_grains.estimation import ExtraError, Fit, influence
from napari_grains.measurement.field import Field, PossibleCorrections
from napari_grains.measurement.frame import to_frame
from napari_grains.measurement.pixel_kinds import PixelKinds
from napari_grains.measurement.profiles import Profiles
from napari_grains.measurement.sampling import Selection
from napari_grains.review.answers import Answer
from napari_grains.review.candidates import Candidates, Change, PieceLabels
from napari_grains.review.error_model import calibrated_error_model
from napari_grains.review.evidence import Evidence

_CUT_OFF = "boundary", False, True


@dataclass(frozen=True)
class OpenCorrections:
    """The changes that are still open in a section, with the chance that each is right."""

    pieces_now: PieceLabels
    found: Candidates
    chance: Floats
    in_matrix: bool

    @classmethod
    def of(
        cls, evidence: Evidence, kinds: PixelKinds, answers: Sequence[Answer], in_matrix: bool
    ) -> "OpenCorrections":
        pieces_now = PieceLabels(evidence, kinds, answers)
        found = pieces_now.candidates()
        return cls(
            pieces_now, found, calibrated_error_model().chances(found, evidence.smallest), in_matrix
        )

    def learnt(self, answers: Sequence[Answer]) -> Floats:
        """Return the chances as the answers so far have shifted them, for choosing what to ask.

        The interval keeps to `chance`, for which it was calibrated.
        """
        return (
            calibrated_error_model()
            .after(answers)
            .chances(self.found, self.pieces_now.evidence.smallest)
        )

    def follow_up(self, answers: Sequence[Answer]) -> int | None:
        """Return the likeliest merge of the piece that the last answer cut off, if it cut one off.

        About half of such pieces are no grain, but belong to a neighbour beyond a misplaced line.
        """
        if not answers or (answers[-1].kind, answers[-1].was, answers[-1].yes) != _CUT_OFF:
            return None
        pieces_now, found = self.pieces_now, self.found
        piece = pieces_now.evidence.piece_at(*np.array(answers[-1].points[:1]).T)
        grain = pieces_now.labels[pieces_now.grain[piece[0]]]
        merges = (found.change == Change.MERGE) & (found.grains == grain).any(axis=1)
        return int(np.argmax(merges * self.chance * found.length**2)) if merges.any() else None


def effects(fit: Fit, fields: Sequence[Field]) -> tuple[Floats, Floats]:
    """Return the change of ln mean diameter that each open change would make, and its chance."""
    automatic = [
        (field.corrections, field.sample.min_diameter) for field in fields if field.corrections
    ]
    diameters = np.concatenate([corrections.diameters for corrections, _ in automatic])
    limits = np.concatenate(
        [np.full(corrections.signs.size, limit) for corrections, limit in automatic]
    )
    pulls = influence(fit, diameters.ravel(), limits).reshape(diameters.shape)
    signs = np.concatenate([corrections.signs for corrections, _ in automatic])
    return np.vecdot(pulls, signs), np.concatenate(
        [corrections.chance for corrections, _ in automatic]
    )


def segmentation_error(fit: Fit, fields: Sequence[Field]) -> ExtraError | None:
    """Return how ln mean diameter would differ had a person traced the fields; None if one has."""
    if not any(field.corrections for field in fields):
        return None
    effect, chance = effects(fit, fields)
    automatic = sum(len(field.sample) for field in fields if field.corrections)
    error_model = calibrated_error_model()
    times = [
        np.full(corrections.chance.size, error_model.matrix if corrections.in_matrix else 1.0)
        for corrections in (field.corrections for field in fields)
        if corrections
    ]
    return error_model.error(effect * chance * np.concatenate(times), automatic / fit.n_profiles)


def corrections_in_frame(
    changes: OpenCorrections, profiles: Profiles, selection: Selection, measure: Measure
) -> PossibleCorrections:
    """Return what the open changes would do to one frame's sample."""
    pieces_now, found, chance = changes.pieces_now, changes.found, changes.chance

    def in_frame(pieces: np.ndarray) -> np.ndarray:
        points = pieces_now.evidence.inner[::-1, pieces].T + 0.5
        at = to_frame(selection.frame, points, profiles.aspect)
        return np.asarray(((at >= 0) & (at < 1)).all(axis=1))

    merge, split, to_pore, to_grain = (found.change == change for change in Change)
    loose = pieces_now.evidence.loose[found.piece]
    areas, signs = np.c_[found.sizes, found.sizes.sum(axis=1)], np.zeros((chance.size, 3))
    if measure == "pores":
        some = np.zeros(pieces_now.labels.size, np.intp)
        some[pieces_now.grain] = np.arange(pieces_now.grain.size)
        piece = some[np.searchsorted(pieces_now.labels, found.grains[:, 0])]
        signs[:, 0] = 1.0 * (to_pore & in_frame(piece)) - (to_grain & in_frame(found.piece))
    else:
        taken = np.isin(found.grains, profiles.label[selection.status != "excluded"])
        larger = taken[np.arange(chance.size), found.sizes.argmax(axis=1)]
        signs[merge] = np.c_[-1.0 * taken, larger][merge]
        signs[split] = np.outer(taken[split, 0], [1, 1, -1])
        signs[to_pore, 0] = -1.0 * taken[to_pore, 0]
        signs[to_grain, 0] = (loose & in_frame(found.piece))[to_grain]
    pixel = profiles.pixel[0] * profiles.pixel[1]
    return PossibleCorrections(
        chance, 2 * np.sqrt(areas * pixel / math.pi), signs, changes.in_matrix
    )
