"""Profile diameters together with the way they were sampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.arrays import Floats
from napari_grains.choices import (
    SAMPLINGS,
    Sampling,
)
from napari_grains.errors import GrainsError, TooFewProfilesError, require_choice

MIN_PROFILES = 5


@dataclass(frozen=True, eq=False, init=False)
class Sample:
    """The profiles of one field. All lengths are in one unit, which the results keep.

    Parameters
    ----------
    diameters : array_like
        Equivalent diameters, 2·√(area/π), of the profiles that were measured whole.
    sampling : {"tiling", "inner", "weighted", "censored", "censored-uncorrected"}
        The rule that chose the profiles; see docs/method.md. Tiling is Gundersen's (1977).
    censored : array_like
        For each profile that was cut, a diameter that it is known to exceed: the room it had
        ("censored", "tiling") or its visible diameter ("censored-uncorrected").
    frame_size : (float, float), optional
        Width and height of the frame. Needed for all but an uncensored tiling sample.
    guard : (float, float)
        For "tiling": the room beyond the frame's right and top sides, in which counted profiles
        can still be measured.
    min_diameter : float
        The detection limit: smaller profiles could not have been recorded.

    Attributes
    ----------
    n_below_limit : int
        How many of `diameters` were under the detection limit, and were left out.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> inside = ng.Sample(sizes, sampling="weighted", frame_size=(200, 150), min_diameter=15)
    >>> len(inside), inside.n_below_limit, round(ng.fit(inside, family="lognormal").mean_diameter)
    (11, 1, 41)
    """

    diameters: Floats
    sampling: Sampling
    censored: Floats
    frame_size: tuple[float, float] | None
    guard: tuple[float, float]
    min_diameter: float
    n_below_limit: int

    def __init__(
        self,
        diameters: ArrayLike,
        *,
        sampling: Sampling = "tiling",
        censored: ArrayLike = (),
        frame_size: tuple[float, float] | None = None,
        guard: tuple[float, float] = (math.inf, math.inf),
        min_diameter: float = 0.0,
    ) -> None:
        require_choice("sampling rule", sampling, SAMPLINGS)
        if not 0 <= min_diameter < math.inf:
            raise GrainsError(f"The detection limit must be zero or more, not {min_diameter}.")
        whole = _sizes(diameters, "diameter")
        kept = whole[whole >= min_diameter]
        bounds = np.maximum(_sizes(censored, "censored diameter"), min_diameter)
        kept.flags.writeable = bounds.flags.writeable = False
        if bounds.size and sampling in ("inner", "weighted"):
            raise GrainsError(
                f'The {sampling} rule takes whole profiles only; use sampling="censored".'
            )
        if not (guard[0] >= 0 and guard[1] >= 0):
            raise GrainsError(f"The guard band must be zero or more on both sides, not {guard}.")
        if frame_size is not None:
            _check_frame(frame_size, kept, sampling)
        elif sampling != "tiling" or bounds.size:
            raise GrainsError("This sample depends on its frame; give frame_size=(width, height).")
        self.__dict__.update(
            diameters=kept,
            sampling=sampling,
            censored=bounds,
            frame_size=frame_size,
            guard=guard if sampling == "tiling" else (0.0, 0.0),
            min_diameter=float(min_diameter),
            n_below_limit=whole.size - kept.size,
        )

    def __len__(self) -> int:
        return self.diameters.size + self.censored.size


def require_enough(samples: Sequence[Sample]) -> None:
    """Refuse fields that together cannot tell a mean and a spread."""
    whole = np.concatenate([sample.diameters for sample in samples] or [np.empty(0)])
    if whole.size < MIN_PROFILES:
        below = sum(sample.n_below_limit for sample in samples)
        raise TooFewProfilesError(
            f"A fit needs at least {MIN_PROFILES} whole profiles and there are {whole.size}"
            + (f" ({below} more are under the detection limit)" if below else "")
            + "; measure more grains, in a larger frame or in more fields."
        )
    low, high = whole.min(), whole.max()
    if high - low <= 1e-9 * high:
        raise GrainsError(
            f"All {whole.size} profiles have the same diameter, which no random section of grains "
            "gives; check that these are the measured sizes."
        )
    if high > 1e9 * low:
        raise GrainsError(
            f"The diameters run from {low:g} to {high:g}, too far for one section; "
            "check that all are in the same unit."
        )


def chance_whole(sample: Sample, diameter: Floats) -> Floats:
    """Return the chance that a round profile placed in the sample's frame is seen whole."""
    chance = np.ones_like(diameter)
    for side, guard in zip(sample.frame_size or (), sample.guard, strict=False):
        chance *= np.clip(1 + (guard - diameter) / side, 0, 1)
    return chance


def _sizes(values: ArrayLike, name: str) -> Floats:
    try:
        sizes = np.atleast_1d(np.squeeze(np.ma.filled(np.asanyarray(values, dtype=float), np.nan)))
    except (TypeError, ValueError):
        raise GrainsError(f"Each {name} must be a number; give a flat list of numbers.") from None
    if sizes.ndim != 1:
        raise GrainsError(f"The {name}s have shape {sizes.shape}; give a flat list of numbers.")
    bad = np.flatnonzero(~((sizes > 0) & (sizes < np.inf)))
    if bad.size:
        value = sizes[bad[0]]
        fault = "not finite" if not np.isfinite(value) else "zero" if value == 0 else "negative"
        others = f" ({bad.size - 1} more are unusable too)" if bad.size > 1 else ""
        raise GrainsError(
            f"The {name} at index {bad[0]} is {fault} ({value:g}){others}; "
            "sizes must be positive and finite, so correct or remove it."
        )
    return np.asarray(sizes)


def _check_frame(size: tuple[float, float], diameters: Floats, sampling: Sampling) -> None:
    if len(size) != 2 or not all(0 < side < math.inf for side in size):
        raise GrainsError(f"The frame size must be a positive width and height, not {size}.")
    if sampling == "weighted" and diameters.size and diameters.max() >= min(size):
        raise GrainsError(
            f"A profile of diameter {diameters.max():g} cannot lie inside a frame of "
            f"{size[0]:g} by {size[1]:g}; give both in the same unit."
        )
