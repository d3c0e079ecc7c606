import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import napari_grains
from napari_grains.readers import PixelSize, read_image

FOLDER = Path(napari_grains.__file__).parent / "sample_images"
TRUTH = json.loads((FOLDER / "truth.json").read_text(encoding="utf-8"))


def test_the_samples_are_small_and_each_has_its_truth():
    assert sorted(TRUTH) == sorted(path.name for path in FOLDER.glob("*.tif"))
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 4_500_000


@pytest.mark.parametrize("name", TRUTH)
def test_each_sample_is_calibrated_as_recorded(name):
    size, unit = TRUTH[name]["pixel_size"], TRUTH[name]["unit"]
    image = read_image(FOLDER / name)
    assert (image.pixel_size, image.notes) == (PixelSize(size, size, unit), ())


def test_the_tracing_shows_grains_of_the_recorded_size():
    truth = TRUTH["tracing.tif"]
    (plane,) = read_image(FOLDER / "tracing.tif").planes
    labels, count = ndimage.label(plane > 200)
    cut = np.count_nonzero(np.unique(np.r_[labels[0], labels[-1], labels[:, 0], labels[:, -1]]))
    mean_area = plane.size * truth["pixel_size"] ** 2 / (count - cut / 2)  # Jeffries' count
    for_spheres = np.pi / 6 * truth["mean_diameter"] ** 2 * (1 + truth["spread"] ** 2) ** 3
    # A plane hits a truncated octahedron 1.077 times as often as a sphere of its volume.
    assert mean_area == pytest.approx(for_spheres / 1.077, rel=0.15)
