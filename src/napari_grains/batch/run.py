"""A batch from start to end."""

import os
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_grains.analysis.records import with_doubts
from napari_grains.analysis.section import AnyPath
from napari_grains.analysis.settings import Settings
from napari_grains.batch.inputs import SERIES_FILES, find_images, is_own_output, section_folders
from napari_grains.batch.job import Job, Outcome, run_job
from napari_grains.batch.rerun import Request
from napari_grains.batch.series import series_notes, write_series
from napari_grains.batch.series_shape import has_shape, series_shape
from napari_grains.batch.sheet import Entry, Sheet, read_sheet
from napari_grains.batch.specimens import (
    Done,
    Specimen,
    card,
    group,
    report_paths,
    run_specimen,
    summed_aic,
)
from napari_grains.batch.summary import Line, summary_table
from napari_grains.batch.workers import Runner, Work, count_cores, runner
from napari_grains.choices import GrainShape
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError, GrainsWarning
from napari_grains.estimation import FAMILIES
from napari_grains.progress import Progress
from napari_grains.reports.html_report import Card
from napari_grains.section_files import is_section
from napari_grains.storage.settings_file import load_settings
from napari_grains.writing import is_same_file, writing

POOL = "pooled"


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult:
    """What `analyze_batch` found.

    Attributes
    ----------
    records : what `--json` prints: one for each specimen, and for each section in none.
    summary : the table of summary.csv.
    failures : a sentence for each image, specimen or file that failed, by its path or name.
    warnings : sentences about the batch as a whole. Each record has its own besides.
    """

    records: tuple[dict[str, Any], ...]
    summary: pd.DataFrame
    failures: dict[str, str]
    warnings: tuple[Doubt, ...]
    _states: Counter[str] = field(default_factory=Counter)

    def __repr__(self) -> str:
        return f"<BatchResult: {len(self.records)} results, {len(self.failures)} failures>"


def states_of(result: BatchResult) -> Counter[str]:
    """Return how many images ended in each `State`."""
    return result._states


def analyze_batch(
    inputs: AnyPath | Iterable[AnyPath],
    out: AnyPath,
    settings: Settings | AnyPath | None = None,
    *,
    sheet: AnyPath | None = None,
    pool: bool = False,
    one_family: bool = False,
    jobs: int | None = None,
    dask: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> BatchResult:
    """Analyse images and folders of them, as `napari-grains analyze` does; see docs/batch.md.

    Parameters
    ----------
    out
        The folder for a saved section of each image, and for the summary. What is already there
        and up to date is not done again, and corrections are kept.
    settings
        `Settings` or a settings file. Any of its fields can also be given as a keyword.
    sheet
        A table that gives images their name, position, specimen, pixel size and frame.
    pool
        Take all images as fields of one specimen.
    one_family
        Use the family with the lowest AIC summed over the series.
    jobs
        Images at a time; by default one for each core. With 1, all is done in this process.
    dask
        The address of a Dask scheduler whose workers see the same files, in place of `jobs`.

    An image that fails does not stop the others: it is listed in the result's `failures`, and a
    `GrainsWarning` says so.
    """
    paths = [Path(p) for p in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]
    tables = [Path(p) for p in (settings, sheet) if isinstance(p, str | os.PathLike)]
    if not isinstance(settings, Settings):
        settings = Settings() if settings is None else load_settings(settings)
    if one_family and options.setdefault("family", "auto") != "auto":
        raise GrainsError("The family is both given and to be chosen for the series; ask for one.")
    request = Request(Settings.from_dict(vars(settings) | options), frozenset(options))
    if jobs is not None and jobs < 1:
        raise GrainsError(f"A batch cannot run in {jobs} jobs; give 1 or more.")
    out = Path(os.path.abspath(out))  # noqa: PTH100
    images, unfound = find_images(paths, out)
    if not images:
        raise GrainsError(next(iter(unfound.values()), "There is no image to analyse; name one."))
    rows = Sheet() if sheet is None else read_sheet(Path(sheet), images)
    planned, reports = _plan(images, out, request, rows, pool, one_family, tables)

    with runner(min(jobs or count_cores(), len(planned)), dask) as run:
        done, pools, aic, notes = _work(
            run, planned, reports, one_family, progress or (lambda _: None)
        )
    result = _conclude(out, done, pools, aic, unfound, rows, notes)
    if result.failures:
        name, cause = next(iter(result.failures.items()))
        more = (
            f" ({len(result.failures) - 1} more failed too)"
            if result.failures.keys() - {name}
            else ""
        )
        warnings.warn(f"{name} failed{more}: {cause}", GrainsWarning, stacklevel=2)
    return result


def _plan(
    images: list[Path],
    out: Path,
    request: Request,
    sheet: Sheet,
    pool: bool,
    one_family: bool,
    tables: list[Path],
) -> tuple[list[Job], dict[str, Path]]:
    """Return the jobs and the specimens' report files, once it is clear that all may be written."""
    with writing(out):
        if is_section(out):
            raise GrainsError(f"{out} is itself a saved section; write to the folder above it.")
        if out.is_file():
            raise GrainsError(f"{out} is a file; name a folder for the results.")
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
        folders = section_folders(images, out)
    jobs = []
    for image, folder in zip(images, folders, strict=True):
        entry = sheet.entries.get(image, Entry())
        own = Request(
            replace(request.settings, **entry.settings), request.explicit | {*entry.settings}
        )
        specimen = POOL if pool else entry.specimen
        name = entry.name or folder.name
        jobs.append(Job(image, folder, name, own, specimen, entry.position, one_family))
    reports = report_paths(jobs, out)
    for path in (*(out / name for name in SERIES_FILES), *reports.values()):
        is_input = any(is_same_file(path, table) for table in tables)
        if path.exists() and (is_input or not is_own_output(path)):
            raise GrainsError(
                f"{path} is an input or was not written by napari-grains, and would be "
                "overwritten; move it, or choose another folder for the results."
            )
    return jobs, reports


def _work(
    run: Runner, jobs: list[Job], reports: dict[str, Path], one_family: bool, progress: Progress
) -> tuple[list[Done], list[tuple[Specimen, Outcome]], dict[str, float], list[Doubt]]:
    def stage(work: Work, items: Sequence[Any], start: float, end: float) -> list[Outcome]:
        outcomes = {}
        for number, outcome in run(work, items):
            outcomes[number] = outcome
            progress(start + (end - start) * len(outcomes) / len(items))
        return [outcomes[number] for number in range(len(items))]

    progress(0.0)
    sections_end = 1 - 0.3 * len(reports) / len(jobs)
    first_end = sections_end * (0.7 if one_family else 1)
    done = list(zip(jobs, stage(run_job, jobs, 0, first_end), strict=True))
    shape, notes = series_shape(done)
    aic = summed_aic(done, group(done, reports, shape), shape) if one_family else {}
    family = min(aic, key=aic.__getitem__) if aic else None
    if family:
        text = f"The {FAMILIES[family].label} has the lowest AIC summed over the series"
        notes.append(note("series-family", f"{text}, so all results use it."))
    again = {
        n: uniform
        for n, (job, first) in enumerate(done)
        if first.procedure and (uniform := _uniform(job, first, shape, family)) != job
    }
    outcomes = stage(run_job, list(again.values()), first_end, sections_end)
    for n, second in zip(again, outcomes, strict=True):
        job, first = done[n]
        state = first.state if first.state == "analysed" and not second.error else second.state
        done[n] = job, replace(second, state=state, notes=first.notes)
    specimens = group(done, reports, shape)
    pools = list(zip(specimens, stage(run_specimen, specimens, sections_end, 1), strict=True))
    progress(1.0)
    return done, pools, aic, notes


def _uniform(job: Job, first: Outcome, shape: GrainShape, family: str | None) -> Job:
    """Return the job that gives a section the series' model; the same job if it has that."""
    assert first.procedure
    request = job.request
    if not has_shape(first, shape):
        request = replace(request, series_shape=shape)
    if family and first.procedure.settings.family != family:
        request = replace(request, settings=replace(request.settings, family=family))
        return replace(job, request=request, any_family=False)
    return replace(job, request=request)


def _conclude(
    out: Path,
    done: list[Done],
    pools: list[tuple[Specimen, Outcome]],
    aic: dict[str, float],
    unfound: dict[Path, str],
    sheet: Sheet,
    chosen: list[Doubt],
) -> BatchResult:
    lines, cards = [], []
    waiting = {specimen.name: (specimen, outcome) for specimen, outcome in pools}
    for job, own in done:
        if job.specimen in waiting:
            specimen, pooled = waiting.pop(job.specimen)
            name = specimen.name
            lines.append(
                Line(name, "specimen", pooled.record, pooled.error, (), name, specimen.position)
            )
            if record := pooled.record:
                cards.append(Card.of(f"{name} (specimen)", record, specimen.report.name))
        kind, folder = "field" if job.specimen else "section", "" if own.error else job.folder.name
        where = job.specimen, job.position, str(job.image), folder
        lines.append(Line(job.name, kind, own.record, own.error, own.notes, *where))
        cards.append(card(job, own))
    lines += [Line(p.name, "section", error=cause, image=str(p)) for p, cause in unfound.items()]

    summary = summary_table(lines, sheet.position)
    notes = [*sheet.notes, *series_notes(summary), *chosen]
    failures = {line.image or line.name: line.error for line in lines if line.error}
    procedures = [own.procedure for _, own in done if own.procedure]
    if procedures:
        try:
            write_series(out, summary, cards=cards, procedures=procedures, aic=aic, notes=notes)
        except GrainsError as error:
            failures[str(out)] = str(error)
    records = tuple(
        with_doubts(line.record, line.notes)
        | {
            "position": line.position,
            "image": line.image or None,
            "folder": line.folder or None,
        }
        for line in lines
        if line.record and line.kind != "field"
    )
    states = Counter[str](own.state for _, own in done)
    return BatchResult(records, summary, failures, tuple(notes), states)
