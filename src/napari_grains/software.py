"""The name and version that outputs carry."""

from importlib.metadata import version

SOFTWARE = "napari-grains"
VERSION = version(SOFTWARE)
