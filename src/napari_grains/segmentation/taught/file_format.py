"""The file of a taught segmentation: a zip of one JSON text, and any weights as numbers.

A refitted network is stored whole, so it means the same whatever a release ships.
docs/teaching.md gives the format.
"""

import io
import json
import math
import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np

from napari_grains.choices import MICROGRAPH_MODES
from napari_grains.errors import GrainsError
from napari_grains.segmentation.network import unet
from napari_grains.segmentation.phases.features import N_FEATURES
from napari_grains.segmentation.taught.adjustment import Adjustment
from napari_grains.segmentation.taught.network import MAX_ZOOM, TaughtNetwork
from napari_grains.software import VERSION

FORMAT = "napari-grains taught"
FORMAT_VERSION = 2  # version 1 has no "adjustment", and is otherwise the same
MAX_BYTES = 50_000_000

Learnt = TaughtNetwork | Adjustment
_HEADER, _WEIGHTS = "taught.json", "weights.f16"


def packed(test: dict[str, Any], learnt: Learnt | None) -> bytes:
    """Return the file's bytes, which are the same whenever its contents are."""
    taught = learnt if isinstance(learnt, TaughtNetwork) else None
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software_version": VERSION,
        "figures": test,
        "adjustment": asdict(learnt) if isinstance(learnt, Adjustment) else None,
        "network": taught
        and {
            "kind": unet.KINDS[taught.kind],
            "zoom": taught.zoom,
            "coarser": taught.coarser,
            "surveyed_diameter_px": taught.diameter,
            "min_diameter_px": taught.min_diameter,
            "channels": taught.channels,
            "layers": unet.LAYERS,
            "shapes": {name: array.shape for name, array in taught.weights.items()},
        },
    }
    members = {_HEADER: json.dumps(header, indent=1, allow_nan=False).encode()}
    if taught:
        members[_WEIGHTS] = b"".join(
            array.astype("<f2").tobytes() for array in taught.weights.values()
        )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)
            member.create_system = 0
            file.writestr(member, content)
    return buffer.getvalue()


def unpacked(content: bytes, name: str) -> tuple[dict[str, Any], Learnt | None]:
    """Undo `packed`. `name` is the file's, for errors."""
    if not looks_taught(content):
        raise foreign(name)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as file:
            if sum(member.file_size for member in file.infolist()) > MAX_BYTES:
                raise foreign(name)
            header = json.loads(file.read(_HEADER))
            if header.get("format") != FORMAT:
                raise foreign(name)
            if header["format_version"] > FORMAT_VERSION:
                raise GrainsError(
                    f"{name} was taught by a newer napari-grains "
                    f"({header.get('software_version')}); update napari-grains to use it."
                )
            if header.get("adjustment"):
                return dict(header["figures"]), _adjustment(header["adjustment"])
            given = header["network"]
            taught = None if given is None else _network(given, file.read(_WEIGHTS), name)
            return dict(header["figures"]), taught
    except GrainsError:
        raise
    except Exception as error:  # each wrong byte or type fails in a way of its own
        raise damaged(name) from error


def looks_taught(content: bytes) -> bool:
    """Tell by the name of a zip's member, which stands at its start and again at its end."""
    return _HEADER.encode() in content[:100] + content[-1000:]


def foreign(name: str) -> GrainsError:
    return GrainsError(
        f"{name} is not a taught segmentation; give a file that `napari-grains teach` or the "
        "Teach button wrote."
    )


def damaged(name: str) -> GrainsError:
    return GrainsError(f"{name} is damaged; restore it from a copy, or teach again.")


def _adjustment(given: dict[str, Any]) -> Adjustment:
    boundary, pore, smallest = (float(given[key]) for key in ("boundary", "pore", "smallest"))
    weights = tuple(map(float, given["false_grains"]))
    sound = given["mode"] in ("auto", *MICROGRAPH_MODES) and len(weights) in (0, N_FEATURES + 2)
    if not (sound and 0 < smallest < 100 and math.isfinite(boundary + pore + sum(weights))):
        raise ValueError
    seen = float(given["diameter"]), tuple(map(int, given["channels"]))
    if not (0 <= seen[0] < 1e6 and seen[1]):
        raise ValueError
    return Adjustment(given["mode"], boundary, pore, smallest, weights, *seen)


def _network(given: dict[str, Any], numbers: bytes, name: str) -> TaughtNetwork:
    shapes = {key: tuple(shape) for key, shape in given["shapes"].items()}
    shipped = {key: array.shape for key, array in unet.trained_weights().items()}
    if [tuple(layer) for layer in given["layers"]] != list(unet.LAYERS) or shapes != shipped:
        raise GrainsError(
            f"{name} holds a network of another build than this version runs; teach again from "
            "the corrected sections."
        )
    row = np.frombuffer(numbers, "<f2").astype(np.float32)
    parts = np.split(row, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    taught = TaughtNetwork(
        {
            key: part.reshape(shape)
            for (key, shape), part in zip(shapes.items(), parts, strict=True)
        },
        unet.KINDS[:4].index(given["kind"]),
        float(given["zoom"]),
        float(given["coarser"]),
        float(given["surveyed_diameter_px"]),
        float(given["min_diameter_px"]),
        tuple(map(int, given["channels"])),
    )
    lengths = all(0 < length < 1e6 for length in (taught.diameter, taught.min_diameter))
    scales = 0 < taught.zoom <= MAX_ZOOM and 0 <= taught.coarser < 1
    if not (lengths and scales and taught.channels and np.isfinite(row).all()):
        raise damaged(name)
    return taught
