import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage.segmentation import find_boundaries

from napari_grains.segmentation import segment
from napari_grains.segmentation.boundaries.hierarchy import Hierarchy
from napari_grains.segmentation.boundaries.interiors import (
    STEP,
    join_crystals,
    log_colors,
    part_crystals,
)
from napari_grains.simulation import simulate_grains


def squares(side):
    rows, columns = np.indices((192, 192)) // side
    return (1 + rows * (192 // side) + columns).astype(np.int32)


def joined(colors, seed=0, hue_only=False, strength=0.8):
    """Cut 256 squares of 12 px whose borders all have one probability."""
    pieces = squares(12)
    picture = colors + np.random.default_rng(seed).normal(0, 0.01, colors.shape)
    hierarchy = Hierarchy(pieces, lambda a, b: np.full(len(a), strength), lambda: None)
    colors = log_colors(picture.astype(np.float32), hue_only=hue_only)
    join_crystals(hierarchy, colors, pieces[::STEP, ::STEP])
    return hierarchy.labels(0.5, 0)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([3, 9, 36]))
def test_the_quarters_of_crystals_join_and_whole_grains_stay(matched, seed, channels):
    colors = np.random.default_rng(seed).uniform(0.1, 1, (257, channels))
    assert (
        matched(joined(colors[squares(24)], seed), squares(24)) > 0.85
    )  # some neighbours are alike
    assert joined(colors[squares(12)], seed).max() >= 255


@pytest.mark.parametrize("kind", ["white", "two minerals", "bands", "uneven light"])
def test_grains_that_are_alike_for_other_reasons_stay(kind):
    rng, (y, x) = np.random.default_rng(0), np.indices((192, 192))
    minerals = np.array([[0.9, 0.9, 0.8], [0.2, 0.5, 0.3], [0.6, 0.3, 0.5]])
    colors = {
        "white": np.ones((192, 192, 3)),
        "two minerals": minerals[rng.integers(2, size=257)][squares(12)],
        "bands": minerals[y // 24 % 3],
        "uneven light": rng.uniform(0.1, 1, (257, 3))[squares(12)] * (0.4 + x / 320)[..., None],
    }[kind]
    assert joined(colors).max() >= 250


def test_by_their_hue_white_grains_stay_under_uneven_light_and_coloured_pieces_join(matched):
    light = np.linspace(0.4, 1, 192)[:, None]
    assert joined(np.ones((192, 192, 3)) * [0.9, 0.85, 0.8] * light, hue_only=True).max() >= 250
    colors = np.random.default_rng(0).uniform(0.1, 1, (65, 3))[squares(24)]
    assert matched(joined(colors * light, hue_only=True), squares(24)) > 0.8


@pytest.mark.parametrize(
    ("angles", "strength", "grains"), [(1, 0.7, 256), (3, 0.7, 255), (3, 0.9, 256)]
)
def test_a_lone_faint_crack_goes_if_its_sides_agree_at_several_angles(angles, strength, grains):
    # Twelve colours repeat, and no two neighbours share one but the first two squares.
    rows, columns = np.indices((192, 192)) // 12
    which = (rows % 3 * 4 + columns % 4) * ((rows > 0) | (columns > 1))
    colors = np.random.default_rng(0).uniform(0.1, 1, (12, 3 * angles))
    assert joined(colors[which], strength=strength).max() == grains


@pytest.mark.parametrize(("odds", "strength", "last"), [(1 / 16, 0.2, 2), (4, 16 / 17, 3)])
def test_reweighing_a_border_moves_only_that_one(odds, strength, last):
    fragments = np.int32([[1, 2, 3, 4]]).repeat(4, axis=0)
    hierarchy = Hierarchy(fragments, lambda a, b: np.where(a % 4 == 0, 0.1, 0.8), lambda: None)
    table = hierarchy.table(0.5, 0)
    hierarchy.reweigh(table, hierarchy.borders(table), np.log([1, odds]))  # its odds were 4
    borders = hierarchy.borders(np.arange(5))
    np.testing.assert_allclose(borders.total / borders.length, [0.1, 0.8, strength])
    assert hierarchy.labels(0.5, 0)[0].tolist() == [1, 1, 2, last]


@pytest.mark.parametrize(
    ("strength", "spread", "grains"), [(0.3, 1, 256), (0.3, 0, 1), (0.01, 1, 1)]
)
def test_unlike_colours_confirm_a_faint_border_but_make_none(strength, spread, grains):
    pieces, rng = squares(12), np.random.default_rng(0)
    picture = 0.5 + spread * rng.uniform(-0.4, 0.4, (257, 3))[pieces]
    picture += rng.normal(0, 0.01, picture.shape)
    hierarchy = Hierarchy(pieces, lambda a, b: np.full(len(a), strength), lambda: None)
    part_crystals(hierarchy, log_colors(picture.astype(np.float32)), pieces[::STEP, ::STEP])
    assert hierarchy.labels(0.5, 0).max() == pytest.approx(grains, rel=0.25)


@pytest.mark.parametrize(("gradient", "kept"), [(0, True), (0.15, False)])
def test_a_small_patch_of_another_colour_is_confirmed_unless_it_is_a_fringe(gradient, kept):
    pieces, rng = squares(24), np.random.default_rng(0)
    picture = rng.uniform(0.1, 0.5, (65, 3))[pieces] + rng.normal(0, 0.01, (192, 192, 3))
    pieces[32:40, 32:40], picture[32:40, 32:40] = 65, 0.7 + gradient * np.arange(8)[:, None]
    hierarchy = Hierarchy(pieces, lambda a, b: np.full(len(a), 0.3), lambda: None)
    part_crystals(hierarchy, log_colors(picture.astype(np.float32)), pieces[::STEP, ::STEP])
    labels = hierarchy.labels(0.5, 0)
    assert (labels[35, 35] != labels[26, 26]) == kept


def test_a_veined_rock_has_its_crystals_and_not_their_pieces(matched):
    crystals, pieces = (
        simulate_grains((300, 400), mean_diameter=size, spread=0.15, rng=size).labels
        for size in (70, 28)
    )
    rng = np.random.default_rng(0)
    lines = find_boundaries(crystals) | find_boundaries(pieces)
    picture = rng.uniform(0.15, 1, (crystals.max() + 1, 3))[crystals] * (1 - 0.7 * lines[..., None])
    picture = ndi.gaussian_filter(picture, (0.7, 0.7, 0)) + rng.normal(0, 0.01, picture.shape)
    assert matched(segment(picture, "color"), crystals, 0.5) > 0.8
