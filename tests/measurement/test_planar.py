import math

import numpy as np
import pytest
from scipy import stats

import napari_grains as ng
from napari_grains.measurement.planar import planar_values
from napari_grains.simulation import Tessellation, simulate_spheres


@pytest.fixture(scope="module")
def sections():
    block = Tessellation(mean_diameter=14, spread=0.25, n_cells=3000, rng=0)
    return [block.section((130, 130), rng=seed).labels for seed in range(40)]


def test_bricks_give_their_area_and_the_g_of_the_standard(bricks, counted):
    fields = counted(bricks, pixel_size="5 µm", frames=["20,20,360,260"]).fields
    planar = planar_values(fields, 0.001, 0.95, None)
    assert planar.mean_profile_area == pytest.approx(100 * 50)
    # 200 grains a mm²: ASTM E112 has 175 for G = 4.5 and 248 for G = 5.
    assert planar.astm_g_planimetric == pytest.approx(4.69, abs=0.02)
    assert planar.porosity == 0


def test_the_detection_limit_does_not_move_the_planimetric_g(bricks, counted):
    wall = bricks.copy()
    wall[:, 200:] += 1000 * (np.arange(200) % 20 < 4)  # a sliver of 4 × 10 off every other brick
    wall[55, 55] = 5000  # a speck
    wanted = 18 * 26 + 9 * 26  # in 1.8 × 1.3 mm
    for limit in ("3 px", "12 px"):
        options = {"pixel_size": "5 µm", "frames": ["20,20,360,260"], "min_diameter": limit}
        planar = planar_values(counted(wall, **options).fields, 0.001, 0.95, None)
        assert planar.grains_per_area == pytest.approx(wanted / (1800 * 1300))
        assert planar.astm_g_planimetric == pytest.approx(5.27, abs=0.02)
    assert planar.astm_g_planimetric_interval[0] <= 4.70  # the bricks alone


def test_intervals_are_as_wide_as_the_scatter_between_sections(sections, counted):
    found = [planar_values(counted(section).fields, 1.0, 0.95, None) for section in sections]
    for name in ("mean_profile_area", "astm_g_intercept", "astm_g_planimetric"):
        scatter = np.std([getattr(values, name) for values in found], ddof=1)
        half = np.mean([np.diff(getattr(values, f"{name}_interval")) for values in found]) / 2
        assert 1.6 < half / scatter < 3, name


def test_the_porosity_of_loose_spheres_is_held(counted):
    options = {"mean_diameter": 10, "spread": 0.3, "area_fraction": 0.3}
    pictures = (simulate_spheres((160, 160), **options, rng=seed).labels for seed in range(20))
    ends = [planar_values(counted(p).fields, None, 0.95, None).porosity_interval for p in pictures]
    assert sum(low < 0.7 < high for low, high in ends) >= 17
    assert np.mean(np.diff(ends)) < 0.15


def test_fields_are_summed_up_as_the_standard_does(sections):
    pooled = ng.pool(
        [ng.analyze(None, labels=section, pixel_size="2 µm") for section in sections[:5]]
    )
    between = pooled.between_fields
    lengths = [field.mean_intercept for field in between.fields]
    wanted = stats.t.interval(0.95, 4, np.mean(lengths), stats.sem(lengths))
    assert between.mean_intercept_interval == pytest.approx(wanted)
    assert between.relative_accuracy == pytest.approx(100 * (wanted[1] / np.mean(lengths) - 1))
    assert between.astm_g == pytest.approx(2 * math.log2(320 / np.mean(lengths)), abs=0.01)
    assert "fields-differ" not in [doubt.code for doubt in pooled.doubts]


def test_fields_that_differ_are_named_and_widen_the_interval(sections):
    sizes = "1.4 µm", "2 µm", "2.8 µm", "2 µm"
    fields = [
        ng.analyze(None, labels=a, pixel_size=b) for a, b in zip(sections, sizes, strict=False)
    ]
    record = ng.pool(fields).to_dict()
    assert "fields-differ" in [doubt["code"] for doubt in record["doubts"]]
    whole, plain = (np.diff(record[f"mean_diameter{k}_interval"]) for k in ("", "_sampling"))
    assert whole > 3 * plain


def test_the_profiles_that_are_asked_for_reach_the_precision(sections):
    results = [ng.analyze(None, labels=section, family="lognormal") for section in sections[:14]]
    first = ng.pool(results[:2])
    needed = first.fit.n_profiles + first.profiles_needed(0.025)
    totals = np.cumsum([result.fit.n_profiles for result in results])
    enough = ng.pool(results[: int(np.searchsorted(totals, needed)) + 1]).to_dict()
    low, high = enough["mean_diameter_sampling_interval"]
    assert math.log(high / low) / 2 == pytest.approx(0.025, rel=0.25)
    assert first.profiles_needed(0.5) == 0
