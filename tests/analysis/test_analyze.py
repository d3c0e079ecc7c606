import dataclasses
import json
import subprocess
import sys
from importlib import resources

import numpy as np
import pytest

import napari_grains as ng
from napari_grains.analysis.wording import with_interval
from napari_grains.simulation import Tessellation, simulate_grains

SAMPLES = resources.files("napari_grains") / "sample_images"


@pytest.fixture(scope="module")
def labels():
    return simulate_grains((400, 500), mean_diameter=30, spread=0.2, rng=0).labels


def test_importing_loads_neither_napari_nor_qt():
    code = "import sys, napari_grains; print([m for m in ('napari', 'qtpy') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("ice-fine.tif", 0.06),
        ("metal-etched.tif", 0.08),
        ("tracing.tif", 0.08),
        ("ice-coarse.tif", 0.2),
    ],
)
def test_the_samples_give_their_recorded_truth(name, tolerance):
    truth = json.loads((SAMPLES / "truth.json").read_text("utf-8"))[name]
    result = ng.analyze(str(SAMPLES / name), family="lognormal", grain_shape="polyhedron")
    assert result.unit == truth["unit"]
    assert result.fit.mean_diameter == pytest.approx(truth["mean_diameter"], rel=tolerance)
    assert result.compression.factor == pytest.approx(truth["compression"], abs=tolerance)


def test_without_a_pixel_size_results_are_in_px_and_say_so(labels):
    record = json.loads(json.dumps(ng.analyze(labels).to_dict(), allow_nan=False))
    assert (record["unit"], record["pixel_size"]) == ("px", None)
    assert any("in px" in text for text in record["warnings"])
    assert record["planar"]["astm_g_intercept"] is None
    assert record["polyhedron"]["grain_shape"] == "polyhedron"


def test_lengths_scale_with_the_pixel_size(labels):
    pixels, microns = ng.analyze(labels), ng.analyze(labels, pixel_size="0,5 µm")
    assert microns.fit.interval() == pytest.approx(np.divide(pixels.fit.interval(), 2))
    assert microns.volume_check.point_sampled == pytest.approx(
        pixels.volume_check.point_sampled / 8
    )
    assert microns.grains_per_volume == pytest.approx(pixels.grains_per_volume * 8)
    assert "diameter_um" in microns.profiles


def test_each_frame_has_its_own_result(labels):
    layered = np.vstack([labels[:200], 1000 + labels[::2, ::2].take(np.arange(500) % 250, axis=1)])
    frames = [ng.Frame(10, 45, 440, 120, name="coarse"), ng.Frame(10, 230, 200, 150, name="fine")]
    result = ng.analyze(None, labels=layered, frames=frames, family="lognormal")
    coarse, fine = result.frames
    assert ng.compare_means(coarse.fit, fine.fit).ratio == pytest.approx(2, rel=0.1)
    assert [frame["name"] for frame in result.to_dict()["frames"]] == ["coarse", "fine"]
    assert any("those of coarse" in text for text in result.warnings)


def test_a_frame_with_too_few_grains_is_named(labels):
    frames = [ng.Frame(50, 50, 300, 300), ng.Frame(5, 5, 9, 9, name="corner")]
    with pytest.raises(ng.TooFewProfilesError, match="In corner, a fit needs at least 5"):
        ng.analyze(labels, frames=frames)


def test_pooling_converts_units_and_refuses_to_mix_in_px(labels):
    microns, millimetres = (ng.analyze(labels, pixel_size=size) for size in ("20 um", "0.02 mm"))
    pooled = ng.pool([microns, millimetres])
    assert (pooled.unit, pooled.fit.n_profiles) == ("µm", 2 * microns.fit.n_profiles)
    assert pooled.fit.mean_diameter == pytest.approx(microns.fit.mean_diameter, rel=1e-3)
    assert pooled.volume_check.point_sampled == pytest.approx(microns.volume_check.point_sampled)
    for name, value in vars(microns.planar).items():
        assert name.endswith("_interval") or vars(pooled.planar)[name] == pytest.approx(value)
    with pytest.raises(ng.GrainsError, match="Only some"):
        ng.pool([microns, ng.analyze(labels)])


def test_a_masked_polygon_belongs_to_no_grain(labels):
    result = ng.analyze(labels, masks=[[(100, 150), (200, 150), (200, 170), (100, 170)]])
    assert np.argwhere(result.labels == 0)[[0, -1]].tolist() == [[150, 100], [169, 199]]
    assert np.count_nonzero(result.labels == 0) == 2000
    assert any("masked area" in text for text in result.warnings)


def test_the_result_is_immutable_and_the_input_untouched(labels):
    given = labels.copy()
    result = ng.analyze(None, labels=given, mask=given == 5)
    assert np.array_equal(given, labels)
    assert not result.labels.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.unit = "mm"


def test_settings_survive_json():
    settings = ng.Settings(
        pixel_size="0.5 x 0.7 um",
        frames=[ng.Frame(1, 2, 3, 4, angle=5, name="é")],
        masks=[[(0, 0), (1, 0), (1, 1)]],
        min_diameter="4 px",
    )
    assert ng.Settings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pixel_size": 20}, "no unit"),
        ({"min_diameter": 5}, "no unit"),
        ({"min_diameter": "5 um"}, "no pixel size"),
        ({"sampling": "all"}, "choose from tiling"),
        ({"level": 95}, "level must be"),
        ({"seed": 1.5}, "whole number"),
        ({"pixelsize": "2 um"}, "not a known setting"),
        ({"frames": [(1, 2)]}, "list of frames"),
        ({"masks": [[(1, 2)]]}, "list of polygons"),
        ({"plane": 2}, "no plane 2"),
        ({"labels": np.ones((3, 3), int)}, "same field"),
        ({"mask": np.ones((3, 3), bool)}, "one value for each pixel"),
    ],
)
def test_bad_settings_name_the_remedy(labels, options, message):
    with pytest.raises(ng.GrainsError, match=message):
        ng.analyze(labels, **options)


@pytest.mark.parametrize(
    ("value", "interval", "text"),
    [
        (4.091, (3.738, 4.444), "4.09 mm (95 %: 3.74 to 4.44)"),
        (1234.5, (987.0, 1543.2), "1230 mm (95 %: 990 to 1540)"),
        (12345.0, (9870.0, 15432.0), "12.3 m (95 %: 9.9 to 15.4)"),
        (0.0123, (0.0101, 0.0155), "12.3 µm (95 %: 10.1 to 15.5)"),
        (100.04, (100.01, 100.07), "100.04 mm (95 %: 100.01 to 100.07)"),
        (2.0, (0.0003, 5.0), "2.00 mm (95 %: 0.0003 to 5.00)"),
    ],
)
def test_rounding_for_people(value, interval, text):
    assert with_interval(value, interval, "mm", 0.95) == text


def test_spheres_never_stand_alone_when_polyhedra_give_another_mean():
    block = Tessellation(mean_diameter=25, spread=0.4, n_cells=1000, rng=0)
    results = [
        ng.analyze(None, labels=block.section((250, 250), rng=i).labels, grain_shape="sphere")
        for i in range(6)
    ]
    apart = [r for r in results if r.polyhedron_fit.mean_diameter > 1.05 * r.fit.mean_diameter]
    assert any(r.polyhedron_fit.aic > r.fit.aic - 2 for r in apart)
    assert all(any("polyhedra" in text for text in r.warnings) for r in apart)


@pytest.mark.parametrize(("x", "overlap"), [(150, True), (220, False)])
def test_a_pool_of_overlapping_frames_says_so(labels, x, overlap):
    result = ng.analyze(labels, frames=[(20, 60, 200, 300), (x, 60, 200, 300)])
    assert any("more than once" in text for text in ng.pool([result]).warnings) == overlap
