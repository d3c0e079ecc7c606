"""The options that the commands share. One that is not given is None, so `Settings` decides.

The modules that declare the commands load the scientific libraries only once one runs, so that
help is quick.
"""

from collections.abc import Iterable
from typing import Annotated, Any

import typer

from napari_grains.analysis.settings import Settings
from napari_grains.choices import FAMILY_CHOICES, LEADS, SHAPE_CHOICES

DEFAULTS = Settings  # the class's attributes, since making settings loads numpy

TABLE_SAMPLINGS = ("tiling", "inner", "weighted")


def option(
    metavar: str, text: str, *names: str, choices: Iterable[str] = (), default: object = None
) -> Any:
    """Return an option whose help lists its choices and its default."""
    if choices:
        text = f"{text}: {', '.join(choices)}"
    text += "." if default is None else f" (default: {default})."
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def switch(name: str, text: str) -> Any:
    return typer.Option(name, help=f"{text}.", show_default=False)


def given(**values: Any) -> dict[str, Any]:
    from napari_grains.storage.settings_file import as_meant

    return as_meant({key: value for key, value in values.items() if value is not None})


Family = Annotated[
    str | None,
    option("F", "Family of the 3D diameters", choices=FAMILY_CHOICES, default=DEFAULTS.family),
]
GrainShape = Annotated[
    str | None,
    option("S", "Shape of a grain", choices=SHAPE_CHOICES, default="auto; spheres for a table"),
]
GrainAxes = Annotated[
    str | None,
    option("S:I:L", "The shape's three axes, such as 1:3:4", default="from the outlines"),
]
Lead = Annotated[
    str | None,
    option("SIZE", "The size that the headline gives", choices=LEADS, default=DEFAULTS.lead),
]
Summands = Annotated[
    int | None, option("N", "Steps that approximate a sphere", default=DEFAULTS.summands)
]
Level = Annotated[float | None, option("P", "Level of every interval", default=DEFAULTS.level)]
Bootstrap = Annotated[int | None, option("N", "Correct the bias with this many resamples")]
Seed = Annotated[int | None, option("N", "Seed of all that is random", default=DEFAULTS.seed)]
Json = Annotated[bool, switch("--json", "Print only JSON: a list of records")]
