"""No way of working loses a correction."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest

import napari_grains as ng
from napari_grains import writing
from napari_grains.plugin.docks.napari_window import main_window
from napari_grains.plugin.live.recovery import RecoveryCopy, recovery_folder
from napari_grains.storage.save_load import read_section


def merge(user, near=(150, 200)):
    user.key("J")
    user.drag(*user.neighbours(near))


def press_delete_on(user, name):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    user.viewer.layers.selection.active = user.viewer.layers[name]
    QTest.keyClick(user.viewer.window._qt_viewer.layers, Qt.Key.Key_Delete)
    user.wait()


def test_undo_takes_back_every_kind_of_edit_in_order(editor):
    user, states = editor, []

    def state():
        return user.result.settings, user.result.labels.tobytes(), user.headline

    def mask():
        user.press(user.bench.correct.tool_buttons["area"])
        user.drag((200, 100), (220, 130))

    def frame():
        user.key("R")
        user.drag((60, 20), (280, 330))

    def slide():
        for value in (0.1, 0.2, 0.3):  # one step
            user.bench.segment.sensitivity.value = value

    edits = [slide, lambda: merge(user), frame, mask, lambda: user.press(user.bench.segment.run)]
    for edit in edits:
        states.append(state())
        edit()
    states.append(state())
    assert len(set(states)) == len(states)
    for earlier in states[-2::-1]:
        user.key("Z", "Control")
        assert state() == earlier
    assert not user.session.document.unsaved
    user.key("Z", "Control")
    assert user.bench.message.text() == "There is nothing to undo."
    for later in states[1:]:
        user.press(user.bench.correct.redo)
        assert state() == later


def test_the_delete_key_on_a_layer_can_be_undone(editor):
    user = editor
    merge(user)
    user.key("R")
    user.drag((60, 20), (280, 330))
    before = user.result.to_dict()
    for name in ("frames", "grains"):
        press_delete_on(user, name)
        assert user.headline != before["headline"]
        assert "Ctrl+Z brings it back" in user.bench.message.text()
        assert user.session.document.unsaved
        user.key("Z", "Control")
        assert user.result.to_dict() == before

    # With every layer gone, the section is still on offer.
    user.viewer.layers.clear()
    user.wait()
    assert user.bench.section.native.itemText(1) == "tracé 1 (unsaved)"
    user.bench.section.native.setCurrentIndex(1)
    assert user.result.to_dict() == before


def test_control_s_saves_the_section_and_segmenting_asks_before_replacing_it(editor, tiff):
    user, folder = editor, tiff.with_suffix("")
    assert not user.bench.save_button.native.isVisible()
    frame = user.result.frames[0].frame
    for near in ((150, 200), (100, 100)):
        merge(user, near)
        assert user.bench.section.current_choice.endswith("(unsaved)")
        user.answer(tiff.parent if near == (150, 200) else "asked twice")
        user.key("S", "Control")
        assert np.array_equal(ng.load_section(folder).labels, user.result.labels)
        assert not user.bench.save_button.native.isVisible()
    corrected = user.result
    assert ng.load_section(folder).frames[0].frame == corrected.frames[0].frame == frame

    user.viewer.layers.clear()
    user.viewer.open(folder, plugin="napari-grains")
    assert user.result.headline == corrected.headline
    assert not user.session.document.unsaved
    user.press(user.bench.segment.run)
    user.answer(tiff.parent)
    asked = user.reply("No")
    user.press(user.bench.export.section)
    user.key("S", "Control")
    assert ["holds corrections" in question for question in asked] == [True, True]
    with pytest.raises(OSError, match="holds corrections"):
        user.viewer.layers.save(str(folder), plugin="napari-grains")
    assert ng.load_section(folder).headline == corrected.headline
    user.reply("Yes")
    user.key("S", "Control")
    assert ng.load_section(folder).headline == ng.analyze(tiff).headline


def test_saving_outlasts_brief_refusals_and_keeps_the_work_after_lasting_ones(editor, tiff):
    user, folder, refusals = editor, tiff.with_suffix(""), [0]

    def refusing(real):
        def step(*paths, **options):
            if refusals[0] and str(tiff.parent) in str(paths[0]):
                refusals[0] -= 1
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*paths, **options)

        return step

    user._monkeypatch.setattr(writing, "_PAUSES", (0, 0, 0))
    for name in ("replace", "rename"):
        user._monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    user.answer(tiff.parent)
    merge(user)
    refusals[0] = 1000
    user.key("S", "Control")
    assert "Access is denied" in user.bench.message.text()
    assert user.session.document.unsaved
    refusals[0] = 2
    user.key("S", "Control")
    assert (refusals, user.session.document.unsaved) == ([0], False)
    assert np.array_equal(read_section(folder)[0].labels, user.result.labels)
    assert set(tiff.parent.iterdir()) == {tiff, folder}


def test_a_section_with_too_few_grains_is_saved(editor, tiff):
    merge(editor)
    editor.key("R")
    editor.drag((140, 190), (160, 210))
    editor.answer(tiff.parent)
    editor.press(editor.bench.save_button)
    assert "without a fit" in editor.bench.message.text()
    section, settings = read_section(tiff.with_suffix(""))
    assert np.array_equal(section.labels, editor.session.counted.profiles.labels)
    assert settings.frames[0].width == pytest.approx(20, abs=1)


@pytest.mark.parametrize("answer", ["Cancel", "Save", "Discard"])
def test_closing_the_window_asks_about_unsaved_work(editor, tiff, answer):
    user, autosave, closed = editor, editor.bench.autosave, []
    merge(user)
    labels = user.result.labels
    if answer == "Save":  # the dock need not be open
        user.close_dock()
    asked = user.reply(answer)
    user.answer(tiff.parent)
    user._monkeypatch.setattr(
        autosave._close, "start", closed.append
    )  # other tests need the window
    assert not main_window(user.viewer).close()
    assert "unsaved work on tracé 1" in asked[0]
    assert bool(closed) == (answer != "Cancel")
    assert tiff.with_suffix("").exists() == (answer == "Save")
    if answer == "Save":
        assert np.array_equal(ng.load_section(tiff.with_suffix("")).labels, labels)


CRASH = """
import os, sys, time
from pathlib import Path
from qtpy.QtWidgets import QApplication
from napari_grains.plugin.launch import open_window

viewer, bench = open_window(Path(sys.argv[1]))
viewer.window._qt_window.setUpdatesEnabled(False)
def wait():
    for _ in range(5):
        QApplication.processEvents()
        while not (bench.idle and bench.autosave.idle):
            QApplication.processEvents()
            time.sleep(0.01)
wait()
viewer.layers["grains"].fill((150, 200), 0)
wait()
os._exit(9)
"""


def test_work_is_offered_after_a_crash(user, tiff, tmp_path):
    folder, before = tmp_path / "saved", ng.analyze(tiff)
    ng.save_section(before, folder)
    environment = {**os.environ, "NAPARI_CONFIG": str(tmp_path / "napari.yaml")}
    done = subprocess.run([sys.executable, "-c", CRASH, folder], env=environment, timeout=180)
    assert done.returncode == 9
    user.bench.autosave.offers = RecoveryCopy.abandoned()  # as a new window does
    assert RecoveryCopy.abandoned() == []  # and no second one takes it too
    user.bench.refresh()
    assert "Work on tracé 1 was left unsaved" in user.bench.notices.left.text()
    user.press(user.bench.notices.restore)
    expected = np.where(before.labels == before.labels[150, 200], 0, before.labels)
    assert np.array_equal(user.result.labels, expected)
    assert user.result.unit == "µm"
    user.key("S", "Control")
    assert np.array_equal(ng.load_section(folder).labels, expected)
    assert not any(recovery_folder().iterdir())


def test_a_moved_image_can_be_found(user, tiff, tmp_path):
    ng.save_section(ng.analyze(tiff), tmp_path / "saved")
    moved, notices = tiff.rename(tmp_path / "renamed.tif"), user.bench.notices
    user.viewer.open(tmp_path / "saved", plugin="napari-grains")
    user.wait()
    assert notices.missing.text() == "The image tracé 1.tif has moved or changed."
    assert user.session.shown_style == "filled"
    merge(user)
    headline = user.headline
    user.answer(tmp_path / "saved" / "annotated.png")
    user.press(notices.locate)
    assert "is not the image" in user.bench.message.text()
    user.answer(moved)
    user.press(notices.locate)
    assert user.result.headline == headline
    assert not notices.isVisible()
    assert len(user.viewer.layers) == 5
    user.key("S", "Control")
    assert read_section(tmp_path / "saved")[0].paths == (moved,)
