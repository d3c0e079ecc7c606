"""One real napari window for all tests, and a user who works it by mouse and keyboard."""

import gc
import itertools
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.spatial import KDTree

from napari_grains.simulation import simulate_grains


@pytest.fixture(scope="session")
def display():
    """Start Xvfb where there is no screen. Qt's offscreen platform has no OpenGL."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return
    if not shutil.which("Xvfb"):
        pytest.fail("The GUI tests need a display; install Xvfb or run them on a desktop.")
    # With -terminate the server leaves after its last client, which is this process.
    command = "Xvfb -displayfd 1 -terminate -screen 0 1920x1080x24 2>/dev/null &"
    with subprocess.Popen(command, shell=True, stdout=subprocess.PIPE, text=True) as shell:
        os.environ["DISPLAY"] = f":{shell.stdout.readline().strip()}"
    from napari.qt import get_qapp

    get_qapp()


@pytest.fixture(scope="session", autouse=True)
def _own_preferences(tmp_path_factory):
    from napari.settings import get_settings

    get_settings()._config_path = None
    os.environ["NAPARI_GRAINS_RECOVERY"] = str(tmp_path_factory.mktemp("recovery"))


@pytest.fixture(scope="session")
def window(display):
    import napari

    viewer = napari.Viewer()
    viewer.theme = "dark"
    viewer.window.resize(1366, 768)
    # On removing a layer napari runs pending GL commands in whichever context is current. With
    # drawing switched off some are always pending, and in Qt's own context they crash Mesa.
    canvas = viewer.window._qt_viewer.canvas._scene_canvas
    finish = canvas.context.finish
    canvas.context.finish = lambda: (canvas.set_current(), finish())
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture
def user(window, qtbot, monkeypatch, no_plots):
    gc.freeze()  # napari collects garbage for every layer it removes, and needs to
    person = User(window, monkeypatch)
    yield person
    person.watch(False)
    person.close_series()
    person.bench.hidden_sections.bring_back_all()
    person.bench.autosave.forget_all()
    window.layers.clear()
    person.session.style = person.bench.teaching.taught = None
    person.results.page.value = person.results.page.choices[0]
    person.wait()
    if window.theme != "dark":
        window.theme = "dark"


@pytest.fixture
def quick_batch(monkeypatch):
    """Run a series in this process and without its pictures, which have tests of their own."""
    for name, value in {
        "plugin.live.study_runner.SAVE_AFTER": 100,
        "plugin.live.study_runner.count_cores": lambda: 1,
        "storage.save_load.annotated_picture": lambda *_, **__: Image.new("RGB", (9, 9)),
        "storage.save_load.pdf_bytes": lambda report: b"%PDF",
        "batch.series._trend": lambda results: None,
    }.items():
        monkeypatch.setattr(f"napari_grains.{name}", value)


@pytest.fixture
def model():
    import npe2
    from napari.components import ViewerModel

    npe2.PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture(scope="session")
def _grains():
    return simulate_grains((300, 400), mean_diameter=30, spread=0.3, rng=1)


@pytest.fixture
def labels(_grains):
    return np.array(_grains.labels, dtype=np.int32)


@pytest.fixture
def picture(labels):
    """A tracing of `labels`, black on white."""
    lines = np.zeros(labels.shape, bool)
    lines[1:] |= labels[1:] != labels[:-1]
    lines[:, 1:] |= labels[:, 1:] != labels[:, :-1]
    return np.where(lines, 0, 255).astype(np.uint8)


@pytest.fixture
def tiff(picture, tmp_path):
    """`picture` with an ImageJ calibration of 0.5 µm."""
    path = tmp_path / "tracé 1.tif"
    tifffile.imwrite(path, picture, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    return path


@pytest.fixture
def editor(user, tiff):
    """A user who has analysed `tiff`."""
    user.viewer.open(tiff)
    user.analyse()
    return user


class User:
    """Points are (row, column) in the section's pixels."""

    def __init__(self, viewer, monkeypatch):
        self.viewer, self._monkeypatch = viewer, monkeypatch
        self.watch(False)
        self.open_dock()
        self.reply("no question was expected")

    def watch(self, drawn):
        """Drawing in software is much of a test's time, so few tests ask for it."""
        self._canvas.window().setUpdatesEnabled(drawn)
        # vispy also draws the canvas at every press, to find the camera that may pan.
        scene = self.viewer.window._qt_viewer.canvas._scene_canvas
        vars(scene).pop("visual_at", None)
        if not drawn:
            vars(scene)["visual_at"] = lambda position: None

    def open_dock(self):
        self.dock, self.bench = self.viewer.window.add_plugin_dock_widget(
            "napari-grains", "Grain size"
        )
        self.session, self.results = self.bench.session, self.bench.results
        self.wait()

    def close_dock(self):
        if self.dock is not None:
            self.dock.title.close_button.click()
            self.dock = None
            self.wait()

    def open_series(self, folder):
        self.answer(folder)
        self.press(self.bench.folder)
        return self.bench.series

    def close_series(self):
        if self.bench.series and not self.bench.series.closed:
            self.viewer.window.remove_dock_widget(self.bench.series)

    def reply(self, name):
        """Press this button of the next questions, and return the list that their texts go to."""
        from qtpy.QtWidgets import QMessageBox

        asked = []

        def question(parent, title, text, *buttons):
            asked.append(text)
            return getattr(QMessageBox.StandardButton, name)

        self._monkeypatch.setattr(QMessageBox, "question", question)
        return asked

    def wait(self, until=None):
        from qtpy.QtWidgets import QApplication

        deadline, quiet = time.monotonic() + 120, 0
        while quiet < (1 if until else 3):
            assert time.monotonic() < deadline, self.headline
            QApplication.processEvents()
            time.sleep(0.002)
            quiet = quiet + 1 if (until() if until else self.bench.idle) else 0

    @property
    def headline(self):
        shown = (
            self.results.headline.text().replace("\n", " "),
            self.results.basis.text().partition("\n")[0],
        )
        return ", ".join(filter(None, shown))

    @property
    def result(self):
        self.wait()
        assert self.results.shown_result, self.headline
        return self.results.shown_result.result

    @property
    def labels(self):
        return self.session.document.labels

    def analyse(self):
        self.press(self.bench.run)
        return self.result

    def press(self, button, *, wait=True):
        button.native.click()
        if wait:
            self.wait()

    def type(self, box, text):
        from qtpy.QtCore import Qt
        from qtpy.QtTest import QTest

        box.value = text
        QTest.keyClick(box.native, Qt.Key.Key_Return)
        self.wait()

    def key(self, name, *modifiers):
        from qtpy.QtCore import Qt
        from qtpy.QtTest import QTest

        held = Qt.KeyboardModifier.NoModifier
        for modifier in modifiers:
            held |= getattr(Qt.KeyboardModifier, f"{modifier}Modifier")
        QTest.keyClick(self._canvas, getattr(Qt.Key, f"Key_{name}"), held)
        self.wait()

    def drag(self, *points, before_release=None, wait=True):
        """One point is a click."""
        self.wait(lambda: True)
        self._mouse("MouseMove", points[0], held=False)
        self._mouse("MouseButtonPress", points[0], held=True)
        for start, end in itertools.pairwise(points):
            for point in np.linspace(start, end, 3):
                self._mouse("MouseMove", point, held=True)
        if before_release:
            before_release()
        self._mouse("MouseButtonRelease", points[-1], held=False)
        if wait:
            self.wait()

    def answer(self, path):
        """Give this answer to the next file dialogs."""
        from qtpy.QtWidgets import QFileDialog

        for name in ("getSaveFileName", "getOpenFileName"):
            self._monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    def neighbours(self, near=(150, 200)):
        """Return the centres of a large grain near a point and of its largest neighbour."""
        profiles = self.session.counted.profiles
        centres, data = profiles.centroid[:, ::-1] - 0.5, profiles.labels
        first = max(KDTree(centres).query(near, 5)[1], key=lambda i: profiles.area[i])
        for second in np.argsort(-profiles.area):
            line = np.linspace(centres[first], centres[second], 200).round().astype(int)
            if set(data[tuple(line.T)]) == {*profiles.label[[first, second]]} and first != second:
                return centres[first], centres[second]
        raise AssertionError("no neighbour")

    def at(self, point):
        return int(self.labels.data[tuple(np.round(point).astype(int))])

    @property
    def _canvas(self):
        return self.viewer.window._qt_viewer.canvas.native

    def _mouse(self, kind, point, *, held):
        from qtpy.QtCore import QEvent, QPointF, Qt
        from qtpy.QtGui import QMouseEvent
        from qtpy.QtWidgets import QApplication

        camera, canvas = self.viewer.scene.camera, self._canvas
        world = np.array(self.session.document.anchor.data_to_world(point)[-2:])
        y, x = (world - camera.center[-2:]) * camera.zoom
        where = QPointF(round(x + canvas.width() / 2), round(y + canvas.height() / 2))
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        event = QMouseEvent(
            getattr(QEvent.Type, kind),
            where,
            where,
            none if kind == "MouseMove" else left,
            left if held else none,
            Qt.KeyboardModifier.NoModifier,
        )
        if kind == "MouseMove":
            time.sleep(0.012)  # vispy drops moves that come faster
        QApplication.sendEvent(canvas, event)
        if kind != "MouseButtonRelease":
            QApplication.processEvents()
