"""The dock that works through a folder of sections, one image at a time."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.key_bindings import coerce_keybinding
from qtpy.QtCore import QEvent, QSize, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import (
    QFileDialog,
    QInputDialog,
    QMenu,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_grains.analysis.settings import Settings
from napari_grains.batch.inputs import SERIES_REPORT
from napari_grains.batch.specimens import report_files, report_paths
from napari_grains.errors import GrainsError
from napari_grains.plugin.contributions.layer_reader import read_layers
from napari_grains.plugin.docks import dialogs, pages
from napari_grains.plugin.docks.controls import Form, PlotLabel, button, row, scrolling, text
from napari_grains.plugin.docks.series_table import SeriesTable, listed, own_settings
from napari_grains.plugin.docks.series_trend import plot_series
from napari_grains.plugin.live.session import Session
from napari_grains.plugin.live.study_runner import StudyRunner
from napari_grains.plugin.live.workers import Task, Worker, timer
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.saved import catch_up, is_saved, open_saved
from napari_grains.plugin.state.source import fields_in
from napari_grains.plugin.state.study import POSITIONS, Member, Study, as_taught_by
from napari_grains.section_files import REPORT_PDF

SERIES_TITLE = "Grain size series"
SERIES_WIDTH = 290
_MOST_KEPT = 150_000_000  # pixels of the sections that keep their history while another is open


class SeriesDock(QWidget):
    """`take_up` puts a document in the viewer, as `Workbench.take_up` does."""

    def __init__(
        self, session: Session, form: Form, take_up: Callable[..., None], study: Study
    ) -> None:
        super().__init__()
        self._session, self._form, self._take_up = session, form, take_up
        self.runner = StudyRunner(session, study, self)
        self.drawing = Worker(lambda: None, self._no_trend)
        self.closed = False
        self._place: Member | None = None  # where stepping goes on from
        self._document: Document | None = None
        self._filed: object = None
        self._settings = Settings()  # of the open section, as they were last seen
        self._kept: dict[Member, Document] = {}
        self._drawn: tuple[Any, ...] = ()
        self._later = timer(self, self.refresh)
        self._wanted = Path()  # the report to open
        self._opening = timer(self, self._open_wanted)
        self._build()
        self.runner.changed.connect(self._refresh_soon)
        self.runner.progressed.connect(self._show_progress)
        self.runner.rewritten.connect(self._reopen)
        session.changed.connect(self._follow)
        keys = {"PageUp": partial(self.step, -1), "PageDown": partial(self.step, 1)}
        keys["Shift-PageDown"] = partial(self.step, 1, doubtful=True)
        keymap = session.viewer.keymap
        self._keys = {key: keymap.get(coerce_keybinding(key)) for key in keys}
        for key, action in keys.items():
            session.viewer.bind_key(key, lambda _, act=action: act(), overwrite=True)
        for worker in (self.runner.worker, self.drawing):
            self.destroyed.connect(lambda _=None, worker=worker: worker.close())
        self.refresh()

    @property
    def study(self) -> Study:
        return self.runner.study

    @property
    def idle(self) -> bool:
        return self.closed or (
            self.runner.idle
            and self.drawing.idle
            and not (self._later.isActive() or self._opening.isActive())
        )

    def sizeHint(self) -> QSize:
        return QSize(SERIES_WIDTH, 560)

    def shut_down(self) -> None:
        if self.closed:
            return
        self.closed = True
        self._later.stop()
        self._opening.stop()
        self.runner.close()
        self.drawing.close()
        self._session.changed.disconnect(self._follow)
        self.trend.resized.disconnect()
        for key, before in self._keys.items():
            self._session.viewer.bind_key(key, before, overwrite=True)

    def event(self, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.shut_down()
        return super().event(event)

    def step(self, by: int, *, doubtful: bool = False) -> None:
        """Go to a neighbour in the list, or round the list to the next doubtful section."""
        members = self.study.members
        at = members.index(self._place) if self._place else -1
        if doubtful:
            ahead = [
                member for member in members[at + 1 :] + members[: max(at, 0)] if member.doubtful
            ]
        else:
            ahead = members[at + 1 :] if by > 0 else members[: max(at, 0)][::-1]
        if ahead:
            self.show_member(ahead[0])
        elif doubtful:
            self._say(
                "No other section is doubtful."
                if any(m.saved for m in members)
                else "Press Run all first."
            )
        else:
            self._say(f"This is the {'last' if by > 0 else 'first'} section.")

    def show_member(self, member: Member, *, afresh: bool = False) -> None:
        session, study = self._session, self.study
        self._form.commit()
        self._place, old = member, study.member_of(session.document)
        if old is member and not afresh:
            return
        if not afresh:
            self._keep_typed()
        try:
            waiting = (
                document
                for document in session.hidden_sections.unsaved()
                if study.member_of(document) is member
            )
            self._keep(old, session.document)
            document = next(waiting, None) or self._kept_for(member) or self._read(member)
            document.follow(study.lags(member, document.settings))
            taught = study.request.settings.taught
            if document.images and not member.corrected and document.settings.taught != taught:
                document.follow(as_taught_by(taught))
        except GrainsError as error:
            if old is not None:  # or it would pass for the one that could not be opened
                self._take_up(None, instead=True)
            self._say(f"{member.name}: {error}")
        else:
            self._take_up(document, instead=old is not None)
            if member.number and not document.folder:
                session.show_plane(fields_in([*document.images.values()])[member.number - 1][0])
            if member.error:
                self._say(f"{member.name}: {member.error}")
            elif not afresh:
                self._say(own_settings(study.exceptions(member, document.settings)))
        self.runner.save_now()

    def run_all(self) -> None:
        self._form.commit()
        session, study = self._session, self.study
        if session.rejected:
            self._say(next(iter(session.rejected.values())))
            return
        member, document = study.member_of(session.document), session.document
        if member and document and (changes := study.changes(member, document.settings)):
            answer = dialogs.ask_to_spread(self, len(study.members), "\n".join(listed(changes)))
            if answer is None:
                return
            if answer:
                study.spread(changes)
        self._keep_typed()
        self.runner.run()

    def refresh(self) -> None:
        if self.closed:
            return
        study, runner = self.study, self.runner
        self.table.show_study(study, self._place)
        done = sum(member.saved and not member.error for member in study.members)
        doubtful = sum(member.doubtful for member in study.members)
        self.title.setText(
            f"{done} of {len(study.members)} analysed" + f",\n{doubtful} doubtful" * bool(doubtful)
        )
        self.title.setToolTip(f"The results go to {study.out}")
        self.message.setText(runner.message)
        most = 3 * self.message.fontMetrics().lineSpacing() + 4
        self._message_area.setFixedHeight(
            int(np.clip(self.message.heightForWidth(self.table.width()) + 2, 0, most))
        )
        self._message_area.setVisible(bool(runner.message))
        self.report.setEnabled((study.out / SERIES_REPORT).is_file())
        self.section_report.setEnabled(bool(self._place and self._place.saved))
        self.pool_report.setEnabled(bool(self._place and self._place.entry.specimen))
        self._show_progress()
        self._show_trend()

    def _build(self) -> None:
        self.title, self.message, self.table = text(), text(), SeriesTable()
        self.title.setWordWrap(False)  # or the rows would shift under the pointer
        self.table.chosen.connect(self.show_member)
        self.table.pool_chosen.connect(self._open_pool)
        self.table.edited.connect(self._list_edited)
        self.table.refused.connect(self._say)
        self.run = button("Run all", self.run_all, "Analyse every image; corrections are kept")
        self.run.native.setStyleSheet("font-weight: bold; padding: 4px 10px")
        self.cancel, self.progress = button("Cancel", self.runner.cancel), QProgressBar()
        self.progress_row = row(self.progress, self.cancel, stretched=self.progress)
        self.previous = button("◀ Back", partial(self.step, -1), "Page Up")
        self.next = button("Next ▶", partial(self.step, 1), "Page Down")
        self.doubtful = button(
            "Next doubtful", partial(self.step, 1, doubtful=True), "Shift+Page Down"
        )
        menu, self.more = QMenu(self), QPushButton("More")
        self.section_report: Any = menu.addAction(
            "Open this section's report (PDF)", self._open_file
        )
        self.pool_report: Any = menu.addAction("Open its specimen's report (PDF)", self._open_pool)
        self.report: Any = menu.addAction("Open the summary", self._open_report)
        menu.addAction("Open the results folder", lambda: _show_file(self.study.out))
        menu.addSeparator()
        self.load = menu.addAction("Load a sheet of depths and specimens…", self._load_sheet)
        menu.addAction("Change what the position is…", self._name_position)
        menu.addAction("Put the results elsewhere…", self._choose_out)
        self.more.setMenu(menu)
        self.more.setStyleSheet("padding: 4px 16px 4px 8px")
        self.trend = PlotLabel()
        self.trend.setMaximumHeight(220)
        self.trend.resized.connect(self._refresh_soon)
        self._message_area = scrolling(self.message)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.setSpacing(4)
        layout.addWidget(row(self.title, self.run, self.more, stretched=self.title))
        layout.addWidget(self.progress_row)
        layout.addWidget(self.table, 3)
        layout.addWidget(row(self.previous, self.next, self.doubtful))
        layout.addWidget(self._message_area)
        layout.addWidget(self.trend, 2)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _keep_typed(self) -> None:
        with suppress(GrainsError):
            if self.study.keep_unanalysed(self._session.document):
                self.runner.list_changed()

    def _keep(self, member: Member | None, document: Document | None) -> None:
        """Hold on to an edited section, so that its edits can be undone after stepping back."""
        if member and document and document.history.has_steps:
            self._kept.pop(member, None)
            self._kept[member] = document
        while sum(np.prod(kept.shape) for kept in self._kept.values()) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]

    def _kept_for(self, member: Member) -> Document | None:
        document = self._kept.pop(member, None)
        if document is None or not is_saved(member.folder):
            return document
        return document if catch_up(document, member.folder) else None

    def _read(self, member: Member) -> Document:
        if is_saved(member.folder):
            return open_saved(member.folder, [member.image])
        settings = self.study.settings_for(member)
        layers = read_layers(member.image)
        if len(layers) > 1:  # fields of different sizes, which one layer cannot hold
            raise GrainsError("Its file holds several fields; press Run all to see this one.")
        document = Document(layers[0])
        document.apply(settings)
        document.calibrate()
        return document

    def _reopen(self) -> None:
        """Show what the batch made of the open section, unless it was edited meanwhile."""
        document = self._session.document
        member = self.study.member_of(document)
        if document and member and member.saved and not document.unsaved:
            with suppress(GrainsError):
                if catch_up(document, member.folder):
                    self._settings = document.settings
                    self._session.check()
                else:
                    self.show_member(member, afresh=True)

    def _follow(self) -> None:
        document = self._session.document
        member = self.study.member_of(document)
        filed = document and document.filed
        if (
            document
            and member
            and document is self._document
            and document.settings != self._settings
        ):
            has_scale = document.header.pixel_size is not None
            if self.study.share(member, document.settings, self._settings, has_scale=has_scale):
                self.runner.settings_changed()
        self._settings = document.settings if document else self._settings
        if member and document is self._document and filed is not self._filed:
            self.runner.follow_saved(member)  # also by the button, or by napari's writer
        self._document, self._filed = document, filed
        if document is not None and member is not self._place:
            self._place = member
            self._refresh_soon()

    def _list_edited(self) -> None:
        """The batch names the saved sections, but the open one would overwrite that."""
        document = self._session.document
        if document and (member := self.study.member_of(document)):
            asked = vars(self.study.settings_for(member))
            names = [n for n in ("specimen", "position") if asked[n] != vars(document.settings)[n]]
            with self._session.editing():
                document.follow({name: asked[name] for name in names})
        self.runner.message = ""
        self.runner.list_changed()

    def _refresh_soon(self) -> None:
        if not self._later.isActive():
            self._later.start(50)

    def _say(self, message: str) -> None:
        self.runner.message = message
        self.refresh()

    def _show_progress(self) -> None:
        worker, running = self.runner.worker, self.runner.running
        self.progress_row.setVisible(running)
        self.run.enabled = not running
        self.progress.setRange(0, 100 if worker.fraction else 0)
        self.progress.setValue(round(100 * (worker.fraction or 0)))

    def _show_trend(self) -> None:
        summary = None if self.study.behind else self.study.summary
        folder = self._place.folder.name if self._place else ""
        look = self.trend.look(self._session.viewer.theme, self.trend.size())
        if self._drawn[1:] == (folder, look) and self._drawn[0] is summary:
            return
        self._drawn = (summary, folder, look)
        self.drawing.cancel()
        if summary is None:
            self._no_trend("The trend appears here after Run all.")
            return

        def draw(task: Task) -> None:
            picture = pages.render(partial(plot_series, folder=folder), summary, look)
            task.post(self.trend.show_picture, picture, look.ratio)

        self.drawing.start("Drawing", draw)

    def _no_trend(self, why: str) -> None:
        self.trend.setText(why)

    def _open_report(self) -> None:
        self._open_when_current(self.study.out / SERIES_REPORT)

    def _open_file(self) -> None:
        if self._place is not None:
            self._open_when_current(self._place.folder / REPORT_PDF)

    def _open_pool(self, specimen: str = "") -> None:
        specimen = specimen or (self._place.entry.specimen if self._place else "")
        paths = report_paths(
            (member.entry.specimen for member in self.study.members), self.study.out
        )
        if specimen in paths:
            self._open_when_current(report_files(paths[specimen])[1])

    def _open_when_current(self, path: Path) -> None:
        """A report that lacks the last correction must not be filed, so it waits for that."""
        self._form.commit()
        self._wanted = path
        self.runner.save_now()
        self._opening.start(50)

    def _open_wanted(self) -> None:
        study, path, document = self.study, self._wanted, self._session.document
        if not (self.runner.idle and self._session.idle):
            self._opening.start(100)
        elif document and document.unsaved and study.member_of(document):
            self._say("This section is not saved, so the reports lack its last changes; save it.")
        elif not path.is_file() or (study.behind and path.parent == study.out):
            self._say("That report is written by Run all.")
        elif not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
            self._say(f"No program was found to show {path}.")

    def _load_sheet(self) -> None:
        kinds = "Tables (*.csv *.tsv *.txt *.xlsx)"
        name, _ = QFileDialog.getOpenFileName(self, "Load a sheet", str(self.study.folder), kinds)
        if not name:
            return
        try:
            self.runner.message = " ".join(self.study.load_sheet(Path(name)))
        except GrainsError as error:
            self._say(str(error))
        else:
            self.runner.list_changed(rewrites=True)

    def _name_position(self) -> None:
        choices = list(dict.fromkeys([self.study.position, *POSITIONS]))
        question = "What do the numbers in the second column give?"
        heading, chosen = QInputDialog.getItem(self, "Grains", question, choices, 0, False)
        if chosen:
            self.study.position = heading
            self.runner.list_changed()

    def _choose_out(self) -> None:
        if not self.runner.worker.idle:
            self._say("The series is being written; wait for that, or cancel it.")
            return
        old = self.study
        name = QFileDialog.getExistingDirectory(self, "Folder for the results", str(old.folder))
        if not name:
            return
        try:
            self.runner.study, self._place, self._kept = old.elsewhere(Path(name)), None, {}
        except GrainsError as error:
            self._say(str(error))
            return
        if old.member_of(self._session.document) and not self.study.member_of(
            self._session.document
        ):
            self._take_up(None, instead=True)
        self.step(1)


def _show_file(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
