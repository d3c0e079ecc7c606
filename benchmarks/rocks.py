"""Synthetic cracked and twinned rocks between crossed polars: python benchmarks/rocks.py

They are painted here, with other code than the scenes that the network was trained on.
"""

import itertools

import numpy as np
from scipy import ndimage as ndi
from scipy.spatial import KDTree
from segmentation_scores import score
from skimage.segmentation import find_boundaries

import napari_grains as ng
from napari_grains.simulation import simulate_grains
from napari_grains.simulation.optics import interference_colors

KINDS = {
    "cracked": (1.0, 0.0, 1500, False),
    "twinned": (0.0, 0.8, 320, False),
    "both": (0.5, 0.4, 900, False),
    "cracked and veined": (1.0, 0.0, 1500, True),
    "both, and veined": (0.5, 0.4, 900, True),
}
"""The shares of cracked and of twinned grains, the greatest retardation in nm, and whether the
cracked grains also have a net of wide, dark veins."""


def pictures(labels, cracked, twinned, retardation, veined, line, rng):
    """Return the section with the polarisers at 0°, 30° and 60°. `line` darkens the boundaries."""
    n, (y, x) = labels.max() + 1, np.indices(labels.shape)

    def of_grain(low, high):
        return rng.uniform(low, high, n)[labels]

    def across():
        angle = of_grain(0, np.pi)
        return x * np.cos(angle) + y * np.sin(angle)

    def wavy():
        noise = ndi.gaussian_filter(rng.normal(size=labels.shape), 9)
        return 2 * noise / noise.std()

    cracks = np.zeros(labels.shape)
    for _ in range(2):
        cracks += ((across() + wavy()) % of_grain(18, 45) < 1.2) * of_grain(0.2, 0.6)
    if veined:
        seeds = KDTree(rng.uniform(0, 3000, (9000, 2)))
        places = np.dstack([y + of_grain(0, 2000) + wavy(), x + of_grain(0, 2000) + wavy()])
        wall = np.diff(seeds.query(places, 2)[0])[..., 0]
        cracks += (wall < 2.5 + 0.4 * wavy()) * of_grain(0.6, 0.9)
    cracks *= of_grain(0, 1) < cracked
    twin = (across() % of_grain(7, 16) < of_grain(2, 6)) & (of_grain(0, 1) < twinned)
    extinction = of_grain(0, np.pi) + twin * of_grain(0.15, 0.5) + 0.015 * wavy()
    colour = interference_colors(retardation * of_grain(0.3, 1))
    shade = np.clip(1 - cracks, 0.2, 1) * (1 - line * find_boundaries(labels, mode="inner"))
    for turn in np.radians([0, 30, 60]):
        light = colour * (shade * (0.02 + np.sin(2 * (extinction + turn)) ** 2))[..., None]
        image = ndi.gaussian_filter(0.005 + 0.85 * light, (0.7, 0.7, 0)) ** (1 / 2.2)
        yield np.clip(rng.normal(255 * image, 3), 0, 255).astype(np.uint8)


if __name__ == "__main__":
    print("| rock | boundary lines | F1, one angle | F1, three angles |")
    for (name, kind), line in itertools.product(KINDS.items(), (0.35, 0.0)):
        rows = []
        for seed in range(4):
            labels = simulate_grains((600, 800), mean_diameter=60, spread=0.35, rng=seed).labels
            angles = list(pictures(labels, *kind, line, np.random.default_rng(seed)))
            rows.append([score(ng.segment(given), labels)["f1"] for given in (angles[0], angles)])
        print(f"| {name} | {line} |", " | ".join(f"{f1:.3f}" for f1 in np.mean(rows, axis=0)), "|")
