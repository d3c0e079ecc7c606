import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_grains.errors import GrainsError
from napari_grains.segmentation.edits import labels_along, merge, remove, split, to_grain, to_pore


def applied(labels, edit):
    out = labels.copy()
    out[edit.rows, edit.columns] = edit.values
    assert edit.values.dtype == labels.dtype
    return out


def bands():
    """Three grains side by side, each 40 rows by 20 columns."""
    return np.repeat(np.array([[4, 9, 2]], np.int32), 20, axis=1).repeat(40, axis=0)


def test_remove_clears_only_the_named_grains():
    labels = np.array([[1, 1, 2], [3, 0, 2]], np.uint8)
    assert applied(labels, remove(labels, [2, 0, 700])).tolist() == [[1, 1, 0], [3, 0, 0]]


def test_merge_takes_the_line_between_the_grains_but_not_those_to_others():
    labels = np.array([[5, 5, 0, 3, 0, 7]] * 3)
    assert applied(labels, merge(labels, [5, 3])).tolist() == [[3, 3, 3, 3, 0, 7]] * 3


def test_merge_takes_the_junction_of_lines():
    labels = np.kron([[1, 2], [3, 4]], np.ones((4, 4), int))
    labels[4], labels[:, 4] = 0, 0
    assert (applied(labels, merge(labels, [1, 2, 3, 4])) == 1).all()


def test_merge_leaves_a_pore_and_a_wide_gap():
    labels = bands()
    labels[10:12, 5:7] = 0
    labels[:, 38:44] = 0
    assert np.array_equal(applied(labels, merge(labels, [4, 9, 2])), np.where(labels, 2, 0))


@pytest.mark.parametrize("ids", [[], [4], [4, 0], [4, 4], [4, 99]])
def test_merge_needs_two_grains(ids):
    assert len(merge(bands(), ids).rows) == 0


def test_labels_along_come_in_the_order_met():
    assert labels_along(bands(), [(5, 70), (5, -10)]) == [2, 9, 4]
    assert labels_along(bands(), [(5.2, 25.4)]) == [9]
    assert labels_along(bands(), []) == []


@pytest.mark.parametrize(("start", "stop"), [(19, 40), (23, 36), (16, 43)])
def test_split_forgives_stopping_short_and_overshooting(start, stop):
    labels = bands()
    after = applied(labels, split(labels, [(10, start), (10, stop)]))
    assert (after[:10, 20:40] == 10).all()
    assert (after[11:, 20:40] == 9).all()
    assert np.array_equal(after[labels != 9], labels[labels != 9])


def test_split_cuts_every_grain_crossed():
    labels = bands()
    assert len(np.unique(applied(labels, split(labels, [(5, 2), (30, 57)])))) == 6


@pytest.mark.parametrize("stroke", [[(10, 19), (10, 28)], [(10, 30)], [(-5, 0), (-5, 50)], []])
def test_a_stroke_that_crosses_nothing_changes_nothing(stroke):
    assert len(split(bands(), stroke).rows) == 0


def test_split_leaves_the_far_piece_of_a_label_alone():
    labels = bands()
    labels[labels == 2] = 4
    assert (applied(labels, split(labels, [(10, 0), (10, 19)]))[:, 40:] == 4).all()


def test_split_refuses_to_wrap_around():
    with pytest.raises(GrainsError, match="no number left"):
        split(np.full((20, 20), 255, np.uint8), [(10, 0), (10, 19)])


def test_a_stroke_must_be_points():
    with pytest.raises(GrainsError, match="stroke"):
        split(bands(), [(1, np.nan), (2, 3)])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(-20, 190), st.floats(-20, 240)), min_size=1, max_size=5))
def test_merging_the_parts_undoes_a_split(truth, stroke):
    after = applied(truth, split(truth, stroke))
    assert after.all()
    for grain in np.unique(truth[after != truth]):
        assert grain in labels_along(truth, stroke)
        after = applied(after, merge(after, np.unique(after[truth == grain])))
    assert np.array_equal(after, truth)


def changed(labels, edit):
    labels = labels.copy()
    labels[edit.rows, edit.columns] = edit.values
    return labels


def test_a_bubble_is_filled_from_its_neighbours():
    whole = np.repeat([[1] * 20 + [2] * 20], 40, axis=0)
    labels = whole.copy()
    labels[5:9, 17:23] = labels[20:34, 3:17] = 0
    labels = changed(labels, to_grain(labels, (6, 18)))
    assert np.count_nonzero(labels == 0) == 14 * 14
    labels = changed(labels, to_grain(labels, (25, 9)))
    assert np.mean(labels == whole) > 0.995


def test_a_grain_turns_to_pore_and_back(truth):
    point = np.argwhere(truth == 20).mean(axis=0)
    porous = changed(truth, to_pore(truth, point))
    assert np.array_equal(porous == 0, truth == 20)
    assert np.array_equal(changed(porous, to_grain(porous, point)) == 49, truth == 20)


def test_only_pores_turn_to_grain():
    labels = np.ones((20, 20), np.int32)
    labels[8:12, :10] = 0
    outside = np.zeros(labels.shape, bool)
    outside[8:12, :5] = True
    for point in [(2, 2), (9, 2), (-5, 3)]:
        assert not len(to_grain(labels, point, outside).rows)
    assert np.array_equal(changed(labels, to_grain(labels, (9, 7), outside)) == 0, outside)
