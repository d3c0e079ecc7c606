"""How often the planar values' 95 % intervals hold the truth: python benchmarks/planar.py [N]

N sections of each simulated structure, 400 by default, in the default frame. The truth is the
quantity of all its sections pooled, of both sizes. Then pools of fields, alike and differing.
"""

import sys
from dataclasses import replace

import numpy as np

import napari_grains as ng
from napari_grains.analysis.count import count
from napari_grains.analysis.pooling import Contribution, pool_contributions
from napari_grains.analysis.section import Section
from napari_grains.measurement.between_fields import scatter_of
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


def pools(fields, size=5):
    """Scale each field by a log-normal factor, as if the specimen were uneven."""
    rng = np.random.default_rng(0)
    for unevenness in (0.0, 0.15):
        said = covered = narrow = 0
        groups = [fields[start : start + size] for start in range(0, len(fields) - size + 1, size)]
        for group in groups:
            uneven = tuple(field.scaled(rng.lognormal(0, unevenness)) for field in group)
            settings = replace(SETTINGS, family="lognormal")
            fit = pool_contributions([Contribution("px", None, settings, uneven, ())], "pool").fit
            plain = ng.fit(fit.samples, family="lognormal", grain_shape="polyhedron")
            said += scatter_of(uneven) is not None
            covered += fit.interval()[0] <= 20 <= fit.interval()[1]
            narrow += plain.interval()[0] <= 20 <= plain.interval()[1]
        print(
            f"{len(groups)} pools of {size} fields that differ by {100 * unevenness:.0f} %: "
            f"said to differ {said}, mean diameter covered {covered} (unwidened {narrow})"
        )


def main(n):
    print("| structure | profiles |", " | ".join(VALUES), "|")
    measured = {}
    for name, by_size in measure(n):
        coverage(name, by_size)
        measured[name] = by_size
    pools(measured["cells, spread 0.15"][1])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
