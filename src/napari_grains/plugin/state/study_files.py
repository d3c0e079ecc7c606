"""The tables of a series: the batch's summary as it is read back, and the window's sheet."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_grains.batch.sheet import Entry
from napari_grains.errors import GrainsError
from napari_grains.storage.json_csv import csv_bytes
from napari_grains.writing import write_whole

SHEET, SETTINGS = "series-sheet.csv", "series-settings.json"
SHEET_SETTINGS = {
    "pixel_size": "pixel size",
    "min_diameter": "min diameter",
    "frames": "frame",
    "vertical": "vertical",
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
        return table.astype({"position": float, "mean_diameter": float})
    except (OSError, ValueError, KeyError):
        raise GrainsError(
            f"{path} was changed, or cannot be read; close the program that holds it, or move it "
            "away and run the series again."
        ) from None


def image_rows(summary: pd.DataFrame | None) -> list[Any]:
    """Return the rows that are about an image, as named tuples."""
    return [] if summary is None else list(summary[summary["image"] != ""].itertuples())


def write_sheet(path: Path, entries: dict[Path, Entry], position: str) -> None:
    rows = [
        {"image": str(image), "name": entry.name, position: entry.position}
        | {"specimen": entry.specimen}
        | {SHEET_SETTINGS[name]: _cell(value) for name, value in entry.settings.items()}
        for image, entry in entries.items()
    ]
    write_whole(path, csv_bytes(pd.DataFrame(rows).astype({position: float})))


def as_typed(entry: Entry) -> Entry:
    """Undo what `write_sheet` did to keep text from being calculated."""
    return replace(entry, name=_unguarded(entry.name), specimen=_unguarded(entry.specimen))


def _unguarded(text: str) -> str:
    return _GUARD.sub(r"\1", text)


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        return "|".join(f"{f.x},{f.y},{f.width},{f.height},{f.angle}" for f in value)
    return value if isinstance(value, float) else str(value)
