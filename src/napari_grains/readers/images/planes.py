"""A plane of an image with all that is known of it, and the rule for which planes are one field."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_grains.arrays import Pixels
from napari_grains.doubts import Doubt, note
from napari_grains.readers.images.pixels import Place
from napari_grains.readers.images.registration import edge_strength, find_motion, moved
from napari_grains.readers.units import PixelSize

# Likeness is about 0 for different fields, 0.4 for one field in plane and crossed light, and 0.75
# for one at two polariser angles. Neighbouring serial sections also reach 0.5.
_UNRELATED, _ALIKE, CLOSE, _SAME_DEPTH = 0.15, 0.25, 0.65, 0.85
_OTHER_LIGHT = 0.25  # ln of the ratio of median brightnesses; crossed polars halve it
_SIDE, _TILE = 256, 32  # pixels of the reduced picture that is compared, and of its tiles


@dataclass(frozen=True, eq=False)
class Plane:
    """(H, W) or (H, W, 3) pixels. `path` is None for an array."""

    pixels: Pixels
    place: Place = field(default_factory=Place)
    mask: Pixels | None = None
    pixel_size: PixelSize | None = None
    pixel_size_source: str = ""
    notes: tuple[Doubt, ...] = ()
    path: Path | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:2]


@dataclass(frozen=True)
class FieldOfView:
    """The planes that show one field, counted from 0, and how alike the least alike of them are."""

    planes: tuple[int, ...]
    likeness: float = 1.0
    in_other_light: bool = False  # their edges agree but their tones do not, unlike serial sections


def mask_of_all(planes: Sequence[Plane]) -> Pixels | None:
    masks = [plane.mask for plane in planes if plane.mask is not None]
    return np.logical_or.reduce(masks) if masks else None


def notes_of(planes: Sequence[Plane]) -> tuple[Doubt, ...]:
    """Return the first remark of each kind."""
    found: dict[str, Doubt] = {}
    for doubt in (doubt for plane in planes for doubt in plane.notes):
        found.setdefault(doubt.code, doubt)
    return tuple(found.values())


def registered(planes: Sequence[Plane]) -> tuple[Plane, ...]:
    """Lay each picture over the one before it, for as long as they show one field.

    The channels of a picture, slices at known depths and label images stay as they are.
    """
    done = list(planes[:1])
    for plane in planes[1:]:
        last = done[-1]
        apart = plane.place != last.place and plane.place.time == last.place.time
        if (
            not apart
            or plane.place.spaced
            or _is_drawn(plane.pixels)
            or not _same_scale(last, plane)
        ):
            break
        if (motion := find_motion(last.pixels, plane.pixels)) is None:
            break
        pixels, mask = moved(plane.pixels, plane.mask, motion, last.shape)
        if pixels is not plane.pixels:
            text = "The pictures were shifted or turned to lie on the first one."
            notes = (*plane.notes, note("pictures-registered", text))
            plane = replace(plane, pixels=pixels, mask=mask, notes=notes)
        done.append(plane)
    return (*done, *planes[len(done) :])


def group_into_fields(planes: Sequence[Plane]) -> tuple[FieldOfView, ...]:
    """Group planes into the fields that they show.

    Planes of different time, size or scale are never one field. The channels of a picture are,
    unless no two have edges in common. Other planes are if their edges lie in the same places.
    """
    if len(planes) == 1:
        return (FieldOfView((0,)),)
    edges = [_edges(plane.pixels) for plane in planes]
    by_place: dict[Place, list[int]] = {}
    for number, plane in enumerate(planes):
        by_place.setdefault(plane.place, []).append(number)
    pictures: list[list[int]] = []
    for place in sorted(by_place, key=lambda place: (place.source, place.image)):
        channels = by_place[place]
        pairs = combinations(channels, 2)
        related = any(_likeness(edges[a], edges[b]) >= _UNRELATED for a, b in pairs)
        pictures += [channels] if related else [[number] for number in channels]

    def likeness(one: list[int], other: list[int]) -> float:
        if not _may_join(planes[one[0]], planes[other[0]]):
            return 0.0
        if len(one) == len(other) == 1:
            shared = _shared_outlines(planes[one[0]].pixels, planes[other[0]].pixels)
            if shared is not None:
                return float(shared > 0.9)
        found = max(_likeness(edges[a], edges[b]) for a in one for b in other)
        return 0.0 if planes[one[0]].place.spaced and found < _SAME_DEPTH else found

    steps = [likeness(*pair) for pair in pairwise(pictures)]
    fields, start = [], 0
    for end in [n + 1 for n, step in enumerate(steps) if step < _ALIKE] + [len(pictures)]:
        run, least = pictures[start:end], min(steps[start : end - 1], default=1.0)
        # Serial sections drift apart with distance, and views of one field do not.
        if len(run) > 2 and likeness(run[0], run[-1]) < 0.65 * least:
            fields += [FieldOfView(tuple(picture)) for picture in run]
        else:
            tones = [_tones(planes[picture[0]].pixels) for picture in run[1:] and run]
            alike = zip(pairwise(tones), steps[start : end - 1], strict=True)
            medians = [_median_colour(planes[picture[0]].pixels) for picture in run]
            other_light = bool(np.ptp(medians, axis=0).max() > _OTHER_LIGHT) or all(
                step >= CLOSE or _likeness(*pair) < step for pair, step in alike
            )
            fields.append(FieldOfView(tuple(n for part in run for n in part), least, other_light))
        start = end
    # Each file of an OME set describes the whole set, but stands only for its own part of it.
    in_file = [f for f in fields if not all(planes[n].place.elsewhere for n in f.planes)]
    return tuple(in_file or fields)


def _may_join(one: Plane, other: Plane) -> bool:
    alike = one.shape == other.shape and one.place.time == other.place.time
    return alike and _same_scale(one, other)


def _is_drawn(pixels: Pixels) -> bool:
    return _shared_outlines(pixels, pixels) is not None


def _same_scale(one: Plane, other: Plane) -> bool:
    if one.pixel_size is None or other.pixel_size is None:
        return True
    return abs(one.pixel_size.to(other.pixel_size.unit).mean / other.pixel_size.mean - 1) < 0.01


def _edges(pixels: Pixels) -> Pixels:
    """Return (tiles, values): how the edges of a reduced picture stand out from those around."""
    step = max(1, round(np.sqrt(pixels.shape[0] * pixels.shape[1]) / _SIDE))
    step = min(step, *pixels.shape[:2])
    return _tiles(edge_strength(pixels, step))


def _median_colour(pixels: Pixels) -> Pixels:
    some = np.atleast_3d(pixels)[::16, ::16, :3].astype(float) * np.ones(3)
    return np.asarray(np.log(np.abs(np.nan_to_num(np.median(some, axis=(0, 1)))) + 1e-9))


def _tones(pixels: Pixels) -> Pixels:
    """Return tiles of brightness, as `_edges` does of edges."""
    step = max(1, round(np.sqrt(pixels.shape[0] * pixels.shape[1]) / _SIDE))
    grey = np.nan_to_num(np.atleast_3d(pixels)[::step, ::step, :3].mean(axis=2), posinf=0, neginf=0)
    return _tiles(ndimage.gaussian_filter(grey, 1) / (np.ptp(grey) or 1))


def _tiles(strength: Pixels) -> Pixels:
    rows, columns = strength.shape
    tall, wide = min(_TILE, rows), min(_TILE, columns)
    tiles = strength[: rows // tall * tall, : columns // wide * wide]
    tiles = tiles.reshape(rows // tall, tall, -1, wide).swapaxes(1, 2).reshape(-1, tall * wide)
    return np.asarray(tiles - tiles.mean(axis=1, keepdims=True))


def _likeness(one: Pixels, other: Pixels) -> float:
    """Return the median correlation of tiles, which a shared scale bar or rim does not sway."""
    norms = np.linalg.norm(one, axis=1), np.linalg.norm(other, axis=1)
    both = (norms[0] > 0.02) & (norms[1] > 0.02)
    if not both.any():  # a blank plane adds nothing to a field, and is no field of its own
        return 1.0
    return float(np.median((one * other).sum(axis=1)[both] / (norms[0] * norms[1])[both]))


def _shared_outlines(one: Pixels, other: Pixels) -> float | None:
    """Return the share of boundary that two label images or drawings have in common, if both are.

    Their boundaries are exact, which tells neighbouring slices of a volume apart.
    """
    step = max(1, len(one) // _SIDE)
    changes = [
        np.atleast_3d(rows[:, 1:] != rows[:, :-1]).any(axis=2)
        for rows in (one[::step], other[::step])
    ]
    counts = [np.count_nonzero(changed) for changed in changes]
    if min(counts) == 0 or max(counts) > 0.3 * changes[0].size:
        return None
    return float(np.count_nonzero(changes[0] & changes[1]) / min(counts))
