"""Going through the doubtful places of a section, each enlarged on the bare image."""

from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from napari_grains.analysis.reviewing import Review
from napari_grains.plugin.canvas import overlays
from napari_grains.plugin.canvas.display import Canvas
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.state.corrections import answer
from napari_grains.plugin.state.document import Document
from napari_grains.review.places import DoubtfulPlace

_CONTEXT = 1.2  # times a place's own box is in view
_CAPTION = {"text": " ", "font_size": 12, "box": True, "position": "top_center", "visible": True}


class Reviewer(QObject):
    """`place` is the one on show. It is None from an edit until the new ranking is there."""

    changed = Signal()

    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session, self._canvas = session, canvas
        self.place: DoubtfulPlace | None = None
        self._document: Document | None = None  # while a review is under way
        self._review: Review | None = None
        self._skipped: set[Any] = set()
        self._view: tuple[Any, float] = ((0, 0), 1.0)
        self._caption: dict[str, Any] = {}  # napari's text on the canvas, as it was before
        session.changed.connect(self._follow)
        session.reviewed.connect(self._follow)

    @property
    def exhausted(self) -> bool:
        """Whether no place is left to ask about."""
        return self._review is not None and self.place is None

    def start(self) -> None:
        """Show the weightiest place or, in mid-review, pass over the one on show."""
        if self._document is None:
            camera = self._session.viewer.scene.camera
            self._document, self._skipped = self._session.document, set()
            self._view = camera.center, camera.zoom
            self._canvas.show_bare(True)
            caption = self._session.viewer.canvas.overlays.text
            self._caption = {name: getattr(caption, name) for name in _CAPTION}
            caption.update(_CAPTION)
        elif self.place is not None:
            self._skipped.add((self.place.kind, self.place.points))
        else:
            self._skipped.clear()
        self._review = None
        self._follow()

    def stop(self, *, stay: bool) -> None:
        """With `stay` the place remains in view, to be corrected by hand."""
        document, self._document, self._review, self.place = self._document, None, None, None
        if document is None:
            return
        self._canvas.mark("place", [])
        self._canvas.show_bare(False)
        self._session.viewer.canvas.overlays.text.update(self._caption)
        if not stay and document is self._session.document:
            camera = self._session.viewer.scene.camera
            camera.center, camera.zoom = self._view

    def answer(self, yes: bool) -> None:
        """Take an answer, unless the place that it is meant for is not yet or no longer on show."""
        self._session.check()
        document, review, place = self._document, self._review, self.place
        if document and place and review and review is self._session.review:
            with self._session.editing():
                answer(document, review, place, yes)

    def _follow(self) -> None:
        review = self._session.review
        if self._document is not self._session.document or self._document is None:
            return
        if review is self._review and (review or not (self.place or self._session.problem)):
            return
        self._review, self.place = review, None
        if review is not None:
            with suppress(StopIteration):
                self.place = next(
                    place
                    for place in review.places()
                    if (place.kind, place.points) not in self._skipped
                )
        if review is not None or self._session.problem:  # or the canvas would be drawn twice
            self._show(self.place)
        self.changed.emit()

    def _show(self, place: DoubtfulPlace | None) -> None:
        strokes: overlays.Strokes = []
        if place is not None:
            top, left, bottom, right = place.box
            centre, view = np.array([top + bottom, left + right]) / 2, _CONTEXT * (bottom - top)
            self._session.look_at(centre - view / 2, centre + view / 2)
            strokes = overlays.place_strokes(place, view)
        self._canvas.mark("place", strokes)
        self._session.viewer.canvas.overlays.text.text = (
            f"{place.question}  Y / N" if place else " "
        )
