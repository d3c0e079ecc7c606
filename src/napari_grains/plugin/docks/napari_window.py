"""Everything that the docks need of napari's window and that it has no public way to do."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject


def main_window(viewer: Any) -> Any:
    """Return the QMainWindow."""
    return viewer.window._qt_window


def is_open(viewer: Any) -> bool:
    """A timer can still fire after the viewer is closed."""
    return hasattr(viewer.window, "_qt_window")


def napari_docks(viewer: Any) -> tuple[Any, Any]:
    """Return napari's own docks: the layer controls, and the layer list."""
    qt_viewer = viewer.window._qt_viewer
    return qt_viewer.dockLayerControls, qt_viewer.dockLayerList


def focus_canvas(viewer: Any) -> None:
    viewer.window._qt_viewer.canvas.native.setFocus()


class _NoPainting(QObject):
    def eventFilter(self, a0: QObject | None, a1: QEvent | None) -> bool:
        return a1 is not None and a1.type() == QEvent.Type.Paint


def hold_canvas(viewer: Any, *, held: bool) -> None:
    """Leave the canvas as it was last drawn, or draw it again. Disabling updates would blank it."""
    canvas = viewer.window._qt_viewer.canvas.native
    holder = canvas.findChild(_NoPainting) or _NoPainting(canvas)
    if held:
        canvas.installEventFilter(holder)
    else:
        canvas.removeEventFilter(holder)
        canvas.update()


def hold_unit_warning(viewer: Any, *, held: bool) -> None:
    """Keep napari from warning of mixed units, from a layer's arrival until they are sorted out."""
    canvas = viewer.window._qt_viewer.canvas
    if held:
        canvas._update_world_units = lambda: None
    elif vars(canvas).pop("_update_world_units", None):
        canvas._deferred_world_units_update()
        canvas.native.update()


def intercept_opening(viewer: Any, take: Callable[[list[str]], bool]) -> None:
    """Offer `take` each file or stack that is dropped or chosen, before napari looks for a reader.

    The public way is a reader preference, which napari would store for every later window.
    """
    qt_viewer = viewer.window._qt_viewer
    napari_open = qt_viewer._qt_open

    def open_paths(names: list[str], stack: Any, choose_plugin: bool = False, **more: Any) -> None:
        if choose_plugin or more.get("plugin"):
            napari_open(names, stack, choose_plugin=choose_plugin, **more)
            return
        for group in [names] if stack else [[name] for name in names]:
            if not take(group):
                napari_open(group, stack, **more)

    qt_viewer._qt_open = open_paths
