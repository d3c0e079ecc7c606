"""Naming the phases, by a few examples of each."""

import html

from magicgui import widgets
from qtpy.QtWidgets import QWidget

from napari_grains.plugin.canvas.tools import TOOLS
from napari_grains.plugin.docks.controls import button, combo, offer, row, text
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document
from napari_grains.reports.colors import PHASE_COLORS
from napari_grains.segmentation.phases.examples import names_of


class Phases(Step):
    def build(self) -> list[QWidget]:
        self.name = widgets.LineEdit(tooltip="The phase that a click gives a grain")
        self.name.native.setPlaceholderText("a name, such as ferrite")
        self.name.changed.connect(self._named)
        self.name.native.returnPressed.connect(lambda: self.tools.choose("phase"))
        self.known = combo(tooltip="Go on with a phase that has examples")
        self.known.changed.connect(self._chosen)
        self.forget = button("Remove", self._forget, "Remove this phase with its examples")
        self.legend, self.status = text(), text()
        self.legend.setTextFormat(self.legend.textFormat().RichText)
        self._known_row, self._was_clicking = row(self.known, self.forget), False
        return [row(self.name, self.tool("phase")), self._known_row, self.legend, self.status]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        examples, clicking = document.settings.phase_examples, self.tools.tool == "phase"
        names, of_file = (
            names_of(examples),
            document.labels and document.origins[document.labels].phase_map,
        )
        offer(
            self.known,
            [("choose a phase", ""), *((name, name) for name in names)],
            self.tools.phase if self.tools.phase in names else "",
        )
        self._known_row.setVisible(bool(names))
        shown = names or (of_file.names if of_file and not of_file.from_examples else ())
        self.legend.setText(
            " &nbsp;".join(
                f'<span style="color: {PHASE_COLORS[n % len(PHASE_COLORS)]}">■</span>&nbsp;'
                + html.escape(name)
                + f"&nbsp;({sum(example.phase == name for example in examples)})" * bool(names)
                for n, name in enumerate(shown)
            )
        )
        idle = (
            "Type a phase's name, press Enter, and click about five of its grains. Then the next."
        )
        self.status.setText(TOOLS["phase"].hint if clicking else idle)
        if clicking != self._was_clicking:
            self._was_clicking = clicking
            self.session.restyle("phases" if clicking else None)

    def _named(self) -> None:
        self.tools.phase = self.name.value.strip()

    def _chosen(self) -> None:
        if self.known.value:
            self.name.value = self.known.value
            self.tools.choose("phase")

    def _forget(self) -> None:
        if document := self.session.document:
            kept = (e for e in document.settings.phase_examples if e.phase != self.known.value)
            self.session.set("phase_examples", tuple(kept))
