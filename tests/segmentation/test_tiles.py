"""The parts that work in pieces give what a plain computation on the whole gives."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_grains.segmentation.network import unet
from napari_grains.segmentation.network.rescaling import resize_labels
from napari_grains.segmentation.watershed import depth, flood, spread


def ignore(*_):
    pass


@pytest.mark.parametrize("shape", [(37, 41), (1, 1), (8, 400), (203, 6)])
def test_convolution_equals_scipy(shape):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, *shape, 3)).astype(np.float32)
    bias, skip = np.float32([1, -2]), rng.normal(size=(2, *shape, 2)).astype(np.float32)
    kernel = rng.normal(size=(3, 3, 3, 2)).astype(np.float32)
    found = unet.convolve(x, kernel.reshape(27, 2), bias, skip)
    for out in range(2):
        parts = [
            ndi.correlate(x[..., c], kernel[None, ..., c, out], mode="constant") for c in range(3)
        ]
        right = np.maximum(sum(parts) + bias[out] + skip[..., out], 0)
        np.testing.assert_allclose(found[..., out], right, atol=1e-4)


def test_distances_do_not_show_the_tiles():
    labels = np.zeros((40, 1100), np.int32)
    labels[20, 10::45] = np.arange(1, 26)
    distance, nearest = ndi.distance_transform_edt(labels == 0, return_indices=True)
    np.testing.assert_allclose(depth(labels == 0, 25, ignore), np.minimum(distance, 25), rtol=1e-6)
    assert np.array_equal(spread(labels, 25, ignore), labels[tuple(nearest)] * (distance <= 25))


def test_basins_run_on_across_tiles():
    relief = np.abs(np.arange(1100, dtype=np.float32) % 25 - 12)[None].repeat(8, axis=0)
    assert (flood(relief, relief == 0, ignore) == np.arange(1100) // 25 + 1).all()


def test_enlarged_labels_have_a_straight_diagonal():
    y, x = np.indices((12, 12))
    large = resize_labels((1 + (x > y)).astype(np.int32), (96, 96), ignore)
    edge = (large == 1).sum(axis=1) - np.arange(96)
    assert np.ptp(edge[8:-12]) <= 2  # repeating the pixels would give steps of 8
