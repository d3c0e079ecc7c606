"""Grain shapes and fabric against known truth: python benchmarks/shapes.py DATA [PART...]

PART is populations, spheres or bodies; all by default.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from skimage.io import imread

import napari_grains as ng
from napari_grains.simulation import simulate_bodies, simulate_spheres

BODIES = (
    ("block", (1, 1, 1)),
    ("block", (1, 4, 5)),
    ("block", (1, 1, 6)),
    ("angular", (1, 1.3, 1.8)),
    ("ellipsoid", (1, 2, 2)),
    ("ellipsoid", (1, 1, 3)),
)


def holds(result, mean):
    low, high = result.volume_equivalent_mean_diameter_interval
    return low <= mean <= high


def populations(data):
    print("| set | shape | mean, % | D50, % | sections that hold the mean | fabric |")
    truths = json.loads((data / "populations/truth.json").read_text())
    for name in ("tablets", "prisms", "angular", "tilted"):
        mean, d50 = truths[name]["mean_diameter_px"], truths[name]["dv50_px"]
        paths = sorted((data / "populations" / name).iterdir())
        results = [ng.analyze(None, labels=imread(path)) for path in paths]
        pool = ng.pool(results)
        print(
            f"| {name} | {pool.fit.grain_shape} {np.round(pool.fit.grain_axes or [], 1)}",
            f"{100 * (pool.volume_equivalent_mean_diameter / mean - 1):+.1f}",
            f"{100 * (pool.by_volume.d50 / d50 - 1):+.1f}",
            f"{sum(holds(result, mean) for result in results)} of {len(results)}",
            f"{pool.fabric.ratio:.3f} at {pool.fabric.angle:.1f}° |",
            sep=" | ",
        )


def spheres(_, samples=50):
    print("| mean diameter, px | profiles | spheres, % |")
    for diameter, side in ((5, 60), (5, 200), (9, 100), (9, 300), (25, 260), (25, 600)):
        fits = []
        for seed in range(samples):
            options = {"spread": (0.2, 0.5)[seed % 2], "compression": (1, 1, 0.7)[seed % 3]}
            section = simulate_spheres((side, side), mean_diameter=diameter, rng=seed, **options)
            fits.append(ng.analyze(None, labels=section.labels).fit)
        share = 100 * np.mean([fit.grain_shape == "sphere" for fit in fits])
        print(f"| {diameter} | {np.median([f.n_profiles for f in fits]):.0f} | {share:.0f} |")


def bodies(_, samples=20):
    print("| body | profiles | mean, bias % | interval holds it | CPU seconds for the shape |")
    for kind, axes in BODIES:
        rows = []
        for seed in range(samples):
            options = {"grain_shape": kind, "grain_axes": axes, "mean_diameter": 22, "spread": 0.3}
            labels = simulate_bodies((700, 700), rng=seed, **options).labels
            times = [time.process_time()]
            for shape in ("sphere", "auto"):
                result = ng.analyze(None, labels=labels, grain_shape=shape)
                held = holds(result, 22)
                times.append(time.process_time())
            error = 100 * (result.volume_equivalent_mean_diameter / 22 - 1)
            rows.append([result.fit.n_profiles, error, held, np.diff(times, 2)[0]])
        n, bias, held, seconds = np.mean(rows, axis=0)
        print(f"| {kind} {axes} | {n:.0f} | {bias:+.1f} | {100 * held:.0f} % | {seconds:.2f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.GrainsWarning)
    for part in sys.argv[2:] or ("populations", "spheres", "bodies"):
        globals()[part](Path(sys.argv[1]))
