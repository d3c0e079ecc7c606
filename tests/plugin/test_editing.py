"""Corrections and frames, by mouse and keyboard."""

import numpy as np
import pytest

import napari_grains as ng
from napari_grains.plugin.docks import pages
from napari_grains.plugin.state.status_picture import BOUNDARY, RANKED


def follows_the_layer(user):
    limit = f"{user.result._count.section.auto_min_diameter} px"
    options = {"pixel_size": "0.5 µm", "min_diameter": limit, "frames": user.result.frames[0].frame}
    expected = ng.analyze(None, labels=user.labels.data, **options)
    return user.headline == expected.headline and np.array_equal(
        user.result.labels, expected.labels
    )


def test_merge_split_and_delete_with_undo_and_redo(editor):
    user, original, first = editor, editor.labels.data.copy(), editor.headline
    one, other = user.neighbours()
    both = np.isin(original, [user.at(one), user.at(other)])

    user.key("J")
    user.drag(one, other)
    merged = user.labels.data.copy()
    assert np.array_equal(merged == user.at(one), both)
    assert not user.viewer.scene.camera.mouse_pan
    assert user.headline != first
    assert follows_the_layer(user)
    user.key("Z", "Control")
    assert user.headline == first
    assert not user.result._count.section.corrected
    user.key("Z", "Control", "Shift")
    assert np.array_equal(user.result.labels, merged)
    user.press(user.bench.correct.undo)
    user.drag(one)
    user.drag(other)
    assert np.array_equal(user.result.labels, merged)
    user.press(user.bench.correct.undo)

    columns = np.flatnonzero(original[round(one[0])] == user.at(one))
    user.key("K")
    user.drag((one[0], columns[0] - 1), (one[0], columns[-1] + 1))
    assert user.at(one - (4, 0)) != user.at(one + np.array([4, 0]))
    assert len(np.unique(user.labels.data)) == len(np.unique(original)) + 1
    assert follows_the_layer(user)

    user.key("D")
    user.drag(other)
    assert user.at(other) == 0
    assert follows_the_layer(user)
    user.key("Escape")
    user.drag(one, other)
    assert user.at(one) != 0
    assert user.viewer.scene.camera.mouse_pan


def test_a_masked_grain_leaves_the_area_and_a_deleted_one_does_not(editor):
    user, point = editor, editor.neighbours()[0]
    grain = user.labels.data == user.at(point)
    user.key("Q")
    user.drag(point)
    assert np.array_equal(user.result._count.mask, grain)
    assert user.result.planar.grain_area_fraction == pytest.approx(1)
    user.key("Z", "Control")
    assert user.result._count.mask is None
    user.key("D")
    user.drag(point)
    assert user.result._count.mask is None
    assert user.result.planar.grain_area_fraction < 0.999


def test_a_masked_area_is_segmented_as_the_command_would(editor, tiff):
    editor.press(editor.bench.correct.tool_buttons["area"])
    editor.drag((200, 100), (240, 180))
    result = editor.result
    assert result._count.mask.sum() == pytest.approx(40 * 80, rel=0.05)
    assert result.to_dict() == ng.analyze(tiff, result.settings).to_dict()


def test_a_stroke_too_quick_for_any_move_event_still_counts(editor):
    one, other = editor.neighbours()
    editor.key("J")
    editor._mouse("MouseButtonPress", one, held=True)
    editor._mouse("MouseButtonRelease", other, held=False)
    editor.wait()
    assert editor.at(one) == editor.at(other)


def test_grains_apart_are_not_merged(editor):
    before = editor.labels.data.copy()
    editor.key("J")
    editor.drag((100, 60))
    editor.drag((220, 300))
    assert "do not touch" in editor.bench.message.text()
    assert np.array_equal(editor.labels.data, before)


@pytest.mark.parametrize("mode", ["paint", "fill", "erase"])
def test_naparis_own_tools_refit(editor, mode):
    user, first = editor, editor.result
    one, other = user.neighbours()
    user.key("J")
    user.labels.mode, user.labels.selected_label = mode, user.at(one)
    assert user.bench.tools.tool is None
    assert user.labels.opacity > 0
    during = []
    user.drag(other, other + 4, before_release=lambda: during.append(user.headline))
    assert during == ["Editing…"]
    assert not np.array_equal(user.result.labels, first.labels)
    assert follows_the_layer(user)


def test_a_change_without_an_event_is_noticed(editor):
    first = editor.headline
    editor.labels.data[editor.labels.data == editor.at((150, 200))] = 0
    editor.wait(lambda: editor.headline != first)
    assert follows_the_layer(editor)


def test_segmenting_again_keeps_the_corrections(editor):
    user, first, segment = editor, editor.headline, editor.bench.segment
    user.key("J")
    user.drag(*user.neighbours())
    corrected, layer, pixels = user.headline, user.labels, user.labels.data.copy()
    segment.sensitivity.value = 0.5
    assert user.analyse().headline == corrected
    segment.sensitivity.value = 0
    user.press(segment.run)
    assert user.headline == first
    assert "'grains (corrected)'" in user.bench.message.text()
    assert np.array_equal(user.viewer.layers["grains (corrected)"].data, pixels)
    segment.labels.value = layer
    assert user.result.headline == corrected


def test_a_limit_below_that_of_corrected_labels_is_questioned(editor):
    editor.type(editor.bench.segment.smallest, "14 px")
    editor.key("J")
    editor.drag(*editor.neighbours())
    editor.type(editor.bench.segment.smallest, "4 px")
    assert "made with a smallest grain of 14 px" in editor.results.warnings.text()


def test_the_ruler_frames_and_masks_work_before_segmenting(user, picture):
    user.viewer.add_image(picture)
    user.wait()
    user.press(user.bench.calibrate.tool_buttons["ruler"])
    user.drag((20, 20), (200, 260))
    user.type(user.bench.calibrate.length, "600 µm")
    user.key("R")
    user.drag((70, 20), (280, 320))
    user.drag((150, 200), (140, 200))
    user.press(user.bench.correct.tool_buttons["area"])
    user.drag((100, 100), (120, 120))
    settings = user.analyse().settings
    assert settings.pixel_size.width == pytest.approx(2, rel=0.005)
    assert (settings.frames[0].y, settings.frames[0].height) == pytest.approx((60, 210), abs=1)
    assert user.headline == ng.analyze(picture, settings).headline
    user.key("D")
    user.drag((150, 100), (150, 200), before_release=lambda: user.key("Escape"))
    assert not user.result._count.section.corrected


def test_a_frame_is_moved_resized_and_reset(editor, tiff):
    user, first = editor, editor.headline
    start = user.result.frames[0].frame
    user.key("W")
    user.drag((150, 200))
    assert user.result.settings.frames == ()
    corner = np.array([start.y + start.height, start.x + start.width]) - 0.5
    user.drag(corner, corner - (30, 50))
    (frame,) = user.result.settings.frames
    assert (frame.width, frame.height) == pytest.approx(
        (start.width - 50, start.height - 30), abs=1
    )

    during = []
    user.drag(
        (150, 200), (135, 230), before_release=lambda: during.append(user.results.shown_result)
    )
    (frame,) = user.result.settings.frames
    assert during == [None]
    assert (frame.x, frame.y) == pytest.approx((start.x + 30, start.y - 15), abs=1)
    assert user.headline == ng.analyze(tiff, frames=[frame]).headline

    user.drag((150, 200), (150 - frame.y + 2, 200))
    assert "Too little guard band" in user.bench.frame.status.text()
    assert "guard band is too narrow" in user.results.all_warnings.text()
    counted = user.session.counted
    user.bench.correct.style_box.value = "filled"
    picture, statuses = user.viewer.layers["status"].data, counted.statuses()
    for code, status in enumerate(RANKED, 1):
        inside = np.isin(counted.profiles.labels, counted.profiles.label[statuses == status])
        assert set(np.unique(picture[inside])) <= {code, BOUNDARY}

    user.press(user.bench.frame.automatic)
    assert user.headline == first
    assert user.viewer.layers["frames"].nshapes == 1


def test_several_frames_each_have_a_result_and_pool_only_if_apart(editor, tiff):
    user = editor
    for corners in [((60, 20), (280, 170)), ((60, 200), (280, 350))]:
        user.key("R")
        user.drag(*corners)
    expected = ng.analyze(tiff, user.result.settings)
    user.results.frame.value = 1
    assert user.headline == f"frame 2: {expected.frames[1].headline}"
    user.results.frame.value = 2
    assert user.headline == f"all frames pooled: {ng.pool([expected]).headline}"
    user.results.frame.value, user.results.page.value = 0, pages.FIELDS
    user.wait()
    assert list(user.results.table.cells.frame["Field"])[2] == "Mean of the fields"
    user.key("R")
    user.drag((100, 100), (250, 300))
    assert [f.result.name for f in user.session.shown_results] == ["frame 1", "frame 2", "frame 3"]


def test_a_frame_with_too_few_grains_says_so_and_shows_no_number(editor):
    editor.key("R")
    editor.drag((140, 190), (160, 210))
    assert "mean diameter" not in editor.headline
    assert "profiles" in editor.headline
    assert editor.results.stack.currentWidget() is editor.results.remark
    editor.key("R")
    editor.drag((100, 100))  # a stray click
    assert editor.viewer.layers["frames"].nshapes == 1
