"""The phases that an EBSD map's header describes."""

import re
from dataclasses import dataclass
from pathlib import Path

from napari_grains.errors import GrainsError

# The rotations of the eleven Laue groups, in Schoenflies' symbols, as each maker numbers them.
_OXFORD = dict(enumerate(("C1", "C2", "D2", "C4", "D4", "C3", "D3", "C6", "D6", "T", "O"), 1))
_EDAX = {
    "C1": "1 -1",
    "C2": "2 20 21 2/m m 112 121 211 112/m 12/m1 2/m11 m11 1m1 11m",
    "D2": "22 222 mm2 m2m 2mm mmm",
    "C4": "4 -4 4/m",
    "D4": "42 422 4mm -42m -4m2 4/mmm",
    "C3": "3 -3",
    "D3": "32 321 3m 3m1 -3m -3m1",
    "C6": "6 -6 6/m",
    "D6": "62 622 6mm -6m2 -62m 6/mmm",
    "T": "23 m3 m-3",
    "O": "43 432 -43m m3m m-3m",
}
# Newer files, and MTEX, number the 32 point groups from 100. These are each class's last numbers.
_POINT_GROUPS = dict(
    zip(_EDAX, (101, 104, 107, 110, 114, 116, 119, 122, 126, 128, 131), strict=True)
)
_DIADS_ACROSS_A = (149, 151, 153, 157, 159, 162, 163)  # the space groups of Laue class -31m
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_TRIPLE = rf"({_NUMBER})[; ]+({_NUMBER})[; ]+({_NUMBER})"
_GAP = r'"?[\t;, ]+"?'


@dataclass(frozen=True)
class Phase:
    """`rotations` is its Laue group's rotations, such as "O" or "D6", about the crystal's z.

    `diad` is the axis, "x", "y" or "z", of the twofold rotation in "C2" and of one in "D3".
    """

    name: str
    rotations: str
    diad: str = "x"


def oxford_phase(
    name: str, laue_group: int, space_group: int, angles: tuple[str, ...], path: Path
) -> Phase:
    """`angles` are the cell's, in degrees."""
    if laue_group not in _OXFORD:
        raise _no_symmetry(name, path)
    # Oxford lays the crystal's x along a*, so in a trigonal cell an a axis lies along y.
    diad = "x" if space_group in _DIADS_ACROSS_A else "y"
    if _OXFORD[laue_group] == "C2":
        diad = _unique_axis(angles) or "y"
    return Phase(name, _OXFORD[laue_group], diad)


def ctf_phases(header: str, path: Path) -> dict[int, Phase]:
    """A line gives a phase's cell, angles, name, Laue group and space group."""
    line = rf'(?m)^[ \t"]*{_TRIPLE}{_GAP}{_TRIPLE}{_GAP}(.*)'
    phases = {}
    for number, found in enumerate(re.finditer(line, header), 1):
        separator = "\t" if "\t" in found[7] else "[;, ]"
        rest = re.match(
            rf'(.*?)"?{separator}+"?([0-9]+)"?(?:{separator}+"?([0-9]+)|{separator}|$)', found[7]
        )
        name = (rest[1] if rest else found[7]).strip(' "\t') or f"phase {number}"
        groups = (int(rest[2]), int(rest[3] or 0)) if rest else (0, 0)
        phases[number] = oxford_phase(name, *groups, found.groups()[3:6], path)
    if not phases:
        raise _no_symmetry("its phases", path)
    return phases


def ang_phases(header: str, path: Path) -> dict[int, Phase]:
    """Each phase has a block of comments. Where they have no numbers, they count from 1."""
    starts = list(re.finditer(r"(?im)^\W*Phase[ \t:;,]+([0-9]+)", header))
    starts = starts or list(re.finditer(r"(?im)^\W*MaterialName()", header))
    phases = {}
    for place, start in enumerate(starts):
        end = starts[place + 1].start() if place + 1 < len(starts) else len(header)
        block, number = header[start.start() : end], int(start[1] or place + 1)
        name = _entry(block, "MaterialName") or _entry(block, "Formula") or f"phase {number}"
        symbol = _entry(block, "Symmetry")
        rotations = next((key for key, codes in _EDAX.items() if symbol in codes.split()), None)
        if symbol in ("112", "121") and not _is_monoclinic(block):  # the numbers of 4mm and -6
            rotations = None
        if rotations is None and (group := _point_group(symbol, _entry(block, "PointGroupID"))):
            rotations = next(key for key, last in _POINT_GROUPS.items() if group <= last)
        if rotations is None:
            raise _no_symmetry(name, path)
        diad = "x"  # EDAX lays the crystal's x along a
        if rotations == "C2":
            angles = re.findall(_NUMBER, _entry(block, "LatticeConstants"))[3:6]
            diad = _unique_axis(tuple(angles)) or {"2": "z", "21": "x"}.get(symbol, "y")
        phases[number] = Phase(name, rotations, diad)
    if not phases:
        raise _no_symmetry("its phases", path)
    return phases


def _point_group(*entries: str) -> int | None:
    return next((int(e) for e in entries if e.isdecimal() and 100 <= int(e) <= 131), None)


def _is_monoclinic(block: str) -> bool:
    cell = [
        float(n.replace(",", ".")) for n in re.findall(_NUMBER, _entry(block, "LatticeConstants"))
    ]
    return len(cell) < 2 or cell[0] != cell[1]


def _entry(block: str, key: str) -> str:
    found = re.search(rf"(?im)^\W*{key}\b:?(.*)", block)
    return found[1].strip(' \t;,"') if found else ""


def _unique_axis(angles: tuple[str, ...]) -> str | None:
    """A monoclinic cell's twofold axis is the one whose angle is not a right angle."""
    pairs = zip("xyz", angles, strict=False)
    oblique = [axis for axis, angle in pairs if abs(float(angle.replace(",", ".")) - 90) > 0.01]
    return oblique[0] if len(oblique) == 1 else None


def _no_symmetry(name: str, path: Path) -> GrainsError:
    return GrainsError(
        f"{path.name} gives no known symmetry for {name}, so grains cannot be built; export the "
        "map again with its full header."
    )
