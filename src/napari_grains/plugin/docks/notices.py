"""Offers at the top of the workbench that wait for an answer without getting in the way."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QVBoxLayout, QWidget

from napari_grains.errors import GrainsError
from napari_grains.plugin.docks.autosave import Autosave
from napari_grains.plugin.docks.controls import button, row, text
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.state.saved import lacks_image, with_image


class Notices(QWidget):
    """Work that an earlier window left unsaved, and a saved section's image that has moved."""

    def __init__(self, session: Session, autosave: Autosave, take_up: Callable[..., None]) -> None:
        super().__init__()
        self._session, self._autosave, self._take_up = session, autosave, take_up
        self.left, self.missing = text(), text()
        self.restore = button("Restore", self._restore, "Open it as it was left")
        self.discard = button("Discard", self._discard, "Delete the recovery copy")
        self.locate = button("Find it…", self._locate, "Show where the image is now")
        self._left_row = row(self.left, self.restore, self.discard, stretched=self.left)
        self._missing_row = row(self.missing, self.locate, stretched=self.missing)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._left_row)
        layout.addWidget(self._missing_row)

    def refresh(self) -> None:
        offers, document = self._autosave.offers, self._session.document
        lacking = document is not None and lacks_image(document)
        if offers:
            about, more = offers[0].about, f" ({len(offers) - 1} more)" * (len(offers) > 1)
            self.left.setText(f"Work on {about['name']} was left unsaved on {about['time']}{more}.")
        if document and lacking:
            self.missing.setText(f"The image {document.header.paths[0].name} has moved or changed.")
        self._left_row.setVisible(bool(offers))
        self._missing_row.setVisible(lacking)
        self.setVisible(bool(offers) or lacking)

    def _restore(self) -> None:
        try:
            self._take_up(self._autosave.restore())
        except GrainsError as error:
            self._session.say(str(error))

    def _discard(self) -> None:
        self._autosave.discard_offer()
        self.refresh()

    def _locate(self) -> None:
        document = self._session.document
        if document is None or document.folder is None:
            return
        names = [path.name for path in document.header.paths]
        start = str(document.folder.parent)
        name, _ = QFileDialog.getOpenFileName(self, f"Find {names[0]}", start, "")
        if not name:
            return
        try:
            found = with_image(document, [Path(name), *map(Path(name).with_name, names)])
        except GrainsError as error:
            self._session.say(str(error))
        else:
            document.history.give_up()  # its edits live on in the other
            self._take_up(found, instead=True)
