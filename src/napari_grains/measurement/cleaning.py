"""Turning any label image into one where each label is one whole profile."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skimage import measure

from napari_grains.arrays import Labels
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.measurement.runs import Runs

_REACH = 2
_OFFSETS = sorted(
    ((r, c) for r in range(-_REACH, _REACH + 1) for c in range(-_REACH, _REACH + 1) if r or c),
    key=lambda offset: offset[0] ** 2 + offset[1] ** 2,
)[:12]


def clean(labels: ArrayLike, mask: NDArray[np.bool_] | None) -> tuple[Labels, Runs, list[Doubt]]:
    """Return a cleaned copy, its runs, and a sentence for each thing that was changed.

    Boundary lines up to two pixels wide are shared out between their grains, each piece of a label
    becomes a profile of its own, and `mask` is cleared. Other zeros stay. Cleaning twice changes
    nothing more.
    """
    cleaned = _as_labels(labels)
    notes = []
    runs = Runs.of(cleaned)
    n_empty = cleaned.size - int((runs.stop - runs.start).sum())
    is_binary = 0 < n_empty < cleaned.size and runs.label.min() == runs.label.max()
    if is_binary:  # its grains may meet at corners
        cleaned = measure.label(cleaned, connectivity=1).astype(np.int32)
    if shared := _share_lines(cleaned, n_empty):
        text = "The thin lines between the labels were shared out between their grains."
        notes.append(note("lines-shared", text))
    if mask is not None:
        cleaned[mask] = 0
    if is_binary or shared or mask is not None:
        runs = Runs.of(cleaned)
    if extra := _separate_pieces(cleaned, runs):
        runs = Runs.of(cleaned)
        text = (
            f"Some labels lie in several pieces; each smaller piece ({extra} in all) was given a "
            "new number and measured as a profile of its own."
        )
        notes.append(note("pieces-separated", text))
    return cleaned, runs, notes


def _as_labels(labels: ArrayLike) -> Labels:
    array = np.asarray(labels)
    if array.ndim != 2 or array.size == 0:
        raise GrainsError(f"Labels must be one 2D image, not of shape {array.shape}.")
    whole = array.dtype.kind in "biu" or (
        array.dtype.kind == "f" and (array == array.round()).all()
    )
    if not whole or array.min() < 0:
        raise GrainsError(
            "Labels must be whole numbers, with 0 for no grain; segment the image first."
        )
    if array.max() >= 2**30:
        values, inverse = np.unique(array, return_inverse=True)
        array = inverse.reshape(array.shape) + (values[0] != 0)
    return np.array(array, dtype=np.int32, order="C")


def _share_lines(labels: Labels, n_empty: int) -> bool:
    """Fill thin zero lines in place, if they are how this image separates its grains.

    Otherwise they are pores, or the matrix between two particles that nearly touch.
    """
    # The test below, with bounds that are quick to count: most sections end here.
    if not n_empty or 4 * n_empty <= np.count_nonzero(labels[1:] != labels[:-1]):
        return False
    empty = labels == 0
    wide = _grow(~_grow(~empty))
    rows, columns = np.nonzero(empty & ~wide)
    rim = np.count_nonzero(wide & _grow(~empty))
    contacts = np.count_nonzero((labels[1:] != labels[:-1]) & ~empty[1:] & ~empty[:-1])
    if 4 * rows.size <= max(rim, 2 * contacts):
        return False

    # A tie goes to the grain above, or else to the left. Each grain then gets half of the line
    # round it, and the boundary stays as smooth as the line was, which intercepts depend on.
    padded = np.pad(labels, _REACH)
    nearest = np.zeros(rows.size, dtype=np.int32)
    between = np.zeros(rows.size, dtype=bool)
    for down, right in _OFFSETS:
        neighbour = padded[rows + _REACH + down, columns + _REACH + right]
        nearest = np.where(nearest == 0, neighbour, nearest)
        between |= (neighbour != 0) & (neighbour != nearest)
    if 4 * np.count_nonzero(between) <= max(rim, 2 * contacts):
        return False
    # A line along the image's edge would hide that the grains behind it are cut.
    between |= (rows % (labels.shape[0] - 1) == 0) | (columns % (labels.shape[1] - 1) == 0)
    labels[rows[between], columns[between]] = nearest[between]
    return True


def _grow(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Dilate by a 3 × 3 square; slices are many times faster than scipy's general filter."""
    tall = mask.copy()
    tall[1:] |= mask[:-1]
    tall[:-1] |= mask[1:]
    grown = tall.copy()
    grown[:, 1:] |= tall[:, :-1]
    grown[:, :-1] |= tall[:, 1:]
    return grown


def _separate_pieces(labels: Labels, runs: Runs) -> int:
    """Renumber in place all but the largest piece of each label, and return how many."""
    piece = runs.pieces()
    if not piece.size:
        return 0
    areas = np.bincount(piece, runs.stop - runs.start)
    owner = np.zeros(areas.size, dtype=np.int64)
    owner[piece] = runs.label
    order = np.lexsort((-areas, owner))
    extra = order[1:][owner[order[1:]] == owner[order[:-1]]]
    owner[extra] = owner.max() + 1 + np.arange(extra.size)
    for run in np.flatnonzero(owner[piece] != runs.label):
        labels[runs.row[run], runs.start[run] : runs.stop[run]] = owner[piece[run]]
    return int(extra.size)
