"""A section's doubtful places, in the order in which they could move its result."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.result import Result
from napari_grains.arrays import Floats
from napari_grains.review.answers import Answer
from napari_grains.review.error_model import weighed
from napari_grains.review.places import DoubtfulPlace, answered, place_of
from napari_grains.review.segmentation_error import Pull, effects, pull_on_mean, pull_on_percentile
from napari_grains.segmentation.edits import Edit

_WORTH_A_LOOK = 0.0005
"""The least expected change of the size, as a share of it, for which a place is counted."""


class Review:
    """The open questions of one result. After an answer, make the result and the review anew."""

    def __init__(self, result: SectionResult) -> None:
        self._result, self._counted = result, result._count

    @property
    def possible(self) -> bool:
        """False for labels that were supplied or read as drawn."""
        return self._counted.open_corrections is not None

    @property
    def n_worth(self) -> int:
        """How many places are each expected to move the size by 0.05 % or more."""
        return int(np.count_nonzero(self._steady >= _WORTH_A_LOOK))

    @property
    def summary(self) -> str:
        """One line on how much doubt is left."""
        error = self._result._outline_errors[self._result.lead]
        if error is None:
            return "These labels were not made automatically, so there is nothing to review."
        below, above = error.reach(self._result.settings.level)
        low, high = (f"{100 * np.expm1(min(end, 5)):+.0f}" for end in (-below, above))
        n = self.n_worth
        places = "no place is" if not n else "1 place is" if n == 1 else f"{n} places are"
        return f"Segmentation error {low} to {high} %; {places} worth a look.".replace("-", "−")

    def places(self, rng: np.random.Generator | None = None) -> Iterator[DoubtfulPlace]:
        """Yield the places that bear on a frame, the weightiest first, or shuffled by `rng`."""
        changes = self._counted.open_corrections
        if changes is None:
            return
        order = np.argsort(-self._expected, kind="stable")[: np.count_nonzero(self._expected)]
        follow_up = changes.follow_up(self._counted.section.answers)
        if rng is not None:
            order = rng.permutation(order)
        elif follow_up is not None:
            order = np.r_[follow_up, order[order != follow_up]]
        for index in order.tolist():
            weight = float(np.expm1(self._effects[index])), float(self._chances[index])
            place = place_of(changes.pieces_now, changes.found, index, self._counted.kinds, *weight)
            if place:
                # A follow-up says nothing of merges at large, so nothing is learnt from it.
                yield replace(place, clues=()) if index == follow_up else place

    def answer(self, place: DoubtfulPlace, yes: bool) -> tuple[Edit, Answer]:
        """Return the edit of the result's labels, and what to add to the section's `answers`."""
        return answered(place, yes, self._counted.kinds)

    def _pull(self, frame: Result) -> Pull:
        """Ask about what moves the size that the headline gives."""
        if self._result.lead == "d50":
            return pull_on_percentile(frame.fit.by_volume._unfolded, 0.5)
        return pull_on_mean(frame.fit)

    @cached_property
    def _effects(self) -> Floats:
        """On the frame that each change bears on most."""
        if not self.possible:
            return np.zeros(0)
        each = np.array(
            [effects(self._pull(frame), frame._fields)[0] for frame in self._result.frames]
        )
        return np.asarray(each[np.abs(each).argmax(axis=0), np.arange(each.shape[1])])

    @cached_property
    def _chances(self) -> Floats:
        changes = self._counted.open_corrections
        return np.zeros(0) if changes is None else changes.learnt(self._counted.section.answers)

    @cached_property
    def _expected(self) -> Floats:
        return self._chances * weighed(self._effects)

    @cached_property
    def _steady(self) -> Floats:
        """The same before learning from the answers, so that what is shown as left only falls."""
        changes = self._counted.open_corrections
        return self._effects if changes is None else changes.chance * weighed(self._effects)
