"""One doubtful place as it is shown to a person, and what an answer does to the labels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage as ndi

from napari_grains.arrays import Integers, Mask
from napari_grains.measurement.pixel_kinds import PixelKinds
from napari_grains.review.answers import Answer, Pixel, Question
from napari_grains.review.candidates import Candidates, Change, PieceLabels
from napari_grains.review.error_model import clues
from napari_grains.segmentation import edits
from napari_grains.segmentation.edits import Edit

_QUESTIONS = {"boundary": "Is this line a boundary?", "pore": "Is this a pore or matrix?"}


@dataclass(frozen=True, eq=False)
class DoubtfulPlace:
    """A line that may be a boundary, or an area that may be pore.

    Attributes
    ----------
    kind : {"boundary", "pore"}
    now : bool
        What the labels say at present.
    points : tuple of (row, column)
        One on either side of the line, or one in the area. With `kind` they name the place.
    outline : (2, n) int
        The rows and columns of the line, or of the area's rim.
    sides : tuple of (2, n) int
        The rows and columns of the area, or of what lies on either side of the line.
    effect : float
        By what share the mean diameter would change if the labels were wrong here.
    chance : float
        How likely that is.
    clues : tuple of float
        What that was judged by.
    """

    kind: Question
    now: bool
    points: tuple[Pixel, ...]
    outline: Integers
    sides: tuple[Integers, ...]
    effect: float
    chance: float
    clues: tuple[float, ...]

    @property
    def question(self) -> str:
        return _QUESTIONS[self.kind]

    @property
    def box(self) -> tuple[int, int, int, int]:
        """The top, left, bottom and right of a view of the place. It may pass the image's edge."""
        shown = np.c_[self.outline, min(self.sides, key=np.size)]
        low, high = shown.min(axis=1), shown.max(axis=1) + 1
        half = max(int((high - low).max()), int(np.sqrt(max(map(np.size, self.sides)) / 2)), 24)
        row, column = ((low + high) // 2).tolist()
        return row - half, column - half, row + half, column + half


def place_of(
    pieces_now: PieceLabels,
    found: Candidates,
    index: int,
    kinds: PixelKinds,
    effect: float,
    chance: float,
) -> DoubtfulPlace | None:
    """Return a candidate with its pixels, or None if the brush has left nothing to ask about."""
    evidence, change = pieces_now.evidence, Change(found.change[index])
    grains = [int(label) for label in found.grains[index] if label]
    piece = int(found.piece[index])
    involved = np.isin(pieces_now.labels[pieces_now.grain], grains) if grains else [piece]
    boxes = evidence.boxes[:, involved]
    top, left = np.maximum(boxes[:2].min(axis=1) - 2, 0).tolist()
    bottom, right = (boxes[2:].max(axis=1) + 2).tolist()
    labels = kinds.labels[top:bottom, left:right]
    pieces = evidence.painted(top, left, labels.shape)
    if change == Change.SPLIT:
        part = np.isin(pieces, pieces_now.cluster(piece, int(found.depth[index])))
        sides = [(labels == grains[0]) & part, (labels == grains[0]) & ~part]
    elif change == Change.TO_GRAIN:
        sides = [(pieces == piece) & (labels == 0)]
        if kinds.mask is not None:
            sides[0] &= ~kinds.mask[top:bottom, left:right]
    else:
        sides = [labels == label for label in grains]

    def pixels(mask: Mask) -> Integers:
        return np.add(np.nonzero(mask), [[top], [left]], dtype=np.intp)

    if len(sides) == 2:
        shores = [side & ndi.binary_dilation(other) for side, other in (sides, sides[::-1])]
        outline, marked = pixels(shores[0] | shores[1]), [pixels(shore) for shore in shores]
    else:
        outline, marked = pixels(sides[0] & ~ndi.binary_erosion(sides[0])), [pixels(sides[0])]
    if not outline.size:
        return None
    centre, points = marked[0].mean(axis=1), []
    for area in marked:
        centre = area[:, np.square(area - centre[:, None]).sum(axis=0).argmin()]
        points.append((int(centre[0]), int(centre[1])))
    kind: Question = "boundary" if len(sides) == 2 else "pore"
    now = change in (Change.MERGE, Change.TO_GRAIN)
    hints = tuple(clues(found, evidence.smallest)[index].round(3).tolist())
    return DoubtfulPlace(
        kind, now, tuple(points), outline, tuple(map(pixels, sides)), effect, chance, hints
    )


def answered(place: DoubtfulPlace, yes: bool, kinds: PixelKinds) -> tuple[Edit, Answer]:
    """Return the edit of `kinds.labels` that an answer asks for, and the answer to keep.

    The edit is empty if the answer confirms the labels.
    """
    labels, answer = kinds.labels, Answer(place.kind, place.points, yes, place.now, place.clues)
    rows, columns = place.sides[0]
    value = int(labels.max()) + 1
    if yes == place.now:
        rows, columns = rows[:0], columns[:0]
    elif place.kind == "pore" and yes:
        value = 0
    elif place.kind == "pore" and not _lies_in_matrix(place, kinds):
        return edits.to_grain(labels, place.points[0], kinds.mask), answer
    elif place.kind == "boundary" and not yes:
        return edits.merge(labels, [int(labels[point]) for point in place.points]), answer
    return Edit(rows, columns, np.full(rows.size, value, labels.dtype)), answer


def _lies_in_matrix(place: DoubtfulPlace, kinds: PixelKinds) -> bool:
    """Whether much of an area's surroundings is pore too, so that it is no pore of its own."""
    steps = np.array([[[2], [0]], [[-2], [0]], [[0], [2]], [[0], [-2]]])
    shape = np.array(kinds.labels.shape)[:, None]
    around = np.clip(np.hstack(list(place.outline + steps)), 0, shape - 1)
    beyond = ~np.isin(shape[1] * around[0] + around[1], [shape[1, 0], 1] @ place.sides[0])
    empty = kinds.labels[around[0][beyond], around[1][beyond]] == 0
    return bool(empty.sum() > 0.4 * empty.size)
