"""Keeps a window's unsaved work: recovery copies as it is done, and a question before closing."""

import threading
import time
from contextlib import suppress
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QObject, Signal  # type: ignore[attr-defined]

from napari_grains.errors import GrainsError
from napari_grains.plugin.docks import dialogs
from napari_grains.plugin.docks.napari_window import main_window
from napari_grains.plugin.live.recovery import RecoveryCopy
from napari_grains.plugin.live.workers import Task, Worker, timer
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.hidden_sections import HiddenSections
from napari_grains.plugin.state.saved import Saving
from napari_grains.plugin.state.snapshot import Snapshot

COPY_AFTER = 3000  # ms without an edit, since writing a copy would slow the next one's result
_LONGEST_WAIT = 15  # seconds from the first edit that no copy has


class Autosave(QObject):
    """There is one for each window, and it outlasts the dock, as the sections' layers do.

    `offers` are the copies that an earlier window left behind.
    """

    failed = Signal(str)

    @classmethod
    def of(cls, viewer: Any) -> "Autosave":
        found: Autosave | None = main_window(viewer).findChild(cls)
        return found or cls(viewer)

    def __init__(self, viewer: Any) -> None:
        self._window = main_window(viewer)
        super().__init__(self._window)
        self._viewer = viewer
        self.hidden_sections = HiddenSections(viewer.layers)
        self.offers = RecoveryCopy.abandoned()
        self._copies: dict[Document, RecoveryCopy] = {}
        self._writing = threading.Lock()
        self._worker = Worker(lambda: None, self._not_copied)
        self._soon = timer(self, self._copy)
        self._since = 0.0
        self._close = timer(self, self._window.close)
        self._window.installEventFilter(self)

    @property
    def idle(self) -> bool:
        return self._worker.idle and not self._soon.isActive()

    def follow(self) -> None:
        """Bring the recovery copies up to date before long."""
        unsaved = self.hidden_sections.unsaved()
        if self._worker.idle:
            for document in self._copies.keys() - unsaved:
                self._copies.pop(document).discard()
        behind = self._copies.keys() - unsaved or any(map(self._lags, unsaved))
        if not self._soon.isActive():
            self._since = time.monotonic()
        if behind and time.monotonic() - self._since < _LONGEST_WAIT - COPY_AFTER / 1000:
            self._soon.start(COPY_AFTER)

    def restore(self) -> Document:
        copy = self.offers.pop(0)
        document = copy.restore()
        self._copies[document] = copy
        self.hidden_sections.remember(document)
        return document

    def discard_offer(self) -> None:
        self.offers.pop(0).discard()

    def forget_all(self) -> None:
        """Give up all unsaved work."""
        self._soon.stop()
        self._worker.cancel()
        for document in self.hidden_sections.unsaved():
            document.history.give_up()
        with self._writing:
            while self._copies:
                self._copies.popitem()[1].discard()

    def eventFilter(self, a0: QObject | None, a1: QEvent | None) -> bool:
        if a1 is None or a1.type() != QEvent.Type.Close:
            return False
        for document in self.hidden_sections.documents():  # edits that no dock has followed
            with suppress(GrainsError):
                document.snapshot()
        unsaved = self.hidden_sections.unsaved()
        # A script's `viewer.close()` empties the layer list first, and has nobody to ask.
        by_hand = a1.spontaneous() or len(self._viewer.layers) > 0
        if unsaved and by_hand:
            if self._settle(unsaved):
                self.forget_all()
                self._close.start(0)  # as a new event, so that napari does not ask once more
            a1.ignore()
            return True
        self._leave(unsaved)
        return False

    def _settle(self, unsaved: list[Document]) -> bool:
        """Save or give up each section, and return False if the window is to stay."""
        answer = dialogs.ask_unsaved(self._window, [document.header.name for document in unsaved])
        try:
            for document in unsaved if answer == "save" else ():
                document.revive()
                saving = Saving(document)
                if (folder := dialogs.folder_for(self._window, saving)) is None:
                    return False
                saving.write(folder)
        except GrainsError as error:
            dialogs.tell(self._window, "The section was not saved.", str(error))
            return False
        return answer != "cancel"

    def _leave(self, unsaved: list[Document]) -> None:
        self._soon.stop()
        self._worker.cancel()
        for document in filter(self._lags, unsaved):
            with suppress(GrainsError):
                document.revive()
                self._writer(document)()
        with self._writing:
            for document in self._copies.keys() - unsaved:
                self._copies.pop(document).discard()
            for copy in (*self._copies.values(), *self.offers):
                copy.release()

    def _lags(self, document: Document) -> bool:
        now, copy = document.history.last_with_grains(), self._copies.get(document)
        return now is not None and (copy is None or copy.stamp is not now.stamp)

    def _copy(self) -> None:
        if self._worker.idle:
            writers = [
                self._writer(document)
                for document in self.hidden_sections.unsaved()
                if self._lags(document)
            ]
            if writers:
                self._worker.start("Copying", partial(self._work, writers))
        self.follow()

    def _writer(self, document: Document) -> "partial[None]":
        revision, filed = document.history.last_with_grains(), document.filed
        assert revision is not None
        if document not in self._copies:
            self._copies[document] = RecoveryCopy()
        copy = self._copies[document]
        copy.stamp = revision.stamp
        same_layer = filed is not None and filed.layer is revision.layer
        return partial(self._write, copy, document, document.snapshot_of(revision), same_layer)

    def _write(
        self, copy: RecoveryCopy, document: Document, snapshot: Snapshot, same_layer: bool
    ) -> None:
        try:
            snapshot.count()
        except GrainsError:  # no grains at the moment; the last copy is the better one
            return
        with self._writing:
            if self._copies.get(document) is copy:
                copy.write(snapshot, document.filed, same_layer)

    def _work(self, writers: "list[partial[None]]", task: Task) -> None:
        for write in writers:
            write()

    def _not_copied(self, cause: str) -> None:
        self.failed.emit(f"No recovery copy could be kept, so save your work. {cause}")
