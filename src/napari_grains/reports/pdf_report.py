"""A report as a PDF, whose first page can be filed alone."""

import io
import re
import threading
from collections.abc import Iterator
from functools import cache
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

from reportlab import platypus, rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import cidfonts, pdfmetrics, ttfonts

from napari_grains.analysis.wording import remarks
from napari_grains.reports import fonts
from napari_grains.reports.chart_vectors import Sheet
from napari_grains.reports.report_content import Card, Report
from napari_grains.reports.text_tables import TextTable
from napari_grains.software import SOFTWARE, VERSION

_PLAIN, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
# For when no font of the system can be embedded: a PDF viewer brings these.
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
        _register_fonts()
        document = platypus.SimpleDocTemplate(
            buffer, pagesize=A4, invariant=True, **margins, **about
        )
        rest = list(_later_pages(report))
        story = [_first_page(report), *([platypus.PageBreak()] if rest else []), *rest]
        before, rl_config.useA85 = rl_config.useA85, 0  # encoding pictures as text is slow
        try:
            document.build(story, onFirstPage=footer, onLaterPages=footer)
        finally:
            rl_config.useA85 = before
    return buffer.getvalue()


class _Plots(platypus.Flowable):  # type: ignore[misc]
    def __init__(self, sheet: Sheet, width: float) -> None:
        super().__init__()
        self._sheet, self._scale = sheet, width / sheet.size[0]
        self.width, self.height = width, sheet.size[1] * self._scale

    def draw(self) -> None:
        self.canv.scale(self._scale, self._scale)
        self._sheet.paint(self.canv, _PLAIN)


class _Jpeg(ImageReader):  # type: ignore[misc]
    _dataA = None

    def getRGBData(self) -> bytes:
        """ReportLab embeds a JPEG as it is, and would decode it only to name it by a hash."""
        return bytes(self.fp.getvalue())


class _Picture(platypus.Flowable):  # type: ignore[misc]
    def __init__(self, jpeg: bytes, room: float) -> None:
        super().__init__()
        self._jpeg, self.hAlign = _Jpeg(io.BytesIO(jpeg)), "CENTER"
        width, height = self._jpeg.getSize()
        scale = min(_WIDTH / width, room / height)
        self.width, self.height = width * scale, height * scale

    def draw(self) -> None:
        self.canv.drawImage(self._jpeg, 0, 0, self.width, self.height)


def _first_page(report: Report) -> Any:
    """The picture takes the room that is left, and all shrinks if that is too little."""
    facts = [[_cell(name, 28 * mm, bold=True), _text(value)] for name, value in report.facts]
    items = [_text(report.title, 17, bold=True), _gap(3), _grid(facts, [28 * mm, _WIDTH - 28 * mm])]
    for part in report.parts:
        items += [_gap(4), *_verdict(part.verdict)]
        tables = list(part.key_tables)
        if part.key_plot:
            left = 0.56 * _WIDTH
            cells = [[_table(tables.pop(0), left - 6), _Plots(part.key_plot, _WIDTH - left)]]
            items += [_gap(2), _grid(cells, [left, _WIDTH - left], ruled=False)]
        for table in tables:
            items += [_gap(2), *_table(table)]
    named = [report.title, *(f"{name}{value}" for name, value in report.facts)]
    named += [row[0] for part in report.parts for table in part.key_tables for row in table.rows]
    named += [part.verdict.name for part in report.parts]
    lacking = (character for character in set("".join(named)) if _font_of(character) is None)
    items += [_text(f"Note: {doubt}", 7.5) for doubt in fonts.missing_font(lacking)]
    if report.picture:
        left = _HEIGHT - sum(item.wrap(_WIDTH, _HEIGHT)[1] for item in items) - 5 * mm
        items += [_gap(4), _Picture(report.picture, max(left, 70 * mm))]
    return platypus.KeepInFrame(_WIDTH, _HEIGHT, items, mode="shrink")


def _later_pages(report: Report) -> Iterator[Any]:
    for part in report.parts:
        if part.tables:
            yield _heading(part.verdict.name or "Results", 13)
        if part.plots:
            yield _Plots(part.plots, _WIDTH)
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
    yield from (_text(line, 8) for line in (card.basis, card.beside) if line)
    yield from (_text(f"Warning: {warning}") for warning in warnings)
    yield from (_text(f"Note: {note}", 7.5) for note in notes)


def _table(table: TextTable, width: float = _WIDTH) -> list[Any]:
    size = 8.5 if len(table.header) < 5 and width == _WIDTH else 7.5
    rows = (table.header, *table.rows)
    wanted = [
        min(pdfmetrics.stringWidth(max(column, key=len), _BOLD, size), 0.6 * width) + 8
        for column in zip(*rows, strict=True)
    ]
    widths = [each * width / sum(wanted) for each in wanted]
    cells = [
        [
            _cell(text, room, size, bold=row is table.header)
            for text, room in zip(row, widths, strict=True)
        ]
        for row in rows
    ]
    grid = _grid(cells, widths, size)
    return [grid, _gap(1), _text(table.note, 7.5)] if table.note else [grid]


def _cell(text: str, room: float, size: float = 8.5, *, bold: bool = False) -> Any:
    """A bare string is set many times faster than a paragraph, but cannot wrap."""
    plain = not bold and text.isprintable() and all(_font_of(c) == _PLAIN for c in text)
    if plain and pdfmetrics.stringWidth(text, _PLAIN, size) < room - 3:
        return text
    return _text(text, size, bold=bold)


def _grid(
    cells: list[list[Any]], widths: list[float], size: float = 8.5, *, ruled: bool = True
) -> Any:
    everywhere = (0, 0), (-1, -1)
    style = [
        *[("LINEBELOW", *everywhere, 0.4, _RULE)] * ruled,
        ("FONT", *everywhere, _PLAIN, size, 1.3 * size),
        ("VALIGN", *everywhere, "TOP"),
        *((f"{side}PADDING", *everywhere, 0) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *everywhere, 1.5) for side in ("TOP", "BOTTOM")),
    ]
    return platypus.Table(cells, widths, style=style)


def _gap(millimetres: float) -> Any:
    return platypus.Spacer(1, millimetres * mm)


def _heading(text: str, size: float) -> Any:
    return _text(text, size, bold=True, spaceBefore=size, spaceAfter=size / 3)


def _text(text: str, size: float = 8.5, *, bold: bool = False, **more: float) -> Any:
    """Whatever the text holds, it stays text."""
    runs = [(font, escape("".join(run))) for font, run in groupby(_printable(text), _font_of)]
    foreign = [font not in (None, _PLAIN) for font, _ in runs]
    marked = "".join(
        f'<font name="{font}">{run}</font>' if other else run
        for (font, run), other in zip(runs, foreign, strict=True)
    ).replace("\n", "<br/>")
    style = ParagraphStyle(
        "", fontName=_BOLD if bold else _PLAIN, fontSize=size, leading=1.3 * size, **more
    )
    style.shaping = any(foreign)  # letters of Indic scripts and of Thai depend on their neighbours
    return platypus.Paragraph(marked or "&nbsp;", style)


def _printable(text: str) -> str:
    return re.sub("[\x00-\x09\x0b-\x1f\ud800-\udfff]", " ", text)


@cache
def _register_fonts() -> None:
    for name in (_PLAIN, _BOLD):
        pdfmetrics.registerFont(ttfonts.TTFont(name, fonts.FOLDER / f"{name}.ttf"))


@cache
def _font_of(character: str) -> str | None:
    """Return the name of a registered font that has the character."""
    if name := next(filter(None, map(_embedded, fonts.font_files(character))), None):
        return name
    if not "\u2e80" <= character <= "\uffef":
        return None
    name = _KOREAN if "\uac00" <= character <= "\ud7af" else _CHINESE_JAPANESE
    pdfmetrics.registerFont(cidfonts.UnicodeCIDFont(name))
    return name


@cache
def _embedded(path: Path) -> str | None:
    if path == fonts.USUAL:
        return _PLAIN
    name = re.sub(r"\W", "", path.stem)
    try:
        pdfmetrics.registerFont(ttfonts.TTFont(name, path))
    except ttfonts.TTFError:  # it has PostScript outlines, or its licence forbids embedding
        return None
    return name
