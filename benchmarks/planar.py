"""How often the planar values' 95 % intervals hold the truth: python benchmarks/planar.py [N]

N sections of each simulated structure, 400 by default, in the default frame. The truth is the
quantity of all its sections pooled, of both sizes.
"""

import sys

import numpy as np

import napari_grains as ng
from napari_grains.analysis.count import count
from napari_grains.analysis.section import Section
from napari_grains.measurement.planar import planar_values
from napari_grains.simulation import Tessellation, simulate_spheres

VALUES = (
    "mean_profile_diameter",
    "area_weighted_mean_profile_diameter",
    "mean_profile_area",
    "mean_intercept_horizontal",
    "mean_intercept_vertical",
    "grains_per_area",
    "astm_g_planimetric",
    "astm_g_intercept",
    "porosity",
)
SETTINGS = ng.Settings(n_points=10)


def spheres(side, seed, diameter=18, area=0.3):
    options = {"mean_diameter": diameter, "spread": 0.3, "area_fraction": area, "rng": seed}
    return simulate_spheres((side, side), **options).labels


def cells(spread, compression=1.0, bubbles=0.0):
    block = Tessellation(
        mean_diameter=20, spread=spread, compression=compression, n_cells=12_000, rng=2
    )

    def cut(side, seed):
        labels = block.section((side, side), rng=seed).labels
        return labels * (spheres(side, seed, 7, bubbles) == 0) if bubbles else labels

    return cut


STRUCTURES = {
    "cells, spread 0.15": (lambda: cells(0.15), (150, 270)),
    "cells, spread 0.3, compression 0.7": (lambda: cells(0.3, 0.7), (150, 270)),
    "cells, spread 0.45": (lambda: cells(0.45), (170, 300)),
    "cells with 5 % bubbles": (lambda: cells(0.3, bubbles=0.05), (150, 270)),
    "loose spheres": (lambda: spheres, (230, 420)),
}


def measure(n):
    for name, (build, sides) in STRUCTURES.items():
        cut = build()
        labels = ([cut(side, seed + side * 20_000) for seed in range(n)] for side in sides)
        yield (
            name,
            [[count(Section(labels=section), SETTINGS).fields[0] for section in s] for s in labels],
        )


def coverage(name, by_size):
    truth = planar_values([field for fields in by_size for field in fields], 1.0, 0.95, None)
    for fields in by_size:
        found = [planar_values([field], 1.0, 0.95, None) for field in fields]
        shares = []
        for quantity in VALUES:
            low, high = np.array([getattr(values, f"{quantity}_interval") for values in found]).T
            true = getattr(truth, quantity)
            shares.append(f"{100 * np.mean((low <= true) & (true <= high)):.0f}" if true else "")
        profiles = np.mean([len(field.sample) for field in fields])
        print(f"| {name} | {profiles:.0f} |", " | ".join(shares), "|", flush=True)


def main(n):
    print("| structure | profiles |", " | ".join(VALUES), "|")
    for name, by_size in measure(n):
        coverage(name, by_size)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
