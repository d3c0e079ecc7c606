import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_grains.batch import series
from napari_grains.simulation import Tessellation
from napari_grains.storage import save_load as saved


@pytest.fixture(scope="session")
def sections():
    block = Tessellation(mean_diameter=16, spread=0.3, n_cells=400, rng=0)
    return [block.section((120, 150), rng=n).labels.astype(np.uint16) for n in range(4)]


@pytest.fixture
def write(tmp_path, sections):
    """Write label images under tmp_path/in, each another section unless one is given."""

    def write(*names, labels=None):
        for number, name in enumerate(names):
            path = tmp_path / "in" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            tifffile.imwrite(path, sections[number] if labels is None else labels)
        return tmp_path / "in"

    return write


@pytest.fixture
def quick(monkeypatch, no_plots):
    """Leave out the drawing, which takes most of the time and has tests of its own."""
    monkeypatch.setattr(series, "_trend", lambda results: None)
    monkeypatch.setattr(saved, "annotated_picture", lambda *_, **__: Image.new("RGB", (9, 9)))
