import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

import napari_grains as ng
from napari_grains.estimation import FAMILIES, METHODS, QUANTITIES

TRUE_MEAN = math.exp(0.125)
quiet = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")


def mass(distribution, low, high, weight=lambda y: 1.0):
    y = np.linspace(low, high, 4001)
    return integrate.simpson(weight(y) * ng.profile_pdf(y, distribution), x=y)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [0.0, 0.6])
def test_each_method_finds_the_truth(profiles, method, limit):
    fit = ng.fit(profiles(30_000), family="lognormal", method=method, min_diameter=limit)
    assert fit.median_diameter == pytest.approx(1, abs=0.04)
    assert fit.distribution.sigma == pytest.approx(0.5, abs=0.025)


def test_moments_follow_the_closed_form(profiles):
    y = profiles(200)
    variance = math.log((y**2).mean() / y.mean() ** 2 * 3 * math.pi**2 / 32)
    found = ng.fit(y, family="lognormal", method="moments").distribution
    assert found.sigma**2 == pytest.approx(variance)
    assert found.mu == pytest.approx(math.log(4 * y.mean() / math.pi) - 1.5 * variance)


def test_aic_chooses_the_true_family(profiles):
    rng = np.random.default_rng(1)
    weibull = rng.gamma(1 + 1 / 2, size=3000) ** (1 / 2) * np.sqrt(1 - rng.random(3000) ** 2)
    assert ng.fit(profiles(3000)).family == "lognormal"
    assert ng.fit(weibull).family == "weibull"
    models = ng.compare_models(weibull)
    assert len({(m.family, m.grain_shape) for m in models}) == 6
    assert [m.aic for m in models] == sorted(m.aic for m in models)


@pytest.mark.parametrize("family", FAMILIES)
def test_log_likelihoods_equal_their_definitions(profiles, family):
    y, bounds, c = 3 * profiles(60), [1.0, 4.0], 0.8
    y = y[y > c]

    def weight(v):
        return (30 - v) * (20 - v)

    for sampling, censored in (("tiling", []), ("censored", bounds), ("weighted", [])):
        sample = ng.Sample(
            y, sampling=sampling, censored=censored, frame_size=(30, 20), min_diameter=c
        )
        fit = ng.fit(sample, family=family)
        d = fit.distribution
        expected = np.log(ng.profile_pdf(y, d)).sum() + sum(
            math.log(1 - mass(d, 0, b)) for b in censored
        )
        if sampling == "weighted":
            expected += np.log(weight(y) / mass(d, c, 20, weight)).sum()
        else:
            expected -= len(sample) * math.log(1 - mass(d, 0, c))
        assert fit.log_likelihood == pytest.approx(expected, abs=2e-3)
        assert fit.aic == pytest.approx(4 - 2 * expected, abs=4e-3)


@quiet
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([6, 15, 60]), st.sampled_from([0.03, 0.15, 0.6]))
def test_no_other_lognormal_is_likelier(profiles, seed, n, sigma):
    y = profiles(n, sigma, seed)

    def cost(point):
        density = ng.profile_pdf(y, ng.LogNormal(point[0], max(math.exp(point[1]), 0.01)))
        return -np.log(density + 1e-300).sum()

    starts = [
        (math.log(y.max()) + shift, s) for shift, s in ((0, -4), (0.03, -4), (-0.1, -2), (-1, -0.5))
    ]
    best = min(optimize.minimize(cost, start, method="Nelder-Mead").fun for start in starts)
    assert ng.fit(y, family="lognormal").log_likelihood >= -best - 0.01


@pytest.mark.parametrize("shape", ["sphere", "polyhedron"])
def test_a_detection_limit_makes_no_false_maximum_far_below_it(profiles, shape):
    y = 60 * profiles(200, 0.09)
    fit = ng.fit(y, family="weibull", grain_shape=shape, min_diameter=3)
    assert fit.mean_diameter == pytest.approx(60, rel=0.07)


@quiet
def test_a_weighted_sample_makes_no_false_maximum_at_giant_grains(profiles):
    for seed in range(8):
        sample = ng.Sample(profiles(14, 0.3, seed), sampling="weighted", frame_size=(5, 5))
        assert ng.fit(sample, family="weibull").mean_diameter < 3


@quiet
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [12, 200])
def test_nanometres_and_metres_give_the_same(profiles, method, n):
    y = profiles(n)
    small, large = (ng.fit(y * k, method=method, min_diameter=0.2 * k) for k in (1e-9, 1.0))
    assert small.family == large.family
    assert small.mean_diameter * 1e9 == pytest.approx(large.mean_diameter, rel=1e-5)
    if method == "ml":
        assert np.multiply(small.interval(), 1e9) == pytest.approx(large.interval(), rel=1e-5)


def test_pooled_fields_keep_their_own_limits(profiles):
    fields = [ng.Sample(profiles(8000, seed=i), min_diameter=c) for i, c in enumerate((0, 1.0))]
    fit = ng.fit(fields, family="lognormal")
    assert fit.n_profiles == sum(map(len, fields))
    assert fit.mean_diameter == pytest.approx(TRUE_MEAN, rel=0.02)


def test_derived_values_follow_the_lognormal_formulas(profiles):
    fit = ng.fit(profiles(100), family="lognormal")
    mu, variance = fit.distribution.mu, fit.distribution.sigma**2
    assert fit.median_diameter == pytest.approx(math.exp(mu))
    assert fit.coefficient_of_variation == pytest.approx(math.sqrt(math.expm1(variance)))
    assert fit.standard_deviation == pytest.approx(fit.coefficient_of_variation * fit.mean_diameter)
    assert fit.mean_volume == pytest.approx(math.pi / 6 * math.exp(3 * mu + 4.5 * variance))
    assert fit.volume_weighted_mean_diameter == pytest.approx(math.exp(mu + 3.5 * variance))
    assert fit.volume_weighted_mean_volume == pytest.approx(
        math.pi / 6 * math.exp(3 * mu + 13.5 * variance)
    )
    assert fit.volume_fraction(0, math.exp(mu + 3 * variance)) == pytest.approx(0.5)


def test_saltykov_recovers_two_sizes():
    rng = np.random.default_rng(0)
    hit = rng.choice([0.35, 0.95], 40_000, p=[0.35 / 1.3, 0.95 / 1.3]) + rng.uniform(
        -0.05, 0.05, 40_000
    )
    found = ng.saltykov(hit * np.sqrt(1 - rng.random(hit.size) ** 2), n_classes=10)
    assert found.number_fraction[[3, 9]] == pytest.approx([0.5, 0.5], abs=0.04)
    assert found.volume_fraction[9] == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("diameters", "message"),
    [
        ([1, 2, 3, 4], "at least 5"),
        ([], "at least 5"),
        ([2.0] * 30, "same diameter"),
        ([1, 2, 0, 4, 5], "index 2 is zero"),
        ([1, -2, 3, 4, 5], "index 1 is negative"),
        ([1, 2, 3, 4, np.nan], "index 4 is not finite"),
        ([1, 2, 3, 4, np.inf], "index 4 is not finite"),
        (["a"] * 5, "must be a number"),
        (np.ones((3, 4)), "flat list"),
        ([1, 2, 3, 4, 1e12], "same unit"),
    ],
)
def test_refusals_name_the_cause(diameters, message):
    with pytest.raises(ng.GrainsError, match=message):
        ng.fit(diameters)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("diameters", "message"),
    [
        ([0.5, 0.9, 1.4, 2.0, 3.1], "Only 5"),
        ([*np.linspace(0.3, 2, 40), 5000], "outlier"),
        (np.sqrt(1 - np.linspace(0.01, 0.99, 50) ** 2), "zero spread"),
    ],
)
def test_hard_samples_warn_and_stay_finite(family, diameters, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ng.GrainsWarning)
        fit = ng.fit(diameters, family=family)
    assert any(message in str(warning.message) for warning in caught)
    assert any(message in warning for warning in fit.warnings)
    for name in QUANTITIES:
        low, high = fit.interval(name)
        assert 0 <= low <= getattr(fit, name) * (1 + 1e-9)
        assert getattr(fit, name) * (1 - 1e-9) <= high < math.inf


def test_missing_small_profiles_are_noticed(profiles):
    y = profiles(400)
    assert any("No profile is smaller" in text for text in ng.fit(y[y > 0.6]).warnings)
    assert ng.fit(y, family="lognormal", min_diameter=0.6).warnings == ()


def test_other_methods_refuse_censored_profiles(profiles):
    sample = ng.Sample(profiles(30), sampling="censored", censored=[1], frame_size=(9, 9))
    with pytest.raises(ng.GrainsError, match="cannot use censored"):
        ng.fit(sample, method="moments")
