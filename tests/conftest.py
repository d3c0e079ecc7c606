import numpy as np
import pytest
import tifffile
from hypothesis import settings
from threadpoolctl import threadpool_limits

import napari_grains as ng
from napari_grains.reports import report_content
from napari_grains.simulation import Tessellation

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def labels():
    block = Tessellation(mean_diameter=18, spread=0.3, compression=0.8, n_cells=400, rng=1)
    return block.section((160, 200), rng=1).labels.astype(np.uint16)


@pytest.fixture(scope="session")
def result(labels):
    return ng.analyze(labels, mode="labels", pixel_size="2 µm", n_resamples=200)


@pytest.fixture
def image(tmp_path, labels):
    path = tmp_path / "project" / "images" / "bag é.tif"
    path.parent.mkdir(parents=True)
    tifffile.imwrite(path, labels)
    return path


@pytest.fixture
def no_plots(monkeypatch):
    """Most of a save's time goes into the report's plots, which have tests of their own."""
    monkeypatch.setattr(report_content, "plot_sheet", lambda result: None)


@pytest.fixture(scope="session", autouse=True)
def one_core_a_process():
    """The tests run in one process a core, where BLAS's further threads would only wait."""
    with threadpool_limits(1):
        yield
