"""Counting frames and masks as napari shapes.

A shape's (row, column) counts from the first pixel's centre, a frame's (x, y) from its corner.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from napari.layers import Shapes
from numpy.typing import ArrayLike

from napari_grains.analysis.settings import Polygon
from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError
from napari_grains.measurement.frame import Frame, corners

_EDGE = "yellow"
_CLOSE = 0.02  # pixels; napari keeps vertices in single precision


def to_vertices(points: ArrayLike) -> Floats:
    """Return napari's (row, column) for points (..., xy)."""
    return np.asarray(np.flip(points, -1) - 0.5, dtype=float)


def to_points(vertices: ArrayLike) -> Floats:
    return np.asarray(np.flip(np.asarray(vertices, float), -1) + 0.5)


def _close(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and bool(np.abs(one - other).max() < _CLOSE)


def frame_from(points: Floats, aspect: float, *, near: float = 0.0) -> Frame:
    """Return the frame with these four corners (x, y), given in order around it either way.

    Of the four ways to turn it, the one with its angle nearest `near` is taken, so that flipping a
    rectangle or drawing it backwards never changes which sides are forbidden. An upright frame is
    rounded to whole pixels.
    """
    true = points * (1, aspect)
    first, second = true[1] - true[0], true[3] - true[0]
    if first[0] * second[1] < first[1] * second[0]:
        true = true[::-1]
    sides = np.roll(true, -1, axis=0) - true
    turns = (np.degrees(np.arctan2(-sides[:, 1], sides[:, 0])) - near + 180) % 360 - 180
    top = int(np.abs(turns).argmin())
    angle = round(float(near + turns[top]), 3)
    if abs(angle) < 0.01:
        (x, y), (right, bottom) = points.min(axis=0).round(), points.max(axis=0).round()
        return Frame(x + 0.0, y + 0.0, right - x, bottom - y)
    down = (math.sin(math.radians(angle)), math.cos(math.radians(angle)))
    height = float(sides[(top + 1) % 4] @ down) / aspect
    x, y = true[top] / (1, aspect)
    return Frame(*np.round([x, y, math.hypot(*sides[top]), height], 2), angle=angle)


class FrameShapes:
    """A layer of rectangles. Frames that were put there and not moved come back exactly."""

    def __init__(self) -> None:
        self.layer = Shapes(
            ndim=2,
            name="frames",
            face_color="transparent",
            edge_color=_EDGE,
            edge_width=3,
            opacity=1,
        )
        self.layer.features = {"name": np.array([], dtype=object), "angle": np.array([])}
        self.layer.feature_defaults = {"name": "", "angle": 0.0}
        self._known: list[tuple[Floats, Frame]] = []
        self._automatic: Floats | None = None
        self._edge = _EDGE

    def show(self, frames: Sequence[Frame], aspect: float, *, automatic: bool = False) -> None:
        """Replace the shapes. An automatic frame stops being so when it is moved."""
        wanted = [corners(frame, aspect) for frame in frames]
        self._known = [] if automatic else list(zip(wanted, frames, strict=True))
        self._automatic = wanted[0] if automatic else None
        shown = self._points()
        if automatic and len(shown) == 1 and _close(shown[0], wanted[0]):
            return
        with self.layer.events.data.blocker():
            self.layer.data = []
            if frames:
                self.layer.add_rectangles(
                    [to_vertices(points) for points in wanted], edge_color=self._edge
                )
                self.layer.features = {
                    "name": np.array(["" if automatic else f.name for f in frames], dtype=object),
                    "angle": np.array([frame.angle for frame in frames]),
                }
            self.layer.selected_data = set()
            self.layer.feature_defaults = {"name": "", "angle": 0.0}

    def read(self, aspect: float) -> tuple[Frame, ...]:
        """Return the frames that a person chose: none while only the automatic one is there."""
        frames: list[Frame] = []
        features = self.layer.features
        for number, points in enumerate(self._points()):
            if self._is_automatic(points):
                continue
            if self.layer.shape_type[number] != "rectangle":
                raise GrainsError(
                    "A counting frame must be a rectangle; delete the other shape from the layer "
                    f"{self.layer.name!r}."
                )
            row = features.iloc[number] if number < len(features) else {}
            frame = next((f for known, f in self._known if _close(known, points)), None)
            if frame is None or not _close(corners(frame, aspect), points):
                frame = frame_from(points, aspect, near=float(np.nan_to_num(row.get("angle", 0))))
            # napari hands the selected shape's features on to the next one that is drawn.
            name = row.get("name")
            fresh = isinstance(name, str) and all(name != other.name for other in frames)
            frames.append(replace(frame, name=str(name) if fresh else ""))
        return tuple(frames)

    def outline(self, *, shown: bool) -> None:
        """Show plain edges for as long as no forbidden and acceptance lines are drawn."""
        color = _EDGE if shown else "transparent"
        if self._edge != color:
            self._edge = self.layer.current_edge_color = color
            if self.layer.nshapes:
                self.layer.edge_color = color

    def caption(self, names: Sequence[str]) -> None:
        """Write each frame's name in its corner, if there is more than one to tell apart."""
        if len(names) > 1 and len(names) == self.layer.nshapes:
            string = {"array": list(names), "default": ""}
            self.layer.text = {
                "string": string,
                "color": "yellow",
                "size": 9,
                "anchor": "upper_left",
            }
        else:
            self.layer.text.visible = False

    def tidy(self) -> None:
        """Drop the automatic frame once another is drawn, and any that a stray click made."""
        shown = self._points()
        rectangles = [i for i, kind in enumerate(self.layer.shape_type) if kind == "rectangle"]
        specks = {i for i in rectangles if np.ptp(shown[i], axis=0).min() < 2}
        automatic = {i for i, points in enumerate(shown) if self._is_automatic(points)}
        unwanted = specks | (automatic if len(specks | automatic) < len(shown) else set())
        if unwanted:
            with self.layer.events.data.blocker():
                self.layer.selected_data = unwanted
                self.layer.remove_selected()

    def _is_automatic(self, points: Floats) -> bool:
        return self._automatic is not None and _close(points, self._automatic)

    def _points(self) -> list[Floats]:
        return [to_points(vertices) for vertices in self.layer.data]


class MaskShapes:
    """A layer of areas that are no specimen."""

    def __init__(self, masks: Sequence[Polygon]) -> None:
        self.layer = Shapes(
            ndim=2, name="masks", face_color="#80808080", edge_color="white", opacity=0.8
        )
        self.show(masks)

    def show(self, masks: Sequence[Polygon]) -> None:
        self._known = tuple(masks)
        with self.layer.events.data.blocker():
            self.layer.data = []
            if masks:
                self.layer.add_polygons([to_vertices(polygon) for polygon in masks])
            self.layer.selected_data = set()

    def read(self) -> tuple[Polygon, ...]:
        polygons = []
        for vertices, kind in zip(self.layer.data, self.layer.shape_type, strict=True):
            points = to_points(vertices)
            if kind == "path" and self.layer.mode.startswith("add_polygon"):
                continue  # a polygon that is still being drawn
            if kind in ("line", "path"):
                raise GrainsError(
                    f"A mask must enclose an area; delete the line from {self.layer.name!r}."
                )
            if kind == "ellipse":
                turn = np.linspace(0, 2 * np.pi, 90, endpoint=False)
                radii = np.array([points[1] - points[0], points[3] - points[0]]) / 2
                points = points.mean(axis=0) + np.c_[np.cos(turn), np.sin(turn)] @ radii
            known = (polygon for polygon in self._known if _close(np.array(polygon), points))
            if len(points) >= 3:
                polygons.append(next(known, tuple((x, y) for x, y in points.round(2).tolist())))
        return tuple(polygons)
