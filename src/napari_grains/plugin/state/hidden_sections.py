"""The sections of a viewer that are out of its layer list.

napari draws all layers in one space. Where one is in px and another in µm it warns at every change
and drops the scale bar's unit, and where one is far larger, the other is a dot. So a section that
cannot share the canvas with the open one is hidden.
"""

import numpy as np
from napari.components import LayerList
from napari.layers import Image, Labels, Layer

from napari_grains.plugin.state import placement
from napari_grains.plugin.state.document import Document, document_of
from napari_grains.plugin.state.source import shape_of
from napari_grains.readers import PixelSize

_MOST_UNEQUAL = 3  # the ratio of two sections' sides


class HiddenSections:
    """A section is known by its image, or by its labels where it has no image."""

    def __init__(self, layers: LayerList) -> None:
        self._layers = layers
        self._away: dict[Layer, list[Layer]] = {}
        self._known: list[Document] = []

    def remember(self, document: Document) -> None:
        """Hold on to a section for as long as it has unsaved work, even if its layers go."""
        if document not in self._known:
            self._known.append(document)

    def unsaved(self) -> list[Document]:
        self._known = [
            document for document in self._known if document.unsaved or self.is_whole(document)
        ]
        return [document for document in self._known if document.unsaved]

    def documents(self) -> list[Document]:
        return list(self._known)

    def is_whole(self, document: Document) -> bool:
        return document.anchor in self._layers or document.anchor in self._away

    def sections(self) -> list[Layer]:
        """Return the layers that are a section, or could be."""
        shown = [
            layer
            for layer in self._layers
            if isinstance(layer, Image | Labels)
            and ((owner := document_of(layer)) is None or owner.anchor is layer)
        ]
        return list(dict.fromkeys([*shown, *self._away, *(d.anchor for d in self.unsaved())]))

    def owner(self, layer: Layer) -> Document | None:
        return next(
            (document for document in self._known if document.anchor is layer), document_of(layer)
        )

    def make_room(self, document: Document) -> None:
        """Put away the sections that cannot lie beside this one."""
        section_layers = document.layers()
        for layer in self.sections():
            if layer in section_layers or layer not in self._layers:
                continue
            other = document_of(layer)
            if (other or isinstance(layer, Image)) and _clash(layer, document):
                parts = [
                    part
                    for part in (other.layers() if other else [layer])
                    if part not in section_layers
                ]
                self._away[layer] = self._take_out(parts)

    def bring_back(self, layer: Layer) -> None:
        for part in self._away.pop(layer, ()):
            if part not in self._layers:
                self._layers.append(part)

    def bring_back_all(self) -> None:
        for layer in list(self._away):
            self.bring_back(layer)

    def close(self, document: Document) -> None:
        """Take a section out of the viewer for good. If it has unsaved work, it stays listed."""
        self._away.pop(document.anchor, None)
        self._take_out(document.layers())

    def _take_out(self, parts: list[Layer]) -> list[Layer]:
        shown = [part for part in parts if part in self._layers]
        with self._layers.batched_update():
            for part in shown[::-1]:
                self._layers.remove(part)
        return shown


def _clash(layer: Layer, document: Document) -> bool:
    one, other = placement.layer_pixel_size(layer), document.pixel_size
    if (one is None) != (other is None) or layer.ndim > document.anchor.ndim:
        return True
    ratio = _side(shape_of(layer), one) / _side(document.shape, other)
    return bool(abs(np.log(ratio)) > np.log(_MOST_UNEQUAL))


def _side(shape: tuple[int, ...], size: PixelSize | None) -> float:
    return max(shape[-2:]) * (size.to("mm").mean if size else 1.0)
