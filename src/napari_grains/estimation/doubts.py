"""Reasons to doubt a fit, in words for the person who will publish it."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from napari_grains.doubts import Doubt, check, note, unusable
from napari_grains.estimation.fitting.lattice import log_mean_bounds
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.density import log_survival
from napari_grains.estimation.model.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH
from napari_grains.estimation.sample import Sample

Length = Callable[[float], str]
"""Writes a length in the data's unit for people."""
POOR_FIT_LEVEL = 0.01
_FEW = 10  # profiles; the intervals are calibrated from here on
_OUTLIER = 4, 6  # times the next profile, and times the typical one
_LEAST_SEEN = 0.7  # share of all profiles; with fewer over the limit, the family decides the mean
_FAR_UNDER = 1.0  # a mean under this many detection limits rests on the family's form alone


def at_zero_spread(model: Model) -> bool:
    return model.log_width < MIN_LOG_WIDTH + 1e-2


def few_profiles(n: int) -> Iterator[Doubt]:
    if n < _FEW:
        yield check(
            "few-profiles",
            f"Only {n} whole profiles were measured, so the result is rough; measure more grains "
            "or pool several fields.",
        )


def hard_sample(likelihood: Likelihood, model: Model, length: Length) -> Iterator[Doubt]:
    """Yield the doubts that are grave and cost nothing to find."""
    logs = likelihood.whole.logs
    yield from few_profiles(logs.size)
    *_, second, largest = np.partition(logs, -2)[-2:]
    if largest - second > math.log(_OUTLIER[0]) and largest > math.log(_OUTLIER[1]):
        yield unusable(
            "outlier",
            f"The largest profile ({length(math.exp(largest) * likelihood.scale)}) is "
            f"over {min(int(math.exp(largest - second)), 100)} times the next; check that "
            "this outlier is a single grain, and in the same unit.",
        )
    if at_zero_spread(model):
        yield note(
            "zero-spread",
            "The best fit lies on the boundary of zero spread (shown as about 1 %): these profiles "
            "could all come from grains of one size, so quote the interval of the spread, not its "
            "estimate.",
        )
    elif (
        model.log_width > MAX_LOG_WIDTH - 1e-2
        or model.log_mean < log_mean_bounds(likelihood)[0] + 1e-2
    ):
        yield check(
            "widest-spread",
            f"The best fit lies on the boundary of what the {likelihood.family.label} family "
            "allows, at its widest spread, so the mean diameter is unreliable; compare the other "
            "families and look for a mixture of sizes.",
        )


def sampling(
    samples: Sequence[Sample], likelihood: Likelihood, model: Model, length: Length
) -> Iterator[Doubt]:
    """Yield the doubts that come from how the profiles were chosen."""
    limit = min(sample.min_diameter for sample in samples)
    smallest = float(likelihood.whole.logs.min())
    u = np.array([math.log(max(limit / likelihood.scale, 1e-30)), smallest]) - model.log_mean
    seen, above = log_survival(likelihood.family, likelihood.shape, u, math.exp(model.log_width))
    mean = math.exp(model.log_mean) * likelihood.scale
    if mean < _FAR_UNDER * limit:
        yield unusable(
            "under-detection-limit",
            f"The fit puts most grains under the detection limit of {length(limit)}, where none "
            "was measured; quote D50 or, if the smallest profiles are no real grains, raise the "
            "smallest grain above them.",
        )
    elif not limit and mean < _FAR_UNDER * likelihood.scale * math.exp(smallest):
        yield unusable(
            "under-smallest-profile",
            "The fit puts most grains under the smallest profile, where none was measured, "
            "probably because the smallest are no real grains; give a detection limit above them.",
        )
    elif seen < math.log(_LEAST_SEEN):
        yield check(
            "extrapolated",
            f"The fit puts {-100 * math.expm1(seen):.0f} % of all profiles under the detection "
            "limit, so the mean diameter is largely extrapolated; quote D50, or magnify more.",
        )
    rules = {sample.sampling for sample in samples}
    if "inner" in rules:
        yield check(
            "inner-rule",
            "The inner rule misses large profiles, so the fitted sizes are biased low; use the "
            "weighted rule, or the bootstrap's corrected value.",
        )
    if "censored-uncorrected" in rules:
        yield check(
            "uncorrected-censoring",
            "Censoring as published favours large profiles, so the fitted sizes are biased high, "
            "by tens of percent in a small frame; use the censored rule instead.",
        )
    n = likelihood.whole.logs.size
    if n * (above - seen) < math.log(POOR_FIT_LEVEL / 2):
        yield check(
            "small-profiles-missing",
            f"No profile is smaller than {length(math.exp(smallest) * likelihood.scale)}, though "
            f"the fit expects about {-n * math.expm1(above - seen):.0f}; if small ones were "
            "missed, raise the detection limit (smallest grain) to that size, or the mean comes "
            "out high.",
        )
