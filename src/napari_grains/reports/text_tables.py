"""A result as tables of ready text, the same in the widgets, the terminal and the reports."""

import math
from dataclasses import dataclass

from napari_grains.analysis.estimates import other_shape
from napari_grains.analysis.result import PRECISIONS, Result
from napari_grains.analysis.wording import percent, said_of, shape_label, span, suited, with_unit
from napari_grains.errors import GrainsError
from napari_grains.estimation import (
    FAMILIES,
    QUANTITIES,
    Bootstrap,
    ByVolume,
    Fit,
    family_given,
)
from napari_grains.estimation.by_volume.distribution import PERCENTILES
from napari_grains.measurement.between_fields import DIFFER
from napari_grains.rounding import rounded

Row = tuple[str, ...]
COARSEST_G = -1.0  # ASTM E112 ends at "00"; ice and rock lie far beyond
_MOSTLY_MATRIX = 0.5  # of the area; from here on, what is no grain is not called pores
_PLANAR = (
    ("mean_profile_diameter", "Mean profile diameter, by number", 1),
    ("area_weighted_mean_profile_diameter", "Mean profile diameter, by area", 1),
    ("mean_profile_area", "Mean profile area", 2),
    ("mean_intercept_horizontal", "Mean intercept, horizontal", 1),
    ("mean_intercept_vertical", "Mean intercept, vertical", 1),
    ("grains_per_area", "Grains per area", -2),
)
_REMEDIES = {
    "sampling": "measuring more grains",
    "model": "a higher magnification, or more grains",
    "segmentation": "checking boundaries, down to a floor",
}


@dataclass(frozen=True)
class TextTable:
    """Every row is as long as the header. `note` belongs under the table, and may be empty."""

    header: Row
    rows: tuple[Row, ...]
    note: str = ""


def values_table(result: Result) -> TextTable:
    """Every 3D value with its interval, the compression and the volume check."""
    unit, level, k, check = (
        result.unit,
        result.settings.level,
        result.compression,
        result.volume_check,
    )
    fitted = fit_table(result.fit, unit, level, result.bootstrap)
    mean, *others = fitted.rows
    rows = [
        ("Mean diameter, effective", *mean[1:]),
        _row(
            "Mean diameter, volume-equivalent",
            result.volume_equivalent_mean_diameter,
            unit,
            1,
            result.volume_equivalent_mean_diameter_interval,
        ),
    ]
    if beside := other_shape(result):
        shape = shape_label(beside.grain_shape, beside.grain_axes)
        model = f"{shape} ({FAMILIES[beside.family].label})"
        name = f"Mean diameter, effective, as {model}"
        rows.append(_row(name, beside.mean_diameter, unit, 1, beside.interval(level=level)))
    rows += [
        *others,
        _row(
            said_of(result.settings.measure, "Grains per volume"),
            result.grains_per_volume,
            unit,
            -3,
        ),
        _row("Compression, Σheight/Σwidth", k.factor, "", 0, k.interval),
    ]
    if k.regression_slope is not None and k.regression_intercept is not None:
        rows += [
            _row("Regression of height on width, slope", k.regression_slope, ""),
            _row("Regression of height on width, intercept", k.regression_intercept, unit),
        ]
    rows += [
        _row(
            "Volume check, point-sampled",
            check.point_sampled,
            unit,
            3,
            check.point_sampled_interval,
        ),
        _row("Volume check, its standard error", check.standard_error, unit, 3),
        _row("Volume check, from the fit", check.from_fit, unit, 3, check.from_fit_interval),
        ("Volume check, verdict", check.verdict, ""),
    ]
    note = (
        "Fitted sizes and volumes are effective ones: for a flattened grain, those of a sphere "
        "whose diameter is the geometric mean of its height and width. The volume-equivalent "
        "diameter, the grains per volume and the volume check allow for the compression."
    )
    return TextTable(fitted.header, tuple(rows), said_of(result.settings.measure, note))


def fit_table(fit: Fit, unit: str, level: float, bootstrap: Bootstrap | None = None) -> TextTable:
    """The values that need no image, the mean diameter first. `unit` may be empty."""
    rows = [
        _row(q.label, getattr(fit, name), unit, q.power, fit.interval(name, level=level))
        for name, q in QUANTITIES.items()
    ]
    if bootstrap:
        name = f"Mean diameter, corrected by {bootstrap.n_resamples} resamples"
        rows.insert(1, _row(name, bootstrap.corrected(), unit, 1, bootstrap.interval(level=level)))
    rows.append(("Goodness of fit, p", f"{fit.goodness_of_fit().p_value:.2g}", ""))
    return TextTable(_header(level), tuple(rows))


def key_table(result: Result) -> TextTable:
    """The few values that a laboratory files, as far as they suit the material."""
    fit, planar, level = result.fit, result.planar, result.settings.level
    name = "Mean pore diameter, 3D" if result.settings.measure == "pores" else "Mean diameter, 3D"
    rows = [_row(name, fit.mean_diameter, result.unit, 1, fit.interval(level=level))]
    if result.reliability != "good" and result.lead != "mean":
        rows = [] if result.reliability == "unusable" else [(f"{name} (check)", *rows[0][1:])]
    area = planar.mean_profile_area, result.unit, 2, planar.mean_profile_area_interval
    has_g = _has_g(result)
    rows += [
        *_percentile_rows(result),
        _row("Mean profile area", *area),
        *(_g_rows(result) if has_g else ()),
        _pore_row(result),
    ]
    between = result.between_fields
    if between and between.astm_g is not None and has_g:
        name = f"ASTM E112 G, mean of {len(between.fields)} fields"
        rows.append(_g_row(name, between.astm_g, between.astm_g_interval))
    if between:
        rows.append(("Relative accuracy (ASTM E112)", f"{between.relative_accuracy:.1f} %", ""))
    note = f"{_shares(result)} {_precision(result)}".strip() if result.lead == "mean" else ""
    return TextTable(_header(level), tuple(rows), note)


def by_volume_table(result: Result) -> TextTable:
    """The sizes by volume, any two populations, the shape and the crystal size distribution."""
    sizes, unit, fabric, csd = (
        result.fit.by_volume,
        result.unit,
        result.fabric,
        result.crystal_sizes,
    )
    rows = _percentile_rows(result)
    rows.append(
        ("Volume under the detection limit", f"about {100 * sizes.share_under_limit:.0f} %", "")
    )
    for name, mode in zip(("Fine", "Coarse"), sizes.modes if sizes.modes[1:] else (), strict=False):
        rows += [
            _row(f"{name} population, D50", mode.d50, unit, 1, mode.d50_interval),
            (
                f"{name} population, share of the volume",
                *percent(mode.volume_fraction, mode.volume_fraction_interval),
            ),
        ]
    low, high = (round(end) for end in fabric.angle_interval)
    direction = (
        (f"{round(fabric.angle)}°", f"{low} to {high}") if high - low < 180 else ("none", "")
    )
    rows += [
        ("Shape", shape_label(result.fit.grain_shape, result.fit.grain_axes), ""),
        _row("Fabric, short axis over long", fabric.ratio, "", 0, fabric.ratio_interval),
        ("Fabric, direction of the long axis", *direction),
    ]
    if csd.slope is not None and csd.intercept is not None:
        rows += [
            _row(
                f"Crystal size distribution, slope (1/{unit})", csd.slope, "", 0, csd.slope_interval
            ),
            _row(
                f"Crystal size distribution, intercept (ln 1/{unit}⁴)",
                csd.intercept,
                "",
                0,
                csd.intercept_interval,
            ),
        ]
    note = (
        "Volume-equivalent diameters, with no family assumed. Angles are anticlockwise from the "
        "image's rows."
    )
    return TextTable(_header(result.settings.level), tuple(rows), note)


def classes_table(sizes: ByVolume, unit: str, level: float) -> TextTable:
    """The size classes by volume and by number. `unit` may be empty."""
    classes = sizes.classes(level=level)
    factor, length_unit = suited(sizes.d50, unit)
    per, number_unit = suited(classes["number_per_volume"].max(), unit, -3)
    rows = tuple(
        (
            " to ".join(rounded(edge * factor)[0] for edge in (row.smallest, row.largest)),
            "{:.1f} ({:.1f} to {:.1f})".format(*(100 * value for value in row[3:6])),
            "{:.3g} ({:.2g} to {:.2g})".format(*(per * value for value in row[6:9])),
        )
        for row in classes.itertuples()
    )
    number = f"Number {number_unit or 'per volume'}"
    where = "specimen" if sizes._grain_fraction else "grains"
    note = f"With {100 * level:g} % intervals of sampling. Numbers are per volume of {where}."
    return TextTable((headed("Diameter", length_unit), "% of the volume", number), rows, note)


def phases_table(result: Result) -> TextTable:
    """Each phase's share of the area, and its sizes."""
    if not result.phases:
        raise GrainsError("No phases are named; click a few examples of each.")
    rows = []
    for name, phase in result.phases.items():
        cells, part = ["too few grains", "", ""], phase.result
        if part and part.headline_reliability == "unusable":
            cells[0] = "no usable size"
        elif part:
            g = "{1} ({2})".format(*_g_rows(part)[0]) if part.unit != "px" and _has_g(part) else ""
            shape = shape_label(part.fit.grain_shape, part.fit.grain_axes)
            cells = [f"{part._headline[0]}, {part.headline_reliability}", shape, g]
        share = "{} ({})".format(*percent(phase.area_fraction, phase.area_fraction_interval))
        rows.append((name, share, *cells))
    n = 5 if any(row[4] for row in rows) else 4
    return TextTable(
        ("Phase", "Area", "Size", "Shape", "ASTM G")[:n], tuple(row[:n] for row in rows)
    )


def _percentile_rows(result: Result) -> list[Row]:
    sizes, level = result.by_volume, result.settings.level
    if sizes.reliability == "unusable":
        return []
    mark = " (check)" * (sizes.reliability == "check" and result.lead != "d50")
    return [
        _row(
            f"{name.upper()} by volume{mark}",
            getattr(sizes, name),
            result.unit,
            1,
            sizes.interval(name, level=level),
        )
        for name in PERCENTILES
    ]


def error_table(result: Result) -> TextTable:
    """Where the error of the mean diameter comes from, and what would lessen each part."""
    level, fit, shares = result.settings.level, result.fit, result.error_shares
    alone = {
        "sampling": family_given(fit).interval(level=level),
        "model": None,
        "segmentation": result.segmentation_interval,
    }
    rows = []
    for source, interval in alone.items():
        ends = span(fit.mean_diameter, interval, result.unit) if interval else ""
        share, remedy = f"{100 * shares[source]:.0f} %", _REMEDIES[source]
        if source == "segmentation" and not interval:
            share, remedy = "not included", ""
        rows.append((source.capitalize(), share, ends, said_of(result.settings.measure, remedy)))
    note = (
        "Shares are of the mean diameter's squared error. The model's is what the choice of family "
        "and shape adds. Segmentation error has a floor, since people too differ in where they "
        "draw a line."
    )
    header = "Source", "Share", f"{_header(level)[2]} from it alone", "Lessened by"
    return TextTable(header, tuple(rows), note)


def planar_table(result: Result) -> TextTable:
    """The values of the section itself."""
    planar = vars(result.planar)
    rows = [
        _row(
            said_of(result.settings.measure, label),
            planar[key],
            result.unit,
            power,
            planar[f"{key}_interval"],
        )
        for key, label, power in _PLANAR
    ]
    return TextTable(_header(result.settings.level), (*rows, *_g_rows(result), _pore_row(result)))


def fields_table(result: Result) -> TextTable:
    """Each field of a pool, and their mean as ASTM E112 takes it."""
    between = result.between_fields
    if between is None:
        raise GrainsError("This result has only one field; pool several to compare them.")
    factor, unit = suited(between.mean_intercept, result.unit)
    rows = [
        (
            field.name,
            str(field.n_profiles),
            rounded(field.mean_intercept * factor)[0],
            *(
                "" if g is None else f"{g:.1f}"
                for g in (field.astm_g_intercept, field.astm_g_planimetric)
            ),
        )
        for field in between.fields
    ]
    low, high = between.mean_intercept_interval
    mean, *ends = rounded(between.mean_intercept * factor, (low * factor, high * factor))
    _, g, g_ends = _g_row("", between.astm_g, between.astm_g_interval)
    rows += [
        ("Mean of the fields", "", mean, g if g_ends else "", ""),
        (_header(result.settings.level)[2], "", " to ".join(ends), g_ends, ""),
        ("Relative accuracy", "", f"{between.relative_accuracy:.1f} %", "", ""),
    ]
    differ = "more" if between.p_value < DIFFER else "no more"
    p = "< 0.001" if between.p_value < 0.001 else f"= {between.p_value:.2g}"
    note = (
        "As in ASTM E112, the interval comes from the scatter between fields, and G from their "
        f"mean intercept. The fields differ by {differ} than sampling explains (p {p})."
    )
    header = (
        "Field",
        "Profiles",
        headed("Mean intercept", unit),
        "G, intercept",
        "G, planimetric",
    )
    return TextTable(header, tuple(rows), note)


def _has_g(result: Result) -> bool:
    """G is a number for packed grains within the standard's range."""
    g = result.planar.astm_g_intercept
    return result._shape.packed and (g is None or g >= COARSEST_G)


def _g_rows(result: Result) -> list[Row]:
    planar = vars(result.planar)
    return [
        _g_row(f"ASTM E112 G, {way}", planar[f"astm_g_{way}"], planar[f"astm_g_{way}_interval"])
        for way in ("intercept", "planimetric")
        if result.settings.measure == "grains"
    ]


def _pore_row(result: Result) -> Row:
    planar = result.planar
    if planar.porosity is None or planar.porosity_interval is None:
        return "Porosity", "not measured", ""
    if not planar.porosity:
        return "Porosity", "none found", ""
    if result.settings.measure == "pores":
        return "Porosity", *percent(planar.porosity, planar.porosity_interval)
    if result._shape.packed and planar.porosity < _MOSTLY_MATRIX:
        return "Porosity (pores and matrix)", *percent(planar.porosity, planar.porosity_interval)
    share = percent(planar.grain_area_fraction, planar.grain_area_fraction_interval)
    return "Area fraction of the particles", *share


def _g_row(name: str, g: float | None, interval: tuple[float, float] | None) -> Row:
    if g is None or interval is None:
        return name, "needs a pixel size", ""
    low, high = interval
    return (
        name,
        f"{g:.1f}",
        f"{low:.1f} to {high:.1f}" if high < math.inf else f"{low:.1f} or finer",
    )


def _shares(result: Result) -> str:
    shares = {name: f"{name} {100 * share:.0f} %" for name, share in result.error_shares.items()}
    if result.segmentation_interval is None:
        del shares["segmentation"]
    return f"Shares of the 3D mean's error: {', '.join(shares.values())}."


def _precision(result: Result) -> str:
    """Say what the next two steps of precision would take."""
    wanted = [(p, more) for p in PRECISIONS if (more := result.profiles_needed(p))][:2]
    if not wanted:
        return ""
    steps = "; ".join(f"for ±{100 * p:g} %, about {more} more" for p, more in wanted)
    differ = result.between_fields and result.between_fields.p_value < DIFFER
    where = ", in new fields" if differ else ""
    aside = ", segmentation aside" if result.segmentation_interval else ""
    return f"Profiles needed to narrow it{aside}: {steps}{where}."


def _header(level: float) -> Row:
    return "Quantity", "Value", f"{100 * level:g} % interval"


def headed(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _row(
    name: str, value: float, unit: str, power: int = 1, interval: tuple[float, float] | None = None
) -> Row:
    return name, *with_unit(value, unit, power, interval)
