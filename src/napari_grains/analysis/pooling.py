"""Several fields of one specimen, fitted together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.count import Count
from napari_grains.analysis.estimates import fitted
from napari_grains.analysis.phase_fields import PhaseField, phase_fields
from napari_grains.analysis.result import Result
from napari_grains.analysis.settings import Settings
from napari_grains.doubts import Doubt, check
from napari_grains.errors import GrainsError
from napari_grains.measurement.field import Field
from napari_grains.readers import PixelSize, convert

_SHARED = 0.02  # of the profiles; if fewer are counted twice, no interval changes


@dataclass(frozen=True)
class Contribution:
    """What a section brings to a pool: no pixels, and no need of enough grains for a fit."""

    unit: str
    pixel_size: PixelSize | None
    settings: Settings
    fields: tuple[Field, ...]
    notes: tuple[Doubt, ...]
    phases: tuple[PhaseField, ...]

    @classmethod
    def of(cls, source: Result | Count) -> "Contribution":
        if isinstance(source, SectionResult):
            source = source._count
        common = source.unit, source.pixel_size, source.settings
        if isinstance(source, Count):
            return cls(*common, source.fields, source.notes, phase_fields(source))
        return cls(*common, source._fields, source._notes, source._phase_fields())


def pool(results: Iterable[Result], *, name: str = "pooled") -> Result:
    """Fit the frames of several results together, as fields of one specimen.

    Every frame of a section is taken, so they should not overlap. Each field keeps its own frame
    and detection limit. The intervals always allow for differences between the fields.
    Segmentation error is taken as shared, so it does not shrink.

    Parameters
    ----------
    results : iterable of Result
        All with a pixel size or all without, sampled by one rule, and all of grains or all of
        pores.
    name : str
        The name of the pool.

    Returns
    -------
    Result
        In the unit of the first result, and with its settings for the fit.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((200, 240), mean_diameter=20, spread=0.2, rng=0).labels
    >>> halves = [ng.analyze(None, labels=half) for half in (labels[:100], labels[100:])]
    >>> pooled = ng.pool(halves, name="bag 12")
    >>> pooled.fit.n_profiles == sum(half.fit.n_profiles for half in halves)
    True
    """
    return pool_contributions([Contribution.of(result) for result in results], name)


def pool_contributions(
    parts: Sequence[Contribution], name: str, doubts: Iterable[Doubt] = ()
) -> Result:
    """`doubts` are the caller's own about the pool."""
    if not parts:
        raise GrainsError("There is nothing to pool; give at least one result.")
    if len({part.unit == "px" for part in parts}) > 1:
        raise GrainsError("Only some of the fields to pool have a pixel size; give each one.")
    if len({part.settings.sampling for part in parts}) > 1:
        raise GrainsError("The fields to pool were sampled by different rules; use one for all.")
    if len({part.settings.measure for part in parts}) > 1:
        raise GrainsError(
            "Some of the fields to pool are of grains and some of pores; pool each apart."
        )
    first = parts[0]
    factors = [(part, convert(1.0, part.unit, first.unit)) for part in parts]
    fields = tuple(field.scaled(factor) for part, factor in factors for field in part.fields)
    phases = [phase.scaled(factor) for part, factor in factors for phase in part.phases]
    if phases:  # a phase that a field lacks has none of its area
        for part, factor in factors:
            lacking = {phase.name for phase in phases} - {phase.name for phase in part.phases}
            covers = [f.line_counts.scaled(factor) for f in part.fields] if part.phases else []
            empty = [
                replace(cover, grain_area=0.0, blocks=cover.blocks * [1, 0]) for cover in covers
            ]
            phases += [PhaseField(name, None, cover) for name in sorted(lacking) for cover in empty]
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    same_pixel = all(part.pixel_size == first.pixel_size for part in parts)
    return Result(
        name=name,
        unit=first.unit,
        pixel_size=first.pixel_size if same_pixel else None,
        _notes=(*notes, *_shared_profiles(fields), *doubts),
        _phase_fields=partial(tuple, phases),
        **fitted(fields, first.settings),
    )


def _shared_profiles(fields: Sequence[Field]) -> Iterator[Doubt]:
    keys = np.concatenate([field.keys for field in fields])
    shared = keys.size - np.unique(keys).size
    whole = [field.keys.tobytes() for field in fields if field.keys.size]
    result = "so its intervals are too narrow"
    if len(set(whole)) < len(whole):
        yield check(
            "image-repeated",
            f"The same field is in the pool more than once, {result}; leave out the copy.",
        )
    elif shared > _SHARED * keys.size:
        text = f"The frames share {shared} of their profiles, which the pool counts more than once"
        yield check("frames-overlap", f"{text}, {result}; move the frames apart.")
