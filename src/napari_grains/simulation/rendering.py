"""Synthetic micrographs of a label image. Label 0 is a matrix or a hole."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage import draw, segmentation

from napari_grains.arrays import AnyLabels, Floats
from napari_grains.errors import GrainsError
from napari_grains.simulation.known_section import Seed, check_range
from napari_grains.simulation.optics import interference_colors

_MAX_RETARDATION = 1400  # nm: 1 mm of ice, seen across its c-axis


def render_polarized(labels: AnyLabels, *, rng: Seed = None) -> NDArray[np.uint8]:
    """Draw a thin section between crossed polars.

    Each grain gets a random retardation and azimuth, hence a colour and a brightness; some are
    near extinction and some neighbours look alike. Inclined boundaries show fringes. Specks,
    uneven light and noise are added.

    Parameters
    ----------
    labels : (H, W) int array
        One number for each grain. 0 is a bubble or a hole, which is black.
    rng : int or numpy.random.Generator, optional
        Seed or generator.

    Returns
    -------
    (H, W, 3) uint8 array
        The synthetic picture.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.simulation import render_polarized
    >>> labels = np.repeat([[1] * 20 + [2] * 20], 30, axis=0)
    >>> render_polarized(labels, rng=0).shape
    (30, 40, 3)
    """
    labels = _checked(labels)
    random = np.random.default_rng(rng)
    size, n = _grain_size(labels), labels.max() + 1
    retardation = _MAX_RETARDATION * random.uniform(0.08, 1, n)
    brightness = 0.03 + 0.97 * np.sin(random.uniform(0, np.pi, n)) ** 2
    retardation[0] = 0

    # Light crosses both grains at an inclined boundary, so their retardations blend there.
    inclined = np.clip(0.3 + 0.6 * _clouds(labels.shape, size / 2, random), 0, 1)
    sharp = retardation[labels]
    blended = ndimage.gaussian_filter(sharp, np.clip(size / 35, 0.8, 2.5))
    strain = 1 + 0.007 * _clouds(labels.shape, size / 2, random)
    path = (sharp + inclined * (blended - sharp)) * strain
    light = interference_colors(path) * brightness[labels][..., None]

    shade = (1 - 0.45 * _lines(labels, 1.2)) * _lamp(labels.shape, random)
    bubbles = _spots(labels.shape, n // 4, np.clip(size / 28, 1.2, 4), random)
    light *= (shade * (1 - 0.85 * bubbles))[..., None]
    return _photograph((0.008 + 0.85 * light) ** (1 / 2.2), 1.6, random)


def render_etched(labels: AnyLabels, *, rng: Seed = None) -> NDArray[np.uint8]:
    """Draw an etched metal in reflected light.

    Boundaries are dark grooves of varying depth, faint in places. Grains differ a little in
    tone, and there are etch pits, polishing scratches, uneven light and noise.

    Parameters
    ----------
    labels : (H, W) int array
        One number for each grain. 0 is a pore or a matrix, which is dark.
    rng : int or numpy.random.Generator, optional
        Seed or generator.

    Returns
    -------
    (H, W) uint8 array
        The synthetic picture.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.simulation import render_etched
    >>> labels = np.repeat([[1] * 20 + [2] * 20], 30, axis=0)
    >>> int(render_etched(labels, rng=0).mean(axis=0).argmin()) in (19, 20)
    True
    """
    labels = _checked(labels)
    random = np.random.default_rng(rng)
    size, n, shape = _grain_size(labels), labels.max() + 1, labels.shape
    tone = random.normal(0.78, 0.03, n)
    tone[0] = 0.35
    roughness = random.uniform(0.004, 0.022, n)
    surface = tone[labels] + roughness[labels] * _clouds(shape, 1.0, random)

    # The etch bites each boundary to a depth of its own, set here by the two grains.
    phase = random.uniform(0, 1000, n)[labels]
    pair = ndimage.maximum_filter(phase, 5) + ndimage.minimum_filter(phase, 5)
    depth = 0.3 + 0.45 * np.sqrt(pair % 1) + 0.08 * _clouds(shape, 2.5, random)
    grooves = _lines(labels, np.clip(size / 22, 1.6, 4)) * np.clip(depth, 0, 0.9)
    relief = np.gradient(ndimage.gaussian_filter(grooves, 1.3), axis=1) if shape[1] > 1 else 0
    surface = surface * (1 - grooves) + 0.3 * relief

    surface *= 1 - 0.7 * _spots(shape, n // 3, np.clip(size / 35, 1, 2.5), random)
    surface *= 1 - _scratches(shape, 7, random)
    return _photograph(surface * _lamp(shape, random), 2.5, random)


def render_particles(labels: AnyLabels, *, rng: Seed = None) -> NDArray[np.uint8]:
    """Draw bright particles in a mottled matrix, as an electron microscope shows them.

    Particles differ in tone and have bright rims. There are scratches, uneven light and noise.

    Parameters
    ----------
    labels : (H, W) int array
        One number for each grain. 0 is the matrix.
    rng : int or numpy.random.Generator, optional
        Seed or generator.

    Returns
    -------
    (H, W) uint8 array
        The synthetic picture.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.simulation import render_particles
    >>> labels = np.pad(np.ones((10, 10), int), 10)
    >>> image = render_particles(labels, rng=0)
    >>> bool(image[labels == 1].mean() > 1.5 * image[labels == 0].mean())
    True
    """
    labels = _checked(labels)
    random = np.random.default_rng(rng)
    shape, solid = labels.shape, labels > 0
    tone = random.uniform(0.58, 0.8, labels.max() + 1)
    rims = 0.15 * (1 - ndimage.gaussian_filter(solid.astype(float), 1.5))
    matrix = 0.3 + 0.025 * _clouds(shape, 1.5, random) + 0.02 * _clouds(shape, 12, random)
    surface = np.where(solid, tone[labels] + rims + 0.01 * _clouds(shape, 2, random), matrix)
    surface *= 1 - 1.5 * _scratches(shape, 7, random)
    return _photograph(surface * _lamp(shape, random), 3.0, random)


def render_tracing(labels: AnyLabels, *, line_width: float = 2.0) -> NDArray[np.uint8]:
    """Draw black lines on white, centred on the boundaries.

    Parameters
    ----------
    labels : (H, W) int array
        One number for each grain. 0 is outlined as a grain is.
    line_width : float
        About how wide the lines are, in px.

    Returns
    -------
    (H, W) uint8 array
        The synthetic picture.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_grains.simulation import render_tracing
    >>> labels = np.repeat([[1] * 20 + [2] * 20], 30, axis=0)
    >>> render_tracing(labels)[0, 18:22].tolist()
    [255, 0, 0, 255]
    """
    check_range("line_width", line_width, 1, 100)
    return np.asarray(np.round(255 * (1 - _lines(_checked(labels), line_width))), np.uint8)


def _checked(labels: AnyLabels) -> NDArray[np.intp]:
    """Return the labels numbered without gaps, so that they can index a table."""
    labels = np.asarray(labels)
    if labels.ndim != 2 or labels.dtype.kind not in "iu" or not labels.size or labels.min() < 0:
        raise GrainsError("Only labels can be rendered; give a 2D array of whole numbers from 0.")
    return np.searchsorted(np.union1d(labels, np.zeros(1, labels.dtype)), labels)


def _grain_size(labels: AnyLabels) -> float:
    return float(np.sqrt(labels.size / max(1, labels.max())))


def _lines(labels: AnyLabels, width: float) -> Floats:
    """Return how much of each pixel, 0 to 1, a line along the boundaries covers."""
    beside = segmentation.find_boundaries(labels, mode="thick")
    if not beside.any():
        return np.zeros(labels.shape)
    # A boundary runs between pixels, so those beside it reach from 0 to 1 px away.
    return np.asarray(np.clip(width / 2 - ndimage.distance_transform_edt(~beside), 0, 1))


def _clouds(shape: tuple[int, ...], scale: float, random: np.random.Generator) -> Floats:
    """Return smooth noise of about unit variance that changes over `scale` px."""
    step = max(1, int(scale / 3))
    sigma = scale / step
    coarse = random.normal(size=[side // step + 2 for side in shape])
    coarse = ndimage.gaussian_filter(coarse, sigma, mode="wrap") * 2 * np.sqrt(np.pi) * sigma
    return np.asarray(ndimage.zoom(coarse, step, order=1)[: shape[0], : shape[1]])


def _lamp(shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Return illumination that falls away from a point off the centre."""
    down, across = (np.linspace(0, 1, side) - random.uniform(0.3, 0.7) for side in shape)
    return np.asarray(1 - 0.3 * (down[:, None] ** 2 + across**2))


def _spots(
    shape: tuple[int, ...], count: int, radius: float, random: np.random.Generator
) -> Floats:
    """Return the darkness, 0 to 1, of round spots. Large ones have a bright core, as bubbles do."""
    spots = np.zeros(shape)
    for r in radius * random.lognormal(0, 0.3, count):
        y, x = random.random(2) * shape
        rows, columns = draw.disk((y, x), r + 1, shape=shape)
        distance = np.hypot(rows - y, columns - x)
        core = np.clip(0.45 * r - distance, 0, 0.8)
        spots[rows, columns] = np.clip(r + 0.5 - distance, 0, 1) - core
    return spots


def _scratches(shape: tuple[int, ...], count: int, random: np.random.Generator) -> Floats:
    """Return the darkness of faint straight lines that fade out toward their ends."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    scratches = np.zeros(shape)
    for angle in random.normal(random.uniform(0, np.pi), 0.4, count):
        y, x = random.random(2) * shape
        along = (rows - y) * np.sin(angle) + (columns - x) * np.cos(angle)
        off = (rows - y) * np.cos(angle) - (columns - x) * np.sin(angle)
        fading = (off / 0.8) ** 2 + (along / (0.3 * max(shape))) ** 2
        scratches += random.uniform(0.05, 0.13) * np.exp(-np.minimum(fading, 50))
    return scratches


def _photograph(scene: Floats, noise: float, random: np.random.Generator) -> NDArray[np.uint8]:
    """Blur a scene (0 to 1) as a lens does, and add sensor noise given in grey levels."""
    blurred = 255 * ndimage.gaussian_filter(scene, 0.7, axes=(0, 1))
    noisy = blurred + random.normal(0, noise, scene.shape)
    return np.asarray(np.clip(noisy.round(), 0, 255), np.uint8)
