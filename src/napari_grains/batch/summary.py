"""The one table of a batch, in one unit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from napari_grains.analysis.records import doubts_in, headline_doubts
from napari_grains.doubts import Doubt, gravest_first, note, reliability_of
from napari_grains.readers import convert
from napari_grains.reports.report_content import UNFITTED

# Column: where it is in a record, its power of length, and whether it has an interval.
_COLUMNS = {
    "mean_diameter": ("mean_diameter", 1, True),
    "d10": ("by_volume.d10", 1, True),
    "d50": ("by_volume.d50", 1, True),
    "d90": ("by_volume.d90", 1, True),
    "segmentation": ("segmentation", 1, True),  # only the interval
    "volume_equivalent_mean_diameter": ("volume_equivalent_mean_diameter", 1, True),
    "polyhedron_mean_diameter": ("polyhedron.mean_diameter", 1, True),
    "sphere_mean_diameter": ("sphere.mean_diameter", 1, True),
    "bootstrap_mean_diameter": ("bootstrap.mean_diameter", 1, True),
    "median_diameter": ("median_diameter", 1, True),
    "standard_deviation": ("standard_deviation", 1, True),
    "volume_weighted_mean_diameter": ("volume_weighted_mean_diameter", 1, True),
    "compression": ("compression", 0, True),
    "fabric_ratio": ("fabric.ratio", 0, True),
    "fabric_angle": ("fabric.angle", 0, True),
    "csd_slope": ("crystal_sizes.slope", -1, True),
    "point_sampled_volume": ("volume_check.point_sampled", 3, True),
    "fitted_volume": ("volume_check.from_fit", 3, True),
    "volume_check": ("volume_check.verdict", 0, False),
    "goodness_of_fit_p": ("goodness_of_fit.p_value", 0, False),
    "mean_profile_diameter": ("planar.mean_profile_diameter", 1, False),
    "area_weighted_mean_profile_diameter": ("planar.area_weighted_mean_profile_diameter", 1, False),
    "mean_intercept_horizontal": ("planar.mean_intercept_horizontal", 1, False),
    "mean_intercept_vertical": ("planar.mean_intercept_vertical", 1, False),
    "grains_per_area": ("planar.grains_per_area", -2, False),
    "grains_per_volume": ("grains_per_volume", -3, False),
    "astm_g_planimetric": ("planar.astm_g_planimetric", 0, True),
    "astm_g_intercept": ("planar.astm_g_intercept", 0, True),
    "mean_profile_area": ("planar.mean_profile_area", 2, True),
    "porosity": ("planar.porosity", 0, True),
    "detection_limit": ("min_diameter", 1, False),
    "pixel_size": ("pixel_size", 1, False),
    "grain_contact": ("grain_contact", 0, False),
    "level": ("level", 0, False),
    "sampling": ("sampling", 0, False),
    "measure": ("measure", 0, False),
}
_OF_PHASES = ("mean_diameter", "d50", "astm_g_intercept")
_UNCALIBRATED = note("no-lengths", "Without a pixel size, its lengths cannot stand in this table.")
_UNFITTED = note("unfitted", f"{UNFITTED.capitalize()}; it counts in its specimen.")
_PROCEDURE = ("detection_limit", "pixel_size", "grain_contact", "level", "sampling", "measure")


@dataclass(frozen=True)
class Line:
    """An image or a specimen. `kind` is "section", "specimen", or "field" for one of its images."""

    name: str
    kind: str
    record: dict[str, Any] | None = None
    error: str = ""
    notes: tuple[Doubt, ...] = ()
    specimen: str = ""
    position: float | None = None
    image: str = ""
    folder: str = ""


def common_unit(lines: Sequence[Line]) -> str:
    """Return the unit of most calibrated records, or px if there is none."""
    units = Counter(line.record["unit"] for line in lines if line.record)
    del units["px"]
    return str(units.most_common(1)[0][0]) if units else "px"


def summary_table(lines: Sequence[Line], position: str) -> pd.DataFrame:
    """Return a row for each frame and specimen. `position` is the heading of the positions."""
    unit, rows = common_unit(lines), []
    for line in lines:
        records = line.record.get("frames", [line.record]) if line.record else [{}]
        for record in records:
            record_unit = record.get("unit", unit)
            factor = None if record_unit == "px" != unit else convert(1.0, record_unit, unit)
            added = (
                *[_UNCALIBRATED] * (factor is None),
                *[_UNFITTED] * (not record and not line.error),
                *line.notes,
            )
            doubts = gravest_first((*headline_doubts(record), *added))
            of_mean, axes = (*doubts_in(record), *added), record.get("grain_axes")
            rows.append(
                {
                    "name": line.name,
                    "kind": line.kind,
                    "frame": record.get("frame", {}).get("name", ""),
                    "specimen": line.specimen,
                    "position": line.position,
                    "reliability": reliability_of(of_mean) if record else "",
                    "lead": record.get("lead", ""),
                    "headline_reliability": reliability_of(doubts) if record else "",
                    "unit": unit,
                    **{key: record.get(key) for key in ("n_profiles", "family", "grain_shape")},
                    "grain_axes": ":".join(f"{axis:g}" for axis in axes or ()),
                    **_values(record, factor),
                    **_phase_values(record, factor),
                    "checked_by": (record.get("checked") or {}).get("by", ""),
                    "image": line.image,
                    "folder": line.folder,
                    "warnings": " ".join(d for d in doubts if d.severity != "note"),
                    "notes": " ".join(d for d in doubts if d.severity == "note"),
                    "error": line.error,
                }
            )
    table = pd.DataFrame(rows).astype({"n_profiles": "Int64", "position": float})
    last = ["image", "folder", "warnings", "notes", "error"]  # after the columns of every phase
    table = table[[*table.columns.drop(last), *last]].copy()
    table.insert(table.columns.get_loc("position") + 1, "position_is", position)
    return table


def _phase_values(record: dict[str, Any], factor: float | None) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, phase in record.get("phases", {}).items():
        low, high = phase["area_fraction_interval"]
        values = {
            "area_fraction": phase["area_fraction"],
            "area_fraction_low": low,
            "area_fraction_high": high,
        }
        values["headline_reliability"] = phase["headline_reliability"]
        values |= {k: v for k, v in _values(phase, factor).items() if k.startswith(_OF_PHASES)}
        cells |= {f"{name}: {column}": value for column, value in values.items()}
    return cells


def _verdict_on(place: str, record: dict[str, Any]) -> str:
    """Return the verdict that decides whether a value is given."""
    verdicts = record.get("reliability", ""), record.get("by_volume", {}).get("reliability", "")
    if place.startswith(("by_volume.", "crystal_sizes.")):
        return str(verdicts[1])
    of_section = place.startswith(("planar.", "fabric.", "compression"))
    return str(verdicts[1] if of_section and verdicts[0] == "unusable" else verdicts[0])


def _values(record: dict[str, Any], factor: float | None) -> dict[str, Any]:
    cells = {}
    for column, (place, power, has_interval) in _COLUMNS.items():
        *outer, key = place.split(".")
        holder = (record.get(outer[0]) or {}) if outer else record
        if column not in _PROCEDURE and _verdict_on(place, record) == "unusable":
            holder = {}  # or it would end up in somebody's plot
        values = {} if column == "segmentation" else {column: holder.get(key)}
        if has_interval:
            ends = holder.get(f"{key}_interval") or (None, None)
            values |= {f"{column}_low": ends[0], f"{column}_high": ends[1]}
        for name, value in values.items():
            if power and value is not None:
                value = None if factor is None else value * factor**power
            cells[name] = float("nan") if value is None else value
    return cells
