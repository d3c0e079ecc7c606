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
from napari_grains.batch.inputs import folded
from napari_grains.batch.job import Job, Outcome, guarded
from napari_grains.choices import GrainShape
from napari_grains.doubts import about, check
from napari_grains.errors import GrainsError
from napari_grains.estimation import FAMILIES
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
    shape: GrainShape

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
        first = replace(parts[0], settings=replace(parts[0].settings, grain_shape=self.shape))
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


def group(done: Sequence[Done], reports: dict[str, Path], shape: GrainShape) -> list[Specimen]:
    return [
        Specimen(name, report, tuple(pair for pair in done if pair[0].specimen == name), shape)
        for name, report in reports.items()
    ]


def run_specimen(specimen: Specimen) -> Outcome:
    """Fit the fields together and write their report."""

    def work() -> Outcome:
        result = specimen.pooled()
        procedures = [outcome.procedure for _, outcome in specimen.fields if outcome.procedure]
        methods = methods_paragraph(
            procedures, [result.fit.family], specimen.shape, [result._contact], pooled=True
        )
        report = of_pool(result, methods, [card(*field) for field in specimen.fields])
        html, pdf = report_files(specimen.report)
        write_whole(html, html_page(report).encode("utf-8", "replace"))
        write_whole(pdf, pdf_bytes(report))
        return Outcome("analysed", record=strict(result.to_dict()))

    return guarded(work)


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
