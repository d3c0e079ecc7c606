"""Paintings of dense rocks between crossed polars, whose crystals are cracked and twinned."""

import numpy as np
from effects import X, Y, blend
from polycrystals import interference
from scipy import ndimage as ndi


def _polysynthetic(p):
    """1 within the lamellae of a feldspar: many, straight, and along the grain's length."""
    d = p.dice
    angle = p.long_axis() + 0.08 * p.per_grain() + np.pi / 2 * (p.per_grain() > 1.6)
    pitch = np.maximum(0.9, p.size * d.log(0.03, 0.1) * np.exp(0.5 * p.per_grain()))
    across = (Y * np.cos(angle) - X * np.sin(angle)) / pitch + 2000 + 300 * p.per_grain()
    twin = d.uniform(0, 1, 4093) < d.uniform(0.25, 0.5)
    samples = [twin[(across + shift / pitch).astype(int) % 4093] for shift in (-0.3, 0, 0.3)]
    return np.mean(samples, axis=0, dtype=np.float32)


def _cleavage(p):
    """The opacity of straight lines in one or two directions, which stop at the boundary."""
    lines = p.slip_lines() + p.slip_lines() * (p.per_grain() > 0)
    return np.clip(lines * p.dice.uniform(1, 3), 0, 1)


def igneous(p, angles=1):
    """Olivine, pyroxene, feldspar, quartz and ore, at one angle of the polars or at several."""
    d, n, size = p.dice, p.layout.n, p.size
    mineral = d.rng.choice(5, n, p=d.rng.dirichlet([1.4, 0.5, 1, 0.3, 0.08]))
    area = np.bincount(p.grain.ravel(), minlength=n)
    mineral[(area < (0.3 * size) ** 2) & (d.uniform(0, 1, n) < d.uniform(-0.6, 0.9))] = 4
    is_olivine, is_pyroxene, is_feldspar, is_quartz, is_ore = (
        (mineral == kind)[p.grain] for kind in range(5)
    )
    most = np.float32([d.uniform(700, 1400), d.uniform(500, 1000), 260, 290, 0])[mineral]
    path = (d.uniform(0.8, 1.2) * most * d.uniform(0.15, 1, n) ** 0.6)[:, None]
    softness = np.clip(size * d.log(0.003, 0.015) * np.exp(0.5 * p.per_boundary()), 0.2, size / 16)
    path = p.fill(path, softness)[..., 0] * (1 + p.texture(d.log(0.005, 0.06))[..., 0])
    cracks, netted = p.mesh(), d.chance(0.7)
    if netted:
        cracks = np.maximum(cracks * d.uniform(0.2, 1), p.net() * (area > 250)[p.grain])
        mottle = d.log(0.005, 0.06) * d.rough(d.log(1.5, 6)) * np.exp(0.4 * p.per_grain())
        path *= 1 + mottle * (is_olivine | is_pyroxene)
    cracks *= is_olivine | (p.per_grain() > d.uniform(0.5, 2.5))
    cracks = np.maximum(cracks, _cleavage(p) * is_pyroxene * d.uniform(0.3, 1))
    fringed = d.chance(0.55)
    if fringed:  # the crystal is thinner beside a crack, and shows fringes there
        beside = ndi.gaussian_filter(cracks, d.uniform(0.4, 1.2))
        path *= 1 - np.clip(d.uniform(0.15, 0.7) * beside * np.exp(0.3 * d.field(size / 3)), 0, 0.9)
    color = interference(path, d.chance(0.4)) * np.exp(0.08 * d.normal(3))
    extinction = d.uniform(0, np.pi / 2, n)[p.grain]
    extinction += d.uniform(0.12, 0.6) * np.sign(p.per_grain()) * is_feldspar * _polysynthetic(p)
    extinction += d.uniform(0, 0.1) * (1 + is_quartz) * d.field(size) * p.per_grain()
    rough = 1 + p.texture(d.log(0.02, 0.15))
    rough += (netted * d.log(0.02, 0.15) * d.field(d.uniform(1, 2.5)) * ~is_feldspar)[..., None]
    filling = (
        d.uniform(0, 0.1) if d.chance(0.7) else d.uniform(0.1, 0.7) * np.exp(0.2 * d.normal(3))
    )
    shown = np.clip(p.per_boundary() + d.uniform(-0.3, 1.5), 0, 1)
    seams = p.lines(max(0.3, size * d.log(0.005, 0.025)), True) * shown * d.uniform(0.2, 1.3)
    specks, depth = p.specks() * d.uniform(0, 0.9), d.uniform(0.55 - 0.45 * fringed, 1.3)
    glare = d.log(0.001, 0.015) * np.exp(0.4 * d.normal(n, 1) + 0.2 * d.normal(n, 3))[p.grain]
    gamma, gain, step = d.uniform(0.45, 0.9), d.log(0.8, 2.2), d.uniform(0.2, 0.55)
    pictures = []
    for turn in range(angles):
        light = np.sin(2 * (extinction + turn * step)) ** 2 * ~is_ore
        picture = (gain * color * ndi.gaussian_filter(light, 0.4)[..., None] + glare) ** gamma
        picture = blend(picture * rough, filling, np.maximum(cracks * depth, seams))
        pictures.append(blend(picture, 0.02, specks))
    return pictures if angles > 1 else pictures[0]


def mylonite(p):
    """Bright clasts with thinned rims, among dark seams and fine grains that are mostly dim."""
    d, n, size = p.dice, p.layout.n, p.size
    width = np.sqrt(np.bincount(p.grain.ravel(), minlength=n))[:, None] / size
    path = d.log(350, 1400) * d.uniform(0.15, 1, (n, 1)) ** 0.7
    light = np.sin(d.uniform(0, np.pi, (n, 1))) ** d.uniform(1, 3)
    if d.chance(0.7):  # new grains keep nearly the orientation of the crystal that they replace
        hosts = d.uniform(0, len(X), (2, 2 + int(d.log(0.4, 1.5) * (len(X) / size) ** 2), 1))
        host = np.hypot(*(np.stack(p.centres())[:, None] - hosts)).argmin(axis=0) % n
        heir = d.uniform(0, 1, (n, 1)) < d.uniform(0.3, 0.8)
        path = np.where(heir, path[host] * np.exp(0.04 * d.normal(n, 1)), path)
        light = np.where(heir, light[host] * np.exp(0.2 * d.normal(n, 1)), light)
    light *= np.exp(-d.uniform(0, 4) * d.uniform(0, 1, (n, 1)) * (width < 0.35))
    rim = np.exp(-p.distance / (d.log(0.6, 1.6) * np.exp(0.3 * p.per_boundary())))
    path = p.fill(path)[..., 0] * (1 - d.uniform(0, 0.5) * rim * (p.per_grain() > -0.5))
    path *= 1 + p.texture(d.log(0.005, 0.04))[..., 0]
    color = interference(path, d.chance(0.4)) * np.exp(d.log(0.02, 0.1) * d.normal(n, 3))[p.grain]
    picture = (d.log(1, 2) * color * p.fill(light) + d.log(0.002, 0.012)) ** d.uniform(0.5, 1)
    picture *= 1 + (d.log(0.02, 0.13) * d.field(d.uniform(1, 2.5)))[..., None]
    cracked = (width[p.grain, 0] > 0.6) * np.clip(p.per_grain() + d.uniform(-0.3, 1), 0, 1)
    picture = blend(picture, 0.03, p.mesh() * cracked * d.uniform(0.3, 0.9))
    seam = np.minimum(d.log(0.5, 1.4) * np.exp(0.5 * p.per_boundary()), 0.12 * size)
    seam = np.minimum(seam, 0.15 * size * width[p.grain, 0])
    shown = np.clip(d.uniform(0.5, 1.3) + 0.3 * p.per_boundary() + 0.2 * d.field(size / 3), 0, 1)
    filling = d.uniform(0.01, 0.08) + d.uniform(0, 0.4) * np.maximum(d.rough(4) - 0.6, 0)
    return blend(picture, filling[..., None], p.profile(seam, d.chance(0.5)) * shown)


def quartzite(p):
    """First-order grey, undulose and often overexposed. Nothing that is dark here is a pore."""
    d, n, size = p.dice, p.layout.n, p.size
    bend = d.uniform(0, 0.1) * d.field(size) + d.uniform(0, 0.04) * np.sign(d.field(size / 2))
    light = np.sin(2 * (d.uniform(0, np.pi / 2, n)[p.grain] + bend * p.per_grain())) ** 2
    light *= p.fill(d.uniform(0.05, 1, (n, 1)))[..., 0]
    light = ndi.gaussian_filter(light, d.log(0.3, 1)) + d.log(0.002, 0.02) * np.exp(
        0.5 * p.per_grain()
    )
    picture = (d.log(0.9, 2.5) * light[..., None]) ** d.uniform(0.5, 1)
    picture = picture * (1 + p.texture(d.log(0.02, 0.14))) * np.exp(0.03 * d.normal(n, 3))[p.grain]
    for effect, chance in ((p.specks, 0.7), (p.cracks, 0.3), (p.dotted, 0.3)):
        if d.chance(chance):
            picture = blend(picture, d.uniform(0, 0.5), effect() * d.uniform(0.2, 0.8))
    if d.chance(0.5):  # dust and fine mica along the seams
        seams = p.lines(max(0.4, size * d.log(0.01, 0.04)), True)
        picture = blend(picture, d.uniform(0, 0.4) * (1 + 0.7 * d.field(2.5)[..., None]), seams)
    return picture


def carbonate(p):
    """Pale crystals with relief, crossed by cleavage and twin lines as dark as the boundaries."""
    d, n, size = p.dice, p.layout.n, p.size
    light = np.tanh(d.log(1, 2.5) * np.sin(d.uniform(0, np.pi, (n, 1))) ** d.uniform(0.5, 2))
    dark, pale = d.uniform(0.02, 0.45, 3), d.uniform(0.55, 0.85) + 0.07 * d.normal(3)
    picture = p.fill(dark + light * (pale - dark) + d.log(0.003, 0.03) * d.normal(n, 3))
    picture *= 1 + p.texture(d.log(0.01, 0.06))
    ink, present = d.uniform(0.02, 0.2), np.clip(p.per_grain() + d.uniform(0.3, 1.5), 0, 1)
    cracks = np.maximum(_cleavage(p), p.mesh() * d.uniform(-0.5, 1))
    picture = blend(picture, ink, cracks * present * d.uniform(0.4, 1))
    if d.chance(0.4):
        picture = blend(picture, pale * np.exp(0.2 * d.normal(3)), p.hatching() * 0.7)
    picture = blend(picture, ink, p.specks() * d.uniform(0, 0.8))
    return blend(picture, ink, p.lines(max(0.3, size * d.log(0.005, 0.02)), d.chance(0.4)) * 1.2)
