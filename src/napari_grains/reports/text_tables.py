"""A result as tables of ready text, the same in the widgets, the terminal and the reports."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from napari_grains.analysis.result import Result, other_shape
from napari_grains.analysis.wording import SHAPE_LABELS, figure, suited
from napari_grains.estimation import FAMILIES, METHOD_LABELS, QUANTITIES, Bootstrap, Fit, Unfolding
from napari_grains.rounding import rounded

Row = tuple[str, ...]


@dataclass(frozen=True)
class TextTable:
    """Every row is as long as the header. `note` belongs under the table, and may be empty."""

    header: Row
    rows: tuple[Row, ...]
    note: str = ""


def figures_table(result: Result) -> TextTable:
    """Every 3D figure with its interval, the compression and the volume check."""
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
        _row("Grains per volume", result.grains_per_volume, unit, -3),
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
    return TextTable(fitted.header, tuple(rows), note)


def fit_table(fit: Fit, unit: str, level: float, bootstrap: Bootstrap | None = None) -> TextTable:
    """The figures that need no image, the mean diameter first. `unit` may be empty."""
    rows = [
        _row(q.label, getattr(fit, name), unit, q.power, fit.interval(name, level=level))
        for name, q in QUANTITIES.items()
    ]
    if bootstrap:
        name = f"Mean diameter, corrected by {bootstrap.n_resamples} resamples"
        rows.insert(1, _row(name, bootstrap.corrected(), unit, 1, bootstrap.interval(level=level)))
    rows.append(("Goodness of fit, p", f"{fit.goodness_of_fit().p_value:.2g}", ""))
    return TextTable(("Figure", "Value", f"{100 * level:g} % interval"), tuple(rows))


def planar_table(result: Result) -> TextTable:
    """The figures of the section itself."""
    planar, unit = result.planar, result.unit
    figures = (
        ("Mean profile diameter, by number", planar.mean_profile_diameter, unit),
        ("Mean profile diameter, by area", planar.area_weighted_mean_profile_diameter, unit),
        ("Mean intercept, horizontal", planar.mean_intercept_horizontal, unit),
        ("Mean intercept, vertical", planar.mean_intercept_vertical, unit),
        ("Grains per area", planar.grains_per_area, unit, -2),
        ("Area covered by grains, %", 100 * planar.grain_area_fraction, "", 0),
    )
    rows = [_row(*own)[:2] for own in figures]
    for name, g in (
        ("planimetric", planar.astm_g_planimetric),
        ("intercept", planar.astm_g_intercept),
    ):
        rows.append((f"ASTM E112 G, {name}", "needs a pixel size" if g is None else f"{g:.1f}"))
    return TextTable(("Figure", "Value"), tuple(rows))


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
    return name, *figure(value, unit, power, interval)
