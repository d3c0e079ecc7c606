"""What a section in a viewer consists of. Nothing here loads Qt."""
