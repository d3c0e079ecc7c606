"""Sections through known 3D structures, and synthetic micrographs of them."""

from napari_grains.simulation.bubbly_ice import simulate_bubbly_ice
from napari_grains.simulation.known_section import SimulatedSection, Truth
from napari_grains.simulation.loose_bodies import simulate_bodies
from napari_grains.simulation.loose_spheres import simulate_spheres
from napari_grains.simulation.packed_grains import Tessellation, simulate_grains
from napari_grains.simulation.rendering import (
    render_etched,
    render_particles,
    render_polarized,
    render_tracing,
)

__all__ = [
    "SimulatedSection",
    "Tessellation",
    "Truth",
    "render_etched",
    "render_particles",
    "render_polarized",
    "render_tracing",
    "simulate_bodies",
    "simulate_bubbly_ice",
    "simulate_grains",
    "simulate_spheres",
]
