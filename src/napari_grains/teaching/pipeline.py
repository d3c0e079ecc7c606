"""Teaching from start to end: read the labels, fit, test on a held-back part, and decide."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_grains.arrays import Floats32
from napari_grains.doubts import Doubt, check, gravest_first, note
from napari_grains.errors import GrainsError
from napari_grains.progress import Progress
from napari_grains.segmentation.boundaries.micrograph import planned_maps
from napari_grains.segmentation.network import unet
from napari_grains.segmentation.network.magnification import Plan
from napari_grains.segmentation.taught.model import Score, Taught, sealed
from napari_grains.segmentation.taught.network import TaughtNetwork, affordable, plan_at
from napari_grains.segmentation.threads import tile_threads
from napari_grains.segmentation.watershed import Box, spread, stage
from napari_grains.teaching.adjusting import adjusted
from napari_grains.teaching.cutting import best_cut
from napari_grains.teaching.gradients import Weights
from napari_grains.teaching.labelled_image import FOLDS, LabelledImage, are_loose
from napari_grains.teaching.patches import Patches, WorkingImage
from napari_grains.teaching.scoring import Agreement, Matching
from napari_grains.teaching.sources import examples_of, labelled_image_of
from napari_grains.teaching.training import Schedule, best_kind, rate_for, refitted, steps_for

_PACKED_KINDS = {"lines": (0, 1), "color": (2,), "particles": (0, 1, 2)}
"""Which of `unet.KINDS` packed grains may be, by the mode of their untaught reading."""
_COARSER = 0.75
_ENOUGH_TO_REFIT = 100
"""With fewer corrections in automatic labels, refitting the network learns the other mistakes."""
_FEWEST_GRAINS = 15
_SURE_TEST = 40
"""A test on fewer grains than this says little."""
_MOST_WORKING, _MOST_PIXELS = 4_000_000, 24_000_000
"""Of one section, no more is looked at than this many working pixels, and pixels."""


def teach(
    sections: Any, *, regions: Sequence[Any] | None = None, progress: Progress | None = None
) -> Taught:
    """Learn from corrected sections what counts as a boundary, a pore and the smallest grain.

    From a few corrections it learns how to cut the shipped network's maps, and which grains are
    false. From a tracing, or many corrections, it refits the network. Either is tested on parts
    that were held back; if it gains nothing there, the result segments as if untaught. The same
    sections give the same result. See docs/teaching.md.

    Parameters
    ----------
    sections : list
        Each is a pair (image, labels) of arrays or files as `analyze` takes them, a result of
        `analyze`, or the folder of a saved section. 0 in the labels is pore or matrix.
    regions : list, optional
        For each section the part that was corrected: an (H, W) mask, a `Frame`, a list of frames,
        or None. Nothing is learnt outside it; give `labels > 0` if only some grains are labelled.
        All in it counts as right. With None, automatic labels count where they were corrected.
    progress : callable, optional
        Called with the fraction done; an exception raised in it cancels the work.

    Returns
    -------
    Taught
        For the `taught` option of `segment`, `analyze` and `analyze_batch`. Its `summary` says
        what was gained, and `save` writes its file.

    Raises
    ------
    GrainsError
        If a section has no micrograph, or the labels hold fewer than 15 whole grains in all.

    Examples
    --------
    Someone for whom only the large particles are grains:

    >>> import numpy as np
    >>> import napari_grains as ng
    >>> from skimage.measure import label
    >>> y, x = np.indices((104, 104)) % 26 - 13
    >>> large, small = np.hypot(y, x) < 10, np.hypot(abs(y) - 13, abs(x) - 13) < 5
    >>> image = np.random.default_rng(0).normal(large + 0.8 * small, 0.1)
    >>> taught = ng.teach([(image, label(large))])
    >>> taught.improved, int(ng.segment(image, taught=taught).max())
    (True, 16)
    """
    report = progress or (lambda fraction: None)
    report(0.0)
    with tile_threads():
        labelled_images, doubts = _labelled_images(sections, regions, stage(report, 0, 0.12))
        edits = [image.corrections for image in labelled_images if image.corrections]
        counts = [each.count for each in edits] if len(edits) == len(labelled_images) else []
        taught = None
        if not 0 < sum(counts) < _ENOUGH_TO_REFIT:
            taught = _course(labelled_images, [*doubts], stage(report, 0.12, 0.95))
        if taught is None or (any(counts) and not taught.improved):
            start = 0.12 if taught is None else 0.95
            taught = _from_corrections(labelled_images, doubts, stage(report, start, 1))
    report(1.0)
    return taught


def _from_corrections(
    sections: Sequence[LabelledImage], doubts: list[Doubt], progress: Progress
) -> Taught:
    found = adjusted(sections, progress)
    tested = Taught(
        improved=found.adjustment is not None,
        before=Score(round(found.right_before / found.n_corrections, 4), 0.0),
        after=Score(round(found.right_after / found.n_corrections, 4), 0.0),
        n_sections=len(sections),
        n_grains=found.n_others,
        n_corrections=found.n_corrections,
        n_changed=found.n_changed,
        doubts=gravest_first(doubt for doubt in doubts if doubt.code != "partly-checked"),
        base_sha256=_base_sha256(),
    )
    return sealed(tested, found.adjustment)


def _labelled_images(
    sections: Any, regions: Sequence[Any] | None, progress: Progress
) -> tuple[list[LabelledImage], list[Doubt]]:
    examples, labelled_images, doubts = examples_of(sections, regions), [], []
    touched = [example for example in examples if not example.is_untouched]
    if not touched:
        text = "No section has been corrected; correct the outlines of one, and teach again."
        doubts.append(check("nothing-corrected", text))
    elif len(touched) < len(examples):
        text = f"Sections that nobody has corrected ({len(examples) - len(touched)}) were left out."
        doubts.append(note("uncorrected-left-out", text))
    examples = touched or examples[:1]
    for number, example in enumerate(examples):
        share = stage(progress, number / len(examples), (number + 1) / len(examples))
        labelled, notes = labelled_image_of(example, share)
        labelled_images.append(labelled)
        doubts += notes
    _require_grains(labelled_images)
    return labelled_images, doubts


def _require_grains(labelled_images: Sequence[LabelledImage]) -> None:
    count = sum(int(labelled.whole.sum()) for labelled in labelled_images)
    if count < _FEWEST_GRAINS:
        raise GrainsError(
            f"The corrected part holds {count} whole grain{'s' * (count != 1)}, too few to learn "
            f"from and to test on; correct a part with {_FEWEST_GRAINS} at least, and better 100."
        )


def _course(sections: Sequence[LabelledImage], doubts: list[Doubt], progress: Progress) -> Taught:
    zoom, coarser = _scales(sections)
    most = int(min(_MOST_WORKING / zoom**2, _MOST_PIXELS))
    labelled_images = [piece for section in sections for piece in section.pieces(most)]
    _require_grains(labelled_images)
    has_pores = any(labelled.has_pores for labelled in labelled_images)
    before = sum((_untaught(labelled, has_pores) for labelled in labelled_images), Agreement())
    after, taught = before, None

    if not all(
        np.array_equal(image.labels, image.untaught * image.known) for image in labelled_images
    ):
        working_images = [
            WorkingImage.of(labelled, zoom, partial(progress, 0.02)) for labelled in labelled_images
        ]
        loose = are_loose(labelled_images)
        schedule = Schedule(steps_for(working_images), rate_for(before, loose=loose))
        kind = (
            3
            if loose
            else best_kind(Patches(working_images), _PACKED_KINDS[labelled_images[0].mode])
        )
        hint = np.eye(4, dtype=np.float32)[kind]
        weights, maps = _cross_validated(
            working_images, hint, plan_at(zoom, coarser), schedule, stage(progress, 0.03, 0.6)
        )
        cut, after = best_cut(labelled_images, maps, zoom, stage(progress, 0.6, 0.76), loose=loose)
        if after.beats(before):
            weights = refitted(
                weights,
                hint,
                Patches(working_images),
                schedule._replace(steps=schedule.steps * 4 // 3),
                FOLDS,
                stage(progress, 0.76, 1),
            )
            taught = TaughtNetwork(
                cut.built_into(weights),
                kind,
                zoom,
                coarser,
                math.exp(np.mean([math.log(section.diameter) for section in sections])),
                cut.min_diameter,
                tuple(sorted({len(section.field.planes) for section in sections})),
            )

    tested = Taught(
        improved=taught is not None,
        before=before.score(),
        after=after.score(),
        n_sections=len(sections),
        n_grains=before.true,
        doubts=(),
        base_sha256=_base_sha256(),
    )
    doubts += _doubts(tested, labelled_images, has_pores)
    return sealed(replace(tested, doubts=gravest_first(doubts)), taught)


def _cross_validated(
    working_images: Sequence[WorkingImage],
    hint: Floats32,
    plan: Plan,
    schedule: Schedule,
    progress: Progress,
) -> tuple[Weights, list[Floats32]]:
    """Refit without each band in turn, and let that network read the band.

    Return the mean of the networks, and each exercise's (2, h, w) maps, all of them held back.
    """
    maps = [
        np.zeros((2, *working_image.appeal.shape), np.float32) for working_image in working_images
    ]
    networks = []
    for fold in range(FOLDS):
        report = stage(progress, fold / FOLDS, (fold + 1) / FOLDS)
        patches = Patches(
            [working_image.without(working_image.bands[fold]) for working_image in working_images]
        )
        weights = refitted(
            unet.trained_weights(), hint, patches, schedule, fold, stage(report, 0, 0.9)
        )
        networks.append(weights)
        for working_image, out in zip(working_images, maps, strict=True):
            band = working_image.bands[fold]
            out[:, band[0], band[1]] = _read(
                working_image, band, hint, plan, weights, stage(report, 0.95, 0.95)
            )
    return {name: np.mean([refit[name] for refit in networks], axis=0) for name in weights}, maps


def _read(
    working_image: WorkingImage,
    band: Box,
    hint: Floats32,
    plan: Plan,
    weights: Weights,
    progress: Progress,
) -> Floats32:
    rows, columns = band
    top, left = max(rows.start - 32, 0), max(columns.start - 32, 0)
    wide = working_image.picture[top : rows.stop + 32, left : columns.stop + 32]
    maps = np.stack(planned_maps(wide, hint, plan, progress, weights, working_image.appeal.size))
    return maps[:, rows.start - top : rows.stop - top, columns.start - left : columns.stop - left]


def _scales(labelled_images: Sequence[LabelledImage]) -> tuple[float, float]:
    """Return the survey's working scale, changed as far as the labelled sizes call for.

    Also return the share of it for a second reading, or 0 if small grains would be lost in that.
    """
    diameters = np.concatenate([labelled.diameters for labelled in labelled_images])
    small, typical = np.percentile(diameters, [15, 50])
    zoom = math.exp(np.mean([math.log(labelled.zoom) for labelled in labelled_images]))
    zoom = max(min(zoom, 38 / typical), 20 / typical, 9 / small)
    zoom = float(affordable(zoom, max(labelled.labels.size for labelled in labelled_images)))
    return zoom, _COARSER if _COARSER * zoom * small >= 9 else 0.0


def _untaught(labelled: LabelledImage, has_pores: bool) -> Agreement:
    labels = labelled.untaught
    if not has_pores and not labels[labelled.known].all():
        # Sharing pores among their neighbours needs no teaching, so it is no gain.
        labels = spread(labels, round(labelled.diameter), lambda fraction: None)
    areas = np.bincount(labels.ravel())[1:]
    limit = math.sqrt(4 / math.pi * areas[areas > 0].min()) if areas.any() else 0.0
    return sum(Matching(labelled, labels).agreements(None, limit), Agreement())


def _doubts(
    tested: Taught, labelled_images: Sequence[LabelledImage], has_pores: bool
) -> list[Doubt]:
    doubts = []
    if tested.n_grains < _SURE_TEST:
        text = (
            f"Only {tested.n_grains} whole grains were given, so the test says little; "
            "correct a larger part, and look at the outlines of the next section."
        )
        doubts.append(check("few-taught-grains", text))
    if max(tested.before.f1, tested.after.f1) < 0.5:
        text = (
            "Taught or not, under half of the held-back grains were found; check that the labels "
            "belong to this image, and name the corrected region if only a part is labelled."
        )
        doubts.append(check("poorly-taught", text))
    found = np.mean(np.concatenate([image.untaught[image.seen] == 0 for image in labelled_images]))
    if tested.improved and not has_pores and found > 0.01:
        text = (
            f"The labels have no pores where {100 * found:.0f} % of the area was taken for pores "
            "before, so such places will now be given to the grains around them."
        )
        doubts.append(note("no-pores-taught", text))
    empty = np.mean(np.concatenate([image.labels[image.seen] == 0 for image in labelled_images]))
    if tested.improved and empty - found > 0.15:
        text = (
            f"The labels leave {100 * empty:.0f} % of the area empty, where {100 * found:.0f} % "
            "was taken for pores before. All of it was learnt as pore or matrix; if it holds "
            "grains that you did not outline, teach again with the outlined ones as the region."
        )
        doubts.append(note("matrix-taught", text))
    return doubts


def _base_sha256() -> str:
    weights = unet.trained_weights()
    return hashlib.sha256(b"".join(weights[name].tobytes() for name in sorted(weights))).hexdigest()
