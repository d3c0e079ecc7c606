"""Writing one report to a file of the user's choice."""

from pathlib import Path

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.result import Result
from napari_grains.analysis.section import AnyPath
from napari_grains.errors import GrainsError
from napari_grains.reports.annotated import REPORT_DPI, annotated_picture
from napari_grains.reports.html_report import html_page
from napari_grains.reports.pdf_report import pdf_bytes
from napari_grains.reports.report_content import of_pool, of_section
from napari_grains.writing import write_whole


def export_report(result: Result, path: AnyPath) -> None:
    """Write a report whose first page can be filed, followed by plots, tables and methods.

    Parameters
    ----------
    result : Result
        A section, one of its frames, or a pool. The specimen, date, operator and notes are those
        of its settings.
    path : str or Path
        Its suffix chooses PDF or HTML.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari_grains.simulation import simulate_grains
    >>> labels = simulate_grains((150, 200), mean_diameter=20, spread=0.2, rng=0).labels
    >>> result = ng.analyze(None, labels=labels, pixel_size="2 um", specimen="Heat 4711")
    >>> ng.export_report(result, "heat-4711.pdf")
    """
    path = Path(path)
    if path.suffix.lower() not in (".pdf", ".html", ".htm"):
        raise GrainsError(f"{path.name} names no format of a report; end it in .pdf or .html.")
    if isinstance(result, SectionResult):
        counted = result._count
        report = of_section(counted, result, annotated_picture(counted, dpi=REPORT_DPI))
    else:
        report = of_pool(result)
    is_pdf = path.suffix.lower() == ".pdf"
    write_whole(path, pdf_bytes(report) if is_pdf else html_page(report).encode("utf-8", "replace"))
