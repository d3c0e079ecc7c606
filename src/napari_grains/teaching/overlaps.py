"""How two label images lie on each other."""

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats


def overlaps(
    one: NDArray[np.integer], other: NDArray[np.integer]
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Return the pairs of labels that share pixels, and how many, counted run by run."""
    one, other = one.ravel(), other.ravel()
    starts = np.flatnonzero(np.r_[True, (one[1:] != one[:-1]) | (other[1:] != other[:-1])])
    n = int(other.max()) + 1
    keys, where = np.unique(one[starts].astype(np.intp) * n + other[starts], return_inverse=True)
    return keys // n, keys % n, np.bincount(where, np.diff(starts, append=one.size)).astype(float)
