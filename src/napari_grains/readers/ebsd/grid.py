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


@dataclass(frozen=True)
class DeclaredGrid:
    """The header's steps in µm and its number of rows, each None if it gives none."""

    x_step: float | None
    y_step: float | None
    n_rows: float | None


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
    rows, halves = _lattice(y), _lattice(x)
    if rows is None or halves is None:
        raise _scattered(path)
    (row, height), (column, width) = rows, halves
    # On a hexagonal grid the positions fall on half steps, odd ones in every second row.
    parity = (row + column) % 2
    shifted = int(1 - parity[0]) if (parity == parity[0]).all() else None
    if shifted is not None:
        column, width = column // 2, 2 * width
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    if min(shape) < 3 or len(x) < 0.05 * shape[0] * shape[1]:
        raise _scattered(path)
    check_size(path, shape)
    if np.bincount(row * shape[1] + column).max() > 1:
        raise GrainsError(
            f"{path.name} has several points at one position, as joined maps or slices do; export "
            "one map, or stitch them first."
        )

    notes = []
    stated = (declared.x_step or width, declared.y_step or height)
    if np.allclose(stated, (width, height), rtol=0.005, atol=0):
        width, height = stated  # which has more digits than the positions
    elif not (shifted is not None and np.isclose(stated[0], width, rtol=0.005, atol=0)):
        notes.append(
            check(
                "step-differs",
                f"The points lie {width:.4g} by {height:.4g} µm apart, which was used, but the "
                f"header gives steps of {stated[0]:g} by {stated[1]:g}; if it is right, give that "
                "as the pixel size.",
            )
        )
    if declared.n_rows and shape[0] < declared.n_rows:
        text = f"The map ends in row {shape[0]} of the {declared.n_rows:g} that its header declares"
        notes.append(note("short-map", f"{text}; the rows that it has were used."))
    step = PixelSize(float(f"{width:.6g}"), float(f"{height:.6g}"), "µm")
    return ScanGrid(row, column, shape, step, shifted, tuple(notes))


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
