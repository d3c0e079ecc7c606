"""The 2D values that laboratories already report, with their intervals.

Each is a ratio of sums over profiles, so its error follows from how far single profiles pull it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_grains.arrays import Floats
from napari_grains.estimation import ExtraError
from napari_grains.estimation.sample import chance_whole
from napari_grains.estimation.uncertainty.extra_error import joint_reach
from napari_grains.measurement.field import Field
from napari_grains.measurement.line_counts import LineCounts
from napari_grains.measurement.packing import Contacts, shape_for

Interval = tuple[float, float]
_PACKING = 0.15
"""How much less a value scatters where grains fill the frame, since large ones lie beside small.

It was set by simulation: see benchmarks/planar.py.
"""


@dataclass(frozen=True)
class PlanarValues:
    """Values of the section itself, each with its interval.

    The ASTM E112 numbers are None without a pixel size. `porosity` is the share of the specimen
    that is pores or matrix, from 0 to 1.
    """

    mean_profile_diameter: float
    area_weighted_mean_profile_diameter: float
    mean_intercept_horizontal: float
    mean_intercept_vertical: float
    grains_per_area: float
    grain_area_fraction: float
    astm_g_planimetric: float | None
    astm_g_intercept: float | None
    mean_profile_area: float
    porosity: float | None
    mean_profile_diameter_interval: Interval
    area_weighted_mean_profile_diameter_interval: Interval
    mean_intercept_horizontal_interval: Interval
    mean_intercept_vertical_interval: Interval
    grains_per_area_interval: Interval
    grain_area_fraction_interval: Interval
    astm_g_planimetric_interval: Interval | None
    astm_g_intercept_interval: Interval | None
    mean_profile_area_interval: Interval
    porosity_interval: Interval | None


def astm_g_from_count(grains_per_mm2: float) -> float:
    return 3.321928 * math.log10(grains_per_mm2) - 2.954


def astm_g_from_intercept(intercept_mm: float) -> float:
    return -6.643856 * math.log10(intercept_mm) - 3.288


@dataclass(frozen=True)
class Whole:
    """The whole profiles of some fields, each weighted by the inverse of its chance of being so."""

    diameters: Floats
    heights: Floats
    widths: Floats
    weights: Floats

    @classmethod
    def of(cls, fields: Sequence[Field]) -> "Whole":
        return cls(
            np.concatenate([field.sample.diameters for field in fields]),
            np.concatenate([field.heights for field in fields]),
            np.concatenate([field.widths for field in fields]),
            np.concatenate([_weights(field) for field in fields]),
        )

    @property
    def areas(self) -> Floats:
        return math.pi / 4 * self.diameters**2

    def pulls(self, top: Floats | float, bottom: Floats | float) -> Floats:
        """Return how much ln(Σtop/Σbottom) falls when each profile is left out."""
        one, other = (self.weights * part / np.sum(self.weights * part) for part in (top, bottom))
        return np.asarray(np.log1p(-other) - np.log1p(-np.minimum(one, 1 - 1e-9)))

    def intercept_pulls(self) -> Floats:
        """Those of the mean intercept over both directions."""
        return self.pulls(self.areas, self.heights + self.widths)


def _weights(field: Field) -> Floats:
    sizes = field.sample.diameters
    weights = 1 / np.maximum(chance_whole(field.sample, sizes), 0.1)
    # A rim cuts profiles in proportion to their diameter, so the whole ones stand in for them so.
    return weights * (1 + field.n_at_surround * sizes / max(float(weights @ sizes), 1e-300))


def mean_intercepts(fields: Sequence[Field]) -> tuple[float, float, float]:
    """Return the mean intercept on horizontal lines, on vertical ones, and on both."""
    covered = [
        field.line_counts.grain_area + 1e-9 * field.line_counts.area + 1e-300 for field in fields
    ]
    rates = np.average(
        [field.line_counts.intercept_rates for field in fields], axis=0, weights=covered
    )
    return float(1 / rates[0]), float(1 / rates[1]), float(1 / rates.mean())


def planar_values(
    fields: Sequence[Field],
    millimetres: float | None,
    level: float,
    scatter: ExtraError | None = None,
    outlines: Callable[[int, int], ExtraError | None] = lambda top, bottom: None,
) -> PlanarValues:
    """Pool frames. `millimetres` is the length of the unit, or None for pixels.

    The ASTM numbers refer to the area that grains cover, as the standard asks for two-phase
    material. Profiles under the detection limit are part of that area, so the counts take them in.
    They may be no grains, so the counts' intervals reach down to the count without them. `scatter`
    is the error between fields. `outlines` gives the segmentation error of a length that is one
    summed power of the profiles' diameters over another.
    """
    whole, n_grains = Whole.of(fields), max(sum(field.n_grains for field in fields), 1)
    d, a, n = whole.diameters, whole.areas, whole.diameters.size
    area = max(sum(field.line_counts.area for field in fields), 1e-300)
    covered = sum(field.line_counts.grain_area for field in fields) + 1e-9 * area
    covers = [field.line_counts for field in fields]
    fraction, fraction_interval = covered_share(covers, fields, level, outlines(2, 1))

    def around(
        value: float,
        pulls: Floats,
        power: int,
        sums: tuple[int, int],
        extra: float = 0.0,
        unseen: float = 0.0,
    ) -> Interval:
        """`power` is that of length, and `sums` the powers for `outlines`.

        `extra` is a further variance of the logarithm, and `unseen` a further reach upwards.
        """
        below, above = _reach((1 - _PACKING * math.sqrt(fraction)) * pulls, extra, level)
        above = math.hypot(above, unseen)
        down, up = joint_reach((scatter, outlines(*sums)), level)[:: 1 if power > 0 else -1]
        low, high = math.hypot(below, power * down), math.hypot(above, power * up)
        return value / math.exp(min(low, 30)), value * math.exp(min(high, 30))

    by_number = float(np.average(d, weights=whole.weights))
    by_area = float(np.average(d, weights=whole.weights * a))
    mean_area = float(np.average(a, weights=whole.weights))
    across, down, both = mean_intercepts(fields)
    per_area, weighty = whole.pulls(1.0, a), whole.pulls(d * a, a)
    # A few large profiles carry the mean by area, and a frame may just have missed a larger one.
    larger = d.max() ** 2 / by_area
    giant = math.log(
        np.average([*d, larger], weights=[*whole.weights * a, math.pi / 4 * larger**2]) / by_area
    )
    # Where grains fill the frame their sizes fix their number; loose ones also come and go.
    loose = (1 - fraction) ** 4 * (1 / n - float(np.square(per_area).sum()))
    above_limit = max(sum(field.n_belonging for field in fields), 1) / n_grains
    fewest, most = around(n_grains / area, per_area, -2, (2, 0), loose)
    by_count = by_intercept = count_interval = intercept_interval = None
    if millimetres:
        density = n_grains / covered / millimetres**2
        by_count = astm_g_from_count(density)
        low, high = around(density, per_area, -2, (2, 0))
        count_interval = astm_g_from_count(min(low, density * above_limit)), astm_g_from_count(high)
        by_intercept = astm_g_from_intercept(both * millimetres)
        low, high = around(both * millimetres, whole.intercept_pulls(), 1, (2, 1))
        intercept_interval = astm_g_from_intercept(high), astm_g_from_intercept(low)
    return PlanarValues(
        mean_profile_diameter=by_number,
        mean_profile_diameter_interval=around(by_number, whole.pulls(d, 1.0), 1, (1, 0)),
        area_weighted_mean_profile_diameter=by_area,
        area_weighted_mean_profile_diameter_interval=around(
            by_area, weighty, 1, (3, 2), 0.0, giant
        ),
        mean_profile_area=mean_area,
        mean_profile_area_interval=around(mean_area, -per_area, 2, (2, 0)),
        mean_intercept_horizontal=across,
        mean_intercept_horizontal_interval=around(across, whole.pulls(a, whole.heights), 1, (2, 1)),
        mean_intercept_vertical=down,
        mean_intercept_vertical_interval=around(down, whole.pulls(a, whole.widths), 1, (2, 1)),
        grains_per_area=n_grains / area,
        grains_per_area_interval=(min(fewest, n_grains / area * above_limit), most),
        grain_area_fraction=fraction,
        grain_area_fraction_interval=fraction_interval,
        porosity=1 - fraction,
        porosity_interval=(1 - fraction_interval[1], 1 - fraction_interval[0]),
        astm_g_planimetric=by_count,
        astm_g_planimetric_interval=count_interval,
        astm_g_intercept=by_intercept,
        astm_g_intercept_interval=intercept_interval,
    )


def _reach(pulls: Floats, extra: float, level: float) -> Interval:
    """Return how far a value's logarithm may be off, downwards and upwards.

    The error is the jackknife's. A sample that lacks large profiles has both a low value and a
    small error, so the side that they pull to is lengthened, by Cornish and Fisher's term for skew.
    """
    pulls = pulls - pulls.mean()
    variance = float(pulls @ pulls)
    error = math.sqrt(max(variance + extra, 1e-100))
    t = float(special.stdtrit(max(pulls.size - 1, 1), (1 + level) / 2))
    skew = float(np.sum(pulls**3)) / error**3 * (2 * t * t + 1) / 6
    return error * (t - min(skew, 0.0)), error * (t + max(skew, 0.0))


def covered_share(
    covers: Sequence[LineCounts], fields: Sequence[Field], level: float, outlines: ExtraError | None
) -> tuple[float, Interval]:
    """Return the grains' share of the specimen, with an interval from the scatter of blocks."""
    specimen, grains = np.concatenate([cover.blocks * cover.area for cover in covers]).T
    total, used = max(float(specimen.sum()), 1e-300), int(np.count_nonzero(specimen))
    share = min(float(grains.sum()) / total, 1.0)
    if not 1e-9 < share < 1 - 1e-9:
        # With nothing seen, a few of the smallest that could have been are still possible.
        smallest = math.pi / 4 * max((f.sample.min_diameter for f in fields), default=0) ** 2
        missed = min(-math.log(1 - level) * smallest / total, 1.0)
        return (1.0, (1 - missed, 1.0)) if share > 0.5 else (0.0, (0.0, missed))
    freedom = max(used - 1, 1)
    error = math.sqrt(np.square(grains - share * specimen).sum() * used / freedom) / total
    if fields and shape_for(Contacts.joined(f.contacts for f in fields).share) == "sphere":
        whole = Whole.of(fields)
        # Loose grains keep apart, which evens out the blocks but not the number in the frame.
        counted = (1 - share) * math.sqrt(whole.weights @ whole.areas**2) / total
        if counted > error:
            error, freedom = counted, max(whole.areas.size - 1, 1)
    reach = special.stdtrit(freedom, (1 + level) / 2) * error / (share * (1 - share))
    # The area goes as the square of the lengths that the outlines leave uncertain.
    reach = math.hypot(reach, 2 * max(joint_reach([outlines], level)))
    low, high = special.expit(special.logit(share) + reach * np.array([-1, 1])).tolist()
    return share, (low, high)
