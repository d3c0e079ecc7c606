"""Where layers lie in napari's world: their scale, unit and alignment."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
import pint
from napari.layers import Layer

from napari_grains.arrays import Floats
from napari_grains.readers import PixelSize, convert, parse_unit

_PINT_NAMES = {"nm": "nanometer", "µm": "micrometer", "mm": "millimeter", "cm": "centimeter"}


@cache
def metres(unit: Any) -> float | None:
    """Return the length of a pint unit, or None if it is no length, as napari's pixel is not."""
    quantity = pint.get_application_registry().Quantity(1.0, unit)  # type: ignore[no-untyped-call]
    return float(quantity.to("meter").magnitude) if quantity.check("[length]") else None


def layer_pixel_size(layer: Layer) -> PixelSize | None:
    """Return the pixel size that a layer's transforms and units state, if they state one."""
    down, across = (metres(unit) for unit in layer.units[-2:])
    if down is None or across is None:
        return None
    name = str(layer.units[-1])
    unit = parse_unit(name) if name in (*_PINT_NAMES.values(), "meter") else "µm"
    height, width = (
        float(f"{scale * length / convert(1, unit, 'm'):.12g}")
        for scale, length in zip(steps_of(layer), (down, across), strict=True)
    )
    return PixelSize(width, height, unit)


def same_size(one: PixelSize | None, other: PixelSize | None) -> bool:
    if one is None or other is None:
        return one is other
    other = other.to(one.unit)
    return math.isclose(one.width, other.width, rel_tol=1e-6) and math.isclose(
        one.height, other.height, rel_tol=1e-6
    )


def scale_and_units(size: PixelSize | None, others: Iterable[Layer] = ()) -> tuple[Floats, Any]:
    """Return the (row, column) scale and the unit that show a pixel size beside other layers.

    napari draws everything in the smallest unit of any layer, but gives the mouse's position to a
    layer unconverted. So the layers that are edited must be in that smallest unit.
    """
    if size is None:
        return np.ones(2), "pixel"
    pint_name = _PINT_NAMES.get(size.unit, "meter")
    units = [pint_name, *{unit for layer in others for unit in layer.units if metres(unit)}]
    lengths = [metres(unit) or 1.0 for unit in units]
    smallest = int(np.argmin(lengths))
    return np.array([size.height, size.width]) * (lengths[0] / lengths[smallest]), units[smallest]


def calibrate(layer: Layer, size: PixelSize | None, others: Iterable[Layer]) -> bool:
    """Give a layer a pixel size, keeping its offset in pixels. Return whether that moved it."""
    scale, unit = scale_and_units(size, others)
    old = np.asarray(layer.scale[-2:])
    scale = scale * old / steps_of(layer)
    if np.allclose(scale, old, rtol=1e-9, atol=0) and all(u == unit for u in layer.units[-2:]):
        return False
    layer.translate = [*layer.translate[:-2], *(layer.translate[-2:] * scale / old)]
    layer.scale = [*layer.scale[:-2], *scale]
    layer.units = [*layer.units[:-2], unit, unit]
    return True


@contextmanager
def moving(layers: Iterable[Layer]) -> Iterator[None]:
    """Tell napari of changes in scale and unit only when all are made.

    Half-way, with one layer's micrometres read as millimetres, its sliders can overflow.
    """
    emitters = [
        getattr(layer.events, name)
        for layer in layers
        for name in ("units", "scale", "translate", "affine")
    ]
    with ExitStack() as stack:
        blockers = [stack.enter_context(emitter.blocker()) for emitter in emitters]
        yield
        held = [e for e, blocker in zip(emitters, blockers, strict=True) if blocker.count]
    for emitter in held:
        emitter()


def to_world(layer: Layer) -> Floats:
    """Return the 3 × 3 matrix from a layer's (row, column, 1) to the world's last two axes."""
    origin, down, across = (
        np.array(layer.data_to_world(point)[-2:]) for point in ((0, 0), (1, 0), (0, 1))
    )
    return np.vstack([np.column_stack([down - origin, across - origin, origin]), (0, 0, 1)])


def steps_of(layer: Layer) -> Floats:
    """Return a pixel's height and width in the world, whether its scale or an affine sets them."""
    return np.asarray(np.linalg.norm(to_world(layer)[:2, :2], axis=0))


def coincide(layer: Layer, anchor: Layer) -> bool:
    """Whether two layers put each pixel in the same place, allowing for their units."""
    one, other = to_world(layer)[:2], to_world(anchor)[:2]
    lengths = metres(layer.units[-1]), metres(anchor.units[-1])
    if lengths[0] and lengths[1]:
        one = one * lengths[0] / lengths[1]
    return bool(np.allclose(one, other, rtol=1e-6, atol=1e-6 * np.abs(other[:, :2]).max()))


def is_unplaced(layer: Layer) -> bool:
    """Whether a layer still lies as napari puts a bare array."""
    return metres(layer.units[-1]) is None and bool(np.allclose(to_world(layer), np.eye(3)))


def align(layer: Layer, anchor: Layer) -> None:
    """Lay a layer on another, pixel for pixel."""
    if layer.units[-2:] != anchor.units[-2:]:
        layer.units = [*layer.units[:-2], *anchor.units[-2:]]
    if coincide(layer, anchor):
        return
    layer.scale = [*layer.scale[:-2], *anchor.scale[-2:]]
    layer.translate = [*layer.translate[:-2], *anchor.translate[-2:]]
    if not coincide(layer, anchor):
        affine = layer.affine.affine_matrix.copy()
        affine[-3:, -3:] = to_world(anchor) @ np.linalg.inv(to_world(layer)) @ affine[-3:, -3:]
        layer.affine = affine
