"""The pixels behind an image layer, and the file they came from."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from napari.layers import Layer
from numpy.typing import NDArray

from napari_grains.analysis.opening import (
    Contents,
    bare_section,
    joined,
    read_contents,
    require_among,
    section_of,
)
from napari_grains.analysis.section import Section
from napari_grains.analysis.settings import Settings, settings_behind
from napari_grains.doubts import check
from napari_grains.errors import GrainsError
from napari_grains.readers import read_calibration
from napari_grains.readers.ebsd.phases import Phase
from napari_grains.readers.images.micrograph import bar_note
from napari_grains.readers.images.pixels import Place
from napari_grains.readers.images.planes import Plane

SOURCE_KEY = "napari-grains source"
_MOST_PIXELS = 500_000_000
_MOST_COMPARED = 8  # planes of a stack that is not yet loaded
Found = TypeVar("Found")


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
    """What an image layer held when it was taken up. Pixels are loaded only when they are needed.

    `header` is a section without pixels: the name and the file's calibration. `shape` is that of
    the specimen, so without a data bar that napari's own reader left on.
    """

    def __init__(self, data: Any, ndim: int, header: Section) -> None:
        self.data = data
        self.header = header
        self.stack = tuple(data.shape[: ndim - 2])
        self.shape: tuple[int, ...] = tuple(data.shape[ndim - 2 : ndim])
        self.n_planes = math.prod(self.stack)
        self._path: Path | None = None  # of a file that another reader loaded
        self._contents: Contents | None = None
        self._chosen: Section | None = None  # planes that were already chosen from their file
        self._known: dict[str, tuple[Any, Any]] = {}

    def __deepcopy__(self, memo: object) -> "LayerSource":
        return self

    @classmethod
    def holding(cls, contents: Contents, name: str | None = None) -> "LayerSource":
        """Return the source of all that files hold, in planes of one size and scale."""
        scaled = next((n for n, plane in enumerate(contents.planes) if plane.pixel_size), 0)
        header = bare_section(contents, Settings(plane=scaled + 1))
        source = cls._showing([plane.pixels for plane in contents.planes], header)
        source.header = replace(header, name=name or header.name, planes=())
        source._contents = contents
        return source

    @classmethod
    def read(cls, section: Section) -> "LayerSource":
        """Return the source of one section that is already read, as a saved one is."""
        source = cls._showing(section.planes, section)
        source._chosen = section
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

    @classmethod
    def _showing(cls, planes: Sequence[NDArray[Any]], header: Section) -> "LayerSource":
        data = planes[0]
        if len(planes) > 1:
            if len({plane.shape for plane in planes}) > 1:  # grey beside colour
                planes = [
                    np.broadcast_to(np.atleast_3d(p)[..., :3], (*p.shape[:2], 3)) for p in planes
                ]
            data = np.stack(planes)
        return cls(data, 2 + (len(planes) > 1), header)

    @property
    def phases(self) -> tuple[str, ...]:
        """The phases that an EBSD map has points of, the commonest first; none for an image."""
        contents = self._contents
        if self._chosen is not None and self._chosen.mode == "ebsd":
            contents = self._reread()
        if contents is None or (scan := contents.scan) is None:
            return ()
        counts = self._once("phases", (), lambda: np.bincount(scan.phase[scan.phase > 0]))
        return tuple(dict.fromkeys(scan.phases[n].name for n in np.argsort(-counts) if counts[n]))

    @property
    def symmetries(self) -> tuple[Phase, ...]:
        """One phase for each symmetry of an EBSD map."""
        contents = self._reread() if self._chosen is not None and self.phases else self._contents
        scan = contents.scan if contents else None
        return (
            tuple({p.rotations: p for p in scan.phases.values() if p.name in self.phases}.values())
            if scan
            else ()
        )

    def starting_settings(self, shown: int) -> Settings:
        """Return the settings that measure the field of the plane on screen, counted from 0."""
        if self.n_planes == 1 or self._chosen is not None:
            return Settings()
        if self._contents is None and self.n_planes > _MOST_COMPARED:
            return Settings(plane=shown + 1)
        try:
            fields = fields_in([self])
        except GrainsError:  # too large to load at once
            return Settings(plane=shown + 1)
        number = next((n for n, planes in enumerate(fields, 1) if shown in planes), 1)
        return Settings(field=number if len(fields) > 1 else None)

    def contents(self) -> Contents:
        """Load all its planes. This may be slow."""
        if self._path is not None:
            self._compare_with_file(self._path)
        if self._contents is None:
            require_room(self.n_planes * math.prod(self.shape))
            planes = tuple(self._plane(number) for number in range(self.n_planes))
            chosen = self._chosen or Section()
            self._contents = Contents(planes, chosen.paths, chosen.hashes)
        return self._contents

    def section(self, settings: Settings, *, with_labels: bool) -> Section:
        """Return what the settings choose of this layer alone."""
        if self._chosen is not None:
            return self._chosen_section(self._chosen, settings, with_labels)
        if self._path is not None:
            self._compare_with_file(self._path)
        if self.n_planes == 1:
            settings = replace(settings, plane=None, field=None)
        if self._contents is None and settings.plane is not None:  # leave the others unloaded
            require_among("plane", settings.plane, self.n_planes)
            require_room(math.prod(self.shape))
            return replace(self.header, planes=(self._plane(settings.plane - 1).pixels,))
        contents = self.contents()
        section = (section_of if with_labels else bare_section)(contents, settings)
        return section if contents.paths else replace(section, name=self.header.name)

    def _chosen_section(self, chosen: Section, settings: Settings, with_labels: bool) -> Section:
        """The plane and the field of a saved section count in its file, which may hold more."""
        if settings.plane is not None and self.n_planes > 1:
            number = require_among("plane", settings.plane, self.n_planes)
            whole = self._reread()
            if whole is None or len(whole.planes) != self.n_planes:
                chosen = replace(
                    chosen, paths=(), hashes=()
                )  # so the image is saved with the section
            chosen = replace(chosen, planes=(chosen.planes[number],))
        if with_labels and chosen.paths and (whole := self._reread()) is not None:
            fresh = section_of(whole, settings)
            if (fresh.shape, len(fresh.planes)) == (chosen.shape, len(chosen.planes)):
                size, source = chosen.pixel_size, chosen.pixel_size_source
                return replace(
                    fresh,
                    name=chosen.name,
                    planes=chosen.planes,
                    mask=chosen.mask,
                    pixel_size=size,
                    pixel_size_source=source,
                )
        return chosen

    def _reread(self) -> Contents | None:
        """Return what a saved section's files hold, if they are still the same."""

        def read() -> Contents | None:
            with suppress(GrainsError):
                if self.header.paths:
                    contents = read_contents(self.header.paths)
                    return contents if contents.hashes == self.header.hashes else None
            return None

        return self._once("files", (), read)

    def _once(self, name: str, key: object, find: Callable[[], Found]) -> Found:
        """Return what `find` gave when it was last asked with this key."""
        known = self._known.get(name)
        if known is None or known[0] != key:
            known = self._known[name] = key, find()
        return cast(Found, known[1])

    def _plane(self, number: int) -> Plane:
        index = tuple(int(i) for i in np.unravel_index(number, self.stack))
        pixels = np.asarray(self.data[index] if index else self.data)[: self.shape[0]]
        header, place = self.header, Place(step=number)
        return Plane(
            pixels, place, header.mask, header.pixel_size, header.pixel_size_source, header.notes
        )

    def _take_header(self, path: Path) -> None:
        calibration = read_calibration(path)
        if calibration.shape != self.shape:
            return
        self._path, notes = path, calibration.notes
        if calibration.specimen_rows is not None:
            notes = (bar_note(self.shape[0] - calibration.specimen_rows), *notes)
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
            read = read_contents(path)
            if len(read.planes) == self.n_planes and all(
                _same_picture(plane.pixels, self._plane(number).pixels, plane.mask)
                for number, plane in enumerate(read.planes)
            ):
                self._contents = read
        if self._contents is None:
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


def fields_in(sources: Sequence[LayerSource]) -> tuple[tuple[int, ...], ...]:
    """Return the planes, from 0, of each field that the layers show. This loads them, once."""
    return tuple(field.planes for field in _together(sources).fields)


def combined(
    sources: Sequence[LayerSource], settings: Settings, *, with_labels: bool = True
) -> Section:
    """Return what the settings choose of the layers, by the rule that the command follows.

    The plane counts through all of them from 1. `with_labels` adds those that come with the file,
    which for an EBSD map means building them.
    """

    def choose() -> Section:
        if len(sources) == 1:
            return sources[0].section(settings, with_labels=with_labels)
        contents = _together(sources)
        section = (section_of if with_labels else bare_section)(contents, settings)
        return replace(section, name=sources[0].header.name)

    chosen = [getattr(settings, name) for name in (*settings_behind("open"), "mode")]
    return sources[0]._once(f"section {with_labels}", (tuple(sources[1:]), chosen), choose)


def _together(sources: Sequence[LayerSource]) -> Contents:
    def join() -> Contents:
        return joined([source.contents() for source in sources])

    return sources[0]._once("together", tuple(sources[1:]), join)
