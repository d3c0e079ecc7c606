"""The first four steps of the workbench: calibrate, segment, correct and frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from magicgui import widgets
from napari.layers import Image, Labels
from qtpy.QtWidgets import QToolButton, QVBoxLayout, QWidget

from napari_grains.analysis.settings import MODES
from napari_grains.errors import GrainsError
from napari_grains.estimation import FAMILIES, FAMILY_CHOICES, SAMPLINGS
from napari_grains.plugin import placement
from napari_grains.plugin.controls import Form, button, column, combo, field, offer, row, text
from napari_grains.plugin.document import Document, document_of
from napari_grains.plugin.jobs import timer
from napari_grains.plugin.session import Session
from napari_grains.plugin.source import shape_of
from napari_grains.plugin.tools import TOOLS, Tool, Tools
from napari_grains.readers import PixelSize, parse_length
from napari_grains.reports.colors import STATUS_COLORS, STATUS_LABELS

_MODES = {
    "auto": "automatic",
    "color": "grains that differ in colour",
    "lines": "grains outlined by lines",
    "traced": "a tracing",
    "labels": "a label image",
    "particles": "particles in a matrix",
}


class Step(QWidget):
    """One page of the workbench. `refresh` is called whenever the session or the tool changes."""

    def __init__(self, session: Session, form: Form, tools: Tools) -> None:
        super().__init__()
        self.session, self.form, self.tools = session, form, tools
        self.tool_buttons: dict[Tool, widgets.PushButton] = {}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 6, 4, 2)
        layout.setSpacing(4)
        for part in self.build():
            layout.addWidget(part)
        layout.addStretch()

    def build(self) -> list[QWidget]:
        raise NotImplementedError

    def refresh(self, document: Document) -> None:
        for tool, control in self.tool_buttons.items():
            control.native.setChecked(self.tools.tool == tool)

    def tool(self, tool: Tool) -> widgets.PushButton:
        label, key, hint = TOOLS[tool]
        control = self.tool_buttons[tool] = button(
            f"{label} ({key})" if key else label,
            lambda: self.tools.choose(None if self.tools.tool == tool else tool),
            hint,
        )
        control.native.setCheckable(True)
        return control

    def folded(self, *parts: QWidget) -> list[QWidget]:
        """Return a switch, and the expert options that it unfolds."""
        content, self.more = column(*parts), QToolButton()
        self.more.setCheckable(True)
        self.more.setStyleSheet("background: transparent")

        def unfold(shown: bool) -> None:
            content.setVisible(shown)
            self.more.setText("▾ Fewer options" if shown else "▸ More options")

        def scroll() -> None:
            area: Any = self.parent() and self.parent().parent()
            area.verticalScrollBar().setValue(self.more.y())

        scroll_soon = timer(self, scroll)
        self.more.toggled.connect(unfold)
        self.more.toggled.connect(lambda: scroll_soon.start(30))
        unfold(False)
        return [self.more, content]


class Calibrate(Step):
    def build(self) -> list[QWidget]:
        self.pixel_size = self.form.line("pixel_size", "One pixel, such as 20 µm or 0.5 x 0.7 µm")
        self.length = widgets.LineEdit(tooltip="The length that the scale bar stands for")
        self.length.native.editingFinished.connect(self.measure)
        self.length_row = field("Bar length", self.length)
        self.length_row.hide()
        self.length.native.setPlaceholderText("type it, such as 500 µm")
        self.status = text()
        self._ruler: Any = None
        return [
            field("Pixel size", self.pixel_size),
            field("or", self.tool("ruler")),
            self.length_row,
            self.status,
        ]

    def measure(self) -> None:
        """Work out the pixel size from the line that was drawn and the length that was typed."""
        document, ruler = self.session.document, self.tools.ruler
        if document is None or ruler is None or not self.length.value.strip():
            return
        with self.session.editing():
            length, unit = parse_length(self.length.value)
            down, across = ruler[1] - ruler[0]
            width = length / np.hypot(across, down * document.aspect)
            sides = (float(f"{side:.5g}") for side in (width, width * document.aspect))
            size = PixelSize(next(sides), next(sides), unit)
            document.settings = replace(document.settings, pixel_size=size)
            self.session.rejected.pop("pixel_size", None)
            self.tools.forget_ruler()

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        own, size, ruler = document.header.pixel_size, document.pixel_size, self.tools.ruler
        self.pixel_size.native.setPlaceholderText(
            f"{_brief(own)}, from the file" if own else "type one, such as 20 µm"
        )
        self.length_row.setVisible(ruler is not None)
        if ruler is not None and ruler is not self._ruler:
            self.length.value = ""
            self.length.native.setFocus()
        self._ruler = ruler
        if self.tools.tool == "ruler":
            status = TOOLS["ruler"].hint
        elif ruler is not None:
            pixels = np.hypot(*(ruler[1] - ruler[0]))
            status = f"The line is {pixels:.1f} px long. Type the bar's length and press Enter."
        elif size is None:
            status = "There is no pixel size, so lengths are in px."
            if not np.allclose(document.anchor.scale[-2:], 1):
                status += " The layer's scale has no unit and is not used."
        else:
            rows, columns = document.shape
            status = (
                f"The image is {columns * size.width:.4g} × {rows * size.height:.4g} {size.unit}."
            )
            if own and document.settings.pixel_size is None:
                status += f" The pixel size is the file's ({document.header.pixel_size_source})."
            elif own and not placement.same_size(own, size):
                status += f" The file says {_brief(own)}; empty the box to use that."
        self.status.setText(status)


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
        self.others = widgets.Select(tooltip="Images of the same field, as at other angles")
        self.others.native.setFixedHeight(54)
        self.others.changed.connect(self._use_images)
        self._others: list[tuple[str, Image]] = []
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
            for layer in viewer.layers
            if isinstance(layer, Image)
            and document.anchor in document.images
            and layer is not document.anchor
            and ((own := document_of(layer)) is None or layer in own.images)
            and shape_of(layer)[-2:] == shape_of(document.anchor)[-2:]
        ]
        chosen = [layer for _, layer in others if layer in document.images]
        with self.others.changed.blocked():
            if others != self._others:
                self.others.choices = []
                self.others.choices = self._others = others
            if self.others.value != chosen:
                self.others.value = chosen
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


class Correct(Step):
    def build(self) -> list[QWidget]:
        self.undo = button("Undo", lambda: self._history("undo"), "Ctrl+Z")
        self.redo = button("Redo", lambda: self._history("redo"), "Ctrl+Shift+Z")
        self.peek = button("Hide (H)", self.tools.canvas.toggle, "Hide or show the colours")
        self.status = text()
        return [
            row(self.tool("merge"), self.tool("split"), self.tool("delete")),
            row(self.tool("mask"), self.tool("area")),
            row(self.undo, self.redo, self.peek),
            self.status,
        ]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        tool = self.tools.tool
        self.status.setText(
            f"{TOOLS[tool].hint} Hold Space to pan; Esc puts the tool down."
            if tool in self.tool_buttons
            else "Choose a tool, or select the grains layer and use napari's brush, fill or eraser."
        )

    def _history(self, direction: str) -> None:
        with self.session.editing():
            if self.session.document and self.session.document.labels:
                getattr(self.session.document.labels, direction)()


class Framing(Step):
    def build(self) -> list[QWidget]:
        form = self.form
        self.automatic = button("Automatic", self._automatic, "One frame with a guard band")
        self.legend, self.status = text(), text()
        self.legend.setTextFormat(self.legend.textFormat().RichText)
        families = {
            f: FAMILIES[f].label if f in FAMILIES else "best by AIC" for f in FAMILY_CHOICES
        }
        shapes = {"sphere": "spheres", "polyhedron": "polyhedra, which fill space"}
        levels = {level: f"{100 * level:g} %" for level in (0.68, 0.9, 0.95, 0.99)}
        rules = {rule: rule for rule in SAMPLINGS}
        vertical = "Degrees anticlockwise from the image's up to the specimen's"
        return [
            row(self.tool("move"), self.tool("draw"), self.automatic),
            self.legend,
            self.status,
            *self.folded(
                field("Sampling rule", form.choice("sampling", rules, "Which profiles are taken")),
                field("Family", form.choice("family", families, "The distribution in 3D")),
                field("Grain shape", form.choice("grain_shape", shapes, "The shape in 3D")),
                field("Vertical (°)", form.number("vertical", -360, 360, 1.0, vertical)),
                field("Confidence", form.choice("level", levels, "The level of every interval")),
                field("Points", form.number("n_points", 10, 100_000, 50, "For the volume check")),
                field("Summands", form.number("summands", 1, 10_000, 1, "Steps of a sphere")),
                field("Seed", form.number("seed", 0, 2**31 - 1, 1, "Fixes points and resamples")),
            ),
        ]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        counted = self.session.counted if self.session.count_is_current else None
        tool = self.tools.tool
        lines = [TOOLS[tool].hint] if tool in self.tool_buttons else []
        statuses = counted.statuses() if counted else None
        self.legend.setText(
            " &nbsp;".join(
                f'<span style="color: {color}">■</span>&nbsp;'
                + ("" if statuses is None else f"{np.count_nonzero(statuses == status)}&nbsp;")
                + STATUS_LABELS[status].replace(" ", "&nbsp;")
                for status, color in STATUS_COLORS.items()
            )
        )
        if counted and counted.settings.sampling == "tiling":
            for selection in counted.selections:
                cut = selection.status == "censored"
                if cut.any():
                    lines.append(
                        f"⚠ Too little guard band: {np.count_nonzero(cut)} of the grains in "
                        f"{selection.frame.name} run off the image. Leave more room between it "
                        "and the edge."
                    )
            lines = lines or ["Grains that touch a solid line are excluded; dashed ones accept."]
        self.status.setText("\n".join(lines))

    def _automatic(self) -> None:
        with self.session.editing():
            if self.session.document is None:
                raise GrainsError("There is no image; open one first.")
            self.session.document.frame_shapes().show((), self.session.document.aspect)
        self.session.redraw()


def _brief(size: PixelSize) -> str:
    sides = dict.fromkeys(f"{side:.6g}" for side in (size.width, size.height))
    return f"{' x '.join(sides)} {size.unit}"
