"""Pores as objects to be measured."""

import numpy as np
from numpy.typing import NDArray

from napari_grains.segmentation.boundaries.hierarchy import Hierarchy
from napari_grains.segmentation.drawings.tracing import read_particles
from napari_grains.segmentation.threads import tile_threads


def label_pores(pores: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Number the pores of a mask, and part round ones that touch at their neck.

    Parameters
    ----------
    pores : (H, W) bool
        True within pores.

    Returns
    -------
    (H, W) int32
        One number for each pore, from 1, and 0 elsewhere.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.segmentation import label_pores
    >>> y, x = np.indices((40, 60))
    >>> touching = (np.hypot(y - 20, x - 20) < 11) | (np.hypot(y - 20, x - 40) < 11)
    >>> int(label_pores(touching).max())
    2
    """
    if not pores.any():
        return np.zeros(pores.shape, np.int32)
    with tile_threads():
        tree = read_particles(pores, pores, lambda fraction: None).source
    assert isinstance(tree, Hierarchy)
    return tree.labels(0.5, 0)
