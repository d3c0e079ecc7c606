"""Places that a person named as a phase, with what was seen there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from napari_grains.errors import GrainsError

_MOST_PHASES = 50


@dataclass(frozen=True)
class PhaseExample:
    """A point (x, y) in pixels.

    It belongs to the first image that it is used on, which gives it `image`, a key of that image,
    and the `features` of the region under it. On other images only the features count.
    """

    phase: str
    x: float
    y: float
    image: str = ""
    features: tuple[float, ...] = ()
    in_matrix: bool = False  # the region is no grain, as pearlite or a groundmass may be


def as_examples(given: Any) -> tuple[PhaseExample, ...]:
    """Take {name: [(x, y), ...]}, or a list of examples or of their dictionaries."""
    try:
        if isinstance(given, Mapping):
            if empty := [name for name, points in given.items() if not len(points)]:
                raise GrainsError(f"The phase {empty[0]} has no example; give a point in it.")
            given = [
                {"phase": name, "x": x, "y": y} for name, points in given.items() for x, y in points
            ]
        examples = tuple(_example(one) for one in given or ())
    except GrainsError:
        raise
    except (TypeError, ValueError, KeyError):
        raise GrainsError(
            "The setting phase_examples must give each phase's name a list of points (x, y)."
        ) from None
    if len(names_of(examples)) > _MOST_PHASES:
        raise GrainsError(f"There are over {_MOST_PHASES} phases; give fewer.")
    return examples


def names_of(examples: tuple[PhaseExample, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(example.phase for example in examples))


def _example(given: Any) -> PhaseExample:
    values = vars(given) if isinstance(given, PhaseExample) else given
    x, y, name = float(values["x"]), float(values["y"]), str(values["phase"]).strip()
    features = tuple(map(float, values.get("features", ())))
    if not name or not math.isfinite(x + y + sum(features)):
        raise ValueError
    return PhaseExample(
        name, x, y, str(values.get("image", "")), features, bool(values.get("in_matrix"))
    )
