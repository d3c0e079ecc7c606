"""How often the 95 % interval holds the true mean diameter: python benchmarks/coverage.py

True spheres, 2,000 samples a cell, with the family given and with it chosen by AIC.
"""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits
from truth import CASES, Spheres

import napari_grains as ng

SIZES = (10, 20, 50, 200)


def cell(family, spread, n, samples):
    warnings.simplefilter("ignore", ng.GrainsWarning)
    threadpool_limits(1)
    spheres = Spheres(CASES[family][spread])
    rng = np.random.default_rng([list(CASES).index(family), spread == "wide", n])
    covered = np.zeros(2)
    for _ in range(samples):
        diameters = spheres.profiles(n, rng)
        fits = {name: ng.fit(diameters, family=name) for name in CASES}
        for column, fit in enumerate((fits[family], min(fits.values(), key=lambda f: f.aic))):
            low, high = fit.interval("mean_diameter")
            covered[column] += low <= spheres.mean <= high
    return 100 * covered / samples


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    print("| family | spread |", " | ".join(f"n = {n}" for n in SIZES), "|")
    with ProcessPoolExecutor(options.jobs) as workers:
        rows = {
            key: [workers.submit(cell, *key, n, options.samples) for n in SIZES]
            for key in itertools.product(CASES, ("narrow", "wide"))
        }
        for (family, spread), cells in rows.items():
            figures = ["{:.1f} ({:.1f})".format(*future.result()) for future in cells]
            print(f"| {family} | {spread} |", " | ".join(figures), "|", flush=True)


if __name__ == "__main__":
    main()
