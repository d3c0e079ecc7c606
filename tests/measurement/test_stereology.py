import math

import numpy as np
import pytest
from scipy import ndimage

import napari_grains as ng
from napari_grains.measurement.compression import compression
from napari_grains.measurement.intercepts import completed_cubes
from napari_grains.measurement.planar import astm_g_from_count, astm_g_from_intercept
from napari_grains.simulation import Tessellation, simulate_spheres


@pytest.fixture(scope="module")
def block():
    return Tessellation(mean_diameter=30, spread=0.25, compression=0.7, n_cells=1500, rng=0)


@pytest.fixture(scope="module")
def pooled(block):
    sections = (block.section((500, 600), rng=seed).labels for seed in range(5))
    return ng.pool(ng.analyze(None, labels=s, grain_shape="polyhedron") for s in sections)


def test_simulated_grains_give_back_their_truth(block, pooled):
    truth = block.truth
    assert pooled.compression.factor == pytest.approx(0.7, abs=0.015)
    assert pooled.fit.mean_diameter == pytest.approx(truth.mean_diameter, rel=0.025)
    assert pooled.volume_equivalent_mean_diameter == pytest.approx(30, rel=0.025)
    assert pooled.grains_per_volume == pytest.approx(1 / block.volumes.mean(), rel=0.05)
    check = pooled.volume_check
    assert check.point_sampled == pytest.approx(truth.volume_weighted_mean_volume, rel=0.07)
    assert check.from_fit == pytest.approx(truth.volume_weighted_mean_volume, rel=0.07)
    assert check.verdict == "agrees"


@pytest.mark.parametrize("angle", [90, 30])
def test_the_vertical_can_point_any_way(block, angle):
    labels = block.section((600, 600), rng=0).labels
    turned = ndimage.rotate(labels, angle, order=0, reshape=False)
    upright = ng.analyze(None, labels=labels, frames=[(150, 150, 300, 300)])
    x, y = 300 + 150 * math.sqrt(2) * np.array(
        [math.cos(a := math.radians(135 + angle)), -math.sin(a)]
    )
    frame = ng.Frame(x, y, 300, 300, angle=angle)
    result = ng.analyze(None, labels=turned, frames=[frame], vertical=angle)
    # Turning the pixels roughens the outlines, which adds a little to height and width alike.
    assert result.compression.factor == pytest.approx(upright.compression.factor, abs=0.015)
    assert result.fit.mean_diameter == pytest.approx(upright.fit.mean_diameter, rel=0.02)
    assert result.volume_check.point_sampled == pytest.approx(
        upright.volume_check.point_sampled, rel=0.03
    )
    for name in ("mean_intercept_horizontal", "mean_intercept_vertical", "grains_per_area"):
        assert getattr(result.planar, name) == pytest.approx(
            getattr(upright.planar, name), rel=0.03
        )


def test_oblong_pixels_change_nothing(block):
    labels = block.section((400, 400), rng=0).labels
    square = ng.analyze(
        None, labels=labels, pixel_size="2 um", frames=[(50, 50, 300, 300)], min_diameter="8 um"
    )
    oblong = ng.analyze(
        None,
        labels=labels.repeat(2, axis=1),
        pixel_size="1 x 2 um",
        frames=[(100, 50, 600, 300)],
        min_diameter="8 um",
    )
    assert oblong.fit.mean_diameter == pytest.approx(square.fit.mean_diameter)
    assert oblong.compression.factor == pytest.approx(square.compression.factor)
    assert oblong.volume_check.point_sampled == pytest.approx(square.volume_check.point_sampled)
    assert oblong.planar.astm_g_intercept == pytest.approx(square.planar.astm_g_intercept)


def test_a_brick_wall_by_hand(counted, bricks):
    field = counted(bricks, frames=[(30, 25, 300, 200)], pixel_size="2 um").fields[0]
    assert field.n_belonging == 15 * 20
    assert field.line_counts.area == field.line_counts.grain_area == 600 * 400
    assert field.line_counts.intercept_rates == pytest.approx((1 / 40, 1 / 20))
    assert set(field.intercepts.length) == {40}
    assert set(field.intercepts.cube) == {40**3}
    assert compression(field.heights, field.widths, 0.95).interval == (0.5, 0.5)


def test_an_intercept_goes_on_beyond_a_bubble(counted, bricks):
    holed = np.where(np.isin(np.arange(400) % 20, (9, 10, 11)), 0, bricks)
    holed[::10] = bricks[::10]  # keeps each brick in one piece
    lines = counted(holed, frames=[(30, 25, 300, 200)], n_points=2000).fields[0].intercepts
    x = np.setdiff1d(np.arange(20), (9, 10, 11))
    x = (x[:, None] + np.linspace(0.05, 0.95, 10)).ravel()
    expected = 6 * 17 * np.mean((x[:, None] - x) ** 2)  # π/3 of it is 2π·∫r² dr, the volume
    assert lines.cube[lines.length < 20].mean() == pytest.approx(expected, rel=0.02)


def test_cut_intercepts_are_completed_not_dropped():
    length, cut = np.array([1.0, 4, 2, 5]), np.array([False, False, True, True])
    assert completed_cubes(length, length**3, cut, np.full(4, 100.0)).tolist() == pytest.approx(
        [1, 64, 64, 125]
    )


def test_compression_and_regression_on_four_profiles():
    found = compression(np.array([2.0, 3, 4, 5]), np.array([2.0, 4, 6, 8]), 0.95)
    assert (found.factor, found.regression_slope, found.regression_intercept) == pytest.approx(
        (0.7, 0.5, 1)
    )
    assert found.standard_error == pytest.approx(np.std([0.6, 0.2, -0.2, -0.6], ddof=1) / 5 / 2)


def test_astm_numbers_of_the_standard():
    assert [astm_g_from_count(n) for n in (1984, 15.5)] == pytest.approx([8, 1], abs=0.01)
    assert [astm_g_from_intercept(mm) for mm in (0.02, 0.2263)] == pytest.approx([8, 1], abs=0.01)


def test_loose_spheres_are_counted_per_volume_and_have_no_polyhedron():
    section = simulate_spheres((900, 900), mean_diameter=16, spread=0.3, area_fraction=0.3, rng=0)
    result = ng.analyze(None, labels=section.labels, family="lognormal")
    assert result.polyhedron_fit is None
    assert result.grains_per_volume == pytest.approx(0.3 / (math.pi / 6 * 16**3 * 1.09**3), rel=0.1)


def test_the_check_disagrees_for_giants_in_a_fine_matrix():
    block = Tessellation(
        mean_diameter=14, spread=0.1, coarse_ratio=5, coarse_volume_fraction=0.35, rng=0
    )
    result = ng.analyze(None, labels=block.section((600, 600), rng=0).labels)
    assert result.volume_check.verdict == "disagrees"
    assert "volume-disagrees" in [doubt.code for doubt in result.doubts]


def test_a_handful_of_grains_cannot_tell(block):
    result = ng.analyze(
        None, labels=block.section((300, 300), rng=1).labels, frames=[(100, 100, 75, 60)]
    )
    assert result.volume_check.verdict == "too few grains to tell"
