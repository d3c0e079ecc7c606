"""Starting napari with the workbench open."""

import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from napari_grains.errors import GrainsError
from napari_grains.plugin.contributions.layer_reader import read_layers

if TYPE_CHECKING:
    from napari import Viewer

    from napari_grains.plugin.docks.workbench import Workbench

_PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"


def launch(path: Path | None) -> None:
    """Open an image or a saved section in napari, and return when the window is closed."""
    import napari

    open_window(path)
    napari.run()


def open_window(path: Path | None) -> "tuple[Viewer, Workbench]":
    """Anything that is wrong with the file or the computer is said before a window opens."""
    import napari

    layers = [] if path is None else read_layers(Path(path))
    require_window_system()
    viewer = napari.Viewer(title="napari-grains")
    for layer in layers:
        viewer.add_layer(layer)
    dock, workbench = viewer.window.add_plugin_dock_widget("napari-grains", "Grain size")
    window = dock.window()
    roomy = window.screen().availableSize() * 0.9
    window.resize(window.size().expandedTo(roomy))
    return viewer, workbench


def require_window_system() -> None:
    try:
        from qtpy.QtWidgets import QApplication
    except ImportError:
        raise GrainsError(
            "The window needs Qt, which is not installed or cannot be loaded; run "
            'pip install "napari[pyqt6]", or use napari-grains analyze, which needs no window.'
        ) from None
    if sys.platform in ("win32", "darwin") or QApplication.instance() is not None:
        return
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise GrainsError(
            "There is no display to open a window on; start from a desktop, or use "
            "napari-grains analyze, which needs none."
        )
    # Qt aborts the whole process when it cannot reach the display, so another one tries first.
    probe = subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, check=False)
    if probe.returncode:
        raise GrainsError(
            "Qt cannot open a window on this display; check DISPLAY and that the X libraries such "
            "as libxcb-cursor0 are installed, or use napari-grains analyze, which needs no window."
        )
