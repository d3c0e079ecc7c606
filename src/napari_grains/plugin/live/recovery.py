"""Copies of unsaved sections, which outlive a crash.

Each copy is a folder with a bare saved section in it. Its lock file tells whether the window that
writes it is still open.
"""

import json
import os
import secrets
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from qtpy.QtCore import QLockFile, QStandardPaths

from napari_grains.errors import GrainsError
from napari_grains.plugin.state.document import Document, Filed
from napari_grains.plugin.state.saved import is_saved, open_saved
from napari_grains.plugin.state.snapshot import Snapshot
from napari_grains.storage.save_load import write_section
from napari_grains.writing import write_whole, writing

_ABOUT, _SECTION = "about.json", "section"


def recovery_folder() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get("NAPARI_GRAINS_RECOVERY") or Path(data, "napari-grains", "recovery"))


class RecoveryCopy:
    """`stamp` is that of the moment last written."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or recovery_folder() / secrets.token_hex(6)
        self.stamp: object = None
        self.about: dict[str, Any] = {}
        self._lock = QLockFile(f"{self.folder}.lock")
        self._lock.setStaleLockTime(0)  # stale only once its process has gone
        self._held = False

    @classmethod
    def abandoned(cls) -> list["RecoveryCopy"]:
        """Take over the copies of windows that are gone, the newest first."""
        found = []
        for about in recovery_folder().glob(f"*/{_ABOUT}"):
            copy = cls(about.parent)
            with suppress(OSError, ValueError, KeyError, TypeError):
                read = json.loads(about.read_bytes())
                copy.about = {key: read[key] for key in ("name", "time", "folder", "sha256")}
                if copy._hold():
                    found.append(copy)
        return sorted(found, key=lambda copy: str(copy.about["time"]), reverse=True)

    def write(self, snapshot: Snapshot, filed: Filed | None, same_layer: bool) -> None:
        """`same_layer` says that the labels go back to those that were filed."""
        counted = snapshot.count()
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        self._hold()
        write_section(counted, None, self.folder / _SECTION, None, bare=True)
        self.about = {
            "name": counted.section.name,
            "time": datetime.now().isoformat(" ", "minutes"),
            "folder": filed and str(filed.folder),
            "sha256": filed.sha256 if filed and same_layer else "",
        }
        write_whole(self.folder / _ABOUT, json.dumps(self.about).encode())

    def restore(self) -> Document:
        """Return the section as unsaved work, to be saved where it was before."""
        try:
            document = open_saved(self.folder / _SECTION)
        except GrainsError as error:
            raise GrainsError(f"The recovery copy cannot be opened. {error}") from None
        assert document.labels is not None
        folder = self.about["folder"] and Path(self.about["folder"])
        there = folder and is_saved(folder)
        document.filed = Filed(folder, document.labels, self.about["sha256"]) if there else None
        document.begin_history(unsaved=True)
        self.stamp = document.history.now and document.history.now.stamp
        return document

    def discard(self) -> None:
        with suppress(OSError):
            (self.folder / _ABOUT).unlink()  # first, so that what is left is never offered
        shutil.rmtree(self.folder, ignore_errors=True)
        self.release()

    def release(self) -> None:
        self._lock.unlock()
        self._held = False

    def _hold(self) -> bool:
        self._held = self._held or self._lock.tryLock(0)
        return self._held
