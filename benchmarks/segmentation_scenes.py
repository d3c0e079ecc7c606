"""Synthetic micrographs with known boundaries, varied far beyond any one instrument.

Each effect is switched on by chance and given a random strength, so that the only thing
the network can rely on is what makes a grain a grain.
"""

import io

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage as ndi
from scipy.special import expit
from segmentation_shapes import SIDE, Dice, mosaic, particles

Y, X = np.indices((SIDE, SIDE), np.float32)
DARK, BRIGHT, COLOR, PARTICLES, NOTHING = range(5)


def blend(picture, paint, opacity):
    return picture + (paint - picture) * np.clip(opacity, 0, 1)[..., None]


class Painter:
    """The effects, for one layout with grains about `size` pixels across."""

    def __init__(self, dice, layout, size):
        self.dice, self.layout, self.size = dice, layout, size
        self.own, self.other, self.distance = layout.own, layout.other, layout.distance
        low, high = np.minimum(self.own, self.other), np.maximum(self.own, self.other)
        self.pair = (low * 7919 + high * 104729) % 4093
        self.signed = np.where(self.own < self.other, self.distance, -self.distance)

    def per_grain(self):
        return self.dice.normal(self.layout.n)[self.own]

    def per_boundary(self):
        return self.dice.normal(4093)[self.pair]

    def along(self):
        """A coordinate that runs in another direction in each grain."""
        angle = 10 * self.per_grain()
        return X * np.cos(angle) + Y * np.sin(angle) + 50 * self.per_grain()

    def fill(self, colors, softness=0.25):
        return blend(colors[self.own], colors[self.other], expit(-self.distance / softness))

    def profile(self, half_width, soft):
        if soft:
            return np.exp(-((self.distance / (half_width + 0.35)) ** self.dice.uniform(1, 2)))
        return np.clip(half_width + 0.5 - self.distance, 0, 1)

    def lines(self, half_width, broken):
        """The opacity of boundary lines that vary in width and depth, and have gaps."""
        d = self.dice
        vary = d.uniform(0, 0.45) * self.per_boundary() + d.uniform(0, 0.35) * d.rough(
            self.size / 2
        )
        width = half_width * np.exp(vary)
        if d.chance(0.4):
            width = width + d.uniform(0, 0.5) * half_width * d.field(self.size * d.log(0.04, 0.15))
        opacity = self.profile(np.maximum(width, 0.1), d.chance(0.5))
        fade = d.uniform(0, 0.9) * self.per_boundary() + d.uniform(0, 0.5) * d.rough(self.size / 2)
        opacity = opacity * np.minimum(np.exp(fade - d.uniform(0, 0.6)), 1)
        if broken:
            gaps = d.field(self.size * d.log(0.06, 0.5)) + d.uniform(0, 0.6) * self.per_boundary()
            opacity *= 1 - d.uniform(0.7, 1) * expit(4 * (gaps - d.uniform(0.5, 1.8)))
        return opacity

    def grooves(self):
        """The opacity of wide, ragged gaps that round the grains off, as in a sintered metal."""
        d, size = self.dice, self.size
        vary = d.uniform(0.2, 0.7) * self.per_boundary() + d.uniform(0, 0.5) * d.field(2 * size)
        width = np.minimum(size * d.uniform(0.03, 0.11) * np.exp(vary), 0.22 * size)
        depth = ndi.gaussian_filter(
            np.clip(self.distance - width, -3, size / 8), size * d.uniform(0.01, 0.07)
        )
        depth += d.uniform(0, 0.03) * size * d.rough(size * d.log(0.07, 0.3))
        if d.chance(0.5):  # pits where the etch has eaten in from a boundary
            pits = np.maximum(d.rough(size * d.log(0.3, 0.8)) - d.uniform(0.3, 1), 0)
            depth -= size * d.uniform(0.05, 0.2) * pits
        opacity = expit(-depth / d.log(0.2, 0.8))
        return np.maximum(opacity, self.lines(d.log(0.3, 0.9), d.chance(0.5)))

    def specks(self):
        d = self.dice
        level = d.uniform(1.5, 3) + d.uniform(0, 0.6) * self.per_grain()
        level += d.uniform(0, 0.6) * d.field(self.size / 2)
        if d.chance(0.4):
            level -= d.uniform(0, 1.5) * np.exp(-self.distance / (0.12 * self.size))
        return expit(4 * (d.field(self.size * d.log(0.025, 0.09)) - level))

    def strokes(self, draw):
        canvas = Image.new("L", (2 * SIDE, 2 * SIDE))
        draw(ImageDraw.Draw(canvas))
        return np.asarray(canvas.reduce(2), np.float32) / 255

    def pores(self):
        d, size = self.dice, self.size
        rings, typical = d.chance(0.4), d.log(0.03, 0.1)
        on_boundary = np.argwhere(self.distance < (0.6 if d.chance(0.4) else 999))

        def draw(pen):
            for _ in range(min(300, 1 + int(d.log(0.05, 2) * (SIDE / size) ** 2))):
                y, x = 2 * on_boundary[int(d.uniform(0, len(on_boundary)))]
                ry, rx = 2 * size * typical * d.log(0.5, 1.7) * d.log(0.85, 1.2, 2)
                inside = int(d.uniform(0, 220)) if rings else 255
                pen.ellipse((x - rx, y - ry, x + rx, y + ry), inside, 255, 1 + int(rx / 3))

        return self.strokes(draw) if len(on_boundary) else 0 * X

    def scratches(self):
        d = self.dice
        direction, fan = d.uniform(0, np.pi), d.log(0.02, 3)

        def draw(pen):
            for _ in range(int(d.log(1, 16))):
                angle = direction + fan * d.normal(1)[0]
                half = 2 * self.size * d.log(0.3, 8) * np.array([np.cos(angle), np.sin(angle)])
                middle = d.uniform(0, 2 * SIDE, 2)
                width = max(1, round(self.size * d.log(0.02, 0.12)))
                pen.line([*(middle - half), *(middle + half)], int(d.log(40, 255)), width)

        return self.strokes(draw) * np.clip(1 + 0.3 * d.field(self.size / 4), 0, 1)

    def twins(self):
        """1 within straight bands that end at the grain's boundary, and 1 on their edges."""
        d = self.dice
        period = self.size * d.log(0.5, 2) * np.exp(0.4 * self.per_grain())
        wave = (
            (np.sin(2 * np.pi * self.along() / period) - 0.4 - 0.4 * self.per_grain()) * period / 6
        )
        twinned = self.per_grain() > d.uniform(-0.5, 1.2)
        return np.clip(wave + 0.5, 0, 1) * twinned, np.exp(-((wave / 0.6) ** 2)) * twinned

    def hatching(self):
        """Slip lines, cleavage or lamellae: parallel within a grain."""
        d = self.dice
        at = (self.along() * 4 / max(1, self.size * d.log(0.02, 0.08))).astype(int) % 4093
        lines = ndi.gaussian_filter1d(d.normal(4093), 2)[at] * 2.6
        patches = np.clip(self.per_grain() - d.uniform(-0.5, 1), 0, 1)
        return np.clip(lines, 0, 2) * patches * np.clip(0.7 + 0.5 * d.rough(self.size / 2), 0, 1)

    def cracks(self):
        d = self.dice
        wave = self.along() + self.size * d.uniform(0.03, 0.15) * d.rough(self.size * 0.7)
        period = self.size * d.log(0.4, 1.5)
        opacity = np.exp(
            -(((wave % period - period / 2) / max(0.5, self.size * d.log(0.01, 0.03))) ** 2)
        )
        present = self.per_grain() + d.field(self.size / 2) - d.uniform(0, 1.5)
        return opacity * np.clip(present, 0, 1)

    def texture(self, amount):
        d = self.dice
        grainy = d.rough(self.size * d.log(0.03, 0.25)) * np.exp(
            d.uniform(0, 0.7) * self.per_grain()
        )
        shading = d.field(self.size * d.log(0.3, 1)) * self.per_grain()
        return amount * (d.uniform(0, 1) * grainy + d.uniform(0, 1) * shading)[..., None]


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
        bands, edges = p.twins()
        step = clutter * d.uniform(0, 0.12) * p.per_grain() * bands
        picture += step[..., None] * (1 + 0.3 * d.normal(3))
        picture = blend(picture, ink, edges * clutter * d.uniform(0, 0.4) * d.chance(0.5))
    if grooved:
        opacity = p.grooves()
        if d.chance(0.6):  # debris that lies in the grooves
            debris = expit(6 * (d.field(size * d.log(0.1, 0.25)) - d.uniform(0.9, 1.8)))
            opacity *= 1 - debris * ndi.minimum_filter(opacity, 3)
        if d.chance(0.6):
            ink = ink + d.uniform(0.1, 0.6) * p.specks()[..., None]
    else:
        opacity = p.lines(max(0.25, size * d.log(0.006, 0.045)), d.chance(0.55))
        if clutter < 0.2:  # on a clean surface even the faintest line shows
            opacity *= np.minimum(np.exp(d.uniform(0, 1.4) * p.per_boundary()), 1)
    if d.chance(
        0.15 if grooved else 0.45
    ):  # a surface in relief: domes, bright rims, light from one side, terraces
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
    if d.chance(0.1):  # colonies of a dark, finely banded constituent such as pearlite
        colony = p.fill((d.uniform(0, 1, (n, 1)) < d.uniform(0.05, 0.3)).astype(float))[..., 0]
        banding = 0.25 * d.uniform(0.2, 1) * (np.sin(p.along() * d.uniform(1, 3)) + d.field(1.5))
        picture = blend(picture, ink, colony * (d.uniform(0.5, 0.9) + banding))
    if not grooved and d.chance(0.2):  # oblique light: one wall of each groove is bright
        slopes = np.gradient(ndi.gaussian_filter(opacity, d.uniform(0.6, 1.3)))
        picture += sum(g * w for g, w in zip(slopes, 0.6 * d.normal(2), strict=True))[..., None]
        opacity *= d.uniform(0.3, 1)
    picture = blend(picture, ink, opacity)
    if d.chance(0.5):
        picture = blend(picture, ink if d.chance(0.8) else 1.0, p.pores() * d.uniform(0.5, 1))
    if d.chance(0.12):  # a dark second phase at the junctions
        near = np.exp(-p.distance / (0.1 * size)) + 0.5 * d.rough(size / 2)
        picture = blend(picture, ink, expit(12 * (near - d.uniform(1.2, 1.7))))
    return picture * tint


def interference(retardation):
    return np.sin(np.pi * retardation[..., None] / np.array([610, 545, 460], np.float32)) ** 2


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
        picture = (interference(path[..., 0]) * p.fill(light, softness) + 0.003) ** d.uniform(
            0.45, 1
        )
    else:
        colors = d.uniform(0, 1, (n, 3))
        if style < 0.6:
            colors = colors[:, :1] + d.uniform(0, 0.1) * colors
        elif style < 0.8:
            colors -= colors.min(axis=1, keepdims=True)
            colors *= d.uniform(0.15, 1, (n, 1)) / colors.max(axis=1, keepdims=True)
        if d.chance(0.3):  # a strong fabric, in which many neighbours look alike
            alike = d.uniform(0, 1, (n, 1)) < d.uniform(0.2, 0.7)
            colors = np.where(alike, colors[0] + d.uniform(0.1, 0.3) * (colors - colors[0]), colors)
        picture = p.fill(colors, softness)
        if d.chance(0.35):
            fringe = d.uniform(0, 1, (4093, 3))[p.pair]
            width = size * d.log(0.015, 0.06) * np.exp(0.5 * p.per_boundary())
            if d.chance(0.5):  # bands of several colours, parallel to the boundary
                phase = p.signed / width * d.uniform(0.5, 2) + 9 * p.per_boundary()
                fringe = picture + 0.4 * np.sin(phase[..., None] + np.float32([0, 2.1, 4.2]))
            picture = blend(picture, fringe, p.profile(width, True) * (p.per_boundary() > 0))
    picture *= 1 + p.texture(d.log(0.01, 0.12))
    if d.chance(0.2):
        picture *= 1 - d.uniform(0.1, 0.5) * p.hatching()[..., None]
    if d.chance(0.12):
        picture *= 1 + (d.uniform(0.03, 0.15) * p.twins()[0] * p.per_grain())[..., None]
    ink = d.uniform(0, 0.15) if d.chance(0.75) else d.uniform(0.7, 1)
    if d.chance(0.35):
        picture = blend(picture, ink, p.cracks() * d.uniform(0.3, 1))
    if d.chance(0.2):  # veins of an alteration product along the boundaries
        vein = d.uniform(0, 0.6) + 0.3 * d.rough(size / 5)[..., None] + 0.05 * d.normal(3)
        picture = blend(picture, vein, p.lines(size * d.log(0.03, 0.08), True) * 1.5)
    if d.chance(0.65):
        opacity = p.lines(max(0.3, size * d.log(0.01, 0.05)), d.chance(0.6))
        picture = blend(picture, ink, opacity * d.uniform(0.4, 1.4))
    if d.chance(0.25):  # pixels that an instrument failed to index, mostly at boundaries
        near = np.exp(-p.distance / (size * d.log(0.03, 0.09))) * (1 + 0.5 * p.per_boundary())
        level = d.uniform(2.5, 3.5) - d.uniform(1, 3.5) * near - d.uniform(0, 0.9) * p.per_grain()
        wrong = d.uniform(0, 1, (n, 3))[p.other if d.chance(0.5) else p.own] * d.uniform(0, 1)
        picture = blend(picture, wrong, 4 * (d.rough(d.log(1.5, 5)) - level))
    for effect, chance in ((p.specks, 0.35), (p.pores, 0.35), (p.scratches, 0.15)):
        if d.chance(chance):
            picture = blend(picture, d.uniform(0, 1) ** 3, effect() * d.uniform(0.3, 1))
    return picture


def loose(p):
    """Particles that stand out from a matrix."""
    d, n = p.dice, p.layout.n
    colors = 0.7 + d.log(0.005, 0.15) * d.normal(n, 1) + d.log(0.003, 0.15) * d.normal(n, 3)
    colors[0] = d.uniform(0.05, 0.45) + 0.04 * d.normal(3)
    picture = p.fill(colors, d.log(0.15, 0.6)) + p.texture(d.log(0.005, 0.07))
    if d.chance(0.3):
        dome = np.exp(-p.distance / (0.15 * p.size)) * (p.own > 0)
        picture += d.uniform(-0.25, 0.25) * dome[..., None]
    if d.chance(0.35):
        picture = blend(picture, d.uniform(0, 1) ** 2, p.lines(max(0.3, p.size * 0.02), False))
    for effect in (p.specks, p.scratches):
        if d.chance(0.25):
            picture = blend(picture, d.uniform(0, 1), effect() * d.uniform(0.2, 0.8))
    return 1 - picture if d.chance(0.5) else picture


def featureless(p):
    """Noise, shading and dirt, with no grains."""
    d = p.dice
    picture = 0.5 + d.log(0.001, 0.1) * np.dstack([d.rough(d.log(1, 150))] * 3)
    picture += d.log(0.001, 0.1) * d.normal(SIDE, SIDE, 3 if d.chance(0.5) else 1)
    for effect in (p.pores, p.scratches):
        if d.chance(0.2):
            picture = blend(picture, 0.0, effect() * d.uniform(0.1, 0.6))
    return picture


def photograph(d, picture, size):
    """Add what the optics, the sensor and the file format do. Returns (SIDE, SIDE, 3) uint8."""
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
    picture += contrast * d.log(0.002, 0.11) * noise
    picture = np.clip(picture * d.uniform(0.75, 1.15), 0, 1) ** d.log(0.7, 1.4)
    image = Image.fromarray(np.rint(255 * picture).astype(np.uint8))
    if d.chance(0.3):
        file = io.BytesIO()
        image.save(file, "JPEG", quality=int(d.uniform(35, 95)))
        image = Image.open(file)
    return np.asarray(image)


def scene(seed):
    """Return a picture, its layout, and the index of its kind."""
    d = Dice(seed)
    kind = d.rng.choice(5, p=[0.39, 0.08, 0.42, 0.08, 0.03])
    size = d.log(18, 58) if d.chance(0.8) else d.log(6, 170)
    grooved = kind <= BRIGHT and d.chance(0.3)
    layout = particles(d, size) if kind == PARTICLES else mosaic(d, size, grooved)
    painter = Painter(d, layout, size)
    if kind <= BRIGHT:
        picture = etched(painter, grooved)
    else:
        picture = {COLOR: colored, PARTICLES: loose, NOTHING: featureless}[kind](painter)
    picture = photograph(d, 1 - picture if kind == BRIGHT else picture, size)
    if d.chance(0.5 if kind != COLOR else 0.12):
        picture = np.asarray(Image.fromarray(picture).convert("L").convert("RGB"))
    return picture, layout, kind
