"""Pores, the mask that was found, a burnt-in scale bar and EBSD maps, in the dock."""

import numpy as np
import pytest
import roifile
from skimage import draw

import napari_grains as ng
from napari_grains.plugin.state.spots import spot_at
from napari_grains.plugin.state.status_picture import MASKED, PORE
from napari_grains.simulation import render_etched


def test_a_click_finds_a_pore_across_grains_but_not_the_lines_that_meet_it():
    labels = np.repeat(np.int32([[1, 2], [3, 4]]), 40, axis=0).repeat(40, axis=1)
    pore = np.zeros(labels.shape, bool)
    pore[draw.disk((40, 40), 9)] = True
    image = np.random.default_rng(0).normal(180, 5, labels.shape)
    image[pore] = image[39:41] = image[:, 39:41] = 30
    found = np.zeros_like(pore)
    found[spot_at(image, labels, 37, 37)] = True
    assert (found ^ pore).sum() < 0.15 * pore.sum()
    assert spot_at(image, labels, 15, 15) is None


def test_a_click_makes_a_pore_or_a_grain_and_pores_can_be_measured(user, labels):
    image, given = render_etched(labels, rng=0), labels.copy()
    profiles = ng.analyze(None, labels=labels).profiles.dropna().nlargest(30, "area_px2")
    centres = profiles[["centroid_y_px", "centroid_x_px"]].to_numpy()
    for centre in centres[1:]:
        given[draw.disk(centre, 4 + centre[0] % 3)] = 0
    image[draw.disk(centres[0], 6)] = 0  # and this one was missed
    user.viewer.add_image(image)
    user.viewer.add_labels(given.copy())
    before, host = user.result.fit.n_profiles, user.at(centres[0])
    assert PORE in user.viewer.layers["status"].data[given == 0]
    user.key("D")
    user.drag(centres[1])
    assert np.array_equal(user.labels.data, given)
    user.drag(centres[0])
    assert np.count_nonzero(user.labels.data != given) == pytest.approx(np.pi * 36, rel=0.25)
    assert user.result.fit.n_profiles == before

    user.bench.segment.measure.value = "pores"
    assert len(user.result.profiles) == 30
    user.key("G")
    user.drag(centres[0])
    assert user.at(centres[0]) == host
    assert len(user.result.profiles) == 29


def test_the_found_mask_is_shown_switched_and_edited_and_its_bar_calibrates(user, labels):
    image = np.pad(render_etched(labels, rng=0), [(0, 80), (0, 0)])
    image[340:346, 250:350] = 255
    user.viewer.add_image(image)
    user.wait()
    calibrate = user.bench.calibrate
    assert calibrate.status.text().startswith("A scale bar was found")
    user.type(calibrate.length, "200 µm")
    first = user.analyse()
    assert first.pixel_size.width == pytest.approx(2, rel=0.01)
    assert first.headline == ng.analyze(image, first.settings).headline
    assert (user.viewer.layers["status"].data[320:] == MASKED).all()
    user.bench.segment.specimen.value = False
    user.wait()
    assert user.session.counted.mask is None
    user.key("Z", "Control")
    assert user.result.headline == first.headline

    # A grain that was masked by mistake comes back, and the rest stay as they are.
    point = user.neighbours()[0]
    grain = user.labels.data == user.at(point)
    user.key("Q")
    user.drag(point)
    user.key("U")
    user.drag(point)
    assert np.array_equal(user.result.mask, first.mask)
    assert np.array_equal(user.labels.data == user.at(point), grain)
    assert np.array_equal(user.result.labels[~grain], first.labels[~grain])
    user.drag((330, 20), (330, 100), (370, 100), (370, 20))
    assert first.mask.sum() - user.result.mask.sum() == pytest.approx(40 * 80, rel=0.08)


def test_the_controls_for_a_map_show_only_for_one(user, labels, tiff, tmp_path):
    grains = labels[::3, ::3]
    angles = np.random.default_rng(0).uniform(0, 90, (labels.max() + 1, 3))
    head = (
        f"Channel Text File\nJobMode\tGrid\nXCells\t{grains.shape[1]}\nYCells\t{len(grains)}\n"
        "XStep\t2\nYStep\t2\nPhases\t2\n3.6;3.6;3.6\t90;90;90\tIron fcc\t11\t225\n"
        "2.9;2.9;2.9\t90;90;90\tIron bcc\t11\t229\n"
        "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS\n"
    )
    rows = (
        "{}\t{}\t{}\t8\t0\t{:.2f}\t{:.2f}\t{:.2f}\t0.5\t100\t100\n".format(
            1 + (n % 4 == 0), 2 * x, 2 * y, *angles[n]
        )
        for (y, x), n in np.ndenumerate(grains)
    )
    path, step = tmp_path / "map.ctf", user.bench.segment
    path.write_text(head + "".join(rows))
    user.viewer.open(tiff)
    user.wait()
    assert (step.for_maps.isHidden(), step.for_images.isHidden()) == (True, False)
    user.viewer.open(path, plugin="napari-grains")
    first = user.analyse()
    assert (step.for_maps.isHidden(), step.for_images.isHidden()) == (False, True)
    assert first.headline == ng.analyze(path).headline
    step.angle.value = 25
    assert user.result.headline == ng.analyze(path, misorientation=25).headline != first.headline
    seen = {first.headline, user.headline}
    step.phase.value, step.twins.value = "Iron fcc", True
    expected = ng.analyze(path, misorientation=25, phase="Iron fcc", merge_twins=True)
    assert user.result.settings == expected.settings
    assert user.headline == expected.headline not in seen


def test_outlines_that_are_opened_on_an_image_become_its_grains(user, tiff, tmp_path):
    squares = [
        roifile.ImagejRoi.frompoints(np.add([(0, 0), (n, 0), (n, 20), (0, 20)], (30 * n - 290, 50)))
        for n in range(10, 20)
    ]
    roifile.roiwrite(tmp_path / "RoiSet.zip", squares)
    for path in (tiff, tmp_path / "RoiSet.zip"):
        user.viewer.open(path, plugin="napari-grains")
        user.wait()
    areas = user.session.counted.profiles.area
    assert sorted(areas) == [n * 20 * 0.5**2 for n in range(10, 20)]
