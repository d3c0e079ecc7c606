"""Critical values of the likelihood ratio for small samples.

χ² is too small below a few hundred profiles, by a factor that depends on the family, the grain
shape, the quantity, the true width and the level. scripts/make_critical_values.py simulates that
factor, and it is interpolated here. A region holds each model that the critical value for that
model's own width accepts, so no estimate of the width has to be trusted.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from napari_grains.arrays import Floats
from napari_grains.choices import CRITICAL_VALUES
from napari_grains.errors import GrainsError
from napari_grains.estimation.model.quantities import QUANTITIES
from napari_grains.estimation.model.standard_form import MIN_LOG_WIDTH

TABULATED = (*QUANTITIES, "joint")
SIZES = (5, 7, 10, 14, 20, 30, 50, 100, 200, 500)
LOG_WIDTHS = MIN_LOG_WIDTH + np.array([1.0, 2.0, 2.6, 3.0, 3.4, 3.8, 4.2, 4.6])
LEVELS = (0.5, 0.68, 0.8, 0.9, 0.95, 0.99)
# The table has its own sampling error and is interpolated. This margin, which turns 95 % into
# 95.5 %, makes the intervals err towards covering.
_MARGIN = 1.05


@cache
def _factors(family: str, shape: str) -> Floats:
    """Return the table of one model, of shape (quantities, sizes, widths, levels)."""
    with CRITICAL_VALUES.open("rb") as file, np.load(file) as tables:
        if f"{family}/{shape}" not in tables:
            raise LookupError(f"No table for {family}/{shape}; run make_critical_values.py.")
        return np.asarray(tables[f"{family}/{shape}"], dtype=float)


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise GrainsError(f"The level must lie between 0 and 1, such as 0.95, not {level}.")


def chi_square(quantity: str, level: float) -> float:
    return float(special.chdtri(2 if quantity == "joint" else 1, 1 - level))


def critical_value(
    family: str, shape: str, quantity: str, n: int, level: float
) -> Callable[[Floats], Floats]:
    """Return the critical deviance as a function of ln width, for n whole profiles."""
    require_level(level)
    # The sections of a body with axes vary in size about as widely as those of polyhedra.
    table = _factors(family, "sphere" if shape == "sphere" else "polyhedron")
    by_size = _between(table[TABULATED.index(quantity)], np.log(SIZES), math.log(n))
    factors = _between(by_size.T, special.ndtri(LEVELS), special.ndtri(level))
    factors = 1 + (factors - 1) * min(1.0, SIZES[-1] / n)
    values = _MARGIN * factors * chi_square(quantity, level)
    return lambda log_widths: np.asarray(np.interp(log_widths, LOG_WIDTHS, values))


def _between(table: Floats, nodes: Floats, at: float) -> Floats:
    position = float(np.interp(at, nodes, np.arange(len(nodes))))
    index = min(int(position), len(nodes) - 2)
    return np.asarray(table[index] + (position - index) * (table[index + 1] - table[index]))
