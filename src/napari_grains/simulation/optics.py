"""The colours of a birefringent section, for the simulator and the training scenes alike."""

from functools import cache

import numpy as np

from napari_grains.arrays import Floats

_LONGEST = 2800  # nm: past the fifth order the colours have faded


def interference_colors(retardation: Floats) -> Floats:
    """Return linear RGB for retardations in nm: sin²(πΓ/λ) through a camera's three filters."""
    return np.asarray(_chart()[np.clip(retardation.round().astype(int), 0, _LONGEST - 1)])


@cache
def _chart() -> Floats:
    wavelengths = np.arange(400, 701, 5.0)
    filters = np.exp(-0.5 * ((wavelengths[:, None] - [615, 540, 455]) / [28, 30, 24]) ** 2)
    light = np.sin(np.pi * np.arange(_LONGEST)[:, None] / wavelengths) ** 2
    return np.asarray(light @ (filters / filters.sum(axis=0)))
