"""JSON and CSV that other programs read rightly, and JSON that people have typed."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_grains.errors import GrainsError
from napari_grains.readers import read_text
from napari_grains.software import SOFTWARE, VERSION


def strict(value: Any) -> Any:
    """Return nested values as standard JSON holds them, with null for what is not finite."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(value: Any) -> bytes:
    text = json.dumps(strict(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return text.encode("utf-8", "backslashreplace")  # which is JSON's own escape for a stray byte


def read_json(path: Path) -> Any:
    """Read JSON in any usual encoding, refusing a key that is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in pairs:
            if key in values and values[key] != value:
                raise GrainsError(f"{path.name} gives {key!r} twice; keep only one.")
            values[key] = value
        return values

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise GrainsError(
            f"{path.name} is not valid JSON at line {error.lineno}, column {error.colno}; check "
            "for a cut-off end, a stray or decimal comma, or curly quotes."
        ) from None
    except RecursionError:
        raise GrainsError(f"{path.name} is nested too deeply; choose another file.") from None


def require_version(document: dict[str, Any], newest: int, path: Path) -> None:
    found = document.get("format_version", 1)
    found = int(found) if isinstance(found, str) and found.isdecimal() else found
    if isinstance(found, bool) or not isinstance(found, int | float) or found < 1:
        raise GrainsError(f"{path} has the unknown format version {found!r}; restore the file.")
    if found > newest:
        raise GrainsError(
            f"{path} has format version {found}, but {SOFTWARE} {VERSION} reads only up to "
            f"version {newest}; upgrade {SOFTWARE}."
        )


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return CSV that Excel takes as UTF-8, with an apostrophe before text it would calculate."""
    safe = table.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude="number"):
        safe[name] = safe[name].map(_as_text)
    text: str = safe.to_csv(index=False, float_format="%.12g", lineterminator="\r\n")
    return text.encode("utf-8-sig", "replace")


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # Where the semicolon is the list separator, a spreadsheet starts a new cell after each.
    parts = " ".join(cell.replace("\t", " ").splitlines()).split(";")
    return ";".join(
        "'" + part if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part for part in parts
    )
