"""Preparing a micrograph for the network, and running the network."""
