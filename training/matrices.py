"""Paintings of grains that lie in a matrix, a cement or a resin, which has label 0."""

import numpy as np
from dice import SIDE
from effects import blend
from layouts import mosaic
from polycrystals import interference
from scipy import ndimage as ndi
from scipy.special import expit


def _embed(p, grains, matrix, softness=0.25):
    """Lay the picture of the `grains` on that of the `matrix`."""
    edge = np.where((p.grain == 0) | (p.other == 0), p.distance, 9)
    return blend(matrix, grains, expit(np.where(p.grain > 0, edge, -edge) / softness))


def _colors(p, colors, softness=0.25):
    """Fill the grains, and let each reach on into the matrix, so that `_embed` sets its edge."""
    label = np.where(p.grain == 0, p.other, p.grain)
    other = np.where(p.other == 0, label, p.other)
    return blend(colors[label], colors[other], expit(-p.distance / softness))


def _contacts(p):
    """The opacity of thin lines where two grains touch."""
    d = p.dice
    line = p.lines(max(0.3, p.size * d.log(0.007, 0.025)), d.chance(0.5))
    return line * ((p.grain > 0) & (p.other > 0))


def _blemished(p, grains, ink):
    d = p.dice
    for effect, chance in ((p.specks, 0.5), (p.cracks, 0.35), (p.hatching, 0.25)):
        if d.chance(chance):
            grains = blend(grains, ink, effect() * d.uniform(0.2, 0.9))
    return grains


def _patches(p):
    """Where the matrix holds clay or rubble."""
    d = p.dice
    return expit(3 * (d.rough(p.size * d.log(0.7, 2.5)) - d.uniform(-0.3, 1.2)))


def plain(p):
    """Particles of any one tone in a matrix of another."""
    d, n = p.dice, p.layout.n
    colors = 0.7 + d.log(0.005, 0.15) * d.normal(n, 1) + d.log(0.003, 0.15) * d.normal(n, 3)
    matrix = d.uniform(0.05, 0.5) + 0.04 * d.normal(3)
    picture = _embed(p, _colors(p, colors), matrix, d.log(0.15, 0.6))
    picture += p.texture(d.log(0.005, 0.07))
    if d.chance(0.4):
        dome = np.exp(-p.distance / (d.log(0.04, 0.2) * p.size)) * ((p.grain > 0) == d.chance(0.6))
        picture += d.uniform(-0.25, 0.25) * dome[..., None]
    if d.chance(0.35):
        picture = blend(picture, d.uniform(0, 1) ** 2, p.lines(max(0.3, p.size * 0.02), False))
    for effect in (p.specks, p.scratches):
        if d.chance(0.25):
            picture = blend(picture, d.uniform(0, 1), effect() * d.uniform(0.2, 0.8))
    return 1 - picture if d.chance(0.55) else picture


def graphite(p):
    """Dark, mottled nodules in unetched iron, among specks and the pale stains of drying."""
    d, n, size = p.dice, p.layout.n, p.size
    grains = _colors(p, d.uniform(0.08, 0.25) * np.exp(0.35 * d.normal(n, 1)))
    grains *= np.exp(d.uniform(0.05, 0.4) * d.rough(size / 4) * p.per_grain())[..., None]
    cloud = expit(3 * (d.rough(size * d.log(0.5, 1.5)) - d.uniform(1.2, 2.2)))
    stains = np.max([p.stains(), p.stains(), cloud * (0.6 + 0.4 * d.field(size / 5))], axis=0)
    stains = ndi.gaussian_filter(stains, d.uniform(0.3, 1.3)) * d.uniform(0.1, 0.6)
    dust = p.chips(int(d.log(5, 150)), d.log(0.5, 1.5), 1.5)
    matrix = blend(np.full(3, d.uniform(0.6, 0.9)), 0.15, np.max([stains, dust], axis=0))
    matrix = blend(matrix, 0.3, p.scratches() * d.uniform(-0.3, 0.25))
    return _embed(p, grains, matrix, d.log(0.2, 0.7))


def impregnated(p):
    """A thin section in plane light: pale grains in dyed resin or a dusky cement."""
    d, n, size = p.dice, p.layout.n, p.size
    colors = 0.88 + d.log(0.003, 0.04) * d.normal(n, 1) + 0.008 * d.normal(n, 3)
    stained = d.uniform(0, 1, (n, 1)) < d.uniform(0, 0.35)
    colors -= stained * d.uniform(0.05, 0.7, (n, 1)) * ([0.7, 1, 1.3] + 0.15 * d.normal(n, 3))
    grains = _colors(p, colors) + p.texture(d.log(0.005, 0.03))
    grains += 0.1 * (stained[p.grain] * d.rough(size / 8)[..., None])
    grains = _blemished(p, grains, d.uniform(0.3, 0.7))
    resin = [0.25, 0.5, 0.7] + 0.08 * d.normal(3) if d.chance(0.6) else d.uniform(0.15, 0.7, 3)
    matrix = blend(resin, 0.85, d.uniform(0, 0.25) * (1 + d.rough(size / 2)))
    if d.chance(0.7):
        clay = d.uniform(0.5, 0.8) + 0.04 * d.normal(3) + 0.1 * d.rough(size / 7)[..., None]
        matrix = blend(matrix, clay, _patches(p))
    if d.chance(0.6):  # grains thin out into the resin
        wedge = size * d.log(0.02, 0.08) * np.exp(0.6 * d.field(size / 2))
        matrix = blend(matrix, 0.85, d.uniform(0.4, 0.9) * np.exp(-p.distance / wedge))
    picture = _embed(p, grains, matrix, d.log(0.2, 0.6))
    outline = p.lines(max(0.3, size * d.log(0.008, 0.025)), True) * d.uniform(0.2, 0.9)
    return blend(picture, d.uniform(0.1, 0.5), np.maximum(outline, 0.6 * _contacts(p)))


def crossed(p, groundmass):
    """Between crossed polars: grains in black resin, or crystals in a speckled groundmass."""
    d, n, size = p.dice, p.layout.n, p.size
    path = d.log(200, 1500) * d.uniform(0.25, 1, (n, 1))
    light = np.sin(d.uniform(0, np.pi, (n, 1))) ** d.uniform(0.5, 3) + d.log(0.004, 0.08)
    path = _colors(p, path) * (1 + p.texture(d.log(0.005, 0.07)))
    if d.chance(0.5):  # thinner at the rim, which gives fringes
        path *= (
            1 - d.uniform(0.1, 0.6) * np.exp(-p.distance / (size * d.log(0.03, 0.12)))[..., None]
        )
    grains = interference(path[..., 0], d.chance(0.5)) * _colors(p, light)
    grains = (grains * np.exp(0.08 * d.normal(n, 3))[p.grain]) ** d.uniform(0.5, 1.25)
    grains *= 1 + p.texture(d.log(0.01, 0.15))
    if d.chance(0.25):
        grains *= 1 - d.uniform(0.2, 0.8) * (p.lamellae()[0] * (p.per_grain() > 0.3))[..., None]
    if d.chance(0.4):  # fragments of rock, which are mottled throughout
        mottle = np.exp(d.uniform(0.2, 0.6) * d.rough(d.log(2, 5)) * (p.per_grain() > 1))
        grains *= mottle[..., None]
    grains = _blemished(p, grains, d.uniform(0, 0.1))
    if d.chance(0.35):  # the large crystals are cracked through
        large = (np.bincount(p.grain.ravel()) > 0.6 * size**2)[p.grain]
        grains = blend(
            grains,
            d.uniform(0, 0.08),
            (p.mesh() if d.chance(0.6) else p.net()) * large * d.uniform(0.4, 1.1),
        )
    if groundmass:
        tint = np.exp(d.uniform(0, 0.6) * (np.float32([1, 0, -1]) + 0.4 * d.normal(3)))
        mottle = d.uniform(0.1, 0.5) * d.rough(d.log(2, 7)) + d.uniform(0, 0.3) * d.rough(2 * size)
        matrix = d.log(0.06, 0.3) * tint * np.exp(mottle)[..., None]
        for ink, most in (
            (0.0, 1),
            (tint**0.5 * d.uniform(0.4, 0.9), 1),
            (d.uniform(0.3, 1, 3), 0.3),
        ):
            if d.chance(0.75):
                laths = d.chance(0.4)
                length = min(size, 30) * (d.log(0.12, 0.35) if laths else d.log(0.06, 0.14))
                width = d.uniform(0.7, 1.5) if laths else min(length, 2.6)
                chips = p.chips(int(most * d.log(150, 2000)), length, width)
                matrix = blend(matrix, ink, chips * d.uniform(0.5, 1))
    else:
        matrix = d.log(0.005, 0.06) * np.exp(0.15 * d.normal(3) + 0.15 * d.field(size)[..., None])
        if d.chance(0.7):
            sparkle = d.log(0.03, 0.25) * np.exp(0.7 * d.rough(size / 7)[..., None])
            matrix = blend(matrix, sparkle * np.exp(0.2 * d.normal(3)), _patches(p) ** 2)
        # Even an extinct grain is a little paler than the resin, and of another hue.
        grains += _colors(
            p, d.log(0.01, 0.05) * np.exp(0.4 * d.normal(n, 1) + 0.2 * d.normal(n, 3))
        )
        grains += np.median(matrix) * d.uniform(0.5, 1)
    picture = _embed(p, grains * d.log(0.9, 2.2), matrix, d.log(0.2, 0.6))
    return blend(picture, 0.02, _contacts(p) * d.uniform(0, 1))


def backscattered(p):
    """A polished section in the electron microscope: a grey for each mineral, and black pores."""
    d, n, size = p.dice, p.layout.n, p.size
    greys = d.uniform(0.35, 0.6) * np.exp([0, d.uniform(0, 0.25), d.uniform(-0.3, 0.8)])
    colors = greys[d.rng.choice(3, (n, 1), p=[0.65, 0.27, 0.08])] + 0.005 * d.normal(n, 1)
    ink = d.uniform(0.02, 0.15)
    grains = _blemished(p, _colors(p, colors) + p.texture(d.log(0.002, 0.02)), ink)
    matrix = np.full((SIDE, SIDE, 1), ink)
    if d.chance(0.75):
        clay = greys[0] * (d.uniform(0.5, 1) + d.uniform(0.1, 0.25) * d.rough(d.log(1.5, 5)))
        clay += d.uniform(0, 0.5) * p.chips(200, size / 12, min(2.5, size / 15))
        matrix = blend(matrix, clay[..., None], 1.3 * _patches(p))
    return blend(_embed(p, grains, matrix), ink, _contacts(p) * d.uniform(0.3, 1.2))


def in_relief(p):
    """Precipitates that stand proud of an etched metal, whose own boundaries do not count."""
    d, n, size = p.dice, p.layout.n, p.size
    base = d.uniform(0.2, 0.45)
    matrix = base + d.log(0.01, 0.06) * d.rough(d.log(2, 10)) + 0.025 * d.field(60)
    if d.chance(0.7):
        matrix += d.uniform(-0.2, 0.08) * p.scratches() - 0.08 * p.chips(300, d.log(4, 20), 1)
    if size < 32 and d.chance(0.7):
        host = mosaic(d, d.uniform(max(70, 4.5 * size), 200))
        matrix += 0.025 * d.normal(host.n)[host.grain]
        groove = np.exp(-((host.distance / d.uniform(0.7, 2.5)) ** 2))
        matrix *= 1 - groove * np.clip(d.uniform(0.4, 1) + 0.3 * d.field(20), 0, 1)
    colors = base + d.uniform(0.25, 0.55) * np.clip(1 + 0.25 * d.normal(n, 1), 0.35, 1.4)
    core = 1 - np.exp(-((p.distance / d.uniform(1.5, 4)) ** 2))
    grains = _colors(p, colors) - (d.uniform(0, 0.3) * core * (p.grain > 0))[..., None]
    height = ndi.gaussian_filter((p.grain > 0).astype(np.float32), d.uniform(1, 2.5))
    shadow = sum(g * w for g, w in zip(np.gradient(height), 0.6 * d.normal(2), strict=True))
    matrix += np.minimum(shadow, 0) - d.uniform(0, 0.35) * height
    picture = _embed(p, grains + 0.4 * shadow[..., None], matrix[..., None], d.log(0.25, 0.8))
    return blend(picture, base, _contacts(p) * d.uniform(0, 1))


def recessed(p):
    """Precipitates that the etch has sunk into their matrix, whose edges shine."""
    d, size = p.dice, p.size
    step = d.uniform(0.04, 0.2)
    rim = np.exp(-p.distance / (size * d.log(0.02, 0.1)))[..., None]
    matrix = 0.5 + step * (1 + d.uniform(0, 1.5) * rim)
    grains = _colors(p, 0.5 + 0.1 * step * d.normal(p.layout.n, 1)) - step * d.uniform(0, 0.5) * rim
    picture = _embed(p, grains, matrix, d.log(0.25, 0.8))
    picture += step * (d.log(0.03, 0.2) * d.rough(d.log(1.5, 6)) + 0.3 * p.scratches())[..., None]
    return picture if d.chance(0.75) else 1 - picture


def zoned(p):
    """Crystals that glow in a dark mount, each with its growth zones, core and sectors."""
    d, n, size = p.dice, p.layout.n, p.size
    colors = d.log(0.15, 0.9, (n, 1)) * np.exp(0.25 * d.normal(3) + 0.07 * d.normal(n, 3))
    depth = ndi.gaussian_filter(p.distance, 1) + 0.04 * size * d.field(size / 2)
    at = (depth * 60 / size * np.exp(0.4 * p.per_grain()) + 300 * p.per_grain()).astype(int)
    zones = ndi.gaussian_filter1d(d.normal(4093), 1.5)[at % 4093] * 2.3
    shade = d.uniform(0.1, 0.4) * zones * p.per_grain() + d.uniform(0, 0.3) * p.twins()[0]
    grains = _colors(p, colors) * np.exp(np.clip(shade, -1.2, 0.8))[..., None]
    grains = _blemished(p, grains * (1 + p.texture(0.1)), 0.03)
    picture = _embed(p, grains, np.float32([d.uniform(0.01, 0.06)]), d.log(0.2, 0.6))
    return blend(picture, 0.03, _contacts(p) * d.uniform(0.3, 1))
