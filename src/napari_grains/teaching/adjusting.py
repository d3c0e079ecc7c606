"""Learning from a few corrections, with the other mistakes left standing.

Each way of cutting the shipped network's maps is judged by the corrections that it makes by itself,
less a charge for what else it changes. The untouched grains are not taken as right: some change is
expected of a cut that mends the mistakes among them.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit

from napari_grains.arrays import Floats, Labels, Mask
from napari_grains.choices import Mode
from napari_grains.progress import Progress
from napari_grains.segmentation import Segmenter, prepare
from napari_grains.segmentation.taught.adjustment import Adjustment, grain_features, shifted
from napari_grains.teaching.labelled_image import LabelledImage
from napari_grains.teaching.overlaps import overlaps

_STEPS = np.array([0.65, 1.4, 0.45])  # of boundary and pore in log-odds, and of ln smallest grain
_GRID = np.array(list(itertools.product((0, -1, 1, -2, 2), (0, -1, 1, 2), (0, -1, 1, 1.6))))
# Charges for the share of untouched grains that a cut loses, and for the share of further grains
# that it cuts out of them. They were chosen on the images of benchmarks/teaching.py. Among packed
# grains a changed one is nearly always a spoilt one. In a matrix its outline has mostly moved.
_CHARGES = {False: (2.0, 4.0), True: (0.25, 0.5)}
_PER_STEP = 0.015
_PRIOR = 3  # corrections that count as not mended, so that a few prove little
_LEAST_GAIN, _LEAST_MENDED = 0.02, 1
_OF_REMOVAL = 0.3  # what a removal counts for: any cut that loses many grains makes some by chance
_OTHER_READING = 0.4  # share of the corrections that must turn matrix to grain, or grain to matrix
_FEWEST_FALSE = 5
_MOST_ALIKE = 6  # a rule may remove this many further grains for each that the person removed...
_LEAST_RECALL = 0.6  # ...and must find this share of those, each held back in turn
_RIDGE = 1.0


class Outcome(NamedTuple):
    """`adjustment` is None if none helps. The counts are of corrections, and of other grains."""

    adjustment: Adjustment | None
    n_corrections: int
    right_before: int
    right_after: int
    n_others: int
    n_changed: int


@dataclass(frozen=True)
class _Trials:
    """One row for each cut: which corrections it makes, and its counts of other grains."""

    right: Mask
    kept: Floats
    extra: Floats


def adjusted(sections: Sequence[LabelledImage], progress: Progress) -> Outcome:
    """Choose the cut, and a rule for false grains, and test both on held-back corrections."""
    edits = [section.corrections for section in sections if section.corrections]
    n_others = sum(int(each.standing.sum()) for each in edits)
    modes: list[Mode] = ["auto", *_other_reading(sections)]
    parts = []
    for number, (mode, section) in enumerate(itertools.product(modes, sections)):
        progress(number / len(modes) / len(sections))
        parts.append(_tried(section, mode))
    by_mode = [parts[n : n + len(sections)] for n in range(0, len(parts), len(sections))]
    right = np.vstack([np.hstack([trials.right for trials in row]) for row in by_mode])
    kept, extra = (
        np.concatenate([sum(getattr(trials, name) for trials in row) for row in by_mode])
        for name in ("kept", "extra")
    )
    lost, more = (kept.max() - kept) / max(n_others, 1), np.maximum(extra - extra[kept.argmax()], 0)
    charges = _CHARGES[sections[0].mode == "particles"]
    cost = charges[0] * lost + charges[1] * more / max(n_others, 1)
    cost += _PER_STEP * np.tile(np.abs(_GRID).sum(axis=1), len(modes))

    is_removal = np.concatenate(
        [np.r_[[False] * e.drawn.sum(), [True] * e.removed.sum()] for e in edits]
    ).astype(bool)
    credit = right * np.where(is_removal, _OF_REMOVAL, 1.0)

    def best(known: Mask) -> int:
        merit = credit[:, known].sum(axis=1) / (known.sum() + _PRIOR) - cost
        return int(merit.argmax()) if merit.max() > merit[0] + _LEAST_GAIN else 0

    n = right.shape[1]
    chosen = best(np.ones(n, bool))
    held_back = np.array([right[best(np.arange(n) != place), place] for place in range(n)], bool)
    if held_back.sum() < right[0].sum() + _LEAST_MENDED:
        chosen, held_back = 0, right[0].copy()
    boundary, pore, smallest = (_GRID[chosen % len(_GRID)] * _STEPS).tolist()
    found = Adjustment(modes[chosen // len(_GRID)], boundary, pore, round(math.exp(smallest), 2))
    n_changed = n_others - int(kept[chosen])

    if rule := _false_grains(sections):
        found = replace(found, false_grains=rule[0])
        held_back[is_removal] |= rule[1]
        n_changed += rule[2]
    helps = found != Adjustment()
    channels = tuple(sorted({len(section.field.planes) for section in sections}))
    found = replace(found, diameter=round(sections[0].diameter, 1), channels=channels)
    return Outcome(
        found if helps else None,
        n,
        int(right[0].sum()),
        int(held_back.sum()),
        n_others,
        n_changed * helps,
    )


def _other_reading(sections: Sequence[LabelledImage]) -> Iterator[Mode]:
    """Say that packed grains may be loose ones, or loose ones packed, if the corrections do."""
    loose, turned, total = sections[0].mode == "particles", 0, 0
    for edits in filter(None, (section.corrections for section in sections)):
        on_matrix = np.bincount(edits.labels.ravel(), edits.shown.ravel() == 0)
        grown = edits.drawn & (on_matrix > 0.3 * np.bincount(edits.labels.ravel()))
        turned += int((grown if loose else edits.removed).sum())
        total += edits.count
    if turned > _OTHER_READING * total and not (loose and np.mean(sections[0].untaught > 0) < 0.4):
        yield "lines" if loose else "particles"


def _tried(section: LabelledImage, mode: Mode) -> _Trials:
    edits, segmenter = section.corrections, section.segmenter
    assert edits is not None
    if mode != "auto" or segmenter is None:
        pictures, mask = list(section.field.pictures), section.field.excluded
        segmenter = prepare(pictures, mode, mask=mask, find_specimen=False)
    # A removed grain is numbered after the person's, to see whether a cut has it too.
    first = edits.drawn.size
    removed = (np.cumsum(edits.removed) + first - 1) * edits.removed
    regions = np.where(edits.labels > 0, edits.labels, removed[edits.shown]).astype(np.int32)
    areas = np.bincount(regions.ravel(), minlength=first + int(edits.removed.sum()))
    right, kept, extra = np.zeros((len(_GRID), edits.count), bool), *np.zeros((2, len(_GRID)))
    for row, table, (fragment, region, shared) in _cuts(segmenter, regions):
        keys, where = np.unique(
            table[fragment] * np.int64(areas.size) + region, return_inverse=True
        )
        (grain, region), shared = np.divmod(keys, areas.size), np.bincount(where, shared)
        sizes = np.bincount(grain, shared)
        has = np.zeros(areas.size, bool)
        has[region[(3 * shared > sizes[grain] + areas[region]) & (grain > 0) & (region > 0)]] = True
        gone = np.bincount(region, shared * (grain == 0), areas.size) > areas / 2
        right[row] = np.r_[has[:first][edits.drawn], gone[first:]]
        kept[row] = has[:first][edits.standing].sum()
        on_grains = np.bincount(grain, shared * (region > 0) * (region < first)) > sizes / 2
        extra[row] = on_grains[1:].sum() - has[:first].sum()
    return _Trials(right, kept, extra)


def _cuts(
    segmenter: Segmenter, regions: Labels
) -> Iterator[tuple[int, Labels, tuple[np.ndarray, ...]]]:
    """Yield each row of the grid with its grains by fragment, and how those lie on `regions`."""
    for pore in dict.fromkeys(_GRID[:, 1].tolist()):
        uncut = segmenter.uncut(pore_threshold=shifted(0.5, pore * _STEPS[1]))
        if uncut is None:  # so crisp that it was read as a mask, which no threshold changes
            labels = segmenter.labels()
            table, lying = np.arange(labels.max() + 1, dtype=np.int32), overlaps(labels, regions)
        else:
            lying = overlaps(uncut[0].fragments, regions)
        for row in np.flatnonzero(_GRID[:, 1] == pore).tolist():
            boundary, _, smallest = _GRID[row] * _STEPS
            area = math.pi / 4 * (segmenter.min_diameter * math.exp(smallest)) ** 2
            yield row, uncut[0].table(shifted(0.5, boundary), area) if uncut else table, lying


def _false_grains(sections: Sequence[LabelledImage]) -> tuple[tuple[float, ...], Mask, int] | None:
    """Return a rule for grains like the removed ones, if it is a clear one.

    Also return which removed ones it finds when they are held back, and how many others it removes.
    """
    edits = [section.corrections for section in sections if section.corrections]
    if sum(int(each.removed.sum()) for each in edits) < _FEWEST_FALSE:
        return None
    rows, flags = [], []
    for section, each in zip(sections, edits, strict=True):
        present = np.bincount(each.shown.ravel()) > 0
        present[0] = False
        rows.append(grain_features(section.field.pictures, each.shown)[present])
        flags.append(each.removed[present])
    features, false = np.vstack(rows), np.concatenate(flags)
    centre, spread = (
        np.r_[features.mean(axis=0)[:-1], 0],
        np.r_[features.std(axis=0)[:-1] + 0.02, 1],
    )
    scaled, places = (features - centre) / spread, np.flatnonzero(false)
    weights = _logistic(scaled, false)
    recalled = np.array(
        [scaled[n] @ _logistic(np.delete(scaled, n, 0), np.delete(false, n)) > 0 for n in places]
    )
    # Grains like the removed ones were left standing, not judged, so they have no say in the end.
    judged = false | (scaled @ weights < 0)
    weights = _logistic(scaled[judged], false[judged])
    chances = expit(scaled @ weights)[~false]
    others, unsure = int(np.sum(chances > 0.5)), int(np.sum(np.abs(chances - 0.5) < 0.3))
    # Where the removed grains are no kind of their own, many others lie near the rule's edge.
    if (
        recalled.mean() < _LEAST_RECALL
        or others > _MOST_ALIKE * places.size
        or unsure > 0.1 * chances.size
    ):
        return None
    plain = weights / spread
    plain[-1] -= plain @ centre
    return tuple(plain.round(5).tolist()), recalled, others


def _logistic(features: Floats, flags: Mask) -> Floats:
    """Return the weights of a logistic regression in which both classes count equally."""
    say = np.where(flags, 1.0, flags.sum() / max(int((~flags).sum()), 1))
    ridge = np.r_[np.full(features.shape[1] - 1, _RIDGE), 0]

    def loss(weights: Floats) -> tuple[float, Floats]:
        logits = features @ weights
        value = say @ (np.logaddexp(0, logits) - flags * logits) + ridge @ weights**2 / 2
        return float(value), features.T @ (say * (expit(logits) - flags)) + ridge * weights

    return np.asarray(
        optimize.minimize(loss, np.zeros(features.shape[1]), jac=True, method="L-BFGS-B").x
    )
