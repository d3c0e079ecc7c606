"""Paintings of etched steels with more than one constituent, and of the heights of a film."""

import numpy as np
from effects import X, Y, blend
from scipy import ndimage as ndi
from scipy.special import expit


def pearlitic(p, coarsest=0.14):
    """White ferrite, and colonies of pearlite whose lamellae are resolved or are not."""
    d, n, size = p.dice, p.layout.n, p.size
    area = np.bincount(p.grain.ravel(), minlength=n)
    odds = d.uniform(-1.5, 1.5) + d.uniform(0, 1.5) * np.log((area + 1) / size**2 * 2)
    colony = (d.uniform(0, 1, n) < expit(odds))[p.grain]
    period = np.maximum(1.6, size * d.log(0.04, coarsest) * np.exp(0.5 * p.per_grain()))
    bands = p.stripes(np.minimum(period, 0.25 * size))
    resolved = np.clip(period / 3 - 0.5 + 0.4 * d.field(size / 2), 0, 1)
    tone = d.uniform(0.25, 0.5) + d.uniform(0.03, 0.12) * p.per_grain()
    tone += d.uniform(0.05, 0.25) * np.tanh(2 * (bands * resolved + 0.4 * d.field(2)))
    tone += d.uniform(0, 0.06) * d.rough(size / 3)
    white = d.uniform(0.75, 0.92) + d.log(0.002, 0.03) * p.per_grain()
    if d.chance(0.7):  # where it is coarse, the ferrite between the lamellae is white
        coarse = expit(3 * (np.log(period / d.uniform(4, 7)) + 0.4 * d.field(size / 2)))
        lamellae = expit(4 * (bands - 0.5)) if d.chance(0.5) else np.exp(-((bands / 0.45) ** 2))
        tone += coarse * (white - d.uniform(0.4, 0.65) * lamellae - tone)
    picture = ndi.gaussian_filter(np.where(colony, tone, white), 0.4)[..., None]
    ink = d.uniform(0.05, 0.3)
    picture = blend(picture, ink, p.lines(max(0.3, size * d.log(0.006, 0.025)), d.chance(0.5)))
    return blend(picture, ink, p.specks() * d.uniform(0, 0.7)) * (1 + 0.06 * d.normal(3))


def tempered(p):
    """Prior austenite: ragged lines, among clouds of carbides and stains that are no grains."""
    d, size = p.dice, p.size
    clouds = d.uniform(0.3, 1) * d.rough(size * d.log(0.6, 2.5)) + d.uniform(0, 0.4) * p.per_grain()
    clouds += d.uniform(0, 0.8) * np.exp(-p.distance / (0.15 * size))
    grit = d.rough(d.uniform(1.5, 3.5)) + clouds - d.uniform(0.9, 2.2)
    opacity = expit(3 * grit) * d.uniform(0.4, 0.9) + d.uniform(0, 0.3) * expit(2 * (clouds - 1))
    if d.chance(0.4):  # laths of martensite
        opacity += p.hatching() * d.uniform(0.1, 0.35)
    lines = p.lines(max(0.35, size * d.log(0.01, 0.035)), d.chance(0.6)) * d.uniform(0.9, 1.4)
    lines *= np.clip(1 + d.uniform(0, 0.4) * d.field(2.5), 0, 1.3)
    ground = d.uniform(0.8, 1.05) + p.texture(0.02)
    return blend(ground, d.uniform(0.05, 0.35), np.maximum(opacity, lines)) * np.ones(3)


def annealed(p, widest=0.19):
    """Austenite of one tone, whose straight twins etch nearly as its boundaries do."""
    d, n, size = p.dice, p.layout.n, p.size
    depth, (bands, edges) = d.log(0.2, 0.7), p.lamellae(widest)
    picture = p.fill(0.75 + depth * d.log(0.003, 0.05) * d.normal(n, 1))
    picture += depth * (d.uniform(0, 0.08) * bands * p.per_grain())[..., None]
    picture += p.texture(depth * d.log(0.005, 0.05))
    lines = p.lines(max(0.25, size * d.log(0.005, 0.015)), d.chance(0.5))
    level = np.percentile(lines[p.distance <= max(0.8, p.distance.min())], 60)
    twins = edges * level * d.uniform(0.5, 1.1) * np.exp(0.25 * p.per_grain())
    picture = blend(picture, 0.75 - depth, np.max([lines, twins, p.specks()], axis=0))
    return p.pits(picture, 0.1) if d.chance(0.5) else picture


def electroetched(p):
    """Stainless steel after an electrolytic etch: even, bold boundaries, and thinner twins."""
    d, size = p.dice, p.size
    width = max(0.45, size * d.log(0.011, 0.024))
    width = width * np.exp(0.15 * p.per_boundary() + 0.12 * d.field(size / 3))
    edges = p.lamellae(d.log(0.2, 0.7))[1] * np.exp(0.5 * p.per_grain()) * d.uniform(0.3, 0.8)
    edges *= np.clip(1 + d.uniform(0, 0.5) * d.field(d.log(2, 12)), 0, 1.5)
    stained = np.clip(p.per_grain() + d.field(size / 2) - d.uniform(0.5, 2), 0, 1)
    marks = [p.profile(width, d.chance(0.5)), np.minimum(edges, 0.9), p.specks()]
    marks.append(stained * (0.25 + 0.2 * d.rough(3)))
    picture = blend(
        0.88 + p.texture(d.log(0.003, 0.02)), d.uniform(0.15, 0.5), np.max(marks, axis=0)
    )
    return p.pits(picture, 0.2) * np.ones(3)


def topography(p):
    """The heights of a dense film, as a scanning probe shows them. Low grains are no matrix."""
    d, n, size = p.dice, p.layout.n, p.size
    top = d.uniform(0.1, 0.9) * d.normal(n)[p.grain] + d.uniform(0, 0.6) * d.field(3 * size)
    for place, middle in zip((Y, X), p.centres(), strict=True):  # each top is tilted
        top += d.uniform(0, 1.3) * p.per_grain() * (place - middle[p.grain]) / size
    reach = size * d.log(0.04, 0.25) * np.exp(0.3 * p.per_grain())
    groove = d.uniform(0.6, 2.2) * np.exp(0.35 * p.per_boundary() + 0.2 * d.field(size))
    height = top - ndi.gaussian_filter(groove, 2) * np.exp(-p.distance / reach)
    if d.chance(0.5):  # terraces and facets
        steps = np.sin(p.along() * d.uniform(10, 35) / size + 2 * d.field(size / 2))
        height += d.uniform(0, 0.12) * steps * (p.per_grain() > 0)
    height += p.texture(d.uniform(0, 0.15))[..., 0]
    tip = d.log(0.3, 1.2) * max(1, size / 30)  # the tip cannot reach into a narrow groove
    height = ndi.gaussian_filter(ndi.grey_dilation(height, d.rng.choice([1, 1, 3])), tip)
    height += d.uniform(0, 0.03) * d.normal(len(height), 1)
    if d.chance(0.3):  # lit from one side
        slope = sum(g * w for g, w in zip(np.gradient(height), d.normal(2), strict=True))
        height = d.uniform(0.3, 1) * height + 0.1 * size * slope
    low, high = np.percentile(height, [d.uniform(0, 4), 100])
    level = np.maximum((height - low) / (high - low) * d.uniform(0.6, 1), 0)[..., None]
    if d.chance(0.3):
        return level * np.ones(3)
    starts = np.float32([0, d.uniform(0.05, 0.35), d.uniform(0.3, 0.65)])
    return np.clip((level - starts) / (1 - starts), 0, 1) ** np.float32([d.uniform(0.5, 1), 1, 1])
