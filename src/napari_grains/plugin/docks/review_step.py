"""Step 4 of the workbench: answering for the doubtful places, and teaching from the corrections."""

from functools import partial

from qtpy.QtWidgets import QWidget

from napari_grains.plugin.docks.controls import button, row, text
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document


class Reviewing(Step):
    def build(self) -> list[QWidget]:
        reviewer = self.tools.reviewer
        self.yes = button("Yes (Y)", partial(reviewer.answer, True))
        self.no = button("No (N)", partial(reviewer.answer, False))
        self.skip = button("Skip (C)", reviewer.start, "Leave this place as it is")
        self.question, self.left = text(), text()
        self.question.setStyleSheet("font-weight: bold")
        self.session.reviewed.connect(self._show)
        reviewer.changed.connect(self._show)
        return [
            row(self.tool("review"), self.yes, self.no, self.skip),
            self.question,
            self.left,
        ]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        self._show()

    def _show(self) -> None:
        session, reviewer = self.session, self.tools.reviewer
        reviewing, place = self.tools.tool == "review", reviewer.place
        self.tool_buttons["review"].text = "Stop (Esc)" if reviewing else "Review (C)"
        for control in (self.yes, self.no, self.skip):
            control.enabled = reviewing and not reviewer.exhausted
        self.question.setVisible(reviewing)
        if place is not None:
            self.question.setText(place.question)
        else:
            self.question.setText("No place is left to ask about." if reviewer.exhausted else "…")
        if session.review is not None:
            given = len(session.counted.section.answers) if session.counted else 0
            self.left.setText(session.review.summary + f" Answered: {given}." * bool(given))
        elif not session.findings:
            self.left.setText("Doubtful places are ranked once there is a result.")
