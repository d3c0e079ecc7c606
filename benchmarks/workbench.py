"""Time the dock from an edit to the new headline on screen, on 4 megapixels and 500 grains.

    xvfb-run -a -s "-screen 0 1920x1080x24" python benchmarks/workbench.py

The section is segmented automatically, so each headline includes its segmentation error. The clock
starts as the mouse button or the key is released, and stops when the headline has been painted and
the window has handled everything queued with it. CPU time is that of all threads; under Xvfb it
includes drawing the canvas in software.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

TARGET = 0.3


class Driver:
    def __init__(self, viewer, workbench):
        from qtpy.QtCore import QEvent, QObject

        self.viewer, self.workbench = viewer, workbench
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.painted = ""
        driver = self

        class Watch(QObject):
            def eventFilter(self, label, event):
                if event.type() == QEvent.Type.Paint:
                    driver.painted = label.text()
                return False

        self.watch = Watch()
        self.watch.startTimer(25)  # a worker that ends sends no event to wake `wait`
        workbench.results.headline.installEventFilter(self.watch)

    def wait(self, condition):
        from qtpy.QtCore import QEventLoop
        from qtpy.QtWidgets import QApplication

        deadline = time.monotonic() + 300
        while True:
            QApplication.processEvents()
            if condition():
                return
            assert time.monotonic() < deadline, self.workbench.results.headline.text()
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

    def settle(self):
        for _ in range(5):
            time.sleep(0.03)
            self.wait(lambda: self.workbench.idle)

    def mouse(self, kind, point, held):
        from qtpy.QtCore import QEvent, QPointF, Qt
        from qtpy.QtGui import QMouseEvent
        from qtpy.QtWidgets import QApplication

        camera, canvas, buttons = self.viewer.scene.camera, self.canvas, Qt.MouseButton
        world = np.array(self.workbench.session.document.anchor.data_to_world(point))
        y, x = (world - camera.center[-2:]) * camera.zoom
        where = QPointF(round(x + canvas.width() / 2), round(y + canvas.height() / 2))
        button = buttons.NoButton if kind == "MouseMove" else buttons.LeftButton
        down = buttons.LeftButton if held else buttons.NoButton
        plain = Qt.KeyboardModifier.NoModifier
        event = QMouseEvent(getattr(QEvent.Type, kind), where, where, button, down, plain)
        QApplication.sendEvent(canvas, event)

    def timed_drag(self, start, end):
        self.mouse("MouseMove", start, False)
        self.mouse("MouseButtonPress", start, True)
        for point in np.linspace(start, end, 4):
            time.sleep(0.03)
            self.mouse("MouseMove", point, True)
            self.wait(lambda: True)
        self.settle()
        return self.timed(lambda: self.mouse("MouseButtonRelease", end, False))

    def timed_answer(self):
        """Contradict the labels, since that takes more work than confirming them."""
        from qtpy.QtTest import QTest

        key = "n" if self.workbench.tools.reviewer.place.now else "y"
        return self.timed(lambda: QTest.keyClick(self.canvas, key))

    def timed(self, edit):
        """Return wall and CPU seconds to the headline, and wall seconds to the end of all work."""
        before = self.workbench.session.shown_results[0].result

        def shown():
            now = self.workbench.results.shown_result
            painted = " ".join(self.painted.split())
            return now and now.result is not before and painted == now.result._headline[0]

        self.painted = ""
        wall, cpu = time.perf_counter(), time.process_time()
        edit()
        self.wait(shown)
        times = [time.perf_counter() - wall, time.process_time() - cpu]
        self.wait(lambda: self.workbench.idle)
        times.append(time.perf_counter() - wall)
        self.settle()
        return times


def boundaries(labels, count):
    """Yield short strokes across boundaries between grains in the middle of the section."""
    used = set()
    for row, column in np.random.default_rng(0).integers(500, 1500, (100_000, 2)):
        patch = labels[row - 4 : row + 5, column - 24 : column + 25]
        left, right = set(patch[:, :9].ravel()), set(patch[:, -9:].ravel())
        ends = left | right
        if len(ends) == 2 and not left & right and ends == set(patch.ravel()) and not ends & used:
            used |= ends
            yield (row, column - 20), (row, column + 20)
            if len(used) == 2 * count:
                return


def main(repeats):
    from napari_grains.plugin.launch import open_window
    from napari_grains.simulation import render_polarized, simulate_grains

    section = simulate_grains((2000, 2000), mean_diameter=119, spread=0.3, rng=0)
    viewer, workbench = open_window(None)
    viewer.window.resize(1366, 768)
    viewer.add_image(render_polarized(section.labels, rng=0), scale=(20, 20), units=("um", "um"))
    driver = Driver(viewer, workbench)
    workbench.analyse()
    driver.settle()
    labels = workbench.session.document.labels.data.copy()
    viewer.reset_view()
    print(f"{labels.size / 1e6:g} megapixels, {np.unique(labels).size} grains")
    print(workbench.results.headline.text())

    steps = [(-20, 40), (20, -40)] * repeats
    strokes = {
        "move": [((1000, 1000), np.add((1000, 1000), step)) for step in steps[:repeats]],
        "merge": list(boundaries(labels, repeats)),
        "review": [None] * repeats,
    }
    print("edit   median s  worst s  median CPU s  all redrawn s")
    met = True
    for tool, stroke in strokes.items():
        workbench.tools.choose(tool)
        driver.settle()
        wall, cpu, done = np.array(
            [driver.timed_drag(*ends) if ends else driver.timed_answer() for ends in stroke]
        ).T
        met &= np.median(wall) <= TARGET
        middle = [np.median(times) for times in (wall, cpu, done)]
        print(f"{tool:6} {middle[0]:8.3f} {wall.max():8.3f} {middle[1]:13.3f} {middle[2]:14.3f}")
    print(f"The target of {TARGET} s is {'met' if met else 'missed'}.")
    workbench.autosave.forget_all()
    viewer.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    with tempfile.TemporaryDirectory() as scratch:  # leaves the user's own preferences alone
        os.environ["NAPARI_CONFIG"] = str(Path(scratch) / "settings.yaml")
        os.environ["NAPARI_GRAINS_RECOVERY"] = str(Path(scratch) / "recovery")
        main(parser.parse_args().repeats)
