"""The doubts of a result, with causes put before what follows from them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from napari_grains.analysis import wording
from napari_grains.analysis.estimates import Estimates
from napari_grains.doubts import Doubt, check, gravest_first, note, reliability_of, unusable
from napari_grains.estimation import doubts_of, model_doubts, quick_doubts
from napari_grains.measurement.between_fields import DIFFER
from napari_grains.measurement.field import Field
from napari_grains.measurement.packing import shape_for
from napari_grains.readers.units import size_doubts
from napari_grains.rounding import shown

# What a fit to wrong outlines shows. Beside a doubt that names the cause, these only distract.
_SYMPTOMS = {
    "poor-fit",
    "no-lower-bound",
    "widest-spread",
    "extrapolated",
    "family-matters",
    "shape-matters",
    "small-profiles-missing",
    "volume-disagrees",
    "volume-far-off",
    "outlier",
}
_FAR_OFF = 100  # times the volume


def settled(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Return doubts gravest first, without the symptoms of a cause that makes all unusable."""
    ordered = gravest_first(doubts)
    if reliability_of(ordered) != "unusable":
        return ordered
    return (ordered[0], *(doubt for doubt in ordered[1:] if doubt.code not in _SYMPTOMS))


def quick_causes(result: Estimates) -> tuple[Doubt, ...]:
    """Return the doubts that are quick to find, which are enough to tell an unusable result."""
    fit, unit = result.fit, result.unit
    typical = float(np.median(np.concatenate([sample.diameters for sample in fit.samples])))
    found = (
        *_outsize(result._fields, unit),
        *quick_doubts(fit, partial(wording.length, unit=unit)),
        *_volume(result),
    )
    earlier = (doubt for doubt in result._notes if doubt.severity != "note")
    return settled(
        (*size_doubts(typical, unit), *earlier, *_worded(result, found), *_outlines(result))
    )


def judge(result: Estimates) -> tuple[Doubt, ...]:
    """Return every doubt of a result."""
    found = (
        *_shape(result),
        *_fields_differ(result),
        *doubts_of(result.fit, partial(wording.length, unit=result.unit)),
        *model_doubts(result.fit, result.models),
        *_counting(result),
        *_supplied(result),
    )
    return settled((*quick_causes(result), *_worded(result, found), *result._notes))


def _worded(result: Estimates, doubts: Iterable[Doubt]) -> Iterator[Doubt]:
    for doubt in doubts:
        yield Doubt(doubt.code, doubt.severity, wording.said_of(result.settings.measure, doubt))


def _outsize(fields: Sequence[Field], unit: str) -> Iterator[Doubt]:
    largest = max(
        (field.largest for field in fields), key=lambda profile: profile.times * profile.share
    )
    found = (
        f"One outsize grain (number {largest.label}, {wording.length(largest.diameter, unit)} "
        f"across) is {largest.times:.1f} times as wide as the others"
    )
    # Real sections have giants of up to five times, which leave the mean by number as it is.
    if (largest.times > 5 and largest.share > 0.1) or (largest.times > 3.5 and largest.share > 0.3):
        yield unusable(
            "outsize-grain",
            f"{found}, so it is probably the mount, a hole, a matrix or many grains run together; "
            "mask it or split it or, if it is a grain, draw the frame clear of it.",
        )
    elif largest.times > 3.5 and largest.share > 0.08:
        yield check(
            "large-grain",
            f"{found}, and sways the values by area and by volume; check that it is one grain, "
            "and not a hole or several run together.",
        )


def _outlines(result: Estimates) -> Iterator[Doubt]:
    """Say when the segmentation alone leaves the mean open by much."""
    if result.segmentation_interval is None:
        return
    mean, (low, high) = result.fit.mean_diameter, result.segmentation_interval
    times = max(mean / low, high / mean)
    remedy = "review the doubtful places, or correct a part of the section and teach from it."
    if times > 2:
        yield unusable(
            "outlines-decide",
            f"So many outlines are doubtful that a tracing could differ from them by a factor of "
            f"{shown(times)} in the mean; {remedy}",
        )
    elif times > 1.25:
        yield check(
            "outlines-doubtful",
            f"Many outlines are doubtful, and a tracing could give a mean from "
            f"{wording.length(low, result.unit)} to {wording.length(high, result.unit)}; {remedy}",
        )


def _supplied(result: Estimates) -> Iterator[Doubt]:
    n = sum(field.corrections is None for field in result._fields)
    if n and all(doubt.code != "segmentation-error-unknown" for doubt in result._notes):
        where = "" if n == len(result._fields) else f" of {n} of the fields"
        yield note(
            "labels-as-given",
            f"The outlines{where} were taken as given, so the intervals hold no segmentation "
            "error for them.",
        )


def _shape(result: Estimates) -> Iterator[Doubt]:
    """Say when a shape was named that the grains do not have, if that matters."""
    fit, suiting = result.fit, shape_for(result._contact)
    other = result._fit_as(suiting)
    if other.aic < fit.aic - 2 or abs(other.mean_diameter / fit.mean_diameter - 1) > 0.05:
        lie = "are packed against each other" if suiting == "polyhedron" else "lie loose"
        yield check(
            "shape-matters",
            f"The grains {lie}, so {wording.SHAPE_LABELS[suiting]} suit them better than "
            f"{wording.SHAPE_LABELS[fit.grain_shape]} and give a mean diameter of "
            f"{wording.mean_of(other, result.unit, result.settings.level)}; to use them, "
            f"choose the grain shape {suiting}.",
        )


def _fields_differ(result: Estimates) -> Iterator[Doubt]:
    between = result.between_fields
    if between is None or between.p_value >= DIFFER:
        return
    lengths = [field.mean_intercept for field in between.fields]
    low, high = (wording.length(end, result.unit) for end in (min(lengths), max(lengths)))
    text = (
        f"The fields differ by more than sampling explains (mean intercepts from {low} to {high}), "
        "so the intervals were widened to match"
    )
    if between.p_value < DIFFER / 5:
        yield check("fields-differ", f"{text}; check their calibration, and measure more fields.")
    else:
        yield note("fields-may-differ", f"{text}.")


def _volume(result: Estimates) -> Iterator[Doubt]:
    volume = result.volume_check
    ratio = volume.point_sampled / volume.from_fit
    if volume.verdict == "disagrees" and not 1 / _FAR_OFF < ratio < _FAR_OFF:
        yield unusable(
            "volume-far-off",
            f"Point counting gives {shown(ratio)} times the fitted volume, probably because "
            "specks or a matrix were taken for grains, or because grains of very different sizes "
            "are mixed; correct the outlines, or raise the smallest grain.",
        )
    elif volume.verdict == "disagrees":
        yield check(
            "volume-disagrees",
            f"The volume check disagrees: point counting gives {ratio:.2g} times the fitted "
            "volume, so the family or grain shape does not suit the large grains, or some "
            "grains are wrongly merged or split; look at the largest ones.",
        )
    if volume.n_cut > 0.15 * volume.n_points:
        yield note(
            "intercepts-cut",
            f"{volume.n_cut} of the volume check's {volume.n_points} intercepts run off the "
            "image; they were completed from longer whole ones, so the point-sampled volume may "
            "be low.",
        )


def _counting(result: Estimates) -> Iterator[Doubt]:
    settings, n = result.settings, result.fit.n_profiles
    if settings.sampling == "inner" and result.bootstrap:
        interval = result.bootstrap.interval(level=settings.level)
        mean = result.bootstrap.corrected()
        corrected = wording.with_interval(mean, interval, result.unit, settings.level)
        yield note(
            "bias-corrected", f"Corrected by the bootstrap, the mean diameter is {corrected}."
        )
    cut = sum(field.sample.censored.size for field in result._fields)
    if cut and settings.sampling == "tiling":
        text = (
            f"The guard band is too narrow for {cut} of the counted grains: they run off the "
            "image or specimen, so only a lower bound of their size was used"
        )
        if cut > 0.2 * n:
            yield check("many-grains-cut", f"{text}; draw the frame further from the edge.")
        else:
            yield note("grains-cut", f"{text}.")
    if at_mask := sum(field.n_at_mask for field in result._fields):
        text = f"A masked area borders on {at_mask} of the counted grains, which count as whole"
        if at_mask > 0.2 * n:
            yield check(
                "many-grains-at-mask", f"{text}; if it hides part of them, move the frame clear."
            )
        else:
            yield note("grains-at-mask", f"{text}.")
    if result.compression.interval[0] > 1.05:
        text = f"The grains are taller than wide (compression {result.compression.factor:.2f})"
        # The headline does not depend on it, and the volume-equivalent diameter only by k^(1/3).
        if result.compression.interval[0] > 1.2:
            yield check("much-taller-than-wide", f"{text}; check which direction is vertical.")
        else:
            yield note("taller-than-wide", f"{text}.")
    if result.unit == "px":
        yield note(
            "no-calibration",
            "The image has no pixel size, so all lengths are in px; give one for real units.",
        )
