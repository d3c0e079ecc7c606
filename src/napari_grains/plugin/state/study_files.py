"""The tables of a series: the batch's summary as it is read back, and the window's sheet."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_grains.batch.sheet import Entry, Sheet, read_sheet
from napari_grains.errors import GrainsError
from napari_grains.storage.json_csv import csv_bytes
from napari_grains.writing import write_whole

SHEET, SETTINGS = "series-sheet.csv", "series-settings.json"
SHEET_SETTINGS = {
    "pixel_size": "pixel size",
    "min_diameter": "min diameter",
    "frames": "frame",
    "masks": "masked areas",
    "vertical": "vertical",
    "date": "date",
    "operator": "operator",
    "notes": "notes",
}
"""The settings that a sheet can give to one image, with their headings."""
_TEXT = ("name", "kind", "frame", "specimen", "position_is", "image", "folder", "warnings", "error")
_GUARD = re.compile(r"""(^|;)'(?=[ "]*[=+@-])""")  # what keeps a spreadsheet from calculating


def read_summary(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            encoding="utf-8-sig",
            dtype=dict.fromkeys(_TEXT, str),
            keep_default_na=False,  # a specimen may be called NA
            na_values=[""],
        )
        for column in _TEXT:
            table[column] = table[column].fillna("").map(_unguarded)
        for column, earlier in (
            ("lead", "mean"),
            ("headline_reliability", table.get("reliability")),
        ):
            table[column] = table.get(column, earlier)  # a summary of an earlier release lacks them
        return table.astype({"position": float, "mean_diameter": float})
    except (OSError, ValueError, KeyError):
        raise GrainsError(
            f"{path} was changed, or cannot be read; close the program that holds it, or move it "
            "away and run the series again."
        ) from None


def image_rows(summary: pd.DataFrame | None) -> list[Any]:
    """Return the rows that are about an image, as named tuples."""
    return [] if summary is None else list(summary[summary["image"] != ""].itertuples())


def write_sheet(path: Path, rows: list[tuple[Path, int | None, Entry]], position: str) -> None:
    """Write a row for each image, or for each numbered field of one."""
    cells = [
        {"image": str(image), "name": entry.name, position: entry.position}
        | {"specimen": entry.specimen}
        | {
            name: str(value)
            for name, value in (("field", number), ("labels", entry.labels))
            if value
        }
        | {SHEET_SETTINGS[name]: _cell(value) for name, value in entry.settings.items()}
        for image, number, entry in rows
    ]
    write_whole(path, csv_bytes(pd.DataFrame(cells).astype({position: float})))


def read_study_sheet(path: Path, images: list[Path]) -> Sheet:
    """Read what `write_sheet` wrote. Without it, or with other images, the sheet is empty."""
    try:
        sheet = read_sheet(path, images)
    except GrainsError:
        return Sheet()
    return replace(
        sheet,
        entries={key: _as_typed(entry) for key, entry in sheet.entries.items()},
        of_fields={key: _as_typed(entry) for key, entry in sheet.of_fields.items()},
    )


def _as_typed(entry: Entry) -> Entry:
    settings = {k: _unguarded(v) if isinstance(v, str) else v for k, v in entry.settings.items()}
    name, specimen = _unguarded(entry.name), _unguarded(entry.specimen)
    return replace(entry, name=name, specimen=specimen, settings=settings)


def _unguarded(text: str) -> str:
    return _GUARD.sub(r"\1", text)


def _cell(value: Any) -> Any:
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        return "|".join(" ".join(f"{x},{y}" for x, y in polygon) for polygon in value)
    if isinstance(value, tuple):
        return "|".join(f"{f.x},{f.y},{f.width},{f.height},{f.angle}" for f in value)
    return value if isinstance(value, float) else str(value)
