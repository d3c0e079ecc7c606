"""Label images, flat maps, tracings and masks."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage as ndi
from skimage.segmentation import find_boundaries

from napari_grains.errors import GrainsError
from napari_grains.segmentation import prepare, segment
from napari_grains.simulation import render_tracing

PALETTE = np.random.default_rng(0).integers(30, 226, (49, 3)).astype(np.uint8)


def jpeg(image):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=60)
    return np.asarray(Image.open(file))


def scanned(image):
    light = np.linspace(0.7, 1, image.shape[1])
    noise = np.random.default_rng(0).normal(0, 6, image.shape)
    return ndi.gaussian_filter(40 + 0.75 * image, 0.7) * light + noise


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int64, np.float32])
@pytest.mark.parametrize("lines", [False, True])
def test_labels_come_back_unchanged(truth, dtype, lines):
    labels = truth * 5 * ~(lines & find_boundaries(truth, mode="outer"))
    labels[80, 80] = 251
    segmenter = prepare(labels.astype(dtype))
    assert segmenter.mode == "labels"
    assert segmenter.labels().dtype == np.int32
    assert np.array_equal(segmenter.labels(min_diameter=50, sensitivity=-1), labels)


def test_labels_of_particles_and_recurring_labels_are_labels(truth, discs):
    assert np.array_equal(segment(discs), discs)
    recurring = truth * 7 % 13 + 1
    assert np.array_equal(segment(recurring), recurring)


@pytest.mark.parametrize(
    "values", [lambda x: x / 48, lambda x: x.astype(np.int64) << 40, lambda x: x - 100]
)
def test_labels_that_int32_cannot_hold_are_numbered_anew(truth, matched, values):
    assert matched(segment(values(truth)), truth, 0.99) == 1


@pytest.mark.parametrize("dtype", [float, np.uint8])
def test_a_photograph_is_not_taken_as_labels(truth, dtype):
    with pytest.raises(GrainsError, match="not a label image"):
        segment(scanned(truth).astype(dtype), "labels")


@pytest.mark.parametrize("outlined", [False, True])
def test_a_map_of_flat_colours(truth, matched, outlined):
    labels = segment(PALETTE[truth] * ~(outlined & find_boundaries(truth))[..., None])
    assert labels.all()
    assert matched(labels, truth, 0.9) == 1


def test_the_matrix_of_a_colour_map_is_no_grain(discs, matched):
    labels = segment(PALETTE[discs])
    assert np.array_equal(labels == 0, discs == 0)
    assert matched(labels, discs, 0.99) == 1


@pytest.mark.parametrize("width", [1, 3, 7])
@pytest.mark.parametrize(
    "saved", [lambda x: x, lambda x: x < 160, lambda x: 255 - x, jpeg, scanned]
)
def test_lines_of_a_tracing_take_no_area(truth, matched, width, saved):
    segmenter = prepare(saved(render_tracing(truth, line_width=width)))
    # A degraded hairline cannot be told from an etched one, and need not be.
    assert segmenter.mode == "traced" or (width == 1 and saved in (jpeg, scanned))
    assert segmenter.labels().all()
    assert matched(segmenter.labels(), truth, 0.8) == 1


def test_thin_diagonal_lines_do_not_leak():
    y, x = np.indices((100, 100))
    lines = ((x + y) % 20 == 0) | ((x - y) % 20 == 0)
    labels = segment(lines, min_diameter=0)
    assert labels.max() == ndi.label(~lines)[1]


def test_gaps_are_closed_and_a_spur_divides_nothing():
    lines = np.zeros((160, 160), bool)
    lines[40::40], lines[:, 40::40] = True, True
    lines[40, 55:63] = lines[92:102, 80] = False
    lines[60, 80:90] = True
    segmenter = prepare(lines)
    area = np.bincount(segmenter.labels().ravel())[1:]
    assert len(area) == 16
    np.testing.assert_allclose(area, 1600, rtol=0.06)
    assert segmenter.labels(sensitivity=-1).max() == 14


def test_lines_may_cover_more_than_half():
    stripes = np.arange(200) % 25 < 9
    assert segment(stripes[:, None] | stripes, "traced").max() == 64


@pytest.mark.parametrize("mode", ["auto", "particles"])
@pytest.mark.parametrize("inverted", [False, True])
def test_a_mask_of_particles(discs, matched, mode, inverted):
    segmenter = prepare((discs > 0) ^ inverted, mode)
    assert segmenter.mode == "particles"
    assert np.array_equal(segmenter.labels() > 0, discs > 0)
    assert matched(segmenter.labels(), discs, 0.9) == 1


def test_particles_that_cover_more_than_half(matched):
    rng = np.random.default_rng(0)
    y, x = np.indices((240, 240))
    truth = np.zeros(y.shape, int)
    for number in range(1, 22):
        room = ndi.distance_transform_edt(truth == 0) if number > 1 else np.full(y.shape, 99)
        radius = min(room.max() - 1.5, 32 - 0.5 * number)
        row, column = rng.choice(np.argwhere(room >= radius + 1.5))
        truth[np.hypot(y - row, x - column) < radius] = number
    assert (truth > 0).mean() > 0.55
    labels = segment(truth > 0)
    assert not labels[truth == 0].any()
    assert matched(labels, truth, 0.9) > 0.95


def test_an_elongated_particle_stays_whole():
    y, x = np.indices((120, 160)) - 60
    assert segment(np.hypot((x + y) / 60, (x - y) / 18) < 1).max() == 1


@pytest.mark.parametrize("draw", [lambda x: x, render_tracing, lambda x: PALETTE[x]])
def test_the_mask_comes_out_empty(truth, matched, draw):
    mask = np.zeros(truth.shape, bool)
    mask[:, :56] = True
    labels = segment(draw(truth), mask=mask)
    assert np.array_equal(labels == 0, mask)
    assert matched(labels, truth * ~mask) > 0.9


def test_a_thick_tracing_with_many_gaps_is_still_a_tracing(truth, matched):
    large = truth.repeat(2, 0).repeat(2, 1)
    lines = render_tracing(large, line_width=7) < 128
    for y, x in np.random.default_rng(0).choice(np.argwhere(lines), 30):
        lines[max(y - 5, 0) : y + 5, max(x - 5, 0) : x + 5] = False
    segmenter = prepare(lines)
    assert segmenter.mode == "traced"
    # A few of the gaps hollow out a junction, which then looks like a small grain.
    assert matched(segmenter.labels(), large, 0.8) > 0.95
    assert matched(segmenter.labels(min_diameter=20), large, 0.8) == 1
