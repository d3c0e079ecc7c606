"""ImageJ's outlines (a RoiSet.zip, .roi files, a TIFF's overlay) as labels."""

import logging
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi
from scipy.interpolate import CubicSpline

from napari_grains.arrays import Pixels
from napari_grains.doubts import Doubt, check
from napari_grains.errors import GrainsError
from napari_grains.readers.images.pixels import check_size
from napari_grains.readers.input_file import open_input

ROI_START = b"Iout"
_AREAS = (ROI_TYPE.POLYGON, ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_MAX_ROI_BYTES = 100_000_000
_MAX_COORDINATE = 100_000  # px
_MAX_BOXES = 2_000_000_000  # px in the outlines' bounding boxes together
_SPLINE_STEPS = 16  # from one node to the next
_OVERLAP = 0.2, 0.95  # shares of an outline under others: more than a slip, and less than a copy

logging.getLogger("roifile").addHandler(logging.NullHandler())  # we say what is wrong ourselves


@dataclass(frozen=True, eq=False)
class Outline:
    """Closed (n, 2) paths of x and y, with pixels' corners at whole numbers; a hole is a path too.

    `plane` is the plane of a stack that it was drawn on, from 1, or 0 for all. `is_box` marks a
    plain rectangle, which in an overlay is a scale bar or a frame rather than a grain.
    """

    paths: tuple[NDArray[np.float64], ...]
    plane: int = 0
    is_box: bool = False


def holds_outlines(path: Path) -> bool:
    """Tell a .roi file, or a zip of them, by its content."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
            if start != b"PK\x03\x04":
                return start == ROI_START
            return bool(_roi_names(zipfile.ZipFile(file).namelist()))
    except (OSError, zipfile.BadZipFile):
        return False


def read_outlines(path: Path) -> list[Outline]:
    """Read a .roi file, or a zip or folder of them."""
    if path.is_dir():
        names = _roi_names(sorted(entry.name for entry in path.iterdir()))
        found = [outline for name in names for outline in read_outlines(path / name)]
    else:
        with open_input(path) as file:
            if file.peek(4).startswith(ROI_START):
                return outlines_from([file.read(_MAX_ROI_BYTES)], path)
            try:
                archive = zipfile.ZipFile(file)
                rois = [
                    archive.open(n).read(_MAX_ROI_BYTES) for n in _roi_names(archive.namelist())
                ]
            except Exception as error:  # zipfile and zlib fail with types of their own
                raise _damaged(path) from error
        found = outlines_from(rois, path)
    return found


def outlines_from(rois: Iterable[bytes], path: Path) -> list[Outline]:
    """Decode ROIs, and keep those that enclose an area: no lines, points, text or pictures."""
    outlines = []
    for data in rois:
        try:
            roi = ImagejRoi.frombytes(data)
            if roi.roitype in _AREAS and roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
                is_box = roi.roitype == ROI_TYPE.RECT and not roi.composite
                plane = roi.position or max(roi.z_position, roi.t_position)
                outlines.append(Outline(_paths(roi), plane, is_box))
        except Exception as error:  # roifile fails on bad bytes with many types
            raise _damaged(path) from error
    outlines = [outline for outline in outlines if outline.paths]
    reach = max((np.abs(p).max() for outline in outlines for p in outline.paths), default=0)
    boxes = sum(np.ptp(np.concatenate(outline.paths), axis=0).prod() for outline in outlines)
    if reach > _MAX_COORDINATE or boxes > _MAX_BOXES:
        raise GrainsError(
            f"The outlines in {path.name} reach to {reach:.0f} pixels and span "
            f"{boxes / 1e6:.0f} megapixels together, over the limit of {_MAX_COORDINATE} pixels or "
            f"{_MAX_BOXES // 10**6} megapixels; draw them on a smaller image."
        )
    return outlines


def extent_of(outlines: Sequence[Outline]) -> tuple[int, int]:
    """Return the rows and columns of the smallest image that holds the outlines."""
    x, y = np.max([path.max(axis=0) for outline in outlines for path in outline.paths], axis=0)
    return max(1, round(y)), max(1, round(x))


def paint(
    outlines: Sequence[Outline], shape: tuple[int, ...], path: Path
) -> tuple[NDArray[np.int32], int, list[Doubt]]:
    """Return labels, how many outlines lie mostly under others, and a doubt if many overlap.

    A pixel belongs to an outline if its centre lies inside, as in ImageJ, and to the smallest if
    several take it. An outline around other grains is no grain itself and is left out.
    """
    check_size(path, (shape[0], shape[1]))
    labels = np.zeros(shape, np.int32)
    fills = [_fill(outline, shape) for outline in outlines]
    hidden = crossing = 0
    for number in np.argsort([np.count_nonzero(inside) for _, inside in fills], kind="stable"):
        box, inside = fills[number]
        free = inside & (labels[box] == 0)
        covered = 1 - int(free.sum()) / max(int(inside.sum()), 1)
        crossing += _OVERLAP[0] < covered < _OVERLAP[1]
        if covered > 0.5 and inside.any():
            hidden += 1
        else:
            labels[box][free] = number + 1
    if crossing < max(3, 0.1 * len(outlines)):
        return labels, hidden, []
    text = (
        f"{crossing} of the {len(outlines)} outlines in {path.name} overlap others, as if "
        "they were drawn on several images; save each image's outlines in their own file."
    )
    return labels, hidden, [check("outlines-cross", text)]


def _roi_names(names: Iterable[str]) -> list[str]:
    """macOS adds a hidden "._" twin of each file to a zip."""
    return [n for n in names if n.lower().endswith(".roi") and not Path(n).name.startswith(".")]


def _damaged(path: Path) -> GrainsError:
    return GrainsError(
        f"The ImageJ outlines in {path.name} are damaged; save them again from the "
        "ROI Manager, or as a label image."
    )


def _paths(roi: ImagejRoi) -> tuple[NDArray[np.float64], ...]:
    if roi.roitype == ROI_TYPE.OVAL and not roi.composite:
        left, top, width, height = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
        angles = np.linspace(0, 2 * np.pi, 360)
        x, y = (1 + np.cos(angles)) * width / 2, (1 + np.sin(angles)) * height / 2
        return (np.column_stack([left + x, top + y]),)
    paths = [np.asarray(path, float) for path in roi.coordinates(multi=True)]
    paths = [path for path in paths if len(path) >= 3 and np.isfinite(path).all()]
    curved = roi.options & ROI_OPTIONS.SPLINE_FIT and not roi.composite
    return tuple(map(_spline, paths) if curved else paths)


def _spline(nodes: NDArray[np.float64]) -> NDArray[np.float64]:
    """ImageJ's closed cubic spline, whose parameter grows by the root of each distance."""
    closed = np.vstack([nodes, nodes[:1]])
    steps = np.maximum(np.sqrt(np.linalg.norm(np.diff(closed, axis=0), axis=1)), 0.001)
    along = np.r_[0, np.cumsum(steps)]
    at = along[:-1, None] + steps[:, None] * np.arange(_SPLINE_STEPS) / _SPLINE_STEPS
    return np.asarray(CubicSpline(along, closed, bc_type="periodic")(at.ravel()))


def _fill(outline: Outline, shape: tuple[int, ...]) -> tuple[tuple[slice, slice], Pixels]:
    """Return a box and the pixels in it that have an odd number of edges to their left."""
    start = np.concatenate(outline.paths)
    end = np.concatenate([np.roll(path, -1, axis=0) for path in outline.paths])
    size = (shape[1], shape[0])
    left, top = np.clip(np.floor(start.min(axis=0)), 0, size).astype(int)
    right, bottom = np.clip(np.ceil(start.max(axis=0)), 0, size).astype(int)
    first, last = np.sort(np.clip(np.ceil([start[:, 1] - 0.5, end[:, 1] - 0.5]), top, bottom), 0)
    spans = (last - first).astype(int)
    edge = np.repeat(np.arange(len(start)), spans)
    row = (first[edge] + np.arange(edge.size) - np.repeat(np.cumsum(spans) - spans, spans)).astype(
        int
    )
    (x0, y0), (x1, y1) = start[edge].T, end[edge].T
    column = np.clip(np.ceil(x0 + (row + 0.5 - y0) * (x1 - x0) / (y1 - y0) - 0.5), left, right)
    crossings = np.zeros((bottom - top, right - left + 1), np.uint8)
    np.add.at(crossings, (row - top, column.astype(int) - left), 1)
    inside = (np.cumsum(crossings, axis=1, dtype=np.uint8) % 2)[:, :-1].astype(bool)
    return (slice(top, bottom), slice(left, right)), inside
