"""The one grain shape and lead of a series, since a change of either would put a step in it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_grains.analysis.wording import shape_label
from napari_grains.batch.job import Outcome
from napari_grains.batch.specimens import Done
from napari_grains.choices import BODY_KINDS, GRAIN_SHAPES, Size
from napari_grains.doubts import Doubt, note
from napari_grains.measurement.grain_shape import NamedShape, ShapeEvidence

_D50_SHARE = 0.25  # if more of the results than this need D50, all lead with it


def series_shape(done: Sequence[Done]) -> tuple[NamedShape, list[Doubt]]:
    """Return the shape that most sections name or, if none does, the one that suits most."""
    outcomes = [outcome for _, outcome in done if outcome.procedure]
    named = [shape_of(o) for o in outcomes if o.named_shape != "auto"]
    usable = [o for o in outcomes if (o.record or {}).get("headline_reliability") != "unusable"]
    suited = [_suited(outcome) for outcome in usable or outcomes]
    asked = [job.request.settings for job, _ in done]
    if not named and any(settings.grain_axes for settings in asked):
        named = [shape_of(outcome) for outcome in outcomes]
    shape = _commonest(named or suited)
    n_suited = sum(name == shape[0] for name, _ in suited)
    if n_suited == len(suited) or any(s.grain_shape != "auto" or s.grain_axes for s in asked):
        return shape, []
    why = (
        "because its saved sections name them; choose the grain shape auto to decide again"
        if named
        else f"because they suit {n_suited} of its {len(suited)} sections"
    )
    return shape, [note("series-shape", f"The whole series uses {shape_label(*shape)}, {why}.")]


def series_lead(suited: Sequence[Size]) -> tuple[Size, list[Doubt]]:
    """Return the lead for results that would each lead with these sizes."""
    n = suited.count("d50")
    if n <= _D50_SHARE * len(suited):
        return "mean", []
    text = (
        f"The whole series leads with D50, because the mean by number is poorly determined in {n} "
        f"of its {len(suited)} results."
    )
    return "d50", [note("series-lead", text)] if n < len(suited) else []


def shape_of(outcome: Outcome) -> NamedShape:
    """Return the shape that a section was fitted with, or would be if it had enough grains."""
    if outcome.record:
        return _named(outcome.record)
    assert outcome.procedure
    assert outcome.contribution
    settings = outcome.procedure.settings
    if settings.grain_shape != "auto":
        return settings.grain_shape, settings.grain_axes
    return ShapeEvidence.of(outcome.contribution.fields).chosen("auto", settings.grain_axes)


def _suited(outcome: Outcome) -> NamedShape:
    if outcome.record:
        return _named(outcome.record["suited_shape"])
    assert outcome.contribution
    return ShapeEvidence.of(outcome.contribution.fields).suited


def _named(record: dict[str, Any]) -> NamedShape:
    return record["grain_shape"], record["grain_axes"] and tuple(record["grain_axes"])


def _commonest(shapes: Sequence[NamedShape]) -> NamedShape:
    """Packed or loose is decided first, so that several loose shapes do not split their vote."""
    votes = Counter(name for name, _ in shapes)
    if 2 * votes["polyhedron"] >= votes.total():
        return "polyhedron", None
    loose = [name for name in GRAIN_SHAPES if name != "polyhedron"]
    bodies = 2 * sum(votes[name] for name in BODY_KINDS) > sum(votes[name] for name in loose)
    name = max(BODY_KINDS, key=votes.__getitem__) if bodies else "sphere"
    known = [axes for kind, axes in shapes if kind == name and axes]
    if not known:
        return name, None
    short, intermediate, long = np.median(known, axis=0).round(2).tolist()
    return name, (short, intermediate, long)
