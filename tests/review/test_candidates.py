"""Evidence small enough to count: a row of squares, each 10 px across."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_grains.measurement.pixel_kinds import PixelKinds
from napari_grains.review.candidates import Change, PieceLabels
from napari_grains.review.error_model import calibrated_error_model
from napari_grains.review.evidence import Evidence
from napari_grains.review.places import answered, place_of
from napari_grains.review.segmentation_error import OpenCorrections
from napari_grains.segmentation.boundaries.hierarchy import Hierarchy


def row_of_squares(strengths, chances=None):
    fragments = np.repeat(np.arange(1, len(strengths) + 2, dtype=np.int32), 10) * np.ones(
        (10, 1), np.int32
    )
    tree = Hierarchy(fragments, lambda a, b: np.array(strengths)[a % fragments.shape[1] // 10], int)
    labels = tree.labels(0.5, 0)
    return labels, Evidence.gather(labels, tree, chances, None, 5.0)


def listed(evidence, labels, answers=()):
    pieces_now = PieceLabels(evidence, PixelKinds(labels), answers)
    found = pieces_now.candidates()
    places = [
        place_of(pieces_now, found, index, PixelKinds(labels), 0.0, 0.0)
        for index in range(found.change.size)
    ]
    return found, places


def test_faint_lines_may_be_split_and_drawn_ones_merged():
    labels, evidence = row_of_squares([0.3, 0.7, 0.01, 0.9])
    found, places = listed(evidence, labels)
    assert found.change.tolist() == [Change.MERGE, Change.MERGE, Change.SPLIT]
    assert found.seen == pytest.approx([0.7, 0.9, 0.3])
    assert found.sizes.tolist() == [[200, 200], [200, 100], [100, 100]]
    assert [sorted({*place.outline[1].tolist()}) for place in places] == [
        [19, 20],
        [39, 40],
        [9, 10],
    ]
    assert [place.now for place in places] == [True, True, False]


def test_what_was_corrected_by_hand_is_not_asked():
    labels, evidence = row_of_squares([0.3, 0.7, 0.9])
    labels[:, :10] = 9  # split
    labels[:, 30:] = labels[0, 20]  # merged
    found, _ = listed(evidence, labels)
    assert found.seen == pytest.approx([0.7])


@given(st.lists(st.tuples(st.floats(0.1, 0.95), st.booleans()), min_size=1, max_size=6))
def test_answers_reach_any_tracing_and_none_is_asked_twice(lines):
    strengths, traced = zip(*lines, strict=True)
    (labels, evidence), answers = row_of_squares(strengths), []
    while places := listed(evidence, labels, answers)[1]:
        place = min(places, key=lambda place: place.outline.size)  # one line, not a square's two
        line = int(place.outline[1].min()) // 10
        edit, answer = answered(place, traced[line], PixelKinds(labels))
        labels[edit.rows, edit.columns] = edit.values
        answers.append(answer)
        assert len(answers) <= len(lines)
    assert (np.diff(labels[0, ::10]) != 0).tolist() == list(traced)


def test_a_grain_becomes_pore_and_is_then_left_alone():
    chances = np.zeros((10, 30), np.uint8)
    chances[:, 10:20] = 102
    labels, evidence = row_of_squares([0.99, 0.99], chances)
    found, places = listed(evidence, labels)
    index = int(np.argmax(found.seen * (found.change == Change.TO_PORE)))
    assert found.seen[index] == pytest.approx(0.4)
    edit, answer = answered(places[index], True, PixelKinds(labels))
    labels[edit.rows, edit.columns] = edit.values
    assert (labels[0, ::10] == 0).tolist() == [False, True, False]
    assert listed(evidence, labels, [answer])[0].change.tolist() == [Change.TO_PORE] * 2


def test_answers_shift_the_odds_of_their_own_kind():
    labels, evidence = row_of_squares([0.3, 0.7, 0.7, 0.7])
    found, places = listed(evidence, labels)
    error_model = calibrated_error_model()
    before = error_model.chances(found, evidence.smallest)
    for yes, sign in ((True, -1), (False, 1)):
        answers = [answered(place, yes, PixelKinds(labels))[1] for place in places[:2]]
        after = error_model.after(answers).chances(found, evidence.smallest)
        assert np.sign(after - before).tolist() == [sign, sign, sign, 0]


def test_a_piece_that_was_cut_off_is_offered_to_its_neighbour_next():
    labels, evidence = row_of_squares([0.6, 0.01, 0.3, 0.95])
    split = listed(evidence, labels)[1][-1]
    edit, answer = answered(split, True, PixelKinds(labels))
    labels[edit.rows, edit.columns] = edit.values
    changes = OpenCorrections.of(evidence, PixelKinds(labels), [answer], False)
    assert changes.found.seen[changes.follow_up([answer])] == pytest.approx(0.95)
    assert changes.follow_up([]) is None
