"""Pores as objects to be measured."""

import numpy as np
from numpy.typing import NDArray

from napari_grains.segmentation.hierarchy import Hierarchy
from napari_grains.segmentation.threads import own_threads
from napari_grains.segmentation.tracing import read_particles


def label_pores(pores: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Number the pores of an (H, W) mask from 1, and part round ones that touch at their neck."""
    if not pores.any():
        return np.zeros(pores.shape, np.int32)
    with own_threads():
        tree = read_particles(pores, pores, lambda fraction: None).source
    assert isinstance(tree, Hierarchy)
    return tree.labels(0.5, 0)
