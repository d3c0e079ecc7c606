import json
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import napari_grains as ng
from napari_grains.analysis.chain import conclude
from napari_grains.analysis.count import count
from napari_grains.simulation import render_tracing
from napari_grains.storage.save_load import read_section

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out" / "a"


@pytest.fixture
def run(write, out):
    folder = write("a.tif")

    def run(settings=None, mode="labels", **options):
        result = ng.analyze_batch(folder, out.parent, settings, jobs=1, mode=mode, **options)
        return next(iter(result._states)), next(iter(result.records), None)

    return run


def correct(out):
    labels = tifffile.imread(out / "labels.tif")
    labels[45:80, 45:80] = 999
    tifffile.imwrite(out / "labels.tif", labels)
    return labels


def change_in_viewer(out, **changes):
    section, settings = read_section(out)
    ng.save_section(conclude(count(section, replace(settings, **changes))), out)


def test_only_what_is_missing_or_changed_is_done(run, out, write, sections):
    _, first = run()
    stamp = (out / "analysis.json").stat().st_mtime_ns
    assert run() == ("unchanged", first)
    assert (out / "analysis.json").stat().st_mtime_ns == stamp
    for name, state in (
        ("report.html", "updated"),
        ("labels.tif", "analysed"),
        ("analysis.json", "analysed"),
    ):
        (out / name).unlink()
        assert run() == (state, first)
        assert (out / name).exists()
    assert run(sampling="weighted")[0] == "updated"
    assert run(min_diameter="6 px")[0] == "analysed"
    write("a.tif", labels=sections[1])
    state, second = run()
    assert (state, second["headline"]) == (
        "analysed",
        ng.analyze(sections[1], mode="labels").headline,
    )


def test_corrected_labels_are_used_and_never_overwritten(run, out, write, sections):
    _, first = run()
    expected = ng.analyze(None, labels=correct(out)).headline
    state, second = run(
        pixel_size="2 µm", sampling="censored", masks=[[(0, 0), (200, 0), (0, 200)]]
    )
    assert (state, second["unit"], second["sampling"]) == ("updated", "µm", "censored")
    assert run()[1]["headline"] == expected != first["headline"]
    before = (out / "labels.tif").read_bytes()
    assert tifffile.imread(out / "labels.tif")[60, 60] == 999

    write("a.tif", labels=sections[1])
    with pytest.warns(ng.GrainsWarning, match="were corrected on"):
        assert run() == ("failed", None)
    (out / "analysis.json").write_text("{")
    with pytest.warns(ng.GrainsWarning, match="may hold corrections"):
        run()
    assert (out / "labels.tif").read_bytes() == before


def test_corrected_labels_keep_the_limit_they_were_made_with(run, out, write, sections):
    write("a.tif", labels=render_tracing(sections[0], line_width=1))
    run(mode="traced", min_diameter="8 px")
    correct(out)
    _, record = run(mode="traced", min_diameter="4 px", sensitivity=0.5)
    assert record["min_diameter"] == pytest.approx(8)
    assert any("keep the sensitivity and smallest grain" in w for w in record["warnings"])
    assert run(mode="traced", min_diameter="10 px")[1]["min_diameter"] == pytest.approx(10)


def test_what_was_drawn_in_the_viewer_stays_until_a_flag_changes(run, out):
    run(frames=["5,30,100,80"])
    change_in_viewer(out, frames=["9,25,110,85"], pixel_size="3 µm", sampling="inner")
    for _ in range(2):
        _, record = run(ng.Settings(pixel_size="7 µm"), frames=["5,30,100,80"])
        assert (record["frame"]["x"], record["pixel_size"], record["sampling"]) == (9, 3, "tiling")
        assert "keeps its own pixel size (3 µm) and frames (9,25,110,85)" in record["warnings"][-1]
    _, record = run(frames=["6,30,100,80"])
    assert (record["frame"]["x"], record["pixel_size"]) == (6, 3)
    assert any("own frames (9,25,110,85) gave way" in w for w in record["warnings"])
    assert run()[1]["frame"]["x"] != 6  # the batch's own frame goes with its flag


def test_settings_edited_by_hand_are_not_taken_for_done(run, out):
    run()
    document = json.loads((out / "analysis.json").read_bytes())
    document["settings"]["pixel_size"] = "2 µm"
    (out / "analysis.json").write_text(json.dumps(document))
    assert run()[1]["unit"] == "µm"


def test_a_section_saved_from_an_array_is_recognised(run, out, sections):
    labels, mask = sections[0].copy(), np.zeros(sections[0].shape, bool)
    labels[45:80, 45:80], mask[90:100, 20:60] = 999, True
    corrected = ng.analyze(sections[0], labels=labels, mask=mask)
    ng.save_section(corrected, out)
    state, record = run()
    assert (state, record["headline"]) == ("updated", corrected.headline)
    assert np.array_equal(read_section(out)[0].mask, mask)
