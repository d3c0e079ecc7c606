import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import napari_grains as ng
from napari_grains.segmentation import prepare
from napari_grains.segmentation.network import unet
from napari_grains.segmentation.views import read_views
from napari_grains.simulation import render_etched
from napari_grains.teaching import pipeline as teaching
from napari_grains.teaching.gradients import gradients
from napari_grains.teaching.labelled_image import LabelledImage
from napari_grains.teaching.scoring import Agreement, Matching
from napari_grains.teaching.training import rate_for


def share_found(labels, particles):
    numbers = np.unique(particles)[1:]
    return np.mean([np.mean(labels[particles == n] > 0) > 0.5 for n in numbers])


def test_what_is_taught_on_one_picture_holds_on_another(taught, phases):
    image, yellow, blue = phases(1)
    labels = ng.segment(image, taught=taught)
    assert (share_found(labels, yellow), share_found(labels, blue)) == (1, 0)
    assert labels.max() == len(np.unique(yellow)) - 1
    assert np.count_nonzero(labels) == pytest.approx(np.count_nonzero(yellow), rel=0.1)


def test_it_says_what_it_gained(taught, phases):
    image, yellow, _ = phases(0)
    n, untaught = len(np.unique(yellow)) - 1, ng.segment(image)
    assert (taught.improved, taught.n_sections, taught.n_grains) == (True, 1, n)
    hits = n * share_found(untaught, yellow)
    assert taught.before.f1 == pytest.approx(2 * hits / (n + untaught.max()), abs=0.03)
    assert taught.before.f1 < 0.85 < 0.9 < taught.after.f1
    assert f"with yours before and {100 * taught.after.f1:.0f} after" in taught.summary


def test_only_few_packed_grains_that_are_mostly_found_get_small_steps():
    def rate(n, f1, loose=False):
        return rate_for(Agreement(hits=round(f1 * n), true=n, found=n), loose=loose)

    full = rate(500, 0.9)
    assert [rate(30, 0.9), rate(75, 0.9)] == pytest.approx([full / 5, full / 2])
    assert rate(30, 0.4) == rate(30, 0.9, loose=True) == full


def test_progress_rises_to_one(teaching_run):
    reported = teaching_run[1]
    assert (reported[0], reported[-1]) == (0, 1)
    assert 0 - 1e-9 <= np.diff(reported).min() <= np.diff(reported).max() < 0.15


def test_it_can_be_cancelled(phases):
    def stop(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    shipped = {name: array.copy() for name, array in unet.trained_weights().items()}
    with pytest.raises(KeyboardInterrupt):
        ng.teach([phases(0)[:2]], progress=stop)
    assert all(
        np.array_equal(array, shipped[name]) for name, array in unet.trained_weights().items()
    )


def test_the_same_lesson_gives_the_same_file_on_any_number_of_threads(phases, monkeypatch):
    monkeypatch.setattr(teaching, "steps_for", lambda working_images: 2)
    monkeypatch.setattr(Agreement, "beats", lambda *_: True)
    files = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            files.append(ng.teach(phases(2, 5, 7)[:2], regions=["0,0,126,90"]))
    assert files[0].improved
    assert files[0].sha256 == files[1].sha256


def test_the_untaught_result_is_kept_if_teaching_does_not_help(phases, monkeypatch):
    """The labels are the untaught ones but for a particle that looks like all the others."""
    monkeypatch.setattr(teaching, "steps_for", lambda working_images: 2)
    image, yellow, _ = phases(0)
    labels = ng.segment(image)
    labels[labels == labels[yellow == yellow.max()].max()] = 0
    taught = ng.teach([(image, labels)], regions=[np.ones(labels.shape, bool)])
    assert not taught.improved
    assert "untaught segmentation is kept" in taught.summary
    assert np.array_equal(ng.segment(image, taught=taught), ng.segment(image))
    assert ng.analyze(image, taught=taught).to_dict()["taught_sha256"] is None


def test_grains_that_were_merely_left_out_are_asked_about(labels, monkeypatch):
    monkeypatch.setattr(teaching, "steps_for", lambda working_images: 1)
    monkeypatch.setattr(Agreement, "beats", lambda *_: True)
    part = labels[:100, :130]
    image, some = render_etched(part, rng=0), part * (part % 3 > 0)
    assert "matrix-taught" in [
        doubt.code for doubt in ng.teach([(image, some)], regions=[some >= 0]).doubts
    ]
    named = ng.teach([(image, some)], regions=[some > 0])
    assert "matrix-taught" not in [doubt.code for doubt in named.doubts]


def test_another_magnification_is_followed_and_questioned(taught, phases):
    image, yellow, _ = (array.repeat(4, 0).repeat(4, 1) for array in phases(1, 4, 5))
    segmenter = prepare(image + np.random.default_rng(0).normal(0, 3, image.shape), taught=taught)
    assert "unlike-taught" in [doubt.code for doubt in segmenter.notes]
    assert share_found(segmenter.labels(), yellow) > 0.9
    assert "unlike-taught" not in [d.code for d in prepare(phases(1)[0], taught=taught).notes]


def test_a_drawing_is_still_read_as_drawn(taught, labels):
    assert np.array_equal(ng.segment(labels, taught=taught), ng.segment(labels))
    assert not prepare(labels, taught=taught).taught


def test_gradients_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    weights, hint = unet.trained_weights(), np.float32([0, 0, 1, 0])
    pictures = rng.standard_normal((2, 48, 64, 4), np.float32)
    targets, says = rng.random((2, 2, 48, 64, 2), np.float32)
    found = gradients(weights, pictures, hint, targets, says)
    assert set(found) == {name for name in weights if not name.startswith("survey")}

    def loss(name, step):
        logits = unet.predict(pictures, hint, weights | {name: weights[name] + step})[0]
        return np.sum((np.logaddexp(0, logits) - logits * targets) * says, dtype=float)

    for name in ("a1", "a2_bias", "b0", "c2", "d1", "c4", "c4_bias", "a4", "maps", "maps_bias"):
        length = np.linalg.norm(found[name])
        step = 2e-3 * found[name] / length
        assert (loss(name, step) - loss(name, -step)) / 4e-3 == pytest.approx(length, rel=0.02)


def test_scores_of_grains_that_can_be_counted():
    labels = np.zeros((12, 62), np.int32)
    for n in range(6):
        labels[2:6, 1 + 10 * n : 9 + 10 * n] = n + 1
    labels[8:, 20:24] = 7  # cut by the edge
    found = labels.copy()
    found[found == 2] = 0  # missed
    found[2:6, 25:29] = 8  # halved
    found[8:10, 40:42] = 9  # on what was left empty
    everywhere = np.ones(labels.shape, bool)
    labelled = LabelledImage(
        read_views(labels, None), labels, everywhere, everywhere * 1.0, found, 8, 1, "lines"
    )
    bands = Matching(labelled, found).agreements(None, 0)
    assert [band.true for band in bands] == [2, 2, 2]
    agreement = sum(bands, Agreement())
    assert (agreement.f1, agreement.f1_on_grains) == (8 / 13, 8 / 12)
    assert agreement.size_error == pytest.approx((0.5 * 0.5 / 8) ** (1 / 14) - 1)
