"""The command `napari-grains`."""

from napari_grains.cli.app import main

__all__ = ["main"]
