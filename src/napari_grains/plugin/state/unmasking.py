"""Giving back to the specimen a part of the mask that was found, with the grains in it."""

from dataclasses import replace

import numpy as np
from skimage import draw
from skimage.segmentation import flood

from napari_grains.analysis.segmenting import prepare_segmenter, segmented
from napari_grains.arrays import Floats, Labels, Mask
from napari_grains.errors import GrainsError
from napari_grains.measurement.pixel_kinds import either
from napari_grains.plugin.state.snapshot import Origin, Snapshot
from napari_grains.plugin.state.source import combined
from napari_grains.progress import Progress


def freed_by(snapshot: Snapshot, stroke: Floats) -> Mask:
    """Return the piece of the mask under a click, or the part that a loop encloses."""
    origin, labels = snapshot.origin, snapshot.labels
    assert labels is not None
    mask = either(origin.outside, None if origin.masked is None else origin.masked & (labels == 0))
    freed = np.zeros(labels.shape, bool)
    at = tuple(np.clip(np.round(stroke[0]).astype(int), 0, np.subtract(labels.shape, 1)))
    if mask is not None and len(stroke) > 1:
        freed[draw.polygon(stroke[:, 0], stroke[:, 1], labels.shape)] = True
        freed &= mask
    elif mask is not None and mask[at]:
        freed = flood(mask, at)
    if not freed.any():
        raise GrainsError(
            "There is nothing to unmask there. An area that you drew is removed in the layer "
            "'masks': select it and press Delete."
        )
    if not snapshot.sources:
        raise GrainsError("There is no image in which to find the grains under the mask.")
    return freed


def unmasked(snapshot: Snapshot, freed: Mask, progress: Progress | None) -> tuple[Labels, Origin]:
    """Segment again with less masked, and take over only the grains that reach into that part."""
    origin, settings = snapshot.origin, replace(snapshot.settings, find_specimen=False)
    outside, masked = (
        None if area is None or not (area & ~freed).any() else area & ~freed
        for area in (origin.outside, origin.masked)
    )
    image = replace(combined(snapshot.sources, settings), outside=outside)
    made = segmented(image, prepare_segmenter(image, settings, progress), settings)
    fresh = made.labels
    assert fresh is not None
    assert snapshot.labels is not None
    labels = snapshot.labels.astype(np.int32)
    taken = np.isin(fresh, np.setdiff1d(fresh[freed], 0))
    if masked is not None:
        taken &= ~(masked & (labels == 0))
    numbers = fresh + labels.max()
    # A grain that ended at the mask's rim goes whole into the one that now continues it.
    for old, inside in zip(
        *np.unique(labels[taken & (labels > 0)], return_counts=True), strict=True
    ):
        of_old = labels == old
        if 2 * inside > of_old.sum():
            labels[of_old] = np.bincount(numbers[of_old & taken]).argmax()
        else:
            taken &= ~of_old
    labels[taken & freed] = numbers[taken & freed]
    notes = tuple(
        note for note in origin.notes if outside is not None or note.code != "not-specimen"
    )
    # Only the new evidence covers the part that was masked.
    evidence = origin.evidence and made.evidence
    return labels, replace(origin, outside=outside, masked=masked, notes=notes, evidence=evidence)
