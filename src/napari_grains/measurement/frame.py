"""The counting frame and its geometry."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.arrays import Floats
from napari_grains.errors import GrainsError


@dataclass(frozen=True)
class Frame:
    """A counting frame, in pixels from the image's top-left corner, with y growing downward.

    Its own left and bottom sides are the forbidden ones.

    Parameters
    ----------
    x, y, width, height : float
        In pixels: `Frame(10, 20, 100, 50)` holds columns 10 to 109 and rows 20 to 69.
    angle : float
        Turns it anticlockwise about its corner (x, y), in degrees on the specimen.
    name : str
        Shown with its result.

    References
    ----------
    H. J. G. Gundersen (1977), Journal of Microscopy 111, 219-223.

    Examples
    --------
    >>> import napari_grains as ng
    >>> ng.Frame.parse("10,20,100,50") == ng.Frame(10, 20, 100, 50)
    True
    """

    x: float
    y: float
    width: float
    height: float
    _: KW_ONLY
    angle: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        for key in ("x", "y", "width", "height", "angle"):
            value = getattr(self, key)
            if not isinstance(value, Real) or not math.isfinite(value):
                raise GrainsError(f"A frame's {key} must be a finite number, not {value!r}.")
            object.__setattr__(self, key, float(value))
        if self.width < 1 or self.height < 1:
            raise GrainsError(
                f"A frame must be at least one pixel wide and high, not {self.width:g} by "
                f"{self.height:g}."
            )
        object.__setattr__(self, "name", "" if self.name is None else str(self.name))

    @classmethod
    def parse(cls, text: str) -> "Frame":
        """Read "X,Y,WIDTH,HEIGHT", with an optional angle as a fifth number."""
        separator = ";" if ";" in text else "," if "," in text else None
        try:
            parts = text.strip().strip("()[]").split(separator)
            numbers = [float(part.replace(",", ".")) for part in parts]
        except ValueError:
            numbers = []
        if len(numbers) not in (4, 5):
            raise GrainsError(
                f"{text!r} is not a frame; write X,Y,WIDTH,HEIGHT in pixels, such as 50,50,400,300."
            )
        x, y, width, height, *angle = numbers
        return cls(x, y, width, height, angle=sum(angle))


def axes(angle: float, aspect: float) -> Floats:
    """Return the matrix from pixel offsets (x, y) to turned ones (right, down) in pixel widths.

    `aspect` is the pixel's height over its width.
    """
    cos, sin = (round(f(math.radians(angle)), 15) for f in (math.cos, math.sin))
    return np.array([[cos, -sin * aspect], [sin, cos * aspect]])


def to_frame(frame: Frame, points: ArrayLike, aspect: float) -> Floats:
    """Return image points (..., xy) as fractions of the frame's width and height."""
    points = np.asarray(points)
    x, y = points[..., 0] - frame.x, points[..., 1] - frame.y
    turned = zip(axes(frame.angle, aspect), (frame.width, frame.height * aspect), strict=True)
    # Each coordinate lies together in memory: arithmetic along an axis of two is slow.
    return np.moveaxis(
        np.array([(x * of_x + y * of_y) / side for (of_x, of_y), side in turned]), 0, -1
    )


def from_frame(frame: Frame, fractions: ArrayLike, aspect: float) -> Floats:
    """The inverse of `to_frame`."""
    turned = np.asarray(fractions) * (frame.width, frame.height * aspect)
    return np.asarray(turned @ np.linalg.inv(axes(frame.angle, aspect)).T + (frame.x, frame.y))


def corners(frame: Frame, aspect: float) -> Floats:
    """Return (x, y) of the top-left, top-right, bottom-right and bottom-left corner."""
    return from_frame(frame, [(0, 0), (1, 0), (1, 1), (0, 1)], aspect)


def room_to_edge(points: Floats, direction: Floats, shape: tuple[int, ...]) -> Floats:
    """Return how many steps of `direction` lead from each point (..., xy) to the image's edge."""
    edge = np.where(direction > 0, (shape[1], shape[0]), 0)
    moves = np.abs(direction) > 1e-12
    steps = np.where(moves, (edge - points) / np.where(moves, direction, 1), np.inf)
    return np.asarray(np.maximum(steps.min(axis=-1), 0))


def outline(frame: Frame, shape: tuple[int, ...], aspect: float) -> tuple[Floats, Floats]:
    """Return the forbidden line with its extensions, and the acceptance line, as (x, y) paths."""
    top_left, top_right, bottom_right, bottom_left = corners(frame, aspect)
    down = bottom_left - top_left
    above = top_left - down * room_to_edge(top_left, -down, shape)
    below = bottom_right + down * room_to_edge(bottom_right, down, shape)
    forbidden = np.array([above, bottom_left, bottom_right, below])
    return forbidden, np.array([top_left, top_right, bottom_right])


def fit_inside(frame: Frame, shape: tuple[int, ...], aspect: float) -> Frame:
    """Return the frame, cut back to the image if it is upright and overhangs."""
    points = corners(frame, aspect)
    low, high = points.min(axis=0), points.max(axis=0)
    if (low > -1e-6).all() and (high < np.array([shape[1], shape[0]]) + 1e-6).all():
        return frame
    low, high = np.maximum(low, 0), np.minimum(high, (shape[1], shape[0]))
    if frame.angle % 360 or (high - low < 1).any():
        raise GrainsError(
            f"The frame at x = {frame.x:g}, y = {frame.y:g} reaches outside the image of "
            f"{shape[1]} by {shape[0]} pixels; move it or make it smaller."
        )
    return replace(frame, x=low[0], y=low[1], width=high[0] - low[0], height=high[1] - low[1])
