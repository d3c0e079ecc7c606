"""Vertical compression, from the heights and widths of whole profiles."""

import math
from dataclasses import dataclass

from scipy import special

from napari_grains.arrays import Floats


@dataclass(frozen=True)
class Compression:
    """The factor k = Σheight/Σwidth, under 1 for grains that are flattened vertically.

    The paper's regression of height on width stands beside it. Its slope is biased low, because
    the widths scatter too; slope and intercept are None if all widths are equal.
    """

    factor: float
    interval: tuple[float, float]
    standard_error: float
    regression_slope: float | None
    regression_intercept: float | None


def compression(heights: Floats, widths: Floats, level: float) -> Compression:
    n = heights.size
    factor = float(heights.sum() / widths.sum())
    error = float((heights - factor * widths).std(ddof=1) / widths.mean() / math.sqrt(n))
    reach = math.exp(special.stdtrit(n - 1, (1 + level) / 2) * error / factor)
    slope = intercept = None
    if widths.std() > 1e-9 * widths.mean():
        slope = float((heights * (widths - widths.mean())).mean() / widths.var())
        intercept = float(heights.mean() - slope * widths.mean())
    return Compression(factor, (factor / reach, factor * reach), error, slope, intercept)
