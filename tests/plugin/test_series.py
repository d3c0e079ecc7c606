"""A folder of sections in the window."""

from pathlib import Path

import pandas as pd
import pytest
import tifffile

import napari_grains as ng
from napari_grains.batch.lock import locked
from napari_grains.plugin.docks.series_table import MEAN, POSITION, SPECIMEN, STATE
from napari_grains.plugin.state.study import RESULTS, Study


@pytest.fixture
def core(picture, tmp_path, quick_batch):
    """Three images without a calibration, and one file that is none."""
    folder = tmp_path / "core"
    folder.mkdir()
    for name, pixels in {"a": picture, "b": picture[::-1], "d": picture[:, ::-1]}.items():
        tifffile.imwrite(folder / f"{name}.tif", pixels)
    (folder / "c.png").write_text("words")
    return folder


def column(series, number):
    return [series.table.item(row, number).text() for row in range(series.table.rowCount())]


def summary(out):
    return pd.read_csv(out / "summary.csv").set_index("name")


def test_a_series_is_run_corrected_and_followed_as_the_command_would(user, core):
    series, out = user.open_series(core), core / RESULTS
    assert column(series, STATE) == ["not run"] * 4
    assert not out.exists()
    user.type(user.bench.calibrate.pixel_size, "2 µm")
    for row, (depth, specimen) in {
        0: ("6,35", "=top"),
        1: ("645 cm", "=top"),
        3: ("7", ""),
    }.items():
        series.table.item(row, POSITION).setText(depth)
        series.table.item(row, SPECIMEN).setText(specimen)
    series.table.item(3, POSITION).setText("deep")
    assert "cannot be read as Depth (m)" in series.message.text()
    user.press(series.run)
    assert column(series, POSITION) == ["6.35", "6.45", "", "7", "6.4"]
    assert column(series, STATE)[2] == "failed"
    expected = ng.analyze(core / "a.tif", pixel_size="2 µm")
    assert user.headline == expected.headline
    assert column(series, MEAN)[0] in expected.headline
    before, trend = summary(out), series.trend.pixmap().toImage()

    user.key("J")
    user.drag(*user.neighbours())
    after = summary(out)
    assert after["n_profiles"]["'=top"] == before["n_profiles"]["'=top"] - 1
    assert after["mean_diameter"]["a"] == pytest.approx(user.result.fit.mean_diameter)
    assert "✎" in column(series, 0)[0]
    assert series.trend.pixmap().toImage() != trend

    opened = []
    user._monkeypatch.setattr(
        "qtpy.QtGui.QDesktopServices.openUrl", lambda url: not opened.append(url.toLocalFile())
    )
    series.table.clicked.emit(series.table.model().index(4, MEAN))
    user.wait()
    series.section_report.trigger()
    user.wait()
    assert [Path(name) for name in opened] == [out / "specimen-_top.pdf", out / "a" / "report.pdf"]

    # Stepping on at once loses nothing, and one image at a time is held.
    user.drag(*user.neighbours((100, 100)), wait=False)
    series.step(1)
    assert user.result.name == "b"
    assert len(user.viewer.layers) == len(user.bench.section.choices) * 5 == 5
    assert summary(out)["n_profiles"]["a"] == before["n_profiles"]["a"] - 2
    user.key("PageDown", "Shift")
    assert series.message.text().startswith("c: ")
    assert user.results.shown_result is None
    user.key("PageDown")
    assert user.result.name == "d"

    written = (out / "summary.csv").read_bytes()
    with pytest.warns(ng.GrainsWarning, match="c.png failed"):
        ng.analyze_batch(
            core, out, out / "series-settings.json", sheet=out / "series-sheet.csv", jobs=1
        )
    assert (out / "summary.csv").read_bytes() == written
    again = Study(out)
    assert [member.entry.specimen for member in again.members] == ["=top", "=top", "", ""]
    assert again.request.settings == series.study.request.settings


def test_the_commands_output_keeps_its_sheet_and_flags(user, core, tmp_path):
    (core / "c.png").unlink()
    (core / "d.tif").unlink()
    sheet, out = tmp_path / "sheet.csv", tmp_path / "out"
    sheet.write_text("image,age (ka),pixel size (µm)\na,10,2\nb,20,3\n", "utf-8")
    ng.analyze_batch(core, out, sheet=sheet, family="lognormal", jobs=1)
    first = (out / "summary.csv").read_bytes()
    series = user.open_series(out)
    assert column(series, POSITION) == ["10", "20"]
    user.press(series.run)
    assert (out / "summary.csv").read_bytes() == first

    # Segmenting again must not replace corrections behind the user's back.
    user.key("J")
    user.drag(*user.neighbours())
    corrected = user.headline
    user.press(user.bench.segment.run)
    assert "would replace its corrections" in series.message.text()
    assert ng.load_section(out / "a").headline == corrected

    sheet.write_text("image,depth (m),pixel size (µm)\nb,4.5,6\n", "utf-8")
    mean = summary(out)["mean_diameter"]["b"]
    user.answer(sheet)
    series.load.trigger()
    user.wait()
    assert column(series, POSITION) == ["", "4.5"]
    assert summary(out)["mean_diameter"]["b"] == pytest.approx(2 * mean, rel=1e-4)


def test_each_image_keeps_the_pixel_size_that_it_was_given(user, core):
    (core / "c.png").unlink()
    series = user.open_series(core)
    user.type(user.bench.calibrate.pixel_size, "3 µm")
    user.key("PageDown")  # before it is analysed
    user.analyse()
    assert column(series, STATE)[1] != "not run"
    user.type(user.bench.calibrate.pixel_size, "4 µm")
    user.key("PageDown")
    user.type(user.bench.calibrate.pixel_size, "5 µm")
    user.reply("Yes")
    user.press(series.run)
    assert [member.record["pixel_size"] for member in series.study.members] == [3, 4, 5]
    assert series.trend.height() > 80
    series.table.item(2, SPECIMEN).setText("lower")
    assert user.result.settings.specimen == "lower"


def test_typing_in_the_list_reaches_only_the_list(user, core):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    table = user.open_series(core).table
    table.setCurrentCell(0, POSITION)
    for key in (Qt.Key.Key_2, Qt.Key.Key_Return, Qt.Key.Key_7, Qt.Key.Key_Return):
        QTest.keyClick(table.indexWidget(table.currentIndex()) or table, key)
    assert column(user.bench.series, POSITION) == ["2", "7", "", ""]
    assert user.session.document.anchor.mode == "pan_zoom"


def test_a_run_is_refused_beside_another_and_can_be_cancelled_and_carried_on(user, core):
    series = user.open_series(core)
    (core / RESULTS).mkdir()
    with locked(core / RESULTS):
        user.press(series.run)
    assert series.message.text().startswith("Another batch is writing")
    user.press(series.run, wait=False)
    user.wait(lambda: series.study.members[0].saved)
    user.press(series.cancel)
    assert series.message.text().startswith("Cancelled")
    assert not (core / RESULTS / "d").exists()
    user.press(series.run)
    assert "3 of 4 analysed" in series.title.text()
