"""Starting napari with the workbench open."""

import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from napari.utils.notifications import show_error

from napari_grains.errors import GrainsError
from napari_grains.plugin.contributions.layer_reader import get_reader, read_layers
from napari_grains.plugin.state.saved import is_saved
from napari_grains.plugin.state.study import Study

if TYPE_CHECKING:
    from napari import Viewer

    from napari_grains.plugin.docks.workbench import Workbench

_PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"
_ROOMY = 900  # the height of a screen on which the window need not take it all


def launch(path: Path | None) -> None:
    """Open an image, a saved section or a folder of either, and return when napari is closed."""
    import napari

    open_window(path)
    napari.run()


def open_window(path: Path | None) -> "tuple[Viewer, Workbench]":
    """Anything that is wrong with the file or the computer is said before a window opens."""
    import napari

    study = Study(path) if path and _is_series(path := Path(path)) else None
    layers = [] if path is None or study else read_layers(path)
    require_window_system()
    viewer = napari.Viewer(title="napari-grains")
    for layer in layers:
        viewer.add_layer(layer)
    dock, workbench = viewer.window.add_plugin_dock_widget("napari-grains", "Grain size")
    window = dock.window()
    room = window.screen().availableSize()
    window.resize(window.size().expandedTo(room * 0.9))
    if room.height() < _ROOMY:
        window.showMaximized()
    open_without_asking(viewer)
    if study:
        workbench.show_series(study)
    return viewer, workbench


def open_without_asking(viewer: "Viewer") -> None:
    """Let what is dropped on this window, or chosen under File, go to the Grains reader."""
    from napari_grains.plugin.docks.napari_window import intercept_opening
    from napari_grains.plugin.docks.workbench import Workbench

    def take(names: list[str]) -> bool:
        docks = viewer.window.dock_widgets.values()
        bench = next((dock for dock in docks if isinstance(dock, Workbench)), None)
        try:
            if bench and len(names) == 1 and _is_series(Path(names[0])):
                bench.show_series(Study(Path(names[0])))
            elif all(Path(name).exists() for name in names) and get_reader(names):
                viewer.open(names, stack=len(names) > 1, plugin="napari-grains")
            else:
                return False
        except GrainsError as error:
            (bench.session.say if bench else show_error)(str(error))
        return True

    intercept_opening(viewer, take)


def _is_series(path: Path) -> bool:
    return path.is_dir() and not is_saved(path) and path.suffix != ".zarr"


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
