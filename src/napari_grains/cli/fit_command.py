"""`napari-grains fit`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_grains.analysis.settings import Settings
from napari_grains.choices import METHODS
from napari_grains.cli import options
from napari_grains.cli.options import DEFAULTS, TABLE_SAMPLINGS, given, option
from napari_grains.errors import GrainsError, require_choice


def fit(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE", help="CSV, TSV or xlsx, one row a profile.", readable=False
        ),
    ],
    column: Annotated[
        str | None, option("NAME", "Column of sizes", default="found by its name")
    ] = None,
    quantity: Annotated[
        str | None,
        option("Q", "What it holds, if its name does not say", choices=("area", "diameter")),
    ] = None,
    unit: Annotated[str | None, option("U", "Its unit of length, if its name does not say")] = None,
    pixel_size: Annotated[
        str | None, option("LENGTH", "For a table in pixels, such as 20um")
    ] = None,
    min_diameter: Annotated[
        str | None, option("C", "Detection limit, in the table's unit or with its own")
    ] = None,
    sampling: Annotated[
        str | None,
        option(
            "RULE",
            "How the profiles were chosen",
            choices=TABLE_SAMPLINGS,
            default=DEFAULTS.sampling,
        ),
    ] = None,
    frame_size: Annotated[
        str | None,
        option("WIDTH,HEIGHT", "For inner and weighted, in the table's unit or with its own"),
    ] = None,
    family: options.Family = None,
    grain_shape: options.GrainShape = None,
    grain_axes: options.GrainAxes = None,
    lead: options.Lead = None,
    method: Annotated[str, option("M", "Estimator", choices=METHODS, default=METHODS[0])] = METHODS[
        0
    ],
    summands: options.Summands = None,
    level: options.Level = None,
    bootstrap: options.Bootstrap = None,
    seed: options.Seed = None,
    compare: Annotated[
        Path | None, option("OTHER_TABLE", "Compare the mean and D50 with this table's")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Fit 3D grain sizes to a table of profile areas or diameters."""
    from napari_grains.cli.fit_output import report_fit
    from napari_grains.cli.table_fit import TableOptions

    settings = Settings.from_dict(
        given(
            pixel_size=pixel_size,
            sampling=sampling,
            family=family,
            grain_shape=grain_shape,
            grain_axes=grain_axes,
            lead=lead,
            summands=summands,
            level=level,
            n_resamples=bootstrap,
            seed=seed,
        )
    )
    require_choice("method", method, METHODS)
    if compare and method != "ml":
        raise GrainsError("A comparison needs the likelihood; leave out --method.")
    how = TableOptions(settings, method, column, quantity, unit, min_diameter, frame_size)
    report_fit(table, compare, how, as_json)
