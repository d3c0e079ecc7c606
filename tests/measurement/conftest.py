import numpy as np
import pytest

from napari_grains.analysis.count import count
from napari_grains.analysis.section import Section
from napari_grains.analysis.settings import Settings


@pytest.fixture(scope="session")
def counted():
    """Count a label array, or a picture of one with a digit or a dot for each pixel."""

    def run(labels, mask=None, **settings):
        if isinstance(labels, str):
            labels = [[0 if c == "." else int(c, 36) for c in row] for row in labels.split()]
        section = Section(labels=np.array(labels), mask=mask)
        return count(section, Settings(**{"min_diameter": "0 px", **settings}))

    return run


@pytest.fixture(scope="session")
def bricks():
    """A wall of 30 by 20 bricks, each 20 pixels wide and 10 high."""
    rows, columns = np.indices((300, 400))
    return (rows // 10 * 20 + columns // 20 + 1).astype(np.int32)
