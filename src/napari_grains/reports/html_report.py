"""Self-contained HTML reports of a section, a pool and a series."""

import base64
import os
from collections.abc import Sequence
from functools import cache
from typing import Any
from urllib.parse import quote

import jinja2

from napari_grains.analysis.wording import remarks
from napari_grains.doubts import Doubt
from napari_grains.reports.report_content import Card, Headed, Part, Report
from napari_grains.software import SOFTWARE, VERSION


def html_page(report: Report, **more: Any) -> str:
    return _template().render(software=f"{SOFTWARE} {VERSION}", report=report, **more).lstrip()


def series_report(
    *,
    headline: str,
    doubts: Sequence[Doubt],
    trend: bytes | None,
    headed_tables: Sequence[Headed],
    methods: str,
    cards: Sequence[Card],
) -> str:
    """Return the page of a batch. `trend` is a PNG."""
    part = Part(Card("", headline, doubts), tables=headed_tables)
    return html_page(Report("Summary", [part], methods=methods, cards=cards), trend=trend)


def _address(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("napari_grains.reports"), autoescape=True, trim_blocks=True
    )
    environment.filters["remarks"] = lambda card: remarks(card.doubts, card.reliability)
    environment.filters["address"] = _address
    environment.filters["link"] = lambda path: quote(os.fsencode(path))
    return environment.get_template("page.html")
