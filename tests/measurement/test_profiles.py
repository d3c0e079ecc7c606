import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure, segmentation

import napari_grains as ng
from napari_grains.measurement.cleaning import clean
from napari_grains.simulation import simulate_grains, simulate_spheres


@pytest.fixture(scope="module")
def grains():
    return simulate_grains((300, 300), mean_diameter=28, spread=0.2, rng=0).labels


@given(st.integers(0, 10**6))
def test_sizes_agree_with_scikit_image_for_oblong_pixels(counted, seed):
    labels = 7 * measure.label(np.random.default_rng(seed).integers(1, 4, (15, 20)))
    profiles = counted(labels, pixel_size="2 x 3 um").profiles
    regions = measure.regionprops(labels, spacing=(3, 2))
    assert profiles.label.tolist() == [r.label for r in regions]
    assert profiles.diameter == pytest.approx([r.equivalent_diameter_area for r in regions])
    assert profiles.height == pytest.approx([3 * r.image.shape[0] for r in regions])
    assert profiles.width == pytest.approx([2 * r.image.shape[1] for r in regions])


@given(st.integers(0, 10**6))
def test_each_piece_of_a_label_is_a_profile(seed):
    noise = np.random.default_rng(seed).integers(1, 6, (12, 12))
    cleaned, _, notes = clean(noise, None)
    pieces = measure.label(noise)
    assert (
        len(set(zip(cleaned.flat, pieces.flat, strict=True)))
        == np.unique(cleaned).size
        == pieces.max()
    )
    assert "several pieces" in notes[0]
    assert np.array_equal(clean(cleaned, None)[0], cleaned)


@pytest.mark.parametrize("kind", ["one pixel", "two pixels", "binary", "watershed"])
def test_boundary_lines_take_no_area(grains, kind):
    lines = segmentation.find_boundaries(grains)
    if kind != "two pixels":
        lines = (grains != np.roll(grains, 1, 0)) | (grains != np.roll(grains, 1, 1))
    lined = ~lines if kind == "binary" else np.where(lines, 0, grains)
    if kind == "watershed":
        lined = segmentation.watershed(lines, np.where(lines, 0, grains), watershed_line=True)
    settings = ng.Settings(min_diameter="8 px", family="lognormal")
    found, truth = (ng.analyze(None, settings, labels=a) for a in (lined, grains))
    assert found.fit.mean_diameter == pytest.approx(truth.fit.mean_diameter, rel=0.015)
    assert found.planar.grain_area_fraction > 0.99
    for name in ("mean_intercept_horizontal", "mean_intercept_vertical"):
        assert getattr(found.planar, name) == pytest.approx(getattr(truth.planar, name), rel=0.03)
    assert np.array_equal(clean(found.labels, None)[0], found.labels)


def test_holes_and_the_matrix_stay_empty(grains):
    holed = grains.copy()
    holed[100:110, 100:110] = holed[50, 50] = holed[::17, ::23] = 0
    assert np.array_equal(clean(holed, None)[0] == 0, holed == 0)
    loose = simulate_spheres(
        (300, 300), mean_diameter=14, spread=0.3, area_fraction=0.45, rng=0
    ).labels
    assert np.array_equal(clean(loose, None)[0], loose)


def test_huge_label_values_are_kept_apart():
    labels = np.array([[2**40, 2**40 + 1], [2**40, 2**32 + 2**40]])
    assert clean(labels, None)[0].tolist() == [[1, 2], [1, 3]]


@pytest.mark.parametrize("labels", [[[0.5, 1.0]], [[-1, 2]], [[np.nan, 1]], np.ones((2, 2, 2))])
def test_what_is_no_label_image_is_refused(labels):
    with pytest.raises(ng.GrainsError, match="Labels must"):
        clean(labels, None)
