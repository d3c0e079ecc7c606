"""One lead for a series, its slope, and names in other scripts."""

import os
import time

import numpy as np
import pandas as pd
import pytest
from filelock import SoftFileLock
from scipy import stats

import napari_grains as ng
from napari_grains.batch import lock
from napari_grains.batch.trend import fitted_line
from napari_grains.reports import fonts


def rows(position, size, error):
    columns = {"size": size, "size_low": size - error, "size_high": size + error}
    names = list(map(str, position))
    return pd.DataFrame(
        {"position": position, "name": names, "folder": "", "level": 0.95} | columns
    )


def test_the_slope_is_that_of_least_squares_where_the_results_scatter():
    x = np.arange(8.0)
    y = 1000 + 2 * x + np.random.default_rng(0).normal(0, 2, 8)
    line, plain = fitted_line(rows(x, y, 0.01)), stats.linregress(x, y)
    reach = stats.t.ppf(0.975, 6) * plain.stderr
    assert line.interval == pytest.approx((plain.slope - reach, plain.slope + reach), rel=0.02)


def test_the_slope_is_no_surer_than_the_results():
    x = np.arange(3.0)
    assert fitted_line(rows(x, 1000 + x, 5)).interval == pytest.approx((-2.536, 4.536), abs=0.02)
    assert fitted_line(rows(x[:2], 1000 + x[:2], 5)) is None


def test_a_series_has_the_lead_that_was_asked_for(write, quick):
    folder = write("a.tif", "b.tif")
    batch = ng.analyze_batch(folder, folder.parent / "out", jobs=1, lead="d50")
    assert [record["headline"][:3] for record in batch.records] == ["D50", "D50"]


def test_a_script_without_a_font_is_named(write, quick, monkeypatch):
    folder = write("钢.tif")
    monkeypatch.setattr(fonts, "_system_fonts", tuple)
    ng.analyze_batch(folder, folder.parent / "out", jobs=1)
    page = (folder.parent / "out/summary.html").read_text("utf-8")
    assert "No font with the Chinese characters" in page


def test_a_stale_marker_on_a_share_without_locks_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "FileLock", SoftFileLock)
    monkeypatch.setattr(lock, "_has_locks", lambda folder: False)
    marker = tmp_path / lock.LOCK
    marker.write_text("1\nanother host\n")
    with pytest.raises(ng.GrainsError, match=f"delete .*{lock.LOCK}"), lock.locked(tmp_path):
        pass
    os.utime(marker, (time.time() - 3600,) * 2)
    with lock.locked(tmp_path):
        assert time.time() - marker.stat().st_mtime < 60
