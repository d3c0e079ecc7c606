"""The results dock: the headline and warnings, over one plot or table at a time."""

import datetime
from dataclasses import replace
from functools import partial
from typing import Any

from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QGraphicsOpacityEffect,
    QInputDialog,
    QLabel,
    QProgressBar,
    QSizePolicy,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from napari_grains.analysis.estimates import resample
from napari_grains.analysis.result import Result
from napari_grains.errors import GrainsError
from napari_grains.plugin.canvas import overlays
from napari_grains.plugin.canvas.display import Canvas
from napari_grains.plugin.docks import pages
from napari_grains.plugin.docks.controls import (
    VERDICT_COLORS,
    Form,
    PlotLabel,
    button,
    column,
    combo,
    offer,
    row,
    scrolling,
    text,
)
from napari_grains.plugin.docks.dialogs import ask_file, suggested_path
from napari_grains.plugin.docks.table_views import ProfileTable, TableView
from napari_grains.plugin.live.session import Session, ShownResult
from napari_grains.plugin.live.workers import Task, Worker, timer
from napari_grains.plugin.state.snapshot import Snapshot
from napari_grains.reports.chart import draw
from napari_grains.reports.text_tables import TextTable

_MEANINGS = {
    "good": "No check has found a reason to doubt this value",
    "check": "Read the warnings before you quote this value",
    "unusable": "There is no value that could be quoted",
}
_RESAMPLES = {0: "none", 2000: "2,000", 25_000: "25,000", 100_000: "100,000"}


class ResultsDock(QWidget):
    """Whatever belongs to an earlier state of the section is faded, and its headline is gone."""

    def __init__(self, session: Session, canvas: Canvas, form: Form) -> None:
        super().__init__()
        self._session, self._canvas, self._form = session, canvas, form
        self.worker = Worker(self._show_progress, self._show_remark)
        self._wanted: tuple[Any, ...] | None = None  # what the page shows or is about to
        self._checker = ""
        self._later = timer(self, self.refresh)
        self._build()
        session.changed.connect(self.refresh)
        session.drawn.connect(self.refresh)
        session.working.connect(self._show_headline)
        session.viewer.events.theme.connect(self._restyled)
        self.refresh()

    @property
    def idle(self) -> bool:
        return self.worker.idle and not self._later.isActive()

    @property
    def shown_result(self) -> ShownResult | None:
        """The chosen frame's finding, unless it is out of date."""
        shown_results = self._session.shown_results
        if not (self._session.current and shown_results):
            return None
        return shown_results[min(int(self.frame.value or 0), len(shown_results) - 1)]

    def shut_down(self) -> None:
        self._later.stop()
        self.worker.close()
        self._session.viewer.events.theme.disconnect(self._restyled)
        self.picture.resized.disconnect()

    def refresh(self) -> None:
        session, page = self._session, self.page.value
        names = [shown_result.result.name for shown_result in session.shown_results]
        if not names and session.counted:
            names = [selection.frame.name for selection in session.counted.selections]
        if names or not session.analysis.job:
            offer(self.frame, [(name, n) for n, name in enumerate(names)], self.frame.value)
            self.frame.native.setVisible(len(names) > 1)
        self._show_headline()

        shown_result = self.shown_result
        judged = shown_result if shown_result and shown_result.reliability else None
        self._show_remarks(shown_result)
        self.brief.setVisible(page != pages.WARNINGS)
        self.bootstrap_row.setVisible(page == pages.BOOTSTRAP)
        self.save.enabled = page in pages.PLOTS and bool(
            judged and not pages.withheld(page, judged.result)
        )
        if judged and page == pages.FIELDS:  # whichever frame is chosen, it is about their pool
            judged = session.shown_results[-1]
        self._show_page(page, judged.result if judged else None)

    def _build(self) -> None:
        self.headline, self.warnings, self.all_warnings = text(), text(), text()
        self.headline.setStyleSheet("font-weight: bold")
        self.basis = text()
        self.basis.setStyleSheet("font-size: 8pt")
        self._warning = 0  # which of them is shown
        self.next_warning = button("", self._show_next_warning, "Show the next warning")
        self.mark = button("Mark as checked…", self._mark, "Record that you have looked at it")
        self.verdict = QLabel()
        self._verdict: str | None = ""
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.verdict.setFixedSize(66, 26)
        self.brief = scrolling(column(self.warnings, self.basis))
        self.page = combo([*pages.PLOTS, *pages.TABLES, pages.PROFILES, pages.WARNINGS])
        self.page.native.setMaxVisibleItems(20)
        self.frame = combo(tooltip="Whose result is shown")
        for box in (self.page, self.frame):
            box.changed.connect(lambda: self.refresh())
        self.save = button("Save…", self._save, "Black on white, as PNG, TIFF, SVG or PDF")
        self.resamples = self._form.choice("n_resamples", _RESAMPLES, "Kept with the section")
        self.progress = QProgressBar()
        self.progress.hide()
        self.bootstrap_row = row("Resamples", self.resamples, self.progress)

        self.picture, self.remark = PlotLabel(), text()
        self.picture.resized.connect(lambda: self._later.start(100))
        self.remark.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.table, self.profiles = TableView(), ProfileTable(self._canvas)
        self.table.setStyleSheet(self.table.styleSheet() + " * { font-size: 8pt }")
        self._warnings_page = scrolling(self.all_warnings)
        self.stack = QStackedWidget()
        for part in (self.picture, self.remark, self.table, self.profiles, self._warnings_page):
            self.stack.addWidget(part)
        self.stack.setMinimumHeight(170)
        self.stack.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._fade = QGraphicsOpacityEffect(self.stack)
        self._fade.setOpacity(0.2)
        self.stack.setGraphicsEffect(self._fade)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 2)
        layout.setSpacing(4)
        layout.addWidget(row(self.verdict, self.headline, stretched=self.headline))
        layout.addWidget(self.brief, 1)
        self._warning_row = row(self.next_warning, self.mark)
        layout.addWidget(self._warning_row)
        layout.addWidget(row(self.page, self.frame, self.save))
        self.page.native.setMinimumContentsLength(10)
        layout.addWidget(self.bootstrap_row)
        layout.addWidget(self.stack, 3)
        self.brief.setMinimumHeight(3 * self.warnings.fontMetrics().lineSpacing())
        self.brief.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    @property
    def faded(self) -> bool:
        return self._fade.isEnabled()

    def _show_headline(self) -> None:
        session, shown_result = self._session, self.shown_result
        if shown_result:
            several = len(session.shown_results) > 1
            headline = f"{shown_result.result.name}: " * several + shown_result.headline.replace(
                " (", "\n(", bool(shown_result.basis)
            )
        elif session.problem:
            headline = session.problem
        elif session.document is None:
            headline = "Open an image, or try File > Open Sample > Grains."
        elif session.analysis.job or session.document.labels is not None:
            headline = f"{session.analysis.activity or 'Editing'}…"
        else:
            headline = "Press Analyse for the grain size."
        self.headline.setText(headline)
        lines = (shown_result.basis, shown_result.beside) if shown_result else ()
        self.basis.setText("\n".join(filter(None, lines)))
        verdict = shown_result.reliability if shown_result else None
        self.verdict.setVisible(bool(shown_result))
        if verdict != self._verdict:
            self._verdict = verdict
            color = VERDICT_COLORS[verdict] if verdict else "transparent"
            self.verdict.setStyleSheet(
                f"background: {color}; color: black; font-weight: bold; border-radius: 3px"
            )
            self.verdict.setText(verdict or "")
            self.verdict.setToolTip(_MEANINGS[verdict] if verdict else "")

    def _show_remarks(self, shown_result: ShownResult | None) -> None:
        """One warning stands under the headline, the gravest first. Notes have their own page."""
        warnings = [f"⚠ {warning}" for warning in shown_result.warnings] if shown_result else []
        to_check = shown_result is not None and shown_result.reliability == "check"
        checked = shown_result and to_check and shown_result.checked
        self._warning = self._warning if self._warning < len(warnings) else 0
        self.next_warning.text = f"Warning {self._warning + 1} of {len(warnings)} ▸"
        self.next_warning.native.setVisible(len(warnings) > 1)
        self.mark.native.setVisible(to_check and not checked)
        self._warning_row.setVisible(len(warnings) > 1 or (to_check and not checked))
        lines = [f"✓ Checked by {checked['by']} on {checked['on']}."] if checked else []
        self.warnings.setText("\n".join([*lines, *warnings[self._warning :][:1]]))
        self.warnings.setVisible(bool(self.warnings.text()))
        if shown_result and shown_result.reliability:
            notes = [f"Note: {note}" for note in shown_result.notes]
            self.all_warnings.setText("\n\n".join([*(warnings or ["No warnings."]), *notes]))

    def _show_next_warning(self) -> None:
        self._warning += 1
        self._show_remarks(self.shown_result)

    def _mark(self) -> None:
        session, document, shown = self._session, self._session.document, self.shown_result
        if document is None or shown is None:
            return
        settings = document.settings
        start = self._checker or settings.checked_by or settings.operator
        name, given = QInputDialog.getText(
            self, "Grains", "Who has checked this result?", text=start
        )
        if not (given and name.strip()):
            return
        self._checker, today = name.strip(), str(datetime.date.today())
        marked = [other for other in session.shown_results if other is shown or other.checked]
        prints = " ".join(other.result.fingerprint for other in marked)
        with session.editing():
            document.settings = replace(
                settings, checked_by=self._checker, checked_on=today, checked_result=prints
            )

    def _show_page(self, page: str, result: Result | None) -> None:
        session, counted = self._session, self._session.counted
        lines = [field.intercepts for field in result._fields] if result else []
        if page != pages.VOLUME_CHECK or not session.document:
            lines = []
        look = self._look() if page in pages.PLOTS else None
        wanted: tuple[Any, ...] = (page, result, counted, look)
        if page == pages.PROFILES and counted and session.count_is_current:
            number = self.frame.value or 0
            self.profiles.show_count(counted, number if number < len(counted.selections) else None)
            wanted = (page, counted, number)
        if wanted == self._wanted:
            return
        self._wanted = wanted
        self.worker.cancel()
        self._fade.setEnabled(True)
        shape = session.document.shape if session.document else ()
        strokes = [
            stroke
            for intercepts in lines
            for stroke in overlays.intercept_strokes(intercepts, shape)
        ]
        self._canvas.mark("intercepts", strokes)
        if len(wanted) == 3:
            self._turn_to(self.profiles)
        elif result is None:
            if not session.shown_results:
                self._show_remark("")
        elif page == pages.WARNINGS:
            self._turn_to(self._warnings_page)
        elif page == pages.FIELDS and len(result._fields) == 1:
            self._show_remark("Draw several frames that lie apart to compare them.")
        elif why := pages.withheld(page, result):
            self._show_remark(why)
        else:
            self.worker.start(page, partial(self._work, page, result, self._look()))

    def _work(self, page: str, result: Result, look: pages.PlotStyle, job: Task) -> None:
        if page in (pages.BOOTSTRAP, pages.VALUES):
            resample(result, job.progress)
        if page in pages.PLOTS:
            job.post(
                self._show_picture, pages.render(draw, pages.PLOTS[page](result), look), look.ratio
            )
        else:
            job.post(self._show_table, pages.for_dock(pages.TABLES[page](result)))

    def _look(self) -> pages.PlotStyle:
        return self.picture.look(self._session.viewer.theme, self.stack.size())

    def _show_picture(self, picture: Image.Image, ratio: float) -> None:
        self.picture.show_picture(picture, ratio)
        self._turn_to(self.picture)

    def _show_table(self, table: TextTable) -> None:
        self.table.show_text(table)
        self._turn_to(self.table)

    def _show_remark(self, remark: str) -> None:
        self.remark.setText(remark)
        self._turn_to(self.remark)

    def _turn_to(self, page: QWidget) -> None:
        self.stack.setCurrentWidget(page)
        self._fade.setEnabled(False)

    def _show_progress(self) -> None:
        fraction = self.worker.fraction if self.worker.job else None
        self.progress.setVisible(fraction is not None)
        self.progress.setValue(round(100 * (fraction or 0)))

    def _restyled(self, event: Any) -> None:
        self._later.start(0)

    def _save(self) -> None:
        session, page = self._session, self.page.value
        start = suggested_path(session.document, f"-{page.lower().replace(' ', '-')}.png")
        if not (path := ask_file(self, "Save plot", start)):
            return
        session.check()
        shown_result = self.shown_result

        def write(snapshot: Snapshot) -> str:
            if shown_result is None:
                raise GrainsError("The result is out of date; wait for the new one.")
            pages.save(pages.PLOTS[page], shown_result.result, path)
            return f"Saved {path.name}."

        session.export("Exporting", write)
