"""The values that derive from a model, each mean^power times a function of the width."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_grains.estimation.model.standard_form import Family, Values

QuantityName = Literal[
    "mean_diameter",
    "median_diameter",
    "standard_deviation",
    "coefficient_of_variation",
    "mean_volume",
    "volume_weighted_mean_diameter",
    "volume_weighted_mean_volume",
]
_LOG_BALL = math.log(math.pi / 6)


@dataclass(frozen=True)
class Quantity:
    label: str
    power: int  # of length
    log_factor: Callable[[Family, Values], Values]

    def __call__(self, family: Family, log_mean: Values, log_width: Values) -> Values:
        return np.exp(self.power * log_mean + self.log_factor(family, np.exp(log_width)))


def _log_variation(family: Family, width: Values) -> Values:
    return np.log(np.expm1(family.log_moment(2, width))) / 2


QUANTITIES: dict[QuantityName, Quantity] = {
    "mean_diameter": Quantity("Mean diameter", 1, lambda _, w: 0 * w),
    "median_diameter": Quantity("Median diameter", 1, lambda f, w: f.log_isf(0.5, w)),
    "standard_deviation": Quantity("Standard deviation of the diameter", 1, _log_variation),
    "coefficient_of_variation": Quantity("Coefficient of variation", 0, _log_variation),
    "mean_volume": Quantity("Mean volume", 3, lambda f, w: _LOG_BALL + f.log_moment(3, w)),
    "volume_weighted_mean_diameter": Quantity(
        "Volume-weighted mean diameter", 1, lambda f, w: f.log_moment(4, w) - f.log_moment(3, w)
    ),
    "volume_weighted_mean_volume": Quantity(
        "Volume-weighted mean volume",
        3,
        lambda f, w: _LOG_BALL + f.log_moment(6, w) - f.log_moment(3, w),
    ),
}
