"""napari's writer: the layers of a section as a saved section."""

from functools import wraps
from pathlib import Path
from typing import Any

from npe2 import PluginManager

from napari_grains.errors import GrainsError
from napari_grains.plugin.state.document import DOCUMENT_KEY, Document
from napari_grains.plugin.state.image_layers import LayerData
from napari_grains.plugin.state.saved import Saving
from napari_grains.section_files import ANALYSIS


def write_section(path: str, layers: list[LayerData]) -> list[str]:
    """Save the section that the labels among these layers belong to, as it stands now."""
    try:
        return [str(_write(path, layers))]
    except GrainsError as error:  # napari would take any ValueError to mean "no such writer"
        raise OSError(str(error)) from None


def _write(path: str, layers: list[LayerData]) -> Path:
    found = [
        document
        for data, state, _ in layers
        if isinstance(document := state["metadata"].get(DOCUMENT_KEY), Document)
        and document.labels is not None
        and document.labels.data is data
    ]
    if len(found) != 1:
        raise GrainsError(
            "These layers hold the grains of several sections; select those of one."
            if found
            else "These layers hold no analysed grains; analyse the image under Plugins > Grain "
            "size, and select its grains layer."
        )
    folder = Path(path).parent if Path(path).name == ANALYSIS else Path(path)
    saving = Saving(found[0])
    if not saving.snapshot.corrected and saving.loses_corrections(folder):
        raise GrainsError(
            f"{folder} holds corrections that these grains lack; save under another name, or "
            "replace them with Save section in the dock."
        )
    saving.write(folder)
    return folder


def accept_dotted_names() -> None:
    """Let `layers.save("bag 6.35", plugin="napari-grains")` reach the writer.

    npe2 takes what follows a dot for a file type, and a manifest cannot say that a writer makes
    folders of any name. Only calls that name this plugin are affected.
    """
    original = PluginManager.get_writer

    @wraps(original)
    def get_writer(self: Any, path: Any, layer_types: Any, plugin_name: str | None = None) -> Any:
        if plugin_name == "napari-grains":
            return original(self, "section", layer_types, plugin_name)[0], str(path)
        return original(self, path, layer_types, plugin_name)

    PluginManager.get_writer = get_writer  # type: ignore[method-assign]
