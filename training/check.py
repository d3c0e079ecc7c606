"""Check that the numpy network gives the same output as the PyTorch one: check.py [WEIGHTS.npz]."""

import sys

import numpy as np
from model import largest_difference

from napari_grains.segmentation.network.unet import trained_weights

TOLERANCE = 1e-3


def check(path=None):
    """Print the largest difference of a logit, and fail if it is more than rounding."""
    stored = trained_weights() if path is None else np.load(path)
    difference = largest_difference({name: w.astype(np.float32) for name, w in stored.items()})
    print(f"numpy and PyTorch differ by at most {difference:.1e}")
    if not difference < TOLERANCE:
        sys.exit(f"That is more than {TOLERANCE}: model.py and network.py do not agree.")


if __name__ == "__main__":
    check(*sys.argv[1:])
