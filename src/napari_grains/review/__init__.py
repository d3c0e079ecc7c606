"""Where an automatic segmentation may be wrong, and how far that could move the result."""
