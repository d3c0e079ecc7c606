"""From images and a sheet to the jobs of a batch: one for each field, with its labels."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_grains.analysis.opening import count_fields
from napari_grains.batch.cache import Cache
from napari_grains.batch.inputs import section_folders
from napari_grains.batch.job import Job
from napari_grains.batch.rerun import Request
from napari_grains.batch.sheet import Entry, Sheet, position_text
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.readers.labels.file_names import label_files, unclaimed_outlines
from napari_grains.readers.labels.outlines import holds_outlines

POOL = "pooled"


def plan_jobs(
    images: Sequence[Path],
    out: Path,
    request: Request,
    sheet: Sheet,
    *,
    pool: bool = False,
    one_family: bool = False,
    cache: Cache | None = None,
) -> tuple[list[Job], list[Doubt]]:
    """Return a job for each section, and remarks on how files became sections."""
    labels = {image: entry.labels for image, entry in sheet.entries.items() if entry.labels}
    drawn = [image for image in images if holds_outlines(image)]
    if len(images) == 2 and len(drawn) == 1:  # an image and its outlines, whatever their names
        labels.setdefault(next(image for image in images if image not in drawn), drawn[0])
    used = {path.resolve() for image, path in labels.items() if path.resolve() != image.resolve()}
    images = [image for image in images if image.resolve() not in used]

    notes = _outline_notes(images, used)
    parts: list[tuple[Path, int | None]] = []
    for image in images:
        n_fields = _n_fields(image, request, cache or Cache())
        parts += [(image, n + 1) for n in range(n_fields)] if n_fields > 1 else [(image, None)]
        if n_fields > 1:
            text = f"{image.name} shows {n_fields} different fields, and each became a section"
            notes.append(
                note("fields-apart", f"{text}; if it is one field, set the field to 'all'.")
            )

    jobs = []
    folders = section_folders([image for image, _ in parts], out, [field for _, field in parts])
    for (image, field), folder in zip(parts, folders, strict=True):
        entry = sheet.entry(image, field) or Entry()
        values: dict[str, Any] = entry.settings | ({"field": field} if field else {})
        settings = replace(request.settings, **values)
        settings = replace(settings, specimen=entry.specimen or settings.specimen)
        if entry.position is not None:
            settings = replace(settings, position=position_text(sheet.position, entry.position))
        for_image = Request(settings, request.explicit | {*values})
        specimen, name = POOL if pool else entry.specimen, entry.name or folder.name
        path = entry.labels or labels.get(image)
        jobs.append(Job(image, folder, name, for_image, specimen, entry.position, one_family, path))
    return jobs, notes


def _n_fields(image: Path, request: Request, cache: Cache) -> int:
    if request.settings.plane is not None or request.settings.field is not None:
        return 1
    try:
        return cache.of_file(image, count_fields)
    except GrainsError:  # its job will say why
        return 1


def _outline_notes(images: Sequence[Path], used: set[Path]) -> list[Doubt]:
    notes = []
    for folder in dict.fromkeys(image.parent for image in images):
        if (path := unclaimed_outlines(folder)) is None or path.resolve() in used or path in images:
            continue
        if not any(path in label_files(image) for image in images if image.parent == folder):
            text = (
                f"{path} was not used, as nothing tells which image it belongs to; name it after "
                "the image, or give it in a sheet's column 'labels'."
            )
            notes.append(check("outlines-unclaimed", text))
    return notes
