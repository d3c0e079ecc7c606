"""napari's reader: micrographs with their calibration, and saved sections."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from napari_grains.analysis.opening import open_section
from napari_grains.analysis.section import Section
from napari_grains.analysis.settings import Settings
from napari_grains.plugin.state import placement
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.snapshot import Origin
from napari_grains.plugin.state.source import SOURCE_KEY, LayerSource
from napari_grains.readers import IMAGE_SUFFIXES
from napari_grains.storage.save_load import read_section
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
        return lambda _: [image_data(open_section(paths, Settings()))]
    return None


def read_layers(path: Path) -> list[Layer]:
    """Return the layers of a saved section, or the one layer of a micrograph."""
    if not (path.is_dir() or path.name == ANALYSIS):
        return [Layer.create(*image_data(open_section(path, Settings())))]
    folder = path if path.is_dir() else path.parent
    section, settings = read_section(folder)
    labels = Labels(np.array(section.labels), name="grains" if section.planes else section.name)
    bare = replace(section, labels=None, corrected=False)
    if section.planes:
        document = Document(Layer.create(*image_data(bare)))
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


def image_data(section: Section) -> LayerData:
    source = LayerSource.read(section)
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
