"""Which size the headline gives, and what pools allow for."""

from dataclasses import replace

import numpy as np
import pytest

import napari_grains as ng
from napari_grains.simulation import Tessellation, simulate_spheres


@pytest.fixture(scope="module")
def nodules():
    """Spheres of 30 px among specks of 5 px."""
    large = simulate_spheres((700, 700), mean_diameter=30, spread=0.2, rng=0).labels
    options = {"mean_diameter": 5, "spread": 0.2, "area_fraction": 0.04, "rng": 1}
    specks = simulate_spheres((700, 700), **options).labels
    specks[np.isin(specks, specks[large > 0])] = 0
    return np.where(specks > 0, specks + large.max(), large)


@pytest.fixture(scope="module")
def fields():
    block = Tessellation(mean_diameter=16, spread=0.3, n_cells=3000, rng=0)
    return [block.section((220, 220), rng=n).labels for n in range(3)]


def test_d50_leads_where_the_mean_is_that_of_specks(nodules, result):
    found = ng.analyze(None, labels=nodules)
    assert (found.lead, found.headline_reliability, result.lead) == ("d50", "good", "mean")
    assert found.reliability != "good"
    assert found.headline.startswith("D50 by volume 3")
    assert "D50 leads because" in found.headline
    assert ng.analyze(None, labels=nodules, lead="mean").headline_reliability == found.reliability


def test_the_level_changes_no_verdict(nodules, fields):
    for labels in (nodules, fields[0][:90, :90]):
        each = [ng.analyze(None, labels=labels, level=level) for level in (0.68, 0.95, 0.99)]
        assert len({(r.lead, r.reliability, r.by_volume.reliability) for r in each}) == 1


def test_a_pool_widens_smoothly_as_its_fields_differ(fields):
    first, widths = ng.analyze(None, labels=fields[0], pixel_size="1 µm"), []
    for size in np.arange(1, 1.33, 0.04):
        second = ng.analyze(None, labels=fields[1], pixel_size=f"{size} µm")
        low, high = ng.pool([first, second]).fit.interval()
        widths.append(np.log(high / low))
    assert np.abs(np.diff(np.log(widths))).max() < 0.35
    assert widths[-1] > 1.5 * min(widths)


def test_a_pool_refuses_pores_with_grains_and_questions_counting_twice(fields, nodules):
    grains = ng.analyze(None, labels=fields[0])
    pores = ng.analyze(None, labels=(nodules == 0).astype(int), measure="pores")
    with pytest.raises(ng.GrainsError, match="pool each apart"):
        ng.pool([grains, pores])
    assert "image-repeated" in [doubt.code for doubt in ng.pool([grains, grains]).doubts]
    frames = [ng.Frame(10, 40, 120, 150, name="a"), ng.Frame(60, 40, 120, 150, name="b")]
    parts = ng.analyze(None, labels=fields[0], frames=frames).frames
    assert "frames-overlap" in [doubt.code for doubt in ng.pool(parts).doubts]


def test_a_mark_of_checking_lapses_with_the_result(labels, result):
    mark = {"checked_by": "Ø", "checked_on": "2026-01-02", "checked_result": result.fingerprint}
    settings = replace(result.settings, **mark)
    same = ng.analyze(labels, settings)
    assert same.checked == {"by": "Ø", "on": "2026-01-02"}
    assert ng.analyze(labels, settings, pixel_size="3 µm").checked is None


def test_planimetric_g_does_not_follow_the_detection_limit(fields):
    low, high = (
        ng.analyze(None, labels=fields[0], pixel_size="1 µm", min_diameter=limit).planar
        for limit in ("3 px", "10 px")
    )
    assert high.astm_g_planimetric == pytest.approx(low.astm_g_planimetric, abs=0.03)
