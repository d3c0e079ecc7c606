"""Answering for the doubtful places, and teaching from the corrections."""

from functools import partial

from qtpy.QtWidgets import QFileDialog, QWidget

from napari_grains.plugin.canvas.tools import Tools
from napari_grains.plugin.docks.controls import Form, button, combo, field, offer, row, text
from napari_grains.plugin.docks.dialogs import suggested_path
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.teaching import Teaching
from napari_grains.plugin.state.document import Document
from napari_grains.segmentation.taught.model import Taught

_LOAD = "load"


class Reviewing(Step):
    def __init__(self, session: Session, form: Form, tools: Tools, teaching: Teaching) -> None:
        self._teaching = teaching
        super().__init__(session, form, tools)

    def build(self) -> list[QWidget]:
        reviewer = self.tools.reviewer
        self.yes = button("Yes (Y)", partial(reviewer.answer, True))
        self.no = button("No (N)", partial(reviewer.answer, False))
        self.skip = button("Skip (C)", reviewer.start, "Leave this place as it is")
        self.question, self.left, self.gain = text(), text(), text()
        self.question.setStyleSheet("font-weight: bold")
        self.teach = button(
            "Teach", self._teach, "Learn from your corrections and answers, for further sections"
        )
        self.teach.native.setStyleSheet("font-weight: bold; padding: 4px 14px")
        self.taught = combo()
        self.taught.changed.connect(self._use_taught)
        self.keep = button("Keep", self._teaching.keep, "Use it here, and for further sections")
        self.discard = button("Discard", self._teaching.discard, "Leave everything as it is")
        self._answers, self._choice = (
            row(self.yes, self.no, self.skip),
            row(self.keep, self.discard),
        )
        self._teaching.finished.connect(self._show_gain)
        self.session.working.connect(self._show_teaching)
        self.session.reviewed.connect(self._show)
        reviewer.changed.connect(self._show)
        return [
            row(self.tool("review"), self.teach),
            self._answers,
            self.question,
            self._choice,
            self.gain,
            self.left,
            *self.folded(field("Segment", self.taught)),
        ]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        self._show()
        in_use = document.settings.taught
        known = [taught for taught in dict.fromkeys([in_use, self._teaching.taught]) if taught]
        named = [(f"as taught: {t.path.stem if t.path else t.sha256[:8]}", t) for t in known]
        offer(self.taught, [("untaught", ""), *named, ("as in a file…", _LOAD)], in_use or "")
        self.taught.tooltip = str(in_use.path) if in_use else "How further sections are segmented"
        gain = self._teaching.remark or (in_use.summary if in_use else "")
        self._choice.setVisible(self._teaching.proposal is not None)
        self.gain.setText(gain or "Make about twenty corrections, and teach the rest to follow.")

    def _teach(self) -> None:
        self.form.commit()
        self.tools.choose(None)
        self._teaching.teach()

    def _show_gain(self) -> None:
        self.session.say("" if self.isVisible() else "Teaching is done; see the page Teach.")

    def _show_teaching(self) -> None:
        self.teach.enabled = self.session.teaching.job is None

    def _use_taught(self) -> None:
        chosen = self.taught.value or None
        if chosen == _LOAD:
            start, kinds = suggested_path(self.session.document, "").parent, "Taught (*.taught)"
            name, _ = QFileDialog.getOpenFileName(self, "Segment as taught", str(start), kinds)
            with self.session.editing():
                chosen = Taught.load(name) if name else _LOAD
        if chosen != _LOAD:
            self._teaching.use(chosen)

    def _show(self) -> None:
        session, reviewer = self.session, self.tools.reviewer
        reviewing, place = self.tools.tool == "review", reviewer.place
        self.tool_buttons["review"].text = "Stop (Esc)" if reviewing else "Review (C)"
        for control in (self.yes, self.no, self.skip):
            control.enabled = reviewing and not reviewer.exhausted
        for part in (self.question, self._answers):
            part.setVisible(reviewing)
        self.gain.setVisible(not reviewing)
        if place is not None:
            self.question.setText(place.question)
        else:
            self.question.setText("No place is left to ask about." if reviewer.exhausted else "…")
        if session.review is not None:
            given = len(session.counted.section.answers) if session.counted else 0
            self.left.setText(session.review.summary + f" Answered: {given}." * bool(given))
        elif not session.shown_results:
            self.left.setText("Doubtful places are ranked once there is a result.")
