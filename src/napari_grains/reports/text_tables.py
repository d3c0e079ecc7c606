"""A result as tables of ready text, the same in the widgets, the terminal and the reports."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from napari_grains.analysis.result import Result
from napari_grains.analysis.wording import rounded, unit_to
from napari_grains.estimation import FAMILIES, METHOD_LABELS, QUANTITIES, Bootstrap, Fit, Unfolding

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
            result.volume_equivalent_mean_diameter_interval,
        ),
    ]
    beside = result.polyhedron_fit
    if beside and beside is not result.fit:
        name = f"Mean diameter, effective, as polyhedra ({FAMILIES[beside.family].label})"
        rows.append(_row(name, beside.mean_diameter, unit, beside.interval(level=level)))
    rows += [
        *others,
        _row("Grains per volume", result.grains_per_volume, f"per {unit_to(unit, 3)}"),
        _row("Compression, Σheight/Σwidth", k.factor, "", k.interval),
    ]
    if k.regression_slope is not None and k.regression_intercept is not None:
        rows += [
            _row("Regression of height on width, slope", k.regression_slope, ""),
            _row("Regression of height on width, intercept", k.regression_intercept, unit),
        ]
    volume = unit_to(unit, 3)
    rows += [
        _row(
            "Volume check, point-sampled", check.point_sampled, volume, check.point_sampled_interval
        ),
        _row("Volume check, its standard error", check.standard_error, volume),
        _row("Volume check, from the fit", check.from_fit, volume, check.from_fit_interval),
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
        _row(q.label, getattr(fit, name), unit_to(unit, q.power), fit.interval(name, level=level))
        for name, q in QUANTITIES.items()
    ]
    if bootstrap:
        name = f"Mean diameter, corrected by {bootstrap.n_resamples} resamples"
        rows.insert(1, _row(name, bootstrap.corrected(), unit, bootstrap.interval(level=level)))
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
        ("Grains per area", planar.grains_per_area, f"per {unit_to(unit, 2)}"),
        ("Area covered by grains", 100 * planar.grain_area_fraction, "%"),
    )
    rows = [_row(*figure)[:2] for figure in figures]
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
    rows = tuple(
        (
            FAMILIES[model.family].label + (" (used)" if _same_model(model, used) else ""),
            model.grain_shape,
            rounded(model.mean_diameter)[0],
            f"{model.aic - best:.1f}",
            f"{model.aic:.1f}",
            f"{model.log_likelihood:.1f}",
            ", ".join(
                f"{name} {value:.4g}"
                for name, value in asdict(model.distribution).items()  # type: ignore[call-overload]
            ),
        )
        for model in models
    )
    header = ("Family", "Shape", _headed("Mean", unit), "ΔAIC", "AIC", "ln L", "Parameters")
    note = "Fitted by maximum likelihood. Models within about 2 of the best AIC fit equally well."
    return TextTable(header, rows, note)


def methods_table(result: Result) -> TextTable:
    """The chosen family by every method."""
    rows = tuple(
        (
            METHOD_LABELS[fit.method],
            *(
                rounded(value)[0]
                for value in (fit.mean_diameter, fit.median_diameter, fit.standard_deviation)
            ),
            str(fit.n_profiles),
        )
        for fit in result.methods
    )
    sizes = (_headed(name, result.unit) for name in ("Mean", "Median", "Spread"))
    note = (
        "Methods other than maximum likelihood see the whole profiles only, without censored "
        "ones or the frame's weights."
    )
    return TextTable(("Method", *sizes, "Profiles"), rows, note)


def saltykov_table(unfolding: Unfolding, unit: str) -> TextTable:
    """The unfolded classes of 3D diameter."""
    edges = [rounded(edge)[0] for edge in unfolding.edges.tolist()]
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


def _row(name: str, value: float, unit: str, interval: tuple[float, float] | None = None) -> Row:
    middle, *ends = rounded(value, interval)
    return name, f"{middle} {unit}".rstrip(), " to ".join(ends)
