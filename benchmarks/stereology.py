"""From labels to 3D values, against known truth: python benchmarks/stereology.py [DATA]

The project's own simulations always run. DATA is a folder with `tessellations/`: sets of label
images from an independent simulator, and their truth.json.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import napari_grains as ng
from napari_grains.analysis.count import count
from napari_grains.analysis.section import Section
from napari_grains.simulation import Tessellation, simulate_spheres


def percent(found, truth):
    return f"{100 * (found / truth - 1):+.1f}"


def outside_tessellations(folder):
    print(
        "| set | polyhedra | spheres | censored against tiling | compression "
        "| point-sampled | fitted volume |"
    )
    for name, truth in json.loads((folder / "truth.json").read_text()).items():
        files = sorted((folder / name).glob("*.png"))
        tiling, censored = (
            ng.pool(ng.analyze(file, grain_shape="polyhedron", sampling=rule) for file in files)
            for rule in ("tiling", "censored")
        )
        spheres = next(model for model in tiling.models if model.grain_shape == "sphere")
        mean, volume = truth["mean_effective_diameter_px"], truth["volume_weighted_mean_volume_px3"]
        check = tiling.volume_check
        print(
            f"| {name} | {percent(tiling.fit.mean_diameter, mean)} ({tiling.fit.family}) "
            f"| {percent(spheres.mean_diameter, mean)} ({spheres.family}) "
            f"| {percent(censored.fit.mean_diameter, tiling.fit.mean_diameter)} "
            f"| {tiling.compression.factor:.3f} for {truth['compression']} "
            f"| {percent(check.point_sampled, volume)} | {percent(check.from_fit, volume)} |"
        )


def structures(side):
    """Yield a name, the grain shape, and a function from a seed to a square section."""
    for spread, k in ((0.15, 1.0), (0.3, 0.7), (0.45, 1.0)):
        block = Tessellation(mean_diameter=30, spread=spread, compression=k, n_cells=8000, rng=0)
        shape = (round(side * (0.92 + 1.9 * spread**2)),) * 2
        name = f"cells, spread {spread}, compression {k}"
        yield name, "polyhedron", lambda seed, b=block, s=shape: b.section(s, rng=seed)
    shape = (round(2.15 * side),) * 2
    yield (
        "loose spheres, spread 0.4",
        "sphere",
        lambda seed: simulate_spheres(shape, mean_diameter=30, spread=0.4, rng=seed),
    )


def default_frame(images=400):
    print("\n| structure | profiles | bias, % | coverage, % |")
    for name, shape, cut in structures(200):
        rows = []
        for seed in range(images):
            section = cut(seed)
            sample = count(Section(labels=section.labels), ng.Settings()).selections[0].sample
            fit, truth = (
                ng.fit(sample, family="lognormal", grain_shape=shape),
                section.truth.mean_diameter,
            )
            low, high = fit.interval()
            rows.append(
                (len(sample), 100 * (fit.mean_diameter / truth - 1), 100 * (low <= truth <= high))
            )
        n, bias, covered = np.mean(rows, axis=0)
        print(
            f"| {name} | {n:.0f} | {bias:+.1f} ± {stats.sem(rows)[1]:.1f} | {covered:.0f} |",
            flush=True,
        )


def volume_check(images=300):
    print("\n| structure | profiles | bias, % | coverage, % | agrees | disagrees | cannot tell |")
    giants = Tessellation(
        mean_diameter=30,
        spread=0.1,
        coarse_ratio=4,
        coarse_volume_fraction=0.4,
        n_cells=8000,
        rng=0,
    )
    broken = ("two sizes, 1 to 4", "polyhedron", lambda seed: giants.section((470, 470), rng=seed))
    for name, shape, cut in (*structures(370), broken):
        rows = []
        for seed in range(images):
            section = cut(seed)
            result = ng.analyze(None, labels=section.labels, grain_shape=shape, seed=seed)
            check, truth = result.volume_check, section.truth.volume_weighted_mean_volume
            low, high = check.point_sampled_interval
            verdicts = [
                check.verdict == v for v in ("agrees", "disagrees", "too few grains to tell")
            ]
            rows.append(
                (
                    result.fit.n_profiles / 100,
                    check.point_sampled / truth - 1,
                    low <= truth <= high,
                    *verdicts,
                )
            )
        print(
            f"| {name} |",
            " | ".join(f"{100 * v:.1f}" for v in np.mean(rows, axis=0)),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.GrainsWarning)
    if len(sys.argv) > 1:
        outside_tessellations(Path(sys.argv[1]) / "tessellations")
    default_frame()
    volume_check()
