import re
from dataclasses import replace

import pypdf
import pytest

import napari_grains as ng
from napari_grains.reports.methods_text import Procedure, methods_paragraph

PLAIN = Procedure(ng.Settings(), ng.PixelSize.parse("2 µm"), "color", False, 8.0, False)
RECORD = {
    "family": "weibull",
    "grain_shape": "sphere",
    "grain_axes": None,
    "grain_contact": 0,
    "doubts": [],
}


def test_report_is_self_contained_and_names_stay_text(labels, tmp_path):
    evil = "<script>alert(1)</script>"
    result = ng.analyze(labels, mode="labels", frames=[ng.Frame(5, 30, 500, 120, name=evil)])
    ng.save_section(replace(result, name=evil), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="([^;"]*)', page) == [
        "data:image/svg+xml",
        "data:image/jpeg",
        "data:image/svg+xml",
    ]
    assert result.to_dict()["headline_size"] in page
    assert "all lengths are in px" in page
    assert "polyhedra, because they are packed against each other (100 % of" in page


@pytest.mark.parametrize(
    ("change", "gains", "loses"),
    [
        ({"sampling": "weighted"}, "weighted by the chance", "tiling rule"),
        ({"sampling": "inner"}, "bootstrap of 2000 resamples", "tiling rule"),
        ({"family": "weibull"}, "follow a Weibull", "lowest AIC"),
        ({"family": "weibull"}, "with the family taken as given", "choice of family"),
        ({"level": 0.9}, "90 % likelihood-ratio", "95 %"),
        ({"vertical": 90}, "90° anticlockwise", "widths;"),
        ({"sensitivity": 0.5}, "sensitivity 0.5", "brightness."),
        ({"corrected": True}, "then corrected", "brightness."),
        ({"mode": "traced"}, "a tracing", "automatically"),
        ({"pixel_size": None}, "without calibration", "16.0 µm (8 px)"),
    ],
)
def test_methods_follow_what_was_done(change, gains, loses):
    if change.keys() & {"corrected", "mode", "pixel_size"}:
        changed = replace(PLAIN, **change)
    else:
        changed = replace(PLAIN, settings=ng.Settings(**change))
    before, after = (methods_paragraph([procedure], [RECORD]) for procedure in (PLAIN, changed))
    assert (gains in before, gains in after) == (False, True)
    assert (loses in before, loses in after) == (True, False)


def test_the_first_page_of_the_pdf_can_be_filed(labels, tmp_path):
    given = {
        "specimen": "Heat <b>4711</b>",
        "date": "1.12.26",
        "operator": "Żuk & Co",
        "notes": "層",
    }
    result = ng.analyze(None, labels=labels, pixel_size="2 um", **given)
    ng.export_report(result, tmp_path / "a.pdf")
    first, *rest = pypdf.PdfReader(tmp_path / "a.pdf").pages
    text = " ".join(first.extract_text().split())
    for words in (
        *given.values(),
        "2 µm a pixel, as given",
        f"{result.reliability} {result.headline.replace('), ', ') ', 1)}",
        f"ASTM E112 G, intercept {result.planar.astm_g_intercept:.1f}",
        "Porosity",
    ):
        assert words in text
    assert len(first.images) == 1
    assert "maximum likelihood" in rest[-1].extract_text()


def test_long_notes_still_leave_one_first_page(labels, tmp_path, no_plots):
    result = ng.analyze(None, labels=labels, notes="etched again\n" * 150 + "end")
    ng.export_report(result, tmp_path / "a.pdf")
    text = pypdf.PdfReader(tmp_path / "a.pdf").pages[0].extract_text()
    assert "end" in text
    assert "Porosity" in text
    with pytest.raises(ng.GrainsError, match=r"end it in \.pdf"):
        ng.export_report(result, tmp_path / "a.docx")
