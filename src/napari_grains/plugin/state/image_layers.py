"""A section that was read from a file, as an image layer."""

from typing import Any

from napari.layers import Layer

from napari_grains.analysis.section import Section
from napari_grains.plugin.state import placement
from napari_grains.plugin.state.source import SOURCE_KEY, LayerSource

LayerData = tuple[Any, dict[str, Any], str]


def image_layer(section: Section) -> Layer:
    """Return the layer of a saved section's image."""
    return Layer.create(*source_data(LayerSource.read(section)))


def source_data(source: LayerSource) -> LayerData:
    scale, unit = placement.scale_and_units(source.header.pixel_size)
    depth = len(source.stack)
    state = {
        "name": source.header.name,
        "rgb": source.data.ndim > depth + 2,
        "scale": [*[1.0] * depth, *scale],
        "units": [*["pixel"] * depth, unit, unit],
        "metadata": {SOURCE_KEY: source},
    }
    return source.data, state, "image"
