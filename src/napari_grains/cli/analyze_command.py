"""`napari-grains analyze`."""

import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from napari_grains.choices import MEASURES, MODES, SAMPLINGS
from napari_grains.cli import options
from napari_grains.cli.options import DEFAULTS, given, option, switch
from napari_grains.errors import GrainsWarning


def analyze(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="IMAGE_OR_FOLDER",
            help="Micrographs, tracings, labels, ImageJ outlines or EBSD maps, or folders of them.",
            readable=False,
        ),
    ],
    out: Annotated[Path, option("DIR", "Folder for the saved sections and the summary")],
    pixel_size: Annotated[
        str | None, option("LENGTH", "Such as 20um, or '0.5 x 0.7 um'", default="the file's")
    ] = None,
    mode: Annotated[
        str | None, option("M", "How grains are told apart", choices=MODES, default=DEFAULTS.mode)
    ] = None,
    taught: Annotated[
        Path | None, option("FILE", "Segment as taught by `napari-grains teach`")
    ] = None,
    min_diameter: Annotated[
        str | None,
        option("LENGTH", "Smallest grain and detection limit, such as 8px", default="automatic"),
    ] = None,
    sensitivity: Annotated[
        float | None,
        option("X", "From -1 for fewer boundaries to 1 for more", default=DEFAULTS.sensitivity),
    ] = None,
    measure: Annotated[
        str | None,
        option("WHAT", "Whose 3D sizes to find", choices=MEASURES, default=DEFAULTS.measure),
    ] = None,
    find_specimen: Annotated[
        bool | None,
        switch("--find-specimen/--no-find-specimen", "Leave out a mount, a data bar or lettering"),
    ] = None,
    find_pores: Annotated[
        bool | None, switch("--pores/--no-pores", "Take pores and matrix for no grain")
    ] = None,
    pore_threshold: Annotated[
        float | None,
        option("X", "From 0 for more pores to 1 for fewer", default=DEFAULTS.pore_threshold),
    ] = None,
    plane: Annotated[int | None, option("N", "Plane of a stack, from 1", default="all")] = None,
    field: Annotated[
        str | None,
        option("N", "Field of a file that holds several, or 'all' to combine them", default="each"),
    ] = None,
    misorientation: Annotated[
        float | None,
        option("DEGREES", "EBSD: least angle of a grain boundary", default=DEFAULTS.misorientation),
    ] = None,
    phase: Annotated[
        str | None, option("NAME", "EBSD: phase to measure, by name or number", default="all")
    ] = None,
    merge_twins: Annotated[
        bool | None, switch("--merge-twins/--keep-twins", "EBSD: count Sigma-3 twins as one grain")
    ] = None,
    frame: Annotated[
        list[str] | None,
        option(
            "X,Y,WIDTH,HEIGHT",
            "Counting frame in pixels; a fifth number turns it; may be repeated",
            default="automatic",
        ),
    ] = None,
    sampling: Annotated[
        str | None, option("RULE", "Sampling rule", choices=SAMPLINGS, default=DEFAULTS.sampling)
    ] = None,
    vertical: Annotated[
        float | None,
        option("DEGREES", "The vertical, anticlockwise from up", default=DEFAULTS.vertical),
    ] = None,
    family: options.Family = None,
    one_family: Annotated[
        bool, switch("--one-family", "Choose one family for the series by summed AIC")
    ] = False,
    grain_shape: options.GrainShape = None,
    grain_axes: options.GrainAxes = None,
    lead: options.Lead = None,
    summands: options.Summands = None,
    level: options.Level = None,
    bootstrap: options.Bootstrap = None,
    seed: options.Seed = None,
    specimen: Annotated[str | None, option("TEXT", "The specimen, for the reports")] = None,
    date: Annotated[str | None, option("TEXT", "The date, for the reports")] = None,
    operator: Annotated[str | None, option("TEXT", "The operator, for the reports")] = None,
    notes: Annotated[str | None, option("TEXT", "Notes for the reports")] = None,
    settings: Annotated[Path | None, option("FILE", "Settings file; flags override it")] = None,
    sheet: Annotated[
        Path | None,
        option("TABLE", "Each image's name, position, specimen, pixel size, frame and labels"),
    ] = None,
    pool: Annotated[bool, switch("--pool", "Take all images as fields of one specimen")] = False,
    jobs: Annotated[int | None, option("N", "Images at a time", default="all cores")] = None,
    dask: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler")] = None,
    as_json: options.Json = False,
) -> None:
    """Take images to their 3D grain size, and save a section for each."""
    with _lasting_objects():
        from napari_grains.batch.run import analyze_batch
        from napari_grains.cli.batch_output import report_batch
        from napari_grains.cli.printing import progress_bar

    flags = given(
        pixel_size=pixel_size,
        mode=mode,
        taught=taught,
        min_diameter=min_diameter,
        sensitivity=sensitivity,
        measure=measure,
        find_specimen=find_specimen,
        find_pores=find_pores,
        pore_threshold=pore_threshold,
        plane=plane,
        field=field,
        misorientation=misorientation,
        phase=phase,
        merge_twins=merge_twins,
        frames=frame or None,
        sampling=sampling,
        vertical=vertical,
        family=family,
        grain_shape=grain_shape,
        grain_axes=grain_axes,
        lead=lead,
        summands=summands,
        level=level,
        n_resamples=bootstrap,
        seed=seed,
        specimen=specimen,
        date=date,
        operator=operator,
        notes=notes,
    )
    with progress_bar("Analysing") as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", GrainsWarning)
        result = analyze_batch(
            inputs,
            out,
            settings,
            sheet=sheet,
            pool=pool,
            one_family=one_family,
            jobs=jobs,
            dask=dask,
            progress=progress,
            **flags,
        )
    report_batch(result, out, as_json)
    raise typer.Exit(1 if result.failures else 0)


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Spare the garbage collector the objects of a first import, of which none is garbage."""
    if "napari_grains.batch.run" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
