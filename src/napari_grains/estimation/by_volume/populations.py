"""Whether the volume lies in two populations of sizes, and where they part."""

from functools import partial

import numpy as np
from scipy import ndimage, optimize

from napari_grains.arrays import Floats, Integers
from napari_grains.estimation.by_volume.unfolding import STEP, Binned

_BLUR = 0.12  # in ln diameter: finer bumps are the unfolding's noise
_LEAST_SHARE = 0.1  # of the volume; a smaller population hardly moves the percentiles
_LEAST_RATIO = 1.8  # of the two sizes; an imperfect shape can give two bumps that lie closer
_VALLEY = 0.6  # of the lower peak, at most
_SIMULATIONS = 100


def split_of(binned: Binned, profiles: Floats) -> float | None:
    """Return the ln diameter between two populations, or None if one explains the profiles.

    The valley between them must be clearer than in every sample that is simulated from the
    likeliest distribution with one peak.
    """
    (clearness,), (valley,), (density,) = _valleys(binned, profiles[None])
    if clearness <= 0:
        return None
    peaks = int(density[:valley].argmax()), valley + int(density[valley:].argmax())
    with_one = max(
        (
            binned.unfolded(binned.counts[None], partial(_with_peak_at, peak, binned.areas))[0]
            for peak in (*peaks, valley)
        ),
        key=binned.log_likelihood,
    )
    counts = binned.simulated(with_one, _SIMULATIONS, np.random.default_rng(0))
    if clearness <= _valleys(binned, binned.unfolded(counts))[0].max():
        return None
    return float(binned.centres[peaks[0] + density[peaks[0] : peaks[1]].argmin()])


def _valleys(binned: Binned, profiles: Floats) -> tuple[Floats, Integers, Floats]:
    """Return each row's clearest valley, as a depth over its noise and a class, and the density."""
    volume = profiles * binned.areas * (binned.sizes @ binned.recorded @ profiles.T)[:, None] ** -1
    below = np.cumsum(volume, axis=1) / volume.sum(axis=1, keepdims=True)
    density = ndimage.gaussian_filter1d(volume, _BLUR / STEP, axis=1, mode="nearest")
    index, depths = np.arange(binned.areas.size), []
    for order in (np.s_[:], np.s_[::-1]):
        here, areas = density[:, order], binned.areas[order]
        peak = np.maximum.accumulate(here, axis=1)
        at = np.maximum.accumulate(np.where(here == peak, index, 0), axis=1)
        # A class's volume has a variance in proportion to the area of one of its profiles.
        depth = (peak - here) / np.sqrt((peak + here) * (areas[at] + areas))
        depths.append(np.where(here < _VALLEY * peak, depth, 0)[:, order])
    fine, coarse = (
        np.array([np.searchsorted(row, (row + end) / 2) for row in below]) for end in (0, 1)
    )
    possible = (np.minimum(below, 1 - below) > _LEAST_SHARE) & (
        (coarse - fine) * STEP > np.log(_LEAST_RATIO)
    )
    clearness = np.minimum(*depths) * possible
    return clearness.max(axis=1), clearness.argmax(axis=1), density


def _with_peak_at(peak: int, areas: Floats, profiles: Floats, seen: Floats) -> Floats:
    """Return the likeliest profiles whose volume rises up to one class and falls after it."""
    volume, weights = profiles[0] * areas, seen[0] / areas
    sides = (np.s_[: peak + 1], True), (np.s_[peak + 1 :], False)
    parts = [
        optimize.isotonic_regression(volume[side], weights=weights[side], increasing=rising).x
        for side, rising in sides
        if volume[side].size
    ]
    return np.asarray(np.concatenate(parts)[None] / areas)
