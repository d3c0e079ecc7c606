"""A code for each pixel, from which the canvas colours a section."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from napari_grains.analysis.count import Count
from napari_grains.measurement.sampling import STATUSES

Picture: TypeAlias = NDArray[np.uint8]
_MASKED, BOUNDARY = len(STATUSES) + 1, len(STATUSES) + 2
_SCREEN_PIXELS = 700  # across which a whole section is usually seen


def status_picture(counted: Count) -> Picture:
    """Return 0 for a clear pixel, 1 + its grain's place in STATUSES, or a mask's or line's code."""
    profiles, statuses = counted.profiles, counted.statuses()
    runs, labels = profiles.runs, profiles.labels
    codes = sum((statuses == status) * code for code, status in enumerate(STATUSES, 1))
    values = np.asarray(codes, dtype=np.uint8)[profiles.owners(runs)]
    steps = np.zeros(labels.size + 1, np.uint8)
    steps[runs.row * labels.shape[1] + runs.start] = values
    steps[runs.row * labels.shape[1] + runs.stop] -= values
    picture = np.cumsum(steps[:-1], dtype=np.uint8).reshape(labels.shape)
    if counted.mask is not None:
        picture[counted.mask] = _MASKED
    typical = float(np.median(profiles.diameter)) / profiles.pixel[0]
    return with_boundaries(picture, labels, typical)


def with_boundaries(picture: Picture, labels: NDArray[np.integer], diameter: float) -> Picture:
    """Draw lines thick enough to show when zoomed out, yet thin beside a grain's `diameter`."""
    width = max(1, min(round(1.3 * max(labels.shape) / _SCREEN_PIXELS), int(diameter / 10)))
    width = min(width, min(labels.shape) - 1)
    if width:
        before = width // 2
        picture[before : before - width][labels[width:] != labels[:-width]] = BOUNDARY
        picture[:, before : before - width][labels[:, width:] != labels[:, :-width]] = BOUNDARY
    return picture
