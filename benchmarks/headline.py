"""The default answer against known truth: python benchmarks/headline.py DATA [PART...]

PART is sections, samples, verdicts or alarms; all by default. DATA is described in
docs/validation.md.
"""

import json
import sys
from collections import Counter
from importlib import resources
from pathlib import Path

import numpy as np
from skimage.io import imread

import napari_grains as ng
from napari_grains.simulation import Tessellation, simulate_spheres

# Pictures of cases/ with the right mean diameter in px.
CASES = {
    "strip-in-mount.png": 18,
    "strip-alone.png": 18,
    **dict.fromkeys(("disc-with-ruler.jpg", "hole.png", "map-with-key.png", "data-bar.tif"), 40),
    **dict.fromkeys(("numbered-outlines.png", "three-classes.png", "dams.tif", "no-dams.png"), 40),
}


def covers(result, truth):
    low, high = result.fit.interval()
    return low <= truth <= high


def codes(result):
    return " ".join(doubt.code for doubt in result.doubts if doubt.severity != "note")


def sections(data):
    """True labels of simulated blocks, with no settings."""
    print("| set | sections | covered | good | pooled mean, % | as spheres, % |")
    covered = []
    for kind in ("tessellations", "grown"):
        for name, truth in json.loads((data / kind / "truth.json").read_text()).items():
            mean = truth["mean_effective_diameter_px"]
            results = [ng.analyze(path) for path in sorted((data / kind / name).iterdir())]
            outcomes, pooled = [covers(result, mean) for result in results], ng.pool(results)
            errors = [100 * (f.mean_diameter / mean - 1) for f in (pooled.fit, pooled.sphere_fit)]
            good = sum(result.reliability == "good" for result in results)
            print(
                f"| {name} | {len(outcomes)} | {sum(outcomes)} | {good} |",
                "{:+.1f} | {:+.1f} |".format(*errors),
                pooled.fit.family,
                dict(Counter(" ".join(map(codes, results)).split())),
            )
            covered += outcomes
    print(f"covered: {sum(covered)} of {len(covered)}, {100 * np.mean(covered):.1f} %")


def samples(_):
    folder = resources.files("napari_grains") / "sample_images"
    for name, truth in json.loads((folder / "truth.json").read_text("utf-8")).items():
        result, mean = ng.analyze(folder / name), truth["mean_diameter"]
        inside = "inside" if covers(result, mean) else "OUTSIDE"
        print(f"{name}: {result.headline} [{result.reliability}]; {mean} {inside}", codes(result))


def verdicts(data):
    """Real and failing pictures: a wrong result must say so."""
    right = {data / "cases" / name: mean for name, mean in CASES.items()}
    for kind in ("matrix", "traced"):
        for truth in sorted((data / kind).glob("*.truth.png")):
            image = next(p for p in truth.parent.glob(truth.name[:-9] + "*") if p != truth)
            right[image] = imread(truth)
    missed = 0
    for path, truth in right.items():
        try:
            result = ng.analyze(path, pixel_size=None)
        except ng.GrainsError as error:
            print(f"{path.name}: refused: {error}")
            continue
        traced = None if np.ndim(truth) == 0 else ng.analyze(None, labels=truth)
        found = result.fit.mean_diameter / (result.pixel_size.mean if result.pixel_size else 1)
        ratio = found / (traced.fit.mean_diameter if traced else truth)
        wrong = (abs(ratio - 1) > 0.3 and result.reliability == "good") or (
            not 0.5 < ratio < 2 and result.reliability != "unusable"
        )
        missed += wrong
        print(
            f"{path.name}: {ratio:.2f} times, {result.fit.grain_shape}, {result.reliability}",
            f"({codes(result)})",
            f"[tracing: {traced.fit.grain_shape}, {traced.reliability}]" if traced else "",
            "MISSED" * wrong,
        )
    print(f"{missed} wrong results escaped their verdict")


def alarms(_):
    """True labels of structures that suit the model: how often is there a warning all the same?"""
    makers = {
        f"loose spheres, area {area}": lambda size, n, area=area: simulate_spheres(
            (size, size), mean_diameter=25, spread=0.4, area_fraction=area, rng=n
        )
        for area in (0.2, 0.5)
    }
    for spread in (0.2, 0.4, 0.6):
        block = Tessellation(mean_diameter=25, spread=spread, n_cells=4000, rng=0)
        makers[f"cells, spread {spread}"] = lambda size, n, b=block: b.section((size, size), rng=n)
    for name, make in makers.items():
        for size in (250, 450):
            results = [ng.analyze(None, labels=make(size, n).labels) for n in range(50)]
            print(
                f"{name}, {np.mean([r.fit.n_profiles for r in results]):.0f} profiles:",
                dict(Counter(r.fit.grain_shape for r in results)),
                dict(Counter(r.reliability for r in results)),
                dict(Counter(" ".join(map(codes, results)).split())),
            )


if __name__ == "__main__":
    for part in sys.argv[2:] or ("sections", "samples", "verdicts", "alarms"):
        globals()[part](Path(sys.argv[1]))
