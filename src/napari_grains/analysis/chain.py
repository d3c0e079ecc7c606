"""The chain from an image to its result."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.analysis.count import Count, count
from napari_grains.analysis.opening import open_section
from napari_grains.analysis.records import doubts_record
from napari_grains.analysis.result import Result
from napari_grains.analysis.section import AnyPath, Mask, Section, Source
from napari_grains.analysis.segmenting import prepare_segmenter, segmented
from napari_grains.analysis.settings import Settings
from napari_grains.doubts import note
from napari_grains.errors import GrainsError
from napari_grains.estimation import compare_models
from napari_grains.measurement.frame import Frame
from napari_grains.measurement.pixel_kinds import either
from napari_grains.measurement.runs import Labels
from napari_grains.progress import Progress


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrameResult(Result):
    """The result of one counting frame."""

    frame: Frame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SectionResult(Result):
    """An analysed section. Its own figures are its first frame's; `frames` holds every frame's."""

    frames: tuple[FrameResult, ...]
    _count: Count

    @property
    def labels(self) -> Labels:
        """The grains' label image as it was measured, read-only. 0 is a pore, matrix or mask."""
        return self._count.kinds.labels

    @property
    def mask(self) -> Mask | None:
        """True where the image shows no specimen, whether found or given; None if nowhere."""
        return None if self._count.mask is None else self._count.mask.copy()

    @property
    def profiles(self) -> pd.DataFrame:
        """A row for each profile and frame, with its status and the reason."""
        return self._count.table()

    def to_dict(self) -> dict[str, Any]:
        frames = [{**frame.to_dict(), "frame": dict(vars(frame.frame))} for frame in self.frames]
        own = {"name": self.name, "mode": self._count.section.mode, **doubts_record(self.doubts)}
        return {**frames[0], **own, "frames": frames}


def count_of(result: SectionResult) -> Count:
    """Return the counted section behind a result, for what draws or saves it."""
    return result._count


def analyze(
    image: Source | None,
    settings: Settings | None = None,
    *,
    labels: ArrayLike | AnyPath | None = None,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> SectionResult:
    """Take a micrograph to its 3D grain size.

    Parameters
    ----------
    image
        A file or an array: a micrograph, a tracing or a label image. A list of them is taken as
        registered images of one field. May be None if `labels` is given.
    settings
        Defaults are used without it. Any of its fields can also be given as a keyword, as in
        `analyze("ice.tif", pixel_size="20 µm")`.
    labels
        Labels made or corrected elsewhere, used in place of segmenting.
    mask
        True where the image shows no specimen.
    progress
        Called with the fraction of the segmentation that is done.
    """
    settings = Settings.from_dict({**vars(settings or Settings()), **options})
    if image is None and labels is None:
        raise GrainsError("There is nothing to analyse; give an image or labels.")
    if labels is None or isinstance(labels, str | os.PathLike):
        source = labels if image is None else image
        assert source is not None
        section = open_section(source, settings, labels=labels)
    else:
        array = np.asarray(labels)
        section = Section() if image is None else open_section(image, settings, labels=array)
        section = replace(section, labels=array, corrected=True)
    if mask is not None:
        given = np.array(mask, dtype=bool)
        if given.shape != section.shape:
            raise GrainsError(
                f"The mask has shape {given.shape} but the image has {section.shape}; "
                "give one value for each pixel."
            )
        section = replace(section, mask=either(given, section.mask))
    if section.labels is None:
        section = segmented(section, prepare_segmenter(section, settings, progress), settings)
    return conclude(count(section, settings))


def conclude(counted: Count) -> SectionResult:
    """Fit each frame of a counted section."""
    settings, frames = counted.settings, []
    for selection, field in zip(counted.selections, counted.fields, strict=True):
        try:
            models = compare_models(selection.sample, summands=settings.summands)
        except GrainsError as error:
            if len(counted.selections) == 1:
                raise
            cause = str(error)
            raise type(error)(f"In {selection.frame.name}, {cause[0].lower()}{cause[1:]}") from None
        frames.append(
            FrameResult(
                name=selection.frame.name,
                unit=counted.unit,
                pixel_size=counted.pixel_size,
                settings=settings,
                models=models,
                frame=selection.frame,
                _fields=(field,),
                _notes=counted.notes,
            )
        )
    first, notes = frames[0], counted.notes
    if len(frames) > 1:
        text = f"The section has {len(frames)} frames; these figures are those of {first.name}."
        notes += (note("first-frame", text),)
    return SectionResult(
        name=counted.section.name,
        unit=first.unit,
        pixel_size=first.pixel_size,
        settings=settings,
        models=first.models,
        frames=tuple(frames),
        _count=counted,
        _fields=first._fields,
        _notes=notes,
    )
