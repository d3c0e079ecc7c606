"""Step 2 of the workbench: finding the grains."""

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtWidgets import QWidget

from napari_grains.choices import MODES
from napari_grains.plugin.docks.controls import CheckList, button, combo, field, offer, text
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document, document_of
from napari_grains.plugin.state.source import shape_of

_MODES = {
    "auto": "automatic",
    "color": "grains that differ in colour",
    "lines": "grains outlined by lines",
    "traced": "a tracing",
    "labels": "a label image",
    "particles": "particles in a matrix",
}


class Segment(Step):
    def build(self) -> list[QWidget]:
        form = self.form
        self.run = button("Segment", self.segment, "Corrected grains are kept in their own layer")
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
        self.status = text()
        return [
            field("Image shows", self.mode, self.run),
            field("Sensitivity", self.sensitivity),
            field("Smallest grain", self.smallest),
            field("Grains layer", self.labels),
            self.plane_row,
            self.others_row,
            self.status,
        ]

    def segment(self) -> None:
        self.form.commit()
        self.session.analyse(afresh=True)

    def refresh(self, document: Document) -> None:
        viewer, counted = self.session.viewer, self.session.counted
        free = [layer for layer in viewer.layers if document_of(layer) in (None, document)]
        labels = [(layer.name, layer) for layer in free if isinstance(layer, Labels)]
        none = [] if document.labels else [("none yet", "")]
        offer(self.labels, [*none, *labels], document.labels or "")

        planes = [(f"plane {n}", n) for n in range(1, document.n_planes + 1)]
        offer(self.plane, [("all, as one field", 0), *planes], document.settings.plane or 0)
        self.plane_row.setVisible(document.n_planes > 1)
        others = [
            (layer.name, layer)
            for layer in dict.fromkeys([*viewer.layers, *self.session.shelf.sections()])
            if isinstance(layer, Image)
            and document.anchor in document.images
            and layer is not document.anchor
            and ((own := document_of(layer)) is None or layer in own.images)
            and shape_of(layer)[-2:] == shape_of(document.anchor)[-2:]
        ]
        self.others.offer(others, list(document.images))
        self.others_row.setVisible(bool(others))

        for control in (self.run, self.mode, self.sensitivity):
            control.enabled = bool(document.images)
        automatic, status = "automatic", ""
        if counted is not None:
            section, number = counted.section, counted.profiles.label.size
            automatic += f": {section.auto_min_diameter:.3g} px"
            status = f"{number} profiles, found as {_MODES.get(section.mode)}."
            if section.corrected:
                status = f"{number} profiles, corrected or from elsewhere."
                status += " They change only if you press Segment." if document.images else ""
        self.smallest.native.setPlaceholderText(automatic)
        self.status.setText(status)

    def _use_labels(self) -> None:
        with self.session.editing():
            if self.session.document and (layer := self.labels.value):
                self.session.document.use_labels(layer, self.session.viewer.dims.point)

    def _use_plane(self) -> None:
        document, plane = self.session.document, self.plane.value
        self.session.set("plane", plane or None)
        source = document.images.get(document.anchor) if document else None
        if document and source and source.stack and 0 < plane <= np.prod(source.stack):
            index = (*np.unravel_index(plane - 1, source.stack), 0, 0)
            dims, world = self.session.viewer.dims, document.anchor.data_to_world(index)
            dims.set_point(range(dims.ndim - len(world), dims.ndim - 2), world[:-2])

    def _use_images(self) -> None:
        with self.session.editing():
            if self.session.document:
                self.session.document.use_images(self.others.value)
                for layer in self.others.value:
                    self.session.shelf.bring_back(layer)
