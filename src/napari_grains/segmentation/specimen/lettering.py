"""Letters, and the plates that they stand on, drawn over a picture."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi

from napari_grains.arrays import Mask
from napari_grains.segmentation.specimen.subsample import Subsample
from napari_grains.segmentation.watershed import Box

_MOST = 12
"""More words or plates than this are the picture's own pattern."""


class Marks:
    """The connected pieces of one ink, with their boxes. Piece i has label i + 1."""

    def __init__(self, ink: Mask) -> None:
        self.ink = ink
        at = np.flatnonzero(ink)
        labels, n = ndi.label(ink, np.ones((3, 3))) if at.size else (ink.astype(np.int32), 0)
        self.labels: NDArray[np.int32] = labels
        piece = self.labels.ravel()[at].astype(np.intp) - 1
        self.area = np.bincount(piece, minlength=n)
        starts, stops = np.full((2, n), max(ink.shape)), np.zeros((2, n), int)
        for start, stop, place in zip(starts, stops, np.divmod(at, ink.shape[1]), strict=True):
            np.minimum.at(start, piece, place)
            np.maximum.at(stop, piece, place + 1)
        (self.top, self.left), (self.bottom, self.right) = starts, stops
        self.height, self.width = self.bottom - self.top, self.right - self.left

    def box(self, chosen: int | np.intp | NDArray[np.intp]) -> Box:
        """Return the box around some pieces."""
        return np.s_[
            int(self.top[chosen].min()) : int(self.bottom[chosen].max()),
            int(self.left[chosen].min()) : int(self.right[chosen].max()),
        ]

    @cached_property
    def _outline(self) -> NDArray[np.intp]:
        ink, rim = self.ink, self.ink.copy()
        rim[1:-1, 1:-1] &= ~(ink[:-2, 1:-1] & ink[2:, 1:-1] & ink[1:-1, :-2] & ink[1:-1, 2:])
        return np.bincount(self.labels[rim], minlength=len(self.area) + 1)[1:]

    def letters(self, tallest: float) -> NDArray[np.intp]:
        """Return the pieces that have the size and the thin strokes of a letter."""
        thin = self.area <= np.maximum(1.05, self.height / 9) * self._outline
        sized = (self.height >= 6) & (self.height <= tallest) & (self.width <= 1.5 * self.height)
        return np.flatnonzero(thin & sized)


def find_lettering(subsample: Subsample, marks: Marks) -> list[Box]:
    """Return the boxes of the plates and the words in one ink."""
    kinds = _plates(marks), _words(subsample, marks)
    return [box for boxes in kinds if len(boxes) <= _MOST for box in boxes]


def _plates(marks: Marks) -> list[Box]:
    """Upright rectangles with something written on them."""
    extent = marks.height * marks.width
    likely = (marks.height >= 12) & (marks.width >= 12) & (extent < 0.2 * marks.ink.size)
    plates = []
    for index in np.flatnonzero(
        likely & (marks.area > 0.45 * extent) & (marks.area < 0.98 * extent)
    ):
        mark = marks.labels[marks.box(index)] == index + 1
        sides = (
            mark[:2].any(axis=0),
            mark[-2:].any(axis=0),
            mark[:, :2].any(1),
            mark[:, -2:].any(1),
        )
        if min(side.mean() for side in sides) > 0.93 and not mark[2:-2, 2:-2].all():
            plates.append(marks.box(index))
    return plates


def _words(subsample: Subsample, marks: Marks) -> list[Box]:
    """Rows of letters that stand on one line, in an even ink."""
    if marks.ink.mean() > 0.25 or len(marks.area) < 3:
        return []
    letters = marks.letters(0.1 * max(marks.ink.shape))
    letters = letters[np.argsort(marks.left[letters], kind="stable")]
    free = np.ones(len(letters), bool)
    bottom, height = marks.bottom[letters], marks.height[letters]
    words = []
    for first in range(len(letters) if len(letters) < 3000 else 0):
        if not free[first]:
            continue
        level = np.abs(bottom - bottom[first]) <= height[first] // 12
        level &= free & (height < 1.6 * height[first]) & (height > 0.6 * height[first])
        word = [first]
        for other in np.flatnonzero(level[first + 1 :]) + first + 1:
            if marks.left[letters[other]] - marks.right[letters[word[-1]]] > 1.5 * height[first]:
                break
            word.append(int(other))
        if len(word) < 3 or np.count_nonzero(np.abs(height[word] - height[word].max()) <= 1) < 2:
            continue
        box = marks.box(letters[word])
        in_word = np.isin(marks.labels[box], letters[word] + 1)
        colors = subsample.planes[:, box[0], box[1]][:, in_word]
        pure = np.minimum(colors, 1 - colors).min(axis=0) < 0.01
        crowded = marks.ink[box].sum() > 1.6 * in_word.sum()
        if pure.mean() > 0.5 and in_word.mean() > 0.12 and not crowded:
            free[word] = False
            words.append(_with_neighbours(marks, box))
    # Where each grain bears its number, the few long numbers are no captions.
    if words:
        alone = free & (np.abs(height - np.median(height[~free])) <= 1)
        if alone.sum() >= max(20, len(letters) / 2):
            return []
    return words


def _with_neighbours(marks: Marks, box: Box) -> Box:
    """Take in the signs and the letters with tails that stand beside a word."""
    rows, columns = box
    size = rows.stop - rows.start
    beside = (marks.top >= rows.start - size / 3) & (marks.bottom <= rows.stop + size / 2)
    beside &= (marks.left >= columns.start - 2 * size) & (marks.right <= columns.stop + 3 * size)
    return marks.box(np.flatnonzero(beside))


def without_numbers(lines: Mask) -> tuple[Mask, int]:
    """Remove the numbers written in an outline drawing. Also return their height, or 0 if none.

    They are told from stray bits of line by being many, and all of one height.
    """
    marks = Marks(lines)
    letters = marks.letters(60)
    if len(letters) < 10:
        return lines, 0
    height = int(np.bincount(marks.height[letters]).argmax())
    alike = np.abs(marks.height - height) <= height // 10
    digits = np.intersect1d(letters, np.flatnonzero(alike))
    bent = marks.area[digits] > 1.5 * height
    if len(digits) < max(10, 0.5 * len(letters)) or bent.mean() < 0.5:
        return lines, 0
    written = np.r_[False, alike & (marks.width <= 4 * height)][marks.labels]
    if written.sum() > 0.8 * lines.sum():  # they are the outlines themselves, of even particles
        return lines, 0
    return lines & ~written, height
