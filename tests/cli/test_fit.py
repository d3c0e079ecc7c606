import numpy as np
import pytest

import napari_grains as ng

random = np.random.default_rng(0)
# Profiles of log-normal(2, 0.3) spheres, whose mean diameter is 7.73.
SIZES = random.lognormal(2 + 0.3**2, 0.3, 300) * np.sqrt(1 - random.random(300) ** 2)


@pytest.fixture(autouse=True)
def tables(tmp_path):
    for name, header, values in (
        ("bare", "", SIZES),
        ("um", "diameter (um)", SIZES),
        ("px", "Area (px)", np.pi * SIZES**2),
        ("mm", "diameter_mm", SIZES / 500),
        ("few", "diameter", SIZES[:6]),
    ):
        np.savetxt(tmp_path / f"{name}.csv", values, header=header, comments="")


def test_a_table_without_a_unit(command):
    (record,) = command("fit bare.csv --json").records
    fit = ng.fit(SIZES)
    assert (record["unit"], record["n_profiles"], record["family"]) == (None, 300, fit.family)
    assert record["mean_diameter_interval"] == pytest.approx(fit.interval())
    assert record["mean_diameter_interval"][0] < 7.73 < record["mean_diameter_interval"][1]
    assert any("no unit" in warning for warning in record["warnings"])
    assert len(record["models"]) == 6


@pytest.mark.parametrize(
    "line",
    [
        "um.csv --min-diameter 3 --frame-size 60,40",
        "um.csv --min-diameter 0,003mm --frame-size 0.06x0.04mm",
        "bare.csv --unit micron --quantity diameter --min-diameter 3e0 --frame-size 60x40",
        "px.csv --pixel-size 0.5um --min-diameter 6px --frame-size 120px,80px",
    ],
)
def test_lengths_in_any_unit_give_one_weighted_fit(command, line):
    (record,) = command(f"fit {line} --sampling weighted --json").records
    fit = ng.fit(ng.Sample(SIZES, sampling="weighted", frame_size=(60, 40), min_diameter=3))
    assert (record["unit"], record["n_profiles"]) == ("µm", (SIZES >= 3).sum())
    assert record["mean_diameter"] == pytest.approx(fit.mean_diameter, rel=1e-5)


def test_options_reach_the_fit(command):
    line = "--family weibull --grain-shape polyhedron --level 0.8 --bootstrap 100 --seed 3"
    (record,) = command(f"fit um.csv {line} --json").records
    fit = ng.fit(SIZES, family="weibull", grain_shape="polyhedron")
    expected = fit.bootstrap(100, rng=3).interval(level=0.8)
    assert record["bootstrap"]["mean_diameter_interval"] == pytest.approx(expected)


def test_saltykov_prints_its_classes(command):
    out = command("fit um.csv --method saltykov").out
    assert "from the diameters in 'diameter (um)', by Saltykov" in out
    assert "ΔAIC" in out
    rows = out.split("% by volume\n")[1].splitlines()[:-1]
    shares = [float(row.split()[2]) / 100 for row in rows]
    assert shares == pytest.approx(ng.saltykov(SIZES).number_fraction, abs=1e-3)


def test_a_comparison_converts_the_other_table(command):
    (record,) = command("fit um.csv --compare mm.csv --json").records
    assert record["comparison"]["ratio"] == pytest.approx(0.5, rel=1e-4)
    assert record["comparison"]["p_value"] < 1e-4
    assert "first over second: 1.00" in command("fit um.csv --compare um.csv").out


def test_doubts_are_printed_plainly(command):
    done = command("fit few.csv --method moments")
    assert (done.code, done.err) == (0, "")
    assert "  Warning: Only 6 whole profiles" in done.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("um.csv --pixel-size 2um", "already in µm"),
        ("px.csv --pixel-size 2um --min-diameter 3", "add the unit"),
        ("px.csv --min-diameter 3um", "without a pixel size"),
        ("bare.csv --min-diameter 3um", "--unit"),
        ("um.csv --min-diameter -1", "zero or more"),
        ("um.csv --min-diameter 100", "at least 5"),
        ("um.csv --compare bare.csv", "no unit"),
        ("um.csv --compare px.csv", "without a pixel size"),
        ("um.csv --compare mm.csv --method moments", "needs the likelihood"),
        ("um.csv --sampling weighted", "--frame-size"),
        ("um.csv --frame-size 60,40", "--sampling"),
        ("um.csv --sampling censored", "analyze the image"),
        ("um.csv --column size", "no column"),
    ],
)
def test_a_failure_is_one_sentence(command, line, words):
    done = command(f"fit {line} --json")
    assert (done.code, done.out, done.err.count("\n")) == (1, "", 1)
    assert words in done.err


def test_cut_profiles_zeros_and_an_absurd_unit(command, tmp_path):
    sizes = np.random.default_rng(0).lognormal(3, 0.4, 60).round(2)
    rows = [f"{d},{int(n % 5 == 0)}" for n, d in enumerate(sizes)]
    (tmp_path / "t.csv").write_text("\n".join(["diameter,on edge", *rows, "0,0"]))

    def codes(options):
        (record,) = command(f"fit t.csv --json --min-diameter 2 {options}").records
        assert record["n_profiles"] == 48
        return {doubt["code"] for doubt in record["doubts"]}

    assert {"zero-sizes", "edge-bias"} <= codes("")
    assert "edge-bias" not in codes("--sampling weighted --frame-size 300,300")
    assert "absurd-size" in codes("--unit m")
    assert "above zero" in command("fit t.csv --min-diameter 0.0").err
