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
    LEADS,
    MEASURES,
    MODES,
    SAMPLINGS,
    SHAPE_CHOICES,
    SUMMANDS,
    Axes,
    Lead,
    Measure,
    Mode,
    Sampling,
    ShapeChoice,
)
from napari_grains.errors import GrainsError, require_choice

if TYPE_CHECKING:
    from napari_grains.measurement.frame import Frame
    from napari_grains.readers import PixelSize
    from napari_grains.segmentation.phases.examples import PhaseExample
    from napari_grains.segmentation.taught.model import Taught

Polygon = tuple[tuple[float, float], ...]
Stage = Literal["open", "prepare", "cut", "count", "fit", "report"]
"""The chain, in order. "prepare" and "cut" are the slow and the quick part of segmenting."""
STAGES: tuple[Stage, ...] = get_args(Stage)


def _setting(default: Any, stage: Stage, *, per_section: str = "") -> Any:
    """Declare a setting with the first stage that a change to it invalidates.

    `per_section` names, for people, a setting that a section may hold apart from the rest of its
    batch. The others always follow the batch, to keep it uniform.
    """
    return field(default=default, metadata={"stage": stage, "per_section": per_section})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every choice of an analysis, the same for the dock widgets, the command and scripts.

    Parameters
    ----------
    pixel_size : PixelSize or str, optional
        Text such as "20 µm" will do. None takes the file's, or else leaves all in px.
    plane : int, optional
        One plane of a stack, from 1. None uses all the planes of the field.
    field : int or "all", optional
        Which field of a file that holds several, from 1. With None a batch makes a section of
        each, and `analyze` takes the first and says so. "all" takes all planes as one field, even
        if they look different.
    misorientation : float
        For an EBSD map: the least angle between neighbours, in degrees, that is a boundary.
    phase : str, optional
        For an EBSD map: the phase to measure, by its name or number. None measures all together.
    merge_twins : bool
        For an EBSD map: count the Σ3 twins of cubic phases as one grain.
    mode : str
        How grains are told apart; see `segment`.
    taught : Taught or path, optional
        What `teach` returned, or its file, which is read at once. It segments micrographs in
        place of the shipped network.
    min_diameter : str, optional
        The smallest grain with its unit, such as "8 px" or "0.1 mm". It is also the fit's
        detection limit. None takes it from the image.
    sensitivity : float
        From −1 for fewer boundaries to 1 for more.
    find_specimen : bool
        Leave out what is not specimen, such as a mount, a data bar or lettering.
    find_pores : bool
        Take pores, bubbles, cement and matrix for no grain.
    pore_threshold : float
        From 0 for more pores to 1 for fewer.
    measure : {"grains", "pores"}
        Whose 3D sizes to find.
    phase_examples : dict, optional
        For each phase's name, points (x, y) in pixels that lie in it, such as
        `{"ferrite": [(40, 25)], "pearlite": [(90, 60)]}`. Each phase is then measured apart too.
        The points belong to the first image that they are used on. The settings of its result
        carry the phases to other images.
    masks : sequence of polygons
        Polygons of (x, y) in pixels that are not specimen.
    frames : sequence of Frame
        Counting frames, each with its own result. With none, one is placed to suit the rule.
    sampling : {"tiling", "inner", "weighted", "censored", "censored-uncorrected"}
        Which profiles a frame takes; see docs/method.md.
    vertical : float
        The specimen's vertical in degrees anticlockwise from the image's up: 90 if it lies on
        its side.
    family : str
        As for `fit`.
    grain_shape : {"auto", "sphere", "polyhedron", "ellipsoid", "angular", "block"}
        "auto" takes polyhedra where grains are packed against each other. Loose grains get the
        shape that their outlines show, which is spheres if they are round.
    grain_axes : (float, float, float) or str, optional
        The three axes of an ellipsoid, an angular grain or a block, such as (1, 3, 4) or "1:3:4".
        None takes them from the outlines. With "auto", equal axes make all loose grains spheres.
    lead : {"auto", "mean", "d50"}
        The size that the headline gives. "auto" takes the mean by number where it is well
        determined, and else the median by volume.
    summands : int
        As for `fit`.
    level : float
        The confidence level of every interval.
    n_points : int
        Points in each frame for the volume check.
    n_resamples : int
        Resamples of the bootstrap; 0 for none.
    seed : int
        Fixes the points and the resamples.
    specimen, position, date, operator, notes : str
        Shown on the first page of a report as they are given. Without a date, it has the day on
        which it was written.
    checked_by, checked_on, checked_result : str
        Who has looked at the result, and when. The mark holds while `checked_result` equals the
        result's `fingerprint`.

    Examples
    --------
    >>> import napari_grains as ng
    >>> settings = ng.Settings(pixel_size="20 um", frames=["10,40,500,300"])
    >>> str(settings.pixel_size), settings.frames[0].width
    ('20 µm', 500.0)
    """

    pixel_size: PixelSize | str | None = _setting(None, "count", per_section="pixel size")
    plane: int | None = _setting(None, "open", per_section="plane")
    field: int | Literal["all"] | None = _setting(None, "open", per_section="field")
    misorientation: float = _setting(10.0, "open", per_section="misorientation")
    phase: str | None = _setting(None, "open", per_section="phase")
    merge_twins: bool = _setting(False, "open", per_section="merging of twins")
    mode: Mode = _setting("auto", "prepare", per_section="mode")
    taught: Taught | None = _setting(None, "prepare")
    min_diameter: str | None = _setting(None, "cut", per_section="smallest grain")
    sensitivity: float = _setting(0.0, "cut", per_section="sensitivity")
    find_specimen: bool = _setting(True, "prepare", per_section="finding of the specimen")
    find_pores: bool = _setting(True, "cut", per_section="finding of pores")
    pore_threshold: float = _setting(0.5, "cut", per_section="threshold of pores")
    measure: Measure = _setting("grains", "count")
    phase_examples: tuple[PhaseExample, ...] = _setting((), "count")
    masks: tuple[Polygon, ...] = _setting((), "prepare", per_section="masks")
    frames: tuple[Frame, ...] = _setting((), "count", per_section="frames")
    sampling: Sampling = _setting("tiling", "count")
    vertical: float = _setting(0.0, "count", per_section="vertical")
    family: str = _setting("auto", "fit")
    grain_shape: ShapeChoice = _setting("auto", "fit")
    grain_axes: Axes | None = _setting(None, "fit")
    lead: Lead = _setting("auto", "fit")
    summands: int = _setting(SUMMANDS, "fit")
    level: float = _setting(0.95, "fit")
    n_points: int = _setting(400, "count")
    n_resamples: int = _setting(0, "fit")
    seed: int = _setting(0, "count")
    specimen: str = _setting("", "report", per_section="specimen")
    position: str = _setting("", "report", per_section="position")
    date: str = _setting("", "report", per_section="date")
    operator: str = _setting("", "report", per_section="operator")
    notes: str = _setting("", "report", per_section="notes")
    checked_by: str = _setting("", "report", per_section="mark as checked")
    checked_on: str = _setting("", "report", per_section="date of checking")
    checked_result: str = _setting("", "report", per_section="checked result")

    def __post_init__(self) -> None:
        from napari_grains.readers import PixelSize, parse_length

        require_choice("mode", self.mode, MODES)
        require_choice("sampling rule", self.sampling, SAMPLINGS)
        require_choice("family", self.family, FAMILY_CHOICES)
        require_choice("grain shape", self.grain_shape, SHAPE_CHOICES)
        require_choice("lead", self.lead, LEADS)
        if self.grain_axes is not None:
            from napari_grains.estimation.model.bodies import as_axes
            from napari_grains.estimation.model.grain_shapes import require_no_axes

            require_no_axes(self.grain_shape, self.grain_axes)
            self._set("grain_axes", as_axes(self.grain_axes))
        require_choice("thing to measure", self.measure, MEASURES)
        self._number("sensitivity", -1, 1)
        self._number("pore_threshold", 0, 1)
        self._number("vertical", -360, 360)
        self._number("level", 0.5, 0.9999)
        self._number("summands", 1, 10_000, whole=True)
        self._number("n_points", 10, 100_000, whole=True)
        self._number("n_resamples", 20 if self.n_resamples else 0, 10**7, whole=True)
        self._number("seed", 0, math.inf, whole=True)
        if self.plane is not None:
            self._number("plane", 1, math.inf, whole=True)
        if self.field not in (None, "all"):
            self._number("field", 1, math.inf, whole=True)
        self._number("misorientation", 0.1, 60)
        if self.phase is not None:
            self._set("phase", str(self.phase).strip() or None)
        for setting in fields(self):
            if isinstance(setting.default, bool):
                self._switch(setting.name)
            elif setting.metadata["stage"] == "report":
                given = getattr(self, setting.name)
                self._set(setting.name, "" if given is None else str(given))
        if not isinstance(self.pixel_size, PixelSize | None):
            self._set("pixel_size", PixelSize.parse(str(self.pixel_size)))
        if self.min_diameter is not None:
            parse_length(str(self.min_diameter))
        if self.taught is not None:
            from napari_grains.segmentation.taught.model import as_taught

            self._set("taught", as_taught(self.taught))
        if self.phase_examples != ():
            from napari_grains.segmentation.phases.examples import as_examples

            self._set("phase_examples", as_examples(self.phase_examples))
        self._set("frames", _as_frames(self.frames))
        names = [frame.name for frame in self.frames if frame.name]
        if len(set(names)) < len(names):
            raise GrainsError("Two frames have the same name; give each its own.")
        self._set("masks", _as_polygons(self.masks))

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as JSON holds them."""
        values = asdict(self)
        values["pixel_size"] = self.pixel_size and str(self.pixel_size)
        values["taught"] = self.taught and self.taught.to_dict()
        values["grain_axes"] = self.grain_axes and list(self.grain_axes)
        values["phase_examples"] = [
            example | {"features": list(example["features"])}
            for example in values["phase_examples"]
        ]
        values["frames"] = list(values["frames"])
        values["masks"] = [[list(point) for point in polygon] for polygon in self.masks]
        return values

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Settings:
        """The inverse of `to_dict`. What is missing takes its default."""
        for key in values:
            require_choice("setting", key, (setting.name for setting in fields(cls)))
        return cls(**values)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _switch(self, name: str) -> None:
        value = getattr(self, name)
        if isinstance(value, str) or value not in (True, False):
            raise GrainsError(f"The setting {name} must be true or false, not {value!r}.")
        self._set(name, bool(value))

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


SECTION_SETTINGS = {
    setting.name: setting.metadata["per_section"]
    for setting in fields(Settings)
    if setting.metadata["per_section"]
}
"""What belongs to one section, each with its name for people."""


def settings_behind(stage: Stage) -> tuple[str, ...]:
    """Return the names of the settings that a stage depends on, itself or through earlier ones."""
    reached = STAGES[: STAGES.index(stage) + 1]
    return tuple(
        setting.name for setting in fields(Settings) if setting.metadata["stage"] in reached
    )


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
            require_choice("key of a frame", key, (attribute.name for attribute in fields(Frame)))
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
