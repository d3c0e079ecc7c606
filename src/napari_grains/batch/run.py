"""A batch from start to end."""

import itertools
import os
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_grains.analysis.chain import analyze
from napari_grains.analysis.records import with_doubts
from napari_grains.analysis.section import AnyPath
from napari_grains.analysis.settings import Settings
from napari_grains.batch.cache import Cache
from napari_grains.batch.inputs import SERIES_FILES, find_images, is_batch_output
from napari_grains.batch.job import Job, Outcome, run_job
from napari_grains.batch.lock import locked
from napari_grains.batch.plan import plan_jobs
from napari_grains.batch.rerun import Request
from napari_grains.batch.series import series_notes, write_series
from napari_grains.batch.series_choices import series_lead, series_shape, shape_of
from napari_grains.batch.sheet import Sheet, read_sheet
from napari_grains.batch.specimens import (
    Done,
    Specimen,
    card,
    group,
    remove_reports,
    report_files,
    report_paths,
    run_specimen,
    suited_lead,
    summed_aic,
)
from napari_grains.batch.summary import Line, summary_table
from napari_grains.batch.workers import Runner, Work, count_cores, runner
from napari_grains.choices import Size
from napari_grains.doubts import Doubt, note
from napari_grains.errors import GrainsError, GrainsWarning
from napari_grains.estimation import FAMILIES
from napari_grains.measurement.grain_shape import NamedShape
from napari_grains.progress import Progress
from napari_grains.reports.report_content import Card
from napari_grains.section_files import is_section
from napari_grains.segmentation.taught.model import whole
from napari_grains.storage.settings_file import load_settings
from napari_grains.writing import is_same_file, writing


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult:
    """What `analyze_batch` found.

    Attributes
    ----------
    records : tuple of dict
        What `--json` prints: one for each specimen, and for each section in none.
    summary : pandas.DataFrame
        The table of summary.csv, with all lengths in the unit of its column "unit".
    failures : dict
        A sentence for each image, specimen or file that failed, by its path or name.
    warnings : tuple of Doubt
        Remarks on the batch as a whole. Each record has its own besides.

    Examples
    --------
    >>> import tifffile
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import Tessellation
    >>> block = Tessellation(mean_diameter=16, spread=0.3, n_cells=400, rng=0)
    >>> _ = tifffile.imwrite("steel.tif", block.section((120, 150), rng=0).labels)
    >>> ng.analyze_batch("steel.tif", "results")
    <BatchResult: 1 results, 0 failures>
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
    """Analyse images and folders of them, as `napari-grains analyze` does.

    Each image becomes a saved section, and so does each field of a file that holds several. Labels
    saved beside an image under a usual name are used for it.

    Parameters
    ----------
    inputs : path, or iterable of paths
        Images, EBSD maps, and folders to search for them.
    out : path
        The folder for the saved sections and the summary. What is already there and up to date is
        not done again, and corrections are kept.
    settings : Settings or path, optional
        The settings, or a file of them.
    sheet : path, optional
        A table that gives images their name, position, specimen, pixel size, frame and labels.
    pool : bool
        Take all images as fields of one specimen.
    one_family : bool
        Use the family with the lowest AIC summed over the series.
    jobs : int, optional
        Images at a time; by default one for each core. With 1, all is done in this process.
    dask : str, optional
        The address of a Dask scheduler whose workers see the same files, in place of `jobs`.
    progress : callable, optional
        Called with the fraction that is done. An exception raised in it cancels the batch.
    **options
        Any field of `Settings`, such as `pixel_size="20 µm"`. They override `settings`.
        Points of `phase_examples` lie on the first image.

    Returns
    -------
    BatchResult

    Raises
    ------
    GrainsError
        If there is no image, or `out` cannot be written or is in use by another batch.

    Warns
    -----
    GrainsWarning
        If an image fails. That does not stop the others; it is listed in the result's `failures`.

    Examples
    --------
    >>> import tifffile
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import Tessellation
    >>> block = Tessellation(mean_diameter=16, spread=0.3, n_cells=400, rng=0)
    >>> for n in (1, 2):
    ...     _ = tifffile.imwrite(f"field{n}.tif", block.section((120, 150), rng=n).labels)
    >>> batch = ng.analyze_batch(".", "results", pixel_size="2 µm", pool=True, jobs=1)
    >>> batch.summary["name"].tolist(), batch.records[0]["unit"]
    (['pooled', 'field1', 'field2'], 'µm')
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
    if not all(example.image for example in request.settings.phase_examples):
        examples = analyze(images[0], request.settings).settings.phase_examples
        request = replace(request, settings=replace(request.settings, phase_examples=examples))
    rows = Sheet() if sheet is None else read_sheet(Path(sheet), images)
    result = run_batch(
        images,
        out,
        request,
        rows,
        pool=pool,
        one_family=one_family,
        jobs=jobs,
        dask=dask,
        progress=progress,
        unfound=unfound,
        tables=tables,
    )
    if result.failures:
        name, cause = next(iter(result.failures.items()))
        more = (
            f" ({len(result.failures) - 1} more failed too)"
            if result.failures.keys() - {name}
            else ""
        )
        warnings.warn(f"{name} failed{more}: {cause}", GrainsWarning, stacklevel=2)
    return result


def run_batch(
    images: Sequence[Path],
    out: Path,
    request: Request,
    sheet: Sheet,
    *,
    pool: bool = False,
    one_family: bool = False,
    jobs: int | None = None,
    dask: str | None = None,
    progress: Progress | None = None,
    finished: Callable[[Job, Outcome], None] | None = None,
    remembered: dict[Any, Any] | None = None,
    unfound: dict[Path, str] | None = None,
    tables: Sequence[Path] = (),
) -> BatchResult:
    """Run a batch whose images are found and whose sheet is read.

    `finished` hears of each section as it ends, and again if the series' model changes it.
    `remembered` is a dictionary to pass to each run, so that unchanged sections are not opened
    again. `unfound` are inputs to report as failed, and `tables` files that must not be replaced.
    """
    if taught := request.settings.taught:  # workers get its contents, and need not see its file
        request = replace(request, settings=replace(request.settings, taught=whole(taught)))
    with writing(out):
        if is_section(out):
            raise GrainsError(f"{out} is itself a saved section; write to the folder above it.")
        if out.is_file():
            raise GrainsError(f"{out} is a file; name a folder for the results.")
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    cache = Cache(remembered)
    stages = _Stages(progress or (lambda _: None), finished or (lambda *_: None), cache)
    with locked(out):
        with writing(out):
            planned, notes = plan_jobs(
                images, out, request, sheet, pool=pool, one_family=one_family, cache=cache
            )
        reports = _reports(planned, out, tables)
        earlier = {path.with_suffix(".html") for path in out.glob("specimen-*.*")}
        remove_reports(earlier - set(reports.values()))
        with runner(min(jobs or count_cores(), len(planned)), dask, stages.tick) as run:
            done, pools, aic, chosen = _work(run, stages, planned, reports, one_family)
        return _conclude(out, done, pools, aic, unfound or {}, sheet, [*notes, *chosen])


@dataclass
class _Stages:
    """Runs one list of jobs after another, and tells the caller how far they are."""

    progress: Progress
    finished: Callable[[Job, Outcome], None]
    cache: Cache
    fraction: float = 0.0

    def tick(self) -> None:
        self.progress(self.fraction)

    def run(self, run: Runner, work: Work, items: Sequence[Any], end: float) -> list[Outcome]:
        start, outcomes = self.fraction, {}
        known = {n: cached for n, item in enumerate(items) if (cached := self.cache.recall(item))}
        rest = [number for number in range(len(items)) if number not in known]
        fresh = ((rest[n], answer) for n, answer in run(work, [items[number] for number in rest]))
        for number, outcome in itertools.chain(known.items(), fresh):
            outcomes[number] = outcome
            if number not in known:
                self.cache.keep(outcome, items[number])
            if isinstance(items[number], Job):
                self.finished(items[number], outcome)
            self.fraction = start + (end - start) * len(outcomes) / len(items)
            self.tick()
        self.fraction = end
        return [outcomes[number] for number in range(len(items))]


def _reports(jobs: list[Job], out: Path, tables: Sequence[Path]) -> dict[str, Path]:
    """Return the specimens' report files, once it is clear that all may be written."""
    reports = report_paths((job.specimen for job in jobs), out)
    of_specimens = [path for report in reports.values() for path in report_files(report)]
    for path in (*(out / name for name in SERIES_FILES), *of_specimens):
        is_input = any(is_same_file(path, table) for table in tables)
        if path.exists() and (is_input or not is_batch_output(path)):
            raise GrainsError(
                f"{path} is an input or was not written by napari-grains, and would be "
                "overwritten; move it, or choose another folder for the results."
            )
    return reports


def _work(
    run: Runner, stages: _Stages, jobs: list[Job], reports: dict[str, Path], one_family: bool
) -> tuple[list[Done], list[tuple[Specimen, Outcome]], dict[str, float], list[Doubt]]:
    stages.tick()
    sections_end = 1 - 0.3 * len(reports) / len(jobs)
    first_end = sections_end * (0.7 if one_family else 1)
    done = list(zip(jobs, stages.run(run, run_job, jobs, first_end), strict=True))
    shape, notes = series_shape(done)
    aic = summed_aic(done, group(done, reports, shape), shape[0]) if one_family else {}
    family = min(aic, key=aic.__getitem__) if aic else None
    if family:
        text = f"The {FAMILIES[family].label} has the lowest AIC summed over the series"
        notes.append(note("series-family", f"{text}, so all results use it."))
    # The model can change which lead suits a result, so the lead is chosen once more after it.
    applied, (lead, said) = dict(enumerate(jobs)), _lead(done, group(done, reports, shape), stages)
    for last in (False, True):
        again = {
            n: uniform
            for n, (_, first) in enumerate(done)
            if first.procedure
            and (uniform := _uniform(applied[n], first, shape, lead, family)) != applied[n]
        }
        outcomes = stages.run(run, run_job, list(again.values()), sections_end)
        for n, second in zip(again, outcomes, strict=True):
            job, first = done[n]
            state = first.state if first.state == "analysed" and not second.error else second.state
            done[n], applied[n] = (job, replace(second, state=state, notes=first.notes)), again[n]
            stages.cache.keep(done[n][1], job, again[n])
        if last or not again:
            break
        lead, said = _lead(done, group(done, reports, shape), stages)
    specimens = group(done, reports, shape, lead)
    pools = list(zip(specimens, stages.run(run, run_specimen, specimens, 1), strict=True))
    stages.tick()
    return done, pools, aic, [*notes, *said]


def _lead(done: list[Done], specimens: list[Specimen], stages: _Stages) -> tuple[Size, list[Doubt]]:
    asked = done[0][0].request.settings.lead
    if asked != "auto":
        return asked, []
    suited = [stages.cache.of_specimen(specimen, suited_lead) for specimen in specimens]
    alone = (outcome.record for job, outcome in done if outcome.record and not job.specimen)
    suited += [frame["lead_suited"] for record in alone for frame in record["frames"]]
    return series_lead([size for size in suited if size])


def _uniform(job: Job, first: Outcome, shape: NamedShape, lead: Size, family: str | None) -> Job:
    """Return the job that gives a section the series' model; the same job if it has that."""
    assert first.procedure
    request = job.request
    if shape_of(first) != shape:
        request = replace(request, series_shape=shape)
    frames = first.record["frames"] if first.record else ()
    if any(frame["lead"] != lead for frame in frames):
        request = replace(request, series_lead=lead)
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
    for job, finished in done:
        if job.specimen in waiting:
            specimen, pooled = waiting.pop(job.specimen)
            name = specimen.name
            lines.append(
                Line(name, "specimen", pooled.record, pooled.error, (), name, specimen.position)
            )
            if record := pooled.record:
                cards.append(Card.of(f"{name} (specimen)", record, specimen.report.name))
        kind, folder = (
            "field" if job.specimen else "section",
            "" if finished.error else job.folder.name,
        )
        where = job.specimen, job.position, str(job.image), folder
        lines.append(Line(job.name, kind, finished.record, finished.error, finished.notes, *where))
        cards.append(card(job, finished))
    lines += [Line(p.name, "section", error=cause, image=str(p)) for p, cause in unfound.items()]

    summary = summary_table(lines, sheet.position)
    notes = [*sheet.notes, *series_notes(summary), *chosen]
    sections = Counter(line.image for line in lines)
    failures = {
        line.image if line.image and sections[line.image] == 1 else line.name: line.error
        for line in lines
        if line.error
    }
    procedures = [outcome.procedure for _, outcome in done if outcome.procedure]
    results = [
        frame
        for line in lines
        if line.record and line.kind != "field"
        for frame in line.record.get("frames", [line.record])
    ]
    if procedures:
        try:
            write_series(out, summary, results, cards, procedures, aic=aic, notes=notes)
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
    states = Counter[str](outcome.state for _, outcome in done)
    return BatchResult(records, summary, failures, tuple(notes), states)
