"""The network's maps of one picture, and the hierarchy of grains for any threshold of pores."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage as ndi
from scipy.special import expit, logit

from napari_grains.arrays import Floats32, Integers, Mask
from napari_grains.progress import Progress
from napari_grains.segmentation.boundaries.hierarchy import Hierarchy
from napari_grains.segmentation.boundaries.interiors import (
    STEP,
    Colors,
    join_crystals,
    part_crystals,
)
from napari_grains.segmentation.network.rescaling import resize, resize_labels, values_at
from napari_grains.segmentation.threads import for_each
from napari_grains.segmentation.watershed import Box, connected, flood, stage, tiles

_PLAIN = -3.5
"""The logit of boundary under which ground is plainly within a grain."""
_INTERIOR = -1.0
"""The logit of boundary under which a pixel shows the colour of its grain."""
_SURE = 3.5
"""The logit above which a pixel is pore at any threshold, and below whose negative it never is."""


@dataclass(frozen=True)
class Placement:
    """Where the part that the network read lies in the turned picture, and how to turn back."""

    shape: tuple[int, int]
    box: Box
    frame: tuple[tuple[int, int], tuple[int, int]]
    """The widths of a thin frame around `box`, under which the grains run on."""
    valid: Mask | None
    back: int

    def placed(self, inner: NDArray[Any]) -> NDArray[Any]:
        """Return labels of `box` as labels of the whole picture."""
        if inner.shape == self.shape:
            return inner
        rest = [
            (span.start - before, n - span.stop - after)
            for span, n, (before, after) in zip(self.box, self.shape, self.frame, strict=True)
        ]
        return np.pad(np.pad(inner, self.frame, mode="edge"), rest)


class GrainMaps:
    """Logits of boundary and of pore at the working size, cut into fragments.

    Parameters
    ----------
    boundary, pore : (h, w) float32
        The network's output.
    placement
        How they map on the picture.
    min_pore_diameter
        The size from which pores are found reliably, in the picture's pixels.
    loose
        Whether the grains are particles in a matrix.
    colors
        The picture's `log_colors`, if borders are also judged by the interiors that they part.
    """

    def __init__(
        self,
        boundary: Floats32,
        pore: Floats32,
        placement: Placement,
        min_pore_diameter: float,
        progress: Progress,
        *,
        loose: bool = False,
        colors: Colors | None = None,
    ) -> None:
        self.boundary, self.pore, self.placement = boundary, pore, placement
        self._loose, self._colors = loose, colors
        self.min_pore_diameter = min_pore_diameter
        rows, columns = placement.box
        self._inner = rows.stop - rows.start, columns.stop - columns.start
        self._fragments = self._flooded(True, stage(progress, 0, 0.7))
        self._latest: tuple[float | None, Hierarchy] = 0.5, self._built(0.5, partial(progress, 0.8))

    def hierarchy(self, pore_threshold: float | None) -> Hierarchy:
        """Return the hierarchy without the pores, or of the whole specimen if given None."""
        latest = self._latest
        if latest[0] != pore_threshold:
            latest = self._latest = pore_threshold, self._built(pore_threshold, lambda: None)
        return latest[1]

    def pore_chances(self) -> NDArray[np.uint8]:
        """Return how likely each pixel of the whole picture is to be pore, from 0 to 255."""
        chances = np.rint(255 * expit(self.pore)).astype(np.uint8)
        chances = np.asarray(
            Image.fromarray(chances).resize(self._inner[::-1], Image.Resampling.BILINEAR)
        )
        return np.ascontiguousarray(np.rot90(self.placement.placed(chances), self.placement.back))

    def _flooded(self, with_pores: bool, progress: Progress) -> NDArray[np.int32]:
        """Return the fragments of the part that was read, at the picture's own size."""
        relief, seeds = np.empty_like(self.boundary), np.empty(self.boundary.shape, bool)

        def shape(boxes: tuple[Box, Box, Box]) -> None:
            wide, tile, inner = boxes
            height = ndi.gaussian_filter(self.boundary[wide], 0.8)
            low = self.boundary[wide] < -1.1
            if with_pores:
                # Pores are high ground, so each grain floods its own side of their edge.
                height += 8 * expit(self.pore[wide] - 1)
                low &= self.pore[wide] < 2.2
            relief[tile] = height[inner]
            # Wide, plain ground needs no flooding. A gap in a line is too narrow to count as such.
            plain = ndi.maximum_filter(height, 5) < _PLAIN
            seeds[tile] = (plain | (low & (height <= ndi.minimum_filter(height, 3))))[inner]

        for_each(shape, tiles(relief.shape, 512, 8), stage(progress, 0, 0.1))
        within = self.pore < _SURE + 1 if with_pores else None
        fragments = flood(relief, seeds, stage(progress, 0.1, 0.8), within=within)
        if within is not None:
            fragments += 1  # a speck of sure pore may be too small to count, and needs a number
        return resize_labels(fragments, self._inner, partial(progress, 0.8))

    def _pores(self, threshold: float) -> Mask | None:
        level = float(np.clip(logit(threshold), -_SURE, _SURE))
        if self.pore.max() <= level:
            return None
        parts = ndi.label(resize(self.pore, self._inner) > level)[0]
        area, least = np.bincount(parts[parts > 0]), math.pi / 4 * self.min_pore_diameter**2
        # Among many pores a smaller speck is one too, but on a dense surface it is a pit.
        large = area >= (least / 2 if area[area >= least].sum() > 0.01 * parts.size else least)
        return np.asarray(large[parts]) if large.any() else None

    def _working_grid(self) -> tuple[Integers, Integers]:
        """Return the rows and columns of the picture in which the working pixels lie."""
        rows, columns = (
            ((np.arange(working) + 0.5) * original / working).astype(np.intp) + span.start
            for working, original, span in zip(
                self.pore.shape, self._inner, self.placement.box, strict=True
            )
        )
        return rows, columns

    def _sureness(self, fragments: NDArray[np.int32], with_pores: bool) -> Floats32:
        """Return for each fragment the log-odds that its surest pixel lies within a grain."""
        rows, columns = self._working_grid()
        least = np.full(int(fragments.max()) + 1, np.inf, np.float32)
        for top in range(0, len(rows), 256):
            strip = np.s_[top : top + 256]
            against = self.boundary[strip]
            if with_pores:
                # A fine particle is no wider than the line around it.
                against = self.pore[strip] if self._loose else np.maximum(against, self.pore[strip])
            np.minimum.at(least, fragments[rows[strip]][:, columns].ravel(), against.ravel())
        return -least

    def _built(self, threshold: float | None, tick: Callable[[], None]) -> Hierarchy:
        if threshold is None:
            fragments = self._flooded(False, lambda fraction: tick())
        else:
            pores = self._pores(threshold)
            fragments = self._fragments.copy() if pores is None else self._fragments * ~pores
            del pores
        tick()
        place = self.placement
        fragments = connected(place.placed(fragments), place.valid)
        corner = np.c_[[span.start for span in place.box]]

        def strength(a: Integers, b: Integers) -> NDArray[np.float64]:
            middle = (np.add(np.divmod(a, place.shape[1]), np.divmod(b, place.shape[1])) + 1) / 2
            return np.asarray(
                expit(values_at(self.boundary, (middle - corner) / np.c_[list(self._inner)]))
            )

        hierarchy = Hierarchy(
            fragments, strength, tick, self._sureness(fragments, threshold is not None)
        )
        if self._colors is not None:
            rows, columns = (axis[::STEP] for axis in self._working_grid())
            inside = self.boundary[::STEP, ::STEP] < _INTERIOR
            interiors = fragments[rows][:, columns] * inside
            # With several angles, a boundary that shows at one of them has been confirmed already.
            if not self._loose and len(self._colors) <= 3:
                part_crystals(hierarchy, self._colors, interiors)
            join_crystals(hierarchy, self._colors, interiors)
        hierarchy.turn(place.back)
        return hierarchy
