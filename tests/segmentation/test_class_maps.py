"""Maps of a few classes, and outline drawings with numbers in them."""

from itertools import permutations

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage as ndi
from skimage.segmentation import find_boundaries

from napari_grains.segmentation import prepare


@pytest.mark.parametrize(
    "values", [*permutations([0, 1, 2]), [(255, 0, 0), (0, 255, 0), (0, 0, 9)]]
)
def test_grain_boundary_and_pore_in_any_order(truth, matched, values):
    y, x = np.indices(truth.shape)
    pores = np.hypot(y % 45 - 20, x % 50 - 22) < 4.5
    segmenter = prepare(np.array(values, np.uint8)[np.where(pores, 2, find_boundaries(truth))])
    assert np.array_equal(segmenter.labels() == 0, pores)
    assert matched(segmenter.labels(), truth * ~pores, 0.85) == 1
    assert [(doubt.code, doubt.severity) for doubt in segmenter.notes] == [
        ("classes-assumed", "check")
    ]


def test_outlined_grains_of_two_phases_are_all_grains(truth, matched):
    classes = np.where(find_boundaries(truth), 0, 1 + (truth % 3 == 0))
    labels = prepare(np.array([(0, 0, 0), (200, 0, 0), (0, 0, 200)], np.uint8)[classes]).labels()
    assert labels.all()
    assert matched(labels, truth, 0.85) == 1


@pytest.mark.parametrize("color", ["red", "black"])
@pytest.mark.parametrize("smooth", [False, True])
def test_numbers_in_outlines_are_no_grains(truth, matched, color, smooth):
    large = truth.repeat(2, 0).repeat(2, 1)
    image = Image.fromarray(~find_boundaries(large)).convert("RGB")
    pen = ImageDraw.Draw(image)
    pen.fontmode = "L" if smooth else "1"
    ids = np.unique(large)
    for number, (y, x) in zip(ids, ndi.center_of_mass(large, large, ids), strict=True):
        pen.text((x, y), str(60 + number), color, ImageFont.load_default(18), "mm")
    labels = prepare(np.asarray(image)).labels()
    assert labels.all()
    assert matched(labels, large, 0.9) == 1
