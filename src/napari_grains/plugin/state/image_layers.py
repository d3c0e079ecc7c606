"""A section that was read from a file, as an image layer."""

from typing import Any

from napari.layers import Layer

from napari_grains.analysis.section import Section
from napari_grains.plugin.state import placement
from napari_grains.plugin.state.source import SOURCE_KEY, LayerSource

LayerData = tuple[Any, dict[str, Any], str]


def image_layer(section: Section) -> Layer:
    return Layer.create(*image_data(section))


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
