"""The chain from an image to its result."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.analysis.count import Count, count
from napari_grains.analysis.estimates import fitted
from napari_grains.analysis.opening import open_section
from napari_grains.analysis.phase_fields import phase_fields
from napari_grains.analysis.records import with_doubts
from napari_grains.analysis.result import Phase, Result
from napari_grains.analysis.section import AnyPath, Section, Source
from napari_grains.analysis.segmenting import prepare_segmenter, segmented
from napari_grains.analysis.settings import Settings
from napari_grains.arrays import Labels, Mask
from napari_grains.doubts import note
from napari_grains.errors import GrainsError
from napari_grains.measurement.frame import Frame
from napari_grains.measurement.pixel_kinds import either
from napari_grains.progress import Progress


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrameResult(Result):
    """The result of one counting frame, with all the values of a `Result`.

    Attributes
    ----------
    frame : Frame
        As it was used: named, and cut to the image.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((200, 240), mean_diameter=20, spread=0.2, rng=0).labels
    >>> frames = [ng.Frame(10, 40, 90, 140, name="left"), ng.Frame(100, 40, 90, 140, name="right")]
    >>> [part.frame.name for part in ng.analyze(None, labels=labels, frames=frames).frames]
    ['left', 'right']
    """

    frame: Frame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SectionResult(Result):
    """An analysed section, as `analyze` returns it. Its own values are its first frame's.

    Attributes
    ----------
    frames : tuple of FrameResult
        The result of each counting frame.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((200, 240), mean_diameter=20, spread=0.2, rng=0).labels
    >>> result = ng.analyze(None, labels=labels, pixel_size="2 µm")
    >>> result.labels.shape, len(result.frames), "diameter_um" in result.profiles
    ((200, 240), 1, True)
    """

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
    def phases(self) -> dict[str, Phase]:
        return self.frames[0].phases

    @property
    def profiles(self) -> pd.DataFrame:
        """A row for each profile and frame, with its status and the reason."""
        return self._count.table()

    def __post_init__(self) -> None:
        vars(self)["_by_shape"] = self.frames[0]._by_shape  # so that nothing is fitted twice

    def to_dict(self) -> dict[str, Any]:
        frames = [{**frame.to_dict(), "frame": dict(vars(frame.frame))} for frame in self.frames]
        first = with_doubts(frames[0], self._notes[len(self.frames[0]._notes) :])
        section = self._count.section
        return first | {
            "name": self.name,
            "mode": section.mode,
            "taught_sha256": section.taught and section.taught.sha256,
            "frames": frames,
        }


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
    image : path, array, list of them, or None
        A micrograph, a tracing, a label image or an EBSD map. A list is taken as registered images
        of one field. May be None if `labels` is given.
    settings : Settings, optional
        Defaults are used without it.
    labels : (H, W) int array or path, optional
        Labels made or corrected elsewhere, used in place of segmenting. 0 is no grain.
    mask : (H, W) bool array, optional
        True where the image shows no specimen.
    progress : callable, optional
        Called with the fraction of the segmentation that is done; raise in it to cancel.
    **options
        Any field of `Settings`, as in `analyze("ice.tif", pixel_size="20 µm")`.

    Returns
    -------
    SectionResult
        Its lengths are in the unit of the pixel size, or in px without one. Read its
        `reliability` before quoting a value.

    Raises
    ------
    GrainsError
        If the input cannot be read, or a frame holds fewer than five whole profiles.

    References
    ----------
    E. Poliakova (2020), arXiv:2008.09091.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import render_etched, simulate_grains
    >>> truth = simulate_grains((300, 360), mean_diameter=30, spread=0.2, rng=0)
    >>> result = ng.analyze(render_etched(truth.labels, rng=0), pixel_size="2 µm")
    >>> low, high = result.fit.interval()
    >>> result.unit, result.fit.grain_shape, low < 60 < high
    ('µm', 'polyhedron', True)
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
    settings, frames = counted.settings, list[FrameResult]()
    for selection, field in zip(counted.selections, counted.fields, strict=True):
        try:
            fits = fitted([field], settings)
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
                frame=selection.frame,
                _notes=counted.notes,
                _phase_fields=partial(phase_fields, counted, len(frames)),
                **fits,
            )
        )
    first, notes = frames[0], counted.notes
    if len(frames) > 1:
        text = f"The section has {len(frames)} frames; these values are those of {first.name}."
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
        _shape=first._shape,
        _notes=notes,
        _phase_fields=first._phase_fields,
    )
