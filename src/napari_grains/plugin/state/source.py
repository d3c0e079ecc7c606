"""The pixels behind an image layer, and the file they came from."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer
from numpy.typing import NDArray

from napari_grains.analysis.opening import open_section
from napari_grains.analysis.section import Section
from napari_grains.analysis.settings import Settings
from napari_grains.doubts import check
from napari_grains.errors import GrainsError
from napari_grains.readers import read_calibration
from napari_grains.readers.images import bar_note

SOURCE_KEY = "napari-grains source"
_MOST_PIXELS = 500_000_000


def full_resolution(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def shape_of(layer: Layer) -> tuple[int, ...]:
    """Return a layer's planes, rows and columns, without its colours."""
    return tuple(int(side) for side in full_resolution(layer).shape[: layer.ndim])


def require_room(pixels: int) -> None:
    if pixels > _MOST_PIXELS:
        raise GrainsError(
            f"The layer has {pixels / 1e6:.0f} megapixels, more than the {_MOST_PIXELS / 1e6:.0f} "
            "that can be analysed at once; crop it or choose one plane."
        )


class LayerSource:
    """What an image layer held when it was taken up. Pixels are loaded only by `section`.

    `header` is a section without pixels: the name and the file's calibration. `shape` is that of
    the specimen, so without a data bar that napari's own reader left on.
    """

    def __init__(self, data: Any, ndim: int, header: Section) -> None:
        self.data = data
        self.header = header
        self.stack = tuple(data.shape[: ndim - 2])
        self.shape: tuple[int, ...] = tuple(data.shape[ndim - 2 : ndim])
        self.n_planes = math.prod(self.stack)
        self._path: Path | None = None
        self._read: Section | None = None

    def __deepcopy__(self, memo: object) -> "LayerSource":
        return self

    @classmethod
    def read(cls, section: Section) -> "LayerSource":
        """Return the source of a section that is already read; `data` is what to show of it."""
        first = section.planes[0]
        alike = all(plane.shape == first.shape for plane in section.planes)
        data = np.stack(section.planes) if alike and len(section.planes) > 1 else first
        source = cls(data, data.ndim - first.ndim + 2, section)
        source.n_planes, source._read = len(section.planes), section
        return source

    @classmethod
    def of(cls, layer: Layer) -> "LayerSource":
        data, known = full_resolution(layer), layer.metadata.get(SOURCE_KEY)
        if isinstance(known, LayerSource) and known.data is data:
            return known
        source = cls(data, layer.ndim, Section(name=layer.name))
        if layer.source.path:
            with suppress(GrainsError):  # a format that only another plugin reads
                source._take_header(Path(layer.source.path))
        return source

    def section(self, plane: int | None) -> Section:
        """Load one plane, counted from 0, or all. This may be slow."""
        if self._path is not None:
            self._compare_with_file(self._path)
        if self._read is not None:
            planes = self._read.planes
            return replace(self._read, planes=planes if plane is None else (planes[plane],))
        numbers = range(self.n_planes) if plane is None else [plane]
        require_room(len(numbers) * math.prod(self.shape))
        return replace(self.header, planes=tuple(self._plane(number) for number in numbers))

    def _plane(self, number: int) -> NDArray[Any]:
        index = tuple(int(i) for i in np.unravel_index(number, self.stack))
        return np.asarray(self.data[index] if index else self.data)[: self.shape[0]]

    def _take_header(self, path: Path) -> None:
        calibration = read_calibration(path)
        if calibration.shape != self.shape:
            return
        self._path, notes = path, calibration.notes
        if calibration.specimen_rows is not None:
            bar = self.shape[0] - calibration.specimen_rows
            notes = (bar_note(bar), *notes)
            self.shape = (calibration.specimen_rows, self.shape[1])
        self.header = Section(
            name=path.stem,
            pixel_size=calibration.pixel_size,
            pixel_size_source=calibration.source,
            notes=notes,
        )

    def _compare_with_file(self, path: Path) -> None:
        """Take the file as the command reads it, with its hash, if that is what the layer shows."""
        with suppress(GrainsError):
            read = open_section(path, Settings())
            if len(read.planes) == self.n_planes and all(
                _same_picture(plane, self._plane(number), read.mask)
                for number, plane in enumerate(read.planes)
            ):
                self._read = read
        if self._read is None:
            note = check(
                "layer-differs",
                f"The layer differs from {path.name} as napari-grains reads it, so the pixels on "
                "screen were used; to match the command, open the file with the Grains reader.",
            )
            self.header = replace(self.header, notes=(*self.header.notes, note))
        self._path = None


def _same_picture(one: NDArray[Any], other: NDArray[Any], mask: NDArray[np.bool_] | None) -> bool:
    if one.shape[:2] != other.shape[:2]:
        return False
    equal = (np.atleast_3d(one)[..., :3] == np.atleast_3d(other)[..., :3]).all(axis=-1)
    return bool((equal if mask is None else equal | mask).all())


def combined(sources: Sequence[LayerSource], settings: Settings) -> Section:
    """Load registered images as one section. The plane counts through all of them from 1."""
    plane = settings.plane
    total = sum(source.n_planes for source in sources)
    if plane is not None and total > 1:
        if plane > total:
            raise GrainsError(f"There is no plane {plane} in an image of {total}; choose another.")
        parts = [(source, n) for source in sources for n in range(source.n_planes)]
        source, number = parts[plane - 1]
        if len(sources) == 1:
            return source.section(number)
        return replace(
            combined(sources, replace(settings, plane=None)), planes=source.section(number).planes
        )
    sections = [source.section(None) for source in sources]
    masks = [section.mask for section in sections if section.mask is not None]
    on_disk = all(section.paths for section in sections)
    return replace(
        sections[0],
        planes=tuple(plane for section in sections for plane in section.planes),
        mask=np.logical_or.reduce(masks) if masks else None,
        paths=tuple(path for section in sections for path in section.paths if on_disk),
        hashes=tuple(value for section in sections for value in section.hashes if on_disk),
        notes=tuple(dict.fromkeys(note for section in sections for note in section.notes)),
    )
