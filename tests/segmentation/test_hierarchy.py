import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_grains.segmentation.boundaries.hierarchy import Hierarchy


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


@pytest.mark.parametrize(
    ("line", "sureness", "kept"), [(0.95, 5, True), (0.6, 5, False), (0.95, 1, False)]
)
def test_a_sliver_needs_more_evidence_than_a_grain(line, sureness, kept):
    fragments = np.repeat([[1] * 30 + [2] * 30 + [3] * 30], 30, axis=0).astype(np.int32)
    fragments[10:16, 57:63] = 4
    flat = fragments.ravel()

    def strength(a, b):
        return np.where((flat[a] == 4) | (flat[b] == 4), line, 0.6)

    sure = np.float32([0, 1, 1, 1, sureness])
    assert Hierarchy(fragments, strength, lambda: None, sure).labels(0.5, 10).max() == 3 + kept
    assert Hierarchy(fragments, strength, lambda: None, sure).labels(0.08, 10).max() == 4
