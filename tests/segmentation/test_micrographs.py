"""Synthetic micrographs, none of them drawn by the code that made the training pictures."""

from typing import get_args

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage.measure import label

from napari_grains.errors import GrainsError
from napari_grains.segmentation import Mode, prepare, segment
from napari_grains.segmentation.boundaries import micrograph
from napari_grains.simulation import render_etched, render_polarized, render_tracing


@pytest.fixture(autouse=True)
def one_reading(monkeypatch):
    """Read each picture once, as large ones are, which keeps these tests quick."""
    monkeypatch.setattr(micrograph, "_BUDGET", 60_000)


@pytest.fixture(scope="module")
def etched(truth):
    return render_etched(truth, rng=0)


@pytest.fixture(scope="module")
def polarized(truth):
    return render_polarized(truth, rng=0)


def noise(shape, sigma):
    return np.random.default_rng(0).normal(0, sigma, shape)


def mean_diameter(labels):
    return np.sqrt(np.bincount(labels.ravel())[1:]).mean()


def test_the_kind_is_found(truth, matched, etched, polarized):
    row, column = np.divmod(truth - 1, 8)
    shades = (2 * row + 3 * column) % 7 + noise(truth.shape, 0.15)
    pictures = [(etched, "lines"), (255 - etched, "lines"), (polarized, "color"), (shades, "color")]
    for image, mode in pictures:
        segmenter = prepare(image)
        assert (segmenter.mode, segmenter.notes) == (mode, ())
        assert np.mean(segmenter.labels() == 0) < 0.001  # a round speck of dust looks like a bubble
        assert matched(segmenter.labels(), truth) > 0.9


@pytest.mark.parametrize("mode", ["color", "lines"])
def test_a_chosen_mode_is_kept(truth, matched, etched, mode):
    segmenter = prepare(etched, mode)
    assert segmenter.mode == mode
    assert matched(segmenter.labels(), truth) > 0.8


def test_the_scale_is_found_under_noise_and_uneven_light(truth, matched, etched):
    large = ndi.zoom(etched.astype(float), 5, order=1)
    large = large * np.linspace(0.5, 1, large.shape[1]) + noise(large.shape, 20)
    assert matched(segment(large), ndi.zoom(truth, 5, order=0)) > 0.9


def test_repeated_pixels_are_not_labels(truth, matched, etched):
    assert matched(segment(etched.repeat(4, 0).repeat(4, 1))[::4, ::4], truth) > 0.9


def test_angles_are_used_together(truth, matched):
    # Each picture has two shades only, so it shows half of the boundaries.
    row, column = np.divmod(truth - 1, 8)
    angles = [shade % 2 + noise(truth.shape, 0.03) for shade in (row, column)]
    assert matched(segment(angles), truth) > 0.85
    assert np.array_equal(segment(np.stack(angles)), segment(angles))
    coloured = np.stack(angles)[..., None] * [1, 0.8, 0.3]
    assert matched(segment(coloured), truth) > 0.85


def test_particles_in_a_textured_matrix(discs, matched):
    image = 1.0 * (discs > 0) + ndi.gaussian_filter(noise(discs.shape, 0.7), 1.5)
    segmenter = prepare(image + noise(discs.shape, 0.1)[::-1])
    assert segmenter.mode == "particles"
    assert matched(segmenter.labels(), discs, 0.8) > 0.95


@pytest.mark.parametrize(
    "saved",
    [
        lambda x: x.astype(np.uint16) * 16,
        lambda x: x.astype(np.int16) - 200,
        lambda x: x * 1e-60,
        lambda x: x + 1e12,
        lambda x: np.dstack([x, x, x, np.full_like(x, 255)]),
    ],
)
def test_the_number_type_does_not_matter(etched, matched, saved):
    assert matched(segment(saved(etched)), segment(etched), 0.98) == 1


def test_turning_and_cropping_hardly_matter(polarized):
    labels = segment(polarized)
    assert np.array_equal(segment(polarized), labels)
    for turn in (1, 2, 3):
        assert mean_diameter(segment(np.rot90(polarized, turn))) == pytest.approx(
            mean_diameter(labels)
        )
    assert mean_diameter(segment(polarized[2:])) == pytest.approx(mean_diameter(labels), rel=0.02)


def test_mask_transparency_and_nan_are_the_same(truth, matched, polarized):
    mask = np.zeros(truth.shape, bool)
    mask[:, :56] = mask[100:104, 120:200] = True
    labels = segment(polarized, mask=mask)
    assert np.array_equal(segment(polarized, mask=mask, find_pores=False) == 0, mask)
    assert label(labels, connectivity=1).max() == labels.max()
    assert matched(labels, label(truth * ~mask)) > 0.75
    assert np.array_equal(segment(np.where(mask[..., None], np.nan, polarized)), labels)
    assert np.array_equal(segment(np.dstack([polarized * ~mask[..., None], ~mask])), labels)


def test_a_thin_frame_does_not_close_the_grains_at_the_edge(truth, matched, etched):
    labels = segment(np.pad(etched, 2))
    assert matched(labels, np.pad(truth, 2, mode="edge")) > 0.9


def test_a_wide_border_is_left_out_with_a_note(truth, matched, etched):
    segmenter = prepare(np.pad(etched, 30, constant_values=255))
    assert np.array_equal(segmenter.labels() > 0, np.pad(truth, 30) > 0)
    assert [doubt.code for doubt in segmenter.notes] == ["not-specimen"]


def test_wide_grooves_are_shared_out_and_raise_the_smallest_grain(truth, matched, etched):
    segmenter = prepare(render_tracing(truth, line_width=7) + noise(truth.shape, 20), "lines")
    assert matched(segmenter.labels(find_pores=False), truth, 0.8) > 0.95
    assert segmenter.min_diameter > 1.5 * prepare(etched).min_diameter
    assert segmenter.notes[0].code == "wide-grooves"


def test_the_controls(etched):
    segmenter = prepare(etched + noise(etched.shape, 25))
    counts = [segmenter.labels(min_diameter=0, sensitivity=s).max() for s in (-1, 0, 1)]
    assert counts[0] < counts[1] < counts[2]
    area = np.bincount(segmenter.labels(min_diameter=35).ravel())
    assert area[0] == 0
    assert area[1:].min() >= np.pi / 4 * 35**2


def test_progress_rises_to_one_and_can_cancel(etched):
    seen = []
    segment(etched, progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)

    def cancel(fraction):
        if fraction > 0.5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        segment(etched, progress=cancel)


@given(
    st.tuples(st.integers(2, 40), st.integers(2, 40)),
    st.integers(1, 12),
    st.sampled_from([2, 3, 256]),
    st.sampled_from(get_args(Mode)),
    st.sampled_from([0, 0.3, 0.95]),
)
@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_any_small_picture_gives_labels_or_a_plain_refusal(shape, block, levels, mode, masked):
    rng = np.random.default_rng(0)
    image = rng.integers(levels, size=shape).repeat(block, 0).repeat(block, 1)
    image = image[: shape[0], : shape[1]]
    mask = rng.random(shape) < masked
    try:
        segmenter = prepare(image, mode, mask=mask)
    except GrainsError:
        return
    labels = segmenter.labels()
    assert (labels.shape, labels.dtype) == (shape, np.int32)
    assert labels.max() > 0 or segmenter.notes[0].severity == "unusable"
    assert not labels[mask].any()


def speck():
    image = np.full((200, 200), 200, np.uint8)
    image[50, 60] = image[120, 30:32] = 0
    return image


BLANKS = {
    "black": np.zeros((100, 100), np.uint8),
    "one colour": np.full((100, 100, 3), [10, 200, 30], np.uint8),
    "noise": noise((200, 200), 1),
    "colour noise": np.random.default_rng(0).integers(0, 256, (150, 150, 3), np.uint8),
    "one grey level of noise": (128.5 + noise((200, 200), 0.3)).astype(np.uint8),
    "salt and pepper": noise((200, 200), 1) > 0,
    "clouds": ndi.gaussian_filter(noise((200, 200), 1), 3),
    "ramp": np.tile(np.arange(200, dtype=np.uint8) // 4, (200, 1)),
    "specks": speck(),
}


@pytest.mark.parametrize("name", BLANKS)
def test_no_grains_are_invented(name):
    with pytest.raises(GrainsError, match="No grains"):
        segment(BLANKS[name])


@pytest.mark.parametrize("mode", ["color", "lines", "traced", "particles"])
def test_a_named_mode_refuses_only_what_is_flat(mode):
    for name in ("black", "one colour"):
        with pytest.raises(GrainsError, match="No grains"):
            segment(BLANKS[name], mode)
    for name in ("noise", "specks"):
        doubt = prepare(BLANKS[name], mode).notes[0]
        assert (doubt.code, doubt.severity) == ("no-grains-seen", "unusable")


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (np.zeros(9), {}, "shape"),
        (np.zeros((0, 9)), {}, "shape"),
        (np.zeros((1, 9)), {}, "only 9 × 1"),
        ([], {}, "empty"),
        ([np.eye(9), np.eye(8)], {}, "differ in size"),
        (np.eye(9, dtype=complex), {}, "real numbers"),
        (np.full((9, 9), np.nan), {}, "masked"),
        (np.eye(9), {"mask": np.eye(8)}, "mask has shape"),
        (np.eye(9), {"mode": "colour"}, "no mode"),
        (np.eye(9), {"sensitivity": 2}, "sensitivity"),
        (np.eye(9), {"min_diameter": np.nan}, "smallest grain"),
    ],
)
def test_bad_input_is_named(image, options, words):
    with pytest.raises(GrainsError, match=words):
        segment(image, **options)


def test_twins_stay_within_their_grain(truth, matched):
    large = truth.repeat(2, 0).repeat(2, 1)
    rng = np.random.default_rng(0)
    angle, shift, tone = rng.uniform(0, [[np.pi], [40], [0.25]], (3, 49))[:, large]
    y, x = np.indices(large.shape)
    twin = ((x * np.cos(angle) + y * np.sin(angle) + shift) % 40 < 9) & (large % 3 > 0)
    image = (0.6 + tone - 0.15 * twin) * (0.5 + render_tracing(large, line_width=1) / 510)
    image = ndi.gaussian_filter(image, 0.6) + noise(large.shape, 0.01)
    assert matched(segment(image), large) > 0.85


def test_bubbles_are_pores_unless_that_is_turned_off(truth, matched):
    y, x = np.indices(truth.shape)
    bubbles = np.hypot(y % 41 - 20, x % 37 - 18) < 6
    segmenter = prepare(render_polarized(truth * ~bubbles, rng=1))
    labels = segmenter.labels()
    assert np.mean(labels == 0) == pytest.approx(bubbles.mean(), abs=0.01)
    assert matched(labels, truth * ~bubbles) > 0.9
    assert segmenter.labels(find_pores=False).all()
    shares = [np.mean(segmenter.labels(pore_threshold=t) == 0) for t in (0.1, 0.5, 0.9)]
    assert shares[0] > shares[1] > shares[2]
