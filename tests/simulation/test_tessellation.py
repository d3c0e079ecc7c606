"""The 3D truth is checked from sections alone, by stereological identities."""

import numpy as np
import pytest
from scipy import ndimage, stats

from napari_grains.errors import GrainsError
from napari_grains.simulation import Tessellation, simulate_grains


@pytest.fixture(scope="module")
def block():
    return Tessellation(mean_diameter=24, spread=0.35, compression=0.7, n_cells=400, rng=0)


@pytest.fixture(scope="module")
def sections(block):
    return [block.section((300, 300), rng=seed) for seed in range(300)]


def test_each_cell_covers_the_share_of_area_that_its_volume_says(block, sections):
    areas = sum(np.bincount(s.cells[s.labels].ravel(), minlength=400) for s in sections)
    error = areas / areas.sum() / (block.volumes / block.volumes.sum()) - 1
    assert np.abs(error).mean() < 0.07  # each cell is cut about 100 times
    by_size = np.argsort(block.volumes).reshape(4, -1)
    assert error[by_size].mean(axis=1) == pytest.approx(0, abs=0.03)


def test_intercepts_give_the_volume_weighted_mean_volume(block, sections):
    cubes = []
    for section in sections:
        for row in section.labels[::10]:  # cells are convex: one run each
            cubes.append(np.bincount(row)[row[100:200]] ** 3.0)
    estimate = 0.7 * np.pi / 3 * np.mean(cubes)
    assert estimate == pytest.approx(block.truth.volume_weighted_mean_volume, rel=0.05)


def test_profiles_are_flattened_as_asked(sections):
    boxes = [box for s in sections[:30] for box in ndimage.find_objects(s.labels)]
    sides = [
        [s.stop - s.start for s in box]
        for box in boxes
        if all(s.start > 0 and s.stop < 300 for s in box)
    ]
    height, width = np.sum(sides, axis=0)
    assert height / width == pytest.approx(0.7, abs=0.01)


def test_sections_are_filled_and_name_their_cells(block, sections):
    for section in sections[:20]:
        np.testing.assert_array_equal(np.unique(section.labels), np.arange(1, len(section.cells)))
        expected = np.cbrt(6 / np.pi * block.volumes[section.cells[1:]]) * 0.7 ** (1 / 6)
        np.testing.assert_allclose(section.diameters[1:], expected)


@pytest.mark.parametrize("spread", [0.1, 0.6])
def test_diameters_are_log_normal(spread):
    volumes = Tessellation(mean_diameter=30, spread=spread, n_cells=600, rng=1).volumes
    diameters = np.cbrt(6 / np.pi * volumes)
    assert diameters.mean() == pytest.approx(30)
    wanted = stats.lognorm(np.sqrt(np.log(1 + spread**2)), scale=30 / np.sqrt(1 + spread**2))
    assert stats.kstest(diameters, wanted.cdf).statistic < 0.01


def test_two_size_classes():
    volumes = Tessellation(
        mean_diameter=20,
        spread=0.05,
        n_cells=500,
        coarse_ratio=3,
        coarse_volume_fraction=0.4,
        rng=0,
    ).volumes
    coarse = volumes > 5 * np.median(volumes)
    assert volumes[coarse].sum() / volumes.sum() == pytest.approx(0.4, abs=0.02)
    assert volumes[coarse].mean() / volumes[~coarse].mean() == pytest.approx(27, rel=0.03)


def test_a_seed_repeats_the_section_and_progress_ends_at_one():
    done = []
    first, again, other = (
        simulate_grains((60, 90), mean_diameter=20, spread=0.2, rng=seed, progress=progress).labels
        for seed, progress in ((3, done.append), (3, None), (4, None))
    )
    assert first.shape == (60, 90)
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert done == sorted(done)
    assert done[-1] == 1


def test_a_block_too_small_for_its_largest_grain_is_refused():
    with pytest.raises(GrainsError, match="raise n_cells"):
        Tessellation(mean_diameter=20, spread=0.2, n_cells=200, coarse_ratio=6)
