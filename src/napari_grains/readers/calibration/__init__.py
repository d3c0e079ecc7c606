"""Pixel sizes from headers and from the files beside an image."""
