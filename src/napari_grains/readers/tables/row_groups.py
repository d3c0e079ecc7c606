"""What a table's other columns say of its profiles: cut by the edge, or from several images."""

import re

import numpy as np
from numpy.typing import NDArray

from napari_grains.doubts import Doubt, check, note
from napari_grains.errors import GrainsError
from napari_grains.readers.tables.headings import words_of
from napari_grains.readers.tables.table import Table, listed

_CUT = re.compile(r"edges?|borders?|boundary|touch(es|ing)?|cut|truncated|clipped|rand(korn)?|bord")
_WHOLE = re.compile(r"interior|inner|inside|internal|whole|complete")
_NEGATIONS = ("not", "no", "non", "off")
_YES, _NO = "1 1.0 1,0 true yes y x wahr ja vrai oui", "0 0.0 0,0 false no n - falsch nein faux non"
_IMAGE = re.compile(
    r"(metadata )?(image|img|file|slice|field|bild|micrograph|map|scan|timestep|specimen|sample)"
    r"( ?(name|number|no|nr|id|index))?"
)
_PHASE = re.compile(r"(.* )?(phase|mineral|class)( name| id)?")
_OBJECT = re.compile(r"((object|grain|particle|obj) ?)?(number|id|no|nr|label)?")
_IMAGE_NAME = re.compile(r"(?i).+?\.(tiff?|png|jpe?g|bmp)")


def uncut_rows(table: Table, rows: list[int]) -> tuple[list[int], str]:
    """Return the rows that no column flags as cut by the image's edge, and that column's name."""
    for index, name in enumerate(table.header):
        cells = [table.rows[row][index].casefold() for row in rows]
        meaning = _flag_meanings(words_of(name), set(cells))
        if meaning is None:
            continue
        whole = [row for row, cell in zip(rows, cells, strict=True) if not meaning[cell]]
        if not whole:
            raise GrainsError(
                f"{name!r} in {table.path.name} flags every profile as cut by the edge; measure a "
                "larger field, or delete that column if it means something else."
            )
        return whole, name
    return rows, ""


def edge_doubt(column: str, n_cut: int, diameters: NDArray[np.float64]) -> Doubt:
    """Say what leaving out the cut profiles costs.

    The chance of being cut grows in proportion to size. If a share f is cut, the mean of the rest
    is therefore low by f/(1 − f) times the squared coefficient of variation.
    """
    bias = n_cut / len(diameters) * (diameters.std() / diameters.mean()) ** 2
    text = (
        f"The {n_cut} profiles that {column!r} flags as cut by the edge were left out. Large ones "
        f"are cut most often, so the sizes come out low, by roughly {max(1, round(100 * bias))} %; "
        "to correct that, give --sampling weighted and the image's size as --frame-size."
    )
    return check("edge-bias", text) if bias >= 0.01 else note("slight-edge-bias", text)


def group_doubts(table: Table, rows: list[int]) -> list[Doubt]:
    """Say when the rows come from several images or phases, which are fitted as one sample."""
    found: dict[str, str] = {}
    for index, name in enumerate(table.header):
        cells, words = [table.rows[row][index] for row in rows], " ".join(words_of(name))
        if all(map(_IMAGE_NAME.match, cells)):  # as in ImageJ's Label, "a.tif:0001-0015"
            kind, cells = "images", [match[0] for match in map(_IMAGE_NAME.match, cells) if match]
        elif _IMAGE.fullmatch(words):
            kind = "images"
        elif _PHASE.fullmatch(words):
            kind = "phases or classes"
        else:
            if _OBJECT.fullmatch(words) and (starts := _restarts(cells)) > 1:
                found.setdefault("images", f"{starts} images, since its numbering starts again")
            continue
        groups = [cell for cell in dict.fromkeys(cells) if cell]
        if 1 < len(groups) <= len(rows) / 2:
            found[kind] = (
                f"{len(groups)} {kind} ({table.names[index]!r}: "
                f"{listed(groups[:4])}{' and more' * (len(groups) > 4)})"
            )
    text = (
        "{} holds {}, and all were fitted as one sample; if they differ in kind or scale, keep "
        "the rows of one."
    )
    return [
        check("several-images", text.format(table.path.name, what))
        if kind == "images"
        else check("several-phases", text.format(table.path.name, what))
        for kind, what in found.items()
    ]


def _flag_meanings(words: list[str], cells: set[str]) -> dict[str, bool] | None:
    """Return for each value of a column whether it means "cut", or None if it is no such flag."""
    spelled_out = all(_CUT.fullmatch(cell) or _WHOLE.fullmatch(cell) or not cell for cell in cells)
    if spelled_out and any(map(_CUT.fullmatch, cells)):  # as "edge" and "interior"
        return {cell: bool(_CUT.fullmatch(cell)) for cell in cells}
    if "".join(words).endswith(("surfacefeatures", "surfacefeature", "surfacefields")):
        words = ["edge"]  # DREAM3D's name for the grains on the volume's surface
    telling = [word for word in words if _CUT.fullmatch(word) or _WHOLE.fullmatch(word)]
    if not telling or not cells <= {"", *_YES.split(), *_NO.split()} or cells == {""}:
        return None
    if any(word in ("twin", "hole", "holes") for word in words):
        return None
    yes_is_cut = bool(_CUT.fullmatch(telling[0])) != any(word in _NEGATIONS for word in words)
    return {cell: (cell in _YES.split()) == yes_is_cut for cell in cells}


def _restarts(cells: list[str]) -> int:
    """Return how many runs of 1, 2, 3 a column holds; 0 if it does not number the rows."""
    if not all(map(str.isdecimal, cells)) or len(cells) < 6:
        return 0
    steps = np.diff([int(cell[:15]) for cell in cells])
    return int(np.count_nonzero(steps < 0)) + 1 if np.mean(steps == 1) > 0.7 else 0
