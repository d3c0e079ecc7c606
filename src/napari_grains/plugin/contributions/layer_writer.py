"""napari's writer: the layers of a section as a saved section."""

from pathlib import Path

from napari_grains.errors import GrainsError
from napari_grains.plugin.contributions.layer_reader import LayerData
from napari_grains.plugin.state.document import DOCUMENT_KEY, Document
from napari_grains.storage.save_load import save_section
from napari_grains.storage.section_folder import ANALYSIS


def write_section(path: str, layers: list[LayerData]) -> list[str]:
    """Save the section that the labels among these layers belong to, as it stands now."""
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
    save_section(found[0].snapshot().result(), folder)
    found[0].folder = folder.resolve()
    return [str(folder)]
