import math
import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import napari_grains as ng
from napari_grains.choices import FAMILY_CHOICES
from napari_grains.estimation import FAMILIES
from napari_grains.estimation.uncertainty import region
from napari_grains.estimation.uncertainty.resampling import Resampler


def deviance_at_mean(fit, y, mean):
    def cost(sigma):
        return -np.log(ng.profile_pdf(y, ng.LogNormal(math.log(mean) - sigma**2 / 2, sigma))).sum()

    return 2 * (fit.log_likelihood + optimize.minimize_scalar(cost, bounds=(0.2, 1)).fun)


@pytest.mark.parametrize("level", [0.68, 0.95, 0.999])
def test_a_large_samples_interval_ends_where_chi_square_says(profiles, level):
    y = profiles(3000)
    fit = ng.fit(y, family="lognormal")
    for end in fit.interval("mean_diameter", level=level):
        assert deviance_at_mean(fit, y, end) == pytest.approx(
            1.05 * stats.chi2.ppf(level, 1), rel=0.03
        )


def test_the_joint_region_is_a_contour_of_the_likelihood(profiles):
    y = profiles(3000)
    fit = ng.fit(y, family="lognormal")
    for point in fit.confidence_region()[::7]:
        deviance = 2 * (fit.log_likelihood - np.log(ng.profile_pdf(y, point)).sum())
        assert deviance == pytest.approx(1.05 * stats.chi2.ppf(0.95, 2), rel=0.03)


@pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")
def test_intervals_cover_at_ten_profiles(profiles):
    # At 80 %, uncalibrated χ² covers about 70 %, which 400 samples can tell.
    covered = 0
    for seed in range(400):
        low, high = ng.fit(profiles(10, 0.3, seed), family="lognormal").interval(level=0.8)
        covered += low <= math.exp(0.045) <= high
    assert 0.77 <= covered / 400 <= 0.88


def test_the_volume_fraction_lies_within_its_interval(profiles):
    fit = ng.fit(profiles(300), family="lognormal")
    low, high = fit.volume_fraction_interval(2, math.inf)
    assert low < stats.norm.sf((math.log(2) - 0.75) / 0.5) < high < low + 0.3


@pytest.mark.parametrize("family", FAMILIES)
def test_batched_refits_equal_full_fits(profiles, family):
    fit = ng.fit(profiles(200), family=family, min_diameter=0.3)
    resampler = Resampler(fit.samples, fit._likelihood, fit._model)
    counts = resampler.draw(30, np.random.default_rng(0))
    quick = np.exp(resampler.refit(counts)[0]) * fit._likelihood.scale
    sizes = np.exp(resampler.logs) * fit._likelihood.scale
    full = [
        ng.compare_models(np.repeat(sizes, row.astype(int)), min_diameter=0.3) for row in counts[:8]
    ]
    means = [
        m.mean_diameter
        for row in full
        for m in row
        if (m.family, m.grain_shape) == (family, "sphere")
    ]
    assert quick[:8] == pytest.approx(means, abs=0.1 * quick.std())


def test_the_bootstrap_is_seeded_reports_progress_and_finds_the_true_error(profiles):
    fit, done = ng.fit(profiles(200), family="lognormal"), []
    first = fit.bootstrap(6000, rng=0, progress=done.append)
    assert np.array_equal(first.estimates(), fit.bootstrap(6000, rng=0).estimates())
    assert done == sorted(done)
    assert done[-1] == 1
    assert first.standard_error("median_diameter") == pytest.approx(0.061, rel=0.15)  # Table 2
    assert first.interval() == pytest.approx(fit.interval(), rel=0.02)


def test_other_methods_get_a_bootstrap_interval(profiles):
    y = profiles(200) * 1e-6
    by_moments = ng.fit(y, family="lognormal", method="moments").interval()
    assert by_moments == pytest.approx(ng.fit(y, family="lognormal").interval(), rel=0.05)


def test_a_small_samples_bootstrap_interval_carries_a_warning(profiles):
    assert any("too narrow" in text for text in ng.fit(profiles(30), method="moments").warnings)


def discs(profiles, sampling, side=6.0, fields=150):
    """Return one sample of all discs in many square frames, by the rule."""
    y = profiles(40 * fields)
    room = side * (1 - np.random.default_rng(1).random((2, y.size)).max(axis=0))
    censored = room[y >= room] if sampling == "censored" else ()
    return ng.Sample(y[y < room], sampling=sampling, censored=censored, frame_size=(side, side))


@pytest.mark.parametrize("sampling", ["weighted", "censored"])
def test_frame_corrections_are_unbiased_and_resample_as_sampled(profiles, sampling):
    fit = ng.fit(discs(profiles, sampling), family="lognormal")
    assert fit.mean_diameter == pytest.approx(math.exp(0.125), rel=0.025)
    assert fit.bootstrap(300, rng=0).corrected() == pytest.approx(fit.mean_diameter, rel=0.005)
    assert fit.goodness_of_fit().p_value > 0.01


def test_the_bootstrap_corrects_the_inner_rule(profiles):
    fit = ng.fit(discs(profiles, "inner", side=10), family="lognormal")
    assert fit.mean_diameter < 0.96 * math.exp(0.125)
    assert fit.bootstrap(300, rng=0).corrected() == pytest.approx(math.exp(0.125), rel=0.025)


@pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")
def test_a_bimodal_sample_is_flagged(profiles):
    fit = ng.fit(np.r_[profiles(70, 0.15), 4 * profiles(70, 0.15, seed=1)])
    assert fit.goodness_of_fit().p_value < 0.01
    assert "poor-fit" in [doubt.code for doubt in fit.doubts]
    assert len(fit.by_volume.modes) == 1  # the fine grains hold under a tenth of the volume


def test_p_values_of_a_true_model_are_uniform(profiles):
    fits = (ng.fit(profiles(80, seed=seed), family="lognormal") for seed in range(50))
    values = [fit.goodness_of_fit(n_resamples=99, rng=i).p_value for i, fit in enumerate(fits)]
    assert stats.kstest(values, "uniform").pvalue > 0.01


def test_profile_cdf_matches_the_sample(profiles):
    sample = discs(profiles, "weighted")
    assert stats.kstest(sample.diameters, ng.fit(sample).profile_cdf).pvalue > 0.1


def test_comparing_two_means(profiles):
    one, other = (ng.fit(profiles(1000, seed=seed), family="lognormal") for seed in (1, 2))
    same = ng.compare_means(one, other)
    # With so many profiles the errors of the two log means add in quadrature.
    errors = [math.log(fit.interval()[1] / fit.interval()[0]) for fit in (one, other)]
    assert math.log(same.interval[1] / same.interval[0]) == pytest.approx(
        math.hypot(*errors), rel=0.01
    )
    assert same.ratio == pytest.approx(one.mean_diameter / other.mean_diameter)
    assert (
        min(abs(end - 1) for end in ng.compare_means(one, other, level=1 - same.p_value).interval)
        < 1e-3
    )

    larger = ng.compare_means(ng.fit(1.5 * profiles(1000, seed=3), family="lognormal"), one)
    assert larger.interval[0] < 1.5 < larger.interval[1]
    assert larger.p_value < 1e-9


def test_with_the_family_on_auto_intervals_cover_diameters_of_no_family():
    rng, covered = np.random.default_rng(0), np.zeros(2)
    for _ in range(120):  # a plane hits gamma(2) spheres as gamma(3)
        y = rng.gamma(3, size=200) * np.sqrt(1 - rng.random(200) ** 2)
        chosen = ng.fit(y)
        named = ng.fit(y, family=chosen.family)
        (low, high), (inner_low, inner_high) = chosen.interval(), named.interval()
        assert low <= inner_low < inner_high <= high
        covered += low <= 2 <= high, inner_low <= 2 <= inner_high
    assert covered[0] >= 0.9 * 120
    assert covered[0] > covered[1]


@pytest.mark.filterwarnings("ignore:The best fit lies on the boundary")
@given(st.integers(0, 10**6), st.sampled_from(list(FAMILIES)), st.sampled_from([0.0, 0.5]))
def test_the_grid_laid_by_curvature_agrees_with_the_search(seed, family, limit):
    rng = np.random.default_rng(seed)
    y = rng.lognormal(0, 0.4, 150) * np.sqrt(1 - rng.random(150) ** 2)
    quick = ng.fit(y, family=family, min_diameter=limit).interval()
    with mock.patch.object(region, "_one_hill", return_value=None):
        searched = ng.fit(y, family=family, min_diameter=limit).interval()
    assert quick == pytest.approx(searched, abs=0.01 * np.ptp(searched))


def test_each_family_has_its_tables_and_survives_pickling():
    assert ("auto", *FAMILIES) == FAMILY_CHOICES
    for family in FAMILIES.values():
        assert pickle.loads(pickle.dumps(family)) is family
        assert family.member(3.0, 0.4).mean == pytest.approx(3.0)


def test_a_test_of_fit_draws_as_many_resamples_as_it_is_given():
    fit = ng.fit([12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63], family="lognormal")
    assert fit.goodness_of_fit().n_resamples == 79
    assert fit.goodness_of_fit(n_resamples=399, rng=0).n_resamples == 399
