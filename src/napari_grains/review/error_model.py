"""How a person's tracing differs from an automatic cut, as measured on real sections.

benchmarks/review.py fits the constants, and writes them to error_model.json.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.special import expit, logit

from napari_grains.arrays import Floats, Mask
from napari_grains.estimation import ExtraError
from napari_grains.review.answers import Answer
from napari_grains.review.candidates import Candidates, Change

_LEEWAY = np.array([1.5, 0.3, 0.7])
"""How far each weight differs from one person and material to another."""
_ASKED = {
    Change.MERGE: ("boundary", True),
    Change.SPLIT: ("boundary", False),
    Change.TO_PORE: ("pore", False),
    Change.TO_GRAIN: ("pore", True),
}


@dataclass(frozen=True)
class Calibration:
    """What turns the open changes' expected effects on ln of a size into its error.

    `floor` is the standard error that no review removes, since people differ in where they draw a
    line. The open changes add `slope` times their `doubt`, and shift the size up by `lean` times
    those that would raise it. Among particles in a matrix they count `matrix` times.
    People also differ on which of the smallest profiles are grains: `specks` is the share
    that they leave out, and also its standard deviation.
    """

    floor: float
    slope: float
    lean: float
    matrix: float
    specks: float

    def error(
        self, expected: Floats, in_matrix: Mask | bool, of_specks: float, share: float = 1.0
    ) -> ExtraError:
        """`expected` are chances times effects, and `share` that of the automatic profiles.

        `of_specks` is the effect of leaving out all profiles near the detection limit.

        The places of one material err alike, so their effects add up and do not cancel as chance
        would have them. For the same reason a pool's error is its fields' mean, and no less.
        """
        raising, whole = doubt(expected * np.where(in_matrix, self.matrix, 1.0))
        specks = self.specks * of_specks
        error = math.hypot(self.floor * share, self.slope * whole, specks)
        return ExtraError(error, self.lean * raising + specks)


@dataclass(frozen=True)
class ErrorModel:
    """`weights` (4, 3) turn the `clues` of each kind of `Change` into its log-odds.

    The calibrations are for the mean by number, the sizes by volume, and the planar values.
    """

    weights: Floats
    by_number: Calibration
    by_volume: Calibration
    planar: Calibration

    def chances(self, found: Candidates, smallest: float) -> Floats:
        """Return the chance that a person would make each change."""
        return np.asarray(expit(np.vecdot(clues(found, smallest), self.weights[found.change])))

    def after(self, answers: Sequence[Answer]) -> "ErrorModel":
        """Return the odds as this person's answers have shifted them, by Bayes's rule."""
        weights = self.weights.copy()
        for change, asked in _ASKED.items():
            relevant = [
                a for a in answers if (a.kind, a.was) == asked and len(a.clues) == len(_LEEWAY)
            ]
            if not relevant:
                continue
            x, made = (
                np.array([a.clues for a in relevant]),
                np.array([a.yes != a.was for a in relevant]),
            )
            now = weights[change]
            for _ in range(8):
                chance = expit(x @ now)
                slope = x.T @ (made - chance) - (now - self.weights[change]) / _LEEWAY**2
                # The chance's variance is never taken as tiny, which keeps Newton's steps short.
                curve = (x.T * np.maximum(chance * (1 - chance), 0.05)) @ x + np.diag(_LEEWAY**-2)
                now += np.linalg.solve(curve, slope)
        return replace(self, weights=weights)


def weighed(effects: Floats) -> Floats:
    """Return the size of each effect, and half of it for one that would lower the mean.

    Most of those are splits, of which one grain offers several that exclude each other.
    """
    return np.where(effects > 0, effects, -effects / 2)


def doubt(expected: Floats) -> tuple[float, float]:
    """Return the sum of the effects that would raise the mean, and that of all, `weighed`."""
    return float(expected[expected > 0].sum()), float(weighed(expected).sum())


def clues(found: Candidates, smallest: float) -> Floats:
    """Return (n, 3): one, the network's logit, and the size of the smaller side.

    That is ln of its area over `smallest`, less one, which is about where doubtful ones lie.
    """
    area = np.where(found.change <= Change.SPLIT, found.sizes.min(axis=1), found.sizes[:, 0])
    seen = logit(np.clip(found.seen, 0.003, 0.997))
    return np.column_stack([np.ones(area.size), seen, np.log(np.maximum(area, 1) / smallest) - 1])


@cache
def calibrated_error_model() -> ErrorModel:
    values = json.loads((files(__package__) / "error_model.json").read_text("utf-8"))
    weights = np.array(values.pop("weights"))
    return ErrorModel(weights, **{name: Calibration(**each) for name, each in values.items()})
