"""Teaching from the corrections in a window, and handing the result on to further sections."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from napari_grains.choices import MICROGRAPH_MODES
from napari_grains.errors import GrainsError
from napari_grains.plugin.live.recovery import recovery_folder
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.study_runner import StudyRunner
from napari_grains.plugin.live.workers import Task
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.saved import file_name_of, home_of
from napari_grains.plugin.state.study import Study, as_taught_by
from napari_grains.section_files import ANALYSIS
from napari_grains.segmentation.taught.model import Taught
from napari_grains.teaching.pipeline import teach
from napari_grains.writing import writing

_MOST_SECTIONS = 5


class Teaching(QObject):
    """`taught` segments the images that are opened from now on. `remark` tells what it gained.

    `series` returns the runner of the series that is open, if one is.
    """

    finished = Signal()

    def __init__(self, session: Session, series: Callable[[], StudyRunner | None]) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session, self._series = session, series
        self.taught: Taught | None = None
        self.remark = ""

    def teach(self) -> None:
        """Learn from the section in hand, and from the other corrected ones of its material."""
        session, document = self._session, self._session.document
        with session.editing():
            if document is None or document.labels is None:
                raise GrainsError("There is nothing to teach from; press Analyse, and correct it.")
            runner = self._series_of(document)
            if not (examples := self._examples(document, runner.study if runner else None)):
                raise GrainsError(
                    "Nothing has been corrected yet; correct or review this section, then teach."
                )
            folders = [runner.study.out if runner else home_of(document), _section_folder()]
            work = partial(self._work, examples, folders, file_name_of(document))
            self.remark = ""
            session.teaching.start("Teaching", partial(work, partial(self._done, document, runner)))

    def use(self, taught: Taught | None) -> None:
        """Segment with it from now on: the section in hand, its series, and further images."""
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
        """Return the sections as `teach` takes them: the one in hand, and then the newest."""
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
        self,
        examples: list[Any],
        folders: list[Path | None],
        name: str,
        done: Callable[[Taught], None],
        task: Task,
    ) -> None:
        taught = teach(examples, progress=task.progress)
        task.stop_if_cancelled()
        if taught.improved:
            _keep(taught, [folder for folder in folders if folder], name)
        task.post(done, taught)

    def _done(self, source: Document, runner: StudyRunner | None, taught: Taught) -> None:
        warnings = [f"⚠ {doubt}" for doubt in taught.doubts if doubt.severity != "note"]
        self.remark = " ".join([taught.summary, *warnings])
        if not taught.improved:
            self.remark += " Correct more, and teach again."
            self.finished.emit()
            return
        current, runner = self._session.document, runner if runner is self._series() else None
        of_series = runner is not None and self._series_of(current) is runner
        self._hand_on(taught, current if of_series else source, runner)
        if not runner:
            self.remark = f"Images that you open next are segmented as taught. {self.remark}"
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
