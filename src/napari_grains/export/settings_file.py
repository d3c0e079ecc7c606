"""Settings as a JSON file, for a batch."""

from pathlib import Path

from napari_grains.analysis.section import AnyPath
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.export.files import json_bytes, read_json, require_version, write_whole

FORMAT_VERSION = 1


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
        return Settings.from_dict(values)
    except GrainsError as error:
        cause = str(error)
        raise GrainsError(f"In {path.name}, {cause[0].lower()}{cause[1:]}") from None
