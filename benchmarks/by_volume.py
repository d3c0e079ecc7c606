"""The sizes by volume against known truth: python benchmarks/by_volume.py DATA [PART...]

PART is coverage, populations, pools or speed; all by default.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats
from skimage.io import imread

import napari_grains as ng
from napari_grains.simulation import Tessellation

SIZES = np.geomspace(0.02, 60, 8000)
SHARES = {"d10": 0.1, "d50": 0.5, "d90": 0.9}


def lognormal(median, sigma):
    return stats.norm.pdf(np.log(SIZES / median), scale=sigma)


# The volume in each step of ln diameter, the detection limit, and the number of populations.
STRUCTURES = {
    "narrow, σ = 0.2": (lognormal(1, 0.2), 0.2, 1),
    "σ = 0.25, 2 % under the limit": (lognormal(1, 0.25), 0.6, 1),
    "σ = 0.4, 10 % under the limit": (lognormal(1, 0.4), 0.6, 1),
    "broad, σ = 0.6": (lognormal(3, 0.6), 0.2, 1),
    "power law": (SIZES**0.5 * (SIZES > 0.1) * (SIZES < 4), 0.2, 1),
    "two sizes, 1 to 3, 30 % fine": (0.3 * lognormal(1, 0.2) + 0.7 * lognormal(3, 0.2), 0.2, 2),
    "two sizes, 1 to 4, 60 % fine": (0.6 * lognormal(1, 0.2) + 0.4 * lognormal(4, 0.2), 0.2, 2),
}


def profiles(volume, limit, n, rng):
    """Sections of true spheres. A plane hits a size in proportion to its volume over its area."""
    hit = np.cumsum(volume / SIZES**2)
    found = np.interp(rng.random(9 * n), hit / hit[-1], SIZES) * np.sqrt(1 - rng.random(9 * n) ** 2)
    return found[found >= limit][:n]


def coverage(_, samples=200):
    print("| structure | profiles | D50, bias % | D10 | D50 | D90 | D90 a bound | called two |")
    for name, (volume, limit, _) in STRUCTURES.items():
        truth = np.interp([*SHARES.values()], np.cumsum(volume) / volume.sum(), SIZES)
        for n in (100, 1000):
            rng, rows = np.random.default_rng(n), []
            for _ in range(samples):
                sizes = profiles(volume, limit, n, rng)
                found = ng.fit(sizes, family="lognormal", min_diameter=limit).by_volume
                ends = np.array([found.interval(key) for key in SHARES])
                held = (ends[:, 0] <= truth) & (truth <= ends[:, 1])
                two = len(found.modes) > 1
                rows.append([np.log(found.d50 / truth[1]), *held, ends[2, 1] == np.inf, two])
            bias, *shares = 100 * np.mean(rows, axis=0)
            print(f"| {name} | {n} | {bias:+.1f} |", " | ".join(f"{s:.0f}" for s in shares), "|")


def populations(data):
    print("| set | D10, % | D50, % | D90, % | fine population (true) | D50 covered | called two |")
    truths = json.loads((data / "populations/truth.json").read_text())
    for name in ("two-sizes", "power-law", "duplex"):
        truth, paths = truths[name], sorted((data / "populations" / name).iterdir())
        results = [ng.analyze(None, labels=imread(path)) for path in paths]
        pooled = ng.pool(results).by_volume
        errors = [100 * (getattr(pooled, key) / truth[f"dv{key[1:]}_px"] - 1) for key in SHARES]
        ends = np.array([result.by_volume.interval() for result in results])
        held = np.sum((ends[:, 0] <= truth["dv50_px"]) & (truth["dv50_px"] <= ends[:, 1]))
        fine = f"{pooled.modes[0].volume_fraction:.3f} ({truth.get('volume_under_split', 1)})"
        two = sum(len(result.by_volume.modes) > 1 for result in results)
        print(f"| {name} |", *(f"{e:+.1f} |" for e in errors), f"{fine} | {held} | {two} |")


def pools(_, n_pools=150):
    """Fields of about 150 or 600 profiles, whose pixel sizes scatter as their grain sizes might."""
    from dataclasses import replace

    from napari_grains.analysis.pooling import Contribution, pool_contributions

    block, rng = (
        Tessellation(mean_diameter=16, spread=0.3, n_cells=20_000, rng=0),
        np.random.default_rng(0),
    )
    print("| profiles a field | fields | scatter, % | mean covered | D50 covered | half-width, % |")
    for side in (220, 420):
        cuts = [block.section((side, side), rng=n) for n in range(40)]
        parts = [
            Contribution.of(ng.analyze(None, labels=cut.labels, family="lognormal")) for cut in cuts
        ]
        everything = pool_contributions(parts, "")
        mean, d50 = everything.fit.mean_diameter, everything.fit.by_volume.d50
        for count, scatter in ((k, s) for k in (2, 3, 5) for s in (0, 0.05, 0.1)):
            rows = []
            for _ in range(n_pools):
                chosen = [parts[n] for n in rng.choice(len(parts), count, replace=False)]
                factors = np.exp(rng.normal(0, scatter, count))
                scaled = [
                    replace(p, fields=(p.fields[0].scaled(f),))
                    for p, f in zip(chosen, factors, strict=True)
                ]
                fit = pool_contributions(scaled, "").fit
                (low, high), (lower, upper) = fit.interval(), fit.by_volume.interval()
                rows.append([low < mean < high, lower < d50 < upper, np.log(high / low) / 2])
            cells = " | ".join(f"{value:.0f}" for value in 100 * np.mean(rows, axis=0))
            print(
                f"| {len(parts[0].fields[0].sample)} | {count} | {100 * scatter:g} | {cells} |",
                flush=True,
            )


def speed(_):
    sizes = profiles(
        *STRUCTURES["two sizes, 1 to 3, 30 % fine"][:2], 1000, np.random.default_rng(0)
    )
    times = []
    for _ in range(20):
        fit, start = ng.fit(sizes, min_diameter=0.2), time.process_time()
        found = fit.by_volume
        _ = [found.interval(key) for key in SHARES], found.modes, found.classes(), found.curve()
        times.append(time.process_time() - start)
    print(f"All sizes by volume of 1,000 profiles: {1000 * np.median(times):.0f} ms")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.GrainsWarning)
    for part in sys.argv[2:] or ("coverage", "populations", "pools", "speed"):
        globals()[part](Path(sys.argv[1]))
