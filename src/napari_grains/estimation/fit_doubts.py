"""Reasons to doubt a fit, in words for the person who will publish it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from napari_grains.estimation.density import log_survival
from napari_grains.estimation.lattice import log_mean_bounds
from napari_grains.estimation.likelihood import Likelihood
from napari_grains.estimation.maximum import Model
from napari_grains.estimation.sample import Sample
from napari_grains.estimation.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH

POOR_FIT_LEVEL = 0.01


def at_zero_spread(model: Model) -> bool:
    return model.log_width < MIN_LOG_WIDTH + 1e-2


def hard_sample(likelihood: Likelihood, model: Model) -> Iterator[str]:
    """Yield the doubts that are grave and cost nothing to find."""
    logs = likelihood.whole.logs
    if logs.size < 10:
        yield (
            f"Only {logs.size} whole profiles were measured, so the result is rough and rests on "
            "the assumed family; measure more grains or pool several fields."
        )
    *_, second, largest = np.partition(logs, -2)[-2:]
    if largest - second > math.log(4) and largest > math.log(6):
        yield (
            f"The largest profile ({math.exp(largest) * likelihood.scale:.4g}) is "
            f"{math.exp(largest - second):.3g} times the next and sways the fit; check that this "
            "outlier is a single grain, and in the same unit."
        )
    if at_zero_spread(model):
        yield (
            "The best fit lies on the boundary of zero spread (shown as about 1 %): these profiles "
            "could all come from grains of one size, so quote the interval of the spread, not its "
            "estimate."
        )
    elif (
        model.log_width > MAX_LOG_WIDTH - 1e-2
        or model.log_mean < log_mean_bounds(likelihood)[0] + 1e-2
    ):
        yield (
            f"The best fit lies on the boundary of what the {likelihood.family.label} family "
            "allows, at its widest spread, so the mean diameter is unreliable; compare the other "
            "families and look for a mixture of sizes."
        )


def sampling(samples: Sequence[Sample], likelihood: Likelihood, model: Model) -> Iterator[str]:
    """Yield the doubts that come from how the profiles were chosen."""
    rules = {sample.sampling for sample in samples}
    if "inner" in rules:
        yield (
            "The inner rule misses large profiles, so the fitted sizes are biased low; use the "
            "weighted rule, or the bootstrap's corrected value."
        )
    if "censored-uncorrected" in rules:
        yield (
            "Censoring as published favours large profiles, so the fitted sizes are biased high, "
            "by tens of percent in a small frame; use the censored rule instead."
        )
    limit = min(sample.min_diameter for sample in samples) / likelihood.scale
    smallest = float(likelihood.whole.logs.min())
    u = np.array([math.log(max(limit, 1e-30)), smallest]) - model.log_mean
    seen, above = log_survival(likelihood.family, likelihood.shape, u, math.exp(model.log_width))
    if seen < math.log(0.7):
        yield (
            f"The fit puts {-100 * math.expm1(seen):.0f} % of all profiles under the detection "
            "limit, so the mean diameter is largely extrapolated; image at a higher magnification."
        )
    n = likelihood.whole.logs.size
    if n * (above - seen) < math.log(POOR_FIT_LEVEL / 2):
        yield (
            f"No profile is smaller than {math.exp(smallest) * likelihood.scale:.3g}, though the "
            f"fit expects about {-n * math.expm1(above - seen):.0f}; if small ones were missed, "
            "raise the detection limit (smallest grain) to that size, or the mean comes out high."
        )
