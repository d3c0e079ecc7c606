"""The sheet that gives each image its name, position, specimen, pixel size, frame and labels."""

import math
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_grains.analysis.settings import Settings
from napari_grains.batch.inputs import folded
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.measurement.frame import Frame
from napari_grains.readers import (
    PixelSize,
    Table,
    convert,
    parse_length,
    parse_unit,
    read_table,
)

# Matched against a column's name in lower case, without its unit, spaces or underscores.
_ROLES = {
    "image": r"(image|file|imagefile|micrograph)(name|path)?|path",
    "name": r"(section)?name|section|title",
    "position": r"position|depth|height|distance|elevation|age|time|temperature|strain",
    "specimen": r"(specimen|sample)(name|id)?",
    "pixel size": r"(pixel|px)size|resolution",
    "frame": r"(counting)?frames?",
    "frame x": r"framex",
    "frame y": r"framey",
    "frame width": r"framewidth",
    "frame height": r"frameheight",
    "masked areas": r"maskedareas?",
    "smallest grain": r"min(imum)?diameter|smallestgrain",
    "vertical": r"vertical",
    "labels": r"labels|masks?|outlines|rois?|roiset|(labels?|masks?|rois?)(file|image|path)",
    "field": r"field",
    "date": r"date",
    "operator": r"operator|analyst",
    "notes": r"notes?",
}
_FRAME_PARTS = ("frame x", "frame y", "frame width", "frame height")
_WITH_UNIT = re.compile(
    r"(.*?)\s*[(\[](?:in )?(.+)[)\]]|(.+?)[\s_/]+([nuµμmck]?m(?:/px)?|px|k?a|yr|[sh])"
)


@dataclass(frozen=True)
class Entry:
    """What a row says of its image. `settings` are fields of `Settings`."""

    name: str = ""
    position: float | None = None
    specimen: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    labels: Path | None = None


@dataclass(frozen=True)
class Sheet:
    """`position` is the heading of the positions, with their unit; empty if there are none.

    `of_fields` holds the rows that give a number under "field". That tells apart the fields of a
    file that has several, and means nothing for any other.
    """

    entries: dict[Path, Entry] = field(default_factory=dict)
    position: str = ""
    notes: tuple[Doubt, ...] = ()
    of_fields: dict[tuple[Path, int], Entry] = field(default_factory=dict)

    def entry(self, image: Path, number: int | None) -> Entry | None:
        """Return the row for an image, or for the field of it that has this number."""
        if number is None:
            return self.entries.get(image)
        if any(path == image for path, _ in self.of_fields):
            return self.of_fields.get((image, number))
        entry = self.entries.get(image)
        return entry and replace(entry, name=entry.name and f"{entry.name} field {number}")


def read_sheet(path: Path, images: Sequence[Path]) -> Sheet:
    """Read a table with a row for each image, and match its rows to these images."""
    table = read_table(path)
    columns = _columns(table)
    positions, position = _positions(table, columns.get("position"))
    entries: dict[Path, Entry] = {}
    of_fields: dict[tuple[Path, int], Entry] = {}
    strays = []
    tails = {
        image: (folded(image.as_posix()), folded(image.with_suffix("").as_posix()))
        for image in images
    }
    for row, cells in enumerate(table.rows):
        where = table.describe(row, columns["image"])
        if not cells[columns["image"]]:
            raise GrainsError(f"{where}; name the image, or delete the row.")
        found = _matches(cells[columns["image"]], path, tails)
        if len(found) > 1:
            raise GrainsError(
                f"{where}, which fits {len(found)} images; add its folder and suffix."
            )
        cell = cells[columns["field"]] if "field" in columns else ""
        number = int(cell) if cell.isdecimal() else 0
        if not found:
            strays.append(cells[columns["image"]])
        elif (found[0], number) in of_fields or (found[0] in entries and not number):
            raise GrainsError(
                f"{where} for the second time; keep one row, with | between several frames."
            )
        else:
            name, specimen = (
                " ".join(cells[columns[role]].split()) if role in columns else ""
                for role in ("name", "specimen")
            )
            labels = cells[columns["labels"]] if "labels" in columns else ""
            settings, file = _settings(table, row, columns), _labels(labels, path, found[0])
            entry = Entry(name, positions[row], specimen, settings, file)
            entries.setdefault(found[0], entry)
            if number:
                of_fields[found[0], number] = entry
    if not entries:
        raise GrainsError(
            f"No row of {path.name} names one of the images, such as {images[0].name}; check the "
            f"column {table.names[columns['image']]!r}."
        )

    used = ", ".join(f"{table.names[index]!r} as the {role}" for role, index in columns.items())
    notes = [note("sheet-read", f"From {path.name}: {used}."), *table.notes]
    unused = [name for index, name in enumerate(table.names) if index not in columns.values()]
    named = {
        entry.labels.resolve() for entry in (*entries.values(), *of_fields.values()) if entry.labels
    }
    missing = [
        image.name for image in images if image not in entries and image.resolve() not in named
    ]
    for text, names in (
        (f"These columns of {path.name} were not used", unused),
        (f"These rows of {path.name} name none of the images", strays),
        (f"These images have no row in {path.name} and took the general settings", missing),
    ):
        if names:
            more = f" and {len(names) - 8} more" if len(names) > 8 else ""
            listed = ", ".join(map(repr, names[:8]))
            notes.append(note("sheet-unmatched", f"{text}: {listed}{more}."))
    return Sheet(entries, position, tuple(notes), of_fields)


def _labels(cell: str, sheet: Path, image: Path) -> Path | None:
    """Find a file of labels from the sheet's folder, or else from the image's."""
    if not cell:
        return None
    text = cell.replace("\\", "/")
    places = (sheet.absolute().parent / text, image.parent / text, image.parent / Path(text).name)
    return next((place for place in places if os.path.exists(place)), places[0])  # noqa: PTH110


def _split(heading: str) -> tuple[str, str]:
    """Return "Depth (m)" or "depth_m" as ("Depth", "m")."""
    heading = unicodedata.normalize("NFKC", heading.replace("Âµ", "µ")).replace("μ", "µ")
    heading = heading.removesuffix(" (-)")  # from a row of units that has none for this column
    match = _WITH_UNIT.fullmatch(heading)
    return (match[1] or match[3] or "", match[2] or match[4]) if match else (heading, "")


def _columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, heading in enumerate(table.header):
        word = re.sub(r"[\s_.-]", "", folded(_split(heading)[0]))
        role = next((role for role, words in _ROLES.items() if re.fullmatch(words, word)), None)
        if role == "labels" and not any(
            re.search(r"\.[A-Za-z]|[/\\]", c) for c in table.text(index)
        ):
            continue  # remarks, and no files
        if role in columns:
            raise GrainsError(
                f"In {table.path.name} both {table.names[columns[role]]!r} and {heading!r} could "
                f"be the {role}; rename one of them."
            )
        if role:
            columns[role] = index
    if "image" not in columns and "name" in columns:
        columns = {"image": columns.pop("name"), **columns}
    if "image" not in columns:
        raise GrainsError(
            f"{table.path.name} does not say which image each row is about; head the column of "
            "file names 'image'."
        )
    parts = sum(role in columns for role in _FRAME_PARTS)
    if parts and (parts < 4 or "frame" in columns):
        raise GrainsError(
            f"{table.path.name} gives frames in part or twice; use one column 'frame', or all of "
            "frame_x, frame_y, frame_width and frame_height."
        )
    for role in ("frame", *_FRAME_PARTS):
        unit = _split(table.header[columns[role]])[1] if role in columns else ""
        if _is_length_unit(unit) and parse_unit(unit) != "px":
            raise GrainsError(f"{table.path.name} gives frames in {unit}; give them in pixels.")
    return columns


def _matches(cell: str, sheet: Path, tails: dict[Path, tuple[str, str]]) -> list[Path]:
    """Match a path from the sheet's folder, or else the end of one, with or without its suffix."""
    text = cell.replace("\\", "/").removeprefix("./")
    whole = folded((sheet.parent.resolve() / text).as_posix())
    tail = "/" + folded(text).lstrip("/")
    for found in (
        [image for image, spellings in tails.items() if spellings[0] == whole],
        [image for image, spellings in tails.items() if spellings[0].endswith(tail)],
        [image for image, spellings in tails.items() if spellings[1].endswith(tail)],
    ):
        if len(found) > 1:  # names may differ in case alone
            found = [image for image in found if image.as_posix().endswith(text)] or found
        if found:
            return found
    # A full path from another computer, or one through "..".
    parts = text.split("/")
    elsewhere = len(parts) > 1 and (parts[0] in ("", "..") or parts[0].endswith(":"))
    for start in range(1, len(parts) if elsewhere and not Path(text).exists() else 0):
        tail = "/" + folded("/".join(parts[start:]))
        if found := [image for image, spellings in tails.items() if spellings[0].endswith(tail)]:
            return found
    return []


def _positions(table: Table, index: int | None) -> tuple[list[float | None], str]:
    if index is None:
        return [None] * len(table.rows), ""
    stem, unit = _split(table.header[index])
    values: list[float | None] = [None] * len(table.rows)
    bare = []
    for row, cell in enumerate(table.text(index)):
        try:
            value, cell_unit = parse_length(cell.removeprefix("-"))
            unit = unit or cell_unit
            values[row] = convert(-value if cell.startswith("-") else value, cell_unit, unit)
        except GrainsError:
            bare.append(row)
    for row, value in zip(bare, table.numbers(index, rows=bare).tolist(), strict=True):
        values[row] = None if math.isnan(value) else value
        if values[row] is not None and unit != _split(table.header[index])[1]:
            raise GrainsError(
                f"{table.describe(row, index)}, with no unit though other rows have one; put the "
                f"unit in the heading, as in '{stem} ({unit})'."
            )
    return values, f"{stem} ({unit})" if unit else stem


def _polygons(cell: str) -> Any:
    """Read "x,y x,y x,y", with | between several."""
    return [[point.split(",") for point in polygon.split()] for polygon in cell.split("|")]


def _settings(table: Table, row: int, columns: dict[str, int]) -> dict[str, Any]:
    given = {role: index for role, index in columns.items() if table.rows[row][index]}
    values: dict[str, Any] = {}
    for role, index in given.items():
        cell = table.rows[row][index]
        if role in ("pixel size", "smallest grain") and not re.search(r"(?i)[^\W\de]", cell):
            unit = _split(table.header[index])[1]
            cell = f"{_number(table, row, index)!r} {unit}" if unit else cell
        numbers = []
        if role == "vertical" or role in _FRAME_PARTS:
            parts = [columns[part] for part in _FRAME_PARTS] if role in _FRAME_PARTS else [index]
            numbers = [_number(table, row, part) for part in parts]
        try:
            if role == "pixel size":
                values["pixel_size"] = PixelSize.parse(cell)
            elif role == "smallest grain":
                values["min_diameter"] = cell
            elif role in ("date", "operator", "notes"):
                values[role] = cell
            elif role == "frame":
                values["frames"] = tuple(Frame.parse(part) for part in cell.split("|"))
            elif role == "masked areas":
                values["masks"] = Settings(masks=_polygons(cell)).masks
            elif role == "vertical":
                values["vertical"] = numbers[0]
            elif numbers:
                values["frames"] = (Frame(*numbers),)
            Settings.from_dict(values)
        except GrainsError as error:
            cause = str(error)
            raise GrainsError(
                f"{table.describe(row, index)}, but {cause[0].lower()}{cause[1:]}"
            ) from None
    return values


def _number(table: Table, row: int, index: int) -> float:
    return float(table.numbers(index, rows=[row])[0])


def _is_length_unit(text: str) -> bool:
    try:
        return bool(parse_unit(text))
    except GrainsError:
        return False


def position_text(heading: str, position: float) -> str:
    """Return a position as a report gives it, such as "Depth (m): 6.35"."""
    return f"{heading}: {position:.10g}"
