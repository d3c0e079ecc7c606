"""From a table of sizes to its fit, with the units settled."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from napari_grains.analysis.fit_biases import verdict_of
from napari_grains.analysis.settings import Settings
from napari_grains.analysis.verdict import Verdict
from napari_grains.analysis.wording import length
from napari_grains.choices import BODY_KINDS, Axes, GrainShape
from napari_grains.cli.options import TABLE_SAMPLINGS
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError
from napari_grains.estimation import (
    Fit,
    Sample,
    by_method,
    choose_model,
    compare_models,
    widened,
)
from napari_grains.estimation.by_volume.distribution import with_error
from napari_grains.estimation.model_choice import with_shape
from napari_grains.estimation.shape_matching import ShapeMatch, are_round, match_shape
from napari_grains.estimation.uncertainty.shape_error import shape_errors
from napari_grains.readers import PixelSize, Sizes, convert, parse_length, parse_number, read_sizes


@dataclass(frozen=True)
class TableOptions:
    """The command's options, as they were typed."""

    settings: Settings
    method: str
    column: str | None
    quantity: str | None
    unit: str | None
    min_diameter: str | None
    frame_size: str | None


@dataclass(frozen=True)
class TableFit:
    """`unit` is None if nothing tells it. `table_unit` is that of the table's own numbers."""

    name: str
    column: str
    quantity: str
    unit: str | None
    table_unit: str | None
    fit: Fit
    models: tuple[Fit, ...]
    verdict: Verdict


@dataclass(frozen=True)
class _Scale:
    """Brings lengths into `unit`. Those without a unit of their own are in `table_unit`."""

    table_unit: str | None
    unit: str | None
    pixel: PixelSize | None

    def factor(self, given: str | None) -> float:
        if given == "px" and self.pixel and self.unit:
            return self.pixel.to(self.unit).mean
        if given and self.unit:
            return convert(1.0, given, self.unit)
        if given != self.unit:
            raise GrainsError(
                f"Lengths in {given or self.unit} cannot be set against a table with no unit; give "
                "the table's with --unit."
            )
        return 1.0

    def length(self, text: str, flag: str) -> float:
        if re.search(r"[^\W\d]\.?\s*$", text):
            value, typed_unit = parse_length(text)
            return value * self.factor(typed_unit)
        value = parse_number(text)
        if self.pixel and value:
            raise GrainsError(
                f"{flag} {text} could be in px or in {self.pixel.unit}; add the unit."
            )
        return value * self.factor(self.table_unit)


def fit_table_file(path: Path, how: TableOptions, *, like: TableFit | None = None) -> TableFit:
    """Read and fit a table. One `like` another is fitted in the other's unit."""
    settings, pixel = how.settings, cast(PixelSize | None, how.settings.pixel_size)
    has_limit = bool(re.match(r"[^eE]*[1-9]", how.min_diameter or ""))  # and it is above zero
    quantity = cast(Any, how.quantity)
    sizes = read_sizes(
        path, column=how.column, quantity=quantity, unit=how.unit, skip_zeros=has_limit
    )
    notes, table_unit = list(sizes.notes), sizes.unit
    if settings.sampling == "weighted":
        text = "Profiles flagged as cut by the edge were left out, and the weights allow for that."
        biased = ("edge-bias", "slight-edge-bias")
        notes = [note("edge-weighted", text) if doubt.code in biased else doubt for doubt in notes]
    if pixel and table_unit not in (None, "px"):
        raise GrainsError(f"{path.name} is already in {table_unit}; leave out --pixel-size.")
    if pixel:
        table_unit = "px"
        notes.append(note("pixels-scaled", f"The sizes were taken as pixels of {pixel}."))
    elif table_unit is None:
        text = "The table names no unit, so the results have its own; give it with --unit."
        notes.append(note("no-unit", text))
    elif table_unit == "px":
        text = "The sizes are in px; give --pixel-size for real units."
        notes.append(note("no-calibration", text))
    unit = pixel.unit if pixel else table_unit
    # Typed lengths mean the same for both tables of a comparison.
    scale = _Scale(like.table_unit, like.unit, pixel) if like else _Scale(table_unit, unit, pixel)

    sample = _sample(sizes, scale.factor(table_unit), scale, how, notes)
    shape, axes, match = _shape(sizes, settings, notes)
    models = with_shape(compare_models(sample, summands=settings.summands), shape, axes)
    chosen = choose_model(models, settings.family, shape)
    if match:
        errors = shape_errors(chosen, match.rivals)
        by_volume = with_error(chosen.by_volume, errors.d50)
        chosen = widened(replace(chosen, _by_volume_of=lambda: by_volume), errors.mean)
    chosen = by_method(chosen, cast(Any, how.method))
    verdict = verdict_of(chosen, models, scale.unit or "", settings.lead, notes)
    return TableFit(
        path.name, sizes.column, sizes.quantity, scale.unit, table_unit, chosen, models, verdict
    )


def _shape(
    sizes: Sizes, settings: Settings, notes: list[Doubt]
) -> tuple[GrainShape, Axes | None, ShapeMatch | None]:
    """A table cannot tell whether its grains were packed, or their outlines angular."""
    name, axes, weights = settings.grain_shape, settings.grain_axes, sizes.diameters**2
    elongation = None if sizes.aspect_ratios is None else np.log(sizes.aspect_ratios)
    if axes:
        return ("ellipsoid" if name == "auto" else name), axes, None
    if name not in BODY_KINDS:
        if name == "auto" and elongation is not None and not are_round(elongation, None, weights):
            text = (
                "The table's lengths and widths show profiles that are not round; if the grains "
                "lie loose, choose the grain shape ellipsoid, angular or block."
            )
            notes.append(note("table-not-round", text))
        return ("sphere" if name == "auto" else name), None, None
    if elongation is None:
        raise GrainsError(
            f"The grain shape {name} needs three axes; give them with --grain-axes, or add "
            "columns of each profile's length and width to the table."
        )
    match = match_shape(elongation, None, weights, name)
    notes.append(note("axes-from-table", "The axes come from the table's lengths and widths."))
    return name, match.body.axes, match


def _sample(
    sizes: Sizes, factor: float, scale: _Scale, how: TableOptions, notes: list[Doubt]
) -> Sample:
    sampling, limit = how.settings.sampling, sizes.min_diameter * factor
    if sampling not in TABLE_SAMPLINGS:
        raise GrainsError(
            f"A table does not say which profiles were cut, as the {sampling} rule needs; analyze "
            "the image instead."
        )
    if sampling == "tiling" and how.frame_size is not None:
        raise GrainsError("The tiling rule does not depend on the frame; add --sampling weighted.")
    if sampling != "tiling" and how.frame_size is None:
        raise GrainsError(f"The {sampling} rule depends on the frame; give --frame-size.")
    if how.min_diameter is not None:
        asked = scale.length(how.min_diameter, "--min-diameter")
        if asked < 0:
            raise GrainsError(f"The detection limit must be zero or more, not {how.min_diameter}.")
        if asked < limit * (1 - 1e-9):
            limit_text = length(limit, scale.unit or "")
            text = f"The table's own detection limit, {limit_text}, is higher and was used."
            notes.append(note("table-limit", text))
        limit = max(limit, asked)
    frame = None if how.frame_size is None else _frame_size(how.frame_size, scale)
    # A hair under the limit, so that converting cannot lose a profile of exactly that size.
    sample = Sample(
        sizes.diameters * factor,
        sampling=sampling,
        frame_size=frame,
        min_diameter=limit if factor == 1 else limit * (1 - 1e-12),
    )
    if sample.n_below_limit:
        text = f"{sample.n_below_limit} profiles under the detection limit were left out."
        notes.append(note("under-limit-left-out", text))
    return sample


def _frame_size(text: str, scale: _Scale) -> tuple[float, float]:
    """Read "500,400", "500x400" or "5 x 4 mm"."""
    sides = re.split(r"(?i)(?<!p)x|[×*;]", text)
    sides = sides if len(sides) > 1 else text.split(",")
    if len(sides) != 2:
        raise GrainsError(f"{text!r} is not a frame size; write WIDTH,HEIGHT, such as 500,400.")
    width, height = (side.strip() for side in sides)
    unit = re.search(r"[^\W\d]+$", height)
    if unit and not width[-1:].isalpha():
        width += unit[0]
    return scale.length(width, "--frame-size"), scale.length(height, "--frame-size")
