"""`napari-grains analyze`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_grains.analysis.records import doubts_in
from napari_grains.analysis.wording import beside_line, figure, recorded
from napari_grains.choices import MODES, SAMPLINGS
from napari_grains.cli import options
from napari_grains.cli.options import DEFAULTS, given, option, switch
from napari_grains.cli.printing import (
    complain,
    print_doubts,
    print_json,
    print_result,
    progress_bar,
    say,
)
from napari_grains.errors import GrainsWarning

if TYPE_CHECKING:
    from napari_grains.batch.run import BatchResult

_MAX_DETAILED = 3
_STATES = {
    "analysed": "analysed",
    "updated": "updated from saved labels",
    "unchanged": "already up to date",
    "failed": "failed",
}


def analyze(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="IMAGE_OR_FOLDER",
            help="Micrographs, tracings or label images, or folders of them.",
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
    min_diameter: Annotated[
        str | None,
        option("LENGTH", "Smallest grain and detection limit, such as 8px", default="automatic"),
    ] = None,
    sensitivity: Annotated[
        float | None,
        option("X", "From -1 for fewer boundaries to 1 for more", default=DEFAULTS.sensitivity),
    ] = None,
    plane: Annotated[int | None, option("N", "Plane of a stack, from 1", default="all")] = None,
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
    summands: options.Summands = None,
    level: options.Level = None,
    bootstrap: options.Bootstrap = None,
    seed: options.Seed = None,
    settings: Annotated[Path | None, option("FILE", "Settings file; flags override it")] = None,
    sheet: Annotated[
        Path | None,
        option("TABLE", "Each image's name, position, specimen, pixel size and frame"),
    ] = None,
    pool: Annotated[bool, switch("--pool", "Take all images as fields of one specimen")] = False,
    jobs: Annotated[int | None, option("N", "Images at a time", default="all cores")] = None,
    dask: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler")] = None,
    as_json: options.Json = False,
) -> None:
    """Take images to their 3D grain size, and save a section for each."""
    from napari_grains.batch.run import analyze_batch  # the other commands need no matplotlib

    flags = given(
        pixel_size=pixel_size,
        mode=mode,
        min_diameter=min_diameter,
        sensitivity=sensitivity,
        plane=plane,
        frames=frame or None,
        sampling=sampling,
        vertical=vertical,
        family=family,
        grain_shape=grain_shape,
        summands=summands,
        level=level,
        n_resamples=bootstrap,
        seed=seed,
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
    if as_json:
        print_json(result.records)
    elif result.records:
        _print_results(result, out)
    for note in result.warnings:
        complain(f"{'Note' if note.severity == 'note' else 'Warning'}: {note}")
    for name, cause in result.failures.items():
        short = _short(name)
        complain(cause if cause.startswith((short, name)) else f"{short}: {cause}")
    raise typer.Exit(1 if result.failures else 0)


def _print_results(result: "BatchResult", out: Path) -> None:
    from napari_grains.batch.run import states_of

    detailed = len(result.records) <= _MAX_DETAILED
    for record in result.records:
        frames = record.get("frames", [record])
        if len(frames) == 1:
            print_result(record["name"], record, _details(record) if detailed else ())
            continue
        for own in frames:
            print_result(f"{record['name']}, {own['name']}", own, _details(own) if detailed else ())
        # The notes of a rerun are the section's, and not any frame's.
        said = {"first-frame", *(doubt["code"] for doubt in frames[0]["doubts"])}
        print_doubts([doubt for doubt in doubts_in(record) if doubt.code not in said])
    counts = states_of(result)
    states = ", ".join(f"{counts[s]} {text}" for s, text in _STATES.items() if counts[s])
    folder = result.records[0]["folder"] if len(result.summary["name"].unique()) == 1 else None
    report = out / folder / "report.html" if folder else out / "summary.html"
    say(f"Images: {states}. Report: {report}")


def _details(record: dict[str, Any]) -> list[str]:
    if record["reliability"] == "unusable":
        return []
    unit, level, check = record["unit"], record["level"], record["volume_check"]
    sampled, fitted = (figure(check[k] or 0.0, unit, 3)[0] for k in ("point_sampled", "from_fit"))
    corrected = record["bootstrap"] and recorded(record["bootstrap"], "mean_diameter", unit, level)
    equivalent = recorded(record, "volume_equivalent_mean_diameter", unit, level)
    return [
        beside_line(record),
        corrected and f"corrected for bias {corrected}",
        f"compression {recorded(record, 'compression', '', level)}",
        f"volume-equivalent mean diameter {equivalent}",
        f"volume check: {check['verdict']} ({sampled} by point counting, {fitted} from the fit)",
    ]


def _short(name: str) -> str:
    path, here = Path(name), Path.cwd()
    return str(path.relative_to(here)) if path.is_relative_to(here) else name
