"""A saved section's files, and reading what they hold."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_grains.analysis.opening import open_section
from napari_grains.analysis.section import AnyPath, Section
from napari_grains.analysis.settings import Settings
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.measurement.frame import Frame
from napari_grains.readers import PixelSize, file_sha256, read_image
from napari_grains.review.answers import Answer
from napari_grains.section_files import (
    ANALYSIS,
    EVIDENCE,
    IMAGE,
    LABELS,
    MASK,
    OUTSIDE,
    OWNED,
    PHASES,
)
from napari_grains.segmentation.phases.classifier import PhaseMap
from napari_grains.segmentation.taught.model import as_taught, found_near
from napari_grains.storage.evidence_file import read_evidence
from napari_grains.storage.folders import recover
from napari_grains.storage.json_csv import read_json, require_version
from napari_grains.storage.migration import FORMAT_VERSION, migrated_section, without_evidence

FORMAT = "napari-grains section"
NO_IMAGE = "image-missing"
"""The code of the note on a section that opened without its image."""
_WITHOUT_IMAGE = "so only the labels are shown; put the original back to see it."


@dataclass(frozen=True)
class SourceImage:
    """`places` are where the file was: seen from the saved section, and absolutely."""

    places: tuple[Path, ...]
    sha256: str


@dataclass(frozen=True)
class Stored:
    """What analysis.json says. `section` has no pixels yet; see docs/output-files.md."""

    folder: Path
    software_version: str
    format_version: int  # as it was saved
    section: Section
    settings: Settings
    sources: tuple[SourceImage, ...]
    kept: tuple[str, ...]  # IMAGE, MASK, OUTSIDE and EVIDENCE, where they were written
    labels_sha256: str
    settings_edited: bool  # in a text editor, so that `results` are out of date
    results: dict[str, Any] | None  # None for a field with too few grains for a fit of its own
    batch: dict[str, Any] | None  # what the last batch asked for
    phases: tuple[tuple[str, ...], bool] | None  # the `names` and `from_examples` of their map

    @classmethod
    def read(cls, path: AnyPath) -> "Stored":
        """Read a saved section's folder or its analysis.json."""
        folder = Path(path).resolve()
        folder = folder.parent if folder.name == ANALYSIS else folder
        if not folder.exists():
            with suppress(OSError):
                recover(folder, OWNED)
        document = read_json(folder / ANALYSIS) if (folder / ANALYSIS).is_file() else None
        if isinstance(document, dict):
            require_version(document, FORMAT_VERSION, folder / ANALYSIS)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise GrainsError(
                f"{path} is not a saved section; choose a folder with the {ANALYSIS} and {LABELS} "
                "that napari-grains wrote."
            )
        with _intact(folder / ANALYSIS):
            edited = settings_sha256(document["settings"]) != document["settings_sha256"]
            document = migrated_section(document)
            labels, calibration = document["labels"], document["calibration"]
            sources = tuple(
                SourceImage(
                    ((folder / image["relative_path"]).resolve(), Path(image["path"])),
                    str(image["sha256"]),
                )
                for image in document["source_images"]
            )
            stored_section, settings = (
                calibration["image_pixel_size"],
                Settings.from_dict(document["settings"]),
            )
            settings = replace(settings, taught=found_near(settings.taught, folder.parents[:3]))
            placed, phases = None, document.get("phases")
            if (
                labels["corrected"]
                and settings.measure == "grains"
                and not (settings.frames or edited)
            ):
                frame = Frame(**document["resolved"]["frames"][0] | {"name": ""})
                placed = settings.sampling, frame
            section = Section(
                name=str(document["name"]),
                pixel_size=None if stored_section is None else PixelSize.parse(stored_section),
                pixel_size_source=str(calibration["image_pixel_size_source"]),
                paths=tuple(source.places[-1] for source in sources),
                hashes=tuple(source.sha256 for source in sources),
                mode=str(labels["mode"]),
                taught=as_taught(labels["taught"]) if labels.get("taught") else None,
                auto_min_diameter=float(labels["auto_min_diameter_px"]),
                min_pore_diameter=float(labels["min_pore_diameter_px"]),
                corrected=bool(labels["corrected"]),
                placed=placed,
                answers=tuple(map(Answer.from_dict, document["answers"])),
                notes=tuple(Doubt(**doubt) for doubt in document["notes"]),
            )
            return cls(
                folder,
                str(document["software_version"]),
                int(document.get("format_version", 1)),
                section,
                settings,
                sources,
                tuple(n for n in (IMAGE, MASK, OUTSIDE, EVIDENCE) if n in document["files"]),
                str(labels["sha256"]),
                edited,
                document["results"] and dict(document["results"]),
                document.get("batch") and dict(document["batch"]),
                (tuple(map(str, phases["names"])), phases["from_examples"]) if phases else None,
            )

    def with_labels(self) -> Section:
        """Return the section with its labels and mask. Labels edited since count as corrected."""
        planes = read_image(self.folder / LABELS).planes
        if len(planes) > 1 or planes[0].ndim > 2:
            raise GrainsError(
                f"{self.folder / LABELS} has colours or several planes; save the labels as one "
                "plane of whole numbers."
            )
        edited = labels_sha256(planes[0]) != self.labels_sha256
        return replace(
            self._with_evidence(),
            labels=planes[0],
            mask=self.mask(),
            outside=self.mask(OUTSIDE),
            phase_map=self._phase_map(),
            corrected=self.section.corrected or edited,
        )

    def _phase_map(self) -> PhaseMap | None:
        if self.phases is None or (self.phases[1] and not (self.folder / PHASES).exists()):
            return None  # the examples give it again
        return PhaseMap(self.phases[0], self._arrays(PHASES)[0], self.phases[1])

    def _with_evidence(self) -> Section:
        if EVIDENCE in self.kept:
            try:
                with _intact(self.folder / EVIDENCE):
                    return replace(self.section, evidence=read_evidence(self.folder / EVIDENCE))
            except GrainsError:  # the labels, which are the user's work, must open without it
                lost = without_evidence(f"The file {EVIDENCE} is missing or damaged")
                return replace(self.section, notes=(*self.section.notes, lost))
        return self.section

    def mask(self, name: str = MASK) -> NDArray[np.bool_] | None:
        return self._arrays(name)[0].astype(bool) if name in self.kept else None

    def with_image(self, section: Section, images: Sequence[Path] = ()) -> Section:
        """Add the image to `with_labels()`, or else a note on why it is missing.

        `images` are tried first, and like the recorded places they must match by their hash.
        """
        if IMAGE in self.kept and (self.folder / IMAGE).exists():
            return replace(section, planes=self._arrays(IMAGE))
        paths = []
        for source in self.sources:
            name = source.places[0].name
            nearby = (*images, *source.places, self.folder / name, self.folder.parent / name)
            present = [place for place in dict.fromkeys(nearby) if _is_file(place)]
            same = next((place for place in present if _has_hash(place, source.sha256)), None)
            if same is None:
                fault = "has changed" if present else "was not found"
                return _noted(section, f"The source image {name} {fault}")
            paths.append(same)
        if not paths:
            lost = f"The image {IMAGE} was not found"
            return _noted(section, lost) if IMAGE in self.kept else section
        image = open_section(paths, self.settings, labels=section.labels)
        if image.shape != section.shape:
            fault = f"The source image {paths[0].name} differs in size from the labels"
            return _noted(section, fault)
        return replace(section, planes=image.planes, paths=image.paths)

    def _arrays(self, name: str) -> tuple[NDArray[Any], ...]:
        with _intact(self.folder / name), tifffile.TiffFile(self.folder / name) as file:
            return (file.pages[0].asarray(), *(page.asarray() for page in file.pages[1:]))


def labels_sha256(labels: NDArray[Any]) -> str:
    """Hash the numbers and not the file, which another program may save in a way of its own."""
    digest = hashlib.sha256(f"{labels.shape[0]}x{labels.shape[1]}".encode())
    for start in range(0, len(labels), 256):
        band = labels[start : start + 256]
        digest.update(np.nan_to_num(band, posinf=0, neginf=0).astype("<i4").tobytes())
    return digest.hexdigest()


def settings_sha256(values: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _noted(section: Section, fault: str) -> Section:
    said = note("image-missing", f"{fault}, {_WITHOUT_IMAGE}")
    return replace(section, notes=(*section.notes, said))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a path from another computer may be unreadable here
        return False


def _has_hash(path: Path, sha256: str) -> bool:
    try:
        return file_sha256(path) == sha256
    except GrainsError:
        return False


@contextmanager
def _intact(path: Path) -> Iterator[None]:
    try:
        yield
    except GrainsError as error:
        cause = str(error)
        raise GrainsError(f"In {path}, {cause[0].lower()}{cause[1:]}") from None
    except Exception as error:  # each codec and each wrong type fails in a way of its own
        raise GrainsError(f"{path} is missing or damaged; restore it from a copy.") from error
