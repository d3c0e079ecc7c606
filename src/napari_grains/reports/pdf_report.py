"""A report as a PDF, whose first page can be filed alone."""

import io
import re
import threading
from collections.abc import Iterator
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import cidfonts, pdfmetrics, ttfonts

from napari_grains.analysis.wording import remarks
from napari_grains.reports.report_content import Card, Report
from napari_grains.reports.text_tables import TextTable
from napari_grains.software import SOFTWARE, VERSION

_PLAIN, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
# For what DejaVu lacks. These are not embedded: a PDF viewer brings its own.
_KOREAN, _CHINESE_JAPANESE = "HYGothic-Medium", "STSong-Light"
_MARGIN = 18 * mm
_WIDTH, _HEIGHT = A4[0] - 2 * _MARGIN - 12, A4[1] - 2 * _MARGIN - 12  # a frame pads by 6 points
_VERDICTS = {"good": "#cdeee2", "check": "#ffe6a8", "unusable": "#f3b899"}
_RULE = HexColor("#cccccc")
_BUILDING = threading.Lock()  # fonts keep state, and Dask's workers have several threads


def pdf_bytes(report: Report) -> bytes:
    """Return A4 pages. Equal reports give equal files."""
    buffer, software = io.BytesIO(), f"{SOFTWARE} {VERSION}"

    def footer(canvas: Any, _document: Any) -> None:
        canvas.setFont(_PLAIN, 7)
        canvas.drawString(_MARGIN + 6, 11 * mm, software)
        canvas.drawRightString(A4[0] - _MARGIN - 6, 11 * mm, f"page {canvas.getPageNumber()}")

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    about = {
        "title": _printable(report.title),
        "author": "",
        "creator": software,
        "subject": "Grain size",
    }
    with _BUILDING:
        _covered()
        document = platypus.SimpleDocTemplate(
            buffer, pagesize=A4, invariant=True, **margins, **about
        )
        rest = list(_later_pages(report))
        story = [_first_page(report), *([platypus.PageBreak()] if rest else []), *rest]
        document.build(story, onFirstPage=footer, onLaterPages=footer)
    return buffer.getvalue()


def _first_page(report: Report) -> Any:
    """The picture takes the room that is left, and all shrinks if that is too little."""
    facts = [[_text(name, bold=True), _text(value)] for name, value in report.facts]
    items = [_text(report.title, 17, bold=True), _gap(3), _grid(facts, [26 * mm, _WIDTH - 26 * mm])]
    for part in report.parts:
        items += [_gap(4), *_verdict(part.verdict)]
        for table in part.key_tables:
            items += [_gap(2), *_table(table)]
    if report.picture:
        left = _HEIGHT - sum(item.wrap(_WIDTH, _HEIGHT)[1] for item in items) - 5 * mm
        items += [_gap(4), _picture(report.picture, max(left, 70 * mm))]
    return platypus.KeepInFrame(_WIDTH, _HEIGHT, items, mode="shrink")


def _later_pages(report: Report) -> Iterator[Any]:
    for part in report.parts:
        if part.tables:
            yield _heading(part.verdict.name or "Results", 13)
        if part.plots:
            yield _picture(part.plots[1], _HEIGHT / 2)
        for heading, table in part.tables:
            yield platypus.KeepTogether([_heading(heading, 10), *_table(table)])
    if report.methods:
        yield platypus.KeepTogether([_heading("Methods", 13), _text(report.methods)])
        yield _gap(3)
        yield from (_text(source, 7) for source in report.sources)


def _verdict(card: Card) -> Iterator[Any]:
    if card.name:
        yield _text(card.name, 11, bold=True)
    headline = _text(card.headline, 10.5, bold=True)
    if card.reliability:
        badge = ("BACKGROUND", (0, 0), (0, 0), HexColor(_VERDICTS[card.reliability]))
        style = [badge, ("VALIGN", (0, 0), (-1, -1), "MIDDLE")]
        cells = [[_text(card.reliability, 10.5, bold=True), headline]]
        headline = platypus.Table(cells, [26 * mm, _WIDTH - 26 * mm], style=style)
    yield headline
    yield _gap(1)
    warnings, notes = remarks(card.doubts, card.reliability)
    if card.beside:
        yield _text(card.beside, 8)
    yield from (_text(f"Warning: {warning}") for warning in warnings)
    yield from (_text(f"Note: {note}", 7.5) for note in notes)


def _table(table: TextTable) -> list[Any]:
    size = 8.5 if len(table.header) < 6 else 7.5
    rows = (table.header, *table.rows)
    wanted = [
        min(max(pdfmetrics.stringWidth(cell, _BOLD, size) for cell in column), 0.55 * _WIDTH) + 8
        for column in zip(*rows, strict=True)
    ]
    cells = [[_text(cell, size, bold=row is table.header) for cell in row] for row in rows]
    grid = _grid(cells, [width * _WIDTH / sum(wanted) for width in wanted])
    return [grid, _gap(1), _text(table.note, 7.5)] if table.note else [grid]


def _grid(cells: list[list[Any]], widths: list[float]) -> Any:
    everywhere = (0, 0), (-1, -1)
    style = [
        ("LINEBELOW", *everywhere, 0.4, _RULE),
        ("VALIGN", *everywhere, "TOP"),
        *((f"{side}PADDING", *everywhere, 0) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *everywhere, 1.5) for side in ("TOP", "BOTTOM")),
    ]
    return platypus.Table(cells, widths, style=style)


def _picture(content: bytes, room: float) -> Any:
    width, height = ImageReader(io.BytesIO(content)).getSize()
    scale = min(_WIDTH / width, room / height)
    return platypus.Image(io.BytesIO(content), width * scale, height * scale)


def _gap(millimetres: float) -> Any:
    return platypus.Spacer(1, millimetres * mm)


def _heading(text: str, size: float) -> Any:
    return _text(text, size, bold=True, spaceBefore=size, spaceAfter=size / 3)


def _text(text: str, size: float = 8.5, *, bold: bool = False, **more: float) -> Any:
    """Whatever the text holds, it stays text."""

    def in_font(match: re.Match[str]) -> str:
        if ord(match[0]) in _covered():
            return match[0]
        font = _KOREAN if "\uac00" <= match[0] <= "\ud7af" else _CHINESE_JAPANESE
        return f'<font name="{font}">{match[0]}</font>'

    marked = re.sub("[\u2e80-\uffef]", in_font, escape(_printable(text))).replace("\n", "<br/>")
    font = _BOLD if bold else _PLAIN
    style = ParagraphStyle("", fontName=font, fontSize=size, leading=1.3 * size, **more)
    return platypus.Paragraph(marked or "&nbsp;", style)


def _printable(text: str) -> str:
    return re.sub("[\x00-\x09\x0b-\x1f\ud800-\udfff]", " ", text)


@cache
def _covered() -> frozenset[int]:
    """Register the fonts, and return the characters that the usual one has."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    for name in (_PLAIN, _BOLD):
        pdfmetrics.registerFont(ttfonts.TTFont(name, folder / f"{name}.ttf"))
    for name in (_KOREAN, _CHINESE_JAPANESE):
        pdfmetrics.registerFont(cidfonts.UnicodeCIDFont(name))
    return frozenset(pdfmetrics.getFont(_PLAIN).face.charToGlyph)
