"""How often the 95 % interval holds the true mean diameter: python benchmarks/coverage.py

True spheres, with the family on auto and, in brackets, given. Gamma diameters are in no family.
"""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits
from truth import CASES, GAMMA, Spheres

import napari_grains as ng
from napari_grains.estimation import family_given

SIZES = (10, 20, 50, 200)
TRUTHS = CASES | {"gamma": GAMMA}


def cell(family, spread, n, samples):
    warnings.simplefilter("ignore", ng.GrainsWarning)
    threadpool_limits(1)
    spheres = Spheres(TRUTHS[family][spread])
    rng = np.random.default_rng([list(TRUTHS).index(family), spread == "wide", n])
    covered = np.zeros(2)
    for _ in range(samples):
        diameters = spheres.profiles(n, rng)
        chosen = ng.fit(diameters)
        fits = {fit.family: fit for fit in (family_given(chosen), *dict(chosen._rivals))}
        for column, fit in enumerate(filter(None, (chosen, fits.get(family)))):
            low, high = fit.interval("mean_diameter")
            covered[column] += low <= spheres.mean <= high
    auto, given = 100 * covered / samples
    return f"{auto:.1f}" + f" ({given:.1f})" * (family in CASES)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    print("| family | spread |", " | ".join(f"n = {n}" for n in SIZES), "|")
    with ProcessPoolExecutor(options.jobs) as workers:
        rows = {
            key: [workers.submit(cell, *key, n, options.samples) for n in SIZES]
            for key in itertools.product(TRUTHS, ("narrow", "wide"))
        }
        for (family, spread), cells in rows.items():
            values = [future.result() for future in cells]
            print(f"| {family} | {spread} |", " | ".join(values), "|", flush=True)


if __name__ == "__main__":
    main()
