"""Grains from drawn boundaries, and particles from a mask."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi

from napari_grains.arrays import Integers, Mask
from napari_grains.doubts import check
from napari_grains.progress import Progress
from napari_grains.segmentation.boundaries.hierarchy import Hierarchy
from napari_grains.segmentation.drawings.two_tones import chord
from napari_grains.segmentation.partition import Partition
from napari_grains.segmentation.watershed import connected, depth, flood, spread, stage

_UNTRACED = check(
    "open-margin",
    "The tracing leaves a margin open, which was taken as no grain; keep the frame clear of it, "
    "or the grains per area and per volume come out low.",
)


def read_tracing(lines: Mask, valid: Mask, progress: Progress) -> Partition:
    """Fill the spaces between `lines` out to the lines' middles.

    The spaces are first cut at every narrow passage. A cut stays, as a closed gap,
    if most of the boundary that it completes is drawn.
    """
    space = valid & ~lines
    width = chord(lines) * 2 / np.pi
    half_gap = int(np.clip(0.25 * chord(space), 2, 100))
    relief = -depth(space, half_gap, stage(progress, 0.1, 0.3))
    # Nooks in a ragged line get no seed. A closed space without one is still a fragment.
    seeds = (relief <= ndi.minimum_filter(relief, 3)) & (relief <= -min(half_gap, 1.5 + width / 3))
    fragments = flood(
        relief, seeds, stage(progress, 0.3, 0.7), within=space, reach=3 * half_gap + 8
    )
    del relief, seeds
    fragments = spread(fragments, int(3 * width) + 3, stage(progress, 0.7, 0.85))
    if not valid.all():
        fragments = connected(fragments, valid)
    drawn = lines.ravel()
    if width > 3:
        # Only the middle of a thick line counts, or a cut would be credited for running into it.
        inward = depth(lines, int(3 * width) + 3, stage(progress, 0.85, 0.9))
        drawn = drawn & (inward > ndi.maximum_filter(inward, 5) - 1.9).ravel()
        del inward

    def strength(a: Integers, b: Integers) -> NDArray[np.float64]:
        return np.asarray(drawn[a] | drawn[b], float)

    hierarchy = Hierarchy(fragments, strength, partial(progress, 0.9))
    # A grain narrower than the pen cannot be drawn, but a heavy pen must not erase typical ones.
    smallest = min(1.5 * width + 3, (chord(space) + width) / 2)
    notes = (_UNTRACED,) if clear_untraced(hierarchy.labels(0.5, np.pi / 4 * smallest**2)) else ()
    return Partition("traced", hierarchy, smallest, notes=notes)


def clear_untraced(labels: NDArray[np.int32]) -> bool:
    """Set the untraced margin of a tracing to 0, in place, and tell whether there was one.

    Tracers leave the grains at the edge open, and those run together into a region that is far
    longer than any closed grain.
    """
    boxes = {label: box for label, box in enumerate(ndi.find_objects(labels), 1) if box}
    at_edge = set(np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()].tolist())
    lengths = {label: max(side.stop - side.start for side in box) for label, box in boxes.items()}
    closed = [length for label, length in lengths.items() if label not in at_edge]
    if len(closed) < 5:
        return False
    margins = [label for label in at_edge if lengths.get(label, 0) > 3 * max(closed)]
    for label in margins:
        window = labels[boxes[label]]
        window[window == label] = 0
    return bool(margins)


def read_particles(particles: Mask, valid: Mask, progress: Progress) -> Partition:
    """Number the `particles`, and part those that touch at a neck."""
    limit = int(np.clip(3 * chord(particles), 8, 500))
    # A pinhole would put necks all around it.
    holes = ndi.label(~particles)[0]
    solid = particles | (np.bincount(holes.ravel()) < max(4, (limit / 20) ** 2))[holes]
    solid &= valid
    del holes
    radius = depth(solid, limit, stage(progress, 0.1, 0.3))
    relief = ndi.gaussian_filter(-radius, 1.0)
    seeds = solid & (relief <= ndi.minimum_filter(relief, 3))
    fragments = flood(relief, seeds, stage(progress, 0.3, 0.8), within=solid, reach=limit)
    del relief, seeds
    owner, inward = fragments.ravel(), radius.ravel()
    peak = np.zeros(owner.max() + 1, np.float32)
    np.maximum.at(peak, owner, inward)

    def strength(a: Integers, b: Integers) -> NDArray[np.float64]:
        # Along a cut through the middle of a convex particle the depth averages half its radius
        # or more, which gives 0.4 at most. Along a neck it averages less.
        level = (inward[a] + inward[b] + 1) / 2 / np.minimum(peak[owner[a]], peak[owner[b]])
        return np.asarray(0.92 - level, float)

    return Partition("particles", Hierarchy(fragments, strength, partial(progress, 0.9)), 4.0)
