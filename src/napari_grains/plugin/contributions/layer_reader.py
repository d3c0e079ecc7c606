"""napari's reader: micrographs with their calibration, and saved sections."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer

from napari_grains.analysis.opening import Contents, bare_section, read_contents
from napari_grains.analysis.settings import Settings
from napari_grains.plugin.state.image_layers import LayerData, source_data
from napari_grains.plugin.state.saved import open_saved
from napari_grains.plugin.state.source import SOURCE_KEY, LayerSource, shape_of
from napari_grains.readers import IMAGE_SUFFIXES
from napari_grains.readers.ebsd.orientation_map import MAP_SUFFIXES
from napari_grains.readers.labels.outlines import holds_outlines
from napari_grains.section_files import ANALYSIS


def is_saved_section(path: Path) -> bool:
    return (path / ANALYSIS).is_file() or (path.name == ANALYSIS and path.is_file())


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    """Accept a saved section, a micrograph, an EBSD map, outlines, or images as a stack."""
    paths = [Path(item) for item in (path if isinstance(path, list) else [path])]
    if len(paths) == 1 and is_saved_section(paths[0]):
        return lambda _: read_layers(paths[0])
    if all(map(_is_ours, paths)):
        return lambda _: file_data(paths)
    return None


def _is_ours(path: Path) -> bool:
    if path.suffix.lower() in (".zip", ".roi"):
        return holds_outlines(path)
    return path.suffix.lower() in (*IMAGE_SUFFIXES, *MAP_SUFFIXES) and not path.is_dir()


def file_data(paths: Sequence[Path]) -> list[LayerData]:
    """Return one layer of all that the files hold, or one for each field if they cannot stack."""
    contents = read_contents(paths)
    if contents.drawn:
        return [_outline_data(contents)]
    if len({(plane.shape, plane.pixel_size) for plane in contents.planes}) == 1:
        return [source_data(LayerSource.holding(contents))]
    sources = []
    for number, field in enumerate(contents.fields, 1):
        planes = [contents.planes[n] for n in field.planes]
        files = list(dict.fromkeys(plane.path for plane in planes if plane.path))
        if len(planes) == sum(plane.path in files for plane in contents.planes):
            part = read_contents(files)
        else:  # no file gives just this, so a saved section keeps the pixels
            part = Contents(tuple(replace(plane, path=None) for plane in planes))
        sources.append(
            LayerSource.holding(part, bare_section(contents, Settings(field=number)).name)
        )
    return [source_data(source) for source in sources]


def _outline_data(contents: Contents) -> LayerData:
    """Return outlines as labels, at the size of the topmost image that is open if they fit it."""
    source, viewer = LayerSource.holding(contents), napari.current_viewer()
    images = [layer for layer in viewer.layers if isinstance(layer, Image)] if viewer else []
    if images and min(room := np.subtract(shape_of(images[-1])[-2:], source.shape)) >= 0:
        margins = [(0, 0)] * len(source.stack) + [(0, side) for side in room]
        return np.pad(source.data, margins), {"name": source.header.name}, "labels"
    return source.data, {"name": source.header.name, "metadata": {SOURCE_KEY: source}}, "labels"


def read_layers(path: Path) -> list[Layer]:
    """Return the layers of a saved section, or of a file."""
    if not (path.is_dir() or path.name == ANALYSIS):
        return [Layer.create(*data) for data in file_data([path])]
    return open_saved(path if path.is_dir() else path.parent).layers()
