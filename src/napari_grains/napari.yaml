name: napari-grains
display_name: Grains
