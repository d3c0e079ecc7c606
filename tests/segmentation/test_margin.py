import numpy as np
import pytest

import napari_grains as ng
from napari_grains.simulation import render_tracing, simulate_grains


def test_an_untraced_margin_is_no_grain():
    truth = simulate_grains((400, 500), mean_diameter=36, spread=0.15, rng=0).labels
    is_open = np.isin(truth, np.r_[truth[[0, -1]].ravel(), truth[:, [0, -1]].ravel()])
    whole = ng.analyze(render_tracing(truth))
    result = ng.analyze(render_tracing(np.where(is_open, 10_000, truth)))
    assert whole.labels.all()
    assert np.mean((result.labels == 0) == is_open) > 0.99
    assert any("margin" in text for text in result.warnings)
    assert result.volume_check.point_sampled == pytest.approx(
        whole.volume_check.point_sampled, rel=0.1
    )
