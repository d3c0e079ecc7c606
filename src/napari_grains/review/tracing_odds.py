"""How a person's tracing differs from an automatic cut, as measured on real sections.

benchmarks/review.py fits the constants, and writes them to tracing_odds.json.
"""

import json
import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.special import expit, logit

from napari_grains.estimation import Scatter
from napari_grains.measurement.frame import Array
from napari_grains.review.candidates import Candidates, Change


@dataclass(frozen=True)
class TracingOdds:
    """`weights` (4, 3) turn the `clues` of each kind of `Change` into its log-odds.

    `floor` is the standard error of ln mean that no review removes, since people differ in where
    they draw a line. The expected effects of the open changes add `slope` times their sum without
    sign, and shift the mean by `lean` times their sum.
    """

    weights: Array
    floor: float
    slope: float
    lean: float

    def chances(self, found: Candidates, smallest: float) -> Array:
        """Return the chance that a person would make each change."""
        return np.asarray(expit(np.vecdot(clues(found, smallest), self.weights[found.change])))

    def error(self, expected: Array, share: float) -> Scatter:
        """`expected` are chances times effects, and `share` that of the automatic profiles.

        The places of one material err alike, so their effects add up and do not cancel as chance
        would have them. For the same reason a pool's error is its fields' mean, and no less.
        """
        spread = math.hypot(self.floor * share, self.slope * float(np.abs(expected).sum()))
        return Scatter(spread, math.inf, self.lean * float(expected.sum()))


def clues(found: Candidates, smallest: float) -> Array:
    """Return (n, 3): one, the network's logit, and ln of the smaller area over `smallest`."""
    area = np.where(found.change <= Change.SPLIT, found.sizes.min(axis=1), found.sizes[:, 0])
    seen = logit(np.clip(found.seen, 0.003, 0.997))
    return np.column_stack([np.ones(area.size), seen, np.log(np.maximum(area, 1) / smallest)])


@cache
def measured_odds() -> TracingOdds:
    values = json.loads((files(__package__) / "tracing_odds.json").read_text("utf-8"))
    return TracingOdds(**values | {"weights": np.array(values["weights"])})
