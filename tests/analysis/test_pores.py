import numpy as np
import pytest
import tifffile

import napari_grains as ng
from napari_grains.analysis.chain import conclude
from napari_grains.analysis.count import count
from napari_grains.analysis.section import Section
from napari_grains.simulation import simulate_grains, simulate_spheres


@pytest.fixture(scope="module")
def grains():
    return simulate_grains((500, 600), mean_diameter=45, spread=0.2, rng=0).labels


@pytest.fixture(scope="module")
def bubbles(grains):
    return simulate_spheres(grains.shape, mean_diameter=12, spread=0.25, area_fraction=0.08, rng=1)


def test_pores_go_through_the_chain_and_are_saved_with_their_grains(
    grains, bubbles, tmp_path, no_plots
):
    labels = grains * (bubbles.labels == 0)
    result = ng.analyze(None, labels=labels, measure="pores")
    assert result.headline.startswith("mean pore diameter")
    assert result.fit.grain_shape == "sphere"
    alone = ng.analyze(None, labels=bubbles.labels)
    assert result.fit.mean_diameter == pytest.approx(alone.fit.mean_diameter, rel=0.01)
    assert np.array_equal(result.labels == 0, labels == 0)
    ng.save_section(result, tmp_path)
    assert ng.load_section(tmp_path).to_dict() == result.to_dict()
    pores = tifffile.imread(tmp_path / "pore-labels.tif")
    assert set(result.profiles["label"]) == set(np.unique(pores[labels == 0]))


def test_a_section_without_pores_says_so(grains):
    with pytest.raises(ng.GrainsError, match="no pores to measure"):
        ng.analyze(None, labels=grains, measure="pores")


def test_what_is_not_specimen_cuts_grains_wherever_it_lies_and_is_saved(grains, tmp_path, no_plots):
    hole = np.zeros(grains.shape, bool)
    hole[200:260, 250:310] = True
    result = conclude(count(Section(labels=grains, outside=hole), ng.Settings()))
    beside = np.unique(result.labels[199:261, 250:310][[0, -1]])
    statuses = result.profiles.set_index("label")["status"]
    assert set(statuses[beside]) == {"censored"}
    assert result.frames[0].frame.width > 450  # the frame need not avoid it
    assert result.planar.grain_area_fraction == pytest.approx(1)
    ng.save_section(result, tmp_path)
    again = ng.load_section(tmp_path)
    assert np.array_equal(again.mask, hole)
    assert again.to_dict() == result.to_dict()


def test_labels_may_be_a_file(grains, tmp_path):
    tifffile.imwrite(tmp_path / "labels.tif", grains.astype(np.uint16))
    wanted = ng.analyze(None, labels=grains).headline
    assert ng.analyze(None, labels=tmp_path / "labels.tif").headline == wanted
    assert ng.analyze(np.zeros(grains.shape), labels=tmp_path / "labels.tif").headline == wanted
