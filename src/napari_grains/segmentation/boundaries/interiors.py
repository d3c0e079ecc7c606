"""Judging borders by the colours of the two interiors that they part.

The network takes a crack for a boundary when the crystal is larger than its view. But two grains
seldom have one colour. How seldom is measured in the picture itself, and so is the share of borders
that are cracks. So nothing changes among grains that are all alike, or in a rock without cracks.
Among many cracks the network also doubts true boundaries, which unlike colours then confirm.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from napari_grains.arrays import Floats, Floats32, Integers
from napari_grains.segmentation.boundaries.hierarchy import Hierarchy

STEP = 2
"""Colours are kept for every second working pixel."""
Colors = NDArray[np.float16]

_BLACK = 0.06  # of the picture's range; added before the logarithm, to stay above the noise
_OTHERS = 400  # regions that show how common a colour is
_LEAST_REGIONS, _LEAST_PIXELS = 12, 4
_TAILS = 4.0  # degrees of freedom of Student's t, for the differences within one crystal
_SPREAD = 2.5  # pieces of one crystal differ this many times as much as the halves of one piece
_RELATED = 1.5  # log-odds that whole grains reach too, where a rock is in bands of one mineral
_RARE = 2.0  # and that they seldom reach
_CRACKED = 0.35  # at this share of cracks among the borders, colours count as they stand
_CRACKS_SAY = 2  # how strongly another share changes that
_STEEPNESS = 3  # how fast a likeness above `_RELATED` gets its full say
_FAINT = 0.03  # the least strength of a border that unlike colours can confirm
_UNLIKE, _MOST_CONFIRMED = -1.0, 4.0  # log-odds: the likeness under which they do, and by how much
_PATCH = 0.2  # of the typical area; under this a region is small
_ROUNDS = 2  # joined pieces have surer colours


def log_colors(planes: Floats32, *, hue_only: bool = False) -> Colors:
    """Return (H, W, C) `planes` as (C, h, w), on a scale on which shading keeps the hue."""
    planes = planes[::STEP, ::STEP]
    sample = planes[:: 1 + len(planes) // 150, :: 1 + planes.shape[1] // 150]
    low, high = np.percentile(sample, [0.5, 99.5], axis=(0, 1)).astype(np.float32)
    scale = float((high - low).max()) or 1.0
    out = np.empty((planes.shape[2], *planes.shape[:2]), np.float16)
    for channel, plane in enumerate(out):
        plane[:] = np.log(np.maximum(planes[..., channel] - low[channel], 0) / scale + _BLACK)
    if hue_only:
        out -= out.mean(axis=0, dtype=np.float32)
    return out


def part_crystals(hierarchy: Hierarchy, colors: Colors, fragments: NDArray[np.int32]) -> None:
    """Strengthen the borders between unlike hues. The arguments are those of `join_crystals`.

    Brightness does not count, since twins differ in that.
    """
    table = hierarchy.table(_FAINT, 0)
    borders = hierarchy.borders(table)
    regions, areas = table[fragments], np.r_[0, hierarchy.areas(_FAINT, 0)]
    alike = likeness(colors - colors.mean(axis=0), regions, borders.first, borders.second)
    raised = np.clip(_UNLIKE - alike, 0, _MOST_CONFIRMED) * np.isfinite(alike)
    # A small region may be a vein or a fringe, unless its colour is as even as that of the others.
    variance = _variances(colors, regions, len(areas))
    whole = areas * areas.sum() >= _PATCH * (areas @ areas)
    whole |= variance <= np.median(variance[whole])
    hierarchy.reweigh(table, borders, raised * whole[borders.first] * whole[borders.second])


def _variances(colors: Colors, regions: NDArray[np.int32], n: int) -> Floats:
    """Return the variance of the colours in each of `n` regions, summed over the channels."""
    label, total = regions.ravel(), np.zeros(n)
    count = np.maximum(np.bincount(label, minlength=n), 1)
    for plane in colors:
        mean = np.bincount(label, plane.ravel(), n) / count
        total += np.bincount(label, (plane.ravel() - mean[label]) ** 2, n)
    return np.asarray(total / count)


def join_crystals(hierarchy: Hierarchy, colors: Colors, fragments: NDArray[np.int32]) -> None:
    """Weaken the borders that probably are cracks.

    `fragments` numbers the pixels of `colors` as `hierarchy` does, and is 0 on boundaries.
    """
    share, angles = 0.0, float(np.clip(len(colors) / 3, 1, 3))
    for done in range(_ROUNDS):
        table = hierarchy.table(0.5, 0)
        borders = hierarchy.borders(table)
        alike = likeness(colors, table[fragments], borders.first, borders.second)
        share = max(share, _share_of_cracks(alike[np.isfinite(alike)]))
        # Further angles are further evidence, which a few hundred other regions cannot show.
        evidence = alike + (angles - 1) * np.maximum(alike - _RARE, 0)
        evidence += _CRACKS_SAY * (logit(share) - logit(_CRACKED))
        if not done:  # where the colours agree at every angle, a line must show at more than one
            evidence = np.maximum(evidence, np.log(angles))
        lowered = np.maximum(np.minimum(evidence, _STEEPNESS * (alike - _RELATED)), 0)
        if not lowered.any():
            return
        hierarchy.reweigh(table, borders, -lowered)


def _share_of_cracks(alike: Floats) -> float:
    """Return the share of the borders that lie within one crystal, by expectation maximisation."""
    share = 0.2
    for _ in range(20):
        share = float(expit(alike + logit(share)).sum() + 0.5) / (len(alike) + 10)
    return share


def likeness(
    colors: Colors, regions: NDArray[np.int32], first: Integers, second: Integers
) -> Floats:
    """Return ln of how much likelier each pair's colours are in one crystal than in any two.

    It is minus infinity where too few pixels or regions are known.
    """
    at, n = np.flatnonzero(regions), int(max(regions.max(), second.max(initial=0))) + 1
    label = regions.ravel()[at].astype(np.intp)
    count = np.maximum(np.bincount(label, minlength=n), 1)
    known = count >= _LEAST_PIXELS
    if known.sum() < _LEAST_REGIONS:
        return np.full(len(first), -np.inf)
    # The two halves of a region show how far the colour varies within one crystal.
    place = np.add(*np.divmod(at, regions.shape[1]))
    half = 2 * label + (place * count[label] > np.bincount(label, place, n)[label])
    sums = np.stack([np.bincount(half, plane.ravel()[at], 2 * n) for plane in colors], axis=1)
    halves = sums / np.maximum(np.bincount(half, minlength=2 * n), 1)[:, None]
    whiten = _whitening(_SPREAD * (halves[::2] - halves[1::2])[known])
    mean = (sums[::2] + sums[1::2]) / count[:, None] @ whiten

    density, others = partial(_density, channels=len(colors)), np.flatnonzero(known)
    others = others[:: 1 + len(others) // _OTHERS]
    length, common = (mean**2).sum(axis=1), np.empty(n)
    for start in range(0, n, 2000):
        part = np.s_[start : start + 2000]
        square = length[part, None] + length[others] - 2 * mean[part] @ mean[others].T
        common[part] = (density(square) * (others != np.arange(n)[part, None])).sum(axis=1)
    alike = density(((mean[first] - mean[second]) ** 2).sum(axis=1))
    ratio = len(others) * alike / (alike + np.sqrt(common[first] * common[second]))
    return np.where(known[first] & known[second], np.log(ratio), -np.inf)


def _density(square: Floats, channels: int) -> Floats:
    """Return Student's t at a squared distance, without its constant, and never 0.

    Its top is flat, so that no pair of a common colour stands out by a chance agreement.
    """
    square = np.maximum(square, channels / 3)
    return np.asarray((1 + square / _TAILS) ** (-(_TAILS + channels) / 2) + 1e-100)


def _whitening(differences: Floats) -> Floats:
    """Return the matrix that gives (n, C) `differences` the unit scale of Student's t."""
    channels, weights = differences.shape[1], np.ones(len(differences))
    for _ in range(8):
        scatter = (differences.T * weights) @ differences / len(differences)
        variance, axes = np.linalg.eigh(scatter)
        whiten = axes / np.sqrt(np.maximum(variance, 0) + 0.002 * variance[-1] + 1e-5)
        weights = (_TAILS + channels) / (_TAILS + ((differences @ whiten) ** 2).sum(axis=1))
    return np.asarray(whiten)
