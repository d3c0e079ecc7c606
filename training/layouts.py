"""Random arrangements of grains for the training scenes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from dice import SIDE
from PIL import Image, ImageDraw
from scipy import ndimage as ndi
from skimage import measure

from napari_grains.simulation import Tessellation

_BLOCK_DIAMETER = 70


@dataclass
class Layout:
    """Per pixel: its grain, the grain across the nearest boundary, and how far that is."""

    grain: np.ndarray
    other: np.ndarray
    distance: np.ndarray
    n: int
    fine: np.ndarray
    """The labels at twice the size."""

    @property
    def diameter(self):
        """The geometric mean diameter of the grain under a random point."""
        area = np.bincount(self.grain.ravel())
        return float(np.exp(np.log(2 * np.sqrt(area[self.grain[self.grain > 0]] / np.pi)).mean()))


def _layout(fine):
    """Measure labels drawn at twice the size, which places boundaries within a pixel."""
    across = fine.copy()
    for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        differs = fine[here] != fine[there]
        across[here][differs] = fine[there][differs]
        across[there][differs] = fine[here][differs]
    grain, n = fine[::2, ::2], int(fine.max()) + 1
    if (across == fine).all():
        return Layout(grain, grain, np.full(grain.shape, 99, np.float32), n, fine)
    distance, nearest = ndi.distance_transform_edt(across == fine, return_indices=True)
    distance = (distance[::2, ::2] / 2 + 0.25).astype(np.float32)
    return Layout(grain, across[tuple(nearest[:, ::2, ::2])], distance, n, fine)


def _warped_grid(dice, diameter, rough=False):
    side = 2 * SIDE
    grid = np.indices((side, side), np.float32)
    for length, most, p in ((1.0, 0.13, 0.85), (0.35, 0.045, 0.5), (0.12, 0.018, 0.25)):
        if rough or dice.chance(p):
            amount = dice.uniform(0.4 if rough else 0.1, 1) * most * diameter
            grid += [amount * dice.field(length * diameter, side) for _ in range(2)]
    return grid


def _scatter(dice, diameter, spread, cover, closeness):
    """Place discs, the largest first, so that none lies deep inside another."""
    extent = 2 * SIDE + diameter
    radii = np.exp(spread * np.clip(dice.normal(9000), -2.5, 2.2) - 1.4 * spread**2) * diameter / 2
    radii = radii[: 3 + np.searchsorted(np.cumsum(np.pi * radii**2), cover * extent**2)]
    centres, kept = np.empty((len(radii), 2)), np.empty(len(radii))
    n = 0
    for radius in np.sort(radii)[::-1]:
        tries = dice.uniform(-diameter / 2, extent - diameter / 2, (12, 1, 2))
        apart = np.hypot(*np.moveaxis(tries - centres[:n], -1, 0))
        free = (apart > closeness * (kept[:n] + radius)).all(axis=1)
        if free.any():
            centres[n], kept[n] = tries[free.argmax(), 0], radius
            n += 1
    return centres[:n], kept[:n]


def _draw(dice, diameter, centres, radii, loose):
    grid = _warped_grid(dice, diameter, dice.chance(0.4 if loose else 0.1))
    best = np.full(grid.shape[1:], np.inf, np.float32)
    labels = np.zeros(grid.shape[1:], np.int32)
    power = dice.chance(0.65) and not loose  # straight boundaries, or else curved ones
    stretch = dice.uniform(0, 0.5) * dice.chance(0.5)
    aligned, direction = dice.chance(0.4), dice.uniform(0, np.pi)
    angular = dice.uniform(0.3, 1.3) * (loose and dice.chance(0.6))
    if loose:
        stretch = dice.uniform(0, 0.6)
        aligned = dice.chance(0.1)
    for number, (centre, radius) in enumerate(zip(centres, radii, strict=True), 1):
        reach = 1.8 * radius + 0.8 * diameter
        box = tuple(slice(max(0, int(c - reach)), max(0, int(c + reach))) for c in centre)
        y, x = grid[0][box] - float(centre[0]), grid[1][box] - float(centre[1])
        angle = direction if aligned else dice.uniform(0, np.pi)
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        ratio = float(np.exp(stretch * (1 if aligned else dice.uniform(0, 1))))
        if loose and dice.chance(0.05):  # a lath
            ratio = dice.uniform(1.6, 2.2)
        u, v = (cos * x + sin * y) / ratio, (cos * y - sin * x) * ratio
        r = np.sqrt(u * u + v * v)
        if dice.chance(angular):
            sides = int(dice.uniform(4, 8))
            normals = (np.arange(sides) + dice.uniform(-0.3, 0.3, sides)) * 2 * np.pi / sides
            faces = [u * float(np.cos(a)) + v * float(np.sin(a)) for a in normals]
            r = np.maximum(1.15 * np.max(faces, axis=0), dice.uniform(0.65, 1) * r)
        cost = r * r - radius**2 if power else r - radius
        wins = cost < (np.minimum(best[box], 0) if loose else best[box])
        best[box][wins], labels[box][wins] = cost[wins], number
    return labels


@cache
def _block(spread):
    return Tessellation(mean_diameter=_BLOCK_DIAMETER, spread=spread, n_cells=400, rng=0)


def _section(dice, diameter):
    """A cut through the simulator's grains, which has the small corners of a true section."""
    grid = _warped_grid(dice, diameter) * (_BLOCK_DIAMETER / diameter)
    rows, columns = (grid - grid.min()).astype(int)
    block = _block(dice.rng.choice([0.2, 0.45]))
    return block.section((rows.max() + 1, columns.max() + 1), rng=dice.rng).labels[rows, columns]


def mosaic(dice, diameter, even=False):
    """Grains that fill the picture, some of them not convex; if `even`, none is very small."""
    spread, closeness = dice.uniform(0.15, 0.85), dice.uniform(0.5, 0.8)
    if even:
        spread, closeness = dice.uniform(0.15, 0.45), dice.uniform(0.65, 0.85)
    if not even and diameter > 24 and dice.chance(0.25):
        labels = _section(dice, 2 * diameter)
    else:
        centres, radii = _scatter(dice, 2 * diameter, spread, dice.uniform(0.9, 1.4), closeness)
        labels = _draw(dice, 2 * diameter, centres, radii, loose=False)
    if dice.chance(0.35):
        differs = labels[1:] != labels[:-1]
        pairs = np.stack([labels[1:][differs], labels[:-1][differs]], axis=1)
        table = np.arange(labels.max() + 1)
        count = int(len(table) * dice.uniform(0, 0.15 if even else 0.4))
        for a, b in dice.rng.permutation(pairs)[:count]:
            table[table == table[a]] = table[b]
        labels = table[labels]
    return _layout(labels + 1)


def lobed(dice, diameter):
    """Grains with bays and winding boundaries, as a transformation or migration leaves them."""
    cells = mosaic(dice, diameter)
    grid = np.indices(cells.fine.shape, np.float32)
    for length, most in ((1.3, 0.2), (0.55, 0.07)):
        amount = dice.uniform(0.3, 1) * most * diameter
        grid += [amount * dice.field(length * diameter, 2 * SIDE) for _ in range(2)]
    return _layout(ndi.map_coordinates(cells.fine, grid, order=0, mode="mirror"))


def sutured(dice, diameter):
    """Grains with toothed boundaries, as pressure solution and migration leave quartz."""
    grid = np.indices((2 * SIDE, 2 * SIDE), np.float32)
    for length, most in ((0.6, 0.1), (0.25, 0.06)):
        amount = dice.uniform(0.3, 1) * most * diameter
        grid += [amount * dice.field(length * diameter, 2 * SIDE) for _ in range(2)]
    return _without_crumbs(
        ndi.map_coordinates(mosaic(dice, diameter).fine, grid, order=0, mode="mirror")
    )


def laths(dice, diameter):
    """Long crystals that lie across each other or side by side, with others between them."""
    cells = mosaic(dice, diameter)
    canvas = Image.fromarray(cells.fine.astype(np.int32))
    pen, direction, fan = ImageDraw.Draw(canvas), dice.uniform(0, np.pi), dice.log(0.12, 3)
    for number in range(int(dice.uniform(0.5, 2) * (SIDE / diameter + 1) ** 2)):
        angle, size = direction + fan * dice.normal(1)[0], diameter * dice.log(0.5, 1.3)
        ratio, turn = dice.uniform(1.2, 2.3), np.exp(1j * angle)
        ends = (
            ratio * dice.uniform(0.85, 1.15, 4) * [1, 1, -1, -1] + np.r_[1j, -1j, -1j, 1j] / ratio
        )
        corners = complex(*dice.uniform(0, 2 * SIDE, 2)) + size * turn * ends
        pen.polygon([(z.real, z.imag) for z in corners], cells.n + number)
    return _without_crumbs(measure.label(np.asarray(canvas), background=-1, connectivity=1))


def _without_crumbs(labels):
    crumbs = (np.bincount(labels.ravel()) < 70)[labels]
    nearest = ndi.distance_transform_edt(crumbs, return_distances=False, return_indices=True)
    return _layout(labels[tuple(nearest)])


def sheared(dice, diameter):
    """Large grains among bands of much finer ones, as in a deformed rock."""
    coarse, fine = mosaic(dice, 1.2 * diameter), mosaic(dice, max(9, diameter / 2.5))
    crushed = dice.uniform(0, 1, coarse.n) < dice.uniform(0.25, 0.6)
    return _without_crumbs(np.where(crushed[coarse.fine], fine.fine + coarse.n, coarse.fine))


def cumulate(dice, diameter):
    """Rounded crystals, with large ones that grew between them and with small grains of ore."""
    labels = mosaic(dice, 1.3 * diameter).fine
    for size, cover in ((diameter, dice.uniform(0.3, 1.1)), (diameter / 5, dice.log(0.005, 0.06))):
        crystals = _strewn(dice, max(size, 7), dice.uniform(0.2, 0.6), cover, 0.75)
        labels = np.where(crystals > 0, crystals + labels.max(), labels)
    return _without_crumbs(measure.label(labels, background=-1, connectivity=1))


def milled(dice, diameter):
    """Rounded clasts of every size, in a foliated mass of grains that are barely resolved."""
    side, fine = 2 * SIDE, max(15, diameter * dice.uniform(0.45, 0.8))
    empty = dice.uniform(0, 1, (side, side)) > 1.3 / fine**2
    nearest = ndi.distance_transform_edt(
        empty, (dice.log(1, 2.5), 1), return_distances=False, return_indices=True
    )
    labels = ndi.map_coordinates(
        nearest[0] * side + nearest[1] + 1, _warped_grid(dice, 2 * fine), order=0, mode="nearest"
    )
    for size, cover in ((0.45, dice.uniform(0.3, 0.8)), (1.2, dice.uniform(0.15, 1))):
        clasts = _strewn(dice, max(size * diameter, 12), dice.uniform(0.3, 0.55), cover, 0.7)
        labels = np.where(clasts > 0, clasts + labels.max(), labels)
    return _without_crumbs(measure.label(labels, background=-1, connectivity=1))


def _corners(dice, cells, diameter, share):
    """Return, at twice the size, the `share` of a mosaic that lies deepest between its grains."""
    reach = diameter * dice.uniform(0.05, 0.1)
    depth = ndi.gaussian_filter(np.minimum(cells.distance, 3 * reach), reach)
    depth += reach * dice.uniform(0.15, 0.5) * dice.rough(diameter * dice.uniform(0.6, 1.5))
    fine = np.asarray(Image.fromarray(depth.astype(np.float32)).resize((2 * SIDE,) * 2, 2))
    return fine < np.quantile(depth, share)


def wedged(dice, diameter):
    """Even grains with wedges and slivers of others between them."""
    cells = mosaic(dice, diameter, even=True)
    if dice.chance(0.25):
        return cells
    wedges = ndi.label(_corners(dice, cells, diameter, dice.uniform(0.03, 0.13)))[0]
    kept = np.bincount(wedges.ravel()) > max(50, (0.3 * diameter) ** 2)
    return _layout(np.where(kept[wedges] & (wedges > 0), wedges + cells.n, cells.fine))


def compacted(dice, diameter):
    """Grains with long contacts, as in a buried sandstone, and label 0 in the corners between."""
    cells = mosaic(dice, 1.1 * diameter, even=dice.chance(0.6))
    present = dice.uniform(0, 1, cells.n) > dice.uniform(0, 0.2)
    solid = ~_corners(dice, cells, diameter, dice.uniform(0.12, 0.33)) & present[cells.fine]
    labels = cells.fine * solid
    labels *= (np.bincount(labels.ravel()) > 60)[labels]
    return _layout(labels) if labels[::2, ::2].any() else compacted(dice, diameter)


def _strewn(dice, diameter, spread, cover, closeness):
    centres, radii = _scatter(dice, 2 * diameter, spread, cover, closeness)
    return _draw(dice, 2 * diameter, centres, np.maximum(radii, 4), loose=True)


def sparse(dice, diameter, covers=(0.07, 0.55)):
    """Round or angular particles of many sizes, a few touching, in a matrix that has label 0."""
    spread, cover = dice.uniform(0.15, 0.85), dice.log(*covers)
    labels = _strewn(dice, diameter, spread, cover, dice.uniform(0.85, 1.15))
    if dice.chance(0.25):  # a wide stretch of bare matrix
        labels[np.isin(labels, labels[dice.field(500, 2 * SIDE) > 0.1])] = 0
    elif diameter < 30 and dice.chance(0.2):  # a crystal far larger than the rest
        centre, radius = dice.uniform(0, 2 * SIDE, (1, 2)), dice.uniform(40, 110, 1)
        large = _draw(dice, radius[0], centre, radius, loose=True) > 0
        labels[np.isin(labels, labels[large])] = 0
        labels[large] = labels.max() + 1
    return _layout(labels) if labels[::2, ::2].any() else sparse(dice, diameter)


def packed(dice, diameter, apart=False):
    """Grains that rest against each other, as in a sand, with label 0 between them.

    If `apart`, they are precipitates, with a channel between any two.
    """
    if not apart and dice.chance(0.5):
        spread, cover = dice.uniform(0.15, 0.5), dice.uniform(0.6, 1.2)
        return _layout(_strewn(dice, diameter, spread, cover, dice.uniform(0.7, 0.9)))
    cells = mosaic(dice, 1.15 * diameter, even=True)
    gap = diameter * dice.uniform(0.03, 0.1)
    gap = gap * (1 + 0.3 * dice.field(diameter) if apart else 0.3 + dice.field(0.8 * diameter))
    rounding, distance = diameter * dice.uniform(0.04, 0.13), cells.distance
    lobed = apart and dice.chance(0.5)
    if lobed:  # neighbours have grown together, and the channel between them ends blind
        family = dice.rng.integers(4, size=cells.n)
        joined = (family[cells.grain] == family[cells.other]) & (dice.field(diameter) > -0.2)
        distance = ndi.distance_transform_edt((distance > 0.8) | joined) + 0.25
    depth = ndi.gaussian_filter(np.minimum(distance, 1.3 * rounding + gap), rounding)
    depth = np.minimum(3 * (depth - 0.72 * rounding - gap / 2), distance - gap)
    depth += diameter * dice.uniform(0, 0.04) * dice.rough(diameter / 3)
    solid = np.asarray(Image.fromarray(depth.astype(np.float32)).resize((2 * SIDE,) * 2, 2)) > 0
    present = dice.uniform(0, 1, cells.n) > dice.uniform(0, 0.25)
    labels = cells.fine * (ndi.binary_opening(solid, iterations=2) & present[cells.fine])
    if lobed:
        labels = ndi.label(ndi.binary_opening(labels > 0, iterations=2))[0]
    if apart and dice.chance(0.6):  # and a second, far finer generation in the wider channels
        fine = _strewn(dice, max(6, diameter / 8), 0.3, 0.2, 1.15)
        fine[np.isin(fine, fine[ndi.maximum_filter(labels, 7) > 0])] = 0
        labels = np.where(fine > 0, fine + labels.max(), labels)
    return _layout(labels) if labels[::2, ::2].any() else packed(dice, diameter, apart)
