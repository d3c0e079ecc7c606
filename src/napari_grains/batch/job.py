"""One image of a batch, from its file to its saved section, doing only what is not yet done."""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from PIL import Image

from napari_grains import section_files as layout
from napari_grains.analysis.chain import conclude
from napari_grains.analysis.count import count
from napari_grains.analysis.opening import open_section
from napari_grains.analysis.pooling import Contribution
from napari_grains.analysis.section import Section, stage_key
from napari_grains.analysis.segmenting import prepare_segmenter, segmented
from napari_grains.analysis.settings import Settings
from napari_grains.batch.rerun import Request, reconcile, with_saved_choices
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.readers import file_sha256, read_image
from napari_grains.readers.labels.file_names import label_files
from napari_grains.reports.figure_style import picture_bytes
from napari_grains.reports.methods_text import Procedure
from napari_grains.segmentation.threads import tile_threads
from napari_grains.software import VERSION
from napari_grains.storage.folders import recover
from napari_grains.storage.json_csv import read_json, strict
from napari_grains.storage.migration import FORMAT_VERSION
from napari_grains.storage.save_load import write_section
from napari_grains.storage.section_folder import (
    Stored,
    labels_sha256,
)
from napari_grains.writing import is_same_file, writing

State = Literal["analysed", "updated", "unchanged", "failed"]
_THUMBNAIL = (280, 280)


@dataclass(frozen=True)
class Job:
    """`any_family` lets a saved section keep its family until the series has chosen one.

    Its grain shape and lead are kept in the same way, until the `Request` gives them. `labels` is
    a file of them that was named for the image.
    """

    image: Path
    folder: Path
    name: str
    request: Request
    specimen: str = ""
    position: float | None = None
    any_family: bool = False
    labels: Path | None = None


@dataclass(frozen=True)
class Outcome:
    """What comes back from a worker: no pixels but a thumbnail, so that memory stays flat.

    "updated" means worked out from saved labels. `record` is None after a failure, and for a
    field with too few grains for a fit of its own. `notes` are about the rerun.
    """

    state: State
    error: str = ""
    record: dict[str, Any] | None = None
    notes: tuple[Doubt, ...] = ()
    procedure: Procedure | None = None
    contribution: Contribution | None = None
    thumbnail: bytes = b""
    sha256: str = ""
    named_shape: str = "auto"  # the grain shape that a person gave, to the batch or the section


def guarded(work: Callable[[], Outcome]) -> Outcome:
    """Run on one thread, so that sums come out the same everywhere, and let no failure escape."""
    try:
        with tile_threads(single=True):
            return work()
    except GrainsError as error:
        return Outcome("failed", str(error))
    except MemoryError:
        return Outcome(
            "failed", "The memory ran out; run fewer images at a time, or crop this one."
        )
    except Exception as error:  # a fault of ours must not cost the other images
        return Outcome("failed", unexpected(error))


def unexpected(error: Exception) -> str:
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return f"The analysis stopped unexpectedly ({cause}); please report this with the input."


def run_job(job: Job) -> Outcome:
    return guarded(lambda: _run(job))


def labels_of(job: Job) -> list[Path]:
    """Return the files from which the job's labels may come."""
    if job.labels is None:
        return label_files(job.image)
    return sorted(job.labels.glob("*.roi")) if job.labels.is_dir() else [job.labels]


def _label_hashes(job: Job) -> list[str]:
    found = labels_of(job)
    return [file_sha256(p) for p in found if job.labels or (p.is_file() and p.stat().st_size)]


def _run(job: Job) -> Outcome:
    sha256 = file_sha256(job.image)
    settings = job.request.applied(job.request.settings)
    with writing(job.folder):
        recover(job.folder.resolve(), layout.OWNED)
    stored = _stored(job.folder)
    if stored is None:
        section = _segment(open_section(job.image, settings, labels=job.labels), settings)
        return _save(job, section, settings, "analysed", (), sha256, unlisted=True)

    saved = stored.with_labels() if (job.folder / layout.LABELS).exists() else stored.section
    same_image = _is_same_image(job, stored, saved, sha256)
    if not same_image and ((saved.corrected and saved.labels is not None) or not stored.sources):
        raise GrainsError(
            f"The image is not the one that the labels in {job.folder} were corrected on, so they "
            "were left as they are; put the original back, or move that folder away."
        )
    if saved.labels is None:
        saved = replace(saved, mask=stored.mask(), corrected=False)
    settings, notes = reconcile(job.request, stored, saved)
    request = with_saved_choices(job.request, stored)
    job, settings = replace(job, request=request), request.applied(settings)
    if job.any_family:
        settings = replace(settings, family=stored.settings.family)
    if saved.corrected:
        notes.append(
            note("corrections-used", "The corrected labels of the saved section were used.")
        )
    same_labels = saved.corrected or (stored.batch or {}).get("labels", []) == _label_hashes(job)
    if same_image and same_labels and _is_done(job, stored, saved, settings):
        contribution = Contribution.of(count(saved, settings)) if job.specimen else None
        return _outcome(
            job, saved, settings, "unchanged", stored.results, notes, contribution, sha256
        )

    # A section made in the viewer may join several registered images.
    others = stored.with_image(saved).paths[1:] if same_image and stored.sources[1:] else ()
    reusable = saved.corrected or (
        same_labels
        and stored.software_version == VERSION
        and not stored.settings_edited
        and stage_key("cut", saved, stored.settings) == stage_key("cut", saved, settings)
    )
    kept = saved.labels if same_image and reusable else None
    section = open_section(
        [job.image, *others], settings, labels=job.labels if kept is None else kept
    )
    if same_image:
        if saved.mask is not None:  # it may cover a data bar that is now left out
            section = replace(section, mask=saved.mask[: section.shape[0]])
        if saved.pixel_size:
            source = saved.pixel_size_source
            section = replace(section, pixel_size=saved.pixel_size, pixel_size_source=source)
    elif saved.mask is not None and section.mask is None:
        text = "The image has changed, so the saved section's mask was not applied."
        notes.append(check("mask-dropped", text))
    if kept is not None:
        section = replace(saved, planes=section.planes, paths=section.paths, hashes=section.hashes)
        return _save(job, section, settings, "updated", tuple(notes), sha256)
    return _save(job, _segment(section, settings), settings, "analysed", tuple(notes), sha256)


def _stored(folder: Path) -> Stored | None:
    """Return None where there is no analysis.json, or only a broken one."""
    try:
        read_json(folder / layout.ANALYSIS)
    except GrainsError:
        return None
    return Stored.read(folder)


def _segment(section: Section, settings: Settings) -> Section:
    return segmented(section, prepare_segmenter(section, settings), settings)


def _is_same_image(job: Job, stored: Stored, saved: Section, sha256: str) -> bool:
    if stored.sources:
        return stored.sources[0].sha256 == sha256
    if saved.labels is None:
        return False
    image = open_section(job.image, stored.settings, labels=saved.labels)
    kept = stored.with_image(saved).planes
    pairs = zip(image.planes, kept, strict=False)
    return image.shape == saved.shape and all(np.array_equal(*pair) for pair in pairs)


def _is_done(job: Job, stored: Stored, saved: Section, settings: Settings) -> bool:
    files = [job.folder / name for name in layout.FILES]
    return (
        (stored.software_version, stored.settings, saved.name) == (VERSION, settings, job.name)
        and stored.format_version == FORMAT_VERSION
        and not stored.settings_edited
        and bool(stored.results or job.specimen)
        and all(path.is_file() and path.stat().st_size for path in files)
        and any(
            is_same_file(job.image, at) for source in stored.sources[:1] for at in source.places
        )
        and saved.labels is not None
        and labels_sha256(saved.labels) == stored.labels_sha256
    )


def _save(
    job: Job,
    section: Section,
    settings: Settings,
    state: State,
    notes: tuple[Doubt, ...],
    sha256: str,
    *,
    unlisted: bool = False,
) -> Outcome:
    """`unlisted` says that nothing tells whether labels in the folder hold corrections."""
    counted = count(replace(section, name=job.name), settings)
    old = job.folder / layout.LABELS
    if (
        unlisted
        and old.exists()
        and not np.array_equal(read_image(old).planes[0], counted.kinds.labels)
    ):
        raise GrainsError(
            f"{job.folder} has no readable {layout.ANALYSIS}, and its labels may hold corrections; "
            "restore that file, or move the folder away."
        )
    try:
        result = conclude(counted)
    except GrainsError:
        if not job.specimen:
            raise
        result = None
    jpeg = write_section(
        counted, result, job.folder, job.request.to_dict() | {"labels": _label_hashes(job)}
    )
    record = strict(result.to_dict()) if result else None
    contribution = Contribution.of(counted) if job.specimen else None
    return _outcome(job, section, settings, state, record, list(notes), contribution, sha256, jpeg)


def _outcome(
    job: Job,
    section: Section,
    settings: Settings,
    state: State,
    record: dict[str, Any] | None,
    notes: list[Doubt],
    contribution: Contribution | None,
    sha256: str,
    jpeg: bytes = b"",
) -> Outcome:
    picture = io.BytesIO(jpeg) if jpeg else job.folder / layout.ANNOTATED  # a JPEG shrinks quickly
    procedure, thumbnail = Procedure.of(section, settings), _thumbnail(picture)
    named = job.request.settings.grain_shape
    return Outcome(
        state, "", record, tuple(notes), procedure, contribution, thumbnail, sha256, named
    )


def _thumbnail(source: Path | io.BytesIO) -> bytes:
    try:
        with Image.open(source) as picture:
            picture.thumbnail(_THUMBNAIL)
            return picture_bytes(picture.convert("RGB"), "jpeg", quality=70)
    except OSError:  # the summary can do without
        return b""
