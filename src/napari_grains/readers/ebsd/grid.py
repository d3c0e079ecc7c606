"""From the positions of an EBSD scan's points to rows and columns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from napari_grains.arrays import Floats
from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.readers.images.pixels import check_size
from napari_grains.readers.units import PixelSize

_LEAST_ADJOINING = 0.1  # share of the points with a neighbour to the right, and with one below


@dataclass(frozen=True)
class DeclaredGrid:
    """The header's steps and its number of rows, each None if it gives none."""

    x_step: float | None
    y_step: float | None
    n_rows: float | None
    unit: str = "µm"  # of the steps and of the points' positions


@dataclass(frozen=True, eq=False)
class ScanGrid:
    """Each point's row and column. `shifted` is as in `OrientationMap`."""

    row: NDArray[np.intp]
    column: NDArray[np.intp]
    shape: tuple[int, int]
    step: PixelSize
    shifted: int | None
    notes: tuple[Doubt, ...]


def lay_on_grid(x: Floats, y: Floats, declared: DeclaredGrid, path: Path) -> ScanGrid:
    """Place points by their own positions, since a cropped or stopped scan keeps its header."""
    rows, halves, shifted, notes = _lattice(y), _lattice(x), None, []
    if rows is not None and halves is not None:
        (row, height), (column, width) = rows, halves
        # On a hexagonal grid the positions fall on half steps, odd ones in every second row.
        parity = (row + column) % 2
        shifted = int(1 - parity[0]) if (parity == parity[0]).all() else None
        if shifted is not None:
            column, width = column // 2, 2 * width
    offset = rows is None or halves is None or not _adjoin(row, column)
    if offset:
        (row, height), (column, width), shifted = *_snapped(x, y, path), None
        text = "Tiles of the map are offset by part of a step, and were moved onto one grid."
        notes.append(note("tiles-offset", text))
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    if min(shape) < 3 or len(x) < 0.05 * shape[0] * shape[1]:
        raise _scattered(path)
    check_size(path, shape)
    if not offset and np.bincount(row * shape[1] + column).max() > 1:
        raise GrainsError(
            f"{path.name} has several points at one position, as joined maps or slices do; export "
            "one map, or stitch them first."
        )

    stated = (declared.x_step or width, declared.y_step or height)
    if np.allclose(stated, (width, height), rtol=0.005, atol=0):
        width, height = stated  # which has more digits than the positions
    elif not (shifted is not None and np.isclose(stated[0], width, rtol=0.005, atol=0)):
        notes.append(
            check(
                "step-differs",
                f"The points lie {width:.4g} by {height:.4g} {declared.unit} apart, which was "
                f"used, but the header gives steps of {stated[0]:g} by {stated[1]:g}; if it is "
                "right, give that as the pixel size.",
            )
        )
    if declared.n_rows and shape[0] < declared.n_rows:
        text = f"The map ends in row {shape[0]} of the {declared.n_rows:g} that its header declares"
        notes.append(note("short-map", f"{text}; the rows that it has were used."))
    step = PixelSize(float(f"{width:.6g}"), float(f"{height:.6g}"), declared.unit)
    return ScanGrid(row, column, shape, step, shifted, tuple(notes))


def _adjoin(row: NDArray[np.intp], column: NDArray[np.intp]) -> bool:
    """Offset tiles fit only a finer grid, on which hardly any point is beside another."""
    stride = int(column.max()) + 2
    keys = row * stride + column
    return all(np.isin(keys + step, keys).mean() > _LEAST_ADJOINING for step in (1, stride))


def _snapped(x: Floats, y: Floats, path: Path) -> list[tuple[NDArray[np.intp], float]]:
    """Return rows and columns as `_lattice` does, by the steps within the tiles."""
    axes = []
    for along, across in ((y, x), (x, y)):
        order = np.lexsort((along, across))
        gaps = np.diff(along[order])[np.diff(across[order]) == 0]
        if gaps.size < 0.5 * along.size or not (step := float(np.median(gaps))):
            raise _scattered(path)
        # Not at a half, where rounding would decide for each point by itself.
        axes.append((np.floor((along - along.min()) / step + 0.4371).astype(np.intp), step))
    (row, _), (column, _) = axes
    if np.unique(row * (column.max() + 1) + column).size < 0.75 * row.size:
        raise GrainsError(
            f"{path.name} is made of tiles that are offset by part of a step, and cannot be laid "
            "on one grid; stitch them first, or export one tile."
        )
    return axes


def _lattice(positions: Floats) -> tuple[NDArray[np.intp], float] | None:
    """Return each position's number along an axis and the spacing, if they are evenly spaced."""
    values, which = np.unique(positions, return_inverse=True)
    gaps = np.diff(values)
    if not gaps.size:
        return None
    # Positions are rounded, often to five digits, so they are counted off gap by gap.
    usual = np.median(gaps[gaps > 0.1 * np.quantile(gaps, 0.9)])
    numbers = np.concatenate([[0], np.cumsum(np.round(gaps / usual))])
    if numbers[-1] > 20 * len(positions):
        return None
    spacing, origin = np.polyfit(numbers, values, 1)
    if np.abs(values - origin - spacing * numbers).max() > 0.3 * spacing:
        return None
    return numbers.astype(np.intp)[which], float(spacing)


def _scattered(path: Path) -> GrainsError:
    return GrainsError(
        f"{path.name} holds scattered points or a line and no map, so it shows no grains; give a "
        "scan that was made on a grid."
    )
