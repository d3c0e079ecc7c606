"""Building grains from an EBSD map, by the misorientation between neighbouring points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from napari_grains.arrays import Integers, Mask
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.orientations import symmetry
from napari_grains.readers.ebsd.orientation_map import UNINDEXED, UNSCANNED, OrientationMap
from napari_grains.segmentation.phases.classifier import PhaseMap

MIN_DIAMETER = 3.5
"""In steps: a grain of ten points is just over it, and one of nine is under."""
TWIN_TOLERANCE = 5.0  # degrees
_TWINNED = 0.1  # of the boundaries; chance gives under 0.01, and annealing twins 0.2 to 0.6
# A gap is a hole where this fits into it. Gaps along boundaries and chance clusters are narrower.
_HOLE = np.array([[0, 1, 1, 0], [1, 1, 1, 1], [1, 1, 1, 1], [0, 1, 1, 0]], bool)


@dataclass(frozen=True, eq=False)
class BuiltGrains:
    """(H, W) labels with 0 for holes, other phases and what was not scanned."""

    labels: NDArray[np.int32]
    notes: tuple[Doubt, ...]
    phase_map: PhaseMap | None = None  # where several phases were kept


def build_grains(
    scan: OrientationMap, misorientation: float, phase: str | None, merge_twins: bool
) -> BuiltGrains:
    """Join neighbouring points of one phase into grains.

    A point without a solution takes that of the nearest point with one, unless it lies in a hole.
    So does a point that agrees with none around it, which was most likely indexed wrongly.

    Parameters
    ----------
    scan : OrientationMap
        On a square or a hexagonal grid.
    misorientation : float
        Neighbours that differ by fewer degrees, under their phase's symmetry, are one grain.
    phase : str or None
        The phase to keep, by its name or number; None keeps all.
    merge_twins : bool
        Join cubic grains across Σ3 boundaries.

    Returns
    -------
    BuiltGrains

    Examples
    --------
    A cube that is turned by 90° is the same crystal, and one turned by 45° is not.

    >>> import numpy as np
    >>> from napari_grains.readers.ebsd.orientation_map import OrientationMap
    >>> from napari_grains.readers import PixelSize
    >>> from napari_grains.readers.ebsd.phases import Phase
    >>> phase, euler = np.ones((4, 6), np.int16), np.zeros((4, 6, 3), np.float32)
    >>> from napari_grains.orientations.grains import build_grains
    >>> euler[..., 0] = np.radians([0, 0, 90, 90, 45, 45])
    >>> scan = OrientationMap(phase, euler, {1: Phase("iron", "O")}, PixelSize(1, 1, "µm"), None)
    >>> build_grains(scan, 10, None, False).labels[0].tolist()
    [1, 1, 1, 1, 2, 2]
    """
    wanted = _chosen(scan, phase)
    points = _Points(scan)
    indexed = scan.phase > UNINDEXED
    grain = points.join(points.donors(indexed), misorientation)
    lone = indexed & (
        np.bincount(grain[indexed.ravel()], minlength=grain.size)[grain] == 1
    ).reshape(indexed.shape)
    if not (trusted := indexed & ~lone).any():
        raise GrainsError(
            "No two neighbouring points of the map have the same orientation, so it shows no "
            "grains; raise the misorientation, or scan with a finer step."
        )
    donor = points.donors(trusted)
    grain = points.join(donor, misorientation)
    number = np.where(donor < 0, UNINDEXED, scan.phase.ravel()[donor])
    kept = np.isin(number, wanted)
    if not kept.any():
        raise GrainsError(f"The map has no grain of {phase}; choose another phase.")

    notes = _point_notes(scan, lone, (donor >= 0).reshape(lone.shape))
    notes += _phase_notes(scan, number, wanted)
    merged, share = points.merge_twins(np.where(kept, donor, -1), grain)
    counts = (np.unique(each[kept]).size for each in (grain, merged))
    notes += _twin_notes(scan, wanted, merge_twins, share, *counts)
    grain = merged if merge_twins else grain
    labels = np.zeros(grain.size, np.int32)
    labels[kept] = np.unique(grain[kept], return_inverse=True)[1] + 1
    phase_map = _phase_map(scan, np.where(kept, number, UNINDEXED).reshape(scan.phase.shape))
    return BuiltGrains(labels.reshape(scan.phase.shape), tuple(notes), phase_map)


def _phase_map(scan: OrientationMap, number: NDArray[np.integer]) -> PhaseMap | None:
    present = [int(n) for n in np.unique(number) if n != UNINDEXED]
    if len(present) < 2:
        return None
    names = [scan.phases[n].name for n in present]
    unique = (
        f"{name} ({n})" if names.count(name) > 1 else name
        for n, name in zip(present, names, strict=True)
    )
    return PhaseMap(tuple(unique), np.searchsorted([UNINDEXED, *present], number).astype(np.uint8))


class _Points:
    """The points of a scan by their flat index, and the pairs that are neighbours."""

    def __init__(self, scan: OrientationMap) -> None:
        self.scan = scan
        self.rotations = symmetry.from_euler(scan.euler.reshape(-1, 3))
        index = np.arange(scan.phase.size).reshape(scan.phase.shape)
        pairs = [(index[:, :-1], index[:, 1:]), (index[:-1], index[1:])]
        if scan.shifted is not None:  # a third neighbour lies below, to the side of the shift
            upper, lower = index[:-1], index[1:]
            right, left = slice(scan.shifted, None, 2), slice(1 - scan.shifted, None, 2)
            pairs += [(upper[right, :-1], lower[right, 1:]), (upper[left, 1:], lower[left, :-1])]
        self.one, self.other = (np.concatenate([p[n].ravel() for p in pairs]) for n in (0, 1))

    def donors(self, trusted: Mask) -> Integers:
        """Return for each point the trusted one whose orientation it takes, or -1 for none."""
        gaps, unscanned = ~trusted, self.scan.phase == UNSCANNED
        if not gaps.any():
            return np.arange(trusted.size)
        cores = ndimage.binary_opening(gaps & ~unscanned, _HOLE)
        holes = ndimage.binary_dilation(cores, mask=gaps)  # the rim that the opening shaved off
        rows, columns = ndimage.distance_transform_edt(
            gaps, return_distances=False, return_indices=True
        )
        nearest = rows.astype(np.intp) * trusted.shape[1] + columns
        return np.where(holes | unscanned, -1, nearest).ravel()

    def join(self, donor: Integers, degrees: float) -> Integers:
        """Return a grain number for each point. A point without a donor is alone in its own."""
        joined = np.zeros(self.one.size, bool)
        for number, phase in self.scan.phases.items():
            pairs, turns = self._misorientations(donor, number, slice(None))
            joined[pairs] = symmetry.is_within(turns, symmetry.symmetries(phase), degrees)
        return _components(self.one[joined], self.other[joined], donor.size)

    def merge_twins(self, donor: Integers, grain: Integers) -> tuple[Integers, float]:
        """Join the grains that are twins along most of the boundary between them.

        Also return the twin boundaries' share of the length of all.
        """
        solved = (donor[self.one] >= 0) & (donor[self.other] >= 0)
        boundary = np.flatnonzero((grain[self.one] != grain[self.other]) & solved)
        twinned = np.zeros(boundary.size, bool)
        for number, phase in self.scan.phases.items():
            if phase.rotations in symmetry.CUBIC:
                pairs, turns = self._misorientations(donor, number, boundary)
                twinned[pairs] = symmetry.is_within(turns, symmetry.twin_laws(), TWIN_TOLERANCE)
        low, high = np.sort([grain[self.one[boundary]], grain[self.other[boundary]]], axis=0)
        contacts, which = np.unique(low * grain.size + high, return_inverse=True)
        twins = contacts[2 * np.bincount(which, twinned) > np.bincount(which)]
        merged = _components(twins // grain.size, twins % grain.size, grain.size)[grain]
        return merged, float(twinned.sum()) / max(twinned.size, 1)

    def _misorientations(
        self, donor: Integers, number: int, among: Integers | slice
    ) -> tuple[Integers, symmetry.Quaternions]:
        """Return which of the pairs `among` lie within a phase, and their misorientations."""
        inside = (donor >= 0) & (self.scan.phase.ravel()[donor] == number)
        one, other = self.one[among], self.other[among]
        pairs = np.flatnonzero(inside[one] & inside[other])
        ends = (self.rotations[donor[end[pairs]]] for end in (one, other))
        return pairs, symmetry.between(*ends)


def _components(one: Integers, other: Integers, size: int) -> Integers:
    graph = sparse.coo_array((np.ones(one.size, bool), (one, other)), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], np.intp)


def _chosen(scan: OrientationMap, asked: str | None) -> list[int]:
    """Find a phase by its name, its number, or a part of its name that only one has."""
    if asked is None:
        return list(scan.phases)
    word = asked.casefold()
    names = {number: phase.name.casefold() for number, phase in scan.phases.items()}
    exact = [n for n, name in names.items() if word in (name, str(n))]
    partial = [n for n, name in names.items() if word in name and not word.isdecimal()]
    if exact or len(partial) == 1:
        return exact or partial
    choices = ", ".join(f"{phase.name!r} ({n})" for n, phase in sorted(scan.phases.items()))
    cause = "several phases named like" if partial else "no phase"
    raise GrainsError(f"The map has {cause} {asked!r}; choose one of {choices}.")


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else "100 %"


def _point_notes(scan: OrientationMap, lone: Mask, solved: Mask) -> list[Doubt]:
    scanned = np.count_nonzero(scan.phase != UNSCANNED)
    gaps = lone | (scan.phase == UNINDEXED)
    filled, left = (np.count_nonzero(gaps & part) / scanned for part in (solved, ~solved))
    notes = []
    if filled:
        text = (
            f"Scattered points without a solution, or unlike all around them ({_percent(filled)} "
            "of the map), took the orientation of their nearest neighbour."
        )
        notes.append(note("points-filled", text))
    if left:
        text = f"Holes without a solution ({_percent(left)} of the map) belong to no grain."
        notes.append(note("unindexed-holes", text))
    if np.count_nonzero(lone) > 0.1 * scanned:
        text = (
            f"{_percent(np.count_nonzero(lone) / scanned)} of the points agree with no neighbour, "
            "so the step is too coarse for the smaller grains or the indexing is poor; look at "
            "the map, and scan with a finer step if grains are lost."
        )
        notes.append(check("coarse-step", text))
    elif filled + left > 0.25:
        text = (
            f"{_percent(filled + left)} of the map has no solution, which may split, shrink or "
            "hide grains; look at the outlines, and index the scan again if they are wrong."
        )
        notes.append(check("poorly-indexed", text))
    return notes


def _phase_notes(
    scan: OrientationMap, number: NDArray[np.integer], wanted: list[int]
) -> list[Doubt]:
    counts = np.bincount(number)
    present = [int(n) for n in np.argsort(-counts) if n != UNINDEXED and counts[n]]
    shares = {
        n: f"{scan.phases[n].name} ({_percent(counts[n] / counts[1:].sum())})" for n in present
    }
    if len(present) < 2:
        return []
    if set(present) <= set(wanted):
        text = (
            f"The grains of {', '.join(shares.values())} were measured together for the "
            "headline, and each phase apart too."
        )
    else:
        measured = ", ".join(shares[n] for n in wanted if n in shares)
        text = f"Of the map's phases, only {measured} was measured."
    return [note("phases", text)]


def _twin_notes(
    scan: OrientationMap, wanted: list[int], merged: bool, share: float, *counts: int
) -> list[Doubt]:
    """`counts` are the numbers of grains with twins kept apart, and with them merged."""
    before, after = counts
    found = f"Σ3 twin boundaries are {_percent(share)} of all boundaries"
    if not any(scan.phases[number].rotations in symmetry.CUBIC for number in wanted):
        text = (
            "Only the Σ3 twins of cubic phases can be merged, and there is no such phase here, so "
            "any twins count as grains; merge them by hand, or leave the option off."
        )
        return [check("twins-not-merged", text)] * merged
    if merged:
        return [note("twins-merged", f"Merging Σ3 twins made {after} grains of {before}. {found}.")]
    if share < _TWINNED:
        return [note("twins-few", f"{found}, and count as grain boundaries.")] * (
            share > _TWINNED / 5
        )
    text = (
        f"{found} and count as grain boundaries here, but ASTM E112 ignores them, so G is about "
        f"{math.log2(before / after):.1f} too high; turn on the merging of twins."
    )
    return [check("twins-counted", text)]
