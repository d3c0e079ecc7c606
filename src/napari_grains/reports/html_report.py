"""Self-contained HTML reports of a section, a pool and a series."""

import base64
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any
from urllib.parse import quote

import jinja2
from PIL import Image

from napari_grains.analysis.chain import SectionResult, count_of
from napari_grains.analysis.count import Count
from napari_grains.analysis.records import doubts_in
from napari_grains.analysis.result import Result, contact_of
from napari_grains.analysis.wording import beside_line, remarks
from napari_grains.doubts import Doubt
from napari_grains.reports import plots
from napari_grains.reports import text_tables as tables
from napari_grains.reports.methods_text import Procedure, methods_paragraph
from napari_grains.reports.paper import encoded, paper, paper_axes, picture_bytes
from napari_grains.reports.text_tables import TextTable
from napari_grains.software import SOFTWARE, VERSION

UNFITTED = "too few grains for a fit of its own"
_PANEL = (3.9, 2.7)  # inches


@dataclass(frozen=True)
class Card:
    """A headline with its verdict and doubts. `link` is relative, and `thumbnail` a JPEG."""

    name: str
    headline: str
    doubts: Sequence[Doubt]
    link: str = ""
    thumbnail: bytes = b""
    reliability: str = ""  # empty where there is no result
    beside: str = ""  # the figure with the other grain shape

    @classmethod
    def of(
        cls, name: str, record: dict[str, Any], link: str = "", thumbnail: bytes = b""
    ) -> "Card":
        """Return the card of a JSON record."""
        doubts, beside = doubts_in(record), beside_line(record)
        return cls(name, record["headline"], doubts, link, thumbnail, record["reliability"], beside)


def section_report(result: SectionResult, picture: Image.Image) -> str:
    """Return the page of a section, given its annotated picture."""
    frames, counted = result.frames, count_of(result)
    several, procedure = len(frames) > 1, Procedure.of(counted.section, counted.settings)
    families = [frame.fit.family for frame in frames]
    return _page(
        title=result.name,
        verdict=None if several else _verdict(result),
        picture=_jpeg_address(picture_bytes(picture, "jpeg", quality=85)),
        parts=[_part(frame, frame.name if several else "Results") for frame in frames],
        methods=methods_paragraph(
            [procedure], families, result.fit.grain_shape, [contact_of(result)]
        ),
        sources=_sources(counted),
    )


def unfitted_report(counted: Count, picture: Image.Image) -> str:
    """Return the page of a field that only counts towards a pool."""
    return _page(
        title=counted.section.name,
        verdict=Card("", f"{UNFITTED}; see the pooled result of its specimen", counted.notes),
        picture=_jpeg_address(picture_bytes(picture, "jpeg", quality=85)),
        sources=_sources(counted),
    )


def pool_report(result: Result, methods: str, cards: Sequence[Card] = ()) -> str:
    """Return the page of pooled fields, with a card for each."""
    return _page(
        title=result.name,
        verdict=_verdict(result),
        parts=[_part(result, "Pooled results")],
        methods=methods,
        cards=cards,
    )


def series_report(
    *,
    headline: str,
    doubts: Sequence[Doubt],
    trend: bytes | None,
    headed_tables: Sequence[tuple[str, TextTable]],
    methods: str,
    cards: Sequence[Card],
) -> str:
    """Return the page of a batch. `trend` is a PNG."""
    return _page(
        title="Summary",
        verdict=Card("", headline, doubts),
        trend=trend and _address(trend, "png"),
        tables=headed_tables,
        methods=methods,
        cards=cards,
    )


def _verdict(result: Result) -> Card:
    return Card.of("", result.to_dict())


def _part(result: Result, heading: str) -> dict[str, Any]:
    if result.reliability == "unusable":
        return {"heading": heading, "verdict": _verdict(result)}
    return {
        "heading": heading,
        "verdict": _verdict(result),
        "plots": _address(_plots(result), "svg+xml"),
        "figures": tables.figures_table(result),
        "planar": tables.planar_table(result),
        "methods": tables.methods_table(result),
        "models": tables.models_table(result),
    }


def _plots(result: Result) -> bytes:
    """Return one SVG. All is at fixed places, since finding room takes longer than the fits."""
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
    with paper(3 * width, rows * height, 72) as figure:
        for number, draw in enumerate(panels):
            left, bottom = number % 3 * width, (rows - 1 - number // 3) * height
            box = (left + 0.75, bottom + 0.55, width - 0.9, height - 0.75)
            ax = paper_axes(figure, box)
            ax.xaxis.set_label_coords(0.5, -0.14)
            ax.yaxis.set_label_coords(-0.17, 0.5)
            ax.set_title("", y=1)
            draw(ax, result)
        return encoded(figure, "svg")


def _sources(counted: Count) -> list[str]:
    pairs = zip(counted.section.paths, counted.section.hashes, strict=False)
    return [f"{path.name}, SHA-256 {sha256}" for path, sha256 in pairs]


def _address(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _jpeg_address(content: bytes) -> str:
    return _address(content, "jpeg")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("napari_grains.reports"), autoescape=True, trim_blocks=True
    )
    environment.filters["remarks"] = lambda card: remarks(card.doubts, card.reliability)
    environment.filters["jpeg"] = _jpeg_address
    environment.filters["link"] = lambda path: quote(os.fsencode(path))
    return environment.get_template("page.html")


def _page(**parts: Any) -> str:
    return _template().render(software=f"{SOFTWARE} {VERSION}", **parts).lstrip()
