"""What labels are taken to say, and where."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers
from skimage.segmentation import find_boundaries

import napari_grains as ng
from napari_grains.review.answers import Answer
from napari_grains.simulation import render_etched, simulate_grains
from napari_grains.teaching import labelled_image as labelled_images
from napari_grains.teaching import sources
from napari_grains.teaching.patches import WorkingImage
from napari_grains.teaching.sources import examples_of, labelled_image_of

pytestmark = pytest.mark.usefixtures("one_reading")


@pytest.fixture(scope="module")
def steel():
    truth = simulate_grains((144, 192), mean_diameter=18, spread=0.2, rng=0).labels
    return render_etched(truth, rng=0), truth


@pytest.fixture(scope="module")
def automatic(steel):
    return ng.analyze(steel[0], family="lognormal")._count


def read(item, region=None):
    labelled, notes = labelled_image_of(examples_of([item], [region])[0], lambda fraction: None)
    return labelled, [doubt.code for doubt in notes]


def says(labelled):
    return WorkingImage.of(labelled, 1.0, lambda: None).says


def test_labels_of_a_corner_do_not_make_the_rest_a_pore(steel):
    image, truth = steel
    labelled, codes = read((image, truth * np.isin(truth, truth[:60, :70])))
    assert codes == ["unlabelled-part"]
    assert not labelled.has_pores
    assert not says(labelled)[:, 110:].any()
    assert says(labelled)[:60, :70].all()


def test_the_matrix_between_particles_is_taught(phases):
    labelled, codes = read(phases(0)[:2])
    assert (labelled.known.all(), codes) == (True, [])


def test_a_region_of_some_grains_teaches_their_outlines_and_no_pores(steel):
    image, truth = steel
    some = truth * (truth % 2)
    labelled, _ = read((image, some), some > 0)
    working_image = WorkingImage.of(labelled, 1.0, lambda: None)
    assert not (working_image.targets * working_image.says)[..., 1].any()
    assert (working_image.targets * working_image.says)[find_boundaries(some), 0].mean() > 0.95


def test_thin_lines_are_no_pores(steel):
    image, truth = steel
    lined = truth.copy()
    lined[1:][truth[1:] != truth[:-1]] = lined[:, 1:][truth[:, 1:] != truth[:, :-1]] = 0
    assert np.mean(read((image, lined))[0].labels == 0) < 0.005 < 0.05 < np.mean(lined == 0)


def test_a_mask_is_neither_pore_nor_boundary(steel):
    mask = np.zeros(steel[1].shape, bool)
    mask[:, 150:] = True
    labelled, _ = read(ng.analyze(steel[0], labels=steel[1], mask=mask, family="lognormal"))
    assert not labelled.has_pores
    assert not says(labelled)[:, 149:, 0].any()
    assert not labelled.whole[labelled.labels[:, 149]].any()


def test_automatic_labels_count_most_where_a_person_worked(automatic, monkeypatch):
    monkeypatch.setattr(sources, "_FEWEST_SEEN", 5)
    labels = automatic.section.labels.copy()
    labels[labels == labels[30, 30]] = labels[30, 48]
    answers = (Answer("pore", ((110, 40),), False),)
    section = replace(automatic.section, labels=labels, corrected=True, answers=answers)
    labelled, codes = read((section, automatic.settings))
    assert labelled.attention[[110, 30, 110, 70], [40, 30, 55, 170]].tolist() == pytest.approx(
        [
            labelled_images.ANSWERED,
            labelled_images.CORRECTED,
            labelled_images.SEEN,
            labelled_images.UNSEEN,
        ]
    )
    assert not labelled.whole[labelled.labels[70, 170]]
    assert codes == ["partly-checked"]


def test_only_a_named_region_vouches_for_the_grains_that_were_left_standing(automatic):
    section, frame = replace(automatic.section, corrected=True), ng.Frame(0, 0, 80, 144)
    in_region, _ = read((section, automatic.settings), frame)
    assert in_region.seen[:, :60].all()
    assert not in_region.known[:, 100:].any()
    assert in_region.corrections is None
    assert read((section, replace(automatic.settings, frames=(frame,))))[0].corrections.count == 0


def test_files_results_and_saved_sections_give_the_same_lesson(steel, quick):
    tifffile.imwrite("image.tif", steel[0])
    tifffile.imwrite("traced.tif", steel[1].astype(np.uint16))
    result = ng.analyze("image.tif", labels=steel[1], family="lognormal")
    ng.save_section(result, "saved")
    wanted = read(steel)[0]
    for item in (("image.tif", "traced.tif"), result, "saved"):
        labelled = read(item)[0]
        assert np.array_equal(labelled.labels, wanted.labels)
        assert np.array_equal(labelled.attention, wanted.attention)


def test_uncorrected_sections_teach_nothing(steel):
    taught = ng.teach([ng.analyze(steel[0], family="lognormal")])
    assert (taught.improved, [doubt.code for doubt in taught.doubts]) == (
        False,
        ["nothing-corrected"],
    )


def test_a_large_section_is_cut_down_to_its_corrected_part(steel):
    region = np.zeros(steel[1].shape, bool)
    region[100:, 140:] = True
    labelled, _ = read(steel, region)
    pieces = labelled.pieces(16_000)
    assert sum(piece.labels.size for piece in pieces) <= 16_000
    assert sum(piece.seen.sum() for piece in pieces) > 0.9 * labelled.seen.sum()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda image, truth: ([], None), "nothing to teach from"),
        (lambda image, truth: ([image], None), "must be a pair"),
        (lambda image, truth: (3, None), "must be a pair"),
        (lambda image, truth: ([(image, truth[1:])], None), "labels of the same field"),
        (lambda image, truth: ([(image, truth * 0)], None), "hold no grains"),
        (lambda image, truth: ([(image, truth / 3)], None), "whole numbers"),
        (lambda image, truth: ([(truth, truth)], None), "read as drawn"),
        (lambda image, truth: ([ng.analyze(None, labels=truth)], None), "image of .* is missing"),
        (lambda image, truth: (["nowhere"], None), "not a saved section"),
        (lambda image, truth: ([(image, truth)], truth > 0), "one entry for each"),
        (lambda image, truth: ([(image, truth)], [truth[1:]]), "region has shape"),
        (lambda image, truth: ([(image, truth)], ["900,0,9,9"]), "holds no pixel"),
        (lambda image, truth: ([(image, truth)], ["0,0,40,40"]), "too few to learn"),
    ],
)
def test_bad_input_is_named(steel, arguments, message):
    sections, regions = arguments(*steel)
    with pytest.raises(ng.GrainsError, match=message):
        ng.teach(sections, regions=regions)


@given(arrays(np.int32, (2, 5, 7), elements=integers(0, 3)))
def test_overlaps_count_every_pixel(pair):
    table, wanted = np.zeros((2, 4, 4))
    one, other, shared = labelled_images.overlaps(*pair)
    table[one, other] = shared
    np.add.at(wanted, tuple(pair), 1)
    assert np.array_equal(table, wanted)
