"""Synthetic sections with things around and upon them, whose places are known."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage as ndi

from napari_grains.segmentation import find_outside, find_scale_bar, prepare
from napari_grains.simulation import (
    render_etched,
    render_particles,
    render_polarized,
    render_tracing,
    simulate_grains,
    simulate_spheres,
)

SHAPE = (300, 400)
Y, X = np.indices(SHAPE)


@pytest.fixture(scope="module")
def grains():
    return simulate_grains(SHAPE, mean_diameter=28, spread=0.25, rng=1).labels


@pytest.fixture(scope="module", params=[render_etched, render_polarized])
def picture(request, grains):
    image = request.param(grains, rng=1)
    return image if image.ndim == 3 else np.dstack([image] * 3)


def covered(picture, where, color, noise=2.0):
    paint = np.add(color, np.random.default_rng(0).normal(0, noise, (*SHAPE, 1)))
    return np.where(where[..., None], np.clip(paint, 0, 255), picture).astype(np.uint8)


def written(picture, place, text, color, size=16):
    image = Image.fromarray(picture)
    ImageDraw.Draw(image).text(place, text, color, ImageFont.load_default(size))
    return np.array(image)


def jpeg(image):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=85)
    return np.asarray(Image.open(file))


def assert_found(outside, wanted):
    """All of `wanted` is found, and little more than its rim besides."""
    assert outside[wanted].mean() > 0.995
    assert outside[~ndi.binary_dilation(wanted, iterations=4)].mean() < 0.02


SURROUNDS = {
    "slanting strip": np.abs(Y - 150 - 0.25 * (X - 200)) > 80,
    "one ragged side": 90 + 20 * np.sin(Y / 17) + 8 * np.sin(Y / 5) > X,
    "disc": np.hypot(Y - 150, X - 200) > 125,
    "corners of a round field": np.hypot(Y - 150, X - 200) > 205,
    "two pieces": (np.abs(X - 210) < 25) | (np.abs(Y - 150) > 120) | (np.abs(X - 200) > 180),
}


@pytest.mark.parametrize("name", SURROUNDS)
@pytest.mark.parametrize("color", [(8, 8, 12), (250, 250, 250)])
def test_a_mount_is_found(picture, name, color):
    assert_found(find_outside(jpeg(covered(picture, SURROUNDS[name], color))), SURROUNDS[name])


def test_what_lies_on_the_mount_goes_with_it(picture):
    around = np.hypot(Y - 120, X - 200) > 105
    ruler = (Y > 245) & (Y < 290) & (np.abs(X - 200) < 180)
    image = covered(covered(picture, around, 5), ruler, 205)
    image[ruler & (X % 8 == 0) & (Y < 262)] = 20
    assert_found(find_outside(written(image, (8, 8), "Core 7", "white")), around)


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize(("paper", "ink"), [(0, "white"), (255, "black"), (90, "white")])
def test_a_data_bar_on_any_side(picture, turn, paper, ink):
    image = written(covered(picture, Y >= 270, paper, 0), (5, 276), "HV 20 kV   WD 9.8 mm", ink)
    assert_found(np.rot90(find_outside(np.rot90(image, turn)), -turn), Y >= 270)


def test_a_hole_with_no_data(picture):
    hole = np.hypot(Y - 140, X - 180) < 65
    assert_found(find_outside(covered(picture, hole, 0, 0)), hole)


@pytest.mark.parametrize("plate", [False, True])
def test_a_scale_bar_and_its_caption_on_the_specimen(picture, plate):
    image = picture.copy()
    if plate:
        image[245:290, 270:390] = 255
    ink = 0 if plate else 255
    image[278:283, 280:380] = ink
    image = written(image, (300, 252), "200 um", (ink,) * 3)
    assert find_scale_bar(image) == ((279.5, 280), (379.5, 280))
    outside = find_outside(image)
    assert outside[(image != picture).any(axis=2)].mean() > 0.99
    assert outside.mean() < 0.06


def test_a_bar_with_ticks_in_a_large_picture(picture):
    image = np.tile(picture, (2, 6, 1))
    image[540:] = 0
    image[570:574, 1001:1604] = 255
    assert [x for x, _ in find_scale_bar(image)] == [1000.5, 1603.5]
    small = image[:, 900:1700].copy()
    small[560:584, 101:104] = small[560:584, 701:704] = 255
    assert [x for x, _ in find_scale_bar(small)] == [102, 702]


def test_lettering(picture):
    image = written(picture, (30, 40), "Sample 4711 etched", "white", 20)
    outside = find_outside(image)
    assert outside[(image != picture).any(axis=2)].mean() > 0.95
    assert outside.mean() < 0.06


def test_plain_sections_have_no_outside(picture, grains):
    sparse = simulate_spheres(SHAPE, mean_diameter=20, spread=0.3, area_fraction=0.1, rng=0).labels
    dense = simulate_spheres(SHAPE, mean_diameter=50, spread=0.3, area_fraction=0.5, rng=0).labels
    outsize = np.where(np.hypot(Y - 100, X) < 90, 1, grains)
    for image in (
        picture,
        render_particles(sparse, rng=0),
        render_polarized(dense, rng=0),
        render_etched(outsize, rng=0),
        render_tracing(grains, line_width=7),
        grains * (X > 100),
    ):
        assert find_outside(image) is None
        assert find_scale_bar(image) is None


def test_a_matrix_around_one_large_cracked_crystal_is_no_mount(picture):
    sparse = simulate_spheres(SHAPE, mean_diameter=6, spread=0.3, area_fraction=0.04, rng=0).labels
    crystals = (np.hypot(Y - 150, X - 200) < 70) | (sparse > 0)
    assert find_outside(covered(picture, ~crystals, 10)) is None


def test_the_mount_has_no_say_in_the_grains(grains, matched):
    strip = render_etched(grains, rng=1)[:120, :240]
    mounted = np.random.default_rng(0).normal(40, 2, (320, 240))
    mounted[100:220] = strip
    alone, segmenter = prepare(strip), prepare(mounted)
    labels = segmenter.labels()
    assert not labels[segmenter.outside].any()
    assert segmenter.min_diameter == pytest.approx(alone.min_diameter, rel=0.1)
    assert matched(labels[102:218], alone.labels()[2:-2]) > 0.9
    assert prepare(mounted, find_specimen=False).outside is None


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(48, 120), st.integers(1, 40), st.sampled_from([0, 0.5]))
def test_some_specimen_is_always_left(seed, side, block, masked):
    rng = np.random.default_rng(seed)
    image = rng.choice([0, 0, 255, 40, 90, 130, 200], (side, 60)).repeat(block, 0)[:side]
    image = image.repeat(block, 1)[:, :90]
    mask = rng.random(image.shape) < masked
    outside = find_outside(image, mask=mask)
    assert outside is None or ((~outside & ~mask).any() and not outside[mask].any())
