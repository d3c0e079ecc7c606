"""Corrections to a label image, as lists of pixels to change.

Nothing here modifies its input, so that the caller can apply an edit in a way it can undo.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage as ndi
from skimage.draw import line
from skimage.measure import label
from skimage.segmentation import flood

from napari_grains.arrays import AnyLabels
from napari_grains.errors import GrainsError

_LINE_WIDTH = 3
"""The widest gap of zeros, in pixels, that counts as a boundary line between merged grains."""
_REACH = 6.0
"""How far a stroke may stop short of a boundary: this in pixels, or a quarter of its length."""


class Edit(NamedTuple):
    """Pixels and their new labels: apply with `labels[edit.rows, edit.columns] = edit.values`."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: AnyLabels


def remove(labels: AnyLabels, ids: Iterable[int]) -> Edit:
    """Set the grains `ids` to 0."""
    rows, columns = _pixels(labels, _grain_ids(ids))
    return Edit(rows, columns, np.zeros(len(rows), labels.dtype))


def to_pore(labels: AnyLabels, point: ArrayLike) -> Edit:
    """Turn the grain under `point`, a (row, column), into pore."""
    rows, columns = _rasterise(_vertices(np.atleast_2d(point)), labels.shape)
    return remove(labels, labels[rows, columns].tolist())


def to_grain(labels: AnyLabels, point: ArrayLike, outside: NDArray[np.bool_] | None = None) -> Edit:
    """Turn the pore under `point`, a (row, column), into grain. `outside` is never filled.

    A pore that one grain all but encloses, or that is small or thin beside the grains around it,
    is shared among them. Any other becomes a grain of its own.
    """
    empty = labels == 0 if outside is None else (labels == 0) & ~outside
    at = _rasterise(_vertices(np.atleast_2d(point)), labels.shape)
    if not empty[at].any():
        return _nothing(labels)
    rows, columns = np.nonzero(flood(empty, (int(at[0][0]), int(at[1][0])), connectivity=1))
    top, left = max(rows.min() - 1, 0), max(columns.min() - 1, 0)
    box = labels[top : rows.max() + 2, left : columns.max() + 2]
    pore = np.zeros(box.shape, bool)
    pore[rows - top, columns - left] = True
    shore = ndi.binary_dilation(pore) & (box != 0)
    ids, contact = np.unique(box[shore], return_counts=True)
    if len(ids):
        distance, nearest = ndi.distance_transform_edt(~shore, return_indices=True)
        radius = np.sqrt(len(_pixels(labels, ids.tolist())[0]) / len(ids) / np.pi)
        if contact.max() > 0.8 * contact.sum() or distance[pore].max() < 0.4 * radius:
            return Edit(rows, columns, box[tuple(nearest)][pore])
    return Edit(rows, columns, _new_label(labels, int(labels.max()) + 1, len(rows)))


def merge(labels: AnyLabels, ids: Iterable[int]) -> Edit:
    """Give the grains `ids`, and any thin line of zeros between them, their lowest label."""
    rows, columns = _pixels(labels, _grain_ids(ids))
    present = np.unique(labels[rows, columns])
    if len(present) < 2:
        return _nothing(labels)
    top, left = rows.min(), columns.min()
    box = labels[top : rows.max() + 1, left : columns.max() + 1]
    chosen = np.isin(box, present)
    changed = chosen & (box != present[0])
    if (box == 0).any():
        lines = _between(box, chosen) | _between(box.T, chosen.T).T
        changed |= _with_junctions(lines, box == 0, chosen)
    rows, columns = np.nonzero(changed)
    return Edit(rows + top, columns + left, np.full(len(rows), present[0], labels.dtype))


def labels_along(labels: AnyLabels, stroke: ArrayLike) -> list[int]:
    """Return the grains under `stroke`, an (N, 2) polyline of (row, column), in the order met."""
    rows, columns = _rasterise(_vertices(stroke), labels.shape)
    return [value for value in dict.fromkeys(labels[rows, columns].tolist()) if value != 0]


def split(labels: AnyLabels, stroke: ArrayLike) -> Edit:
    """Cut each grain that `stroke`, an (N, 2) polyline of (row, column), crosses.

    The largest part keeps its label and the others get unused ones. An end that stops just short
    of the boundary is carried on to it; a grain that the stroke merely enters is left whole.
    """
    vertices = _vertices(stroke)
    drawn = _rasterise(vertices, labels.shape)
    under = labels[drawn]
    crossed = labels_along(labels, vertices)
    if not crossed:
        return _nothing(labels)
    ends = [_carry_on(labels, path, under) for path in (vertices, vertices[::-1])]
    cut_rows, cut_columns = (np.concatenate(axis) for axis in zip(drawn, *ends, strict=True))
    all_rows, all_columns = _pixels(labels, crossed)
    owner = labels[all_rows, all_columns]

    edits = [_nothing(labels)]
    unused = int(labels.max()) + 1
    for grain in crossed:
        rows, columns = all_rows[owner == grain], all_columns[owner == grain]
        top, left = rows.min(), columns.min()
        inside = labels[top : rows.max() + 1, left : columns.max() + 1] == grain
        on = labels[cut_rows, cut_columns] == grain
        cut = np.zeros_like(inside)
        cut[cut_rows[on] - top, cut_columns[on] - left] = True
        for rows, columns in _parts_cut_off(inside, cut):
            edits.append(Edit(rows + top, columns + left, _new_label(labels, unused, len(rows))))
            unused += 1
    return Edit(*(np.concatenate(column) for column in zip(*edits, strict=True)))


def _new_label(labels: AnyLabels, unused: int, count: int) -> AnyLabels:
    if unused > np.iinfo(labels.dtype).max:
        raise GrainsError(
            f"The labels are stored as {labels.dtype} and have no number left for a new "
            "grain; convert the layer to int32."
        )
    return np.full(count, unused, labels.dtype)


def _parts_cut_off(
    inside: NDArray[np.bool_], cut: NDArray[np.bool_]
) -> list[tuple[NDArray[np.intp], ...]]:
    """Return the pixels of every part but the largest, for each piece of `inside` that is cut."""
    found: list[tuple[NDArray[np.intp], ...]] = []
    pieces = label(inside, connectivity=2)
    for number in np.unique(pieces[cut]):
        piece = pieces == number
        parts = label(piece & ~cut, connectivity=1)
        area = np.bincount(parts.ravel())
        # Crumbs between the stroke and a ragged boundary are not grains.
        real = area >= min(8, area[1:].sum() / 8)
        real[0] = False
        if real.sum() < 2:
            continue
        nearest = ndi.distance_transform_edt(
            ~real[parts], return_distances=False, return_indices=True
        )
        parts = parts[tuple(nearest)] * piece
        real[np.argmax(area * real)] = False
        found += [np.nonzero(parts == part) for part in np.flatnonzero(real)]
    return found


def _carry_on(
    labels: AnyLabels, path: NDArray[np.float64], under: AnyLabels
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the pixels from the end of `path` straight on to the boundary, if that is near."""
    none = np.empty(0, np.intp), np.empty(0, np.intp)
    end = path[-1]
    distance = np.hypot(*(path - end).T)
    row, column = np.rint(end).astype(int)
    if not (distance.any() and 0 <= row < labels.shape[0] and 0 <= column < labels.shape[1]):
        return none
    grain = labels[row, column]
    covered = float(np.count_nonzero(under == grain))
    # The last few points of a drag jitter, so the direction is taken from further back.
    back = np.flatnonzero(distance >= min(5.0, distance.max()))[-1]
    # Never further than was drawn: a stroke that overshoots into a neighbour must not cut it.
    reach = min(max(_REACH, covered / 4), covered) + 1
    target = end + (end - path[back]) / distance[back] * reach
    rows, columns = _rasterise(np.array([end, target]), labels.shape)
    outside = np.flatnonzero(labels[rows, columns] != grain)
    if len(outside):
        return rows[: outside[0]], columns[: outside[0]]
    leaves_image = (np.rint(target) < 0).any() or (np.rint(target) >= labels.shape).any()
    return (rows, columns) if leaves_image else none


def _between(box: AnyLabels, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Flag short runs of zeros down the columns that have different chosen grains at their ends."""
    found = np.zeros_like(chosen)
    zero = box == 0
    for width in range(1, min(_LINE_WIDTH, len(box) - 2) + 1):
        n = len(box) - width - 1
        gap = chosen[:n] & chosen[-n:] & (box[:n] != box[-n:])
        for offset in range(1, width + 1):
            gap &= zero[offset : offset + n]
        for offset in range(1, width + 1):
            found[offset : offset + n] |= gap
    return found


def _with_junctions(
    lines: NDArray[np.bool_], empty: NDArray[np.bool_], chosen: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Add the small holes that are left where `lines` meet, with no grain straight across."""
    if not lines.any():
        return lines
    holes = ndi.binary_fill_holes(chosen | lines) & empty & ~lines
    far = holes & ~ndi.binary_dilation(lines, iterations=_LINE_WIDTH)
    return np.asarray(lines | (holes & ~ndi.binary_propagation(far, mask=holes)))


def _vertices(stroke: ArrayLike) -> NDArray[np.float64]:
    vertices = np.asarray(stroke, float)
    if vertices.size and (vertices.shape[1:] != (2,) or not np.isfinite(vertices).all()):
        raise GrainsError("The stroke is not a list of (row, column) points; draw it again.")
    return vertices.reshape(-1, 2)


def _rasterise(
    vertices: NDArray[np.float64], shape: tuple[int, ...]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the pixels of a polyline that lie in the image, in order."""
    points = np.rint(vertices).astype(np.intp)
    segments = [line(*a, *b) for a, b in zip(points[:-1], points[1:], strict=True)]  # noqa: RUF007
    rows, columns = np.concatenate([points[:1].T, *segments], axis=1)
    within = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    return rows[within], columns[within]


def _grain_ids(ids: Iterable[int]) -> list[int]:
    return sorted({int(value) for value in ids} - {0})


def _pixels(labels: AnyLabels, ids: list[int]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    if len(ids) > 16:
        chosen = np.isin(labels, ids)
    else:
        chosen = np.zeros(labels.shape, bool)
        for value in ids:
            chosen |= labels == value
    rows, columns = np.divmod(np.flatnonzero(chosen), labels.shape[1])
    return rows, columns


def _nothing(labels: AnyLabels) -> Edit:
    return Edit(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, labels.dtype))
