"""One grain shape for a series, and unusable results kept out of its trend."""

import numpy as np
import pandas as pd
import pytest

import napari_grains as ng
from napari_grains.batch import series
from napari_grains.batch.run import states_of
from napari_grains.simulation import simulate_spheres

pytestmark = pytest.mark.usefixtures("quick")


def batch(folder, **options):
    return ng.analyze_batch(folder, folder.parent / "out", jobs=1, mode="labels", **options)


def shapes(result):
    return [record["grain_shape"] for record in result.records]


def test_a_series_gets_the_shape_of_most_sections_and_keeps_it(write):
    loose = simulate_spheres((200, 200), mean_diameter=12, spread=0.3, rng=0).labels
    write("c.tif", labels=loose.astype(np.uint16))
    folder = write("a.tif", "b.tif")
    first = batch(folder)
    assert shapes(first) == ["polyhedron"] * 3
    assert "series-shape" in [doubt.code for doubt in first.warnings]
    assert ng.load_section(folder.parent / "out/c").fit.grain_shape == "polyhedron"
    page = (folder.parent / "out/summary.html").read_text("utf-8")
    assert "packed against each other in 2 of the 3 results" in page
    assert states_of(batch(folder)) == {"unchanged": 3}
    for name in ("a.tif", "b.tif"):
        (folder / name).unlink()
    assert shapes(batch(folder)) == ["sphere"]


def test_saved_spheres_stay_until_auto_is_asked_for(write):
    folder = write("a.tif")
    batch(folder, grain_shape="sphere")
    write("a.tif", "b.tif")
    assert shapes(batch(folder)) == shapes(batch(folder)) == ["sphere"] * 2
    assert shapes(batch(folder, grain_shape="auto")) == ["polyhedron"] * 2


def test_an_unusable_result_has_no_value_in_the_summary_or_the_trend(write, sections, monkeypatch):
    spoilt = sections[3].copy()
    spoilt[:, 60:] = 999
    write("c.tif", labels=spoilt)
    plotted = []
    monkeypatch.setattr(series, "_trend", lambda results: plotted.extend(results["name"]))
    folder = write("a.tif", "b.tif")
    result = batch(folder)
    assert (plotted, result.failures) == (["a", "b"], {})
    table = pd.read_csv(folder.parent / "out/summary.csv")
    assert list(table["reliability"] == "unusable") == [False, False, True]
    assert list(table["mean_diameter"].isna()) == [False, False, True]
    assert table["warnings"][2].startswith("One outsize grain")
    assert result.records[2]["mean_diameter"] > 0
    page = (folder.parent / "out/c/report.html").read_text("utf-8")
    assert "no usable result" in page
    assert "Mean diameter" not in page
