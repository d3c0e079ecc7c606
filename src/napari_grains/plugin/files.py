"""napari's reader, writer and samples."""

from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from napari_grains.analysis.opening import open_section
from napari_grains.analysis.section import Section
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.plugin import placement
from napari_grains.plugin.document import DOCUMENT_KEY, Document
from napari_grains.plugin.snapshot import Origin
from napari_grains.plugin.source import SOURCE_KEY, Source
from napari_grains.readers import IMAGE_SUFFIXES
from napari_grains.storage.save_load import read_section, save_section
from napari_grains.storage.section_folder import ANALYSIS

LayerData = tuple[Any, dict[str, Any], str]


def is_saved_section(path: Path) -> bool:
    return (path / ANALYSIS).is_file() or (path.name == ANALYSIS and path.is_file())


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    """Accept a saved section, a micrograph, or several micrographs of one field as a stack."""
    paths = [Path(item) for item in (path if isinstance(path, list) else [path])]
    if len(paths) == 1 and is_saved_section(paths[0]):
        return lambda _: read_layers(paths[0])
    if all(item.suffix.lower() in IMAGE_SUFFIXES and not item.is_dir() for item in paths):
        return lambda _: [_image_data(open_section(paths, Settings()))]
    return None


def read_layers(path: Path) -> list[Layer]:
    """Return the layers of a saved section, or the one layer of a micrograph."""
    if not (path.is_dir() or path.name == ANALYSIS):
        return [Layer.create(*_image_data(open_section(path, Settings())))]
    folder = path if path.is_dir() else path.parent
    section, settings = read_section(folder)
    labels = Labels(np.array(section.labels), name="grains" if section.planes else section.name)
    bare = replace(section, labels=None, corrected=False)
    if section.planes:
        document = Document(Layer.create(*_image_data(bare)))
        document.use_labels(labels)
    else:
        document = Document(labels)
        document.header = bare
    document.apply(settings)
    document.folder = folder.resolve()
    origin = Origin(section.mode, section.auto_min_diameter, recipe=document.snapshot().recipe)
    document.origins[labels] = replace(
        origin, untouched=None if section.corrected else section.labels
    )
    document.calibrate()
    return document.layers()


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


def ice_fine() -> list[LayerData]:
    return _sample("ice-fine.tif")


def ice_coarse() -> list[LayerData]:
    return _sample("ice-coarse.tif")


def metal_etched() -> list[LayerData]:
    return _sample("metal-etched.tif")


def tracing() -> list[LayerData]:
    return _sample("tracing.tif")


def _sample(name: str) -> list[LayerData]:
    with resources.as_file(resources.files("napari_grains") / "sample_images" / name) as path:
        return [_image_data(open_section(path, Settings()))]


def _image_data(section: Section) -> LayerData:
    source = Source.read(section)
    scale, unit = placement.scale_and_units(section.pixel_size)
    depth = len(source.stack)
    state = {
        "name": section.name,
        "rgb": section.planes[0].ndim == 3,
        "scale": [*[1.0] * depth, *scale],
        "units": [*["pixel"] * depth, unit, unit],
        "metadata": {SOURCE_KEY: source},
    }
    return source.data, state, "image"
