"""Expected values come from the moment relations for sections of spheres."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import regionprops_table

from napari_grains.errors import GrainsError
from napari_grains.simulation import simulate_bubbly_ice, simulate_spheres


def central_profiles(labels, guard):
    """Select by centroid, which favours no size."""
    table = regionprops_table(labels, properties=("area", "centroid", "bbox"))
    keep = np.ones(len(table["area"]), bool)
    for axis, side in enumerate(labels.shape):
        keep &= abs(table[f"centroid-{axis}"] - side / 2) < side / 2 - guard
    return {name: column[keep] for name, column in table.items()}


def test_crowded_profiles_have_the_moments_of_an_unbiased_sample():
    section = simulate_spheres((2400, 2400), mean_diameter=16, spread=0.4, area_fraction=0.5, rng=0)
    y = 2 * np.sqrt(central_profiles(section.labels, 60)["area"] / np.pi)
    assert y.mean() == pytest.approx(
        np.pi / 4 * 16 * 1.16, rel=0.015
    )  # E(D²)/E(D) = mean (1 + CV²)
    assert np.mean(y**2) == pytest.approx(2 / 3 * 16**2 * 1.16**3, rel=0.03)
    assert np.mean(section.labels > 0) == pytest.approx(0.5, abs=0.015)


def test_the_edge_is_covered_like_the_middle():
    covered = np.mean(
        [
            simulate_spheres((40, 40), mean_diameter=12, spread=0.3, rng=seed).labels > 0
            for seed in range(300)
        ],
        axis=0,
    )
    edges = [covered[0], covered[-1], covered[:, 0], covered[:, -1], covered[20]]
    assert np.mean(edges, axis=1) == pytest.approx(0.3, abs=0.03)


def test_flattened_spheres_keep_their_volume():
    section = simulate_spheres((1500, 1500), mean_diameter=30, spread=0, compression=0.5, rng=1)
    table = central_profiles(section.labels, 30)
    heights, widths = table["bbox-2"] - table["bbox-0"], table["bbox-3"] - table["bbox-1"]
    assert heights.sum() / widths.sum() == pytest.approx(0.5, abs=0.01)
    # The largest profile goes through a centre: an ellipsoid's volume is 2/3 of area times depth.
    volume = 2 / 3 * table["area"].max() * widths.max()
    assert volume == pytest.approx(np.pi / 6 * 30**3, rel=0.03)
    assert section.truth.volume_weighted_mean_volume == pytest.approx(np.pi / 6 * 30**3)
    largest = 2 * np.sqrt(table["area"].max() / np.pi)
    assert section.truth.mean_diameter == pytest.approx(largest, rel=0.01)


def test_truth_matches_a_population_drawn_directly():
    truth = simulate_spheres((10, 10), mean_diameter=20, spread=0.25, rng=0).truth
    d = np.random.default_rng(0).lognormal(np.log(truth.median_diameter), 0.24622, 10**6)
    assert (d.mean(), d.std() / d.mean()) == pytest.approx((20, 0.25), rel=0.005)
    expected = np.pi / 6 * np.sum(d**6) / np.sum(d**3)
    assert truth.volume_weighted_mean_volume == pytest.approx(expected, rel=0.01)


@given(st.integers(1, 80), st.integers(1, 80), st.floats(0, 0.7), st.integers(0, 99))
def test_labels_have_no_gaps_and_fit_their_spheres(rows, columns, spread, seed):
    first, again = (
        simulate_spheres((rows, columns), mean_diameter=12, spread=spread, rng=seed) for _ in "ab"
    )
    np.testing.assert_array_equal(first.labels, again.labels)
    areas = np.bincount(first.labels.ravel())[1:]
    assert len(areas) == len(first.diameters) - 1
    assert np.all(areas > 0)
    assert np.all(2 * np.sqrt(areas / np.pi) < first.diameters[1:] + 1)


@pytest.mark.parametrize(
    "bad", [{"mean_diameter": 0}, {"spread": -1}, {"area_fraction": 0.9}, {"compression": np.nan}]
)
def test_impossible_settings_are_named(bad):
    with pytest.raises(GrainsError, match=next(iter(bad))):
        simulate_spheres((50, 50), **{"mean_diameter": 10, "spread": 0.2} | bad)


def test_bubbly_ice_is_its_grains_less_its_bubbles():
    ice = simulate_bubbly_ice(
        (500, 500), mean_diameter=45, spread=0.2, bubble_diameter=8, porosity=0.2, rng=0
    )
    assert np.array_equal(ice.labels == 0, ice.pores.labels > 0)
    assert (ice.labels == 0).mean() == pytest.approx(0.2, abs=0.015)
    assert np.array_equal(np.unique(ice.labels), np.arange(len(ice.diameters)))
    # A point in the ice lies in a grain in proportion to its volume.
    volumes = np.pi / 6 * ice.diameters[ice.labels[ice.labels > 0]] ** 3
    assert volumes.mean() == pytest.approx(ice.truth.volume_weighted_mean_volume, rel=0.12)
