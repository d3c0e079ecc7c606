import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import napari_grains as ng
from napari_grains.estimation import FAMILIES
from napari_grains.estimation.model.density import log_density, log_survival
from napari_grains.estimation.model.grain_shapes import shape_table
from napari_grains.estimation.model.splines import Splines

PAIRS = [
    (ng.Weibull(scale=1, shape=0.9), stats.weibull_min(0.9)),
    (ng.Weibull(scale=1, shape=1.2), stats.weibull_min(1.2)),
    (ng.LogNormal(mu=0, sigma=0.7), stats.lognorm(0.7)),
    (
        ng.PositiveNormal(mu=3.876, sigma=2.816),
        stats.truncnorm(-3.876 / 2.816, np.inf, 3.876, 2.816),
    ),
]
# g(1), from Table 1 of Poliakova (2020).
TABLE = {
    8: "0.37034 0.50279 0.47966 0.07421",
    15: "0.37169 0.50450 0.48126 0.07662",
    100: "0.37223 0.50515 0.48189 0.07655",
    1000: "0.372242 0.505167 0.481899 0.076559",
    "exact": "0.372242 0.505167 0.481900 0.076559",
}
models = st.tuples(
    st.sampled_from(list(FAMILIES.values())),
    st.sampled_from(["sphere", "polyhedron"]).map(shape_table),
    st.floats(0.03, 1.2),
)


@pytest.mark.parametrize("summands", TABLE)
def test_every_digit_of_the_papers_table(summands):
    for (distribution, _), printed in zip(PAIRS, TABLE[summands].split(), strict=True):
        value = ng.profile_pdf(1.0, distribution, summands=summands)
        assert f"{value:.{len(printed) - 2}f}" == printed


@pytest.mark.parametrize(
    ("ours", "theirs"), [*PAIRS, (ng.PositiveNormal(-1, 1), stats.truncnorm(1, np.inf, -1))]
)
def test_distributions_agree_with_scipy(ours, theirs):
    d = np.array([-1, 0.1, 1, 3])
    assert (ours.mean, ours.median) == pytest.approx((theirs.mean(), theirs.median()))
    assert ours.pdf(d) == pytest.approx(theirs.pdf(d))
    assert ours.cdf(d) == pytest.approx(theirs.cdf(d))
    assert ours.moment(6) == pytest.approx(theirs.expect(lambda x: x**6), rel=1e-5)
    assert ours.volume_cdf(2) == pytest.approx(
        theirs.expect(lambda x: x**3, ub=2) / theirs.moment(3)
    )


@given(models, st.floats(0.05, 1.5))
def test_survival_is_the_integral_of_the_density(model, y):
    family, shape, width = model
    u = np.linspace(np.log(y), 12, 20_001)
    integral = integrate.simpson(np.exp(log_density(family, shape, u, width) + u), x=u)
    survival = np.exp(log_survival(family, shape, np.array([-30, u[0]]), width))
    assert survival == pytest.approx([1, integral], abs=1e-5)


@given(models)
def test_splines_follow_the_closed_form(model):
    family, shape, width = model
    u = np.linspace(-9, 0.05 + width, 300)
    splines = Splines(family, shape, np.log([width]))
    assert splines.log_density(u[None])[0] == pytest.approx(
        log_density(family, shape, u, width), abs=1e-3
    )
    assert splines.log_survival(u[None])[0] == pytest.approx(
        log_survival(family, shape, u, width), abs=1e-3
    )


def test_the_far_tail_keeps_falling():
    logs = log_density(FAMILIES["weibull"], shape_table("sphere"), np.linspace(1, 8, 50), 0.3)
    assert np.isfinite(logs).all()
    assert (np.diff(logs) < 0).all()


def test_equal_polyhedra_are_about_as_deep_as_the_truncated_octahedron():
    # Its mean calliper is 3 edges and its volume 8·√2 edges cubed; volume = area × calliper.
    calliper = 3 / (6 * 8 * np.sqrt(2) / np.pi) ** (1 / 3)
    assert 2 / 3 / shape_table("polyhedron").uniform.moment(2) == pytest.approx(calliper, rel=0.02)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ng.LogNormal(0, 0),
        lambda: ng.Weibull(-1, 2),
        lambda: ng.profile_pdf(1, PAIRS[0][0], summands=0),
    ],
)
def test_impossible_parameters_are_refused(call):
    with pytest.raises(ng.GrainsError, match="must be"):
        call()
