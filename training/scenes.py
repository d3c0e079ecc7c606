"""Synthetic micrographs with known boundaries and pores, varied far beyond any one instrument.

Each effect is switched on by chance and given a random strength, so that the only thing
the network can rely on is what makes a grain a grain.
"""

import io
from functools import partial

import layouts
import matrices
import numpy as np
import polycrystals
import rocks
import surfaces
from dice import SIDE, Dice
from effects import Painter, blend
from PIL import Image, ImageFilter
from scipy import ndimage as ndi

DARK, BRIGHT, COLOR, PARTICLES, NOTHING = range(5)
"""Indices into `unet.KINDS`."""


def featureless(p):
    """Noise, shading and dirt, with no grains."""
    d = p.dice
    picture = 0.5 + d.log(0.001, 0.1) * np.dstack([d.rough(d.log(1, 150))] * 3)
    picture += d.log(0.001, 0.1) * d.normal(SIDE, SIDE, 3 if d.chance(0.5) else 1)
    for effect in (p.specks, p.scratches):
        if d.chance(0.2):
            picture = blend(picture, 0.0, effect() * d.uniform(0.1, 0.6))
    return picture


def photograph(d, picture, size, enlarged=False):
    """Add what the optics, the sensor and the file format do. Returns (SIDE, SIDE, 3) uint8.

    If `enlarged`, the sensor had fewer pixels than the network is shown.
    """
    picture = np.broadcast_to(picture, (SIDE, SIDE, 3)).astype(np.float32)
    zoom = max(1, size / 28)
    if d.chance(0.65):
        sigma = d.log(0.3, 1.0) * zoom ** d.uniform(0, 1)
        picture = ndi.gaussian_filter(picture, (sigma, sigma, 0))
    if d.chance(0.15):  # partly out of focus
        blurred = ndi.gaussian_filter(picture, (1.3 * zoom, 1.3 * zoom, 0))
        picture = blend(picture, blurred, d.field(100))
    elif d.chance(0.2):  # sharpened
        picture += d.uniform(0.3, 1.5) * (picture - ndi.gaussian_filter(picture, (1, 1, 0)))
    if d.chance(0.6):
        picture *= np.exp(d.uniform(0, 0.22) * d.field(d.log(90, 300)))[..., None]
    contrast = np.ptp(np.percentile(picture[::3, ::3], [1, 99], axis=(0, 1)), axis=0).max()
    noise = np.dstack([d.field(d.log(0.6, 1.6 * zoom)) for _ in range(3 if d.chance(0.4) else 1)])
    if d.chance(0.5):  # shot noise, which spares the shadows
        noise = noise * np.sqrt(np.clip(picture, 0.01, 1))
    picture += contrast * d.log(0.002, 0.1) * noise
    picture = np.clip(picture * d.uniform(0.75, 1.15), 0, 1) ** d.log(0.7, 1.4)
    image = Image.fromarray(np.rint(255 * picture).astype(np.uint8))
    if enlarged:
        image = image.resize(
            (round(SIDE / d.uniform(1.1, min(size / 20, 2.2))),) * 2, Image.LANCZOS
        )
        image = image.filter(ImageFilter.UnsharpMask(1, int(d.uniform(0, 120)), 0))
    if d.chance(0.3):
        file = io.BytesIO()
        image.save(file, "JPEG", quality=int(d.uniform(35, 95)))
        image = Image.open(file)
    return np.asarray(image.resize((SIDE, SIDE), Image.BICUBIC))


_apart = partial(layouts.packed, apart=True)
_lined = partial(polycrystals.etched, grooved=False)
_grooved = partial(polycrystals.etched, grooved=True)
_turned = partial(rocks.igneous, angles=3)

# How often, the kind, the layout, the painting, and the usual range of grain sizes in pixels.
RECIPES = (
    (14, DARK, layouts.mosaic, _lined, (20, 64)),
    (6, DARK, layouts.mosaic, polycrystals.polished, (36, 68)),
    (7, DARK, layouts.lobed, polycrystals.polished, (36, 68)),
    (15, DARK, layouts.wedged, _grooved, (19, 40)),
    (3, BRIGHT, layouts.mosaic, _lined, (18, 58)),
    (2.5, DARK, layouts.mosaic, surfaces.pearlitic, (24, 64)),
    (2.5, DARK, layouts.wedged, surfaces.pearlitic, (34, 80)),
    (4, DARK, layouts.mosaic, surfaces.tempered, (22, 60)),
    (2.5, DARK, layouts.mosaic, surfaces.annealed, (30, 68)),
    (1.5, DARK, layouts.lobed, surfaces.annealed, (40, 75)),
    (4, DARK, layouts.mosaic, surfaces.topography, (24, 68)),
    (3, DARK, layouts.wedged, surfaces.topography, (24, 68)),
    (9, COLOR, layouts.mosaic, rocks.igneous, (24, 85)),
    (5, COLOR, layouts.cumulate, rocks.igneous, (26, 85)),
    (4, COLOR, layouts.laths, rocks.igneous, (22, 60)),
    (2, COLOR, layouts.sheared, rocks.igneous, (26, 55)),
    (3, COLOR, layouts.mosaic, _turned, (22, 68)),
    (1, COLOR, layouts.laths, _turned, (22, 60)),
    (4, COLOR, layouts.sutured, rocks.quartzite, (18, 58)),
    (1.5, COLOR, layouts.sheared, rocks.quartzite, (26, 55)),
    (4, COLOR, layouts.mosaic, rocks.carbonate, (30, 68)),
    (14, COLOR, layouts.mosaic, polycrystals.colored, (18, 58)),
    (2, COLOR, layouts.lobed, polycrystals.colored, (24, 58)),
    (12, COLOR, layouts.mosaic, polycrystals.bubbly, (34, 68)),
    (3, COLOR, layouts.mosaic, polycrystals.rock, (16, 50)),
    (4, COLOR, layouts.sheared, polycrystals.rock, (26, 55)),
    (5, COLOR, layouts.mosaic, polycrystals.twinned, (26, 70)),
    (3.6, PARTICLES, layouts.sparse, matrices.plain, (12, 50)),
    (1.2, PARTICLES, layouts.packed, matrices.plain, (20, 70)),
    (1.2, PARTICLES, _apart, matrices.plain, (24, 70)),
    (2.4, PARTICLES, _apart, matrices.recessed, (22, 70)),
    (0.6, PARTICLES, layouts.sparse, matrices.recessed, (10, 30)),
    (2.4, PARTICLES, layouts.packed, matrices.impregnated, (20, 50)),
    (3, PARTICLES, layouts.compacted, matrices.impregnated, (20, 50)),
    (0.6, PARTICLES, layouts.sparse, matrices.impregnated, (14, 50)),
    (4.8, PARTICLES, layouts.packed, partial(matrices.crossed, groundmass=False), (20, 50)),
    (7.2, PARTICLES, layouts.sparse, partial(matrices.crossed, groundmass=True), (12, 45)),
    (1.8, PARTICLES, layouts.packed, matrices.backscattered, (20, 55)),
    (3, PARTICLES, layouts.compacted, matrices.backscattered, (20, 60)),
    (0.6, PARTICLES, layouts.sparse, matrices.backscattered, (14, 50)),
    (3, PARTICLES, layouts.sparse, matrices.in_relief, (8, 30)),
    (2.4, PARTICLES, layouts.sparse, matrices.zoned, (18, 50)),
    (1.5, NOTHING, layouts.mosaic, featureless, (18, 58)),
)


_few = partial(layouts.sparse, covers=(0.03, 0.2))
_wide_twins = partial(surfaces.annealed, widest=0.45)
_coarse_pearlite = partial(surfaces.pearlitic, coarsest=0.2)

HARD_RECIPES = (
    (9, COLOR, layouts.milled, rocks.mylonite, (26, 62)),
    (2, COLOR, layouts.mosaic, rocks.mylonite, (18, 45)),
    (2, COLOR, layouts.laths, rocks.igneous, (34, 70)),
    (3, COLOR, layouts.cumulate, rocks.igneous, (55, 110)),
    (2, COLOR, layouts.cumulate, _coarse_pearlite, (45, 85)),
    (1.5, COLOR, layouts.wedged, _coarse_pearlite, (45, 85)),
    (2.5, COLOR, layouts.lobed, partial(polycrystals.twinned, widest=0.4), (40, 75)),
    (3, DARK, layouts.lobed, _wide_twins, (45, 80)),
    (2, DARK, layouts.sutured, _wide_twins, (45, 80)),
    (6, DARK, layouts.lobed, polycrystals.polished, (48, 75)),
    (4, DARK, layouts.wedged, _grooved, (22, 42)),
    (3, DARK, layouts.mosaic, surfaces.topography, (24, 50)),
    (5, DARK, layouts.mosaic, surfaces.electroetched, (40, 75)),
    (2, DARK, layouts.milled, _lined, (14, 32)),
    (4, BRIGHT, layouts.mosaic, _lined, (18, 64)),
    (3, BRIGHT, layouts.lobed, polycrystals.polished, (36, 68)),
    (1.5, BRIGHT, layouts.wedged, _grooved, (22, 42)),
    (1.5, PARTICLES, _apart, matrices.recessed, (40, 85)),
    (1.5, PARTICLES, layouts.packed, matrices.impregnated, (24, 50)),
    (1.5, PARTICLES, layouts.packed, partial(matrices.crossed, groundmass=False), (24, 50)),
    (2.2, PARTICLES, _few, matrices.graphite, (14, 50)),
)
"""What only a network that knows the plain scenes can learn."""


def _share(recipe, stage):
    """Particles are learnt slowly, fine ones most of all, so they come more often later."""
    share, kind, _, paint, _ = recipe
    if not stage or kind != PARTICLES:
        return share
    return share * (3 if paint is matrices.recessed else 1.7)


def scenes(seed, count, stage=2):
    """Yield `count` paintings of one layout: the picture, its painter and its kind.

    Stage 0 has `RECIPES`, stage 1 more particles, and stage 2 also `HARD_RECIPES`.
    """
    d, recipes = Dice(seed), RECIPES + HARD_RECIPES * (stage == 2)
    shares = np.array([_share(recipe, stage) for recipe in recipes])
    _, kind, lay_out, paint, usual = recipes[d.rng.choice(len(shares), p=shares / shares.sum())]
    size = d.log(*usual) if d.chance(0.88) else d.log(6, 150)
    layout = lay_out(d, size)
    for _ in range(count):
        painter = Painter(d, layout, size)
        picture = paint(painter)
        if isinstance(picture, list):  # one field at several angles, through the same optics
            camera = d.rng.integers(2**32)
            yield np.dstack([photograph(Dice(camera), p, size) for p in picture]), painter, kind
            continue
        enlarged = stage == 2 and size > 24 and d.chance(0.2)
        picture = photograph(d, 1 - picture if kind == BRIGHT else picture, size, enlarged)
        if d.chance(0.5 if kind <= BRIGHT else 0.15):
            picture = np.asarray(Image.fromarray(picture).convert("L").convert("RGB"))
        yield picture, painter, kind
