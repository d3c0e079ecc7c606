"""The one grain shape of a series, since a change of shape would put a step in its trend."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

from napari_grains.analysis.wording import SHAPE_LABELS
from napari_grains.batch.job import Outcome
from napari_grains.batch.specimens import Done
from napari_grains.choices import GrainShape
from napari_grains.doubts import Doubt, note
from napari_grains.measurement.packing import shape_for


def series_shape(done: Sequence[Done]) -> tuple[GrainShape, list[Doubt]]:
    """Return the shape that most sections name or, if none does, the one that suits most."""
    named = Counter(outcome.named_shape for _, outcome in done if outcome.named_shape != "auto")
    usable = [
        outcome for _, outcome in done if (outcome.record or {}).get("reliability") != "unusable"
    ]
    suited = Counter(
        found
        for outcome in usable or [outcome for _, outcome in done]
        if (found := _suited(outcome))
    )
    votes: Counter[Any] = named or suited
    shape: GrainShape = "sphere" if votes["sphere"] > votes["polyhedron"] else "polyhedron"
    others = suited.total() - suited[shape]
    if not others or any(job.request.settings.grain_shape != "auto" for job, _ in done):
        return shape, []
    why = (
        "because its saved sections name them; give --grain-shape auto to choose afresh"
        if named
        else f"because they suit {suited[shape]} of its {suited.total()} sections"
    )
    return shape, [note("series-shape", f"The whole series uses {SHAPE_LABELS[shape]}, {why}.")]


def has_shape(outcome: Outcome, shape: GrainShape) -> bool:
    assert outcome.procedure
    now = outcome.procedure.settings.grain_shape
    return (_suited(outcome) if now == "auto" else now) == shape


def _suited(outcome: Outcome) -> GrainShape | None:
    if outcome.record:
        return shape_for(cast(float, outcome.record["grain_contact"]))
    return (
        shape_for(outcome.contribution.fields[0].contacts.share) if outcome.contribution else None
    )
