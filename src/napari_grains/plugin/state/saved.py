"""Between a document and its saved section on disk."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_grains.errors import GrainsError
from napari_grains.plugin.state.document import Document, Filed
from napari_grains.plugin.state.image_layers import image_layer
from napari_grains.plugin.state.snapshot import Origin
from napari_grains.section_files import ANALYSIS
from napari_grains.storage.save_load import read_section, save_counted
from napari_grains.storage.section_folder import Stored, labels_sha256


def is_saved(folder: Path) -> bool:
    return (folder / ANALYSIS).is_file()


def home_of(document: Document) -> Path | None:
    """Return the folder that a section came from; None for a sample or a bare array."""
    source = document.folder or document.anchor.source.path or next(iter(document.header.paths), "")
    return Path(source).parent if source and Path(source).parent.name != "sample_images" else None


def file_name_of(document: Document) -> str:
    """Return a section's name as any system accepts it for a file."""
    name = "".join("_" if letter in '<>:"/\\|?*' else letter for letter in document.header.name)
    return name.strip(". ") or "section"


def open_saved(folder: Path, images: Sequence[Path] = ()) -> Document:
    """Read a saved section. `images` are where else to look for its source images."""
    section, settings = read_section(folder, images=images)
    assert section.labels is not None
    labels = Labels(np.array(section.labels), name="grains" if section.planes else section.name)
    bare = replace(section, labels=None, corrected=False, placed=None, outside=None)
    bare = replace(bare, evidence=None, answers=(), taught=None, phase_map=None)
    if section.planes:
        document = Document(image_layer(replace(bare, notes=())))
        document.use_labels(labels)
    else:
        document = Document(labels)
        document.header = bare
    document.apply(settings)
    document.origins[labels] = Origin.of(section, document.snapshot().stage_keys)
    document.calibrate()
    document.keep_frame(section.placed)
    document.filed = Filed(folder.resolve(), labels, labels_sha256(section.labels))
    document.begin_history()
    return document


def catch_up(document: Document, folder: Path) -> bool:
    """Give a section the settings that a batch has since saved it with, and keep its history.

    Return False if the saved labels are other ones, so that it must be opened again.
    """
    stored, filed = Stored.read(folder), document.filed
    if filed is None or stored.labels_sha256 != filed.sha256:
        return False
    now = vars(document.snapshot().settings)
    document.follow({k: v for k, v in vars(stored.settings).items() if v != now[k]}, saved=True)
    return True


def lacks_image(document: Document) -> bool:
    """Whether it was saved with an image that is no longer where it was."""
    return document.filed is not None and bool(document.header.hashes) and not document.images


def with_image(document: Document, paths: Sequence[Path]) -> Document:
    """Return a section that `lacks_image` as it stands now, on the image that the user found."""
    assert document.filed is not None
    found, now = open_saved(document.filed.folder, paths), document.snapshot()
    if not found.images:
        raise GrainsError(
            f"{paths[0].name} is not the image that this section was made from; choose "
            f"{' and '.join(path.name for path in document.header.paths)}, unchanged."
        )
    if now.labels is not None and found.labels is not None:
        found.labels.data = now.labels.copy()
        labels_origin = found.origins[found.labels]
        found.origins[found.labels] = replace(
            now.origin, stage_keys=labels_origin.stage_keys, notes=labels_origin.notes
        )
    found.apply(now.settings)
    found.keep_frame(now.placed)
    found.begin_history(unsaved=True)  # the saved section does not yet know the new place
    return found


class Saving:
    """A document as it stands now, to be written from any thread."""

    def __init__(self, document: Document) -> None:
        self.document, self.snapshot = document, document.snapshot()
        if document.labels is None or document.history.now is None:
            raise GrainsError("There are no grains to save yet; press Analyse.")
        self._layer, self._stamp = document.labels, document.history.now.stamp

    def loses_corrections(self, folder: Path) -> bool:
        """Whether a folder holds corrected labels that these were not made from."""
        try:
            there, filed = Stored.read(folder).with_labels(), self.document.filed
        except GrainsError:
            return False
        assert there.labels is not None
        sha256 = labels_sha256(there.labels)
        if not there.corrected or np.array_equal(there.labels, self.snapshot.labels):  # type: ignore[arg-type]
            return False
        known = (self._layer, self.document.replaces_corrections)
        return not (filed and filed.layer in known and filed.sha256 == sha256)

    def write(self, folder: Path, asked: dict[str, Any] | None = None) -> str:
        """Save it, with or without a fit, and return what to tell the user."""
        counted, result = self.snapshot.count(), None
        with suppress(GrainsError):
            result = self.snapshot.result()
        save_counted(counted, result, folder, asked)
        sha256 = labels_sha256(counted.kinds.labels)
        self.document.filed = Filed(folder.resolve(), self._layer, sha256)
        self.document.history.saved = self._stamp
        return f"Saved in the folder {folder.name}" + ("." if result else ", without a fit.")
