"""The textbook scikit-image recipe, as a baseline: segmentation_baseline.py IMAGE TRUTH.

Prints its best score over a grid of settings chosen with the truth in hand, which no user could do.
"""

import itertools
import sys

import numpy as np
from segmentation_scores import score
from skimage import color, filters, measure, morphology, segmentation
from skimage.io import imread


def watershed(image: np.ndarray, lines: bool, sigma: float, depth: float) -> np.ndarray:
    """Flood darkness (`lines`) or the Lab gradient from minima at least `depth` deep."""
    lab = color.rgb2lab(color.gray2rgb(image) if image.ndim == 2 else image[..., :3])
    lab = filters.gaussian(lab, sigma, channel_axis=-1)
    if lines:
        relief = -lab[..., 0]
    else:
        relief = np.sqrt(sum(filters.sobel(lab[..., c]) ** 2 for c in range(3)))
    low, high = np.percentile(relief, [1, 99])
    relief = (relief - low) / (high - low)
    return segmentation.watershed(relief, measure.label(morphology.h_minima(relief, depth)))


if __name__ == "__main__":
    image, truth = imread(sys.argv[1]), imread(sys.argv[2])
    grid = itertools.product((False, True), (0.7, 1.5, 3, 5), (0.03, 0.06, 0.12, 0.24))
    runs = [(score(watershed(image, *settings), truth), settings) for settings in grid]
    print(sys.argv[1], *max(runs, key=lambda run: run[0]["f1"]))
