import numpy as np
import pytest
from PIL import Image
from scipy import ndimage as ndi

import napari_grains as ng
from napari_grains.batch import series
from napari_grains.segmentation.boundaries import micrograph
from napari_grains.storage import save_load
from napari_grains.teaching import pipeline as teaching


def two_phases(seed, rows=7, columns=9):
    """Return a picture of yellow and of blue particles, and the labels of each kind."""
    rng = np.random.default_rng(seed + 2)
    y, x = np.indices((18 * rows, 18 * columns))
    cell = y // 18 * columns + x // 18
    dy, dx = rng.uniform(7.5, 9.5, (2, rows * columns))
    inside = np.hypot(y % 18 - dy[cell], x % 18 - dx[cell]) < rng.uniform(4, 6.5, len(dy))[cell]
    yellow = (rng.random(rows * columns) < 0.65)[cell]
    colors = np.where(yellow[..., None], [170.0, 150, 110], [110.0, 140, 180])
    image = ndi.gaussian_filter(inside[..., None] * colors, (0.7, 0.7, 0))
    image = rng.normal(40 + image, 6).clip(0, 255).astype(np.uint8)
    return image, (cell + 1) * (inside & yellow), (cell + 1) * (inside & ~yellow)


@pytest.fixture(scope="session")
def phases():
    return two_phases


@pytest.fixture(scope="session")
def teaching_run():
    """Teach that only the yellow particles are grains. Also give the progress that was reported."""
    reported = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(teaching, "steps_for", lambda working_images: 35)
        image, yellow, _ = two_phases(0)
        everywhere = [np.ones(yellow.shape, bool)]  # as a tracing, so that the network is refitted
        return ng.teach([(image, yellow)], regions=everywhere, progress=reported.append), reported


@pytest.fixture
def taught(teaching_run):
    teaching_run[0].path = None
    return teaching_run[0]


@pytest.fixture
def quick(monkeypatch, no_plots, tmp_path):
    """Work in an empty folder, and leave out the drawing, which has tests of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(series, "_trend", lambda results: None)
    monkeypatch.setattr(save_load, "annotated_picture", lambda *_, **__: Image.new("RGB", (9, 9)))


@pytest.fixture(scope="module")
def one_reading():
    """Read each picture once and at its own size, where the quality of the labels is no matter."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(micrograph, "_BUDGET", 30_000)
        yield
