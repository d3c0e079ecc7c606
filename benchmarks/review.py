"""Review and segmentation error on real sections: review.py DATA [PART...] [--write].

DATA holds traced/ and matrix/, with NAME.* beside NAME.truth.png. The tracing stands in for the
user. Each image is judged with constants fitted to the other materials alone. With --write, those
fitted to all become the package's.
"""

import argparse
import json
import warnings
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import optimize, sparse
from segmentation_scores import traced_mean
from skimage.io import imread

import napari_grains as ng
from napari_grains.analysis.chain import conclude
from napari_grains.analysis.count import count
from napari_grains.analysis.reviewing import Review
from napari_grains.review import segmentation_error
from napari_grains.review.candidates import Change
from napari_grains.review.error_model import ErrorModel, clues, doubt

N_ANSWERS, N_SHUFFLES = 30, 3
MATERIALS = ("iron", "steel-316l", "carbides", "superalloy", "sandstone")


@dataclass
class Case:
    """`gap` is ln of the tracing's mean over the result's."""

    name: str
    in_matrix: bool
    result: ng.SectionResult
    truth: np.ndarray

    def __post_init__(self):
        self.material = next((name for name in MATERIALS if self.name.startswith(name)), self.name)
        self.wanted = traced_mean(self.result, self.truth)
        self.gap = np.log(self.wanted / self.result.fit.mean_diameter)
        changes = self.result._count.open_corrections
        self.found, self.smallest = changes.found, changes.pieces_now.evidence.smallest
        self.effect, _ = segmentation_error.effects(self.result.fit, self.result._fields)
        self.made = made_by_tracer(changes, self.truth, self.in_matrix)

    def error(self, error_model):
        times = error_model.matrix if self.as_particles else 1.0
        return error_model.error(
            error_model.chances(self.found, self.smallest) * self.effect * times, 1.0
        )

    @property
    def as_particles(self):
        return self.result._count.section.mode == "particles"


def made_by_tracer(changes, truth, in_matrix):
    """Return 1 for each change that the tracing has, 0 for each that it lacks, else NaN.

    Only the tracings of matrix/ tell pores from grains. A split counts if it makes a new grain,
    and not if it merely moves a boundary.
    """
    pieces_now, found = changes.pieces_now, changes.found
    pieces = pieces_now.evidence.painted(0, 0, truth.shape).ravel()
    n = pieces_now.grain.size
    shape = n, int(truth.max()) + 1
    overlap = sparse.coo_array((np.ones(truth.size), (pieces, truth.ravel())), shape).tocsr()
    by_grain = sparse.coo_array((np.ones(n), (pieces_now.grain, np.arange(n)))).tocsr() @ overlap
    grains = np.searchsorted(pieces_now.labels, found.grains)
    one, other = by_grain.argmax(axis=1)[grains].T
    made, areas = np.full(one.size, np.nan), np.bincount(truth.ravel())
    merge, split, to_pore, to_grain = (found.change == change for change in Change)
    made[merge] = np.where(one + other > 0, one == other, np.nan)[merge]
    for index in np.flatnonzero(split & (found.sizes.min(axis=1) > pieces_now.evidence.smallest)):
        part = overlap[pieces_now.cluster(found.piece[index], found.depth[index])].sum(axis=0)
        one_side, rest = part.argmax(), (by_grain[[grains[index, 0]]].toarray() - part).argmax()
        if one_side or rest:
            made[index] = one_side != rest and part[one_side] > areas[one_side] / 2
    if in_matrix:
        made[to_pore] = one[to_pore] == 0
        made[to_grain] = overlap.argmax(axis=1)[found.piece[to_grain]] > 0
    return made


def fitted_weights(cases, change):
    """Logistic regression, in which materials count alike and places by their effect."""
    x, y, w = [], [], []
    for case in cases:
        used = (case.found.change == change) & ~np.isnan(case.made) & (case.effect != 0)
        n = sum(other.result.fit.n_profiles for other in cases if other.material == case.material)
        x.append(clues(case.found, case.smallest)[used])
        y.append(case.made[used])
        weight = np.clip(np.abs(case.effect[used]) * case.result.fit.n_profiles, 0.1, 2)
        w.append(400 / max(n, 200) * weight)
    x, y, w = map(np.concatenate, (x, y, w))

    def loss(weights):
        return w @ np.logaddexp(0, (1 - 2 * y) * (x @ weights)) + 0.1 * weights @ weights

    return optimize.minimize(loss, np.zeros(3)).x


def calibrated(cases):
    """Fit the chances, and then the interval, both by maximum likelihood.

    The gaps have long tails, so they are fitted as Student's t with 3 degrees of freedom, and one
    image does not set the width for all. The bulk's standard deviation is about 1.15 of its scale.
    """
    cases = [case for case in cases if abs(case.gap) < np.log(2)]  # the others are for the verdict
    lines = [case for case in cases if not case.in_matrix]
    weights = [
        fitted_weights(lines if change <= Change.SPLIT else cases, change) for change in Change
    ]
    error_model = ErrorModel(np.round(weights, 2), 0.0, 0.0, 0.0, 1.0)
    expected = [error_model.chances(case.found, case.smallest) * case.effect for case in cases]
    raising, whole = np.array([doubt(products) for products in expected]).T
    particles = np.array([case.as_particles for case in cases])
    gaps = np.array([case.gap for case in cases])
    shares = [sum(other.material == case.material for other in cases) ** -0.5 for case in cases]

    def loss(values):
        floor, slope, lean, matrix = values
        times = np.where(particles, matrix, 1)
        scale = np.hypot(floor, slope * whole * times) / 1.15
        return shares @ (
            np.log(scale) + 2 * np.log1p(((gaps - lean * raising * times) / scale) ** 2 / 3)
        )

    bounds = (0.03, 0.3), (0.0, 3.0), (0.0, 1.0), (1.0, 5.0)
    found = optimize.minimize(loss, (0.03, 0.3, 0.2, 2), bounds=bounds).x
    return ErrorModel(error_model.weights, *found.round(3).tolist())


def intervals(cases, left_out, error_model):
    """Each with its material left out, and then with the constants of all."""
    print(
        "\n| image | tracing's mean | left out | holds it | all | holds it |"
        + "\n"
        + "|---" * 6
        + "|"
    )
    for in_matrix in (False, True):
        rows = []
        for case in (c for c in cases if c.in_matrix == in_matrix):
            cells = [case.name, f"{100 * np.expm1(case.gap):+.0f} %"]
            for model in (left_out[case.material], error_model):
                below, above = case.error(model).reach(0.95)
                low, high = 100 * np.expm1(np.minimum([-below, above], 20))
                rows.append([-below <= case.gap <= above, (high - low) / 2])
                cells += [f"{low:+.0f} to {high:+.0f} %", "yes" if rows[-1][0] else "no"]
            print("|", " | ".join(cells), "|")
        cells = [
            f"median ±{np.median(halves):.1f} % | {held.sum():.0f} of {held.size}"
            for held, halves in (np.array(rows[start::2]).T for start in (0, 1))
        ]
        print(f"| {'matrix' if in_matrix else 'traced'} | |", " | ".join(cells), "|")


def tracers_answer(place, case):
    sides = [np.bincount(case.truth[tuple(side)]).argmax() for side in place.sides]
    if place.kind == "pore":
        return sides[0] == 0 if case.in_matrix else place.now
    return sides[0] != sides[1] if any(sides) else place.now


def reviewed(case, rng):
    """Return the result after the answers, with the frame and the model kept."""
    result, counted = case.result, case.result._count
    fit, frames = result.fit, [result.frames[0].frame]
    settings = replace(
        counted.settings, frames=frames, family=fit.family, grain_shape=fit.grain_shape, n_points=10
    )
    section = replace(counted.section, labels=counted.kinds.labels)
    result = conclude(count(section, settings))
    while len(section.answers) < N_ANSWERS:
        review = Review(result)
        labels, answers = result.labels.copy(), section.answers
        for place in review.places(rng):
            edit, answer = review.answer(place, bool(tracers_answer(place, case)))
            labels[edit.rows, edit.columns], answers = edit.values, (*answers, answer)
            # A random order does not follow the answers, so it goes on until the labels change.
            if rng is None or edit.rows.size or len(answers) == N_ANSWERS:
                break
        if answers == section.answers:
            break
        section = replace(section, labels=labels, answers=answers)
        result = conclude(count(section, settings))
    return result


def answers(cases, left_out, _):
    print("\n| image | error | after ranked answers | after random ones | half-width, then |")
    print("|---" * 5 + "|")
    for in_matrix in (False, True):
        rows = []
        for case in (c for c in cases if c.in_matrix == in_matrix):
            if case.result.reliability == "unusable":  # it has no value to improve
                continue
            with patch.object(
                segmentation_error, "calibrated_error_model", lambda c=case: left_out[c.material]
            ):
                orders = None, *(np.random.default_rng(seed) for seed in range(N_SHUFFLES))
                results = [reviewed(case, rng) for rng in orders]
                low, high = np.divide(
                    results[0].segmentation_interval, results[0].fit.mean_diameter
                )
            ranked, *random = (100 * abs(r.fit.mean_diameter / case.wanted - 1) for r in results)
            rows.append(
                [100 * abs(np.expm1(-case.gap)), ranked, np.mean(random), 50 * (high - low)]
            )
            print(f"| {case.name} |", " | ".join(f"{v:.1f} %" for v in rows[-1]), "|", flush=True)
        means = " | ".join(f"{v:.1f} %" for v in np.mean(rows, axis=0))
        print(f"| {'matrix' if in_matrix else 'traced'}, mean | {means} |")


def load(data):
    for folder in ("traced", "matrix"):
        for path in sorted((data / folder).iterdir()):
            if ".truth" not in path.name:
                truth = imread(path.with_suffix(".truth.png")).astype(np.intp)
                yield Case(path.stem, folder == "matrix", ng.analyze(imread(path)), truth)


def report(cases, parts, write):
    materials = {case.material for case in cases}
    left_out = {m: calibrated([case for case in cases if case.material != m]) for m in materials}
    error_model = calibrated(cases)
    text = json.dumps(vars(error_model) | {"weights": error_model.weights.tolist()})
    print(text)
    if write:
        Path(str(files("napari_grains.review") / "error_model.json")).write_text(text + "\n")
    for part in (intervals, answers):
        if not parts or part.__name__ in parts:
            part(cases, left_out, error_model)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help="intervals or answers; by default both")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ng.GrainsWarning)
    report(list(load(args.data)), args.parts, args.write)
