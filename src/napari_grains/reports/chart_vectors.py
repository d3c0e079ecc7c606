"""Charts as SVG and on a PDF's page.

Drawing a report's plots with matplotlib takes as long as segmenting its image. Their layout is
fixed, so it is made here, in points from the bottom left corner.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.reports.chart import Chart, Mark

PANEL = (270.0, 190.0)
_LEFT, _BOTTOM, _RIGHT, _TOP = 46.0, 36.0, 12.0, 8.0
_FONT, _SMALL = 9.0, 8.0
_KEYS: dict[str, tuple[list[float], list[float]]] = {
    "line": ([0, 13], [0, 0]),
    "points": ([6.5], [0]),
    "area": ([0, 13, 13, 0], [-3, -3, 3, 3]),
}
_LETTER = 0.56  # the usual width of a letter, in font sizes


@dataclass(frozen=True)
class _Text:
    x: float
    y: float
    text: str
    size: float
    anchor: str = "start"
    turned: bool = False


@dataclass(frozen=True)
class Sheet:
    """Charts side by side, in rows of `columns`."""

    charts: Sequence[Chart]
    columns: int
    panel: tuple[float, float] = PANEL

    @property
    def size(self) -> tuple[float, float]:
        rows = math.ceil(len(self.charts) / self.columns)
        return self.columns * self.panel[0], rows * self.panel[1]

    def svg(self) -> bytes:
        width, height = self.size
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:g} {height:g}" '
            f'width="{width:g}pt" height="{height:g}pt" font-family="DejaVu Sans, sans-serif" '
            'stroke-linejoin="round"><rect width="100%" height="100%" fill="white"/>'
        ]
        for item in self._items():
            if isinstance(item, _Text):
                place = (
                    f"translate({item.x:.1f} {height - item.y:.1f})" + " rotate(-90)" * item.turned
                )
                style = f'font-size="{item.size:g}" text-anchor="{item.anchor}"'
                parts.append(f'<text transform="{place}" {style}>{escape(item.text)}</text>')
                continue
            color, path = item.color or "black", _path(item, height - item.y, "M{} {}", "L{} {}")
            style = f'fill="none" stroke="{color}" stroke-width="{item.size:g}"'
            if item.kind == "area":
                style = f'fill="{color}"'
            elif item.kind == "points":
                style += ' stroke-linecap="round"'
            elif item.dashes:
                style += (
                    f' stroke-dasharray="{" ".join(f"{d * item.size:g}" for d in item.dashes)}"'
                )
            parts.append(f'<path d="{path}" {style} opacity="{item.opacity:g}"/>')
        return "\n".join([*parts, "</svg>"]).encode()

    def paint(self, canvas: Any, font: str) -> None:
        """Draw on a ReportLab canvas."""
        texts = canvas.beginText()
        for item in self._items():
            if isinstance(item, _Text):
                share = {"start": 0, "middle": 0.5, "end": 1}[item.anchor]
                back = share * canvas.stringWidth(item.text, font, item.size)
                place = (
                    (0, 1, -1, 0, item.x, item.y - back)
                    if item.turned
                    else (1, 0, 0, 1, item.x - back, item.y)
                )
                texts.setTextTransform(*place)
                texts.setFont(font, item.size)
                texts.textOut(item.text)
            elif path := _path(item, item.y, "{} {} m ", "{} {} l "):
                color = " ".join(
                    f"{v / 255:.3f}" for v in bytes.fromhex((item.color or "#000000")[1:])
                )
                dashes = " ".join(f"{dash * item.size:g}" for dash in item.dashes)
                line = f"{item.size:g} w 1 j {int(item.kind == 'points')} J [{dashes}] 0 d"
                canvas.saveState()
                if item.opacity < 1:
                    canvas.setFillAlpha(item.opacity)
                    canvas.setStrokeAlpha(item.opacity)
                canvas.addLiteral(
                    f"{color} rg {color} RG {line} {path}{'f' if item.kind == 'area' else 'S'}"
                )
                canvas.restoreState()
        canvas.drawText(texts)

    def _items(self) -> Iterator[Mark | _Text]:
        (width, height), top = self.panel, self.size[1]
        for number, chart in enumerate(self.charts):
            row, column = divmod(number, self.columns)
            corner = column * width + _LEFT, top - (row + 1) * height + _BOTTOM
            yield from _laid_out(chart, *corner, width - _LEFT - _RIGHT, height - _BOTTOM - _TOP)


def _laid_out(
    chart: Chart, left: float, bottom: float, wide: float, tall: float
) -> Iterator[Mark | _Text]:
    if chart.equal:
        narrower = tall * (chart.x.high - chart.x.low) / (chart.y.high - chart.y.low)
        left, wide = left + (wide - narrower) / 2, narrower
    for mark in chart.marks:
        x, y = _clipped(mark, chart.x.share(mark.x), chart.y.share(mark.y))
        if mark.kind == "text":
            yield _Text(left + wide * x[0], bottom + tall * y[0], mark.label, _SMALL)
        else:
            yield replace(mark, x=left + wide * x, y=bottom + tall * y)
    if chart.x.steps:
        yield _rule([left, left + wide], [bottom] * 2)
    if chart.y.steps:
        yield _rule([left] * 2, [bottom, bottom + tall])
    for value, text in chart.x.ticks():
        at = left + wide * chart.x.share(np.r_[value])[0]
        yield _rule([at] * 2, [bottom, bottom - 3])
        yield _Text(at, bottom - 13, text, _SMALL, "middle")
    for value, text in chart.y.ticks():
        at = bottom + tall * chart.y.share(np.r_[value])[0]
        yield _rule([left, left - 3], [at] * 2)
        yield _Text(left - 5, at - 3, text, _SMALL, "end")
    yield _Text(left + wide / 2, bottom - 27, chart.x.label, _FONT, "middle")
    yield _Text(left - _LEFT + 10, bottom + tall / 2, chart.y.label, _FONT, "middle", turned=True)
    yield from _legend(chart, left + 6, bottom + tall - 6)


def _legend(chart: Chart, left: float, top: float) -> Iterator[Mark | _Text]:
    keys = [mark for mark in chart.marks if mark.label and mark.kind != "text"]
    rows = max(math.ceil(len(keys) / chart.legend_columns), 1)
    for start in range(0, len(keys), rows):
        column = keys[start : start + rows]
        for row, mark in enumerate(column):
            x, y = _KEYS[mark.kind]
            yield replace(mark, x=np.add(x, left), y=np.add(y, top - 10.5 * row))
            yield _Text(left + 17, top - 10.5 * row - 3, mark.label, _SMALL)
        left += 24 + _LETTER * _SMALL * max(len(mark.label) for mark in column)


def _clipped(mark: Mark, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """An area ends at the axes. Lines and points beyond them are left out."""
    inside = np.clip(x, 0, 1), np.clip(y, 0, 1)
    if mark.kind == "area":
        return inside
    beyond = (np.abs(x - inside[0]) > 0.01) | (np.abs(y - inside[1]) > 0.01)
    return np.where(beyond, np.nan, x), y


def _rule(x: list[float], y: list[float]) -> Mark:
    return Mark("line", np.array(x), np.array(y), "", None, 0.7, (), 1.0)


def _path(mark: Mark, y: Floats, move: str, line: str) -> str:
    """A point is a line of no length with round ends."""
    drawn = np.isfinite(mark.x + y)
    points = zip(mark.x[drawn].round(1).tolist(), y[drawn].round(1).tolist(), strict=True)
    if mark.kind == "points":
        return "".join(move.format(*point) + line.format(*point) for point in points)
    joined = np.r_[False, drawn[:-1]][drawn].tolist()
    return "".join((line if on else move).format(*p) for on, p in zip(joined, points, strict=True))
