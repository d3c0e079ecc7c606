"""Sections through known 3D structures, and synthetic micrographs of them."""

from napari_grains.simulation._render import render_etched, render_polarized, render_tracing
from napari_grains.simulation._section import SimulatedSection, Truth
from napari_grains.simulation._spheres import simulate_spheres
from napari_grains.simulation._tessellation import Tessellation, simulate_grains

__all__ = [
    "SimulatedSection",
    "Tessellation",
    "Truth",
    "render_etched",
    "render_polarized",
    "render_tracing",
    "simulate_grains",
    "simulate_spheres",
]
