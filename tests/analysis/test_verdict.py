import json
import pickle
import re
from importlib import resources

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import measure

import napari_grains as ng
from napari_grains.analysis.count import count
from napari_grains.analysis.section import Section
from napari_grains.analysis.wording import with_unit
from napari_grains.readers import convert
from napari_grains.simulation import simulate_grains, simulate_spheres


@pytest.fixture(scope="module")
def packed():
    return simulate_grains((400, 500), mean_diameter=28, spread=0.3, rng=0).labels


def analyze(labels, **options):
    return ng.analyze(None, labels=labels, **options)


def codes(result, *severities):
    return [doubt.code for doubt in result.doubts if doubt.severity in severities]


def with_bubbles(labels):
    bubbles = simulate_spheres(
        labels.shape, mean_diameter=10, spread=0.2, area_fraction=0.15, rng=1
    )
    return labels * (bubbles.labels == 0)


def sintered(labels):
    """Open a pore at every junction, until a fifth of the section is pores."""
    stack = [np.roll(labels, shift, (0, 1)) for shift in ((0, 0), (0, 1), (1, 0), (1, 1))]
    junctions = (np.diff(np.sort(stack, axis=0), axis=0) != 0).sum(axis=0) >= 2
    distance = ndimage.distance_transform_edt(~junctions)
    return labels * (distance > np.quantile(distance, 0.2))


def grooved(labels):
    return labels * (ndimage.minimum_filter(labels, 4) == ndimage.maximum_filter(labels, 4))


@pytest.mark.parametrize("change", [np.asarray, with_bubbles, sintered, grooved])
def test_packed_grains_are_polyhedra_with_spheres_beside_them(packed, change):
    result = analyze(change(packed))
    record = result.to_dict()
    assert (record["grain_shape"], result.settings.grain_shape) == ("polyhedron", "auto")
    named = analyze(change(packed), grain_shape="sphere")
    assert record["sphere"]["mean_diameter"] == named.fit.mean_diameter


@pytest.mark.parametrize("area", [0.1, 0.5])
def test_loose_spheres_are_spheres(area):
    loose = simulate_spheres((400, 400), mean_diameter=20, spread=0.3, area_fraction=area, rng=0)
    result = analyze(loose.labels)
    assert (result.fit.grain_shape, result.polyhedron_fit) == ("sphere", None)
    assert result.reliability == "good"


def test_contact_is_the_share_of_row_ends_that_meet_another_grain():
    row = np.repeat([1, 2, 0, 3, 0, 3, 4, 5, 6, 0, 7], [20, 21, 30, 22, 30, 9, 23, 24, 25, 30, 26])
    labels = np.tile(row, (40, 1))
    labels[0] = np.where(np.arange(row.size) < 130, 3, 0) * (np.arange(row.size) > 75)  # one piece
    contacts = count(Section(labels=labels), ng.Settings()).fields[0].contacts
    assert (contacts.ends, contacts.touching) == (39 * 6, 39 * 4)


def test_the_headline_holds_the_sampling_interval_and_equals_it_with_the_family_named(packed):
    auto, named = (analyze(packed[:200], family=f).to_dict() for f in ("auto", "lognormal"))
    assert named["mean_diameter_interval"] == named["mean_diameter_sampling_interval"]
    (low, high), (inner_low, inner_high) = (
        auto[f"mean_diameter_{key}"] for key in ("interval", "sampling_interval")
    )
    assert low <= inner_low < inner_high <= high
    assert high - low > inner_high - inner_low


def test_the_demo_is_good_with_nothing_to_remark():
    result = ng.analyze(resources.files("napari_grains") / "sample_images/ice-fine.tif")
    assert (result.reliability, codes(result, "check", "unusable")) == ("good", [])
    low, high = result.fit.interval()
    assert low < 1.8 < high


def test_an_outsize_grain_takes_the_values_place(packed):
    labels = packed.copy()
    labels[100:330, 100:400] = 9999
    result = analyze(labels, pixel_size="1 um")
    record = result.to_dict()
    assert (result.reliability, result.doubts[0].code) == ("unusable", "outsize-grain")
    assert "number 9999" in result.headline
    assert "mean diameter" not in result.headline
    assert not {"volume-disagrees", "volume-far-off", "poor-fit"} & set(
        codes(result, "check", "unusable")
    )
    assert record["mean_diameter"] == result.fit.mean_diameter
    assert record["warnings"] == [doubt["text"] for doubt in record["doubts"]]


def test_specks_make_a_result_unusable():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), 1.2)
    result = analyze(measure.label(noise > 0.08))
    assert (result.reliability, result.doubts[0].code) == ("unusable", "under-detection-limit")


def test_a_named_shape_that_does_not_suit_is_questioned():
    wide = simulate_grains((800, 900), mean_diameter=22, spread=0.5, rng=0).labels
    few = analyze(wide[:400, :500], grain_shape="sphere")  # whose interval is wider than the effect
    assert (few.reliability, few.doubts[0].code) == ("good", "shape-matters")
    result = analyze(wide, grain_shape="sphere")
    assert (result.reliability, result.doubts[0].code) == ("check", "shape-matters")


def test_the_dpi_remark_goes_with_calibration(packed, tmp_path):
    Image.fromarray(packed.astype(np.uint16)).save(tmp_path / "a.png", dpi=(1200, 1200))
    plain, calibrated = (ng.analyze(tmp_path / "a.png", pixel_size=p) for p in (None, "2 um"))
    assert any("dpi" in text for text in plain.warnings)
    assert plain.reliability == "good"
    assert "no-calibration" not in codes(calibrated, "note")


def test_a_doubt_keeps_its_type_through_saving_and_pickling(packed, tmp_path, no_plots):
    tifffile.imwrite(tmp_path / "a.tif", (packed % 90 + 1).astype(np.uint16))
    result = ng.analyze(tmp_path / "a.tif", mode="labels")
    ng.save_section(result, tmp_path / "saved")
    wanted = [doubt.to_dict() for doubt in result.doubts]
    assert "pieces-separated" in codes(result, "note")
    for again in (ng.load_section(tmp_path / "saved"), pickle.loads(pickle.dumps(result))):
        assert [doubt.to_dict() for doubt in again.doubts] == wanted
    assert json.loads((tmp_path / "saved/analysis.json").read_text("utf-8"))["format_version"] == 3


@pytest.mark.parametrize(
    ("value", "unit", "power", "text"),
    [
        (94400.0, "µm", 1, "94.4 mm"),
        (0.000558, "µm", -2, "558 per mm²"),
        (0.000558, "px", -2, "558 per 10⁶ px²"),
        (2.53e7, "µm", 3, "0.0253 mm³"),
        (32300.0, "µm", 3, "32300 µm³"),
        (2.5e8, "px", 3, "2.5 × 10⁸ px³"),
        (0.025, "mm", 1, "25.0 µm"),
    ],
)
def test_values_are_printed_in_a_unit_that_suits_them(value, unit, power, text):
    assert with_unit(value, unit, power)[0] == text


@given(st.floats(-8, -1), st.sampled_from(["nm", "µm", "mm", "m"]), st.sampled_from([-2, 1, 2, 3]))
def test_a_printed_value_is_the_same_quantity(log_metres, unit, power):
    value = convert(10**log_metres, "m", unit) ** power
    number, shown = re.fullmatch(
        r"([\d.]+) (?:per )?(\D+?)[²³]?", with_unit(value, unit, power)[0]
    ).groups()
    assert float(number) * convert(1.0, shown, unit) ** power == pytest.approx(value, rel=0.006)
