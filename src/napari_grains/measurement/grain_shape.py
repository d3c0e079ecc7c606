"""The 3D shape that suits the grains of some fields, and the one that the settings give them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from napari_grains.arrays import Floats
from napari_grains.choices import COMPACT_SHAPES, EQUANT, Axes, GrainShape, ShapeChoice
from napari_grains.errors import GrainsError
from napari_grains.estimation.shape_matching import (
    ShapeMatch,
    are_round,
    match_shape,
    weighted_median,
)
from napari_grains.measurement.fabric import MeanEllipse
from napari_grains.measurement.field import Field
from napari_grains.measurement.outlines import Outlines
from napari_grains.measurement.packing import Contacts, shape_for

NamedShape = tuple[GrainShape, Axes | None]
_LEAST_OUTLINES = 5


@dataclass(frozen=True)
class ShapeEvidence:
    """What whole sections show of their grains' shape. Any common stretch is undone first."""

    contact: float
    elongation: Floats
    angularity: Floats
    weights: Floats

    @classmethod
    def of(cls, fields: Sequence[Field]) -> "ShapeEvidence":
        outlines = Outlines.joined({id(f.all_outlines): f.all_outlines for f in fields}.values())
        contact = Contacts.joined(field.contacts for field in fields).share
        elongation = outlines.elongation(MeanEllipse.of(outlines).tensor)
        return cls(contact, elongation, outlines.angularity, outlines.weights)

    @property
    def packed(self) -> bool:
        return shape_for(self.contact) == "polyhedron"

    @property
    def median_elongation(self) -> float:
        return weighted_median(self.elongation, self.weights)

    @property
    def median_angularity(self) -> float:
        return weighted_median(self.angularity, self.weights)

    @cached_property
    def suited(self) -> NamedShape:
        if self.packed:
            return "polyhedron", None
        if are_round(self.elongation, self.angularity, self.weights) or self.match is None:
            return "sphere", None
        return self.match.body.kind, self.match.body.axes

    @cached_property
    def match(self) -> ShapeMatch | None:
        """None where too few profiles have a form."""
        if self.weights.size < _LEAST_OUTLINES:
            return None
        return match_shape(self.elongation, self.angularity, self.weights)

    def chosen(self, name: ShapeChoice, axes: Axes | None) -> NamedShape:
        """Return the shape of the settings, with what they leave open taken from the outlines."""
        if name == "sphere" or name == "polyhedron":
            return name, None
        if name == "auto":
            if self.packed or axes is None:
                return self.suited
            if axes == EQUANT:
                return "sphere", None
            return ("ellipsoid" if self.suited[0] in COMPACT_SHAPES else self.suited[0]), axes
        if axes:
            return name, axes
        if self.weights.size < _LEAST_OUTLINES:
            raise GrainsError(
                "Too few whole profiles are large enough to show the grains' axes; give the axes."
            )
        return name, match_shape(self.elongation, self.angularity, self.weights, name).body.axes
