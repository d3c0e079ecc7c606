"""The command that opens the window."""

import os
import subprocess
import sys

import pytest

import napari_grains as ng
from napari_grains.plugin import launch

linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


@pytest.fixture
def no_application(monkeypatch):
    from qtpy.QtWidgets import QApplication

    monkeypatch.setattr(QApplication, "instance", lambda: None)
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    yield
    monkeypatch.undo()


@linux
def test_no_display_is_one_sentence(no_application):
    with pytest.raises(ng.GrainsError, match="no display"):
        launch.launch(None)


@linux
def test_a_display_that_qt_cannot_use_is_one_sentence(no_application, monkeypatch):
    monkeypatch.setenv("DISPLAY", "not a display")
    with pytest.raises(ng.GrainsError, match="cannot open a window"):
        launch.launch(None)


def test_no_qt_is_one_sentence(monkeypatch):
    monkeypatch.setitem(sys.modules, "qtpy.QtWidgets", None)
    with pytest.raises(ng.GrainsError, match=r"napari\[pyqt6\]"):
        launch.launch(None)


def test_a_file_that_is_no_image_is_refused_before_any_window(tmp_path):
    (tmp_path / "notes.png").write_text("words")
    with pytest.raises(ng.GrainsError, match="not a TIFF"):
        launch.launch(tmp_path / "notes.png")
    (tmp_path / "empty").mkdir()
    with pytest.raises(ng.GrainsError, match="holds no"):
        launch.launch(tmp_path / "empty")


CLOSE_IN_MID_RUN = """
import sys, time
from napari_grains.plugin import launch
from napari_grains.plugin.state import snapshot
assert "qtpy" not in sys.modules
from qtpy.QtCore import QTimer

def endless(section, settings, progress):
    while True:
        progress(0.5)
        time.sleep(0.01)

def watched(path, real=launch.open_window):
    viewer, bench = real(path)
    def look():
        if bench.session.analysis.fraction:
            bench.clock.stop()
            viewer.close()
        elif bench.results.shown_result:
            print(bench.results.headline.text())
            bench.segment.mode.value = "lines"
    bench.clock = QTimer(bench)
    bench.clock.timeout.connect(look)
    bench.clock.start(50)

snapshot.prepare_segmenter, launch.open_window = endless, watched
from napari_grains.cli import main
main()
"""


def test_gui_opens_a_saved_section_and_closes_in_mid_run(display, tiff, tmp_path):
    result = ng.analyze(tiff)
    ng.save_section(result, tmp_path / "saved")
    done = subprocess.run(
        [sys.executable, "-c", CLOSE_IN_MID_RUN, "gui", tmp_path / "saved"],
        env={**os.environ, "NAPARI_CONFIG": str(tmp_path / "napari.yaml"), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    assert "Traceback" not in done.stdout + done.stderr
    assert (done.returncode, " ".join(done.stdout.split())) == (0, result._headline[0])
