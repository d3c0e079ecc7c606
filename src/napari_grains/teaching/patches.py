"""Lessons at the working size, and the patches that are drawn from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi
from skimage.segmentation import find_boundaries

from napari_grains.arrays import Floats32
from napari_grains.segmentation.network.channels import CHANNELS, standardise
from napari_grains.segmentation.network.rescaling import resize, resize_labels, resize_planes
from napari_grains.segmentation.watershed import Box
from napari_grains.teaching.labelled_image import LabelledImage

SIDE = 64
_WARP = 0.25
_CELL = 8


@dataclass(frozen=True, eq=False)
class WorkingImage:
    """A lesson as the network sees it.

    `picture` is (h, w, 4). `targets` and `says` are (h, w, 2): the chances of boundary and of pore
    that are wanted, and how much each pixel counts. `appeal` is how often to show a place.
    """

    picture: Floats32
    targets: Floats32
    says: Floats32
    appeal: Floats32
    bands: list[Box]

    @classmethod
    def of(cls, labelled: LabelledImage, zoom: float, tick: Callable[[], None]) -> "WorkingImage":
        height, width = labelled.labels.shape
        shape = max(2, round(height * zoom)), max(2, round(width * zoom))
        excluded = labelled.field.excluded
        planes, readable = resize_planes(
            labelled.field.floats(tick), None if excluded is None else ~excluded, shape, tick
        )
        labels = resize_labels(labelled.labels, shape, tick)
        known = resize(labelled.known, shape) > 0.5
        edge = find_boundaries(labels)
        near = ndi.maximum_filter(edge, 3)
        pore = np.clip(resize(labelled.labels == 0, shape), 0, 1) * ndi.maximum_filter(
            known & (labels == 0), 3
        )
        tick()
        # A grain's outline is known even where its neighbour is not.
        outlined = known & (labels > 0)
        outlined |= near & ndi.maximum_filter(outlined, 3)
        # Each grain counts once in the result, so a small one must not drown among large ones.
        area = np.bincount(labels.ravel()).astype(np.float32)
        typical = np.median(area[labels[outlined & (labels > 0)]]) if outlined.any() else 1
        small = np.clip((typical / (area + 1)) ** 0.35, 1, 5, dtype=np.float32)
        small[0] = 1
        weight = ndi.maximum_filter(small[labels], 5)
        attention = np.maximum(resize(labelled.attention, shape), 0)
        says = np.dstack([outlined + np.float32(0.1) * (known & ~outlined), known])
        if readable is not None:
            says[..., 0] *= ndi.minimum_filter(readable, 5)
        says *= (weight * attention)[..., None]
        targets = np.dstack([np.float32(0.5) * edge + np.float32(0.5) * near, pore])
        scales = shape[0] / height, shape[1] / width
        bands = [
            (_scaled(rows, scales[0]), _scaled(columns, scales[1]))
            for rows, columns in labelled.bands
        ]
        return cls(standardise(planes, readable), targets, says, says[..., 0] * (near + 0.1), bands)

    def without(self, band: Box) -> "WorkingImage":
        """Return the exercise with nothing to be learnt in `band`."""
        says, appeal = self.says.copy(), self.appeal.copy()
        says[band] = appeal[band] = 0
        return replace(self, says=says, appeal=appeal)


class Patches:
    """Draws patches where there is most to learn, turned, scaled and lit at random."""

    def __init__(self, working_images: Sequence[WorkingImage]) -> None:
        self._planes, places, odds = [], [], []
        for number, working_image in enumerate(working_images):
            planes = np.dstack([working_image.picture, working_image.targets, working_image.says])
            room = [(0, max(SIDE - n, 0)) for n in planes.shape[:2]]
            self._planes.append(np.pad(planes, [*room, (0, 0)]))
            cells = ndi.uniform_filter(working_image.appeal, _CELL)[::_CELL, ::_CELL]
            rows, columns = np.nonzero(cells > 1e-4)
            places.append(np.c_[np.full(len(rows), number), rows * _CELL, columns * _CELL])
            odds.append(cells[rows, columns])
        self._places = np.concatenate(places)
        self._odds = np.cumsum(np.concatenate(odds), dtype=float)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats32, Floats32, Floats32]:
        """Return (count, SIDE, SIDE, ...) pictures, targets and says."""
        chosen = self._places[np.searchsorted(self._odds, rng.random(count) * self._odds[-1])]
        patches = np.stack([_patch(self._planes[place[0]], place[1:], rng) for place in chosen])
        pictures, targets, says = np.split(patches, [CHANNELS, CHANNELS + 2], axis=-1)
        return pictures, targets, says


def _scaled(span: slice, factor: float) -> slice:
    return slice(round(span.start * factor), round(span.stop * factor))


def _patch(planes: Floats32, place: NDArray[np.intp], rng: np.random.Generator) -> Floats32:
    size = np.array(planes.shape[:2])
    corner = np.clip(place - rng.integers(SIDE // 4, 3 * SIDE // 4, 2), 0, size - SIDE)
    if rng.random() < _WARP:
        patch = _warped(planes, corner + SIDE / 2, rng)
    else:
        patch = planes[corner[0] : corner[0] + SIDE, corner[1] : corner[1] + SIDE]
    patch = np.rot90(patch, int(rng.integers(4)))[:: rng.choice([-1, 1])].copy()
    picture = patch[..., :CHANNELS]
    picture *= np.exp(rng.normal(0, 0.12))
    picture += rng.normal(0, [0.08, 0.03, 0.03, 0.05]) * picture[::8, ::8].any(axis=(0, 1))
    return patch


def _warped(planes: Floats32, centre: NDArray[np.float64], rng: np.random.Generator) -> Floats32:
    """Return a patch at any angle and a nearby scale. What lies off the exercise has no say."""
    offsets = np.arange(SIDE) - (SIDE - 1) / 2
    turn = np.exp(rng.uniform(-0.22, 0.22) + 1j * rng.uniform(0, np.pi / 2))
    at = (offsets[:, None] + 1j * offsets) * turn + complex(*centre)
    height, width = planes.shape[:2]
    y, x = np.clip(at.real, 0, height - 1.001), np.clip(at.imag, 0, width - 1.001)
    index = y.astype(np.intp) * width + x.astype(np.intp)
    down, right = ((coordinate % 1).astype(np.float32)[..., None] for coordinate in (y, x))
    flat = planes.reshape(height * width, -1)
    a, b, c, d = (flat.take(index + step, axis=0) for step in (0, 1, width, width + 1))
    upper, lower = a + (b - a) * right, c + (d - c) * right
    inside = np.abs(y + 1j * x - at) < 0.5
    return np.asarray((upper + (lower - upper) * down) * inside[..., None])
