"""`python -m napari_grains` is the command `napari-grains`."""

from napari_grains.cli import main

main()
