"""Decoding Zeiss CZI files, whose tiles imagecodecs unpacks.

The layout is that of Zeiss's ZISRAW specification. No library serves here: czifile reads today's
compression only from Python 3.12 on, and Zeiss's own library is under the LGPL.
"""

import struct
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import imagecodecs
import numpy as np

from napari_grains.arrays import Pixels
from napari_grains.errors import GrainsError
from napari_grains.readers.calibration.headers import Header, czi_header
from napari_grains.readers.images.pixels import Place, Raster, check_size

CZI_START = b"ZISRAWFILE"
_SEGMENT = 32  # bytes of each segment's header
_TYPES = {
    0: ("u1", 1),
    1: ("<u2", 1),
    2: ("<f4", 1),
    3: ("u1", 3),
    4: ("<u2", 3),
    8: ("<f4", 3),
    9: ("u1", 4),
}
_RAW, _JPEG, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 4, 5, 6


@dataclass(frozen=True)
class _Tile:
    pixel_type: int
    position: int
    compression: int
    start: dict[str, int]
    shape: tuple[int, int]


def read_czi_header(file: BinaryIO, path: Path) -> Header:
    return _header(file, _extent(next(iter(_planes(file, path).values())))[1])


def count_czi_planes(file: BinaryIO, path: Path) -> int:
    return len(_planes(file, path))


def read_czi(file: BinaryIO, path: Path) -> list[tuple[Raster, Header]]:
    """Return each scene, time, depth and channel. A mosaic's tiles are laid at their places."""
    pages, n_bytes = [], 0
    for (scene, time, depth, *others, _), tiles in _planes(file, path).items():
        (top, left), shape = _extent(tiles)
        kind, samples = _TYPES[tiles[0].pixel_type]
        n_bytes += shape[0] * shape[1] * samples * np.dtype(kind).itemsize
        check_size(path, shape, n_bytes)
        plane, covered = np.zeros((*shape, min(samples, 3)), kind), np.zeros(shape, np.uint8)
        for tile in sorted(tiles, key=lambda tile: tile.start.get("M", 0)):
            y, x = tile.start["Y"] - top, tile.start["X"] - left
            box = np.s_[y : y + tile.shape[0], x : x + tile.shape[1]]
            plane[box], covered[box] = _decoded(file, tile, path), 255
        place = Place(image=scene, time=time, step=depth + 10_000 * sum(others))
        raster = Raster([plane if samples > 1 else plane[..., 0]], covered, place=place)
        pages.append((raster, _header(file, shape)))
    return pages


def _header(file: BinaryIO, shape: tuple[int, int]) -> Header:
    (position,) = _unpack(file, _SEGMENT + 60, "<q")
    if not position:
        return czi_header(ElementTree.Element("ImageDocument"), shape)
    (size,) = _unpack(file, position + _SEGMENT, "<i")
    file.seek(position + _SEGMENT + 256)
    return czi_header(ElementTree.fromstring(file.read(size)), shape)


def _planes(file: BinaryIO, path: Path) -> dict[tuple[int, ...], list[_Tile]]:
    """Return the tiles of full resolution, by their plane."""
    (directory,) = _unpack(file, _SEGMENT + 52, "<q")
    (count,), at = _unpack(file, directory + _SEGMENT, "<i"), directory + _SEGMENT + 128
    planes = defaultdict(list)
    for _ in range(count):
        pixel_type, position, part, compression, n = _unpack(file, at, "<2xiqii6xi")
        start, size, stored = {}, {}, {}
        for name, *values in struct.iter_unpack("<4sii4xi", file.read(20 * n)):
            axis = name.rstrip(b"\0").decode()
            start[axis], size[axis], stored[axis] = values
        at += 32 + 20 * n
        if part or pixel_type not in _TYPES:
            raise _unread(path)
        if all(stored[axis] in (0, size[axis]) for axis in "XY"):
            key = tuple(start.get(axis, 0) for axis in "STZRIHVBC")
            planes[key].append(
                _Tile(pixel_type, position, compression, start, (size["Y"], size["X"]))
            )
    if not planes:
        raise _unread(path)
    return dict(sorted(planes.items()))


def _extent(tiles: list[_Tile]) -> tuple[tuple[int, int], tuple[int, int]]:
    starts = np.array([(tile.start["Y"], tile.start["X"]) for tile in tiles])
    top, left = starts.min(axis=0).tolist()
    bottom, right = (starts + [tile.shape for tile in tiles]).max(axis=0).tolist()
    return (top, left), (bottom - top, right - left)


def _decoded(file: BinaryIO, tile: _Tile, path: Path) -> Pixels:
    """Return (rows, columns, 1 or RGB)."""
    n_metadata, n_data, n_axes = _unpack(file, tile.position + _SEGMENT, "<i4xq28xi")
    file.seek(tile.position + _SEGMENT + max(256, 48 + 20 * n_axes) + n_metadata)
    data, (kind, samples) = file.read(n_data), _TYPES[tile.pixel_type]
    if tile.compression in (_JPEG, _JPEG_XR):
        decode = imagecodecs.jpeg_decode if tile.compression == _JPEG else imagecodecs.jpegxr_decode
        return np.asarray(decode(data)).reshape(*tile.shape, -1)[..., :3]
    if tile.compression == _ZSTD_WITH_HEADER:
        halves, data = data[0] == 3 and data[2] & 1, bytes(imagecodecs.zstd_decode(data[data[0] :]))
        if halves:  # all low bytes, and then all high ones
            data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes()
    elif tile.compression == _ZSTD:
        data = bytes(imagecodecs.zstd_decode(data))
    elif tile.compression != _RAW:
        raise _unread(path)
    pixels = np.frombuffer(data, kind).reshape(*tile.shape, samples)
    return pixels[..., 2::-1] if samples > 1 else pixels  # stored as blue, green, red


def _unpack(file: BinaryIO, position: int, layout: str) -> tuple[int, ...]:
    file.seek(position)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _unread(path: Path) -> GrainsError:
    return GrainsError(
        f"{path.name} is a kind of CZI file that is not read; export it from ZEN as OME-TIFF."
    )
