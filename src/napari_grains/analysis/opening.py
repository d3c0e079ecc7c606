"""From files or arrays to a section: what they hold, and which part of it the settings choose."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_grains.analysis.section import AnyPath, Section, Source
from napari_grains.analysis.settings import Settings
from napari_grains.analysis.supplied_labels import with_labels_beside, with_labels_from
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.orientations.grains import MIN_DIAMETER, build_grains
from napari_grains.orientations.inverse_pole_figure import orientation_colors
from napari_grains.readers import file_sha256
from napari_grains.readers.ebsd.orientation_map import (
    UNSCANNED,
    OrientationMap,
    is_orientation_map,
    read_orientation_map,
)
from napari_grains.readers.images.micrograph import has_several_planes, read_planes
from napari_grains.readers.images.pixels import Place
from napari_grains.readers.images.planes import (
    CLOSE,
    FieldOfView,
    Plane,
    group_into_fields,
    mask_of_all,
    notes_of,
    registered,
)
from napari_grains.readers.labels.file_names import label_files
from napari_grains.readers.labels.outlines import extent_of, holds_outlines, paint, read_outlines


@dataclass(frozen=True, eq=False)
class Contents:
    """What files or arrays hold, whatever the settings.

    An EBSD map has its `scan`, and one plane of orientation colours. Outlines without an image
    are `drawn`, and their planes are labels.
    """

    planes: tuple[Plane, ...]
    paths: tuple[Path, ...] = ()
    hashes: tuple[str, ...] = ()
    scan: OrientationMap | None = None
    drawn: bool = False

    @cached_property
    def fields(self) -> tuple[FieldOfView, ...]:
        return group_into_fields(self.planes)

    def chosen(self, settings: Settings) -> tuple[int, ...]:
        """Return the planes, from 0, that the settings ask for."""
        if settings.plane is not None:
            return (require_among("plane", settings.plane, len(self.planes)),)
        if settings.field == "all":
            return tuple(range(len(self.planes)))
        return self.fields[
            require_among("field", int(settings.field or 1), len(self.fields))
        ].planes


def open_section(
    source: Source, settings: Settings, *, labels: AnyPath | ArrayLike | None = None
) -> Section:
    """Read a file or take an array, or several of either, and choose from them as the settings ask.

    `labels` is a file of labels for the image; by default one is looked for under the usual names.
    An array tells that the caller has the labels: then none are looked for or built, and if they
    cover the image's data bar, so does the section.
    """
    contents = read_contents(source)
    if labels is not None and not isinstance(labels, str | os.PathLike) and contents.paths:
        first, shape = contents.planes[0], np.shape(labels)
        if shape and shape != first.shape and any(n.code == "data-bar" for n in first.notes):
            whole = read_contents(source, keep_bar=True)
            contents = whole if whole.planes[0].shape == shape else contents
    return section_of(contents, settings, labels=labels)


def read_contents(source: Source, *, keep_bar: bool = False) -> Contents:
    items: Any = [source] if isinstance(source, str | os.PathLike) else source
    if not (isinstance(items, list | tuple) and items and isinstance(items[0], str | os.PathLike)):
        planes = [Plane(p, Place(step=n)) for n, p in enumerate(as_planes(items))]
        return Contents(registered(planes))
    paths = [Path(item) for item in items]
    if len(paths) > 1:  # an image's labels are no second picture of it
        labels = {found.absolute() for path in paths for found in label_files(path)}
        paths = [path for path in paths if path.absolute() not in labels]
    return joined([_read_file(path, keep_bar) for path in paths])


def joined(parts: Sequence[Contents]) -> Contents:
    """Put the contents of several files or layers together, as the planes of one stack."""
    if len(parts) == 1:
        return parts[0]
    if any(part.scan is not None or part.drawn for part in parts):
        raise GrainsError("An EBSD map or a set of outlines is a section by itself; open it alone.")
    planes = registered(
        [
            replace(plane, place=replace(plane.place, source=number))
            for number, part in enumerate(parts)
            for plane in part.planes
        ]
    )
    if not all(part.paths for part in parts):
        return Contents(planes)
    paths = tuple(path for part in parts for path in part.paths)
    return Contents(planes, paths, tuple(value for part in parts for value in part.hashes))


def count_fields(path: Path) -> int:
    """Return how many fields a file shows. Only a stack has to be decoded for that."""
    if is_orientation_map(path) or not (holds_outlines(path) or has_several_planes(path)):
        return 1
    return len(_read_file(path, False).fields)


def section_of(
    contents: Contents, settings: Settings, *, labels: AnyPath | ArrayLike | None = None
) -> Section:
    """Return the chosen planes as a section, with any labels that come with them."""
    numbers = contents.chosen(settings)
    section = bare_section(contents, settings)
    planes = [contents.planes[number] for number in numbers]
    if isinstance(labels, str | os.PathLike):
        return with_labels_from(Path(labels), section, contents.planes, numbers)
    if labels is not None:
        return section
    if contents.scan is not None:
        built = build_grains(
            contents.scan, settings.misorientation, settings.phase, settings.merge_twins
        )
        return replace(
            section,
            ready_labels=built.labels,
            mode="ebsd",
            phase_map=built.phase_map,
            auto_min_diameter=MIN_DIAMETER,
            notes=(*section.notes, *built.notes),
        )
    if contents.drawn:
        return replace(section, ready_labels=planes[0].pixels, mode="outlines")
    if settings.mode in ("auto", "labels") and planes[0].path is not None:
        return with_labels_beside(section, contents.planes, numbers)
    return section


def bare_section(contents: Contents, settings: Settings) -> Section:
    """Return the chosen planes with their name, scale and mask. This is quick."""
    numbers = contents.chosen(settings)
    planes = [contents.planes[number] for number in numbers]
    if len({plane.shape for plane in planes}) > 1:
        raise GrainsError("The images differ in size and do not match; give images of one field.")
    scaled = next((plane for plane in planes if plane.pixel_size), planes[0])
    name = planes[0].path.stem if planes[0].path else Section.name
    if settings.plane is None and settings.field != "all" and len(contents.paths) < 2:
        name += f" field {settings.field or 1}" if len(contents.fields) > 1 else ""
    return Section(
        name=name,
        planes=tuple(plane.pixels for plane in planes),
        mask=mask_of_all(planes),
        pixel_size=scaled.pixel_size,
        pixel_size_source=scaled.pixel_size_source,
        paths=contents.paths,
        hashes=contents.hashes,
        notes=(*_choice_notes(contents, settings), *notes_of(planes)),
    )


def as_planes(image: Any) -> tuple[NDArray[Any], ...]:
    """Split an array, or a list of them, into planes of (H, W) or (H, W, 3 or 4)."""
    if isinstance(image, list | tuple) and image and np.ndim(image[0]) >= 2:
        return tuple(plane for item in image for plane in as_planes(item))
    array = np.asarray(image)
    if array.dtype.kind not in "biuf" or not 2 <= array.ndim <= 4 or array.size == 0:
        raise GrainsError(
            f"An array of shape {array.shape} and type {array.dtype} is no image; give a file name "
            "or an array of rows by columns."
        )
    if array.ndim == 3 and array.shape[-1] == 1:
        return (array[..., 0],)
    if array.ndim == 2 or (array.ndim == 3 and array.shape[-1] in (3, 4)):
        return (array,)
    return as_planes(list(array))


def _read_file(path: Path, keep_bar: bool) -> Contents:
    scan, drawn = None, holds_outlines(path)
    if drawn:
        planes = _drawn_planes(path)
    elif is_orientation_map(path):
        scan = read_orientation_map(path)
        mask = unscanned if (unscanned := scan.phase == UNSCANNED).any() else None
        colors = orientation_colors(scan)
        planes = [Plane(colors, Place(), mask, scan.step, "EBSD step", scan.notes, path)]
    else:
        planes = list(registered(read_planes(path, keep_bar=keep_bar)))
    return Contents(tuple(planes), (path.absolute(),), (file_sha256(path),), scan, drawn)


def _drawn_planes(path: Path) -> list[Plane]:
    """Return outlines without an image as labels, one plane for each that they were drawn on."""
    outlines = read_outlines(path)
    if not outlines:
        raise GrainsError(f"{path.name} holds only lines, points or text; outline the grains.")
    shape, planes = extent_of(outlines), []
    for number in sorted({outline.plane for outline in outlines} - {0}) or [0]:
        drawn = [outline for outline in outlines if outline.plane in (0, number)]
        text = (
            f"The {len(drawn)} outlines came without their image, which was taken to end where "
            f"they do, at {shape[1]} by {shape[0]} pixels."
        )
        labels, _, doubts = paint(drawn, shape, path)
        notes = (note("outlines-alone", text), *doubts)
        planes.append(Plane(labels, Place(time=number), notes=notes, path=path))
    return planes


def require_among(name: str, number: int, total: int) -> int:
    """Return the index of a plane or field that a setting counts from 1."""
    if number > total:
        raise GrainsError(
            f"There is no {name} {number} in an image of {total}; choose one of those, counting "
            "from 1."
        )
    return number - 1


def _choice_notes(contents: Contents, settings: Settings) -> list[Doubt]:
    total = len(contents.planes)
    if settings.plane is not None or total == 1:
        return []
    fields = contents.fields
    if settings.field == "all":
        text = f"All {total} planes were combined as one field, as asked"
        if len(fields) == 1:
            return [note("planes-combined", f"{text}.")]
        text += (
            f", although they look like {len(fields)} different ones; if they are, the grains come "
            "out far too small, so choose one field."
        )
        return [check("fields-overlaid", text)]
    notes, chosen_field = [], fields[int(settings.field or 1) - 1]
    if len(fields) > 1 and settings.field is None:
        text = (
            f"The {total} planes show {len(fields)} different fields, and these values are the "
            "first one's; choose a field ('all' if they are one), or run a batch for a section of "
            "each."
        )
        notes.append(check("several-fields", text))
    if len(chosen_field.planes) > 1:
        text = f"{len(chosen_field.planes)} planes show the same field and were combined"
        if chosen_field.likeness < CLOSE and not chosen_field.in_other_light:
            text += (
                ", but they match only loosely; if they are serial sections, choose one plane, and "
                "if they are one surface, set the field to 'all'."
            )
            notes.append(check("planes-loosely-alike", text))
        else:
            notes.append(note("planes-combined", f"{text}."))
    return notes
