"""Finding the grains."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import PIL.Image
from napari.layers import Image, Labels
from qtpy.QtWidgets import QWidget

from napari_grains.choices import MEASURES, MODES
from napari_grains.errors import GrainsError
from napari_grains.orientations.inverse_pole_figure import color_key
from napari_grains.plugin.docks.controls import (
    CheckList,
    PlotLabel,
    button,
    column,
    combo,
    field,
    offer,
    row,
    text,
)
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document, document_of
from napari_grains.plugin.state.source import fields_in, shape_of

_MODES = {
    "auto": "automatic",
    "color": "grains that differ in colour",
    "lines": "grains outlined by lines",
    "traced": "a tracing",
    "labels": "a label image",
    "particles": "particles in a matrix",
}
_SOURCES = {"ebsd": "from the orientations", "outlines": "from ImageJ's outlines"}
_MOST_COMPARED = 8  # planes; a deeper stack is not loaded just to list its fields


class Segment(Step):
    def build(self) -> list[QWidget]:
        form = self.form
        self.run, self.map_run = (
            button("Segment", self.segment, "Corrected grains are kept in their own layer")
            for _ in range(2)
        )
        self.mode = form.choice(
            "mode", {mode: _MODES.get(mode, mode) for mode in MODES}, "How grains are told apart"
        )
        self.sensitivity = form.slider("sensitivity", -1, 1, "Lower merges grains, higher splits")
        self.smallest = form.line(
            "min_diameter", "Such as 8 px or 0.1 mm. It is also the fit's detection limit."
        )
        self.labels = combo(tooltip="Use a labels layer from anywhere in place of segmenting")
        self.labels.changed.connect(self._use_labels)
        self.plane = combo(tooltip="The planes of a stack are one field, or one is chosen")
        self.plane.changed.connect(self._use_plane)
        self.plane_row = field("Plane", self.plane)
        self.others = CheckList("Tick images of the same field, as at other angles")
        self.others.changed.connect(self._use_images)
        self.others_row = field("Together with", self.others)
        self.labels_row = field("Grains layer", self.labels)
        self.pores = form.switch("find_pores", "Find pores", "Pores, bubbles, cement and matrix")
        self.threshold = form.slider(
            "pore_threshold", 0, 1, "The threshold; lower finds more pores"
        )
        self.specimen = form.switch(
            "find_specimen", "Mask the mount", "And scale bars, data bars and lettering"
        )
        self.measure = form.choice(
            "measure", {measure: measure for measure in MEASURES}, "Whose size is wanted"
        )
        self.angle = form.number(
            "misorientation", 1, 60, 1.0, "The least misorientation between two grains"
        )
        self.twins = form.switch("merge_twins", "Merge Σ3 twins", "Count twins with their grain")
        self.phase = combo(tooltip="The phase whose grains are measured")
        self.phase.changed.connect(lambda name: self.session.set("phase", name or None))
        self.phase_row = field("Phase", self.phase)
        self.key_picture, self.key = PlotLabel(), text()
        self.other_reading = button("", self._read_otherwise, "The reading was a close call")
        self._other_mode = "auto"
        self.for_maps = column(
            field("Boundary (°)", self.angle, self.map_run),
            self.twins,
            self.phase_row,
            row(self.key_picture, self.key, stretched=self.key),
        )
        self.for_images = column(field("Sensitivity", self.sensitivity), self.other_reading)
        self.more_for_images = column(
            field("Image shows", self.mode, self.run),
            row(self.pores, "above", self.threshold, stretched=self.threshold),
            self.specimen,
        )
        self.status = text()
        return [
            self.for_images,
            self.for_maps,
            self.plane_row,
            self.others_row,
            self.status,
            *self.folded(
                self.more_for_images,
                field("Smallest grain", self.smallest),
                field("Measure", self.measure),
                self.labels_row,
            ),
        ]

    def _read_otherwise(self) -> None:
        self.session.set("mode", self._other_mode)
        self.session.analyse(afresh=True)

    def _show_key(self, document: Document) -> None:
        symmetries = next(iter(document.images.values())).symmetries
        keys = [color_key(phase, 56) for phase in symmetries[:3]]
        if keys:
            self.key_picture.show_picture(PIL.Image.fromarray(np.hstack([k[0] for k in keys])), 1.0)
            self.key_picture.setFixedSize(56 * len(keys), 56)
        corners = "; ".join(dict.fromkeys(key[1] for key in keys))
        self.key.setText(f"The crystal direction along the section's normal: {corners}.")

    def segment(self) -> None:
        self.form.commit()
        self.session.analyse(afresh=True)

    def refresh(self, document: Document) -> None:
        viewer, counted = self.session.viewer, self.session.counted
        free = [layer for layer in viewer.layers if document_of(layer) in (None, document)]
        labels = [(layer.name, layer) for layer in free if isinstance(layer, Labels)]
        none = [] if document.labels else [("none yet", "")]
        offer(self.labels, [*none, *labels], document.labels or "")

        self.labels_row.setVisible(len(none) + len(labels) > 1)
        self._offer_planes(document)
        phases, settings = document.phases, document.settings
        self.for_maps.setVisible(bool(phases))
        self.for_images.setVisible(not phases)
        self.more_for_images.setVisible(not phases)
        if phases:
            self._show_key(document)
        close = counted is not None and any(d.code == "packed-or-loose" for d in counted.notes)
        self.other_reading.native.setVisible(close)
        if close and counted is not None:
            loose = counted.section.mode == "particles"
            self._other_mode = "lines" if loose else "particles"
            self.other_reading.text = "Read as " + (
                "packed grains" if loose else _MODES["particles"]
            )
        named = [*phases, *[settings.phase] * (settings.phase not in (None, *phases))]
        offer(
            self.phase, [("all", ""), *((name or "", name) for name in named)], settings.phase or ""
        )
        self.phase_row.setVisible(len(named) > 1)
        others = [
            (layer.name, layer)
            for layer in dict.fromkeys([*viewer.layers, *self.session.hidden_sections.sections()])
            if isinstance(layer, Image)
            and document.anchor in document.images
            and layer is not document.anchor
            and ((owner := document_of(layer)) is None or layer in owner.images)
            and np.allclose(shape_of(layer)[-2:], shape_of(document.anchor)[-2:], rtol=0.02)
        ]
        self.others.offer(others, list(document.images))
        self.others_row.setVisible(bool(others))

        for control in (self.run, self.mode, self.sensitivity, self.pores, self.specimen):
            control.enabled = bool(document.images)
        self.threshold.enabled = bool(document.images) and settings.find_pores
        automatic, status = "automatic", ""
        if counted is not None:
            section, number = counted.section, counted.profiles.label.size
            automatic += f": {section.auto_min_diameter:.3g} px"
            how = _SOURCES.get(section.mode) or f"found as {_MODES.get(section.mode)}"
            status = f"{number} profiles, {how}."
            if section.corrected:
                status = f"{number} profiles, corrected or from elsewhere."
                status += " They are not segmented again." if document.images else ""
        self.smallest.native.setPlaceholderText(automatic)
        self.status.setText(status)

    def _use_labels(self) -> None:
        with self.session.editing():
            if self.session.document and (layer := self.labels.value):
                self.session.document.use_labels(layer, self.session.viewer.dims.point)

    def _offer_planes(self, document: Document) -> None:
        """Each choice is a field, a plane, and the plane from 0 that the viewer then shows."""
        settings, total = document.settings, document.n_planes
        self.plane_row.setVisible(total > 1)
        if total <= 1:
            return
        fields: tuple[tuple[int, ...], ...] = ()
        if total <= _MOST_COMPARED or settings.plane is None:
            with suppress(GrainsError):
                fields = fields_in(tuple(document.images.values()))
        choices: list[tuple[str, Any]] = [
            (f"field {n}", (n, None, planes[0])) for n, planes in enumerate(fields, 1) if fields[1:]
        ]
        together = None if len(fields) == 1 and settings.field != "all" else "all"
        choices.append(("all, as one field", (together, None, None)))
        choices += [(f"plane {n + 1}", (None, n + 1, n)) for n in range(total)]
        now = (None, settings.plane) if settings.plane else (settings.field, None)
        chosen = next((choice for _, choice in choices if choice[:2] == now), choices[0][1])
        offer(self.plane, choices, chosen)

    def _use_plane(self) -> None:
        document, (number, plane, shown) = self.session.document, self.plane.value
        if document is None:
            return
        with self.session.editing():
            document.settings = replace(document.settings, field=number, plane=plane)
        self.session.show_plane(shown)

    def _use_images(self) -> None:
        with self.session.editing():
            if self.session.document:
                self.session.document.use_images(self.others.value)
                for layer in self.others.value:
                    self.session.hidden_sections.bring_back(layer)
