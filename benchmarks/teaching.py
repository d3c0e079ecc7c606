"""What teaching gains on real micrographs: teaching.py DATA [NAME...] [--tracings].

DATA holds traced/, matrix/ and films/, with NAME.* beside NAME.truth.png. A set is taught on its
first image and scored on the others; any other image is cut in two, taught on the left half and
scored on the right. Twenty mistakes are put right from the tracing, with three seeds, or the whole
tracing is given. Prints Markdown tables.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from correct import corrected
from segmentation_scores import filled, score, traced_mean
from skimage.io import imread

import napari_grains as ng

SETS = {
    "steel-316l": ("10", "2", "3", "12", "17", "29"),
    "carbides": ("1", "2"),
    "superalloy": ("1", "2"),
    "iron": ("1", "2", "3", "4"),
    "film": ("1", "2", "3", "4"),
}
PARTLY_TRACED = "dunite"
"""Its 0 is not pore but untraced, which teaching is told, and only the traced part is compared."""


def courses(data, *, swap):
    """Yield each name with the (image, truth) to teach on and those to score on."""
    paths = {
        path.stem: path
        for folder in ("traced", "matrix", "films")
        for path in sorted((data / folder).iterdir())
        if ".truth" not in path.name
    }

    def load(name):
        path = paths.pop(name)
        return imread(path), imread(path.with_suffix(".truth.png"))

    for name, numbers in SETS.items():
        pairs = [load(f"{name}-{number}") for number in numbers]
        yield name, pairs.pop(-1 if swap else 0), pairs
    for name in list(paths):
        image, truth = load(name)
        middle = truth.shape[1] // 2
        halves = [(image[:, part], truth[:, part]) for part in (np.s_[:middle], np.s_[middle:])]
        yield name, halves.pop(-1 if swap else 0), halves


def scores(name, image, truth, taught):
    """Return F1, and the error of the 3D mean without its sign."""
    result = ng.analyze(image, taught=taught)
    f1 = score(filled(result.labels) if "316l" in name else result.labels, truth)["f1"]
    if name == PARTLY_TRACED:
        labels = result.labels
        traced = 2 * np.bincount(labels.ravel(), truth.ravel() > 0) > np.bincount(labels.ravel())
        limit = f"{result.fit.samples[0].min_diameter} px"
        result = ng.analyze(None, labels=labels * traced[labels], min_diameter=limit)
    return f1, abs(result.fit.mean_diameter / traced_mean(result, truth) - 1)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def compared(before, after):
    return (
        f"{before[0]:.3f} → {after[0]:.3f}",
        f"{100 * before[1]:.1f} → {100 * after[1]:.1f} %",
    )


def from_corrections(courses):
    row("material", "F1", "with each seed", "change", "seconds to teach")
    rows = []
    for name, (image, truth), others in courses:

        def f1(taught, name=name, others=others):
            found = [(ng.segment(image, taught=taught), truth) for image, truth in others[:3]]
            return np.mean([score(filled(a) if "316l" in name else a, b)["f1"] for a, b in found])

        before, labels, after, start = f1(None), ng.segment(image), [], time.process_time()
        taught = [ng.teach([(image, corrected(labels, truth, 20, seed))]) for seed in range(3)]
        seconds = (time.process_time() - start) / 3
        after = [f1(each) if each.improved else before for each in taught]
        rows.append([before, np.mean(after) - before])
        each = " ".join(f"{value:.3f}" for value in after)
        row(name, f"{before:.3f}", each, f"{rows[-1][1]:+.3f}", f"{seconds:.1f}")
    before, change = np.transpose(rows)
    print(f"Under 0.85: {change[before < 0.85].mean():+.3f}. The worst: {change.min():+.3f}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", help="sets or images; by default all")
    parser.add_argument("--swap", action="store_true", help="teach on the last image or right half")
    parser.add_argument("--tracings", action="store_true", help="teach from whole tracings")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ng.GrainsWarning)
    chosen = (c for c in courses(args.data, swap=args.swap) if not args.names or c[0] in args.names)
    (from_tracings if args.tracings else from_corrections)(chosen)


def from_tracings(courses):
    row("material", "grains", "held-back F1", "kept", "F1", "error of 3D mean", "CPU, s", "ratio")
    print("|---" * 8 + "|")
    rows = []
    # Loading is kept out of the first timing.
    ng.segment(
        ng.simulation.render_etched(np.arange(16).reshape(4, 4).repeat(20, 0).repeat(20, 1) + 1)
    )
    for name, (image, truth), others in courses:
        start = time.process_time()
        ng.segment(image)
        middle = time.process_time()
        taught = ng.teach([(image, truth)], regions=[truth > 0 if name == PARTLY_TRACED else None])
        seconds = time.process_time() - middle
        before = after = np.mean([scores(name, *pair, None) for pair in others], axis=0)
        if taught.improved:
            after = np.mean([scores(name, *pair, taught) for pair in others], axis=0)
        rows.append([before, after])
        held = f"{taught.before.f1:.2f} → {taught.after.f1:.2f}"
        kept = "taught" if taught.improved else "untaught"
        times = f"{seconds:.0f}", f"{seconds / (middle - start):.0f}"
        row(name, taught.n_grains, held, kept, *compared(before, after), *times)
    table = np.array(rows)
    weak = table[table[:, 0, 0] < 0.85]
    for title, chosen in (("mean", table), (f"mean of the {len(weak)} under 0.85", weak)):
        if len(chosen):
            row(title, "", "", "", *compared(*chosen.mean(axis=0)), "", "")
    print(f"\nThe worst change of F1 is {np.min(table[:, 1, 0] - table[:, 0, 0]):+.3f}.")


if __name__ == "__main__":
    main()
