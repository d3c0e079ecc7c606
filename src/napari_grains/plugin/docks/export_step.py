"""The last step of the workbench: the report, figures, the saved section and the settings."""

from pathlib import Path

from magicgui import widgets
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_grains.errors import GrainsError
from napari_grains.plugin.docks import dialogs
from napari_grains.plugin.docks.controls import button, field, row
from napari_grains.plugin.docks.dialogs import ask_file, suggested_path
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.saved import Saving
from napari_grains.plugin.state.snapshot import Snapshot
from napari_grains.plugin.state.status_picture import Style
from napari_grains.reports.annotated import export_annotated
from napari_grains.reports.report_file import export_report
from napari_grains.reports.section_image import Fill
from napari_grains.storage.settings_file import load_settings, save_settings

_SETTINGS: dict[str, tuple[str, ...]] = {"Settings (*.json)": (".json",)}
_REPORTS = {"PDF (*.pdf)": (".pdf",), "HTML (*.html *.htm)": (".html", ".htm")}
_FILLS: dict[Style, Fill] = {
    "outlines": "none",
    "filled": "status",
    "size": "size",
    "phases": "none",
}


class Export(Step):
    def build(self) -> list[QWidget]:
        self.numbers = widgets.CheckBox(text="numbers", tooltip="Write each grain's number on it")
        self.intercepts = widgets.CheckBox(text="intercepts", tooltip="Draw the volume check's")
        self.report = button("Report…", self._report, "PDF or HTML; its first page can be filed")
        self.report.native.setStyleSheet("font-weight: bold")
        self.figure = button("Figure…", self._figure, "As shown here, in PNG, TIFF, SVG or PDF")
        self.section = button(
            "Save section…",
            lambda: self.save(ask=True),
            "A folder with the labels, profiles, figure and report, which reopens as it is now",
        )
        facts = {
            name: self.form.line(name, f"The report's first page gives the {name} as typed")
            for name in ("specimen", "date", "operator", "notes")
        }
        self.settings = button("Save settings…", self._settings, "For napari-grains analyze")
        self.load = button("Load settings…", self._load, "From a settings file or a saved section")
        return [
            field("Specimen", facts["specimen"]),
            field("Operator", facts["operator"]),
            row(self.report, self.figure, self.section),
            *self.folded(
                field("Date", facts["date"]),
                field("Notes", facts["notes"]),
                field("In the figure", self.numbers, self.intercepts),
                row(self.settings, self.load),
            ),
        ]

    def _ready(self) -> Document | None:
        self.form.commit()
        document = self.session.document
        if document is None or document.labels is None:
            self.session.say("There is nothing to export yet; press Analyse.")
            return None
        return document

    def _report(self) -> None:
        document = self._ready()
        start = suggested_path(document, "-report.pdf")
        if not (document and (path := ask_file(self, "Export report", start, _REPORTS))):
            return

        def write(snapshot: Snapshot) -> str:
            export_report(snapshot.result(), path)
            return f"Exported {path.name}."

        self.session.export("Exporting", write)

    def _figure(self) -> None:
        document = self._ready()
        path = document and ask_file(self, "Export figure", suggested_path(document, "-grains.png"))
        if not path:
            return
        numbers, intercepts = self.numbers.value, self.intercepts.value
        fill = _FILLS[self.session.shown_style]

        def write(snapshot: Snapshot) -> str:
            result = snapshot.result()
            export_annotated(result, path, numbers=numbers, intercepts=intercepts, fill=fill)
            return f"Exported {path.name}."

        self.session.export("Exporting", write)

    def save(self, *, ask: bool = False, folder: Path | None = None) -> None:
        """Save the section in `folder` or where it was before, or else ask where."""
        if (document := self._ready()) is None:
            return
        try:
            folder = dialogs.folder_for(self, Saving(document), folder, ask=ask)
            if folder is not None:
                saving = Saving(document)
                self.session.export("Saving", lambda _: saving.write(folder))
        except GrainsError as error:
            self.session.say(str(error))

    def _settings(self) -> None:
        self.form.commit()
        document = self.session.document
        start = suggested_path(document, "-settings.json")
        if document is None or not (path := ask_file(self, "Save settings", start, _SETTINGS)):
            return
        with self.session.editing():
            if self.session.rejected:
                raise GrainsError(next(iter(self.session.rejected.values())))
            settings = document.snapshot().settings
            save_settings(settings, path)
            per_section = {"pixel size": settings.pixel_size, "frames": settings.frames}
            held = [
                name for name, value in {**per_section, "masks": settings.masks}.items() if value
            ]
            self.session.message = f"Saved {path.name}." + (
                f" A batch will use its {' and '.join(held)} for every image." if held else ""
            )

    def _load(self) -> None:
        document = self.session.document
        start = str(suggested_path(document, "").parent)
        name, _ = QFileDialog.getOpenFileName(self, "Load settings", start, next(iter(_SETTINGS)))
        if document is not None and name:
            with self.session.editing():
                document.apply(load_settings(name))
                self.session.rejected.clear()
                self.session.message = f"Loaded {Path(name).name}."
            self.form.forget()
            self.session.redraw()
