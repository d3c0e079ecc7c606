"""An EBSD map on its grid, and the text formats .ctf and .ang."""

import io
import re
import statistics
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from napari_grains.doubts import Doubt
from napari_grains.errors import GrainsError
from napari_grains.readers.ebsd.grid import DeclaredGrid, lay_on_grid
from napari_grains.readers.ebsd.oxford import MAX_BYTES, Scan, read_channel5, read_h5oina
from napari_grains.readers.ebsd.phases import Phase, ang_phases, ctf_phases
from napari_grains.readers.input_file import open_input
from napari_grains.readers.text import decode, read_bytes
from napari_grains.readers.units import PixelSize

MAP_SUFFIXES = (".ctf", ".ang", ".cpr", ".h5oina")
_BINARY = {".cpr": read_channel5, ".crc": read_channel5, ".h5oina": read_h5oina}
_GAP = 5  # steps; a gap this wide at the edge was not scanned
UNINDEXED, UNSCANNED = 0, -1
_CTF_COLUMNS = ("phase", "x", "y", "euler1", "euler2", "euler3")
_NUMBERS = re.compile(r'(?m)^[ \t"]*[-+]?[0-9.,]+([eE][-+]?[0-9]+)?[ \t;,"]+[-+0-9.].*')


@dataclass(frozen=True, eq=False)
class OrientationMap:
    """The points of a scan, row by row.

    Attributes
    ----------
    phase : (H, W), a key of `phases`, or UNINDEXED or UNSCANNED.
    euler : (H, W, 3) Bunge angles in radians.
    shifted : for a hexagonal grid, the first row that lies half a step to the right (0 or 1), as
        does every second row from there. None for a square grid.
    """

    phase: NDArray[np.int16]
    euler: NDArray[np.float32]
    phases: dict[int, Phase]
    step: PixelSize
    shifted: int | None
    notes: tuple[Doubt, ...] = ()


def map_format(start: bytes) -> str | None:
    """Return ".ctf" or ".ang" for a file that starts with these few thousand bytes, or None."""
    text = start.replace(b"\0", b"").decode("latin-1")
    if re.search(r"(?i)Channel Text File|JobMode\W+(Grid|Interactive)", text):
        return ".ctf"
    is_ang = re.search(r"(?i)#\W*(TEM_PIXperUM|x-star|GRID:\W*(Sqr|Hex)Grid|MaterialName)", text)
    return ".ang" if is_ang and "identifying grain" not in text else None  # OIM's table of grains


def is_orientation_map(path: Path) -> bool:
    with open_input(path) as file:
        return path.suffix.lower() in _BINARY or map_format(file.read(8000)) is not None


def read_orientation_map(path: Path) -> OrientationMap:
    points, phases, declared = _BINARY.get(path.suffix.lower(), _read_text)(path)
    number = points[:, 0]
    indexed = np.isfinite(points[:, 3:]).all(axis=1) & (number > 0)
    if strange := set(np.unique(number[indexed])) - set(phases):
        raise GrainsError(
            f"{path.name} has points of phase {min(strange):g}, which its header does not "
            "describe; export the map again."
        )
    if not indexed.any():
        raise GrainsError(f"No point of {path.name} is indexed; index the scan and export it.")
    grid = lay_on_grid(points[:, 1], points[:, 2], declared, path)
    phase = np.full(grid.shape, UNSCANNED, np.int16)
    euler = np.zeros((*grid.shape, 3), np.float32)
    phase[grid.row, grid.column] = np.where(indexed, number, UNINDEXED)
    euler[grid.row, grid.column] = np.where(indexed[:, None], points[:, 3:], 0)
    if grid.shifted is not None:
        # Every second row is a point short. Left empty, it would hide that grains reach the edge.
        for edge, inner in ((0, 1), (-1, -2)):
            short = phase[:, edge] == UNSCANNED
            phase[short, edge], euler[short, edge] = phase[short, inner], euler[short, inner]
    phase[_left_out(phase == UNSCANNED)] = UNINDEXED
    return OrientationMap(phase, euler, phases, grid.step, grid.shifted, grid.notes)


def _left_out(missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Some programs write no row for a point without a solution.

    What was not scanned is wide and reaches the edge, or is the rest of a stopped scan's last row.
    """
    if not missing.any():
        return missing
    beyond = np.pad(missing, _GAP - 1, constant_values=True)
    parts = ndimage.label(ndimage.binary_opening(beyond, np.ones((_GAP, _GAP))))[0]
    inner = parts[_GAP - 1 : 1 - _GAP, _GAP - 1 : 1 - _GAP]
    outer = np.unique(np.r_[parts[0], parts[-1], parts[:, 0], parts[:, -1]])
    unscanned = ndimage.label(np.isin(inner, outer[outer > 0]))[0]
    wide = np.bincount(unscanned.ravel()) >= 3 * _GAP
    wide[unscanned[-1, -1]] |= bool(missing[-1, -3:].all())
    wide[0] = False
    return np.asarray(missing & ~wide[unscanned])


def _read_text(path: Path) -> Scan:
    data = read_bytes(path, MAX_BYTES, "an EBSD map; crop it")
    read = _read_ctf if map_format(data[:8000]) == ".ctf" else _read_ang
    text = decode(data, path)[0]
    del data
    return read(text, path)


def _read_ctf(text: str, path: Path) -> Scan:
    heading = re.search(r"(?im)^(?=.*\bPhase\b).*\bEuler1\b.*", text[:100_000])
    names = re.findall(r"\w+", heading[0].casefold()) if heading else []
    if heading is None or not set(_CTF_COLUMNS) <= set(names):
        raise GrainsError(
            f"{path.name} has no line that names the columns Phase, X, Y and Euler1 to Euler3, so "
            "it is truncated or altered; export the map again."
        )
    header = text[: heading.start()]
    if (_value(header, "ZCells") or 1) > 1:
        raise GrainsError(f"{path.name} is a 3D stack of maps; export each slice by itself.")
    phases = ctf_phases(header, path)
    points = _points(text, heading.end(), [names.index(name) for name in _CTF_COLUMNS], path)
    # The format has degrees, but some converters write radians, which never pass one turn.
    if np.nanmax(np.abs(points[:, 3:]), initial=0) > 2 * np.pi + 0.01:
        points[:, 3:] = np.radians(points[:, 3:])
    x_step, y_step, n_rows = (_value(header, key) for key in ("XStep", "YStep", "YCells"))
    return points, phases, DeclaredGrid(x_step, y_step, n_rows)


def _read_ang(text: str, path: Path) -> Scan:
    first = _NUMBERS.search(text)
    header = text[: first.start() if first else len(text)]
    phases = ang_phases(header, path)
    values = _points(text, len(header), [7, 3, 4, 0, 1, 2, 6], path)
    points, confidence = values[:, :6], values[:, 6]
    angles = points[:, 3:]
    # OIM marks a point without a solution by a confidence of -1, or by angles of 4π.
    failed = (confidence < 0) | (np.abs(angles - 4 * np.pi) < 1e-3).all(axis=1) | (points[:, 0] < 0)
    failed |= (confidence == 0) & ~angles.any(axis=1)  # as converters write such a point
    in_degrees = np.abs(angles[~failed]).max(axis=1) > 4 * np.pi + 0.01  # not the format's way
    if 2 * np.count_nonzero(in_degrees) > in_degrees.size:
        angles[:] = np.radians(angles)
    # With one phase, OIM numbers its points 0; other programs keep 0 for those without a solution.
    number = points[:, 0]
    if len(phases) == 1 and np.unique(number[~failed]).size == 1:
        phases, number = (
            {max(1, key): phase for key, phase in phases.items()},
            number * 0 + max(1, *phases),
        )
    elif 0 in phases:
        phases, number = {key + 1: phase for key, phase in phases.items()}, number + 1
    points[:, 0] = np.where(failed, UNINDEXED, number)
    x_step, y_step, n_rows = (_value(header, key) for key in ("XSTEP", "YSTEP", "NROWS"))
    # NanoMegas's ASTAR, for the TEM, writes nanometres. Its header names ACOM.
    unit = "nm" if re.search(r"(?i)\b(ACOM|ASTAR)\b", header) else "µm"
    return points, phases, DeclaredGrid(x_step, y_step, n_rows, unit)


def _value(header: str, key: str) -> float | None:
    found = re.search(rf'(?im)^\W*{key}[ \t:;,"]+([0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?)', header)
    return float(found[1].replace(",", ".")) or None if found else None


def _points(text: str, start: int, columns: list[int], path: Path) -> NDArray[np.float64]:
    """Return the given columns of the rows of numbers from `start` on."""
    first = _NUMBERS.search(text, start)
    if first is None:
        raise GrainsError(f"{path.name} ends before its first point; copy or export it again.")
    if not re.search("[0-9]", text[start : first.start()]):  # or it is a faulty point
        start = first.start()
    sample, skipped, body = text[start : start + 5000], text.count("\n", 0, start), text[start:]
    if not re.search(r'[0-9]"?[ \t;]+"?[-+0-9]', first[0]):  # commas between the cells
        body = re.sub(r'"([^",]*),([^",]*)"', r"\1.\2", body).replace(",", " ")
    elif "," in sample:  # decimal commas, from a computer set to another language
        body = body.replace(",", ".")
    data = body.encode().translate(bytes.maketrans(b';"', b"  "))
    width = statistics.mode(len(line.split()) for line in data[:5000].splitlines() if line.strip())
    if width <= max(columns):
        raise GrainsError(
            f"Line {skipped + 1} of {path.name} has {width} numbers where a point needs "
            f"{max(columns) + 1}; export the map again."
        )
    # A scan that was stopped may end in the middle of a line.
    last = data.rstrip().rfind(b"\n")
    if last > 0 and len(data[last:].split()) < width:
        data = data[:last]
    try:
        table = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+",
            names=range(width),
            index_col=False,
            usecols=sorted({*columns, width - 1}),
            dtype=dict.fromkeys(columns, float),
            comment="#",
            low_memory=False,
        )
    except ValueError:
        table = None
    if (
        table is None
        or table[width - 1].isna().any()
        or not np.isfinite(table[columns[:3]]).all(axis=None)
    ):
        _refuse_bad_line(data, columns, width, skipped, path)
    if table is None:
        raise GrainsError(f"The points of {path.name} cannot be read; export the map again.")
    return np.array(table[columns], float)


def _refuse_bad_line(data: bytes, columns: list[int], width: int, skipped: int, path: Path) -> None:
    for number, line in enumerate(io.BytesIO(data), skipped + 1):
        cells = line.partition(b"#")[0].split()
        try:
            numbers = [float(cells[column]) for column in columns] if cells else [0.0]
        except (ValueError, IndexError):
            numbers = [np.nan]
        if 0 < len(cells) < width or not np.isfinite(numbers[:3]).all():
            shown = " ".join(line.decode(errors="replace").split())[:60]
            raise GrainsError(
                f"Line {number} of {path.name} ({shown!r}) is not a whole point; delete it, or "
                "export the map again."
            )
