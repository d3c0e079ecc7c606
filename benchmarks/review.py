"""Review and segmentation error on real sections: review.py DATA [PART...] [--write].

DATA holds traced/ and matrix/, with NAME.* beside NAME.truth.png. The tracing stands in for the
user. Each image is judged with constants fitted to the other materials alone. With --write, those
fitted to all become the package's.
"""

import argparse
import json
import warnings
from dataclasses import asdict, dataclass, replace
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import optimize, sparse
from segmentation_scores import as_traced
from skimage.io import imread

import napari_grains as ng
from napari_grains.analysis.chain import conclude
from napari_grains.analysis.count import count
from napari_grains.analysis.reviewing import Review
from napari_grains.review import segmentation_error
from napari_grains.review.candidates import Change
from napari_grains.review.error_model import Calibration, ErrorModel, clues

N_ANSWERS, N_SHUFFLES = 30, 3
MATERIALS = ("iron", "steel-316l", "carbides", "superalloy", "sandstone")
SIZES = {
    "by_number": lambda result: result.fit.mean_diameter,
    "by_volume": lambda result: result.by_volume.d50,
    "planar": lambda result: result.planar.grains_per_area**-0.5,
}


@dataclass
class Case:
    """`gaps` are ln of each of the tracing's `SIZES` over the result's."""

    name: str
    in_matrix: bool
    result: ng.SectionResult
    truth: np.ndarray

    def __post_init__(self):
        self.material = next((name for name in MATERIALS if self.name.startswith(name)), self.name)
        self.traced = as_traced(self.result, self.truth)
        fit, fields = self.result.fit, self.result._fields
        self.gaps = {k: np.log(size(self.traced) / size(self.result)) for k, size in SIZES.items()}
        changes = self.result._count.open_corrections
        self.found, self.smallest = changes.found, changes.pieces_now.evidence.smallest
        pulls = {
            "by_number": segmentation_error.pull_on_mean(fit),
            "by_volume": segmentation_error.pull_on_percentile(fit.by_volume._unfolded, 0.5),
            "planar": segmentation_error.pull_on_ratio(fields, 2, 0),
        }
        self.effects = {k: segmentation_error.effects(pull, fields)[0] for k, pull in pulls.items()}
        self.of_specks = {
            k: segmentation_error.effect_of_specks(pull, fields) for k, pull in pulls.items()
        }
        self.made = made_by_tracer(changes, self.truth, self.in_matrix)

    def error(self, error_model, size):
        expected = error_model.chances(self.found, self.smallest) * self.effects[size]
        return getattr(error_model, size).error(expected, self.as_particles, self.of_specks[size])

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
        effect = case.effects["by_number"]
        used = (case.found.change == change) & ~np.isnan(case.made) & (effect != 0)
        n = sum(other.result.fit.n_profiles for other in cases if other.material == case.material)
        x.append(clues(case.found, case.smallest)[used])
        y.append(case.made[used])
        weight = np.clip(np.abs(effect[used]) * case.result.fit.n_profiles, 0.1, 2)
        w.append(400 / max(n, 200) * weight)
    x, y, w = map(np.concatenate, (x, y, w))

    def loss(weights):
        return w @ np.logaddexp(0, (1 - 2 * y) * (x @ weights)) + 0.1 * weights @ weights

    return optimize.minimize(loss, np.zeros(3)).x


def calibration(cases, chances, size):
    """Fit the interval of one size by maximum likelihood.

    The gaps have long tails, so they are fitted as Student's t with 3 degrees of freedom, and one
    image does not set the width for all. The bulk's standard deviation is about 1.15 of its scale.
    """
    expected = [chances(case.found, case.smallest) * case.effects[size] for case in cases]
    gaps = np.array([case.gaps[size] for case in cases])
    shares = [sum(other.material == case.material for other in cases) ** -0.5 for case in cases]

    def loss(values):
        errors = [
            Calibration(*values).error(products, case.as_particles, case.of_specks[size])
            for products, case in zip(expected, cases, strict=True)
        ]
        scale, shift = np.array([(error.error / 1.15, error.shift) for error in errors]).T
        return shares @ (np.log(scale) + 2 * np.log1p(((gaps - shift) / scale) ** 2 / 3))

    # Two dozen images cannot tell the terms well apart, so the first two are kept from vanishing.
    # The least floor gives over ±6 %, by which tracings differ even on the clearest pictures.
    # None of these pictures is badly cut. With lower slopes, D50 is `good` even where the
    # lamellae of pearlite were taken for grains, and the mean where cleavage splits a dolomite.
    bounds = (
        (0.035, 0.3),
        (0.5 if size == "by_volume" else 0.25, 3.0),
        (0.0, 1.0),
        (1.0, 5.0),
        (0.0, 1.0),
    )
    found = optimize.minimize(loss, (0.04, 0.5, 0.2, 2, 0.2), bounds=bounds).x
    return Calibration(*found.round(3).tolist())


def calibrated(cases):
    """Fit the chances, and then the interval of each size."""
    usable = [case for case in cases if abs(case.gaps["by_number"]) < np.log(2)]
    lines = [case for case in usable if not case.in_matrix]
    weights = [
        fitted_weights(lines if change <= Change.SPLIT else usable, change) for change in Change
    ]
    chances = ErrorModel(np.round(weights, 2), None, None, None).chances
    each = {size: calibration(cases, chances, size) for size in SIZES}
    return ErrorModel(np.round(weights, 2), **each)


def intervals(cases, left_out, error_model):
    """The segmentation's own interval, with the material left out and then as it is shipped."""
    print("\n| size | set | left out, median | holds it | shipped, median | holds it |")
    for size, in_matrix in ((size, flag) for size in SIZES for flag in (False, True)):
        chosen, cells = [case for case in cases if case.in_matrix == in_matrix], []
        for model_of in (left_out.get, lambda material: error_model):
            below, above = np.array(
                [case.error(model_of(case.material), size).reach(0.95) for case in chosen]
            ).T
            gaps = np.array([case.gaps[size] for case in chosen])
            held = np.sum((-below <= gaps) & (gaps <= above))
            cells.append(f"±{50 * np.median(below + above):.1f} % | {held} of {gaps.size}")
        print(f"| {size} | {'matrix' if in_matrix else 'traced'} |", " | ".join(cells), "|")


def using(error_model):
    return patch.object(segmentation_error, "calibrated_error_model", lambda: error_model)


def headlines(cases, left_out, _):
    """What a user reads, with each material left out of the constants."""
    print("\n| image | D50 error | interval holds it | lead | its error | verdict | cause |")
    for in_matrix in (False, True):
        rows = []
        for case in (c for c in cases if c.in_matrix == in_matrix):
            with using(left_out[case.material]):
                result = conclude(count(case.result._count.section, case.result.settings))
                low, high = result.by_volume.interval()
                verdict, lead = result.headline_reliability, result.lead
                cause = "" if verdict == "good" else result._headline_doubts[0].code
            errors = {key: 100 * np.expm1(-gap) for key, gap in case.gaps.items()}
            held = low <= case.traced.by_volume.d50 <= high
            error = errors["by_volume" if lead == "d50" else "by_number"]
            good = verdict == "good"
            rows.append([abs(errors["by_volume"]), held, good, good * abs(error)])
            print(
                f"| {case.name} | {errors['by_volume']:+.0f} % | {held} | {lead} | {error:+.0f} % "
                f"| {verdict} | {cause} |"
            )
        d50, held, good, worst = np.transpose(rows)
        print(
            f"| {len(rows)} images | mean {d50.mean():.1f} % | {held.sum():.0f} | | "
            f"worst good {worst.max():.0f} % | {good.sum():.0f} good | |"
        )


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
        counted.settings,
        frames=frames,
        family=fit.family,
        grain_shape=fit.grain_shape,
        grain_axes=fit.grain_axes,
        n_points=10,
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
            with using(left_out[case.material]):
                orders = None, *(np.random.default_rng(seed) for seed in range(N_SHUFFLES))
                results = [reviewed(case, rng) for rng in orders]
                low, high = np.divide(
                    results[0].segmentation_interval, results[0].fit.mean_diameter
                )
            wanted, gap = case.traced.fit.mean_diameter, case.gaps["by_number"]
            ranked, *random = (100 * abs(r.fit.mean_diameter / wanted - 1) for r in results)
            rows.append([100 * abs(np.expm1(-gap)), ranked, np.mean(random), 50 * (high - low)])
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
    text = json.dumps(asdict(error_model) | {"weights": error_model.weights.tolist()})
    print(text)
    if write:
        Path(str(files("napari_grains.review") / "error_model.json")).write_text(text + "\n")
    else:
        error_model = segmentation_error.calibrated_error_model()
    for part in (intervals, headlines, answers):
        if not parts or part.__name__ in parts:
            part(cases, left_out, error_model)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help="intervals, headlines or answers; by default all")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ng.GrainsWarning)
    report(list(load(args.data)), args.parts, args.write)
