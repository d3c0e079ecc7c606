"""Phases from examples, on a synthetic section whose every grain has a known phase."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage as ndi

import napari_grains as ng
from napari_grains.simulation import render_tracing, simulate_grains

LABELS = simulate_grains((300, 380), mean_diameter=26, spread=0.25, rng=3).labels
AREAS = np.bincount(LABELS.ravel())
PEARLITE = np.random.default_rng(0).random(AREAS.size) < 0.35


def picture(labels):
    """Both phases are equally bright, and one has lamellae."""
    y, x = np.indices(labels.shape)
    lamellae = 22 * np.sin(1.5 * (x * np.cos(labels) + y * np.sin(labels))) * PEARLITE[labels]
    image = (180 + lamellae) * (0.3 + 0.7 * render_tracing(labels) / 255)
    return np.random.default_rng(1).normal(image, 3).astype(np.uint8)


def points(is_pearlite, numbers=slice(5)):
    grains = np.flatnonzero((is_pearlite == PEARLITE) & (AREAS > 300))[numbers]
    return [centre[::-1] for centre in ndi.center_of_mass(LABELS > 0, LABELS, grains)]


EXAMPLES = {"ferrite": points(False), "<pearlite>": points(True)}
SHARE = PEARLITE[LABELS].mean()


@pytest.fixture(scope="module")
def steel():
    return ng.analyze(picture(LABELS), pixel_size="1 µm", phase_examples=EXAMPLES)


def test_each_phase_has_its_fraction_and_sizes(steel):
    pearlite = steel.to_dict()["phases"]["<pearlite>"]
    assert pearlite["area_fraction"] == pytest.approx(SHARE, abs=0.02)
    assert pearlite["area_fraction_interval"][0] < 0.35 < pearlite["area_fraction_interval"][1]
    options = {"grain_shape": "polyhedron", "pixel_size": "1 µm", "frames": [steel.frames[0].frame]}
    true = ng.analyze(None, labels=LABELS * ~PEARLITE[LABELS], **options)
    ferrite = steel.phases["ferrite"].result
    assert ferrite.by_volume.d50 == pytest.approx(true.by_volume.d50, rel=0.03)
    assert ferrite.planar.astm_g_intercept == pytest.approx(true.planar.astm_g_intercept, abs=0.1)


def test_one_more_example_changes_its_own_grain():
    def share(examples):
        found = ng.analyze(picture(LABELS), labels=LABELS, phase_examples=examples)
        return found.phases["ferrite"].area_fraction

    (x, y), before = points(True, [7])[0], share(EXAMPLES)
    after = share(EXAMPLES | {"ferrite": [*EXAMPLES["ferrite"], (x, y)]})
    assert after - before >= 0.999 * AREAS[LABELS[int(y), int(x)]] / LABELS.size


def test_phases_are_saved_and_carried_to_a_batch_and_its_pool(steel, tmp_path):
    ng.save_section(steel, tmp_path / "saved")
    again = ng.load_section(tmp_path / "saved")
    assert again.to_dict()["phases"] == steel.to_dict()["phases"]
    assert "&lt;pearlite&gt;" in (tmp_path / "saved/report.html").read_text("utf-8")
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in/turned.tif", picture(LABELS[::-1, ::-1]))
    batch = ng.analyze_batch(tmp_path / "in", tmp_path / "out", again.settings, jobs=1)
    found = batch.records[0]["phases"]["<pearlite>"]["area_fraction"]
    assert found == pytest.approx(SHARE, abs=0.03)
    assert "ferrite: d50" in (tmp_path / "out/summary.csv").read_text("utf-8")
    pooled = ng.pool([steel, ng.load_section(tmp_path / "out/turned")]).phases["ferrite"]
    assert pooled.area_fraction == pytest.approx(1 - SHARE, abs=0.03)


@pytest.mark.parametrize(
    ("examples", "words"),
    [({"a": []}, "has no example"), ({"a": [(9e3, 1)]}, "outside"), ({"a": [1]}, "list of points")],
)
def test_bad_examples_are_named(examples, words):
    with pytest.raises(ng.GrainsError, match=words):
        ng.analyze(picture(LABELS), labels=LABELS, phase_examples=examples)


def test_examples_that_contradict_each_other_are_questioned(steel):
    mixed = {"a": points(False)[:3] + points(True)[:2], "b": points(False)[3:] + points(True)[2:]}
    found = ng.analyze(picture(LABELS), labels=LABELS, phase_examples=mixed).phases["a"].result
    assert "phases-alike" in [d.code for d in found.by_volume.doubts if d.severity == "check"]
    assert "phases-alike" not in [d.code for d in steel.phases["ferrite"].result.doubts]
