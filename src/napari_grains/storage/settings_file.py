"""Settings as a JSON file, for a batch."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from napari_grains.analysis.section import AnyPath
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.readers import parse_number
from napari_grains.storage.json_csv import json_bytes, read_json, require_version
from napari_grains.writing import write_whole

FORMAT_VERSION = 1
_CHOICES = ("mode", "sampling", "family", "grain_shape")


def save_settings(settings: Settings, path: AnyPath) -> None:
    """Write settings that `load_settings` and `napari-grains analyze --settings` read."""
    path = Path(path)
    if path.name == "analysis.json" and path.exists():
        raise GrainsError(f"{path} belongs to a saved section; give the settings another name.")
    write_whole(path, json_bytes({"format_version": FORMAT_VERSION, **settings.to_dict()}))


def load_settings(path: AnyPath) -> Settings:
    """Read a settings file, or a saved section's analysis.json. What is left out is the default."""
    path = Path(path)
    values = read_json(path)
    if isinstance(values, dict):
        require_version(values, FORMAT_VERSION, path)
        values.pop("format_version", None)
        if "format" in values:
            values = values.get("settings")
    if not isinstance(values, dict):
        raise GrainsError(
            f'{path.name} holds no settings; write them like {{"pixel_size": "20 µm"}}.'
        )
    try:
        return Settings.from_dict(as_meant(values))
    except GrainsError as error:
        cause = str(error)
        raise GrainsError(f"In {path.name}, {cause[0].lower()}{cause[1:]}") from None


def as_meant(values: dict[str, Any]) -> dict[str, Any]:
    """Read typed settings kindly: "Weibull" as a choice, "0,9" as a number, 15.0 as a whole one."""
    defaults, meant = vars(Settings()), {}
    for key, value in values.items():
        if key in _CHOICES and isinstance(value, str):
            value = "-".join(value.lower().split()).replace("log-normal", "lognormal")
        elif key == "plane" or isinstance(defaults.get(key), int | float):
            with suppress(GrainsError):  # Settings says what is wrong, and with which one
                value = parse_number(value) if isinstance(value, str) else value
            if isinstance(value, float) and value.is_integer():
                value = int(value)
        meant[key] = value
    return meant
