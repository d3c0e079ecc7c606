"""Shapes and fabric, against simulated bodies and drawn outlines."""

import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_grains as ng
from napari_grains.simulation import simulate_bodies, simulate_grains, simulate_spheres


def bodies(kind, axes):
    options = {"grain_shape": kind, "grain_axes": axes, "mean_diameter": 20, "spread": 0.25}
    return simulate_bodies((800, 800), rng=0, **options).labels


@pytest.mark.parametrize(
    ("kind", "axes"), [("block", (1, 4, 5)), ("block", (1, 1, 5)), ("angular", (1, 1.3, 1.8))]
)
def test_the_shape_is_found_and_corrects_the_size(kind, axes):
    result = ng.analyze(None, labels=bodies(kind, axes))
    assert result.fit.grain_shape == kind
    assert result.fit.grain_axes[1] == pytest.approx(axes[1], rel=0.25)
    assert result.fit.mean_diameter == pytest.approx(20, rel=0.06)
    assert abs(result.sphere_fit.mean_diameter - 20) > abs(result.fit.mean_diameter - 20)
    assert result.by_volume.d50 == pytest.approx(20 * 1.0625**2.5, rel=0.07)


def test_a_named_shape_is_used_as_it_is():
    labels = bodies("block", (1, 4, 5))
    record = ng.analyze(None, labels=labels, grain_shape="block", grain_axes=(8, 2, 10)).to_dict()
    assert (record["grain_shape"], record["grain_axes"]) == ("block", [1, 4, 5])
    spheres = ng.analyze(None, labels=labels, grain_shape="sphere")
    assert "shape-matters" in [doubt.code for doubt in spheres.doubts]


@pytest.mark.parametrize(("diameter", "compression"), [(5, 1), (8, 0.7), (25, 1)])
def test_spheres_stay_spheres(diameter, compression):
    options = {"mean_diameter": diameter, "spread": 0.3, "compression": compression, "rng": 1}
    labels = simulate_spheres((20 * diameter,) * 2, **options).labels
    assert ng.analyze(None, labels=labels).to_dict()["grain_axes"] is None


def test_a_tilted_fabric_gives_the_sizes_of_the_upright_one():
    labels = simulate_grains(
        (560, 560), mean_diameter=24, spread=0.2, compression=0.6, rng=0
    ).labels
    turned = ndi.rotate(labels, 40, order=0, reshape=False)[90:-90, 90:-90]  # anticlockwise
    result = ng.analyze(None, labels=turned)
    assert result.fabric.angle == pytest.approx(40, abs=3)
    assert result.fabric.ratio == pytest.approx(0.6, abs=0.04)
    assert result.compression.factor > 0.85
    assert result.volume_equivalent_mean_diameter == pytest.approx(24, rel=0.05)


def test_aligned_needles_are_not_good():
    rng, labels = np.random.default_rng(0), np.zeros((400, 600), int)
    for n, (row, column) in enumerate(np.ndindex(33, 8), start=1):
        labels[12 * row + 2 :, 72 * column + 9 :][: rng.integers(3, 7), : rng.integers(25, 60)] = n
    result = ng.analyze(None, labels=labels)
    assert result.headline_reliability != "good"
    assert "aligned-grains" in [doubt.code for doubt in result.by_volume.doubts]


def test_the_crystal_size_distribution_is_the_true_number_density():
    labels = simulate_spheres((1100, 1100), mean_diameter=14, spread=0.4, rng=0).labels
    sizes, variance = ng.analyze(None, labels=labels).crystal_sizes, np.log(1.16)
    length = sizes.length[sizes.in_line]
    density = np.exp(-((np.log(length / 14) + variance / 2) ** 2) / (2 * variance))
    density *= 0.3 / (np.pi / 6 * 14**3 * 1.16**3) / (length * np.sqrt(2 * np.pi * variance))
    assert sizes.ln_density[sizes.in_line] == pytest.approx(np.log(density), abs=0.45)
    assert sizes.slope == pytest.approx(np.polyfit(length, np.log(density), 1)[0], rel=0.2)
