"""The doubts that a section or a pool has beyond those of its fit, and what each could do."""

import math
from collections.abc import Iterator

import numpy as np

from napari_grains.analysis import wording
from napari_grains.analysis.estimates import Estimates
from napari_grains.analysis.fit_biases import family_shift
from napari_grains.analysis.verdict import PossibleBias
from napari_grains.choices import Size
from napari_grains.doubts import VERDICT_LEVEL, Doubt, check, note, unusable
from napari_grains.estimation.model.grain_shapes import shape_table
from napari_grains.estimation.model_choice import fit_model
from napari_grains.measurement.between_fields import DIFFER

# The largest profile's width against the others', and its share of the area. Real sections have
# giants of up to five times, which leave the mean by number as it is.
_OUTSIZE = (5, 0.1), (3.5, 0.3)
_LARGE = 3.5, 0.08
_FAR_OFF = 100  # times the volume
_DOUBTFUL, _OPEN = 1.25, 2.0  # factors by which a tracing could differ
_FIELDS_APART = 1.5  # ratio of mean intercepts; a wrong objective gives 2 or more
_MANY = 0.2  # share of the counted grains
_LATHS = 0.7  # median elongation of packed profiles; equant grains have 0.1 to 0.65
_CONCAVE = 0.2  # median angularity; a triangle has 0.19, and no convex outline more
_ALIGNED = {True: 0.35, False: 0.5}  # fabric ratios, of packed and of loose grains
_OTHER_SHAPE = 0.03  # in ln size: a shape that changes less is not mentioned


def section_biases(result: Estimates) -> Iterator[PossibleBias]:
    """Causes come before what follows from them."""
    for find in (_outsize, _outlines, _unsuited, _shape, _fields_differ, _volume, _counting):
        yield from find(result)
    yield from map(PossibleBias, _assumed(result))


def bias_corrected(result: Estimates) -> list[Doubt]:
    """Give the inner rule's corrected mean, which is slow to find."""
    if result.settings.sampling != "inner" or not result.bootstrap:
        return []
    level, bootstrap = result.settings.level, result.bootstrap
    mean = wording.with_interval(
        bootstrap.corrected(), bootstrap.interval(level=level), result.unit, level
    )
    return [note("bias-corrected", f"Corrected by the bootstrap, the mean diameter is {mean}.")]


def _outsize(result: Estimates) -> Iterator[PossibleBias]:
    largest = max((f.largest for f in result._fields), key=lambda one: one.times * one.share)
    found = (
        f"One outsize grain (number {largest.label}, "
        f"{wording.length(largest.diameter, result.unit)} across) is {largest.times:.1f} times as "
        "wide as the others"
    )
    if any(largest.times > times and largest.share > share for times, share in _OUTSIZE):
        text = (
            f"{found}, so it is probably the mount, a hole, a matrix or many grains run together; "
            "mask it or split it or, if it is a grain, draw the frame clear of it."
        )
        yield PossibleBias(unusable("outsize-grain", text))
    elif largest.times > _LARGE[0] and largest.share > _LARGE[1]:
        text = f"{found}; check that it is one grain, and not a hole or several run together."
        curve = result.fit.by_volume._unfolded.curve
        without, with_it = curve.quantiles(np.array([0.5 - largest.share / 2, 0.5]))[0]
        yield PossibleBias(check("large-grain", text), 0.0, with_it - without)


def _outlines(result: Estimates) -> Iterator[PossibleBias]:
    """Say when the segmentation alone leaves a size open by much. The interval holds that error."""
    names: dict[Size, str] = {"mean": "mean diameter", "d50": "D50"}
    for size, error in result._outline_errors.items():
        times = math.exp(min(max(error.reach(VERDICT_LEVEL)), 9)) if error else 1.0
        only: dict[str, float | None] = {other: None for other in names if other != size}
        start = f"Many outlines are doubtful, so a tracing could change the {names[size]} by"
        remedy = "review the doubtful places, or correct a part of the section and teach from it."
        if times > _OPEN:
            text = f"{start} a factor of two or more; {remedy}"
            yield PossibleBias(unusable("outlines-decide", text), **only)
        elif times > _DOUBTFUL:
            text = f"{start} up to {100 * (times - 1):.0f} %; {remedy}"
            yield PossibleBias(check("outlines-doubtful", text), **only)


def _unsuited(result: Estimates) -> Iterator[PossibleBias]:
    """Say when none of the shapes describes the grains."""
    shape, fabric = result._shape, result._mean_ellipse.fabric(VERDICT_LEVEL)
    remedy = "quote the values of the section itself, such as the mean intercepts."
    if fabric.ratio_interval[1] < _ALIGNED[shape.packed]:
        text = (
            f"The profiles are aligned and {1 / fabric.ratio:.1f} times as long as wide, and one "
            f"section cannot tell needles from plates; {remedy}"
        )
        yield PossibleBias(check("aligned-grains", text))
    elif shape.packed and shape.median_elongation > _LATHS and not result.fit.grain_axes:
        text = (
            "The grains are packed laths or plates, which polyhedra do not describe; choose the "
            "grain shape block."
        )
        yield PossibleBias(check("packed-laths", text))
    elif shape.median_angularity > _CONCAVE:
        text = f"The outlines are far from convex, which no grain shape describes; {remedy}"
        yield PossibleBias(check("concave-grains", text))


def _shape(result: Estimates) -> Iterator[PossibleBias]:
    """Say when a shape was named that the grains do not have."""
    fit, settings = result.fit, result.settings
    if (settings.grain_shape, settings.grain_axes) == ("auto", None):
        return
    name, axes = result._shape.suited
    laths = result._shape.median_elongation > _LATHS and fit.grain_axes and not axes
    if laths or (name, axes) == (fit.grain_shape, fit.grain_axes):
        return
    table = shape_table(name, settings.summands, axes)
    other = fit_model(fit.samples, fit.family, table) if axes else result._fit_as(name)
    shifts = [
        abs(math.log(other.mean_diameter / fit.mean_diameter)),
        abs(math.log(table.uniform.typical / fit._likelihood.shape.uniform.typical)),
    ]
    text = (
        f"The outlines suit {wording.shape_label(name, axes)} better than "
        f"{wording.shape_label(fit.grain_shape, fit.grain_axes)}, which would give a mean diameter "
        f"of {wording.length(other.mean_diameter, result.unit)}; to use them, choose the grain "
        f"shape {name}."
    )
    yield PossibleBias(
        check("shape-matters", text), *(s if s > _OTHER_SHAPE else None for s in shifts)
    )


def _fields_differ(result: Estimates) -> Iterator[PossibleBias]:
    between = result.between_fields
    if between is None or between.p_value >= DIFFER:
        return
    lengths = [field.mean_intercept for field in between.fields]
    low, high = (wording.length(end, result.unit) for end in (min(lengths), max(lengths)))
    text = (
        f"The fields differ by more than sampling explains (mean intercepts from {low} to {high}), "
        "and the intervals allow for this"
    )
    if between.p_value < DIFFER / 5 and max(lengths) > _FIELDS_APART * min(lengths):
        yield PossibleBias(check("fields-differ", f"{text}; check their calibration."))
    else:
        yield PossibleBias(note("fields-may-differ", f"{text}."))


def _volume(result: Estimates) -> Iterator[PossibleBias]:
    """The volume check tests the family, which D50 does not use."""
    volume = result.volume_check
    ratio = volume.point_sampled / volume.from_fit
    if volume.verdict == "disagrees" and not 1 / _FAR_OFF < ratio < _FAR_OFF:
        text = (
            f"Point counting and the fit differ by over {_FAR_OFF} times in volume, probably "
            "because grains of very different sizes are mixed; quote D50, or raise the smallest "
            "grain."
        )
        yield PossibleBias(unusable("volume-far-off", text), d50=None)
    elif volume.verdict == "disagrees":
        text = (
            f"Point counting gives {ratio:.2g} times the fitted volume, so the family does not "
            "suit the large grains, or some are wrongly merged or split; look at the largest ones."
        )
        yield PossibleBias(check("volume-disagrees", text), family_shift(result.fit), None)


def _counting(result: Estimates) -> Iterator[PossibleBias]:
    n = result.fit.n_profiles
    cut = sum(field.sample.censored.size for field in result._fields)
    if cut and result.settings.sampling == "tiling":
        text = (
            f"The guard band is too narrow for {cut} of the counted grains: they run off the "
            "image or specimen, so only a lower bound of their size was used"
        )
        if cut > _MANY * n:
            doubt = check("many-grains-cut", f"{text}; draw the frame further from the edge.")
            yield PossibleBias(doubt, cut / n / 2, cut / n)
        else:
            yield PossibleBias(note("grains-cut", f"{text}."))
    if at_mask := sum(field.n_at_mask for field in result._fields):
        text = f"A masked area borders on {at_mask} of the counted grains, which count as whole"
        if at_mask > _MANY * n:
            doubt = check("many-grains-at-mask", f"{text}; if it hides them, move the frame clear.")
            yield PossibleBias(doubt, at_mask / n / 2, at_mask / n / 2)  # each may be half hidden
        else:
            yield PossibleBias(note("grains-at-mask", f"{text}."))
    k = result.compression
    least = k.factor - 2 * k.standard_error
    if least > 1.05 and not result._flattening.tilt:
        text = f"The grains are taller than wide (compression {k.factor:.2f})"
        if least > 1.2:  # discs on their side would be k^(1/3) larger than upright rods
            doubt = check("much-taller-than-wide", f"{text}; check which direction is vertical.")
            yield PossibleBias(doubt, 0.0, math.log(k.factor) / 3)
        else:
            yield PossibleBias(note("taller-than-wide", f"{text}."))


def _assumed(result: Estimates) -> Iterator[Doubt]:
    volume, fabric = result.volume_check, result.fabric
    if result._flattening.tilt:
        yield note(
            "tilted-fabric",
            f"The grains are elongated at {fabric.angle:.0f}° to the image's rows (axis ratio "
            f"{fabric.ratio:.2f}). Volume-equivalent sizes assume that the third axis, across the "
            "section, is as long as the long one.",
        )
    if result.fit.grain_axes:
        yield note(
            "long-axis",
            "A section shows the grains' long axis poorly, so lengths along it are less certain "
            "than the diameters.",
        )
    if volume.n_cut > 0.15 * volume.n_points:
        yield note(
            "intercepts-cut",
            f"{volume.n_cut} of the volume check's {volume.n_points} intercepts run off the "
            "image and were completed from longer whole ones, so the point-sampled volume may be "
            "low.",
        )
    if result.unit == "px":
        yield note(
            "no-calibration",
            "The image has no pixel size, so all lengths are in px; give one for real units.",
        )
    n = sum(field.corrections is None for field in result._fields)
    if n and all(doubt.code != "segmentation-error-unknown" for doubt in result._notes):
        where = "" if n == len(result._fields) else f" of {n} of the fields"
        yield note(
            "labels-as-given",
            f"The outlines{where} were taken as given, so the intervals hold no segmentation "
            "error for them.",
        )
