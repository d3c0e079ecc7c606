"""The types of the arrays that pass between the parts."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = NDArray[np.int32]
"""One number for each grain, and 0 for no grain."""
AnyLabels: TypeAlias = NDArray[np.integer[Any]]
"""Labels in whichever integer type a caller gave."""
Pixels: TypeAlias = NDArray[Any]
"""An image in the type in which it was stored."""
