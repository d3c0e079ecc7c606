"""Going through the doubtful places by keyboard."""

import numpy as np
import pytest
import tifffile

import napari_grains as ng
from napari_grains.analysis.reviewing import Review
from napari_grains.simulation import render_etched
from napari_grains.storage.save_load import read_section


@pytest.fixture
def micrograph(labels, tmp_path):
    tifffile.imwrite(tmp_path / "steel.tif", render_etched(labels, rng=0))
    return tmp_path / "steel.tif"


def key_of(place):
    return place.kind, place.points


def test_answers_change_the_grains_are_undone_saved_and_not_asked_again(user, micrograph):
    user.viewer.open(micrograph)
    first, expected = user.analyse(), ng.analyze(micrograph)
    assert first.segmentation_interval == expected.segmentation_interval is not None
    assert user.bench.review.left.text() == Review(expected).summary
    camera, reviewer = user.viewer.scene.camera, user.bench.tools.reviewer
    whole, status = camera.zoom, user.viewer.layers["status"]
    user.key("Y")  # no question has been asked
    assert not user.session.document.unsaved

    user.key("C")
    one = reviewer.place
    assert key_of(one) == key_of(next(Review(expected).places()))
    assert user.bench.tabs.currentWidget().isAncestorOf(user.bench.review)
    assert not status.visible
    assert camera.zoom > 2 * whole
    away = np.abs(one.outline.T - camera.center[-2:]) * camera.zoom
    assert (away < np.array(user.viewer.canvas.size) / 2).all()

    user.key("Y" if one.now else "N")
    assert np.array_equal(user.result.labels, first.labels)
    assert user.session.document.unsaved
    skipped = reviewer.place
    user.key("C")
    # An answer about one of the skipped place's own grains could rightly settle that too.
    while {*map(user.at, skipped.points)} & {*map(user.at, reviewer.place.points)}:
        user.key("C")
    other = reviewer.place
    assert len({key_of(place) for place in (one, skipped, other)}) == 3
    user.key("N" if other.now else "Y")
    assert (len({user.at(point) for point in other.points} - {0}) != 1) != other.now
    assert user.result.frames[0].frame == first.frames[0].frame
    assert user.bench.review.left.text().endswith("Answered: 2.")
    answered = user.headline

    user.key("Z", "Control")
    assert user.bench.message.text() == "Undid the answer."
    assert key_of(reviewer.place) == key_of(other)
    assert np.array_equal(user.result.labels, first.labels)
    user.key("Z", "Control", "Shift")
    user.key("Escape")
    assert (camera.zoom, status.visible) == (whole, True)
    assert not user.viewer.canvas.overlays.text.visible

    user.answer(micrograph.parent)
    user.key("S", "Control")
    assert len(read_section(micrograph.with_suffix(""))[0].answers) == 2
    user.viewer.layers.clear()
    user.viewer.open(micrograph.with_suffix(""), plugin="napari-grains")
    assert user.result.headline == answered
    asked = {key_of(place) for place in user.session.review.places()}
    assert key_of(skipped) in asked
    assert not asked & {key_of(one), key_of(other)}

    # A second press, before the next place is on show, answers nothing.
    user.key("C")
    reviewer.answer(True)
    reviewer.answer(True)
    assert len(user.result._count.section.answers) == 3
    close = camera.zoom
    user.key("K")
    assert (camera.zoom, user.viewer.layers["status"].visible) == (close, True)


def test_supplied_labels_have_nothing_to_review(user, labels):
    user.viewer.add_labels(labels)
    user.wait()
    user.key("C")
    assert user.bench.tools.tool is None
    assert "found in a micrograph" in user.bench.message.text()
