"""Paintings of grains that fill the picture, but for their pores."""

import numpy as np
from effects import blend
from scipy import ndimage as ndi
from scipy.special import expit

from napari_grains.simulation.optics import interference_colors


def interference(retardation, pure):
    """The colours between crossed polars, through a camera's filters or in three `pure` lights."""
    if not pure:
        return interference_colors(retardation).astype(np.float32)
    return np.sin(np.pi * retardation[..., None] / np.float32([610, 545, 460])) ** 2


def etched(p, grooved):
    """Dark lines between grains of much the same brightness."""
    d, size, n = p.dice, p.size, p.layout.n
    tint = 1 + d.uniform(0, 0.15) * d.normal(3)
    clutter = d.log(0.04, 1) if d.chance(0.5) and not grooved else d.uniform(0.5, 1.2)
    shades = (
        0.7 + clutter * d.uniform(0, 0.11) * d.normal(n, 1) + d.log(0.001, 0.02) * d.normal(n, 3)
    )
    picture = p.fill(shades) + p.texture(clutter * d.log(0.01, 0.08))
    ink = d.uniform(0.02, 0.3) + d.uniform(0, 0.07) * d.rough(size * d.log(0.05, 0.3))[..., None]
    if d.chance(0.45):
        bands, edges = p.twins() if d.chance(0.5) else p.lamellae()
        step = clutter * d.uniform(0, 0.12) * p.per_grain() * bands
        picture += step[..., None] * (1 + 0.3 * d.normal(3))
        picture = blend(picture, ink, edges * clutter**0.4 * d.uniform(0, 0.5) * d.chance(0.6))
    if grooved:
        opacity = p.grooves()
        if d.chance(0.6):  # debris that lies in the grooves
            debris = expit(6 * (d.field(size * d.log(0.05, 0.15)) - d.uniform(0.9, 1.8)))
            opacity *= 1 - d.uniform(0.2, 0.7) * debris * ndi.minimum_filter(opacity, 3)
        if d.chance(0.6):
            ink = ink + d.uniform(0.05, 0.4) * p.specks()[..., None]
        for _ in range(d.rng.integers(3)):
            picture = blend(picture, ink, p.slip_lines() * d.uniform(0.6, 1.8))
    else:
        opacity = p.lines(max(0.25, size * d.log(0.006, 0.045)), d.chance(0.55))
        if clutter < 0.2:  # on a clean surface even the faintest line shows
            opacity *= np.minimum(np.exp(d.uniform(0, 1.4) * p.per_boundary()), 1)
    if d.chance(0.15 if grooved else 0.5):  # relief: domes, bright rims, side light, terraces
        dome = 1 - np.exp(-p.distance / (size * d.log(0.04, 0.25)))
        dome = ndi.gaussian_filter(dome, 0.7)
        slope = sum(g * w for g, w in zip(np.gradient(dome), d.normal(2), strict=True))
        relief = (
            d.uniform(-0.2, 0.35) * (dome - 0.7)
            + d.chance(0.5) * d.uniform(0, 0.025) * size * slope
        )
        steps = np.sin(d.uniform(2, 7) * (d.field(size * 0.7) + 3 * p.per_grain()))
        relief += d.uniform(0, 0.07) * steps * (p.per_grain() > 0.2)
        picture += relief[..., None]
        opacity *= d.uniform(0.4, 1)
    for effect, chance in (
        (p.specks, 0.6),
        (p.hatching, 0.35),
        (p.scratches, 0.35),
        (p.cracks, 0.1),
    ):
        if d.chance(chance * (1.6 if grooved else 1)):
            picture = blend(picture, ink, effect() * d.uniform(0.3, 1) * clutter**0.7)
    if (
        d.chance(0.1) and not grooved
    ):  # colonies of a dark, finely banded constituent such as pearlite
        colony = p.fill((d.uniform(0, 1, (n, 1)) < d.uniform(0.05, 0.3)).astype(float))[..., 0]
        banding = 0.25 * d.uniform(0.2, 1) * (np.sin(p.along() * d.uniform(1, 3)) + d.field(1.5))
        picture = blend(picture, ink, colony * (d.uniform(0.5, 0.9) + banding))
    if not grooved and d.chance(0.2):  # oblique light: one wall of each groove is bright
        slopes = np.gradient(ndi.gaussian_filter(opacity, d.uniform(0.6, 1.3)))
        picture += sum(g * w for g, w in zip(slopes, 0.6 * d.normal(2), strict=True))[..., None]
        opacity *= d.uniform(0.3, 1)
    if not grooved:
        # Marks that are as dark as the lines, however clean the surface is otherwise.
        level = np.percentile(opacity[p.distance <= max(0.8, p.distance.min())], 60)
        for effect, chance in ((p.ghosts, 0.25), (p.stains, 0.25), (p.scratches, 0.25)):
            if d.chance(chance):
                opacity = np.maximum(opacity, effect() * level * d.uniform(0.3, 1))
        if d.chance(0.2):  # twins, which etch as thinner lines
            edges = p.twins()[1] if d.chance(0.5) else p.lamellae()[1]
            opacity = np.maximum(opacity, edges * level * d.uniform(0.25, 0.7))
        if d.chance(0.3):
            dust = p.chips(int(d.log(50, 2500)), d.log(0.5, 1.5), 0.8)
            opacity = np.maximum(opacity, dust * level * d.uniform(0.3, 1))
    picture = blend(picture, ink, opacity)
    if d.chance(0.45):
        picture = p.pits(picture, ink if d.chance(0.8) else 1.0)
    if d.chance(0.1 if grooved else 0.35):
        picture = p.voids(picture, grooved or d.chance(0.35))
    return picture * tint


def polished(p):
    """A clean, lightly etched metal: hairlines of any depth, among dust and faint scratches."""
    d, size, n = p.dice, p.size, p.layout.n
    depth = d.log(0.25, 0.8)
    picture = p.fill(0.85 + depth * d.log(0.002, 0.03) * d.normal(n, 1))
    picture += p.texture(depth * d.log(0.003, 0.03))
    width = max(0.2, size * d.log(0.005, 0.022))
    strength = d.uniform(0.2, 0.7) * p.per_boundary() + d.uniform(0.1, 0.4) * d.rough(size / 2)
    width = width * np.exp(0.6 * strength + d.uniform(0, 0.3) * d.field(size / 8))
    opacity = p.profile(width, d.chance(0.6)) * np.clip(0.6 * np.exp(strength), 0.1, 1)
    if d.chance(0.65):
        gaps = d.field(size * d.log(0.1, 0.7)) - 0.8 * strength - d.uniform(0.6, 1.8)
        opacity *= 1 - d.uniform(0.75, 1) * expit(4 * gaps)
    if d.chance(0.4):  # some boundaries show only as a string of carbides
        beads = np.clip(1.5 * d.field(d.uniform(2.5, 6)), 0, 1) * p.profile(
            d.uniform(0.6, 1.4), False
        )
        opacity = np.where(p.per_boundary() > d.uniform(0.8, 1.5), beads, opacity)
    if d.chance(0.4):  # and nodules of a second phase sit where grains meet
        near = ndi.gaussian_filter(np.exp(-p.distance / 1.5), 2.5)
        field = near / (near.std() + 1e-6) + 0.9 * d.rough(size / 2)
        nodules = np.clip(5 * (field - np.quantile(field, 1 - d.log(0.004, 0.03))), 0, 1)
        opacity = np.maximum(opacity, nodules * (0.75 + 0.25 * d.field(2.5)))
        p.pore = np.maximum(p.pore, nodules * (ndi.uniform_filter(nodules, 5) > 0.3))
    dust = d.chance(0.8) * p.chips(int(d.log(100, 3000)), d.log(0.4, 1.3), 0.8)
    marks = [dust * d.uniform(0.1, 0.5), p.specks() * d.uniform(0, 1)]
    for effect, chance, most in (
        (p.dotted, 0.6, 0.8),
        (p.stains, 0.4, 0.7),
        (p.ghosts, 0.35, 0.5),
        (p.scratches, 0.45, 0.5),
        (p.slip_lines, 0.25, 0.45),
        (lambda: p.lamellae()[1], 0.25, 0.45),
        (lambda: p.chips(int(d.log(3, 40)), size * d.log(0.1, 0.4), 0.8), 0.4, 0.45),
    ):
        if d.chance(chance):
            marks.append(effect() * most * d.uniform(0.3, 1))
    picture = blend(picture, 0.85 - depth, np.max([opacity, *marks], axis=0))
    if d.chance(0.5):
        picture = p.pits(picture, 0.85 - depth)
    return picture * (1 + 0.05 * d.normal(3))


def rock(p):
    """A dense rock between crossed polars: many grains are extinct, and their seams catch light."""
    d, n = p.dice, p.layout.n
    path = d.log(300, 1500) * d.uniform(0.2, 1, (n, 1))
    light = np.sin(d.uniform(0, np.pi, (n, 1))) ** d.uniform(1, 4) + d.log(0.002, 0.03)
    path = p.fill(path, d.log(0.2, 0.6)) * (1 + p.texture(d.log(0.005, 0.04)))
    picture = (interference(path[..., 0], d.chance(0.5)) * p.fill(light)) ** d.uniform(0.5, 0.9)
    picture *= 1 + p.texture(d.log(0.02, 0.15))
    seam = d.uniform(0.3, 0.9) * (1 + 0.3 * p.per_boundary()[..., None] + 0.1 * d.normal(3))
    for effect, chance in ((p.cracks, 0.6), (p.net, 0.15), (p.specks, 0.4), (p.hatching, 0.2)):
        if d.chance(chance):
            picture = blend(picture, seam * d.chance(0.3), effect() * d.uniform(0.2, 1))
    if d.chance(0.7):
        shown = np.clip(p.per_boundary() + d.uniform(-0.3, 1), 0, 1)
        picture = blend(picture, seam, p.lines(d.log(0.4, 1.1), True) * shown)
    picture = blend(picture, 0.0, p.lines(d.log(0.3, 0.8), True) * d.uniform(0.2, 1))
    return p.voids(picture, True) if d.chance(0.15) else picture


def bubbly(p):
    """Glacier ice between crossed polars, whose air bubbles must be told from extinct grains."""
    d, size, n = p.dice, p.size, p.layout.n
    softness = np.clip(size * d.log(0.005, 0.025) * np.exp(0.6 * p.per_boundary()), 0.2, size / 14)
    path = p.fill(d.log(400, 1700) * d.uniform(0.08, 1, (n, 1)), softness)[..., 0]
    light = p.fill(np.sin(d.uniform(0, np.pi, (n, 1))) ** d.uniform(1, 2.5) + d.log(0.005, 0.08))
    light = light * (1 + p.texture(d.log(0.005, 0.08)))
    gamma, glare = d.uniform(0.42, 0.9), d.log(0.001, 0.015)

    pure = d.chance(0.4)

    def painted(thickness, brightness=None):
        shown = interference(path * thickness, pure) * (brightness or light)
        return (np.maximum(shown, 0) + glare) ** gamma

    picture = painted(1)
    if d.chance(0.7):
        picture *= 1 - d.uniform(0.2, 0.8) * p.lines(d.log(0.3, 1), d.chance(0.3))[..., None]
    if d.chance(0.3):
        picture = blend(picture, d.uniform(0, 1) ** 3, p.specks() * d.uniform(0.3, 1))
    return np.maximum(p.voids(picture, True, painted), glare**gamma)


def twinned(p, widest=0.19):
    """An annealed metal whose twins stand out as much as its grains, as brass does."""
    d, size, n = p.dice, p.size, p.layout.n
    hue = 1 + d.uniform(0, 0.5) * d.normal(3)
    tones = d.uniform(0, 1, (2, n, 1)) ** d.log(0.5, 2)
    host, twin = 0.85 - d.uniform(0.15, 0.55) * tones * hue + d.log(0.002, 0.04) * d.normal(2, n, 3)
    bands, edges = p.lamellae(widest)
    picture = blend(p.fill(host), twin[p.grain], bands) + p.texture(d.log(0.004, 0.04))
    ink = d.uniform(0.05, 0.35)
    if d.chance(0.75):
        depth = d.uniform(0.2, 1)
        picture = blend(picture, ink, edges * depth * d.uniform(0, 0.7))
        picture = blend(picture, ink, depth * p.lines(max(0.25, size * d.log(0.005, 0.02)), False))
    for effect in (p.specks, p.hatching, p.scratches):
        if d.chance(0.35):
            picture = blend(picture, ink, effect() * d.uniform(0.1, 0.6))
    return picture


def colored(p):
    """Grains of different colour or brightness, with or without lines."""
    d, size, n = p.dice, p.size, p.layout.n
    style = d.uniform(0, 1)
    softness = d.log(0.15, 0.5)
    if d.chance(0.4):  # inclined boundaries, each with its own width
        softness = np.clip(
            size * d.log(0.008, 0.04) * np.exp(0.8 * p.per_boundary()), 0.2, size / 11
        )
    if style < 0.4:  # crossed polars: fringes arise by themselves where grains overlap
        path = d.uniform(0, 600) * d.chance(0.4) + d.log(250, 1600) * d.uniform(0.1, 1, (n, 1))
        light = np.sin(d.uniform(0, np.pi, (n, 1))) ** d.uniform(0.3, 2.5)
        path = p.fill(path, softness) * (1 + p.texture(d.log(0.003, 0.04)))
        if d.chance(0.4):
            path *= 1 - d.uniform(0, 0.6) * p.lines(size * d.log(0.015, 0.06), True)[..., None]
        picture = (
            interference(path[..., 0], d.chance(0.5)) * p.fill(light, softness) + 0.003
        ) ** d.uniform(0.45, 1)
    else:
        colors = d.uniform(0, 1, (n, 3))
        if style < 0.6:
            colors = colors[:, :1] + d.uniform(0, 0.1) * colors
        elif style < 0.8:
            colors -= colors.min(axis=1, keepdims=True)
            colors *= d.uniform(0.15, 1, (n, 1)) / colors.max(axis=1, keepdims=True)
        if d.chance(0.45):  # a strong fabric, in which many neighbours look alike
            alike = d.uniform(0, 1, (n, 1)) < d.uniform(0.2, 0.7)
            colors = np.where(alike, colors[0] + d.log(0.07, 0.35) * (colors - colors[0]), colors)
        picture = p.fill(colors, softness)
        if d.chance(0.45):
            fringe = d.uniform(0, 1, (4093, 3))[p.pair]
            width = size * d.log(0.015, 0.06) * np.exp(0.5 * p.per_boundary())
            if d.chance(0.5):  # bands of several colours, parallel to the boundary
                phase = p.signed / width * d.uniform(0.5, 2) + 9 * p.per_boundary()
                fringe = picture + 0.4 * np.sin(phase[..., None] + np.float32([0, 2.1, 4.2]))
            picture = blend(picture, fringe, p.profile(width, True) * (p.per_boundary() > 0))
    roughness = d.log(0.004, 0.12)
    picture *= 1 + p.texture(roughness)
    if d.chance(0.2):
        picture *= 1 - d.uniform(0.1, 0.5) * p.hatching()[..., None]
    if d.chance(0.12):
        picture *= 1 + (d.uniform(0.03, 0.15) * p.twins()[0] * p.per_grain())[..., None]
    ink = d.uniform(0, 0.15) if d.chance(0.75) else d.uniform(0.7, 1)
    if d.chance(0.45) and roughness > 0.02:  # between smooth grains, a line is a boundary
        picture = blend(picture, ink, p.cracks() * d.uniform(0.3, 1))
    if d.chance(0.2):  # veins of an alteration product along the boundaries
        vein = d.uniform(0, 0.6) + 0.3 * d.rough(size / 5)[..., None] + 0.05 * d.normal(3)
        picture = blend(picture, vein, p.lines(size * d.log(0.03, 0.08), True) * 1.5)
    if d.chance(0.65):
        opacity = p.lines(max(0.3, size * d.log(0.01, 0.05)), d.chance(0.6))
        picture = blend(picture, ink, opacity * d.uniform(0.4, 1.4))
    if d.chance(0.35):  # pixels that an instrument failed to index, mostly at boundaries
        near = np.exp(-p.distance / (size * d.log(0.03, 0.09))) * (1 + 0.5 * p.per_boundary())
        level = d.uniform(2.5, 3.5) - d.uniform(1, 3.5) * near - d.uniform(0, 0.9) * p.per_grain()
        wrong = d.uniform(0, 1, (n, 3))[p.other if d.chance(0.5) else p.grain] * d.uniform(0, 1)
        picture = blend(picture, wrong, 4 * (d.rough(d.log(1.5, 5)) - level))
    for effect, chance in ((p.specks, 0.35), (p.scratches, 0.15)):
        if d.chance(chance):
            picture = blend(picture, d.uniform(0, 1) ** 3, effect() * d.uniform(0.3, 1))
    if d.chance(0.3):
        picture = p.pits(picture, d.uniform(0, 1) ** 3)
    if d.chance(0.27):
        picture = p.voids(picture, d.chance(0.85))
    return picture
