"""The napari plugin. `analyze_layer` is public; importing it loads napari but not Qt."""

from napari_grains.plugin.scripting import analyze_layer

__all__ = ["analyze_layer"]
