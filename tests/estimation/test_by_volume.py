"""Sizes by volume, against spheres whose volumes are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import napari_grains as ng

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")


def profiles(populations, n, seed=0):
    """Cut log-normal populations, each given as (D50 by volume, σ, share of the volume)."""
    rng = np.random.default_rng(seed)
    d50, sigma, share = np.array(populations, float).T
    hits = share / d50**2 * np.exp(2 * sigma**2)  # a size's volume over its area
    which = rng.choice(len(hits), n, p=hits / hits.sum())
    diameters = d50[which] * np.exp(rng.normal(-2 * sigma[which] ** 2, sigma[which]))
    return diameters * np.sqrt(1 - rng.random(n) ** 2)


def by_volume(sizes, **options):
    return ng.fit(sizes, family="lognormal", **options).by_volume


def test_percentiles_of_a_log_normal():
    found = by_volume(profiles([(50, 0.3, 1)], 4000))
    truth = stats.lognorm(0.3, scale=50).ppf([0.1, 0.5, 0.9])
    assert [found.d10, found.d50, found.d90] == pytest.approx(truth, rel=0.04)
    assert len(found.modes) == 1
    classes = found.classes()
    assert classes["volume_fraction"].sum() == pytest.approx(1, abs=0.01)
    # Grains for each volume of grains: one over their mean volume.
    mean_volume = np.pi / 6 * 50**3 * np.exp(-4.5 * 0.3**2)
    assert classes["number_per_volume"].sum() * mean_volume == pytest.approx(1, rel=0.15)


def test_the_interval_holds_d50_and_is_no_wider_than_it_must_be():
    found = [by_volume(profiles([(50, 0.3, 1)], 200, seed)) for seed in range(40)]
    low, high = np.array([each.interval() for each in found]).T
    assert np.mean((low < 50) & (high > 50)) >= 0.9
    assert np.median(high - low) < 7 * np.std([each.d50 for each in found])
    assert sum(len(each.modes) > 1 for each in found) <= 2


def test_two_populations_have_their_sizes_and_fractions():
    fine, coarse = by_volume(profiles([(10, 0.2, 0.4), (40, 0.2, 0.6)], 4000)).modes
    assert (fine.d50, coarse.d50) == pytest.approx((10, 40), rel=0.06)
    assert (fine.volume_fraction, coarse.volume_fraction) == pytest.approx((0.4, 0.6), abs=0.05)


@pytest.mark.parametrize(("sigma", "within"), [(0.25, 0.02), (0.4, 0.08)])
def test_the_volume_under_the_limit_is_allowed_for(sigma, within):
    sizes = profiles([(50, sigma, 1)], 12000)
    found = by_volume(sizes[sizes >= 30], min_diameter=30)
    assert found.d50 == pytest.approx(50, rel=within)
    assert found.interval()[0] < 50 < found.interval()[1]
    under = stats.norm.cdf(np.log(0.6) / sigma)
    assert found.share_under_limit == pytest.approx(under, rel=1, abs=0.03)


def test_a_percentile_that_a_few_grains_carry_is_a_bound():
    low, high = by_volume(np.r_[profiles([(10, 0.2, 1)], 100), 45]).interval("d90")
    assert 10 < low < high == np.inf


def test_comparing_d50():
    small, large, again = (
        ng.fit(profiles([(size, 0.3, 1)], 600, seed)) for seed, size in enumerate((40, 50, 40))
    )
    comparison = ng.compare_d50(large, small)
    assert comparison.interval[0] < 1.25 < comparison.interval[1]
    assert comparison.p_value < 0.01 < ng.compare_d50(again, small).p_value


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(0.1, 0.7), st.floats(1e-3, 1e3))
def test_the_curve_rises_and_follows_the_unit(seed, sigma, factor):
    sizes = profiles([(50, sigma, 1)], 150, seed)
    found = by_volume(sizes)
    curve = found.curve()
    assert curve["diameter"].is_monotonic_increasing
    assert ((curve["low"] <= curve["diameter"]) & (curve["diameter"] <= curve["high"])).all()
    assert by_volume(factor * sizes).d50 == pytest.approx(factor * found.d50, rel=0.03)
