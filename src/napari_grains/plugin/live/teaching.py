"""Teaching from the corrections in a window, and handing the result on to further sections."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from napari_grains.arrays import Labels
from napari_grains.choices import MICROGRAPH_MODES
from napari_grains.errors import GrainsError
from napari_grains.plugin.live.recovery import recovery_folder
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.study_runner import StudyRunner
from napari_grains.plugin.live.workers import Task
from napari_grains.plugin.state.corrections import write_labels
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.saved import file_name_of, home_of
from napari_grains.plugin.state.snapshot import Origin, Snapshot
from napari_grains.plugin.state.status_picture import Picture, change_picture
from napari_grains.plugin.state.study import Study, as_taught_by
from napari_grains.section_files import ANALYSIS
from napari_grains.segmentation.taught.model import Taught
from napari_grains.segmentation.watershed import stage
from napari_grains.teaching.corrections import Corrections
from napari_grains.teaching.pipeline import teach
from napari_grains.teaching.sources import as_shown
from napari_grains.writing import writing

_MOST_SECTIONS = 5


@dataclass(frozen=True)
class Proposal:
    """What was taught, and the section that it was taught on as it would then be."""

    taught: Taught
    document: Document
    snapshot: Snapshot
    origin: Origin
    labels: Labels
    picture: Picture


class Teaching(QObject):
    """`taught` segments the images that are opened from now on. `remark` tells what it gained.

    A `proposal` is shown on the picture until it is kept or discarded, or the section changes.

    `series` returns the runner of the series that is open, if one is.
    """

    finished = Signal()

    def __init__(self, session: Session, series: Callable[[], StudyRunner | None]) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session, self._series = session, series
        self.taught: Taught | None = None
        self.remark = ""
        self.proposal: Proposal | None = None
        session.changed.connect(self._drop_if_left)

    def teach(self) -> None:
        """Learn from the open section, and from the other corrected ones of its material."""
        session, document = self._session, self._session.document
        with session.editing():
            if document is None or document.labels is None:
                raise GrainsError("There is nothing to teach from; press Analyse, and correct it.")
            runner = self._series_of(document)
            if not (examples := self._examples(document, runner.study if runner else None)):
                raise GrainsError(
                    "Nothing has been corrected yet; correct or review this section, then teach."
                )
            self.discard()
            work = partial(self._work, examples, document, document.snapshot())
            session.teaching.start("Teaching", work)

    def keep(self) -> None:
        """Mend the rest of the section as proposed, and segment further ones so."""
        proposal, self.proposal, session = self.proposal, None, self._session
        if proposal is None:
            return
        document, runner = proposal.document, self._series_of(proposal.document)
        folders = [runner.study.out if runner else home_of(document), _section_folder()]
        with session.editing():
            _keep(proposal.taught, [folder for folder in folders if folder], file_name_of(document))
            if document.labels is not None and document.snapshot() is proposal.snapshot:
                old = document.origins[document.labels]
                new = replace(
                    proposal.origin, untouched=None, answers=old.answers, masked=old.masked
                )
                document.origins[document.labels] = new
                write_labels(document, proposal.labels)
            document.settings = replace(document.settings, **as_taught_by(proposal.taught))
            self._hand_on(proposal.taught, None, runner)
            self.remark = f"Further sections are segmented as taught. {proposal.taught.summary}"
        session.show_preview(None)

    def discard(self) -> None:
        self.remark, had, self.proposal = "", self.proposal, None
        if had:
            self._session.show_preview(None)

    def _drop_if_left(self) -> None:
        if self.proposal and self._session.document is not self.proposal.document:
            self.discard()

    def use(self, taught: Taught | None) -> None:
        """Segment with it from now on: the open section, its series, and further images."""
        document = self._session.document
        self.remark = ""
        self._hand_on(taught, document, self._series_of(document))

    def offer_to(self, document: Document) -> bool:
        """Give it to an image that is just opened, outside any series. Return whether it did."""
        fresh = document.history.now is None and document.labels is None and not document.phases
        if self.taught is None or not fresh or self._series_of(document):
            return False
        document.settings = replace(document.settings, taught=self.taught)
        return True

    def _series_of(self, document: Document | None) -> StudyRunner | None:
        runner = self._series()
        return runner if runner and runner.study.member_of(document) else None

    def _examples(self, document: Document, study: Study | None) -> list[Any]:
        """Return the sections as `teach` takes them: the open one, and then the newest."""
        taught, others = document.settings.taught, self._session.hidden_sections.documents()[::-1]
        if study:
            kin = [other for other in others if other.unsaved and study.member_of(other)]
        else:
            kin = [other for other in others if taught and other.settings.taught == taught]
        documents = list(dict.fromkeys([document, *kin]))
        snapshots = [document.snapshot() for document in documents if document.labels is not None]
        examples: list[Any] = [
            (snapshot.section(), snapshot.settings)
            for snapshot in snapshots
            if snapshot.corrected or snapshot.origin.mode not in MICROGRAPH_MODES
        ]
        if study:
            held = [study.member_of(document) for document in documents]
            saved = [
                member.folder for member in study.members if member.corrected and member not in held
            ]
            with suppress(OSError):
                saved.sort(key=lambda folder: -(folder / ANALYSIS).stat().st_mtime)
            examples += saved
        return examples[:_MOST_SECTIONS]

    def _work(
        self, examples: list[Any], document: Document, snapshot: Snapshot, task: Task
    ) -> None:
        taught, proposal = teach(examples, progress=stage(task.progress, 0, 0.75)), None
        if taught.improved:
            settings = replace(snapshot.settings, **as_taught_by(taught))
            _, origin = replace(snapshot, settings=settings).segment(
                None, stage(task.progress, 0.75, 1)
            )
            section, labels = snapshot.section(), snapshot.count().kinds.labels
            assert origin.untouched is not None
            mended = labels  # a tracing has no automatic part to mend
            if section.mode in MICROGRAPH_MODES:
                # A picture that is as crisp as a mask leaves no evidence to read the labels from.
                again = None if section.evidence else snapshot.segment(None, None)[1].untouched
                shown = as_shown(section, labels if again is None else again)
                mended = Corrections.between(labels, shown, section.answers).laid_on(
                    origin.untouched
                )
            else:
                origin = snapshot.origin
            proposal = Proposal(
                taught, document, snapshot, origin, mended, change_picture(labels, mended)
            )
        task.post(self._done, taught, proposal)

    def _done(self, taught: Taught, proposal: Proposal | None) -> None:
        warnings = [f"⚠ {doubt}" for doubt in taught.doubts if doubt.severity != "note"]
        self.remark, self.proposal = " ".join([taught.summary, *warnings]), proposal
        if proposal is None:
            self.remark += " Correct more, and teach again."
        elif self._session.document is not proposal.document:  # the user has gone on meanwhile
            self.proposal = replace(proposal, document=self._session.document or proposal.document)
        else:
            self.remark += " Green outlines would be added, and pink ones taken away."
            self._session.show_preview(proposal.picture)
        self.finished.emit()

    def _hand_on(
        self, taught: Taught | None, document: Document | None, runner: StudyRunner | None
    ) -> None:
        self.taught = taught
        if runner is not None:
            runner.use_taught(taught)
        with self._session.editing():
            if document is not None and document.settings.taught != taught:
                document.settings = replace(document.settings, **as_taught_by(taught))


def _section_folder() -> Path:
    return recovery_folder().parent / "taught"


def _keep(taught: Taught, folders: list[Path], name: str) -> None:
    """Write to the first folder that allows it. Saved sections may name any file that is there."""
    for folder in folders:
        names = (f"{name}{f' {n}' * (n > 1)}.taught" for n in itertools.count(1))
        try:
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                taught.save(next(folder / name for name in names if not (folder / name).exists()))
            return
        except GrainsError:
            if folder is folders[-1]:
                raise
