"""Every choice that an analysis depends on, with its default.

The command's help reads the defaults from here, so numpy is loaded only once settings are made.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, get_args

from napari_grains.choices import (
    FAMILY_CHOICES,
    GRAIN_SHAPES,
    SAMPLINGS,
    SUMMANDS,
    GrainShape,
    Mode,
    Sampling,
)
from napari_grains.choices import MODES as MODES
from napari_grains.errors import GrainsError, require_choice

if TYPE_CHECKING:
    from napari_grains.measurement.frame import Frame
    from napari_grains.readers import PixelSize

Polygon = tuple[tuple[float, float], ...]
Stage = Literal["open", "prepare", "cut", "count", "fit"]
"""The chain, in order. "prepare" and "cut" are the slow and the quick part of segmenting."""
STAGES: tuple[Stage, ...] = get_args(Stage)


def _setting(default: Any, stage: Stage, *, own: str = "") -> Any:
    """Declare a setting with the first stage that a change to it invalidates.

    `own` names, for people, a setting that a section may hold apart from the rest of its batch.
    The others always follow the batch, to keep it uniform.
    """
    return field(default=default, metadata={"stage": stage, "own": own})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The same for the dock widgets, the command and scripts.

    Parameters
    ----------
    pixel_size
        A `PixelSize`, or text such as "20 µm". None takes the file's, or else leaves all in px.
    plane
        The plane of a stack to use, from 1. None uses all as registered images of one field.
    mode
        How grains are told apart; see `segment`.
    min_diameter
        The smallest grain with its unit, such as "8 px" or "0.1 mm". It is also the fit's
        detection limit. None takes it from the image.
    sensitivity
        From −1 for fewer boundaries to 1 for more.
    masks
        Polygons of (x, y) in pixels that belong to no grain: the mount, a scale bar.
    frames
        Counting frames, each with its own result. With none, one is placed to suit the rule.
    sampling
        "tiling", "inner", "weighted", "censored" or "censored-uncorrected".
    vertical
        The specimen's vertical in degrees anticlockwise from the image's up: 90 if it lies on
        its side.
    family, grain_shape, summands
        As for `fit`.
    level
        The confidence level of every interval.
    n_points
        Points in each frame for the volume check.
    n_resamples
        Resamples of the bootstrap; 0 for none.
    seed
        Fixes the points and the resamples.
    """

    pixel_size: PixelSize | str | None = _setting(None, "count", own="pixel size")
    plane: int | None = _setting(None, "open", own="plane")
    mode: Mode = _setting("auto", "prepare", own="mode")
    min_diameter: str | None = _setting(None, "cut", own="smallest grain")
    sensitivity: float = _setting(0.0, "cut", own="sensitivity")
    masks: tuple[Polygon, ...] = _setting((), "prepare", own="masks")
    frames: tuple[Frame, ...] = _setting((), "count", own="frames")
    sampling: Sampling = _setting("tiling", "count")
    vertical: float = _setting(0.0, "count", own="vertical")
    family: str = _setting("auto", "fit")
    grain_shape: GrainShape = _setting("sphere", "fit")
    summands: int = _setting(SUMMANDS, "fit")
    level: float = _setting(0.95, "fit")
    n_points: int = _setting(400, "count")
    n_resamples: int = _setting(0, "fit")
    seed: int = _setting(0, "count")

    def __post_init__(self) -> None:
        from napari_grains.readers import PixelSize, parse_length

        require_choice("mode", self.mode, MODES)
        require_choice("sampling rule", self.sampling, SAMPLINGS)
        require_choice("family", self.family, FAMILY_CHOICES)
        require_choice("grain shape", self.grain_shape, GRAIN_SHAPES)
        self._number("sensitivity", -1, 1)
        self._number("vertical", -360, 360)
        self._number("level", 0.5, 0.9999)
        self._number("summands", 1, 10_000, whole=True)
        self._number("n_points", 10, 100_000, whole=True)
        self._number("n_resamples", 20 if self.n_resamples else 0, 10**7, whole=True)
        self._number("seed", 0, math.inf, whole=True)
        if self.plane is not None:
            self._number("plane", 1, math.inf, whole=True)
        if not isinstance(self.pixel_size, PixelSize | None):
            self._set("pixel_size", PixelSize.parse(str(self.pixel_size)))
        if self.min_diameter is not None:
            parse_length(str(self.min_diameter))
        self._set("frames", _as_frames(self.frames))
        names = [frame.name for frame in self.frames if frame.name]
        if len(set(names)) < len(names):
            raise GrainsError("Two frames have the same name; give each its own.")
        self._set("masks", _as_polygons(self.masks))

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as JSON holds them."""
        values = asdict(self)
        values["pixel_size"] = self.pixel_size and str(self.pixel_size)
        values["frames"] = list(values["frames"])
        values["masks"] = [[list(point) for point in polygon] for polygon in self.masks]
        return values

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Settings:
        """The inverse of `to_dict`. What is missing takes its default."""
        for key in values:
            require_choice("setting", key, (own.name for own in fields(cls)))
        return cls(**values)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _number(self, name: str, low: float, high: float, *, whole: bool = False) -> None:
        value = getattr(self, name)
        kind = Integral if whole else Real
        if (
            isinstance(value, bool)
            or not isinstance(value, kind)
            or not low <= float(value) <= high
        ):
            wanted = "a whole number" if whole else "a number"
            top = f" to {high:g}" if high < math.inf else ""
            raise GrainsError(
                f"The setting {name} must be {wanted} from {low:g}{top}, not {value!r}."
            )
        self._set(name, int(value) if isinstance(value, Integral) and whole else float(value))


OWN_SETTINGS = {own.name: own.metadata["own"] for own in fields(Settings) if own.metadata["own"]}
"""What belongs to one section, each with its name for people."""


def settings_behind(stage: Stage) -> tuple[str, ...]:
    """Return the names of the settings that a stage depends on, itself or through earlier ones."""
    reached = STAGES[: STAGES.index(stage) + 1]
    return tuple(own.name for own in fields(Settings) if own.metadata["stage"] in reached)


def resamples_of(settings: Settings) -> int:
    """Return the size of the bootstrap. The inner rule always has one, to correct its bias."""
    return settings.n_resamples or (2000 if settings.sampling == "inner" else 0)


def _as_frames(values: Any) -> tuple[Frame, ...]:
    from napari_grains.measurement.frame import Frame

    def as_frame(value: Any) -> Frame:
        if isinstance(value, Frame):
            return value
        if isinstance(value, str):
            return Frame.parse(value)
        if not isinstance(value, dict):
            return Frame(*value)
        for key in value:
            require_choice("key of a frame", key, (own.name for own in fields(Frame)))
        return Frame(**value)

    try:
        return tuple(map(as_frame, (values,) if isinstance(values, Frame | str) else values))
    except TypeError:
        raise GrainsError(
            "The setting frames must be a list of frames, each with x, y, width and height."
        ) from None


def _as_polygons(masks: Any) -> tuple[Polygon, ...]:
    try:
        polygons = tuple(tuple((float(x), float(y)) for x, y in polygon) for polygon in masks)
        finite = all(math.isfinite(x + y) for polygon in polygons for x, y in polygon)
        if finite and all(len(polygon) >= 3 for polygon in polygons):
            return polygons
    except (TypeError, ValueError):
        pass
    raise GrainsError("The setting masks must be a list of polygons, each of 3 or more (x, y).")
