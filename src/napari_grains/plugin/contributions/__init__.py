"""What napari.yaml offers to napari besides the docks. Nothing here loads Qt."""
