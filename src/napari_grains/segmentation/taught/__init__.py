"""A segmentation that was taught, and its file."""
