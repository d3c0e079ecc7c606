"""What each possible change would do to the sample of one frame, and how likely it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_grains.arrays import Floats, Mask
from napari_grains.choices import Measure
from napari_grains.estimation import ExtraError, Fit, influence
from napari_grains.estimation.by_volume.distribution import Unfolded
from napari_grains.measurement.field import Field, PossibleCorrections
from napari_grains.measurement.frame import to_frame
from napari_grains.measurement.pixel_kinds import PixelKinds
from napari_grains.measurement.profiles import Profiles
from napari_grains.measurement.sampling import Selection
from napari_grains.review.answers import Answer
from napari_grains.review.candidates import Candidates, Change, PieceLabels
from napari_grains.review.error_model import Calibration, calibrated_error_model
from napari_grains.review.evidence import Evidence

Pull = Callable[[Floats, Floats], Floats]
"""From diameters and their detection limits to the change of ln size if each profile were added."""
_SPECK = 1.5  # times the detection limit; under it, tracers and the network disagree most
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


def effects(pull: Pull, fields: Sequence[Field]) -> tuple[Floats, Floats, Mask]:
    """Return each open change's effect on ln of a size, its chance, and if it is in a matrix."""
    parts = [
        (c.diameters, c.signs, c.chance, *(np.full(c.chance.size, v) for v in (c.in_matrix, limit)))
        for c, limit in ((field.corrections, field.sample.min_diameter) for field in fields)
        if c
    ]
    diameters, signs, chance, in_matrix, limits = map(np.concatenate, zip(*parts, strict=True))
    pulls = pull(diameters.ravel(), np.repeat(limits, 3)).reshape(diameters.shape)
    return np.vecdot(pulls, signs), chance, in_matrix


def effect_of_specks(pull: Pull, fields: Sequence[Field]) -> float:
    """Return the effect on ln of a size of leaving out the automatic profiles near the limit."""
    samples = [field.sample for field in fields if field.corrections]
    sizes = np.concatenate([sample.diameters for sample in samples])
    limits = np.concatenate([np.full(s.diameters.size, s.min_diameter) for s in samples])
    return -float(np.sum(pull(sizes, limits)[sizes < _SPECK * limits]))


def pull_on_mean(fit: Fit) -> Pull:
    return partial(influence, fit)


def pull_on_percentile(unfolded: Unfolded, share: float) -> Pull:
    return lambda diameters, limits: unfolded.influence(share, diameters) * (diameters >= limits)


def pull_on_ratio(fields: Sequence[Field], top: int, bottom: int) -> Pull:
    """Return the pull on a planar length: one summed power of the diameters over another."""
    seen = np.concatenate([field.sample.diameters for field in fields])

    def pull(diameters: Floats, limits: Floats) -> Floats:
        one, other = (diameters**power / np.sum(seen**power) for power in (top, bottom))
        return np.asarray(
            (one - other) / (top - bottom) * (diameters >= np.maximum(limits, 1e-300))
        )

    return pull


def segmentation_error(fit: Fit, fields: Sequence[Field]) -> ExtraError | None:
    """Return how ln mean diameter would differ had a person traced the fields; None if one has."""
    return _error(calibrated_error_model().by_number, pull_on_mean(fit), fields)


def percentile_error(
    unfolded: Unfolded, share: float, fields: Sequence[Field]
) -> ExtraError | None:
    """Return the same for a percentile by volume."""
    return _error(calibrated_error_model().by_volume, pull_on_percentile(unfolded, share), fields)


def planar_error(fields: Sequence[Field], top: int, bottom: int) -> ExtraError | None:
    """Return the same for a planar length, as `pull_on_ratio` takes it."""
    return _error(calibrated_error_model().planar, pull_on_ratio(fields, top, bottom), fields)


def _error(calibration: Calibration, pull: Pull, fields: Sequence[Field]) -> ExtraError | None:
    if not any(field.corrections for field in fields):
        return None
    effect, chance, in_matrix = effects(pull, fields)
    automatic = sum(len(field.sample) for field in fields if field.corrections)
    share = automatic / sum(len(field.sample) for field in fields)
    return calibration.error(effect * chance, in_matrix, effect_of_specks(pull, fields), share)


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
        # A new grain is of this phase about as often as the present ones are.
        share = min(profiles.label.size / max(pieces_now.labels.size - 1, 1), 1.0)
        signs[to_grain, 0] = share * (loose & in_frame(found.piece))[to_grain]
    pixel = profiles.pixel[0] * profiles.pixel[1]
    return PossibleCorrections(
        chance, 2 * np.sqrt(areas * pixel / math.pi), signs, changes.in_matrix
    )
