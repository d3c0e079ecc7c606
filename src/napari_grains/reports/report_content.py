"""What a report of a section or a pool says, whether it is then written as HTML or as PDF."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from PIL import Image

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.count import Count
from napari_grains.analysis.records import doubts_in
from napari_grains.analysis.result import Result
from napari_grains.analysis.settings import Settings
from napari_grains.analysis.wording import beside_line
from napari_grains.doubts import Doubt
from napari_grains.reports import plots, text_tables
from napari_grains.reports.figure_style import encoded, paper, paper_axes, picture_bytes, rasterized
from napari_grains.reports.methods_text import Procedure, methods_paragraph
from napari_grains.reports.text_tables import TextTable

UNFITTED = "too few grains for a fit of its own"
_PANEL = (3.9, 2.7)  # inches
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
    beside: str = ""  # the value with the other grain shape

    @classmethod
    def of(
        cls, name: str, record: dict[str, Any], link: str = "", thumbnail: bytes = b""
    ) -> "Card":
        """Return the card of a JSON record."""
        doubts, beside = doubts_in(record), beside_line(record)
        return cls(name, record["headline"], doubts, link, thumbnail, record["reliability"], beside)


@dataclass(frozen=True)
class Part:
    """The result of one frame or pool. `verdict` and `key_tables` go on the first page."""

    verdict: Card
    key_tables: Sequence[TextTable] = ()
    plots: tuple[bytes, bytes] | None = None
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
        families = [frame.fit.family for frame in result.frames]
        shape = result.fit.grain_shape
        methods = methods_paragraph([procedure], families, shape, [result._contact])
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
        _facts(counted.settings, ("Image", image), ("Calibration", calibration)),
        picture_bytes(picture, "jpeg", quality=85),
        methods,
        sources=[f"{path.name}, SHA-256 {sha256}" for path, sha256 in pairs],
    )


def of_pool(result: Result, methods: str = "", cards: Sequence[Card] = ()) -> Report:
    """Return the report of pooled fields, or of one frame, with a card for each field."""
    calibration = "none, so lengths are in pixels" if result.unit == "px" else "each field's own"
    if result.pixel_size:
        calibration = f"{result.pixel_size} a pixel"
    facts = _facts(result.settings, ("Calibration", calibration))
    return Report(result.name, [_part(result, "")], facts, _contact_sheet(cards), methods, cards)


def _facts(settings: Settings, *measured: tuple[str, str]) -> list[tuple[str, str]]:
    """What was not given stays as an empty line, to be filled in by hand."""
    given = {"Specimen": settings.specimen, "Date": settings.date, "Operator": settings.operator}
    return [*given.items(), ("Notes", settings.notes), *measured]


def _part(result: Result, name: str) -> Part:
    verdict = Card.of(name, result.to_dict())
    if result.reliability == "unusable":
        return Part(verdict)
    by_field = [text_tables.fields_table(result)] if result.between_fields else []
    tables = (
        ("In three dimensions", text_tables.values_table(result)),
        ("Where the error comes from", text_tables.error_table(result)),
        ("In the section", text_tables.planar_table(result)),
        *(("Field by field", table) for table in by_field),
        ("Models compared", text_tables.models_table(result)),
        ("Methods compared", text_tables.methods_table(result)),
    )
    return Part(verdict, [text_tables.key_table(result)], plot_sheet(result), tables)


def plot_sheet(result: Result) -> tuple[bytes, bytes] | None:
    """Return all plots as SVG and as PNG. Their places are fixed, since finding room is slow."""
    panels: list[Any] = [
        plots.plot_histogram,
        plots.plot_distribution,
        plots.plot_qq,
        plots.plot_region,
        plots.plot_compression,
        plots.plot_volume_check,
    ]
    if result.bootstrap:
        panels.append(partial(plots.plot_bootstrap, bootstrap=result.bootstrap))
    (width, height), rows = _PANEL, -(-len(panels) // 3)
    with paper(3 * width, rows * height, 110) as figure:
        for number, draw in enumerate(panels):
            left, bottom = number % 3 * width, (rows - 1 - number // 3) * height
            box = (left + 0.75, bottom + 0.55, width - 0.9, height - 0.75)
            ax = paper_axes(figure, box)
            ax.xaxis.set_label_coords(0.5, -0.14)
            ax.yaxis.set_label_coords(-0.17, 0.5)
            ax.set_title("", y=1)
            draw(ax, result)
        return encoded(figure, "svg"), picture_bytes(
            rasterized(figure).convert("RGB"), "png", compress_level=1
        )


def _contact_sheet(cards: Sequence[Card]) -> bytes:
    """Return the first six fields' thumbnails side by side, as a JPEG."""
    pictures = [Image.open(io.BytesIO(card.thumbnail)) for card in cards if card.thumbnail][:6]
    if not pictures:
        return b""
    width, height = (max(picture.size[side] for picture in pictures) + 8 for side in (0, 1))
    sheet = Image.new(
        "RGB", (width * min(len(pictures), 3), height * -(-len(pictures) // 3)), "white"
    )
    for number, picture in enumerate(pictures):
        sheet.paste(picture, (number % 3 * width, number // 3 * height))
    return picture_bytes(sheet, "jpeg", quality=85)
