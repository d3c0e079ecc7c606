"""How far the doubts of a fit, and those that came with its input, could move each size."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from napari_grains.analysis import wording
from napari_grains.analysis.verdict import PossibleBias, Verdict
from napari_grains.choices import Lead, Measure
from napari_grains.doubts import Doubt, check
from napari_grains.estimation import Fit, Sample, model_doubts, quick_doubts
from napari_grains.estimation.by_volume.distribution import mean_by_number
from napari_grains.estimation.fitted_model import interval_doubts, poor_fit
from napari_grains.estimation.model_choice import fit_model
from napari_grains.readers.units import size_doubts

# For the doubts of segmentation: how far ln of the mean and of D50 were off, at worst, in real
# pictures that raised them. Any other doubt of the input may move both without limit.
_OF_SEGMENTATION = {
    "wide-grooves": (0.15, 0.05),
    "tiny-grains": (0.25, 0.15),
    "unclear-boundaries": (0.3, 0.25),
}
_OF_BOTH = {"few-profiles", "outlier"}  # all other doubts of a fit come from its family or rule


def verdict_of(
    fit: Fit,
    models: Sequence[Fit],
    unit: str,
    lead: Lead,
    notes: Iterable[Doubt],
    further: Iterable[PossibleBias] = (),
    measure: Measure = "grains",
) -> Verdict:
    """`notes` came with the input, and `further` are a section's. Causes go before symptoms."""

    def worded(doubt: Doubt) -> Doubt:
        return Doubt(doubt.code, doubt.severity, wording.said_of(measure, doubt))

    typical = float(np.median(np.concatenate([sample.diameters for sample in fit.samples])))
    given = [*size_doubts(typical, unit or None), *notes]
    found = [*further, *_of_fit(fit, models, unit)]
    biases = (
        *(
            PossibleBias(d, *_OF_SEGMENTATION.get(d.code, ()))
            for d in given
            if d.severity != "note"
        ),
        *(PossibleBias(worded(bias.doubt), bias.mean, bias.d50) for bias in found),
        *(PossibleBias(doubt) for doubt in given if doubt.severity == "note"),
    )
    return Verdict(fit, lead, biases, partial(poor_fit, fit), family_shift(fit))


def family_shift(fit: Fit) -> float:
    """Return how far a wrong family could move ln mean.

    That is its gap to the unfolding among the grains that both see, and half of what it adds by
    extrapolating to smaller ones.
    """
    limit = max(sample.min_diameter for sample in fit.samples)
    edges = fit.by_volume._unfolded.binned.edges
    # Just over the limit, and among grains that hold no volume, the unfolding is mostly noise.
    floor = fit.by_volume._unfolded.curve.quantiles(np.r_[0.001])[0, 0]
    smallest = max(1.25 * limit, math.exp(max(edges[0], floor)))
    sizes = np.geomspace(smallest, max(2 * math.exp(edges[-1]), 2 * smallest), 400)
    shares = np.diff(fit.distribution.cdf(sizes)) + 1e-300
    fitted = float(np.average(np.sqrt(sizes[1:] * sizes[:-1]), weights=shares))
    gap = math.log(fitted / mean_by_number(fit.by_volume, smallest))
    return abs(gap) + abs(math.log(fitted / fit.mean_diameter)) / 2


def _of_fit(fit: Fit, models: Sequence[Fit], unit: str) -> Iterator[PossibleBias]:
    if len(fit.by_volume.modes) > 1:
        text = (
            "The sizes form two populations, which no family describes; quote the sizes by volume."
        )
        yield PossibleBias(check("two-populations", text), d50=None)
    doubts = quick_doubts(fit, partial(wording.length, unit=unit))
    for doubt in (*doubts, *interval_doubts(fit), *model_doubts(fit, models)):
        if doubt.code in _OF_BOTH:
            yield PossibleBias(doubt)
        elif doubt.code == "small-profiles-missing":
            yield PossibleBias(doubt, _shift_by_limit(fit), None)
        else:
            yield PossibleBias(doubt, d50=None)
    for doubt in fit.by_volume.doubts:
        if doubt.code not in _OF_BOTH:
            yield PossibleBias(doubt, mean=None)


def _shift_by_limit(fit: Fit) -> float:
    """Return how far ln mean moves if the detection limit is raised to the smallest profile."""
    limit = min(sample.diameters.min(initial=math.inf) for sample in fit.samples)
    raised = tuple(
        Sample(
            sample.diameters,
            sampling=sample.sampling,
            censored=sample.censored,
            frame_size=sample.frame_size,
            guard=sample.guard,
            min_diameter=max(limit, sample.min_diameter),
        )
        for sample in fit.samples
    )
    again = fit_model(raised, fit.family, fit._likelihood.shape)
    return abs(math.log(again.mean_diameter / fit.mean_diameter))
