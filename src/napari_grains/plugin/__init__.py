"""The napari plugin. `analyze_layer` is public; importing it loads napari but not Qt."""

from napari_grains.plugin.contributions.layer_writer import accept_dotted_names
from napari_grains.plugin.scripting import analyze_layer

accept_dotted_names()

__all__ = ["analyze_layer"]
