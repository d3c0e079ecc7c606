"""Rotations as unit quaternions (x, y, z, w), and the angles between them under a symmetry."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from napari_grains.readers.ebsd.phases import Phase

Quaternions = NDArray[np.floating]
CUBIC = ("O", "T")
_CHUNK = 100_000


def from_euler(euler: NDArray[np.floating]) -> Quaternions:
    """Return the rotations from crystal to specimen for (..., 3) Bunge angles in radians."""
    first, tilt, last = np.moveaxis(euler, -1, 0) / 2
    sin, cos = np.sin(tilt), np.cos(tilt)
    minus, plus = first - last, first + last
    parts = (sin * np.cos(minus), sin * np.sin(minus), cos * np.sin(plus), cos * np.cos(plus))
    return np.stack(parts, axis=-1)


def between(one: Quaternions, other: Quaternions) -> Quaternions:
    """Return the (n, 4) misorientations, one⁻¹ · other, which are in the crystal's own axes."""
    (a, b, c, d), (x, y, z, w) = one.T, other.T
    parts = (
        d * x - a * w - b * z + c * y,
        d * y - b * w - c * x + a * z,
        d * z - c * w - a * y + b * x,
        d * w + a * x + b * y + c * z,
    )
    return np.stack(parts, axis=-1)


@cache
def symmetries(phase: Phase) -> Quaternions:
    """Return the rotations that leave a crystal of this phase looking the same."""
    if phase.rotations == "C2":
        return np.asarray(Rotation.create_group("C2", axis=phase.diad.upper()).as_quat())
    group = Rotation.create_group(phase.rotations)  # whose dihedral groups have a diad along x
    if phase.rotations == "D3" and phase.diad == "y":
        turn = Rotation.from_euler("z", 90, degrees=True)
        group = turn * group * turn.inv()
    return np.asarray(group.as_quat()).reshape(-1, 4)


@cache
def twin_laws() -> Quaternions:
    """Return every description of the Σ3 twin of a cubic crystal, 60° about <111>."""
    cube = Rotation.create_group("O")
    axes = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]]) / np.sqrt(3)
    twins = Rotation.from_rotvec(60 * axes, degrees=True)
    return np.concatenate([(twins[n] * cube).as_quat() for n in range(len(axes))])


def is_within(
    misorientations: Quaternions, targets: Quaternions, degrees: float
) -> NDArray[np.bool_]:
    """Tell which misorientations lie less than an angle from any of the target rotations."""
    least = np.cos(np.radians(degrees) / 2)
    near = np.zeros(len(misorientations), bool)
    for start in range(0, len(near), _CHUNK):
        part = slice(start, start + _CHUNK)
        near[part] = np.abs(misorientations[part] @ targets.T).max(axis=1) > least
    return near
