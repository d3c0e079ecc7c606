"""Accuracy and stability of `segment` on traced micrographs: segmentation.py DATA TOOLS [PART].

DATA holds traced/NAME.* with NAME.truth.png, and TOOLS holds score_segmentation.py.
Every image gets the same call, `segment(image)`. Prints Markdown tables.
"""

import argparse
import importlib
import io
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.io import imread

import napari_grains as ng
from napari_grains.segmentation import prepare, segment
from napari_grains.simulation import Tessellation, render_etched, render_polarized, render_tracing

BASELINE_F1 = {
    "dunite": 0.67,
    "ice-aita": 0.67,
    "perovskite-sem": 0.91,
    "steel-316l-10": 0.69,
    "steel-316l-17": 0.71,
    "steel-316l-3": 0.69,
    "steel-ferrite": 0.86,
}


def load(data):
    """Return each image's name with its pixels and its true labels."""
    paths = [path for path in sorted((data / "traced").iterdir()) if ".truth" not in path.name]
    return {path.stem: (imread(path), imread(path.with_suffix(".truth.png"))) for path in paths}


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


def accuracy(images, score):
    header("image", "mode", "smallest grain, px", "F1", "baseline F1", "mean profile diameter")
    scores = []
    for name, (image, truth) in images.items():
        segmenter = prepare(image)
        result = score(segmenter.labels(), truth)
        scores.append(result["f1"])
        error = f"{100 * result['diameter_error']:+.1f} %"
        baseline = BASELINE_F1.get(name, "")
        row(name, segmenter.mode, segmenter.min_diameter, f"{result['f1']:.3f}", baseline, error)
    row("mean", "", "", f"{np.mean(scores):.3f}", f"{np.mean([*BASELINE_F1.values()]):.2f}", "")


def fits(images, score):
    """Compare log-normal fits to the found and to the true labels."""
    header("image", "3D mean from true labels, px", "from found labels, px", "difference")
    for name, (image, truth) in images.items():
        segmenter = prepare(image)
        labels = segmenter.labels()
        # Where only part of an image is traced, only grains in that part can be compared.
        traced = np.bincount(labels.ravel(), truth.ravel() > 0) > np.bincount(labels.ravel()) / 2
        limit = segmenter.min_diameter
        true, found = fitted_mean(truth, limit), fitted_mean(labels * traced[labels], limit)
        row(name, f"{true:.1f}", f"{found:.1f}", f"{100 * (found / true - 1):+.1f} %")


def synthetic(images, score):
    """Score renderings by the simulator, which shares no code with the training pictures."""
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


def stability(images, score):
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


def robustness(images, score):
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
        for image, truth in images.values():
            image, truth = change(image[..., :3] if image.ndim == 3 else image, truth)
            scores.append(score(segment(image), truth)["f1"])
        row(title, *(f"{f1:.2f}" for f1 in (*scores, np.mean(scores))))


def main():
    parts = {part.__name__: part for part in (accuracy, fits, stability, robustness, synthetic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tools", type=Path)
    parser.add_argument("part", nargs="?", choices=parts)
    args = parser.parse_args()
    sys.path.append(str(args.tools))
    score = importlib.import_module("score_segmentation").score
    images = load(args.data)
    for name in [args.part] if args.part else parts:
        parts[name](images, score)


if __name__ == "__main__":
    main()
