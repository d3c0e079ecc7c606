"""Tables that set fits side by side."""

from collections.abc import Sequence
from dataclasses import asdict

from napari_grains.analysis.result import Result
from napari_grains.analysis.wording import suited
from napari_grains.estimation import FAMILIES, METHOD_LABELS, Fit, Unfolding
from napari_grains.reports.text_tables import TextTable, headed
from napari_grains.rounding import rounded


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
        headed("Mean", shown_unit),
        "ΔAIC",
        "AIC",
        "ln L",
        headed("Parameters", unit),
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
    sizes = (headed(name, unit) for name in ("Mean", "Median", "Spread"))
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
    header = (headed("From", unit), headed("To", unit), "% by number", "% by volume")
    return TextTable(header, rows, "Saltykov's classes of 3D diameter, above the detection limit.")


def _same_model(one: Fit, other: Fit) -> bool:
    return (one.family, one.grain_shape) == (other.family, other.grain_shape)
