"""Giving every region the phase of the examples that it is most like."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi

from napari_grains.arrays import Floats, Integers, Labels, Mask
from napari_grains.doubts import Doubt, check
from napari_grains.errors import GrainsError
from napari_grains.segmentation.phases.examples import PhaseExample, names_of
from napari_grains.segmentation.phases.features import N_FEATURES, image_key, region_features

Examples = tuple[PhaseExample, ...]
# Grains of one phase differ by at least this much in each feature, however alike the examples are.
_LEAST_SCATTER = np.array([0.03, 0.015, 0.015, 0.12, 0.08, 0.08, 0.1, 0.15])
_MOST_WRONG = 0.2  # of the examples; one odd example among five to ten is usual


@dataclass(frozen=True, eq=False)
class PhaseMap:
    """`codes` (H, W) number the `names` from 1, and are 0 where there is no phase."""

    names: tuple[str, ...]
    codes: NDArray[np.uint8]
    from_examples: bool = False  # and not from an EBSD map or a map of classes
    doubts: tuple[Doubt, ...] = ()

    def of_grains(self, labels: Labels) -> Integers:
        """Return the code for each label from 0 up: that of the phase which covers most of it."""
        n, kinds = int(labels.max()) + 1, len(self.names) + 1
        pairs = labels.ravel().astype(np.intp) * kinds + self.codes.ravel()
        votes = np.bincount(pairs, minlength=n * kinds).reshape(n, kinds)[:, 1:]
        return np.asarray((votes.argmax(axis=1) + 1) * votes.any(axis=1))

    def labels_of(self, labels: Labels, pores: Mask) -> list[Labels]:
        """Return each phase's regions."""
        of_grain, n, each = self.of_grains(labels), int(labels.max()) + 1, []
        for code in range(1, len(self.names) + 1):
            regions = (np.arange(n, dtype=np.int32) * (of_grain == code))[labels]
            if self.from_examples and (matrix := pores & (self.codes == code)).any():
                regions[matrix] = ndi.label(matrix)[0][matrix] + n
            each.append(regions)
        return each


def described(
    examples: Examples, planes: Sequence[NDArray[Any]], labels: Labels, pores: Mask
) -> Examples:
    """Return the examples, with this image and its features for those that have none yet."""
    if all(example.image for example in examples):
        return examples
    if not planes:
        raise GrainsError("Phases are told apart by how they look; give the image with the labels.")
    regions = _regions(labels, pores)
    features, key = region_features(planes, regions), image_key(planes)

    def describe(example: PhaseExample) -> PhaseExample:
        if not (region := _region_at(regions, example)):
            raise GrainsError(
                f"The example of {example.phase} at ({example.x:g}, {example.y:g}) lies outside "
                "the specimen; give x and y in pixels, from the image's top left corner."
            )
        seen = tuple(features[region].round(4).tolist())
        return replace(example, image=key, features=seen, in_matrix=bool(region > labels.max()))

    return tuple(example if example.image else describe(example) for example in examples)


def classify(
    examples: Examples, planes: Sequence[NDArray[Any]], labels: Labels, pores: Mask
) -> PhaseMap:
    """A region with an example keeps that phase. Pores get a phase only if an example is one."""
    if any(len(example.features) != N_FEATURES for example in examples):
        raise GrainsError("The saved examples of phases are damaged; clear them and click again.")
    names, key = names_of(examples), image_key(planes)
    in_matrix = any(example.in_matrix for example in examples)
    regions = _regions(labels, pores) if in_matrix else labels
    features = region_features(planes, regions)
    at = np.array([_region_at(regions, e) if e.image == key else 0 for e in examples])
    phases = np.array([names.index(example.phase) for example in examples])
    known = np.where(at[:, None] > 0, features[at], [example.features for example in examples])
    found = _nearest(features, known, phases)
    found[at] = phases
    codes = (found + 1).astype(np.uint8)
    codes[0] = 0
    return PhaseMap(names, codes[regions], from_examples=True, doubts=_doubts(known, phases))


def _doubts(known: Floats, phases: Integers) -> tuple[Doubt, ...]:
    """Hold back each example in turn, and see whether the others give it its phase."""
    tested = np.flatnonzero(np.bincount(phases)[phases] > 1)
    wrong = sum(
        int(_nearest(known[[n]], np.delete(known, n, 0), np.delete(phases, n))[0] != phases[n])
        for n in tested
    )
    if wrong <= max(1, _MOST_WRONG * tested.size):
        return ()
    text = (
        f"{wrong} of the {tested.size} examples look more like another phase, so other grains may "
        "have the wrong phase too; look at the phases' colours, and click the wrong grains."
    )
    return (check("phases-alike", text),)


def _nearest(features: Floats, known: Floats, phases: Integers) -> Integers:
    """Features count by how well they part the phases. A phase's mean is one more example of it."""
    means = np.array([known[phases == phase].mean(axis=0) for phase in range(phases.max() + 1)])
    freedom = max(len(known) - len(means), 1)
    within = np.square(known - means[phases]).sum(axis=0) / freedom + _LEAST_SCATTER**2
    chance = within * len(means) / len(known)  # so much would the means scatter by chance
    between = np.maximum(means.var(axis=0) - chance, 0.02 * means.var(axis=0))
    scale = np.sqrt(between / (between + within) / within)
    points, of_point = np.vstack([known, means]) * scale, np.r_[phases, np.arange(len(means))]
    distances = np.square(points).sum(axis=1) - 2 * (features * scale) @ points.T
    return np.asarray(of_point[distances.argmin(axis=1)])


def _regions(labels: Labels, pores: Mask) -> Labels:
    """Return the grains and, numbered after them, the connected parts of pore and matrix."""
    return np.where(pores, ndi.label(pores)[0] + labels.max(), labels).astype(np.int32)


def _region_at(regions: Labels, example: PhaseExample) -> int:
    height, width = regions.shape
    inside = 0 <= example.x < width and 0 <= example.y < height
    return int(regions[int(example.y), int(example.x)]) if inside else 0
