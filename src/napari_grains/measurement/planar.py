"""The 2D figures that laboratories already report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_grains.estimation import Fit
from napari_grains.estimation.sample import chance_whole
from napari_grains.measurement.frame import Array, Frame, axes, corners, to_frame
from napari_grains.measurement.pixel_kinds import Kind
from napari_grains.measurement.profiles import Flags, Profiles

_LINES = 128


@dataclass(frozen=True)
class Tally:
    """What one frame holds, as sums that can be pooled."""

    area: float  # less what is masked
    grain_area: float
    # Intercepts for each unit of length in grains, on horizontal and on vertical test lines.
    intercept_rates: tuple[float, float]

    def scaled(self, factor: float) -> "Tally":
        across, down = self.intercept_rates
        rates = across / factor, down / factor
        return Tally(self.area * factor**2, self.grain_area * factor**2, rates)


@dataclass(frozen=True)
class PlanarFigures:
    """Figures of the section itself. The ASTM E112 numbers are None without a pixel size."""

    mean_profile_diameter: float
    area_weighted_mean_profile_diameter: float
    mean_intercept_horizontal: float
    mean_intercept_vertical: float
    grains_per_area: float
    grain_area_fraction: float
    astm_g_planimetric: float | None
    astm_g_intercept: float | None


def astm_g_from_count(grains_per_mm2: float) -> float:
    return 3.321928 * math.log10(grains_per_mm2) - 2.954


def astm_g_from_intercept(intercept_mm: float) -> float:
    return -6.643856 * math.log10(intercept_mm) - 3.288


def tally(profiles: Profiles, frame: Frame) -> Tally:
    """Lay test lines across the frame, along the horizontal and along the vertical."""
    area = frame.width * frame.height * profiles.pixel[0] * profiles.pixel[1]
    rates, seen = [], np.zeros(3)
    for angle in (profiles.vertical, profiles.vertical + 90):
        points, step = _test_lines(profiles, frame, angle)
        fractions = to_frame(frame, points, profiles.aspect)
        inside = (fractions[..., 0] >= 0) & (fractions[..., 0] < 1)
        inside &= (fractions[..., 1] >= 0) & (fractions[..., 1] < 1)
        along = profiles.label_at(points)
        grain = inside & (along > 0)
        ends = _ends(along, grain, oblique=angle % 90 != 0)
        rates.append(max(ends, 1) / 2 / (max(int(grain.sum()), 1) * step))
        masked = np.count_nonzero(profiles.kinds.at(points[inside]) == Kind.MASKED)
        seen += np.array([inside.sum(), grain.sum(), masked])
    _, in_grains, in_mask = (seen / max(seen[0], 1)).tolist()
    return Tally(area * (1 - in_mask), area * in_grains, (rates[0], rates[1]))


def _test_lines(profiles: Profiles, frame: Frame, angle: float) -> tuple[Array, float]:
    """Return points (lines, steps, xy) a pixel apart that cover the frame, and their spacing."""
    turn = axes(angle, profiles.aspect)
    box = corners(frame, profiles.aspect) @ turn.T
    low, high = box.min(axis=0), box.max(axis=0)
    along, across = np.linalg.inv(turn).T
    step, gap = 1 / np.abs(along).max(), 1 / np.abs(across).max()
    count = min(_LINES, max(round((high[1] - low[1]) / gap), 1))
    offsets = low[1] + (np.arange(count) + 0.5) / count * (high[1] - low[1])
    steps = np.arange(low[0] - 0.5 * step, high[0] + step, step)
    points = offsets[:, None, None] * across + steps[:, None] * along
    return points, step * profiles.pixel[0]


def _ends(along: np.ndarray, grain: Flags, *, oblique: bool) -> int:
    """Count the places where a test line enters or leaves a grain, the image's edge aside.

    An oblique line that grazes a boundary's pixel steps would seem to cross it again and again, so
    a grain met again within three pixels has not been left.
    """
    total = 0
    for line, inside in ((along, grain), (along[:, ::-1], grain[:, ::-1])):
        enters = inside[:, 1:] & (line[:, 1:] != line[:, :-1]) & (line[:, :-1] >= 0)
        for back in (2, 3, 4) if oblique else ():
            enters[:, back - 1 :] &= line[:, back:] != line[:, :-back]
        total += int(np.count_nonzero(enters))
    return total


def planar_figures(
    tallies: Sequence[Tally], n_grains: int, fit: Fit, millimetres: float | None
) -> PlanarFigures:
    """Pool frames. `millimetres` is the length of the unit, or None for pixels.

    Each whole profile is weighted by the inverse of its chance of being seen whole. The ASTM
    numbers refer to the area that grains cover, as the standard asks for two-phase material.
    """
    diameters = np.concatenate([sample.diameters for sample in fit.samples])
    chances = np.concatenate([chance_whole(sample, sample.diameters) for sample in fit.samples])
    weights = 1 / np.maximum(chances, 0.1)
    area = max(sum(own.area for own in tallies), 1e-300)
    covered = np.array([own.grain_area for own in tallies]) + 1e-9 * area
    rates = np.average([own.intercept_rates for own in tallies], axis=0, weights=covered)
    by_count = by_intercept = None
    if millimetres:
        by_count = astm_g_from_count(n_grains / covered.sum() / millimetres**2)
        by_intercept = astm_g_from_intercept(millimetres / rates.mean())
    return PlanarFigures(
        float(np.average(diameters, weights=weights)),
        float(np.average(diameters, weights=weights * diameters**2)),
        float(1 / rates[0]),
        float(1 / rates[1]),
        n_grains / area,
        min(float(covered.sum() / area), 1.0),
        by_count,
        by_intercept,
    )
