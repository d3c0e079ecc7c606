"""The pixel size."""

from dataclasses import replace
from typing import Any

import numpy as np
from magicgui import widgets
from qtpy.QtWidgets import QWidget

from napari_grains.arrays import Floats
from napari_grains.plugin.canvas.tools import TOOLS
from napari_grains.plugin.docks.controls import field, row, text
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.live.workers import Task, Worker
from napari_grains.plugin.state import placement
from napari_grains.plugin.state.document import Document
from napari_grains.plugin.state.source import combined
from napari_grains.readers import PixelSize, parse_length
from napari_grains.segmentation import find_scale_bar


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
        self._found: Any = None  # the ends of a scale bar in the image
        self._searched: Document | None = None
        self.search = Worker(lambda: None, lambda _: None)  # segmenting tells of a bad image
        return [
            row("Pixel size", self.pixel_size, self.tool("ruler")),
            self.length_row,
            self.status,
        ]

    @property
    def awaits_length(self) -> bool:
        """Whether a bar's length was typed and refused."""
        return self.tools.ruler is not None and bool(self.length.value.strip())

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
            self.tools.show_ruler(None)

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        self._look_for_bar(document)
        stated, size, ruler = document.header.pixel_size, document.pixel_size, self.tools.ruler
        self.pixel_size.native.setPlaceholderText(
            f"{_brief(stated)}, from the file" if stated else "such as 20 µm"
        )
        self.length_row.setVisible(ruler is not None)
        if ruler is not None and ruler is not self._ruler:
            self.length.value = ""
            if ruler is not self._found:
                self.length.native.setFocus()
        self._ruler = ruler
        if self.tools.tool == "ruler":
            status = TOOLS["ruler"].hint
        elif ruler is not None:
            pixels = np.hypot(*(ruler[1] - ruler[0]))
            status = "A scale bar was found, and marked in yellow. " * (ruler is self._found)
            status += f"The line is {pixels:.1f} px long. Type the bar's length and press Enter."
        elif size is None:
            status = "There is no pixel size, so lengths are in px."
            if not np.allclose(placement.steps_of(document.anchor), 1):
                status += " The layer's scale has no unit and is not used."
        else:
            rows, columns = document.shape
            status = (
                f"The image is {columns * size.width:.4g} × {rows * size.height:.4g} {size.unit}."
            )
            if stated and document.settings.pixel_size is None:
                status += f" The pixel size is the file's ({document.header.pixel_size_source})."
            elif stated and not placement.same_size(stated, size):
                status += f" The file says {_brief(stated)}; empty the box to use that."
        self.status.setText(status)

    def _look_for_bar(self, document: Document) -> None:
        """Offer a scale bar that is burnt into an image without a pixel size."""
        if document.pixel_size and self._found is not None and self.tools.ruler is self._found:
            self.tools.show_ruler(None)
        if document is self._searched:
            return
        self._searched = document
        self.search.cancel()
        sources, settings = tuple(document.images.values()), document.settings

        def look(task: Task) -> None:
            image = combined(sources, settings, with_labels=False).planes[0]
            if ends := find_scale_bar(image):
                task.post(self._offer_bar, document, np.array(ends)[:, ::-1])

        if sources and document.pixel_size is None:
            self.search.start("Looking for a scale bar", look)

    def _offer_bar(self, document: Document, ends: Floats) -> None:
        if (
            document is self.session.document
            and not document.pixel_size
            and self.tools.ruler is None
        ):
            self._found = ends
            self.tools.show_ruler(ends)


def _brief(size: PixelSize) -> str:
    sides = dict.fromkeys(f"{side:.6g}" for side in (size.width, size.height))
    return f"{' x '.join(sides)} {size.unit}"
