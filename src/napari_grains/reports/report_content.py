"""What a report of a section or a pool says, whether it is then written as HTML or as PDF."""

import datetime
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.count import Count
from napari_grains.analysis.records import headline_doubts
from napari_grains.analysis.result import Result
from napari_grains.analysis.settings import Settings
from napari_grains.analysis.wording import NO_VALUE, beside_line
from napari_grains.doubts import Doubt
from napari_grains.reports import fit_tables, plots, text_tables
from napari_grains.reports.chart_vectors import Sheet
from napari_grains.reports.figure_style import picture_bytes
from napari_grains.reports.fonts import font_file_for
from napari_grains.reports.methods_text import Procedure, methods_paragraph
from napari_grains.reports.text_tables import TextTable

UNFITTED = "too few grains for a fit of its own"
_CAPTION = 22  # px under a thumbnail
Headed = tuple[str, TextTable]


@dataclass(frozen=True)
class Card:
    """A headline with its verdict and doubts. `link` is relative, and `thumbnail` a JPEG."""

    name: str
    headline: str
    doubts: Sequence[Doubt]
    link: str = ""
    thumbnail: bytes = b""
    reliability: str = ""  # empty where there is no result
    beside: str = ""  # the value with the other grain shape, or the two populations
    basis: str = ""  # how the headline's size was found

    @classmethod
    def of(
        cls, name: str, record: dict[str, Any], link: str = "", thumbnail: bytes = b""
    ) -> "Card":
        """Return the card of a JSON record. Its reader cannot apply a remedy, so none is given."""
        doubts = [Doubt(d.code, d.severity, d.cause) for d in headline_doubts(record)]
        size, verdict = record["headline_size"], record["headline_reliability"]
        basis = record["headline"].removeprefix(size).removeprefix(", ")
        if verdict == "unusable":
            size = f"{NO_VALUE}. {doubts[0]}"
        return cls(name, size, doubts, link, thumbnail, verdict, beside_line(record), basis)


@dataclass(frozen=True)
class Part:
    """The result of one frame or pool. All before `plots` goes on the first page."""

    verdict: Card
    key_tables: Sequence[TextTable] = ()
    key_plot: Sheet | None = None
    plots: Sheet | None = None
    tables: Sequence[Headed] = ()


@dataclass(frozen=True)
class Report:
    """The first page has the `facts`, each part's verdict and key values, and the picture."""

    title: str
    parts: Sequence[Part]
    facts: Sequence[tuple[str, str]] = ()
    picture: bytes = b""  # a JPEG
    methods: str = ""
    cards: Sequence[Card] = ()
    sources: Sequence[str] = ()


def of_section(counted: Count, result: SectionResult | None, picture: Image.Image) -> Report:
    """Return the report of a section. One without a result only counts towards a pool."""
    section, methods = counted.section, ""
    if result is None:
        headline = f"{UNFITTED}; it can still be pooled with other fields of its specimen"
        parts = [Part(Card("", headline, counted.notes))]
    else:
        several, procedure = len(result.frames) > 1, Procedure.of(section, counted.settings)
        parts = [_part(frame, frame.name if several else "") for frame in result.frames]
        methods = methods_paragraph([procedure], [frame._record for frame in result.frames])
    calibration = "none, so lengths are in pixels"
    if counted.pixel_size:
        source = (
            f"from the file ({section.pixel_size_source})"
            if section.pixel_size_source
            else "from the file"
        )
        given = counted.settings.pixel_size not in (None, section.pixel_size)
        calibration = f"{counted.pixel_size} a pixel, {'as given' if given else source}"
    rows, columns = section.shape
    image = ", ".join((*(path.name for path in section.paths), f"{columns} × {rows} px"))
    pairs = zip(section.paths, section.hashes, strict=False)
    return Report(
        result.name if result else section.name,
        parts,
        _facts(counted.settings, result, ("Image", image), ("Calibration", calibration)),
        picture_bytes(picture, "jpeg", quality=85),
        methods,
        sources=[f"{path.name}, SHA-256 {sha256}" for path, sha256 in pairs],
    )


def of_pool(result: Result, methods: str = "", cards: Sequence[Card] = ()) -> Report:
    """Return the report of pooled fields, or of one frame, with a card for each field."""
    calibration = "none, so lengths are in pixels" if result.unit == "px" else "each field's own"
    if result.pixel_size:
        calibration = f"{result.pixel_size} a pixel"
    facts = _facts(result.settings, result, ("Calibration", calibration))
    return Report(result.name, [_part(result, "")], facts, _contact_sheet(cards), methods, cards)


def _facts(
    settings: Settings, result: Result | None, *measured: tuple[str, str]
) -> list[tuple[str, str]]:
    """A specimen or a person that was not given stays as an empty line, to be filled in by hand."""
    checked = result and result.checked
    heading, _, position = settings.position.rpartition(": ")
    return [
        ("Specimen", settings.specimen),
        (heading or "Position", position),
        ("Date", settings.date or f"{datetime.date.today()} (analysed)"),
        ("Operator", settings.operator),
        ("Checked by", ", ".join(filter(None, checked.values())) if checked else ""),
        *[("Notes", settings.notes)] * bool(settings.notes),
        *measured,
    ]


def _part(result: Result, name: str) -> Part:
    verdict = Card.of(name, result._record)
    phases = [text_tables.phases_table(result)] if result.phases else []
    if verdict.reliability == "unusable":
        return Part(verdict, phases)
    by_number, by_volume = (
        r != "unusable" for r in (result.reliability, result.by_volume.reliability)
    )
    tables: list[Headed] = []
    if by_volume:
        classes = text_tables.classes_table(result.by_volume, result.unit, result.settings.level)
        tables += [("By volume", text_tables.by_volume_table(result)), ("Size classes", classes)]
    if by_number:
        tables.append(("The fitted family", text_tables.values_table(result)))
        tables.append(("Where the error comes from", text_tables.error_table(result)))
    tables.append(("In the section", text_tables.planar_table(result)))
    if result.between_fields:
        tables.append(("Field by field", text_tables.fields_table(result)))
    if by_number:
        tables.append(("Models compared", fit_tables.models_table(result)))
        tables.append(("Methods compared", fit_tables.methods_table(result)))
    for phase in result.phases.values():
        if phase.result and phase.result.headline_reliability != "unusable":
            rows = text_tables.key_table(phase.result).rows[:-1]  # a phase has no porosity
            warned = " ".join(
                d.cause for d in phase.result._headline_doubts if d.severity != "note"
            )
            header = tables[0][1].header
            tables.append((f"Phase: {phase.result.name}", TextTable(header, rows, warned)))
    key_plot = (plots.cumulative if by_volume else plots.distribution)(result)
    key_tables = [text_tables.key_table(result), *phases]
    return Part(verdict, key_tables, Sheet([key_plot], 1), plot_sheet(result), tables)


def plot_sheet(result: Result) -> Sheet:
    """Return the plots of all that is usable."""
    panels = [plots.histogram]
    if result.reliability != "unusable":
        panels += [plots.distribution, plots.quantiles, plots.region, plots.volume_check]
        panels += [plots.bootstrap] * bool(result.bootstrap)
    panels += [plots.compression, plots.rose]
    panels += [plots.crystal_sizes] * (result.by_volume.reliability != "unusable")
    return Sheet([panel(result) for panel in panels], 3)


def _contact_sheet(cards: Sequence[Card]) -> bytes:
    """Return the first six fields' thumbnails side by side with their names, as a JPEG."""
    shown = [(c.name, Image.open(io.BytesIO(c.thumbnail))) for c in cards if c.thumbnail][:6]
    if not shown:
        return b""
    width, height = (max(picture.size[side] for _, picture in shown) + 8 for side in (0, 1))
    height += _CAPTION
    sheet = Image.new("RGB", (width * min(len(shown), 3), height * -(-len(shown) // 3)), "white")
    for number, (name, picture) in enumerate(shown):
        left, top = number % 3 * width, number // 3 * height
        font = ImageFont.truetype(font_file_for(name), 14)
        name = " ".join(name.encode("utf-8", "replace").decode().split())
        short = name if len(name) < 32 else f"{name[:12]}…{name[-18:]}"
        ImageDraw.Draw(sheet).text((left, top + 2), short, "black", font)
        sheet.paste(picture, (left, top + _CAPTION))
    return picture_bytes(sheet, "jpeg", quality=85)
