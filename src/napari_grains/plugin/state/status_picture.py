"""A code for each pixel, from which the canvas colours a section."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage as ndi

from napari_grains.analysis.count import Count

Picture: TypeAlias = NDArray[np.uint8]
Style: TypeAlias = Literal["outlines", "filled", "size", "phases"]

CLEAR = 0
RANKED = ("", "counted", "excluded", "below-limit", "censored")
"""A grain's code is 1 + its place here. A boundary takes the later status of its two sides."""
MASKED = len(RANKED) + 1
PORE, BOUNDARY, CASING = MASKED + 1, MASKED + 2, MASKED + 3
"""A dark casing runs beside each outline and stripe, so that they show on any picture."""
GAINED, LOST = CASING + 1, CASING + 2
FIRST_SIZE, N_SIZES = LOST + 1, 24
FIRST_PHASE, N_PHASES = FIRST_SIZE + N_SIZES, 7
N_CODES = FIRST_PHASE + N_PHASES
_SCREEN_PIXELS = 560  # across which a whole section is usually seen


def status_picture(counted: Count, style: Style = "outlines", weight: float = 1.0) -> Picture:
    """Return the grains' statuses along their outlines or all over, or their sizes or phases.

    `weight` scales the width of the outlines.
    """
    profiles, statuses = counted.profiles, counted.statuses()
    runs, labels = profiles.runs, profiles.labels
    codes = sum((statuses == status) * code for code, status in enumerate(RANKED, 1))
    if style == "size":  # one that runs off the image has no size
        low, high = np.log(size_range(counted))
        share = (np.log(profiles.diameter) - low) / max(high - low, 1e-9)
        classes = np.clip(share * N_SIZES, 0, N_SIZES - 1).astype(int)
        codes = np.where(profiles.at_edge, CLEAR, FIRST_SIZE + classes)
    values = np.asarray(codes, dtype=np.uint8)[profiles.owners(runs)]
    steps = np.zeros(labels.size + 1, np.uint8)
    steps[runs.row * labels.shape[1] + runs.start] = values
    steps[runs.row * labels.shape[1] + runs.stop] -= values
    filled = np.cumsum(steps[:-1], dtype=np.uint8).reshape(labels.shape)
    picture = np.zeros_like(filled) if style == "outlines" else filled
    if style == "phases":
        phases = counted.phase_map
        table = np.r_[CLEAR, FIRST_PHASE + np.arange(255) % N_PHASES].astype(np.uint8)
        picture = table[phases.codes] if phases else np.zeros_like(filled)
    if counted.mask is not None:
        picture[counted.mask] = MASKED
    if counted.settings.measure == "grains" and (runs.stop - runs.start).sum() < labels.size:
        _hatch(picture, counted.kinds.pores() & (picture == CLEAR))
    typical = float(np.median(profiles.diameter)) / profiles.pixel[0]
    return _with_boundaries(
        picture, labels, typical, filled if style == "outlines" else None, weight
    )


def bare_outlines(labels: NDArray[np.integer]) -> Picture:
    """Return the outlines of labels that could not be counted."""
    return _with_boundaries(
        np.zeros(labels.shape, np.uint8), labels, 30, np.ones_like(labels, np.uint8)
    )


def size_range(counted: Count) -> tuple[float, float]:
    """Return the diameters at the two ends of the colour scale."""
    profiles = counted.profiles
    whole = profiles.diameter[~profiles.at_edge]
    low, high = np.quantile(whole if whole.size else profiles.diameter, (0.02, 1))
    return float(low), float(high)


def _hatch(picture: Picture, pores: NDArray[np.bool_]) -> None:
    """Stripes tell a pore from a grain, and leave its colour: they are light beside dark."""
    rows, columns = picture.shape
    width = max(1, round(max(rows, columns) / _SCREEN_PIXELS))
    period = np.repeat(np.array([PORE, CASING, *[CLEAR] * 6], np.uint8), width)
    stripes = sliding_window_view(np.resize(period, rows + columns - 1), columns)
    np.copyto(picture, stripes, where=pores)


def _with_boundaries(
    picture: Picture,
    labels: NDArray[np.integer],
    diameter: float,
    codes: Picture | None,
    weight: float = 1.0,
) -> Picture:
    """Draw lines thick enough to show when zoomed out, yet thin beside a grain's `diameter`."""
    width = max(1, min(round(1.2 * max(labels.shape) / _SCREEN_PIXELS), int(diameter / 8)))
    width = max(1, round(weight * width + 0.01))
    if codes is not None and diameter > 8 * width:
        _draw_lines(picture, labels, width + 2 * max(width // 2, 1), CASING)
    _draw_lines(picture, labels, width, BOUNDARY if codes is None else codes)
    return picture


def change_picture(now: NDArray[np.integer], then: NDArray[np.integer]) -> Picture:
    """Return the outlines that new labels would keep, add and take away."""
    width = max(1, round(1.2 * max(now.shape) / _SCREEN_PIXELS))
    old, new = np.zeros((2, *now.shape), np.uint8)
    _draw_lines(old, now, width + 1, 1)
    _draw_lines(new, then, width + 1, 1)
    near_old, near_new = ndi.maximum_filter(old, 3), ndi.maximum_filter(new, 3)
    choices = [new > near_old, old > near_new, old > 0]
    return np.select(choices, [GAINED, LOST, CASING], CLEAR).astype(np.uint8)


def _draw_lines(
    picture: Picture, labels: NDArray[np.integer], width: int, code: int | Picture
) -> None:
    """With a picture for `code`, a line takes the higher code of its two sides."""
    width = min(width, min(labels.shape) - 1)
    before = width // 2
    for turn in (np.asarray, np.transpose) if width else ():
        turned, band = turn(labels), turn(picture)[before : before - width]
        differs = turned[width:] != turned[:-width]
        line = (
            code if isinstance(code, int) else np.maximum(turn(code)[width:], turn(code)[:-width])
        )
        np.copyto(band, line, where=differs, casting="unsafe")
