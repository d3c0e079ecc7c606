"""Accuracy and stability of `segment`: segmentation.py DATA [PART...].

DATA holds traced/ and matrix/, with NAME.* beside NAME.truth.png, and cases/ and untraced/.
benchmarks/README.md lists the images. Each gets the same call. Prints Markdown tables.
"""

import argparse
import io
import warnings
from pathlib import Path

import numpy as np
from PIL import Image
from segmentation_scores import filled, score, traced_mean
from skimage.io import imread

import napari_grains as ng
from napari_grains import simulation
from napari_grains.segmentation import prepare, segment
from napari_grains.simulation import Tessellation, render_etched, render_polarized, render_tracing

ONE_OF_EACH = ("dunite", "ice-aita", "iron-1", "perovskite-sem", "steel-316l-10", "steel-ferrite")


def load(folder, names=None):
    """Return each image's name with its pixels and its true labels."""
    paths = [path for path in sorted(folder.iterdir()) if ".truth" not in path.name]
    return {
        path.stem: (imread(path), imread(path.with_suffix(".truth.png")))
        for path in paths
        if names is None or path.stem in names
    }


def scored(name, labels, truth):
    """The tracings of the 316L steel share each pore among its neighbours."""
    return score(filled(labels) if "316l" in name else labels, truth)


def percent(error):
    return f"{100 * error:+.1f} %"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def mean_profile_diameter(labels):
    area = np.bincount(labels.ravel())
    area[np.concatenate([[0], labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = 0
    return np.sqrt(4 / np.pi * area[area > 0]).mean()


def fitted_mean(labels, min_diameter):
    limit = f"{min_diameter} px"
    settings = ng.Settings(mode="labels", family="lognormal", min_diameter=limit)
    return ng.analyze(labels, settings).fit.mean_diameter


def traced(data):
    titles = "mode", "smallest grain, px", "F1", "mean profile diameter", "pore", "3D mean"
    header("image", *titles)
    scores, errors = [], []
    for name, (image, truth) in load(data / "traced").items():
        result = ng.analyze(image, grain_shape="polyhedron")
        found = scored(name, result.labels, truth)
        error = result.fit.mean_diameter / traced_mean(result, truth) - 1
        scores.append(found["f1"])
        if not name.startswith(("dunite", "steel-316l")):  # whose tracings leave grains out
            errors.append(abs(error))
        row(
            name,
            result.to_dict()["mode"],
            f"{result.fit.samples[0].min_diameter:.1f}",
            f"{found['f1']:.3f}",
            percent(found["diameter_error"]),
            f"{100 * np.mean(result.labels == 0):.1f} %",
            percent(error),
        )
    row("mean", "", "", f"{np.mean(scores):.3f}", "", "", "")
    print(f"\n3D mean without dunite and 316L: off by {100 * np.mean(errors):.1f} % on average")


def matrix(data):
    header("image", "mode", "F1", "mean profile diameter", "area fraction", "3D mean", "verdict")
    scores = []
    for name, (image, truth) in load(data / "matrix").items():
        result = ng.analyze(image)
        found = score(result.labels, truth)
        f1, size, cover = found["f1"], found["diameter_error"], found["cover_error"]
        if "superalloy" not in name:
            scores.append([f1, abs(size), abs(cover)])
        mean = percent(result.fit.mean_diameter / traced_mean(result, truth) - 1)
        row(
            name,
            result.to_dict()["mode"],
            f"{f1:.3f}",
            percent(size),
            f"{cover:+.2f}",
            mean,
            result.reliability,
        )
    f1, size, cover = np.mean(scores, axis=0)
    row(
        "mean without sign or superalloys",
        "",
        f"{f1:.3f}",
        f"{100 * size:.1f} %",
        f"{cover:.2f}",
        "",
        "",
    )


def specimens(data):
    """Pictures with more than the specimen, each against the specimen alone or the known value."""

    def mean(image, family="auto"):
        return ng.analyze(image, family=family).fit.mean_diameter

    def of(name, quantity):
        return quantity(ng.analyze(imread(data / "cases" / name)))

    def intercept(result):
        return (result.planar.mean_intercept_horizontal + result.planar.mean_intercept_vertical) / 2

    def weighted(result):
        return result.planar.area_weighted_mean_profile_diameter

    brass, barred = (
        imread(data / "untraced/brass-in-mount.jpg"),
        imread(data / "cases/data-bar.tif"),
    )
    strips = [imread(data / "cases" / f"strip-{name}.png") for name in ("in-mount", "alone")]
    header("picture", "quantity", "found, px", "right, px", "difference")
    for name, quantity, found, right in (
        ("strip-in-mount", "3D mean", mean(strips[0]), mean(strips[1])),
        ("disc-with-ruler", "mean intercept", of("disc-with-ruler.jpg", intercept), 29),
        ("hole", "area-weighted diameter", of("hole.png", weighted), 44.6),
        ("map-with-key", "mean intercept", of("map-with-key.png", intercept), 28.6),
        ("data-bar", "3D mean", mean(barred), mean(barred[:480])),
        ("brass-in-mount", "3D mean", mean(brass), mean(brass[72:312])),
        (
            "brass-in-mount",
            "3D mean, both as log-normal",
            mean(brass, "lognormal"),
            mean(brass[72:312], "lognormal"),
        ),
        ("three-classes", "3D mean", mean(imread(data / "cases/three-classes.png")), 40),
        ("numbered-outlines", "3D mean", mean(imread(data / "cases/numbered-outlines.png")), 40),
    ):
        row(name, quantity, f"{found:.1f}", f"{right:.1f}", percent(found / right - 1))


def bubbles(data):
    """Simulated bubbly ice: each value against the true one, as a mean of three sections."""
    header("grains, px", "bubbles, px", "porosity", "found", "grains' mean", "bubbles' mean")
    for grain, bubble, porosity in ((44, 14, 0.08), (60, 12, 0.04), (60, 24, 0.15), (90, 16, 0.1)):
        values = []
        for seed in range(3):
            sizes = {"mean_diameter": grain, "spread": 0.3, "bubble_diameter": bubble}
            shape = (14 * grain, 18 * grain)
            ice = simulation.simulate_bubbly_ice(shape, **sizes, porosity=porosity, rng=seed)
            image = render_polarized(ice.labels, rng=seed)
            grains = ng.analyze(image)
            pores = ng.analyze(image, measure="pores")
            shares = np.mean(ice.labels == 0), np.mean(grains.labels == 0)
            values.append(
                [*shares, grains.fit.mean_diameter / grain, pores.fit.mean_diameter / bubble]
            )
        true, found, *ratios = np.mean(values, axis=0)
        row(grain, bubble, f"{true:.3f}", f"{found:.3f}", *(percent(r - 1) for r in ratios))


def synthetic(data):
    """Score renderings by the simulator, whose painting the training scenes do not use."""
    header("rendering", "3D mean, px", "F1", "mean profile diameter", "fitted 3D mean")
    for render in (render_polarized, render_etched, render_tracing):
        for diameter in (20, 50, 120):
            block = Tessellation(mean_diameter=diameter, spread=0.35, n_cells=8000, rng=diameter)
            side = min(20 * diameter, 1600)
            truth = block.section((side, side), rng=0).labels
            image = render(truth) if render is render_tracing else render(truth, rng=0)
            segmenter = prepare(image)
            labels = segmenter.labels()
            result = score(labels, truth)
            limit = segmenter.min_diameter
            ratio = fitted_mean(labels, limit) / fitted_mean(truth, limit)
            errors = (f"{100 * e:+.1f} %" for e in (result["diameter_error"], ratio - 1))
            row(render.__name__, diameter, f"{result['f1']:.3f}", *errors)


def stability(data):
    images = load(data / "traced", ONE_OF_EACH)
    changes = {
        "two rows cropped": lambda image: image[2:],
        "turned by 90°": np.rot90,
        "16-bit": lambda image: image.astype(np.uint16) * 257,
    }
    header("image", *changes)
    for name, (image, _) in images.items():
        before = mean_profile_diameter(segment(image))
        after = [mean_profile_diameter(segment(change(image))) for change in changes.values()]
        row(name, *(f"{100 * (value / before - 1):+.1f} %" for value in after))


def scaled(factor):
    def change(image, truth):
        size = round(image.shape[1] * factor), round(image.shape[0] * factor)
        image = Image.fromarray(image).resize(size, Image.BICUBIC)
        return np.asarray(image), np.asarray(Image.fromarray(truth).resize(size, Image.NEAREST))

    return change


def noisy(image, truth):
    return image + np.random.default_rng(0).normal(0, 0.3 * image.std(), image.shape), truth


def compressed(image, truth):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=25)
    return np.asarray(Image.open(file)), truth


def unevenly_lit(image, truth):
    y, x = np.meshgrid(*(np.linspace(-0.7, 1, n) for n in truth.shape), indexing="ij")
    return (image.T * (1 - 0.3 * (x * x + y * y)).T).T, truth


def cropped(image, truth):
    half = round(3 * mean_profile_diameter(truth))
    box = tuple(slice(max(0, n // 2 - half), n // 2 + half) for n in truth.shape)
    return image[box], truth[box]


def robustness(data):
    images = load(data / "traced", ONE_OF_EACH)
    changes = {
        "half size": scaled(0.5),
        "2 × size": scaled(2),
        "3 × size": scaled(3),
        "inverted": lambda image, truth: (255 - image, truth),
        "grey": lambda image, truth: (np.asarray(Image.fromarray(image).convert("L")), truth),
        "noise of 0.3 σ": noisy,
        "JPEG quality 25": compressed,
        "light falling to 40 %": unevenly_lit,
        "6 grains across": cropped,
    }
    header("F1", *images, "mean")
    for title, change in changes.items():
        scores = []
        for name, (image, truth) in images.items():
            image, truth = change(image[..., :3] if image.ndim == 3 else image, truth)
            scores.append(scored(name, segment(image), truth)["f1"])
        row(title, *(f"{f1:.2f}" for f1 in (*scores, np.mean(scores))))


def films(data):
    """They are surfaces and no sections, so only the outlines are scored."""
    header("film", "F1")
    for name, (image, truth) in load(data / "films").items():
        row(name, f"{score(ng.segment(image), truth)['f1']:.3f}")


def main():
    every = (traced, matrix, films, specimens, bubbles, synthetic, stability, robustness)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    args = parser.parse_args()
    if set(args.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    warnings.simplefilter("ignore", ng.GrainsWarning)
    for name in args.parts or parts:
        parts[name](args.data)


if __name__ == "__main__":
    main()
