"""Merging, splitting and masking grains, and making pores of them or grains of pores."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skimage import draw, measure, segmentation

from napari_grains.analysis.reviewing import Review
from napari_grains.analysis.section import mask_of
from napari_grains.arrays import Floats, Labels, Mask
from napari_grains.errors import GrainsError
from napari_grains.measurement.cleaning import clean
from napari_grains.measurement.pixel_kinds import either
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.snapshot import Snapshot
from napari_grains.plugin.state.spots import particle_at, spot_at
from napari_grains.review.places import DoubtfulPlace
from napari_grains.segmentation import edits
from napari_grains.segmentation.phases.classifier import described
from napari_grains.segmentation.phases.examples import PhaseExample

Correction = Literal["merge", "split", "delete", "fill", "mask"]
_MATRIX = 30  # grains' areas; a larger stretch without grains is a matrix and no pore
_LEAST_LOOP = 12  # px; a stroke that encloses less is a click


def correct(
    document: Document, kind: Correction, stroke: ArrayLike, *, also: ArrayLike | None = None
) -> None:
    """Apply a correction along a stroke of (row, column); to merge, `also` is one more point.

    It acts on the grains as they are measured. Where the layer differs from those, as a binary
    mask or a label in two pieces does, the layer takes their numbers in the same step.
    """
    layer = document.labels
    if layer is None:
        raise GrainsError("There are no grains to correct yet; press Analyse.")
    snapshot, points = document.snapshot(), np.atleast_2d(stroke)
    counted = snapshot.counted
    labels = (
        counted.kinds.labels.copy()
        if counted and counted.mask is None
        else clean(document.labels_data(), None)[0]
    )
    edit = _edit(snapshot, labels, kind, points, also)
    labels[edit.rows, edit.columns] = edit.values
    if kind == "merge" and not _joined(labels, edit):
        raise GrainsError("These grains do not touch; merge neighbours, or paint a bridge first.")

    origin = document.origins[layer]
    was_masked = origin.masked is not None and origin.masked[edit.rows, edit.columns].any()
    if kind == "mask" or (kind == "delete" and was_masked):
        masked = np.zeros(labels.shape, bool) if origin.masked is None else origin.masked.copy()
        masked[edit.rows, edit.columns] = kind == "mask"
        document.origins[layer] = replace(origin, masked=masked)
    write_labels(document, labels)


def answer(document: Document, review: Review, place: DoubtfulPlace, yes: bool) -> None:
    """Record an answer about a place of the present result, and make the labels follow it."""
    edit, given = review.answer(place, yes)
    counted = document.snapshot().count()
    document.add_answer(given)
    if edit.rows.size:
        labels = counted.kinds.labels.copy()
        labels[edit.rows, edit.columns] = edit.values
        if counted.mask is not None:  # what a drawn mask covers comes back if the mask goes
            np.copyto(labels, document.labels_data(), where=counted.mask, casting="unsafe")
        write_labels(document, labels)


def write_labels(document: Document, labels: NDArray[Any]) -> None:
    layer, raw = document.labels, document.labels_data()
    assert layer is not None
    changed = np.divmod(np.flatnonzero(labels != raw), labels.shape[1])
    if labels[changed].max(initial=0) > np.iinfo(raw.dtype).max:
        layer.data = layer.data.astype(np.int32)
    with layer.block_history():  # so that its paint event comes after the pixels have changed
        layer.data_setitem(changed, labels[changed].astype(layer.data.dtype))


def _edit(
    snapshot: Snapshot,
    labels: Labels,
    kind: Correction,
    points: NDArray[Any],
    also: ArrayLike | None,
) -> edits.Edit:
    if kind == "fill":
        section = snapshot.section()
        masked = either(mask_of(section, snapshot.settings), section.outside)
        empty = labels == 0 if masked is None else (labels == 0) & ~masked
        if (particle := _particle(section.planes, labels, empty, points)) is not None:
            number = np.full(len(particle[0]), labels.max() + 1, labels.dtype)
            return edits.Edit(particle[0], particle[1], number)
        edit = edits.to_grain(labels, points[0], masked)
        if not edit.rows.size:
            raise GrainsError("There is no pore under the pointer; click inside one.")
        return edit
    ids = edits.labels_along(labels, points)
    if also is not None:
        ids += edits.labels_along(labels, np.atleast_2d(also))
    if not ids:
        raise GrainsError("There is no grain under the pointer; click or drag on one.")
    if kind == "delete" and len(points) == 1 and (planes := snapshot.section().planes):
        row, column = np.clip(np.round(points[0]).astype(int), 0, np.subtract(labels.shape, 1))
        if labels[row, column] and (spot := spot_at(planes[0], labels, row, column)):
            return edits.Edit(spot[0], spot[1], np.zeros(len(spot[0]), labels.dtype))
    if kind == "split":
        edit = edits.split(labels, points)
    else:
        edit = (edits.merge if kind == "merge" else edits.remove)(labels, ids)
    if not edit.rows.size:
        raise GrainsError(
            "Nothing was split; drag right across the grain."
            if kind == "split"
            else "Nothing was merged; drag across a boundary, or click two grains."
        )
    return edit


def _particle(
    planes: Sequence[NDArray[Any]], labels: Labels, empty: Mask, points: NDArray[Any]
) -> tuple[NDArray[np.intp], ...] | None:
    """Return what a loop encloses, or the particle under a click on a matrix; None for a pore."""
    if len(points) > 2:
        rows, columns = draw.polygon(points[:, 0], points[:, 1], labels.shape)
        inside = empty[rows, columns]
        if inside.sum() > _LEAST_LOOP:
            return rows[inside], columns[inside]
    row, column = np.clip(np.round(points[0]).astype(int), 0, np.subtract(labels.shape, 1))
    areas = np.bincount(labels.ravel())[1:]
    typical = float(np.median(areas[areas > 0])) if areas.any() else 400.0
    around = segmentation.flood(empty, (row, column), connectivity=1)
    if not empty[row, column] or around.sum() < max(_MATRIX * typical, 2 * areas.max(initial=0)):
        return None
    particle = particle_at(planes[0], around, row, column, np.sqrt(typical)) if planes else None
    if particle is None:
        raise GrainsError("No particle stands out from the matrix here; draw a loop round it.")
    return particle


def add_example(document: Document, phase: str, vertex: Floats) -> None:
    """Name the phase of the region under a point (row, column), in place of any earlier name."""
    if not phase.strip():
        raise GrainsError("Type the phase's name first, such as ferrite.")
    counted = document.snapshot().count()
    labels, planes = counted.kinds.labels, counted.section.planes
    y, x = (round(float(value) + 0.5, 1) for value in vertex)
    (new,) = described((PhaseExample(phase.strip(), x, y),), planes, labels, counted.kinds.pores())
    label = labels[int(new.y), int(new.x)]
    others = (
        old
        for old in document.settings.phase_examples
        if not (label and old.image == new.image and labels[int(old.y), int(old.x)] == label)
    )
    document.settings = replace(document.settings, phase_examples=(*others, new))


def _joined(labels: Labels, edit: edits.Edit) -> bool:
    """Whether the merged grains make one piece."""
    merged = labels == edit.values[0]
    rows, columns = (np.flatnonzero(merged.any(axis=axis)) for axis in (1, 0))
    box = merged[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return bool(measure.label(box, connectivity=2).max() == 1)
