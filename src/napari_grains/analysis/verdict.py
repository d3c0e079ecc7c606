"""The verdicts on the mean by number and on D50, and which of the two the headline gives.

A doubt raises a size's verdict only if its cause can move that size by more than the interval
already allows. Otherwise it is a note.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from napari_grains.choices import Lead, Size
from napari_grains.doubts import (
    SEVERITIES,
    VERDICT_LEVEL,
    Doubt,
    gravest_first,
    reliability_of,
)
from napari_grains.estimation import Fit

_SMALLEST = "the mean by number depends on the smallest grains, which are uncertain"
_FAMILY = "no one family describes the sizes, which the mean by number needs"
# What a fit to wrong outlines shows, and why D50 leads if it is the mean's gravest doubt. Beside a
# doubt that names the cause, these only distract.
_SYMPTOMS = {
    "two-populations": "the sizes form two populations",
    "poor-fit": _FAMILY,
    "widest-spread": _FAMILY,
    "family-matters": _FAMILY,
    "volume-disagrees": _FAMILY,
    "volume-far-off": _FAMILY,
    "no-lower-bound": _SMALLEST,
    "extrapolated": _SMALLEST,
    "small-profiles-missing": _SMALLEST,
    "shape-matters": "the mean by number depends on the grain shape",
    "outlier": _FAMILY,
}
_LOOSE = math.log(1.25)  # a mean whose interval reaches further is not well determined...
_TIGHTER = (
    1.5  # ...and gives way to a D50 whose interval is this many times narrower, if it is good
)


@dataclass(frozen=True)
class PossibleBias:
    """A doubt, and how far its cause could move ln of each size; None if not at all."""

    doubt: Doubt
    mean: float | None = math.inf
    d50: float | None = math.inf


@dataclass(frozen=True, eq=False)
class Verdict:
    """`slow` doubts bear on the mean alone, by `slow_shift`, and are sought only when needed."""

    fit: Fit
    choice: Lead
    biases: tuple[PossibleBias, ...]
    slow: Callable[[], Iterable[Doubt]]
    slow_shift: float

    @cached_property
    def lead(self) -> Size:
        if self.choice != "auto":
            return self.choice
        return "d50" if self.why_d50 else "mean"

    @cached_property
    def why_d50(self) -> str:
        """Why the mean by number is not the size to quote; empty if it is."""
        mean, d50 = (_rank(self.grave(size)) for size in ("mean", "d50"))
        if d50 < mean or d50 == 0:
            return ""
        if len(self.fit.by_volume.modes) > 1:
            return _SYMPTOMS["two-populations"]
        if mean < d50:
            return _SYMPTOMS.get(self.grave("mean")[0].code, _SMALLEST)
        tighter = _TIGHTER if not self.grave("mean") else 1.0
        loose = self._reach["mean"] > max(_LOOSE, tighter * self._reach["d50"])
        return _SMALLEST if loose else ""

    def grave(self, size: Size) -> tuple[Doubt, ...]:
        """Return the doubts that are more than notes, gravest first."""
        matters = size == "mean" and self.slow_shift > self._reach["mean"]
        return tuple(d for d in self._weighed(size, matters) if d.severity != "note")

    def doubts(self, size: Size) -> tuple[Doubt, ...]:
        """Return every doubt about a size, gravest first."""
        return self._weighed(size, size == "mean")

    def _weighed(self, size: Size, with_slow: bool) -> tuple[Doubt, ...]:
        pairs = [(bias.doubt, getattr(bias, size)) for bias in self.biases]
        pairs += [(doubt, self.slow_shift) for doubt in self._slow] if with_slow else []
        return settled(
            doubt if doubt.severity == "note" or shift > self._reach[size] else _as_note(doubt)
            for doubt, shift in pairs
            if shift is not None
        )

    @cached_property
    def _slow(self) -> tuple[Doubt, ...]:
        return tuple(self.slow())

    @cached_property
    def _reach(self) -> dict[Size, float]:
        """Half the width of each size's interval in ln, and finite even for an open one."""
        intervals: dict[Size, tuple[float, float]] = {
            "mean": self.fit.interval(level=VERDICT_LEVEL),
            "d50": self.fit.by_volume.interval(level=VERDICT_LEVEL),
        }
        return {size: log_width(interval) / 2 for size, interval in intervals.items()}


def log_width(interval: tuple[float, float]) -> float:
    low, high = interval
    return math.log(high / low) if low > high / 1e12 else math.log(1e12)


def settled(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Return doubts gravest first, without the symptoms of a cause that makes all unusable."""
    ordered = gravest_first(doubts)
    if reliability_of(ordered) != "unusable":
        return ordered
    return (ordered[0], *(doubt for doubt in ordered[1:] if doubt.code not in _SYMPTOMS))


def _as_note(doubt: Doubt) -> Doubt:
    return Doubt(doubt.code, "note", f"{doubt.cause} The effect is smaller than the interval.")


def _rank(doubts: tuple[Doubt, ...]) -> int:
    """0 for unusable, 1 for check and 2 for good."""
    return min((SEVERITIES.index(doubt.severity) for doubt in doubts), default=2)
