"""Finding the highest point of a likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from napari_grains.arrays import Floats
from napari_grains.estimation.fitting.lattice import close_in, log_mean_bounds, single
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.model.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH, detail

SMOOTH_LOG_WIDTH = math.log(0.08)  # the steps of the shape table show through below this
SMOOTH_SIZE = 40  # with fewer profiles there can be two maxima at any spread
_STENCIL = np.array([[0, 1, -1, 0, 0, 1, -1], [0, 0, 0, 1, -1, 1, -1]], dtype=float)


@dataclass(frozen=True)
class Model:
    """A point in (ln mean, ln width), the mean in the data's own scale."""

    log_mean: float
    log_width: float


def maximise(likelihood: Likelihood, start: Model) -> Model:
    """Return the global maximum.

    Newton's method from `start` is trusted only for a fair sample, when it ends far from the rough
    region of small spreads. Otherwise all widths are searched on a grid.
    """
    if likelihood.whole.logs.size < SMOOTH_SIZE:
        return _search(likelihood)
    log_width = min(max(start.log_width, SMOOTH_LOG_WIDTH), MAX_LOG_WIDTH - 1)
    model, error = _newton(likelihood, Model(start.log_mean, log_width))
    # The likelihood flattens towards zero spread, so the margin is measured in the width itself.
    margin = 1 - math.exp(SMOOTH_LOG_WIDTH - model.log_width)
    if margin > 4 * error * min(1.0, 0.4 * math.exp(-model.log_width)):
        return model
    return _search(likelihood)


def _search(likelihood: Likelihood) -> Model:
    evaluate = single(likelihood)
    lattice = close_in(evaluate, log_mean_bounds(likelihood), 3.0, refine=False)
    means = lattice.log_means(int(lattice.columns_needed().max()))
    values = evaluate(lattice.log_widths, means)[0]

    # Climb from each hill that could be the highest: a peak within its row, and not overtopped
    # by the neighbouring rows at the same mean.
    peaks = (values == ndimage.maximum_filter1d(values, 3, axis=1)) & (values > values.max() - 0.7)
    starts: list[tuple[float, Model]] = []
    for row, column in zip(*np.nonzero(peaks), strict=True):
        starts.append(
            (values[row, column], Model(float(means[row, column]), float(lattice.log_widths[row])))
        )
    starts.sort(key=lambda start: -start[0])
    hills = [
        model
        for rank, (_, model) in enumerate(starts[:100])
        if not any(_adjacent(model, higher) for _, higher in starts[:rank])
    ]
    tops = [_climb(likelihood, model) for model in hills[:4]]
    fine = likelihood.coarsened(min(detail(top.log_width) for top in tops) / 8)
    heights = fine(np.array([t.log_mean for t in tops]), np.array([t.log_width for t in tops]))
    return tops[int(heights.argmax())]


def _adjacent(one: Model, other: Model) -> bool:
    reach = 1.5 * math.exp(max(one.log_width, other.log_width))
    return abs(one.log_width - other.log_width) < 0.3 and abs(one.log_mean - other.log_mean) < reach


def _climb(likelihood: Likelihood, start: Model) -> Model:
    model, error = _newton(likelihood, start)
    if math.isfinite(error):
        return model
    # A ridge too flat for Newton's method: follow the profile over the width.
    fine = likelihood.coarsened(detail(model.log_width - 0.3) / 4)
    low, high = log_mean_bounds(likelihood)

    def best_mean(log_width: float) -> optimize.OptimizeResult:
        reach = 3 * math.exp(log_width)
        return optimize.minimize_scalar(
            lambda log_mean: -fine(np.array([log_mean]), np.array([log_width]))[0],
            bounds=(max(model.log_mean - reach, low), min(model.log_mean + reach, high)),
            options={"xatol": 1e-7},
        )

    span = (max(model.log_width - 0.3, MIN_LOG_WIDTH), min(model.log_width + 0.3, MAX_LOG_WIDTH))
    log_width = optimize.minimize_scalar(lambda s: best_mean(s).fun, bounds=span).x
    found = best_mean(log_width)
    before = fine(np.array([model.log_mean]), np.array([model.log_width]))[0]
    return Model(float(found.x), float(log_width)) if -found.fun > before else model


def _newton(likelihood: Likelihood, start: Model) -> tuple[Model, float]:
    """Climb within the bounds; also return the standard error of ln width, inf if unconverged.

    At a bound of the width, which is then held, the error is returned as 1.
    """
    low, high = log_mean_bounds(likelihood)
    a, s = start.log_mean, start.log_width
    resolved = math.inf
    last = (a, s, -math.inf)
    for _ in range(60):
        fineness = min(math.exp(s), 0.5)
        if fineness < 0.75 * resolved:
            resolved = fineness
            coarse = likelihood.coarsened(resolved / 5)
            last = (a, s, -math.inf)
        here, (slope_a, slope_s), (bend_a, bend_s, twist) = _derivatives(coarse, a, s)
        if not here >= last[2] - 1e-9:
            a, s = (a + last[0]) / 2, (s + last[1]) / 2
            continue
        last = (a, s, here)
        concave = bend_a > 0
        bend_a = max(abs(bend_a), 1e-6)
        ridge_slope = slope_s - twist * slope_a / bend_a
        ridge_bend = bend_s - twist**2 / bend_a
        move_s = max(-0.4, min(0.4, ridge_slope / max(abs(ridge_bend), 1e-6)))
        held = not MIN_LOG_WIDTH <= s + move_s <= MAX_LOG_WIDTH
        move_s = min(max(s + move_s, MIN_LOG_WIDTH), MAX_LOG_WIDTH) - s
        move_a = (slope_a - twist * move_s) / bend_a
        shrink = min(1.0, 2 * math.exp(s) / max(abs(move_a), 1e-300))
        a, s = min(max(a + shrink * move_a, low), high), s + shrink * move_s
        if abs(move_a) < 1e-3 * fineness and abs(move_s) < 1e-3 and concave:
            if held:
                return Model(a, s), 1.0
            if ridge_bend > 0:
                return Model(a, s), ridge_bend**-0.5
    return Model(last[0], last[1]), math.inf


def curvature(likelihood: Likelihood, model: Model) -> tuple[float, float, float]:
    """Return the second derivatives of −ln L: by ln mean, by ln width, and by both."""
    coarse = likelihood.coarsened(detail(model.log_width) / 5)
    return _derivatives(coarse, model.log_mean, model.log_width)[2]


def _derivatives(
    likelihood: Likelihood, a: float, s: float
) -> tuple[float, tuple[float, float], tuple[float, float, float]]:
    """Return ln L at ln mean `a` and ln width `s`, its slopes, and its `curvature`."""
    step_a, step_s = 2e-3 * min(math.exp(s), 0.5), 2e-3
    values: Floats = likelihood(a + step_a * _STENCIL[0], s + step_s * _STENCIL[1])
    here, right, left, up, down, both, neither = values.tolist()
    slopes = (right - left) / (2 * step_a), (up - down) / (2 * step_s)
    bend_a, bend_s = (2 * here - right - left) / step_a**2, (2 * here - up - down) / step_s**2
    twist = (right + left + up + down - both - neither - 2 * here) / (2 * step_a * step_s)
    return here, slopes, (bend_a, bend_s, twist)
