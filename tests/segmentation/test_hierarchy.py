import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_grains.segmentation.hierarchy import Hierarchy


def one_pair_at_a_time(fragments, relief, threshold):
    """Average linkage written the slow and obvious way."""
    labels = fragments.copy()
    while True:
        borders = {}
        for image, values in ((labels, relief), (labels.T, relief.T)):
            for y, x in np.argwhere(image[1:] != image[:-1]):
                pair = tuple(sorted(image[y : y + 2, x]))
                borders.setdefault(pair, []).append(values[y : y + 2, x].mean())
        weakest = min(borders, key=lambda pair: np.mean(borders[pair]), default=None)
        if weakest is None or np.mean(borders[weakest]) >= threshold:
            return labels
        labels[labels == weakest[1]] = weakest[0]


def build(seed):
    fragments = np.arange(1, 31, dtype=np.int32).reshape(5, 6).repeat(2, 0).repeat(2, 1)
    relief = np.random.default_rng(seed).random(fragments.shape)
    tree = Hierarchy(fragments, lambda a, b: (relief.flat[a] + relief.flat[b]) / 2, lambda: None)
    return fragments, relief, tree


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0.2, 0.7))
def test_a_cut_equals_merging_one_pair_at_a_time(seed, threshold):
    fragments, relief, tree = build(seed)
    found, expected = tree.labels(threshold, 0), one_pair_at_a_time(fragments, relief, threshold)
    pairs = set(zip(found.flat, expected.flat, strict=True))
    assert len(pairs) == found.max() == len(np.unique(expected))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0, 0.6), st.floats(0, 120))
def test_small_grains_join_a_neighbour_and_lose_no_pixel(seed, threshold, min_area):
    area = np.bincount(build(seed)[2].labels(threshold, min_area).ravel())
    assert area[0] == 0
    assert area[1:].min() >= max(min_area, 1)


def test_a_small_grain_with_no_neighbour_is_dropped():
    fragments = np.array([[1, 0, 2, 2, 2]], np.int32)
    tree = Hierarchy(fragments, lambda a, b: np.ones(len(a)), lambda: None)
    assert tree.labels(0.5, 2).tolist() == [[0, 0, 1, 1, 1]]
