"""Which images a batch takes, and which folder each is saved to."""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from napari_grains.errors import GrainsError
from napari_grains.readers import IMAGE_SUFFIXES, file_sha256
from napari_grains.readers.ebsd.orientation_map import MAP_SUFFIXES
from napari_grains.readers.foreign_formats import refuse_by_name
from napari_grains.readers.labels.file_names import byproducts, label_files
from napari_grains.readers.labels.outlines import holds_outlines
from napari_grains.section_files import OWNED, is_section
from napari_grains.software import SOFTWARE
from napari_grains.storage.folders import recover
from napari_grains.storage.section_folder import Stored

SUMMARY, SERIES_REPORT, TRENDS = "summary.csv", "summary.html", ("trend.png", "trend.pdf")
SERIES_FILES = (SUMMARY, SERIES_REPORT, *TRENDS)
SUMMARY_START = "name,kind,"


def find_images(inputs: Sequence[Path], out: Path) -> tuple[list[Path], dict[Path, str]]:
    """Return every image once, in the order given, and a sentence for each input that has none.

    Folders are searched to any depth. A named file is taken whatever its suffix. A file that is
    named as the labels of one of the images is no image itself.
    """
    images: dict[Path, Path] = {}
    failures: dict[Path, str] = {}
    for given in inputs:
        path = Path(os.path.abspath(given))  # noqa: PTH100  (a link keeps its own name)
        if not os.path.exists(path):  # noqa: PTH110  (False for an unreadable path, too)
            failures[path] = f"{given} does not exist; check its name and folder."
        elif not path.is_dir():
            if not (path.name in TRENDS and is_batch_output(path)):
                images.setdefault(path.resolve(), path)
        elif is_section(path):
            failures[path] = f"{given} is a saved section; name its image, or open it with gui."
        elif found := list(_search(path, out.resolve(), {path.resolve()}, failures)):
            for image in found:
                images.setdefault(image.resolve(), image)
        else:
            failures.setdefault(path, _why_none(given, path))
    return _without_labels(images.values()), failures


def is_batch_output(path: Path) -> bool:
    """Tell a summary, report or plot that a batch wrote from a user's file of the same name."""
    try:
        with path.open("rb") as file:
            content = file.read() if path.suffix == ".pdf" else file.read(400)
    except OSError:
        return False
    return (SUMMARY_START if path.suffix == ".csv" else SOFTWARE).encode() in content


def folded(name: str) -> str:
    """Return what Windows and macOS take for the same name."""
    return unicodedata.normalize("NFC", name).casefold()


def section_folders(
    images: Sequence[Path], out: Path, fields: Sequence[int | None] | None = None
) -> list[Path]:
    """Give each image a folder named after it, or with an addition where that name is taken.

    An image keeps the folder that an earlier run gave it, whatever else is in this run. One with
    several fields is listed once for each, with its number in `fields`.
    """
    parts = [_Part(*pair) for pair in zip(images, fields or [None] * len(images), strict=True)]
    for name in {name for part in parts for name in part.usual_names}:
        with suppress(OSError):  # its job tries again, and alone fails
            recover(out.resolve() / name, OWNED)
    present = {folded(entry.name): entry for entry in (out.iterdir() if out.is_dir() else ())}
    saved = {key: _read(entry) for key, entry in present.items() if is_section(entry)}
    chosen: dict[_Part, str] = {}
    taken = set(SERIES_FILES)

    for belongs in (_by_place, _by_content):
        for part in parts:
            numbered = re.compile(re.escape(folded(part.stem)) + r"-[0-9]+")
            keys = [*map(folded, part.usual_names), *filter(numbered.fullmatch, saved)]
            for key in keys:
                stored = saved.get(key)
                if (
                    part not in chosen
                    and key not in taken
                    and stored
                    and belongs(stored, part.image)
                ):
                    chosen[part] = present[key].name
                    taken.add(key)

    def is_free(key: str) -> bool:
        entry = present.get(key)
        return key not in taken and (entry is None or (entry.is_dir() and not any(entry.iterdir())))

    for part in parts:
        key = folded(part.stem)
        # A section that names no source may hold this image's corrections: its job will tell.
        nameless = key in saved and not ((stored := saved[key]) and stored.sources)
        if part not in chosen and (is_free(key) or (nameless and key not in taken)):
            chosen[part] = present[key].name if key in present else part.stem
            taken.add(key)
    for part in parts:
        if part not in chosen:
            stem, by_folder, by_suffix = part.usual_names
            twins = [o for o in parts if o.image.parent == part.image.parent and o.stem == stem]
            names = itertools.chain(
                [by_suffix if len(twins) > 1 else by_folder],
                (f"{stem}-{n}" for n in itertools.count(2)),
            )
            chosen[part] = next(name for name in names if is_free(folded(name)))
            taken.add(folded(chosen[part]))
    return [out / chosen[part] for part in parts]


class _Part(NamedTuple):
    image: Path
    field: int | None

    @property
    def stem(self) -> str:
        stem = self.image.stem.rstrip(". ") or "section"  # Windows drops these; ".." leads away
        return f"{stem} field {self.field}" if self.field else stem

    @property
    def usual_names(self) -> tuple[str, str, str]:
        stem = self.stem
        return stem, f"{stem}-{self.image.parent.name[:30]}", f"{stem}-{self.image.suffix[1:]}"


def _without_labels(images: Iterable[Path]) -> list[Path]:
    """Leave out the files that hold another image's labels, and what Cellpose saves with them."""
    images, companions = list(images), set()
    for image in images:
        if labels := label_files(image):
            companions |= {path.resolve() for path in (*labels, *byproducts(image))}
    return [image for image in images if image.resolve() not in companions]


def _why_none(given: Path, folder: Path) -> str:
    with suppress(OSError):
        for entry in sorted(child for child in folder.iterdir() if child.name not in TRENDS):
            try:
                refuse_by_name(entry, b"")
            except GrainsError as error:
                return f"{given} holds no image that can be read: {error}"
    return (
        f"{given} holds no TIFF, PNG, JPEG or BMP image and no EBSD map; check the folder's name."
    )


def _search(folder: Path, out: Path, seen: set[Path], failures: dict[Path, str]) -> Iterator[Path]:
    try:
        entries = sorted(folder.iterdir(), key=_natural)
    except OSError as error:
        failures[folder] = f"{folder} cannot be listed ({error.strerror}); check its permissions."
        return
    has_images = any(entry.suffix.lower() in IMAGE_SUFFIXES for entry in entries)
    for entry in entries:
        if entry.name.startswith("."):
            continue
        if entry.is_dir():
            real = entry.resolve()
            if real != out and real not in seen and not is_section(entry):
                seen.add(real)
                yield from _search(entry, out, seen, failures)
        elif entry.suffix.lower() in (*IMAGE_SUFFIXES, *MAP_SUFFIXES):
            if not (entry.name in TRENDS and is_batch_output(entry)):
                yield entry
        elif entry.suffix.lower() == ".zip" and not has_images and holds_outlines(entry):
            yield entry


def _natural(path: Path) -> tuple[list[str | int], str]:
    """Sort "bag 9" before "bag 10"."""
    parts = re.split(r"([0-9]+)", folded(path.name))
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], path.name


def _read(folder: Path) -> Stored | None:
    try:
        return Stored.read(folder)
    except GrainsError:
        return None


def _by_place(stored: Stored, image: Path) -> bool:
    return any(
        place.resolve() == image.resolve()
        for source in stored.sources[:1]
        for place in source.places
    )


def _by_content(stored: Stored, image: Path) -> bool:
    try:
        return stored.section.hashes[:1] == (file_sha256(image),)
    except GrainsError:
        return False
