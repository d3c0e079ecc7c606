"""Runs a series' batch, and keeps its files following the corrections."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from napari_grains.batch.job import Job, Outcome
from napari_grains.batch.rerun import Request
from napari_grains.batch.run import run_batch
from napari_grains.batch.sheet import Sheet
from napari_grains.batch.workers import count_cores
from napari_grains.doubts import Doubt
from napari_grains.errors import GrainsError
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.workers import Task, Worker, timer
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.saved import Saving, is_saved
from napari_grains.plugin.state.study import Member, Study, as_taught_by
from napari_grains.segmentation.taught.model import Taught

SAVE_AFTER = 2000  # ms without an edit
RUNNING = "Running"


class StudyRunner(QObject):
    """One thing at a time writes to the series' folder: a batch, or a section that is saved.

    A section of the series is saved by itself once it is analysed and soon after each edit, unless
    that would replace corrections. Then the batch goes over what is already saved, for the pools
    and the summary.
    """

    changed = Signal()
    progressed = Signal()
    rewritten = Signal()  # sections may have been worked out anew, the open one among them

    def __init__(self, session: Session, study: Study, parent: QObject) -> None:
        super().__init__(parent)  # type: ignore[arg-type]
        self._session, self.study = session, study
        self.worker = Worker(self._worker_changed, self._failed)
        self.message = ""
        self._to_run = self._to_sum = self._rewrites = False
        self._tried: dict[Document, object] = {}
        self._soon = timer(self, self._next)
        session.changed.connect(self._edited)

    @property
    def idle(self) -> bool:
        return self.worker.idle and not self._soon.isActive()

    @property
    def running(self) -> bool:
        return self._to_run or self.worker.activity == RUNNING

    def close(self) -> None:
        self._session.changed.disconnect(self._edited)
        self._soon.stop()
        self.worker.close()

    def run(self) -> None:
        self._to_run, self.message = True, ""
        self._next()

    def cancel(self) -> None:
        self._to_run = False
        if self.worker.activity == RUNNING:
            self.message = "Cancelled. What is done is kept; press Run all to carry on."
            self.worker.cancel()
        self.changed.emit()

    def save_now(self) -> None:
        self._soon.start(0)

    def list_changed(self, *, rewrites: bool = False) -> None:
        """Follow a change of positions or specimens, or with `rewrites` of the images' settings."""
        try:
            self.study.write()
        except GrainsError as error:
            self.message = str(error)
        self._to_sum, self._rewrites = True, self._rewrites or rewrites
        self._soon.start(SAVE_AFTER // 4)
        self.changed.emit()

    def use_taught(self, taught: Taught | None) -> None:
        """Let the next run segment as taught. Only a person starts one, since it takes long."""
        if taught != self.study.request.settings.taught:
            self.study.adopt(as_taught_by(taught))
            self.study.behind = True
            how = "as taught" if taught else "untaught"
            self.message = f"Press Run all to segment the series {how}. Corrections are kept."
            self.list_changed()

    def settings_changed(self) -> None:
        """Follow a change of the series' settings. Only a person starts a run, which takes long."""
        if self.study.summary is not None or sum(m.saved for m in self.study.members) > 1:
            self.study.behind = True
            self.message = "Press Run all to give the other sections these settings."
        self.list_changed()

    def follow_saved(self, member: Member) -> None:
        member.reread()
        member.error, self._to_sum = "", True
        self.message = self.message if self.study.behind else ""
        if not self._soon.isActive():
            self._soon.start(0)
        self.changed.emit()

    def _waiting(self) -> list[tuple[Document, Member]]:
        documents, current = self._session.hidden_sections.unsaved(), self._session.document
        if current and not current.filed and current not in documents and not self.running:
            open_member = self.study.member_of(current)
            documents += (
                [current] if open_member and not open_member.saved and self._session.current else []
            )
        return [
            (document, member)
            for document in documents
            if (member := self.study.member_of(document))
            and document.labels is not None
            and (now := document.history.now)
            and self._tried.get(document) is not now.stamp
        ]

    def _edited(self) -> None:
        if self._waiting():
            self._soon.start(SAVE_AFTER)

    def _worker_changed(self) -> None:
        if self.worker.job is None:
            self._soon.start(SAVE_AFTER if self._waiting() else 50)
        self.progressed.emit()

    def _next(self) -> None:
        session = self._session
        if self.worker.job is not None:
            return
        waiting = self._waiting()
        current = any(document is session.document for document, _ in waiting)
        busy = session.held or session.analysis.job is not None
        if not (self.worker.idle and session.saving.idle) or (current and busy):
            self._soon.start(200)
        elif waiting:
            self._start_saving(*waiting[0])
        elif self._to_run:
            self._to_run = self._to_sum = False
            self.study.behind = self._rewrites = True
            self._start_batch(RUNNING, self.study.members, max(count_cores() - 1, 1))
        elif self._to_sum:
            self._to_sum = False
            self._start_summing()
        self.changed.emit()

    def _start_saving(self, document: Document, member: Member) -> None:
        try:
            saving = Saving(document)
        except GrainsError:  # such as a frame that is no rectangle, of which the session tells
            saving = None
        self._tried = {
            document: stamp for document, stamp in self._tried.items() if document.unsaved
        }
        self._tried[document] = document.history.now and document.history.now.stamp
        if saving is None:
            self._soon.start(0)
        else:
            self.worker.start(
                "Saving", partial(self._save, saving, member, self.study.request_for(member))
            )

    def _save(self, saving: Saving, member: Member, asked: dict[str, Any], task: Task) -> None:
        if is_saved(member.folder) and saving.loses_corrections(member.folder):
            raise GrainsError(
                f"{member.name} was not saved, since that would replace its corrections; press "
                "Save to do so, or Undo."
            )
        saving.write(member.folder, asked)
        task.post(self._saved, member)

    def _saved(self, member: Member) -> None:
        self.follow_saved(member)
        self._session.changed.emit()

    def _start_summing(self) -> None:
        done = [member for member in self.study.members if member.saved or member.error]
        if self.study.summary is None or self.study.behind or not done:
            return
        if lost := [
            member.image.name for member in done if not (member.error or member.image.exists())
        ]:
            self.message = f"The summary was left as it is, since {lost[0]} has moved."
        else:
            self._start_batch("Updating", done, 1)

    def _start_batch(self, activity: str, members: list[Member], jobs: int) -> None:
        study = self.study
        try:
            study.write()
        except GrainsError as error:
            self._failed(str(error))
            return
        images = study.images(members)
        self.worker.start(
            activity, partial(self._batch, images, study.request, study.sheet(), jobs)
        )

    def _batch(
        self, images: list[Path], request: Request, sheet: Sheet, jobs: int, task: Task
    ) -> None:
        result = run_batch(
            images,
            self.study.out,
            request,
            sheet,
            jobs=jobs,
            progress=task.progress,
            finished=partial(task.post, self._finished),
            remembered=self.study.remembered,
        )
        failure = result.failures.get(str(self.study.out), "")
        task.post(self._ended, request, result.summary, failure, result.warnings)

    def _finished(self, job: Job, outcome: Outcome) -> None:
        for member in self.study.members:
            if member.image != job.image or member.number not in (None, job.request.settings.field):
                continue
            known = member.saved and (member.record, member.error) == (
                outcome.record,
                outcome.error,
            )
            if not known:
                member.folder, member.error = job.folder, outcome.error
                member.reread()
                self.changed.emit()

    def _ended(
        self, request: Request, summary: pd.DataFrame, failure: str, remarks: tuple[Doubt, ...]
    ) -> None:
        self.study.summary, self.study.behind = summary, request != self.study.request
        self.message = failure or " ".join(doubt for doubt in remarks if doubt.severity != "note")
        if self._rewrites:
            self._rewrites = False
            self.rewritten.emit()
        self.changed.emit()

    def _failed(self, cause: str) -> None:
        self.message = cause
        self.changed.emit()
