"""The values that settings choose among. It loads no scientific library, so help is quick."""

import zipfile
from importlib import resources
from pathlib import PurePosixPath
from typing import Literal, get_args

Mode = Literal["auto", "color", "lines", "traced", "labels", "particles"]
MODES: tuple[Mode, ...] = get_args(Mode)
MICROGRAPH_MODES: tuple[Mode, ...] = ("color", "lines", "particles")
"""Those in which a photograph is segmented, and not a drawing read."""

Measure = Literal["grains", "pores"]
MEASURES: tuple[Measure, ...] = get_args(Measure)

Sampling = Literal["tiling", "inner", "weighted", "censored", "censored-uncorrected"]
SAMPLINGS: tuple[Sampling, ...] = get_args(Sampling)

BodyKind = Literal["ellipsoid", "angular", "block"]
BODY_KINDS: tuple[BodyKind, ...] = get_args(BodyKind)
"""The shapes that have three axes."""
GrainShape = Literal["sphere", "polyhedron", BodyKind]
GRAIN_SHAPES: tuple[GrainShape, ...] = get_args(GrainShape)
COMPACT_SHAPES: tuple[GrainShape, ...] = ("sphere", "polyhedron")
Axes = tuple[float, float, float]
EQUANT: Axes = (1.0, 1.0, 1.0)
ShapeChoice = Literal["auto"] | GrainShape
SHAPE_CHOICES: tuple[ShapeChoice, ...] = ("auto", *GRAIN_SHAPES)
SUMMANDS = 15

Size = Literal["mean", "d50"]
"""The two sizes that a headline can lead with."""
Lead = Literal["auto", Size]
LEADS: tuple[Lead, ...] = get_args(Lead)

Method = Literal["ml", "moments", "distance", "saltykov"]
METHODS: tuple[Method, ...] = get_args(Method)

CRITICAL_VALUES = resources.files("napari_grains") / "estimation/uncertainty/critical_values.npz"
"""A table for each "family/shape". A family can be chosen once it has its tables."""


def _tabulated_families() -> tuple[str, ...]:
    with CRITICAL_VALUES.open("rb") as file, zipfile.ZipFile(file) as tables:
        return tuple(dict.fromkeys(PurePosixPath(name).parent.name for name in tables.namelist()))


FAMILY_CHOICES = ("auto", *_tabulated_families())
