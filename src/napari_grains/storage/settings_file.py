"""Settings as a JSON file, for a batch."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_grains.analysis.section import AnyPath
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.readers import parse_number
from napari_grains.segmentation.taught.model import found_near
from napari_grains.storage.json_csv import json_bytes, read_json, require_version
from napari_grains.storage.migration import FORMAT_VERSION
from napari_grains.writing import write_whole

_CHOICES = ("mode", "sampling", "family", "grain_shape", "measure", "lead")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def save_settings(settings: Settings, path: AnyPath) -> None:
    """Write settings as JSON, for `load_settings` and `napari-grains analyze --settings`.

    Parameters
    ----------
    settings : Settings
        Every one is written, defaults included.
    path : str or path
        The file, which is replaced in one step. A saved section's analysis.json is refused.

    Examples
    --------
    >>> import napari_grains as ng
    >>> ng.save_settings(ng.Settings(pixel_size="20 µm"), "ice.json")
    >>> str(ng.load_settings("ice.json").pixel_size)
    '20 µm'
    """
    path = Path(path)
    if path.name == "analysis.json" and path.exists():
        raise GrainsError(f"{path} belongs to a saved section; give the settings another name.")
    write_whole(path, json_bytes({"format_version": FORMAT_VERSION, **settings.to_dict()}))


def load_settings(path: AnyPath) -> Settings:
    """Read a settings file, or the settings of a saved section.

    Parameters
    ----------
    path : str or path
        JSON in any usual encoding, as `save_settings` writes it or as typed; or an analysis.json.
        The name of a taught file in it is taken from the folder that it lies in.

    Returns
    -------
    Settings
        With the default for whatever the file leaves out.

    Examples
    --------
    >>> from pathlib import Path
    >>> import napari_grains as ng
    >>> _ = Path("typed.json").write_text('{"family": "Weibull", "level": "0,9"}')
    >>> settings = ng.load_settings("typed.json")
    >>> settings.family, settings.level, settings.sampling
    ('weibull', 0.9, 'tiling')
    """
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
    if isinstance(values.get("taught"), str):
        values["taught"] = path.parent / values["taught"]
    try:
        settings = Settings.from_dict(as_meant(values))
        return replace(settings, taught=found_near(settings.taught, path.absolute().parents[:3]))
    except GrainsError as error:
        cause = str(error)
        raise GrainsError(f"In {path.name}, {cause[0].lower()}{cause[1:]}") from None


def as_meant(values: dict[str, Any]) -> dict[str, Any]:
    """Read typed settings kindly: "Weibull" as a choice, "0,9" as a number, 15.0 as a whole one."""
    defaults, meant = vars(Settings()), {}
    for key, value in values.items():
        if key in _CHOICES and isinstance(value, str):
            value = "-".join(value.lower().split()).replace("log-normal", "lognormal")
        elif key == "field" and str(value).strip().lower() == "all":
            value = "all"
        elif isinstance(defaults.get(key), bool):
            value = _TRUTHS.get(str(value).strip().lower(), value)
        elif key in ("plane", "field") or isinstance(defaults.get(key), int | float):
            value = _number(value)
            if isinstance(value, float) and value.is_integer():
                value = int(value)
        elif key == "frames" and isinstance(value, list):
            value = [
                {k: v if k == "name" else _number(v) for k, v in frame.items()}
                if isinstance(frame, dict)
                else frame
                for frame in value
            ]
        meant[key] = value
    return meant


def _number(value: Any) -> Any:
    with suppress(GrainsError):  # Settings says what is wrong, and with which one
        return parse_number(value) if isinstance(value, str) else value
    return value
