"""The sizes by volume of some fields, with every error that the profiles do not show."""

from collections.abc import Sequence

from napari_grains.estimation import ExtraError
from napari_grains.estimation.by_volume.distribution import PERCENTILES, ByVolume, Unfolded
from napari_grains.estimation.model.grain_shapes import Shape
from napari_grains.measurement.fabric import Flattening
from napari_grains.measurement.field import Field
from napari_grains.review.segmentation_error import percentile_error


def by_volume_of(
    fields: Sequence[Field],
    shape: Shape,
    flattening: Flattening,
    errors: Sequence[ExtraError | None],
    level: float,
) -> ByVolume:
    """The first of each percentile's errors is that of the segmentation."""
    unfolded = Unfolded([field.sample for field in fields], shape)
    shared = *errors, ExtraError(flattening.error / 6)
    extra = tuple((percentile_error(unfolded, p, fields), *shared) for p in PERCENTILES.values())
    covered = sum(field.line_counts.grain_area for field in fields)
    fraction = covered / max(sum(field.line_counts.area for field in fields), 1e-300)
    return ByVolume(unfolded, flattening.factor ** (-1 / 6), extra, fraction, level)
