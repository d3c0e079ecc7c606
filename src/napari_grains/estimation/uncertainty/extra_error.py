"""Errors that the profiles' sizes do not show: of outlines, of the shape, and between fields."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class ExtraError:
    """An error of ln size, with its standard `error` and its mean, `shift`."""

    error: float
    shift: float = 0.0

    def reach(self, level: float) -> tuple[float, float]:
        """Return how far ln size may lie below and above the estimate."""
        half = float(special.ndtri((1 + level) / 2) * self.error)
        return max(half - self.shift, half / 4), max(half + self.shift, half / 4)


def joint_reach(errors: Iterable[ExtraError | None], level: float) -> tuple[float, float]:
    """Return the reach of independent errors together."""
    reaches = [(0.0, 0.0), *(error.reach(level) for error in errors if error)]
    below, above = np.linalg.norm(reaches, axis=0).tolist()
    return below, above
