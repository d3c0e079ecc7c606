"""What can be painted on a layout of grains: lines, pores, scratches, twins and the like."""

from functools import cache

import numpy as np
from dice import SIDE
from PIL import Image, ImageDraw
from scipy import ndimage as ndi
from scipy.spatial import KDTree
from scipy.special import expit

Y, X = np.indices((SIDE, SIDE), np.float32)


def blend(picture, paint, opacity):
    return picture + (paint - picture) * np.clip(opacity, 0, 1)[..., None]


@cache
def _cell_walls():
    """The distance to the nearest wall of a periodic net of cells, in cell widths of 24 px."""
    seeds = np.random.default_rng(0).uniform(0, 384, (256, 2))
    near = KDTree(seeds, boxsize=384).query(np.indices((384, 384)).reshape(2, -1).T, 2)[0]
    return (np.diff(near).reshape(384, 384) / 48).astype(np.float32)


@cache
def _noise():
    """Periodic noise of unit spread, whose stripes lie about 24 px apart."""
    white = np.random.default_rng(0).normal(size=(384, 384))
    noise = ndi.gaussian_laplace(white, 5.5, mode="wrap")
    return (noise / noise.std()).astype(np.float32)


class Painter:
    """The effects, for one layout with grains about `size` pixels across."""

    def __init__(self, dice, layout, size):
        self.dice, self.layout, self.size = dice, layout, size
        self.grain, self.other, self.distance = layout.grain, layout.other, layout.distance
        low, high = np.minimum(self.grain, self.other), np.maximum(self.grain, self.other)
        self.pair = (low * 7919 + high * 104729) % 4093
        self.signed = np.where(self.grain < self.other, self.distance, -self.distance)
        self.pore = (self.grain == 0).astype(np.float32)
        """How much of each pixel is pore or matrix. Effects that paint pores add to it."""
        self.vague = np.zeros_like(self.pore)
        """1 within grooves so wide that a boundary might run anywhere in them."""

    def per_grain(self):
        return self.dice.normal(self.layout.n)[self.grain]

    def per_boundary(self):
        return self.dice.normal(4093)[self.pair]

    def along(self):
        """A coordinate that runs in another direction in each grain."""
        angle = 10 * self.per_grain()
        return X * np.cos(angle) + Y * np.sin(angle) + 50 * self.per_grain()

    def centres(self):
        """The row and the column of each grain's centre."""
        area = np.maximum(np.bincount(self.grain.ravel(), minlength=self.layout.n), 1)
        return [np.bincount(self.grain.ravel(), at.ravel(), len(area)) / area for at in (Y, X)]

    def long_axis(self):
        """The direction of each grain's length, in radians from the rows."""

        def mean(values):
            sums = np.bincount(self.grain.ravel(), values.ravel())
            return (sums / np.maximum(np.bincount(self.grain.ravel()), 1))[self.grain]

        x, y = X - mean(X), Y - mean(Y)
        return np.arctan2(2 * mean(x * y), mean(x * x - y * y)) / 2

    def pattern(self, texture, width, stretch, bend):
        """Lay a periodic texture on each grain in another place and direction.

        24 px of it become `width` across and `stretch` times that along, bent by `bend` px.
        """
        d, angle = self.dice, 10 * self.per_grain()
        x, y = (axis + bend * d.rough(0.8 * self.size) for axis in (X, Y))
        across, along = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        at = [24 * (u / width + 9 * self.per_grain()) % 383 for u in (across, along / stretch)]
        return ndi.map_coordinates(texture, at, order=1)

    def net(self):
        """The opacity of branching cracks that part a crystal into cells, as in olivine."""
        d, size = self.dice, self.size
        cell = np.maximum(5, size * d.log(0.18, 0.55) * np.exp(0.25 * self.per_grain()))
        wall = cell * self.pattern(_cell_walls(), cell, d.log(1, 2.5), size * d.uniform(0, 0.04))
        width = max(0.45, size * d.log(0.008, 0.028)) * np.exp(0.35 * d.field(size / 3))
        present = 0.6 * d.field(size / 3) + 0.3 * self.per_grain() + d.uniform(0.2, 1.2)
        return np.exp(-((wall / width) ** 2)) * np.clip(present, 0, 1)

    def stripes(self, period):
        """Noise in stripes that fork and end, as the lamellae of a eutectoid do."""
        stretch = self.dice.log(2, 9) * np.exp(0.4 * self.per_grain())
        return self.pattern(_noise(), period, stretch, self.size * self.dice.uniform(0.01, 0.06))

    def fill(self, colors, softness=0.25):
        return blend(colors[self.grain], colors[self.other], expit(-self.distance / softness))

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
        """The opacity of wide, ragged gaps that round the grains off, as a deep etch leaves."""
        d, size = self.dice, self.size
        vary = d.uniform(0.2, 0.6) * self.per_boundary() + d.uniform(0, 0.5) * d.field(2 * size)
        width = np.minimum(size * d.uniform(0.03, 0.11) * np.exp(vary), 0.2 * size)
        depth = ndi.gaussian_filter(
            np.clip(self.distance - width, -3, size / 8), size * d.uniform(0.01, 0.06)
        )
        ragged = np.exp(d.uniform(0, 0.7) * self.per_grain())
        depth += d.uniform(0, 0.03) * size * ragged * d.rough(size * d.log(0.05, 0.25))
        if d.chance(0.5):  # pits where the etch has eaten in from a boundary
            pits = np.maximum(d.rough(size * d.log(0.3, 0.8)) - d.uniform(0.3, 1), 0)
            depth -= size * d.uniform(0.05, 0.2) * pits
        # Of a small grain a crisp core is left, or else it has fallen out.
        inradius = np.zeros(self.layout.n, np.float32)
        np.maximum.at(inradius, self.grain.ravel(), self.distance.ravel())
        small = inradius < 0.2 * size
        stays = (inradius > 1.6) & (d.uniform(0, 1, len(small)) < d.uniform(0.5, 1.2))
        core = self.distance - (inradius * d.uniform(0.35, 0.65, len(small)))[self.grain]
        depth = np.where(small[self.grain], np.where(stays[self.grain], core, -3), depth)
        opacity = expit(-depth / d.log(0.2, 0.6))
        # A gap is a boundary like any other, unless it is as wide as a small grain.
        radius = max(2.8, 0.14 * size)
        wide = ndi.distance_transform_edt(depth < 0) > radius + 0.5
        if wide.any():
            self.pore = opacity * np.clip(radius + 1.5 - ndi.distance_transform_edt(~wide), 0, 1)
        self.pore = np.maximum(self.pore, (small & ~stays & (inradius > 2.8))[self.grain])
        self.vague = opacity * ~(small & stays)[self.grain]
        return np.maximum(opacity, self.lines(d.log(0.3, 0.9), d.chance(0.5)))

    def slip_lines(self):
        """A few straight, sharp lines across each grain, which stop at its boundary."""
        d = self.dice
        at = (self.along() * 4).astype(int) % 4093
        lines = d.uniform(0, 1, 4093) ** 2 * (d.uniform(0, 1, 4093) < d.log(0.2, 1.5) / self.size)
        sigma = 4 * max(0.35, self.size * d.log(0.008, 0.02))
        lines = ndi.gaussian_filter1d(lines, sigma)[at] * 2.5 * sigma
        return np.clip(lines, 0, 1) * np.clip(0.9 + 0.35 * d.rough(self.size / 3), 0, 1)

    def dotted(self):
        """Rows and rings of dust, such as a drop leaves when it dries."""
        d = self.dice
        rows = np.exp(-((d.field(self.size * d.log(0.25, 0.7)) / 0.12) ** 2))
        rows = np.maximum(rows * (d.field(self.size) > d.uniform(0.5, 1.5)), self.stains())
        return rows * np.clip(d.uniform(0, 0.6) + 0.6 * d.field(d.uniform(1.5, 3)), 0, 1)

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

    def discs(self, count, radius, on_boundaries=False):
        """The depth in pixels within round spots, negative around them, and their radii."""
        d = self.dice
        depth, radii = np.full((2, SIDE, SIDE), -9, np.float32)
        places = np.argwhere(
            self.distance < (max(1, self.distance.min()) if on_boundaries else 999)
        )
        oval, spread = d.log(0.01, 0.3), d.uniform(0.1, 0.5)
        for _ in range(min(250, 1 + int(count))):
            y, x = places[int(d.uniform(0, len(places) - 0.5))] + d.uniform(-0.5, 0.5, 2)
            r = radius * np.exp(spread * min(2, d.normal(1)[0]))
            ratio, reach = np.exp(oval * d.uniform(-1, 1)), 1.4 * r + 4
            box = tuple(slice(max(0, int(c - reach)), int(c + reach)) for c in (y, x))
            inside = r - np.hypot((Y[box] - y) * ratio, (X[box] - x) / ratio)
            radii[box][inside > depth[box]] = r
            depth[box] = np.maximum(depth[box], inside)
        return depth, np.maximum(radii, 0.5)

    def pits(self, picture, ink):
        """Add small round pits and inclusions. The dark ones that are large enough are pores."""
        d = self.dice
        count = d.log(0.05, 2) * (SIDE / self.size) ** 2
        depth, radii = self.discs(count, self.size * d.log(0.02, 0.07), d.chance(0.3))
        cover, strength = np.clip(depth + 0.5, 0, 1), d.uniform(0.4, 1.2)
        if strength > 0.7 and np.mean(ink) < 0.35:
            self.pore = np.maximum(self.pore, cover * (radii > 1.8))
        core = d.chance(0.3) * d.uniform(0, 0.8) * np.clip(depth - 0.4 * radii, 0, 1)
        return blend(picture, ink, (cover - core) * min(strength, 1))

    def voids(self, picture, rounded, fringe=None):
        """Add bubbles, or the ragged pores of a sinter, and record them.

        `fringe` paints the grains for the share of the section's thickness that they keep, and
        with another brightness if given one.
        """
        d, size = self.dice, self.size
        share = d.log(0.015 if fringe is None else 0.04, 0.25)
        if rounded:
            radius = max(2.2, size * d.log(0.06, 0.35))
            depth, radii = self.discs(share * SIDE**2 / (3.5 * radius**2), radius, d.chance(0.4))
        else:
            field = d.rough(size * d.log(0.35, 1))
            if d.chance(0.65):  # where grains meet
                near = ndi.gaussian_filter(np.exp(-self.distance / (0.06 * size)), 0.09 * size)
                field = d.uniform(0.3, 0.9) * field + near / (near.std() + 1e-6)
            field = ndi.gaussian_filter(field, 0.8)
            slope = ndi.gaussian_filter(np.hypot(*np.gradient(field)), 2) + 1e-4
            depth, radii = (field - np.quantile(field, 1 - share)) / slope, 0.15 * size
        cover = np.clip(depth + 0.5, 0, 1)
        inside = d.uniform(0, 0.4) ** 2 + d.log(0.002, 0.06) * d.rough(d.log(2, 8))[..., None]
        rim = np.clip(np.maximum(0.8, radii * d.uniform(0.12, 0.7)) - depth + 0.5, 0, 1)
        look = d.uniform(0, 1)
        if rounded and look < 0.2:  # a dark rim, with the light of the grain through the middle
            inside = blend(picture * d.uniform(0.3, 1), inside, rim)
        elif rounded and look < 0.35:  # filled with snow or resin
            filling = d.uniform(0.3, 1) + 0.04 * d.normal(3) + inside - inside.mean()
            inside = blend(filling, inside, rim * d.uniform(0.4, 1.3))
        if fringe is not None and d.chance(0.75):  # a sloping wall, seen from above
            width = d.log(0.7, 2.4) * np.exp(0.15 * d.field(size / 2))
            slope = np.clip(d.uniform(0.2, 1) + 0.5 * d.field(size / 2), 0, 1)
            left = 1 - cover + slope * (expit(-1.7 * depth / width) - 1 + cover)
            picture = picture + (fringe(left) - fringe(1)) * (depth > -4 * width)[..., None]
            # Within the outline, what is left may belong to a grain above or below this one.
            wedge = fringe(left, d.uniform(0, 1) if d.chance(0.6) else None)
            inside = blend(inside, wedge, np.exp(-((depth / (3 * width)) ** 4)))
        if d.chance(0.5):
            line = 1 - d.uniform(0.2, 0.7) * np.exp(-((depth / 0.8) ** 2))[..., None]
            picture, inside = picture * line, inside * line
        if d.chance(0.25):  # an edge that catches the light
            lit = np.exp(-(((depth + d.uniform(0.3, 1)) / d.uniform(0.6, 1.4)) ** 2))
            picture = blend(picture, 1.0, lit * (d.uniform(0.2, 0.7) + 0.2 * d.field(size / 3)))
        self.pore = np.maximum(self.pore, cover)
        return blend(picture, inside, cover)

    def ghosts(self):
        """Lines beside some boundaries: an earlier etch, or the far wall of a slanting groove."""
        d = self.dice
        offset = self.size * d.log(0.03, 0.1) * (self.per_boundary() + 0.5 * d.field(self.size))
        line = np.exp(-(((self.signed - offset) / d.uniform(0.5, 0.9)) ** 2))
        present = self.per_boundary() + 0.6 * d.field(self.size / 2) - d.uniform(-0.3, 1.2)
        return line * np.clip(2 * present, 0, 1)

    def stains(self):
        """Rings and arcs left by drying, and stray bits of line."""
        d, size = self.dice, self.size
        depth, _ = self.discs(d.log(0.05, 0.5) * (SIDE / size) ** 2, size * d.log(0.05, 0.16))
        depth += 0.03 * size * d.field(size / 5)
        return np.exp(-((depth / 0.8) ** 2)) * np.clip(0.6 + 0.5 * d.field(size / 4), 0, 1)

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

    def lamellae(self, widest=0.19):
        """Annealing twins: as `twins`, but of uneven widths, and some end within the grain."""
        d = self.dice
        angle = 10 * self.per_grain()
        cos, sin = np.cos(angle), np.sin(angle)
        pitch = np.maximum(
            1.5, self.size * d.log(widest / 3.8, widest) * np.exp(0.3 * self.per_grain())
        )
        across = (X * cos + Y * sin) / pitch + 2000 + 300 * self.per_grain()
        strip = across.astype(int) % 4093
        twin = d.uniform(0, 1, 4093) < d.uniform(0.15, 0.4)
        stop = np.sin((Y * cos - X * sin) * 2 / self.size + 9 * d.normal(4093)[strip])
        whole = (d.uniform(0, 1, 4093) < 0.75)[strip]
        bands = []
        for shift in (-0.3, 0, 0.3):  # three samples a pixel, against jagged edges
            bands.append(twin[(across + shift / pitch).astype(int) % 4093] & (whole | (stop > 0)))
        band = np.mean(bands, axis=0, dtype=np.float32) * (self.per_grain() > d.uniform(-1.2, 0.5))
        return band, np.clip(2 * np.hypot(*np.gradient(band)), 0, 1) ** 2

    def chips(self, count, length, width):
        """Tiny laths and fragments, too small to count as grains, each with its own opacity."""
        d = self.dice
        angles = d.uniform(0, np.pi) + d.log(0.3, 3) * d.normal(count)
        halves = (length * np.exp(0.4 * d.normal(count)) * [np.cos(angles), np.sin(angles)]).T
        middles = d.uniform(0, 2 * SIDE, (count, 2))
        lines = np.hstack([middles - halves, middles + halves]).tolist()
        widths = np.maximum(1, 2 * width * d.uniform(0.4, 1.3, count)).astype(int).tolist()
        tones = d.log(25, 255, count).astype(int).tolist()

        def draw(pen):
            for line, tone, thickness in zip(lines, tones, widths, strict=True):
                pen.line(line, tone, thickness)

        return self.strokes(draw)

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

    def mesh(self):
        """The opacity of a net of curved cracks, which is another in each grain."""
        d, size = self.dice, self.size
        opacity = np.zeros_like(self.distance)
        for _ in range(d.rng.integers(2, 5)):
            wave = self.along() + size * d.uniform(0.02, 0.1) * d.rough(size * d.uniform(0.4, 0.9))
            period = size * d.log(0.25, 0.9)
            width = max(0.4, size * d.log(0.006, 0.022)) * np.exp(0.3 * d.field(size / 3))
            line = np.exp(-(((wave % period - period / 2) / width) ** 2))
            present = d.field(size / 2) + 0.5 * self.per_grain() + d.uniform(-0.2, 1.2)
            opacity = np.maximum(opacity, line * np.clip(1.5 * present, 0, 1))
        return opacity

    def texture(self, amount):
        d = self.dice
        grainy = d.rough(self.size * d.log(0.03, 0.25)) * np.exp(
            d.uniform(0, 0.7) * self.per_grain()
        )
        shading = d.field(self.size * d.log(0.3, 1)) * self.per_grain()
        return amount * (d.uniform(0, 1) * grainy + d.uniform(0, 1) * shading)[..., None]
