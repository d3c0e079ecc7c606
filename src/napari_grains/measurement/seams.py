"""Labels that were made tile by tile and not joined again."""

import numpy as np

from napari_grains.arrays import Labels
from napari_grains.doubts import Doubt, check

_CUT = 0.5  # share of a line's grain pixels whose label ends there; elsewhere it is 1/intercept
_TIMES_USUAL = 4.0
_LEAST_GRAINS = 4  # one straight boundary between a few grains is natural
_LEAST_TILE = 3  # in mean intercepts; straight lines that lie closer are the grains' own shape


def seam_doubts(labels: Labels) -> list[Doubt]:
    """Say when many grains end on one row or column of pixels."""
    places = [
        f"{axis} = {at}" for axis, view in (("x", labels.T), ("y", labels)) for at in _seams(view)
    ]
    if not places:
        return []
    text = (
        f"Many grains are cut along straight seams ({', '.join(places[:4])}), as when tiles are "
        "labelled apart, so the sizes are too small; stitch the tiles' labels, or merge the cut "
        "grains."
    )
    return [check("tile-seams", text)]


def _seams(labels: Labels) -> list[int]:
    if len(labels) < 3:
        return []
    both = (labels[1:] > 0) & (labels[:-1] > 0)
    ends = both & (labels[1:] != labels[:-1])
    share = ends.sum(axis=1) / np.maximum(both.sum(axis=1), 1)
    usual = ends.sum() / max(both.sum(), 1)
    rows = [
        int(row) + 1
        for row in np.flatnonzero(share > max(_CUT, _TIMES_USUAL * usual))
        if np.unique(labels[row][ends[row]]).size >= _LEAST_GRAINS
    ]
    return rows if len(rows) * _LEAST_TILE <= max(usual * len(labels), _LEAST_TILE) else []
