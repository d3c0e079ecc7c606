"""Saving a section to a folder, and opening it again."""

import io
import math
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_grains import section_files as layout
from napari_grains.analysis.chain import SectionResult, conclude
from napari_grains.analysis.count import Count, count
from napari_grains.analysis.section import AnyPath, Section, detection_limit_px
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError, GrainsWarning
from napari_grains.estimation import family_given
from napari_grains.readers import PixelSize, file_sha256
from napari_grains.reports.annotated import REPORT_DPI, annotated_picture
from napari_grains.reports.figure_style import png_bytes
from napari_grains.reports.html_report import html_page
from napari_grains.reports.pdf_report import pdf_bytes
from napari_grains.reports.report_content import of_section
from napari_grains.software import VERSION
from napari_grains.storage.evidence_file import evidence_bytes
from napari_grains.storage.folders import recover, replace_files
from napari_grains.storage.json_csv import csv_bytes, json_bytes, read_json
from napari_grains.storage.migration import FORMAT_VERSION
from napari_grains.storage.section_folder import (
    FORMAT,
    NO_IMAGE,
    Stored,
    labels_sha256,
    settings_sha256,
)
from napari_grains.writing import is_same_file, writing

_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_COMPARED = ("n_profiles", "mean_diameter", "mean_diameter_sampling_interval", "compression")


def save_section(result: SectionResult, folder: AnyPath) -> None:
    """Save an analysed section with its labels, table of profiles, picture and report.

    docs/output-files.md describes the files.

    Parameters
    ----------
    result : SectionResult
        From `analyze` or `load_section`.
    folder : path
        New, empty or a saved section, which is then replaced in one step. Other files in it are
        kept.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((200, 240), mean_diameter=20, spread=0.2, rng=0).labels
    >>> ng.save_section(ng.analyze(None, labels=labels), "results/bag12")
    >>> from pathlib import Path
    >>> Path("results/bag12/report.pdf").exists()
    True
    """
    if not isinstance(result, SectionResult):
        raise GrainsError("Only a whole section can be saved; give the result of analyze.")
    save_counted(result._count, result, folder)


def save_counted(
    counted: Count,
    result: SectionResult | None,
    folder: AnyPath,
    asked: dict[str, Any] | None = None,
) -> None:
    """Save as `save_section` does, even a section with too few grains for a fit.

    `asked` is what its series asks of it now, as `Request.to_dict` gives that.
    """
    folder = Path(folder)
    with writing(folder):
        recover(folder.resolve(), layout.OWNED)
        is_new = not folder.exists() or all(entry.name in _LITTER for entry in folder.iterdir())
    if not is_new and not (folder / layout.ANALYSIS).exists():
        raise GrainsError(
            f"{folder} holds other files and is not a saved section; name a new or empty folder."
        )
    before = None if is_new else Stored.read(folder)
    # A later batch tells what a person has changed by comparing with what it last asked for.
    batch = before.batch if before and before.section.hashes == counted.section.hashes else None
    if asked:
        batch = (batch or {}) | {key: asked[key] for key in ("settings", "explicit")}
    write_section(counted, result, folder, batch)


def load_section(folder: AnyPath) -> SectionResult:
    """Open a saved section of this or any earlier release.

    The values are worked out again from labels.tif and the settings. If they differ from the
    stored ones, as they do after the labels were edited, a `GrainsWarning` says so.

    Parameters
    ----------
    folder : path
        The section's folder, or its analysis.json.

    Returns
    -------
    SectionResult

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((200, 240), mean_diameter=20, spread=0.2, rng=0).labels
    >>> result = ng.analyze(None, labels=labels)
    >>> ng.save_section(result, "bag12")
    >>> ng.load_section("bag12").headline == result.headline
    True
    """
    stored = Stored.read(folder)
    result = conclude(count(stored.with_image(stored.with_labels()), stored.settings))
    if stored.results and _differs(result, stored.results):
        if labels_sha256(result.labels) != stored.labels_sha256:
            cause = f"{layout.LABELS} was edited"
        elif (stored.software_version, stored.format_version) != (VERSION, FORMAT_VERSION):
            cause = f"it was saved by version {stored.software_version}"
        else:
            cause = f"{layout.ANALYSIS} was edited"
        warnings.warn(
            f"The values of {result.name} differ from those saved with it "
            f"({stored.results.get('headline')}), probably because {cause}; save it again to "
            "bring its files up to date.",
            GrainsWarning,
            stacklevel=2,
        )
    return result


def read_section(folder: AnyPath, *, images: Sequence[Path] = ()) -> tuple[Section, Settings]:
    """Return a saved section's image, labels and settings, without counting or fitting."""
    stored = Stored.read(folder)
    return stored.with_image(stored.with_labels(), images), stored.settings


def write_section(
    counted: Count,
    result: SectionResult | None,
    folder: Path,
    batch: dict[str, Any] | None,
    *,
    bare: bool = False,
) -> bytes:
    """Write to a folder whose own files the caller knows to be replaceable.

    A `bare` section has only what is needed to open it again, and is quick to write. Return
    the annotated picture as a JPEG, if it was drawn.
    """
    result = None if bare else result
    section = counted.section
    for name in layout.OWNED:
        if any(is_same_file(folder / name, source) for source in section.paths):
            raise GrainsError(
                f"Saving to {folder} would overwrite the input {name}; choose another folder."
            )
    files = {layout.LABELS: _labels_tiff(counted.kinds.labels, counted.pixel_size)}
    jpeg = b""
    if not bare:
        picture = annotated_picture(counted, dpi=REPORT_DPI)
        report = of_section(counted, result, picture)
        jpeg = report.picture
        files |= {
            layout.PROFILES: csv_bytes(counted.table()),
            layout.ANNOTATED: png_bytes(picture, REPORT_DPI),
            layout.REPORT: html_page(report).encode("utf-8", "replace"),
            layout.REPORT_PDF: pdf_bytes(report),
        }
        if counted.settings.measure == "pores":
            files[layout.PORES] = _labels_tiff(counted.profiles.labels, counted.pixel_size)
    hashes = _source_hashes(section)
    if section.planes and not hashes:
        files[layout.IMAGE] = _arrays_tiff(section.planes)
    for name, mask in ((layout.MASK, section.mask), (layout.OUTSIDE, section.outside)):
        if mask is not None:
            files[name] = _arrays_tiff((mask,))
    if counted.phase_map is not None:
        files[layout.PHASES] = _arrays_tiff((counted.phase_map.codes,))
    if section.evidence is not None:
        files[layout.EVIDENCE] = evidence_bytes(section.evidence)
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software_version": VERSION,
        "name": section.name,
        "files": list(files),
        "source_images": [
            {
                "path": str(path.absolute()),
                "relative_path": _relative(path, folder),
                "sha256": known_hash,
            }
            for path, known_hash in zip(section.paths, hashes, strict=False)
        ],
        **_choices(counted, result),
        "batch": batch,
        "results": result and result.to_dict(),
    }
    replace_files(folder, files | {layout.ANALYSIS: json_bytes(document)}, _replaceable(folder))
    return jpeg


def _replaceable(folder: Path) -> tuple[str, ...]:
    """Earlier releases wrote no PDF, so one of that name may be the user's. That one is kept."""
    with suppress(GrainsError, KeyError, TypeError):
        if layout.REPORT_PDF not in read_json(folder / layout.ANALYSIS)["files"]:
            return tuple(name for name in layout.OWNED if name != layout.REPORT_PDF)
    return layout.OWNED


def _choices(counted: Count, result: SectionResult | None) -> dict[str, Any]:
    section, settings, phases = counted.section, counted.settings, counted.phase_map
    notes = dict.fromkeys((*section.notes, *counted.cleaning_notes))
    return {
        "calibration": {
            "pixel_size": counted.pixel_size and str(counted.pixel_size),
            "image_pixel_size": section.pixel_size and str(section.pixel_size),
            "image_pixel_size_source": section.pixel_size_source,
        },
        "labels": {
            "sha256": labels_sha256(counted.kinds.labels),
            "corrected": section.corrected or bool(section.answers),
            "mode": section.mode,
            "taught": section.taught and section.taught.to_dict(),
            "auto_min_diameter_px": section.auto_min_diameter,
            "min_pore_diameter_px": section.min_pore_diameter,
        },
        "phases": phases and {"names": phases.names, "from_examples": phases.from_examples},
        "answers": [answer.to_dict() for answer in section.answers],
        "notes": [note.to_dict() for note in notes if note.code != NO_IMAGE],
        "settings": settings.to_dict(),
        "settings_sha256": settings_sha256(settings.to_dict()),
        "resolved": {
            "mode": section.mode,
            "min_diameter_px": detection_limit_px(section, settings),
            "frames": [vars(selection.frame) for selection in counted.selections],
            "family": result and result.fit.family,
            "grain_shape": result and result.fit.grain_shape,
            "seed": settings.seed,
        },
    }


def _source_hashes(section: Section) -> tuple[str, ...]:
    """Return none if the files can no longer give the image, so that it is kept in the folder."""
    if not section.planes:
        return section.hashes
    try:
        hashes = tuple(file_sha256(path) for path in section.paths)
    except GrainsError:
        return ()
    return hashes if section.hashes in ((), hashes) else ()


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def _labels_tiff(labels: NDArray[np.int32], pixel_size: PixelSize | None) -> bytes:
    """Return 16-bit labels with ImageJ's calibration, or plain 32-bit ones if they need it."""
    options: dict[str, Any] = {}
    small = labels.max() < 2**16
    if small and pixel_size and 1e-6 < pixel_size.mean < 1e6:
        options = {
            "imagej": True,
            "resolution": (1 / pixel_size.width, 1 / pixel_size.height),
            "metadata": {"unit": pixel_size.unit.replace("µ", "u")},
        }
    buffer = io.BytesIO()
    pixels = labels.astype(np.uint16) if small else labels
    tifffile.imwrite(buffer, pixels, compression="zlib", compressionargs={"level": 1}, **options)
    return buffer.getvalue()


def _arrays_tiff(arrays: tuple[NDArray[Any], ...]) -> bytes:
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer, bigtiff=sum(a.nbytes for a in arrays) > 2**31) as file:
        for array in arrays:
            file.write(
                array.astype(np.uint8) if array.dtype == bool else array,
                photometric="rgb" if array.ndim == 3 else "minisblack",
                planarconfig="contig" if array.ndim == 3 else None,
                compression="zlib",
            )
    return buffer.getvalue()


def _differs(result: SectionResult, saved: dict[str, Any]) -> bool:
    try:
        before = [[frame[key] for key in _COMPARED] for frame in saved["frames"]]
        for frame, (n, mean, interval, k) in zip(result.frames, before, strict=True):
            fit = frame.fit
            now = (fit.n_profiles, fit.mean_diameter, frame.compression.factor)
            now += family_given(fit).interval(level=frame.settings.level)  # type: ignore[assignment]
            pairs = zip(now, (n, mean, k, *interval), strict=True)
            if not all(math.isclose(one, other, rel_tol=1e-3) for one, other in pairs):
                return True
    except (KeyError, TypeError, ValueError):
        return True
    return False
