"""Decoding EBSD maps."""
