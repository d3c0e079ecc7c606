"""An EBSD map in the colours of the inverse pole figure."""

import numpy as np
from numpy.typing import NDArray

from napari_grains.orientations.symmetry import CUBIC
from napari_grains.readers.ebsd.orientation_map import OrientationMap
from napari_grains.readers.ebsd.phases import Phase


def orientation_colors(scan: OrientationMap) -> NDArray[np.uint8]:
    """Colour each point by the crystal direction along the section's normal.

    Parameters
    ----------
    scan : OrientationMap
        On a square or a hexagonal grid.

    Returns
    -------
    (H, W, 3) ndarray of uint8
        Red is [001] or the c axis; in a cubic phase green is [101] and blue [111]. Points without
        a solution are black.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.readers.ebsd.orientation_map import OrientationMap
    >>> from napari_grains.readers import PixelSize
    >>> from napari_grains.readers.ebsd.phases import Phase
    >>> phase, euler = np.ones((4, 6), np.int16), np.zeros((4, 6, 3), np.float32)
    >>> from napari_grains.orientations.inverse_pole_figure import orientation_colors
    >>> scan = OrientationMap(phase, euler, {1: Phase("iron", "O")}, PixelSize(1, 1, "µm"), None)
    >>> orientation_colors(scan)[0, 0].tolist()
    [255, 0, 0]
    """
    picture = np.zeros((*scan.phase.shape, 3), np.uint8)
    for number, phase in scan.phases.items():
        in_phase = scan.phase == number
        _, tilt, spin = scan.euler[in_phase].T
        normal = np.sin(tilt) * np.sin(spin), np.sin(tilt) * np.cos(spin), np.cos(tilt)
        picture[in_phase] = _colors(np.array(normal), phase)
    return picture


def color_key(phase: Phase, side: int) -> tuple[NDArray[np.uint8], str]:
    """Return the stereographic standard triangle as RGBA, and what its corners are."""
    fold, cubic = (
        int(phase.rotations[-1].replace("O", "4").replace("T", "4")),
        phase.rotations in CUBIC,
    )
    sector = np.pi / 4 if cubic else np.pi / {1: 2, 3: 6}.get(fold, fold)
    v, u = np.mgrid[side - 1 : -1 : -1, :side] / side * (0.42 if cubic else 1.0)
    direction = np.array([2 * u, 2 * v, 1 - u**2 - v**2]) / (1 + u**2 + v**2)
    inside = (np.arctan2(v, u) <= sector) & (direction[2] >= (direction[0] if cubic else 0))
    colors = _colors(direction.reshape(3, -1), phase).reshape(side, side, 3)
    corners = (
        "red [001], green [101], blue [111]"
        if cubic
        else "red the c axis, green and blue across it"
    )
    return np.dstack([colors, 255 * inside]).astype(np.uint8), corners


def _colors(direction: NDArray[np.floating], phase: Phase) -> NDArray[np.floating]:
    weights = np.maximum(_weights(direction, phase), 0)
    return np.asarray((255 * np.sqrt(weights / weights.max(axis=0, initial=1e-9))).T.round())


def _weights(direction: NDArray[np.floating], phase: Phase) -> NDArray[np.floating]:
    """Return how near (3, n) directions lie to the three corners of the standard triangle."""
    if phase.rotations in CUBIC:
        low, middle, high = np.sort(np.abs(direction), axis=0)
        return np.array([high - middle, np.sqrt(2) * (middle - low), np.sqrt(3) * low])
    x, y, z = direction
    sector = np.pi / max(2, int(phase.rotations[1]))
    if phase.rotations[1] == "3":  # folded as for a hexagonal crystal, whichever axis is the diad
        sector /= 2
    across = np.abs((np.arctan2(y, x) / sector + 1) % 2 - 1)
    tilt = np.arccos(np.minimum(np.abs(z), 1)) / (np.pi / 2)
    return np.array([1 - tilt, tilt * (1 - across), tilt * across])
