"""Fields pooled by specimen, and the one family that suits a whole series best."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from napari_grains.analysis.pooling import pool_contributions
from napari_grains.analysis.records import with_doubts
from napari_grains.analysis.result import Result
from napari_grains.batch.inputs import folded, is_batch_output
from napari_grains.batch.job import Job, Outcome, guarded
from napari_grains.batch.sheet import position_text
from napari_grains.choices import Lead, Size
from napari_grains.doubts import about, check
from napari_grains.errors import GrainsError
from napari_grains.estimation import FAMILIES
from napari_grains.measurement.grain_shape import NamedShape
from napari_grains.reports.html_report import html_page
from napari_grains.reports.methods_text import methods_paragraph
from napari_grains.reports.pdf_report import pdf_bytes
from napari_grains.reports.report_content import UNFITTED, Card, of_pool
from napari_grains.section_files import REPORT
from napari_grains.storage.json_csv import strict
from napari_grains.writing import write_whole

Done = tuple[Job, Outcome]


@dataclass(frozen=True)
class Specimen:
    """The fields to pool, and the HTML file of their report."""

    name: str
    report: Path
    fields: tuple[Done, ...]
    shape: NamedShape
    lead: Lead = "auto"

    @property
    def position(self) -> float | None:
        positions = [job.position for job, _ in self.fields if job.position is not None]
        return fmean(positions) if positions else None

    def pooled(self) -> Result:
        parts = [outcome.contribution for _, outcome in self.fields if outcome.contribution]
        if not parts:
            raise GrainsError("None of its images could be analysed; correct those first.")
        notes = [about(job.name, note) for job, outcome in self.fields for note in outcome.notes]
        if lost := [job.name for job, outcome in self.fields if outcome.error]:
            text = f"The pool lacks {', '.join(lost)}, which could not be analysed."
            notes.append(check("fields-lost", text))
        # The pool takes the settings of its first field.
        name, axes = self.shape
        settings = replace(parts[0].settings, grain_shape=name, grain_axes=axes, lead=self.lead)
        if (heading := settings.position.rpartition(": ")[0]) and self.position is not None:
            settings = replace(settings, position=position_text(heading, self.position))
        first = replace(parts[0], settings=settings)
        return pool_contributions([first, *parts[1:]], self.name, notes)


def report_paths(names: Iterable[str], out: Path) -> dict[str, Path]:
    """Give each specimen a file name that any system accepts and no other specimen has."""
    paths: dict[str, Path] = {}
    taken: set[str] = set()
    for name in dict.fromkeys(filter(None, names)):
        stem = "specimen-" + re.sub(r"[^\w.-]+", "_", name)[:50]
        unique, number = stem, 1
        while folded(unique) in taken:
            number += 1
            unique = f"{stem}-{number}"
        taken.add(folded(unique))
        paths[name] = out / f"{unique}.html"
    return paths


def report_files(report: Path) -> tuple[Path, Path]:
    """Return a specimen's report as HTML and as PDF."""
    return report, report.with_suffix(".pdf")


def group(
    done: Sequence[Done], reports: dict[str, Path], shape: NamedShape, lead: Lead = "auto"
) -> list[Specimen]:
    return [
        Specimen(name, report, tuple(d for d in done if d[0].specimen == name), shape, lead)
        for name, report in reports.items()
    ]


def suited_lead(specimen: Specimen) -> Size | None:
    """Return the lead that the pool would take by itself; None if it cannot be fitted."""
    try:
        return specimen.pooled().lead
    except GrainsError:  # reported when the specimen itself is run
        return None


def run_specimen(specimen: Specimen) -> Outcome:
    """Fit the fields together and write their report."""

    def work() -> Outcome:
        result = specimen.pooled()
        procedures = [outcome.procedure for _, outcome in specimen.fields if outcome.procedure]
        record = strict(result.to_dict())
        methods = methods_paragraph(procedures, [record], pooled=True)
        report = of_pool(result, methods, [card(*field) for field in specimen.fields])
        html, pdf = report_files(specimen.report)
        write_whole(html, html_page(report).encode("utf-8", "replace"))
        write_whole(pdf, pdf_bytes(report))
        return Outcome("analysed", record=record)

    outcome = guarded(work)
    if outcome.error:  # an earlier run's report would stand for a result that there no longer is
        remove_reports([specimen.report])
    return outcome


def remove_reports(reports: Iterable[Path]) -> None:
    """Remove specimens' reports, but no file of that name that another program wrote."""
    for path in (file for report in reports for file in report_files(report)):
        with suppress(OSError):
            if path.exists() and is_batch_output(path):
                path.unlink()


def card(job: Job, outcome: Outcome) -> Card:
    if outcome.error:
        return Card(job.name, "not analysed", [check("failed", outcome.error)])
    link = f"{job.folder.name}/{REPORT}"
    if not outcome.record:
        return Card(job.name, UNFITTED, outcome.notes, link, outcome.thumbnail)
    return Card.of(job.name, with_doubts(outcome.record, outcome.notes), link, outcome.thumbnail)


def summed_aic(
    done: Sequence[Done], specimens: Sequence[Specimen], grain_shape: str
) -> dict[str, float]:
    """Return each family's AIC summed over the specimens and the frames of the other sections."""
    models = [
        (model["family"], model["grain_shape"], model["aic"])
        for job, outcome in done
        if outcome.record and not job.specimen
        for frame in outcome.record["frames"]
        if frame["reliability"] != "unusable"
        for model in frame["models"]
    ]
    for specimen in specimens:
        with suppress(GrainsError):  # reported when the specimen itself is run
            models += [(fit.family, fit.grain_shape, fit.aic) for fit in specimen.pooled().models]
    totals: dict[str, float] = {family.name: 0.0 for family in FAMILIES.values()}
    for family, shape, aic in models:
        if shape == grain_shape:
            totals[family] += float("inf") if aic is None else aic
    return totals if models else {}
