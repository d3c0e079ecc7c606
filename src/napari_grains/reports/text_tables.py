"""A result as tables of ready text, the same in the widgets, the terminal and the reports."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from napari_grains.analysis.estimates import other_shape
from napari_grains.analysis.result import PRECISIONS, Result
from napari_grains.analysis.wording import SHAPE_LABELS, said_of, span, suited, with_unit
from napari_grains.errors import GrainsError
from napari_grains.estimation import (
    FAMILIES,
    METHOD_LABELS,
    QUANTITIES,
    Bootstrap,
    Fit,
    Unfolding,
    family_given,
)
from napari_grains.measurement.between_fields import DIFFER
from napari_grains.rounding import rounded

Row = tuple[str, ...]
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
        model = f"{SHAPE_LABELS[beside.grain_shape]} ({FAMILIES[beside.family].label})"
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
    """The few values that a laboratory files."""
    fit, planar, level = result.fit, result.planar, result.settings.level
    name = "Mean pore diameter, 3D" if result.settings.measure == "pores" else "Mean diameter, 3D"
    rows = [
        _row(name, fit.mean_diameter, result.unit, 1, fit.interval(level=level)),
        _row(
            "Mean profile area",
            planar.mean_profile_area,
            result.unit,
            2,
            planar.mean_profile_area_interval,
        ),
        *_standard_rows(result),
    ]
    between = result.between_fields
    if between and between.astm_g is not None:
        name = f"ASTM E112 G, mean of {len(between.fields)} fields"
        rows.append(_g_row(name, between.astm_g, between.astm_g_interval))
    if between:
        rows.append(("Relative accuracy (ASTM E112)", f"{between.relative_accuracy:.1f} %", ""))
    return TextTable(_header(level), tuple(rows), f"{_shares(result)} {_precision(result)}".strip())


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
        "Shares are of the squared error. The model's is what the choice of family adds. "
        "Segmentation error has a floor, since people too differ in where they draw a line. "
        "Values of the section itself have intervals of sampling alone."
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
    return TextTable(_header(result.settings.level), (*rows, *_standard_rows(result)))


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
        _headed("Mean intercept", unit),
        "G, intercept",
        "G, planimetric",
    )
    return TextTable(header, tuple(rows), note)


def _standard_rows(result: Result) -> list[Row]:
    """ASTM G and the porosity."""
    planar, rows = result.planar, []
    if result.settings.measure == "grains":
        rows += [
            _g_row(
                "ASTM E112 G, intercept", planar.astm_g_intercept, planar.astm_g_intercept_interval
            ),
            _g_row(
                "ASTM E112 G, planimetric",
                planar.astm_g_planimetric,
                planar.astm_g_planimetric_interval,
            ),
        ]
    name = "Porosity (pores and matrix)"
    if planar.porosity is None or planar.porosity_interval is None:
        return [*rows, (name, "not measured", "")]
    if not planar.porosity:
        return [*rows, (name, "none found", "")]
    low, high = planar.porosity_interval
    value, *ends = rounded(100 * planar.porosity, (100 * low, 100 * high))
    return [*rows, (name, f"{value} %", " to ".join(ends))]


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


def models_table(result: Result) -> TextTable:
    """Every family with every grain shape, best AIC first."""
    return fits_table(result.models, result.fit, result.unit)


def fits_table(models: Sequence[Fit], used: Fit, unit: str) -> TextTable:
    best = min(model.aic for model in models)
    factor, shown_unit = suited(used.mean_diameter, unit)
    rows = tuple(
        (
            FAMILIES[model.family].label + (" (used)" if _same_model(model, used) else ""),
            model.grain_shape,
            rounded(model.mean_diameter * factor)[0],
            f"{model.aic - best:.1f}",
            f"{model.aic:.1f}",
            f"{model.log_likelihood:.1f}",
            ", ".join(
                f"{name} {rounded(value)[0]}"
                for name, value in asdict(model.distribution).items()  # type: ignore[call-overload]
            ),
        )
        for model in models
    )
    header = (
        "Family",
        "Shape",
        _headed("Mean", shown_unit),
        "ΔAIC",
        "AIC",
        "ln L",
        _headed("Parameters", unit),
    )
    note = "Fitted by maximum likelihood. Models within about 2 of the best AIC fit equally well."
    return TextTable(header, rows, note)


def methods_table(result: Result) -> TextTable:
    """The chosen family by every method."""
    factor, unit = suited(result.fit.mean_diameter, result.unit)
    rows = tuple(
        (
            METHOD_LABELS[fit.method],
            *(
                rounded(value * factor)[0]
                for value in (fit.mean_diameter, fit.median_diameter, fit.standard_deviation)
            ),
            str(fit.n_profiles),
        )
        for fit in result.methods
    )
    sizes = (_headed(name, unit) for name in ("Mean", "Median", "Spread"))
    note = (
        "Methods other than maximum likelihood see the whole profiles only, without censored "
        "ones or the frame's weights."
    )
    return TextTable(("Method", *sizes, "Profiles"), rows, note)


def saltykov_table(unfolding: Unfolding, unit: str) -> TextTable:
    """The unfolded classes of 3D diameter."""
    factor, unit = suited(unfolding.mean_diameter, unit)
    edges = [rounded(edge * factor)[0] for edge in unfolding.edges.tolist()]
    shares = zip(unfolding.number_fraction, unfolding.volume_fraction, strict=True)
    rows = tuple(
        (edges[n], edges[n + 1], f"{100 * number:.1f}", f"{100 * volume:.1f}")
        for n, (number, volume) in enumerate(shares)
    )
    header = (_headed("From", unit), _headed("To", unit), "% by number", "% by volume")
    return TextTable(header, rows, "Saltykov's classes of 3D diameter, above the detection limit.")


def _same_model(one: Fit, other: Fit) -> bool:
    return (one.family, one.grain_shape) == (other.family, other.grain_shape)


def _headed(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _row(
    name: str, value: float, unit: str, power: int = 1, interval: tuple[float, float] | None = None
) -> Row:
    return name, *with_unit(value, unit, power, interval)
