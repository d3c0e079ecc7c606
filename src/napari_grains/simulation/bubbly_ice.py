"""Sections through grains that fill space but for round bubbles."""

from dataclasses import replace

import numpy as np

from napari_grains.simulation.known_section import Seed, SimulatedSection, check_range
from napari_grains.simulation.loose_spheres import simulate_spheres
from napari_grains.simulation.packed_grains import simulate_grains


def simulate_bubbly_ice(
    shape: tuple[int, int],
    *,
    mean_diameter: float,
    spread: float,
    bubble_diameter: float,
    bubble_spread: float = 0.25,
    porosity: float = 0.08,
    rng: Seed = None,
) -> SimulatedSection:
    """Cut space-filling grains that hold spherical bubbles, placed without regard to the grains.

    Parameters
    ----------
    shape : (int, int)
        The (rows, columns) of the image.
    mean_diameter : float
        Mean volume-equivalent diameter of the grains, in px. It counts their ice alone: each
        grain is built larger by the share that bubbles take from it on average.
    spread : float
        Standard deviation of the grains' diameters over their mean, from 0 to 0.7.
    bubble_diameter : float
        Mean diameter of the bubbles, in px.
    bubble_spread : float
        Standard deviation of the bubbles' diameters over their mean, from 0 to 1.
    porosity : float
        Expected share of the volume in bubbles, up to 0.3.
    rng : int or numpy.random.Generator, optional
        Seed or generator.

    Returns
    -------
    SimulatedSection
        The grains, with label 0 in the bubbles. Its `pores` holds the bubbles and their truth.

    Examples
    --------
    >>> from napari_grains.simulation import simulate_bubbly_ice
    >>> sizes = {"mean_diameter": 40, "spread": 0.2, "bubble_diameter": 8}
    >>> ice = simulate_bubbly_ice((200, 200), **sizes, rng=0)
    >>> round(float((ice.labels == 0).mean()), 1), ice.pores.truth.mean_diameter
    (0.1, 8.0)
    """
    check_range("porosity", porosity, 0.001, 0.3)
    check_range("bubble_diameter", bubble_diameter, 2, 1e5)
    check_range("bubble_spread", bubble_spread, 0, 1)
    random = np.random.default_rng(rng)
    solid = (1 - porosity) ** (1 / 3)
    grains = simulate_grains(shape, mean_diameter=mean_diameter / solid, spread=spread, rng=random)
    bubbles = simulate_spheres(
        shape,
        mean_diameter=bubble_diameter,
        spread=bubble_spread,
        area_fraction=porosity,
        rng=random,
    )
    labels = grains.labels * (bubbles.labels == 0)
    shown = np.union1d([0], labels)
    truth = replace(
        grains.truth,
        mean_diameter=float(mean_diameter),
        median_diameter=grains.truth.median_diameter * solid,
        mean_volume_equivalent_diameter=float(mean_diameter),
        volume_weighted_mean_volume=grains.truth.volume_weighted_mean_volume * solid**3,
    )
    numbered = np.searchsorted(shown, labels).astype(np.int32)
    diameters = grains.diameters[shown] * solid
    return SimulatedSection(numbered, truth, grains.cells[shown], diameters, bubbles)
