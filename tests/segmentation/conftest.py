import numpy as np
import pytest
from scipy.spatial import KDTree


@pytest.fixture(scope="session")
def truth():
    """A Voronoi mosaic of 48 grains about 30 px across, from a jittered grid."""
    seeds = np.indices((6, 8)).reshape(2, -1).T * 28 + 14
    seeds = seeds + np.random.default_rng(0).uniform(-9, 9, seeds.shape)
    nearest = KDTree(seeds).query(np.indices((168, 224)).transpose(1, 2, 0))[1]
    labels = (nearest + 1).astype(np.int32)
    labels.flags.writeable = False
    return labels


@pytest.fixture(scope="session")
def matched():
    def share(labels, truth, iou=0.7):
        """The F1 score of grains that overlap their true grain by more than `iou`."""
        table = np.zeros((labels.max() + 1, truth.max() + 1))
        np.add.at(table, (labels, truth), 1)
        found, true = table.sum(axis=1), table.sum(axis=0)
        hits = (table > iou * (found[:, None] + true - table))[1:, 1:].sum()
        return 2 * hits / (np.count_nonzero(found[1:]) + np.count_nonzero(true[1:]))

    return share


@pytest.fixture(scope="session")
def discs():
    """25 loose discs, of which the first two overlap a little."""
    rng = np.random.default_rng(1)
    centres = np.indices((5, 5)).reshape(2, -1).T * 44 + 24 + rng.uniform(-6, 6, (25, 2))
    radii = rng.uniform(7, 14, 25)
    centres[:2], radii[:2] = [(24, 34), (24, 58)], 13
    y, x = np.indices((224, 224))
    outside = np.hypot(y[..., None] - centres[:, 0], x[..., None] - centres[:, 1]) - radii
    return np.where(outside.min(axis=2) < 0, outside.argmin(axis=2) + 1, 0).astype(np.int32)
