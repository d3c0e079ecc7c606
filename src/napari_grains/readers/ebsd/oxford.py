"""Oxford's binary maps: Channel 5's .cpr with its .crc, and AZtec's .h5oina."""

import configparser
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_grains.errors import GrainsError
from napari_grains.readers.ebsd.grid import DeclaredGrid
from napari_grains.readers.ebsd.phases import Phase, oxford_phase
from napari_grains.readers.images.pixels import check_size
from napari_grains.readers.text import read_bytes, read_text

Scan = tuple[NDArray[np.float64], dict[int, Phase], DeclaredGrid]
"""Rows of phase, x, y and three angles in radians; the phases; the header's grid."""
MAX_BYTES = 2_000_000_000
_ONE_BYTE = range(7, 12)  # of a .crc's numbered fields; the others have four


def partner(path: Path, suffix: str) -> Path:
    """Return the other file of a Channel 5 project."""
    names = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    if found := next((name for name in names if name.is_file()), None):
        return found
    raise GrainsError(
        f"{path.name} is half of a Channel 5 project; put {names[0].name} in the same folder."
    )


def read_channel5(path: Path) -> Scan:
    """Read either file of the pair. Fields 1 and 2 are x and y, and 3 to 5 the angles."""
    text, project = (
        read_text(partner(path, ".cpr")),
        configparser.ConfigParser(
            interpolation=None, strict=False, allow_no_value=True, delimiters="="
        ),
    )
    data = read_bytes(partner(path, ".crc"), MAX_BYTES, "an EBSD map; crop it")
    try:
        project.read_string("\n".join(line.strip() for line in text.splitlines()))
        job, fields = project["Job"], project["Fields"]
        numbers = [int(fields[f"Field{n + 1}"]) for n in range(int(fields["Count"]))]
        phases = {}
        for n in range(1, int(project["Phases"]["Count"]) + 1):
            given = project[f"Phase{n}"]
            groups = (int(given.get(key) or 0) for key in ("LaueGroup", "SpaceGroup"))
            angles = tuple(given[key] for key in ("alpha", "beta", "gamma"))
            name = given.get("StructureName") or f"phase {n}"
            phases[n] = oxford_phase(name, next(groups), next(groups), angles, path)
        record = np.dtype(
            [("0", "u1"), *((str(n), "u1" if n in _ONE_BYTE else "<f4") for n in numbers)]
        )
        points = np.frombuffer(data, record, len(data) // record.itemsize)
        if "xCells" in job:
            columns, rows = int(job["xCells"]), int(job["yCells"])
            if len(data) % record.itemsize or points.size > columns * rows:
                raise ValueError
            steps = [float(job[key].replace(",", ".")) for key in ("GridDistX", "GridDistY")]
            declared = DeclaredGrid(steps[0], steps[1], rows)
            x, y = _positions(points.size, columns, *steps)
        else:
            declared, x, y = DeclaredGrid(None, None, None), points["1"], points["2"]
        return (
            np.c_[points["0"], x, y, points["3"], points["4"], points["5"]].astype(float),
            phases,
            declared,
        )
    except GrainsError:
        raise
    except (configparser.Error, LookupError, ValueError, TypeError, ZeroDivisionError):
        raise GrainsError(
            f"The .cpr and .crc files of {path.stem} are damaged or do not belong together; copy "
            "them again, or export the map as .ctf."
        ) from None


def read_h5oina(path: Path) -> Scan:
    """Read the EBSD map, as it was cleaned in AZtecCrystal if it was."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            slices = [
                file[key]
                for key in file
                if isinstance(file[key], h5py.Group) and "EBSD" in file[key]
            ]
            if len(slices) != 1:
                cause = "is a 3D stack of maps" if slices else "holds no EBSD map"
                raise GrainsError(f"{path.name} {cause}; export one EBSD map from AZtec.")
            header, cleaned = slices[0]["EBSD/Header"], slices[0].get("Data Processing")
            used = cleaned if cleaned and "Data/Euler" in cleaned else slices[0]["EBSD"]
            columns, rows = (int(_value(header, f"{axis} Cells")) for axis in "XY")
            check_size(path, (rows, columns))
            steps = [float(f"{_value(header, f'{axis} Step'):.7g}") for axis in "XY"]
            phases = {
                int(number): _h5_phase(group, path)
                for number, group in used.get("Header/Phases", header["Phases"]).items()
            }
            phase = used["Data/Phase"][()].ravel()
            x, y = _positions(phase.size, columns, *steps)
            if phase.size != rows * columns:  # a scan of a part of its box
                x, y = (slices[0][f"EBSD/Data/{axis}"][()].ravel() for axis in "XY")
            points = np.c_[phase, x, y, used["Data/Euler"][()].reshape(-1, 3)]
            return points.astype(float), phases, DeclaredGrid(steps[0], steps[1], rows)
    except GrainsError:
        raise
    except (OSError, LookupError, ValueError, TypeError):
        raise GrainsError(
            f"{path.name} is damaged or is no AZtec map; export it again, or as .ctf."
        ) from None


def _h5_phase(group: Any, path: Path) -> Phase:
    name = _value(group, "Phase Name")
    angles = tuple(map(str, np.degrees(group["Lattice Angles"][()].ravel())))
    space_group = int(_value(group, "Space Group")) if "Space Group" in group else 0
    name = name.decode(errors="replace") if isinstance(name, bytes) else str(name)
    return oxford_phase(name, int(_value(group, "Laue Group")), space_group, angles, path)


def _value(group: Any, name: str) -> Any:
    return np.ravel(group[name][()])[0]


def _positions(n: int, columns: int, *steps: float) -> tuple[NDArray[Any], NDArray[Any]]:
    row, column = np.divmod(np.arange(n), columns)
    return column * steps[0], row * steps[1]
