"""Several sections in one viewer, what is dropped on it, and how grains are shown."""

import numpy as np
import pytest
import tifffile

import napari_grains as ng
from napari_grains.plugin import launch
from napari_grains.plugin.state.status_picture import FIRST_SIZE, RANKED


def drop(user, *paths):
    from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
    from qtpy.QtGui import QDropEvent

    mime = QMimeData()
    mime.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    event = QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, mime, *plain)
    user.viewer.window._qt_viewer.dropEvent(event)
    user.wait()


def test_dropping_never_asks_for_a_reader(user, tiff, tmp_path, monkeypatch):
    from napari.settings import get_settings

    qt_viewer = user.viewer.window._qt_viewer
    monkeypatch.setattr(qt_viewer, "_qt_open", qt_viewer._qt_open)
    monkeypatch.setattr("napari._qt.qt_viewer.handle_gui_reading", pytest.fail)
    launch.open_without_asking(user.viewer)
    result = ng.analyze(tiff)
    ng.save_section(result, tmp_path / "bag 6.35")
    drop(user, tiff)
    assert user.viewer.layers[0].source.reader_plugin == "napari-grains"
    drop(user, tmp_path / "bag 6.35")
    assert user.headline == result.headline
    (tmp_path / "notes.png").write_text("words")
    drop(user, tmp_path / "notes.png")
    assert "notes.png" in user.bench.message.text()
    drop(user, tmp_path)
    assert [member.name for member in user.bench.series.study.members] == ["notes", "tracé 1"]
    assert get_settings().plugins.extension2reader == {}


def test_sections_that_cannot_share_the_canvas_take_turns(user, tiff, picture, monkeypatch):
    popups = []
    monkeypatch.setattr("napari._vispy.canvas.show_warning", popups.append)
    large = tiff.with_name("large.tif")
    tifffile.imwrite(large, picture, imagej=True, resolution=(9, 9), metadata={"unit": "mm"})
    user.watch(True)
    openings = [
        lambda: user.viewer.add_image(np.stack([picture] * 2)),
        lambda: user.viewer.add_image(picture),
        lambda: user.viewer.open(tiff, plugin="napari-grains")[0],
        lambda: user.viewer.open(large)[0],
    ]

    def fills_the_canvas():
        user.viewer.reset_view()
        width = 400 * user.session.document.anchor.scale[-1] * user.viewer.scene.camera.zoom
        return width == pytest.approx(user.viewer.canvas.size[1], rel=0.2)

    layers = []
    for opening in openings:
        layers.append(opening())
        user.wait()
        assert user.session.document.anchor is layers[-1]
        assert fills_the_canvas()
    headline = user.analyse().headline
    assert set(user.bench.section.choices) == set(layers)
    for layer in (layers[1], layers[3]):
        user.bench.section.value = layer
        user.wait()
        assert fills_the_canvas()
    assert user.headline == headline
    assert popups == []
    user.watch(False)
    user.close_dock()
    assert set(layers) <= set(user.viewer.layers)


def test_other_images_are_offered_unticked(user, picture):
    user.viewer.add_image(picture)
    user.viewer.add_image(picture[::-1])
    user.wait()
    others = user.bench.segment.others
    assert (others.count(), others.value, others.selectedItems()) == (1, [], [])


def test_the_automatic_frame_stays_put_while_grains_are_corrected(editor):
    user, first = editor, editor.result.frames[0].frame
    user.key("J")
    user.drag((150, 120), (150, 280))
    assert user.result.frames[0].frame == first
    assert user.result.settings.frames == ()
    user.press(user.bench.frame.automatic)
    assert user.result.frames[0].frame.width < first.width  # room for the long grain


def test_the_brush_paints_a_new_grain_or_the_selected_one(editor):
    user, point = editor, editor.neighbours()[0]
    user.labels.mode = "paint"
    assert user.labels.selected_label == user.labels.data.max() + 1
    user.labels.mode = "pan_zoom"
    user.drag(point)
    user.labels.mode = "paint"
    assert user.labels.selected_label == user.at(point)


def test_outlines_leave_the_image_bare_and_the_other_styles_fill_it(editor):
    user, counted = editor, editor.session.counted
    profiles, status = counted.profiles, user.viewer.layers["status"]
    large = np.argsort(np.where(profiles.at_edge, 0, profiles.area))[[-40, -1]]
    rows, columns = profiles.centroid[large, ::-1].astype(int).T
    assert not status.data[rows, columns].any()
    assert 0.03 < np.mean(status.data > 0) < 0.2
    for name in ("counted", "excluded"):
        assert RANKED.index(name) + 1 in status.data
    user.bench.correct.style_box.value = "size"
    smaller, largest = status.data[rows, columns]
    assert FIRST_SIZE < smaller < largest
    assert "µm" in user.bench.correct.scale.text()


def test_a_list_of_choices_takes_neither_the_wheel_nor_a_tools_key(user, tiff):
    from qtpy.QtCore import QPoint, QPointF, Qt
    from qtpy.QtGui import QWheelEvent
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QApplication

    user.answer(tiff)
    user.press(user.bench.image)
    first, box = user.analyse(), user.bench.segment.mode.native
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, -120), *plain, False)
    QApplication.sendEvent(box, wheel)
    QTest.keyClick(box, Qt.Key.Key_G)  # with which two of its choices begin
    assert user.result is first
    assert user.bench.tools.tool == "fill"


def test_the_verdict_stands_by_the_headline_and_notes_are_no_warnings(user, labels):
    results = user.results
    user.viewer.add_labels(labels)
    user.wait()
    user.session.document.frames.show([ng.Frame(300, 100, 500, 40)], 1)
    user.session.check()
    doubts = user.result._headline_doubts
    assert results.verdict.text() == "check"
    assert results.warnings.text().startswith(f"⚠ {doubts[0]}")
    (cut,) = (doubt for doubt in doubts if doubt.code == "frame-cut")
    assert cut not in results.warnings.text()
    assert f"Note: {cut}" in results.all_warnings.text()

    user.session.undo()
    user.labels.data[20:280, 20:330] = 9999
    user.session.check()
    user.wait()
    assert results.verdict.text() == "unusable"
    assert user.headline.startswith("no usable result")
    assert results.stack.currentWidget() is results.remark
