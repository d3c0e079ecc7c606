"""The synthetic samples under File > Open Sample."""

from importlib import resources

from napari_grains.plugin.contributions.layer_reader import file_data
from napari_grains.plugin.state.image_layers import LayerData


def ice_fine() -> list[LayerData]:
    return _sample("ice-fine.tif")


def ice_coarse() -> list[LayerData]:
    return _sample("ice-coarse.tif")


def metal_etched() -> list[LayerData]:
    return _sample("metal-etched.tif")


def ice_bubbly() -> list[LayerData]:
    return _sample("ice-bubbly.tif")


def particles() -> list[LayerData]:
    return _sample("particles.tif")


def tracing() -> list[LayerData]:
    return _sample("tracing.tif")


def _sample(name: str) -> list[LayerData]:
    with resources.as_file(resources.files("napari_grains") / "sample_images" / name) as path:
        return file_data([path])
