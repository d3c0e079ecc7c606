"""Grids of models that close in on where the likelihood is high.

At small spreads the likelihood has kinks and several maxima, which defeat a local search. A grid
has one row for each width, and each row has its own window of means.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.model.splines import splines_for
from napari_grains.estimation.model.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH, detail

ROW_STEP = 0.2
_COLUMNS = 25
_ENOUGH_ROWS = 16

Evaluate = Callable[[Floats, Floats], Floats]
"""Takes ln widths (rows,) and ln means (rows, columns); returns ln L (samples, rows, columns)."""


@dataclass(frozen=True)
class Lattice:
    log_widths: Floats
    low: Floats
    high: Floats

    def log_means(self, columns: int) -> Floats:
        return np.linspace(self.low, self.high, columns, axis=1)

    def columns_needed(self) -> np.ndarray:
        """Return, by row, how many means resolve every kink in its window."""
        needed = np.ceil(2 * (self.high - self.low) / detail(self.log_widths)).astype(int)
        return np.asarray(np.clip(needed, _COLUMNS + 8, 400))


def log_mean_bounds(likelihood: Likelihood) -> tuple[float, float]:
    """Return the range of ln mean that is searched, in the data's own scale."""
    return -14.0, float(likelihood.whole.logs.max()) + 4.0


def rows_between(low: float, high: float, step: float = ROW_STEP) -> Floats:
    """Return ln widths that span a range, from a fixed lattice so that splines are reused."""
    first = max(np.floor((low - MIN_LOG_WIDTH) / step + 1e-6), 0)
    last = np.ceil((min(high, MAX_LOG_WIDTH) - MIN_LOG_WIDTH) / step - 1e-6)
    return np.asarray(MIN_LOG_WIDTH + step * np.arange(first, last + 1))


def single(likelihood: Likelihood) -> Evaluate:
    """Return the evaluator of one sample, coarsened as far as the narrowest row allows."""
    coarsened: dict[float, Likelihood] = {}

    def evaluate(log_widths: Floats, log_means: Floats) -> Floats:
        step = 2.0 ** np.floor(np.log2(detail(log_widths[0]) / 4))
        if step not in coarsened:
            coarsened[step] = likelihood.coarsened(step)
        splines = splines_for(likelihood.family, likelihood.shape, log_widths)
        return coarsened[step].on_grid(splines, log_means)[None]

    return evaluate


def close_in(
    evaluate: Evaluate,
    bounds: tuple[float, float],
    depth: float,
    *,
    near: tuple[float, float] = (MIN_LOG_WIDTH, MAX_LOG_WIDTH),
    refine: bool = True,
) -> Lattice:
    """Return a grid that holds every model within `depth` of any sample's maximum ln L.

    The search starts from the ln widths in `near`, and takes all others if those do not do.
    """
    rows = rows_between(*near)
    lattice = Lattice(rows, np.full(rows.size, bounds[0]), np.full(rows.size, bounds[1]))
    step = ROW_STEP
    while True:
        lattice, deficit = _narrow_rows(evaluate, lattice, bounds, depth)
        rows = lattice.log_widths
        kept = np.flatnonzero(deficit <= depth)
        open_below = kept[0] == 0 and rows[0] > MIN_LOG_WIDTH + 1e-9
        open_above = kept[-1] == rows.size - 1 and rows[-1] < MAX_LOG_WIDTH - 1e-9
        if step == ROW_STEP and (open_below or open_above):
            return close_in(evaluate, bounds, depth, refine=refine)
        span = slice(max(kept[0] - 1, 0), kept[-1] + 2)
        lattice = Lattice(rows[span], lattice.low[span], lattice.high[span])
        if not refine or lattice.log_widths.size >= _ENOUGH_ROWS or step < 1e-5:
            return lattice
        step /= 4 if lattice.log_widths.size <= 7 else 2
        rows = rows_between(lattice.log_widths[0], lattice.log_widths[-1], step)
        lattice = Lattice(
            rows,
            np.interp(rows, lattice.log_widths, lattice.low),
            np.interp(rows, lattice.log_widths, lattice.high),
        )


def _narrow_rows(
    evaluate: Evaluate, lattice: Lattice, bounds: tuple[float, float], depth: float
) -> tuple[Lattice, Floats]:
    """Fit each row's window to its peak; also return how far each row stays below the best."""
    for _ in range(12):
        means = lattice.log_means(_COLUMNS)
        values = evaluate(lattice.log_widths, means)
        peaks = values.max(axis=2)
        deficit = peaks.max(axis=1, keepdims=True) - peaks
        # A row follows the samples that it matters to, or else the one that it matters to most.
        follows = deficit <= deficit.min(axis=0) + 2 * depth
        high = ((values >= peaks[..., None] - depth) & follows[..., None]).any(axis=0)
        span = lattice.high - lattice.low
        step = span / (_COLUMNS - 1)
        low_end = np.where(high, means, np.inf).min(axis=1) - np.where(high[:, 0], span, step)
        high_end = np.where(high, means, -np.inf).max(axis=1) + np.where(high[:, -1], span, step)
        low_end, high_end = np.maximum(low_end, bounds[0]), np.minimum(high_end, bounds[1])
        grew = (low_end < lattice.low - step / 2) | (high_end > lattice.high + step / 2)
        lattice = Lattice(lattice.log_widths, low_end, high_end)
        if not grew.any() and (high_end - low_end > 0.3 * span).all():
            break
    return lattice, deficit.min(axis=0)


def peak(values: Floats) -> tuple[Floats, Floats]:
    """Return the fractional index and the height of the maximum along the last axis."""
    best = values.argmax(axis=-1)[..., None]
    last = values.shape[-1] - 1
    left, middle, right = (
        np.take_along_axis(values, np.clip(best + shift, 0, last), axis=-1)[..., 0].astype(float)
        for shift in (-1, 0, 1)
    )
    index = best[..., 0]
    bend = 2 * middle - left - right
    # Beside a cliff a parabola overshoots, so the best point itself is kept.
    smooth = (index > 0) & (index < last) & (bend > 0) & (bend < 12)
    offset = np.where(smooth, (right - left) / (2 * np.where(smooth, bend, 1.0)), 0.0)
    return index + offset, middle + offset * (right - left) / 4
