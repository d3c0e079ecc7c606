"""The scale bar that is burnt into a picture."""

from typing import NamedTuple

import numpy as np

from napari_grains.arrays import Mask
from napari_grains.readers.images.data_bars import distance_from
from napari_grains.segmentation.specimen.lettering import Marks
from napari_grains.segmentation.specimen.subsample import Subsample
from napari_grains.segmentation.views import Views
from napari_grains.segmentation.watershed import Box

Ends = tuple[tuple[float, float], tuple[float, float]]
"""Two (x, y) points in pixels; the centre of the top left pixel is (0, 0)."""


class Bar(NamedTuple):
    """A level stroke in a sketch: where it starts and stops, and the box around it."""

    row: float
    start: float
    stop: float
    ticked: bool
    box: Box


def find_bar(subsample: Subsample, inks: list[Marks], outside: Mask) -> Bar | None:
    """Return the one level stroke of even ink that stands free, or None if none is clear.

    One that lies `outside` the specimen comes first, and there any colour will do.
    """
    bars = [bar for marks in inks for bar in _bars(subsample, marks)]
    apart = [bar for bar in bars if outside[bar.box].all()]
    if outside.any() and not apart:
        ground = np.median(subsample.planes[:, outside][:, ::7], axis=1)
        apart = _bars(subsample, Marks(outside & (distance_from(subsample.planes, ground) > 0.25)))
    bars = sorted(apart or bars, key=lambda bar: bar.start - bar.stop)
    lengths = [bar.stop - bar.start for bar in bars]
    return bars[0] if bars and (len(bars) == 1 or lengths[0] > 1.5 * lengths[1]) else None


def with_caption(bar: Bar, inks: list[Marks]) -> Box:
    """Return the box that holds the bar and the letters near it."""
    rows, columns = box = bar.box
    for marks in inks:
        reach = 0.06 * max(marks.ink.shape)
        near = (marks.top > rows.start - reach) & (marks.bottom < rows.stop + reach)
        near &= (marks.left > columns.start - reach / 2) & (marks.right < columns.stop + reach / 2)
        letters = np.intersect1d(np.flatnonzero(near), marks.letters(reach))
        if len(letters) > 1:
            box = _around(box, marks.box(letters))
    return box


def _around(one: Box, other: Box) -> Box:
    rows, columns = (
        slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(one, other, strict=True)
    )
    return rows, columns


def ends_of(bar: Bar, field: Views, step: int) -> Ends:
    """Return the ends in the picture's own pixels."""
    row, ends = round(bar.row) * step, [bar.start * step, bar.stop * step]
    if step > 1 and not bar.ticked:
        for side, end in enumerate(ends):
            left = max(0, round(end) - step)
            line = field.pictures[0][row, left : round(end) + step + 1].astype(float)
            if len(line) > 1:
                ends[side] = left + 0.5 + int(np.abs(np.diff(line, axis=0)).sum(axis=1).argmax())
    return (float(ends[0]), bar.row * step), (float(ends[1]), bar.row * step)


def _bars(subsample: Subsample, marks: Marks) -> list[Bar]:
    height, width = marks.ink.shape
    likely = (marks.width >= max(16, 0.015 * width)) & (marks.width < 0.8 * width)
    likely &= (marks.width >= 2 * marks.height) & (marks.height < max(12, 0.06 * height))
    likely &= (marks.left > 0) & (marks.right < width) & (marks.top > 0) & (marks.bottom < height)
    strokes = [_stroke(subsample, marks, index) for index in np.flatnonzero(likely)]
    bars: list[Bar] = []
    for bar in sorted((bar for bar in strokes if bar), key=lambda bar: (bar.row, bar.start)):
        # Some instruments write the length in a gap in the middle of the bar.
        last, length = bars[-1] if bars else None, bar.stop - bar.start
        if (
            last
            and last.row == bar.row
            and abs(last.stop - last.start - length) < 0.25 * length
            and bar.start - last.stop < 2 * length
        ):
            box = _around(last.box, bar.box)
            bars[-1] = Bar(bar.row, last.start, bar.stop, bar.ticked, box)
        else:
            bars.append(bar)
    return [bar for bar in bars if bar.stop - bar.start >= max(20, 0.03 * width)]


def _stroke(subsample: Subsample, marks: Marks, index: np.intp) -> Bar | None:
    rows, columns = box = marks.box(index)
    stroke = marks.labels[box] == index + 1
    full = np.flatnonzero(stroke.mean(axis=1) > 0.93)
    if not len(full) or np.ptp(full) >= len(full) or stroke.shape[1] < 4 * len(full):
        return None
    # Beside the stroke there may be ticks and a row of blur, but no body.
    shares = np.delete(stroke.mean(axis=1), full)
    if ((shares > 0.25) & (shares < 0.8)).any() or (shares > 0.25).sum() > 2:
        return None
    middle = rows.start + int(full[len(full) // 2])
    line = subsample.planes[:, middle, columns]
    color = np.median(line, axis=1)
    if np.percentile(distance_from(line, color), 75) > 0.05:
        return None
    beside = np.clip([rows.start + full[0] - 2, rows.start + full[-1] + 2], 0, len(marks.ink) - 1)
    contrast = np.median(distance_from(subsample.planes[:, beside, columns], color), axis=1)
    if contrast.min() < max(0.15, 0.4 * contrast.max()):
        return None

    start, stop = columns.start - 0.5, columns.stop - 0.5
    ticks = np.flatnonzero(stroke.sum(axis=0) > len(full) + 2)
    first, last = ticks[ticks < 0.1 * stroke.shape[1]], ticks[ticks > 0.9 * stroke.shape[1]]
    if len(first) and first[0] <= 1:  # the length runs between the middles of the ticks
        start = columns.start + float(first[first - first[0] == np.arange(len(first))].mean())
    if len(last) and last[-1] >= stroke.shape[1] - 2:
        stop = columns.start + float(last[last[-1] - last == np.arange(len(last))[::-1]].mean())

    return Bar(rows.start + float(full.mean()), start, stop, bool(len(ticks)), box)
