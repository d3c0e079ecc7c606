"""From an open image to its exports, through the real widgets."""

import html
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import napari_grains as ng
from napari_grains.plugin.docks import pages


def command(*arguments):
    code = "from napari_grains.cli import main; main()"
    arguments = [sys.executable, "-c", code, "analyze", *map(str, arguments), "--json"]
    done = subprocess.run(arguments, capture_output=True, check=True, encoding="utf-8")
    return json.loads(done.stdout)[0]


def test_the_whole_path_gives_the_commands_numbers(user, tiff, tmp_path):
    bench = user.bench
    user.viewer.open(tiff)  # napari's own reader, which drops the calibration
    assert user.analyse().to_dict() == ng.analyze(tiff).to_dict()
    assert user.headline == ng.analyze(tiff).headline
    for layer in user.viewer.layers:
        assert (*layer.scale, str(layer.units[1])) == (0.5, 0.5, "micrometer")
    assert user.viewer.canvas.overlays.scale_bar.visible

    user.press(bench.calibrate.tool_buttons["ruler"])
    user.drag((280, 50), (280, 250))
    user.type(bench.calibrate.length, "4 mm")
    assert user.result.pixel_size.width == pytest.approx(0.02, rel=0.006)
    assert user.result.unit == "mm"

    user.type(bench.segment.smallest, "0.16 mm")
    user.press(bench.frame.tool_buttons["draw"])
    user.drag((60, 20), (280, 330))
    bench.form.controls["family"].value = "weibull"
    (frame,) = user.result.settings.frames
    assert [frame.x, frame.y, frame.width, frame.height] == pytest.approx([20, 60, 310, 220], abs=1)
    user.answer(tmp_path / "settings.json")
    user.press(bench.export.settings)
    record = command(tiff, "--settings", tmp_path / "settings.json", "--out", tmp_path / "batch")
    shown = json.loads(json.dumps(user.result.to_dict()))
    assert shown["family"] == "weibull"
    assert {key: record[key] for key in shown} == shown

    before = user.result.fit.n_profiles
    user.watch(True)
    user.key("J")
    user.drag(*user.neighbours())
    corrected = user.result.to_dict()
    assert corrected["n_profiles"] == before - 1
    user.watch(False)
    bench.export.numbers.value = bench.export.intercepts.value = True
    bench.correct.style_box.value = "size"
    user.answer(tmp_path / "a")
    user.press(bench.export.figure)
    ng.export_annotated(user.result, tmp_path / "b.png", numbers=True, intercepts=True, fill="size")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()

    # A rerun of the batch takes up the corrections.
    user.answer(tmp_path / "batch" / tiff.stem)
    user._monkeypatch.setattr("napari_grains.plugin.docks.dialogs.may_replace", lambda *_: True)
    user.press(bench.export.section)
    record = command(tiff, "--settings", tmp_path / "settings.json", "--out", tmp_path / "batch")
    assert record["mean_diameter"] == corrected["mean_diameter"]

    user.viewer.layers.clear()
    user.viewer.open(tmp_path / "batch" / tiff.stem, plugin="napari-grains")
    assert user.result.to_dict() == corrected
    assert user.result._count.section.corrected
    assert bench.form.controls["family"].value == "weibull"
    assert bench.segment.smallest.value == "0.16 mm"


def test_a_report_gives_what_was_typed(user, labels, tmp_path):
    user.viewer.add_labels(labels)
    user.wait()
    typed = {"specimen": "Heat <4711>", "date": "3.4.26", "operator": "JÖ", "notes": "nital"}
    for name, text in typed.items():
        user.bench.form.controls[name].value = text  # and no Enter
    for name in ("a", "a.html"):
        user.answer(tmp_path / name)
        user.press(user.bench.export.report)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(html.escape(text) in page for text in (*typed.values(), user.result._headline[0]))
    assert user.session.document.unsaved


def test_the_writer_and_the_button_save_the_same_folder(user, tiff, tmp_path):
    user.viewer.open(tiff, plugin="napari-grains")
    user.analyse()
    user.key("Q")
    user.drag(user.neighbours()[0])
    (tmp_path / "button").mkdir()
    (tmp_path / "writer").mkdir()
    user.answer(tmp_path / "button")
    user.press(user.bench.export.section)
    user.viewer.layers.save(str(tmp_path / "writer" / tiff.stem), plugin="napari-grains")
    one, other = (
        {path.name: path.read_bytes() for path in (tmp_path / way / tiff.stem).iterdir()}
        for way in ("button", "writer")
    )
    assert {"analysis.json", "labels.tif", "profiles.csv", "annotated.png"} < set(one)
    assert one == other


def test_saving_asks_before_replacing_another_section(user, tiff, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QMessageBox

    ng.save_section(ng.analyze(tiff, pixel_size="9 mm"), tmp_path / tiff.stem)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No)
    user.viewer.open(tiff)
    user.analyse()
    user.answer(tmp_path)
    user.press(user.bench.export.section)
    assert ng.load_section(tmp_path / tiff.stem).unit == "mm"


def test_loaded_settings_bring_frames_and_masks(user, tiff, tmp_path):
    settings = ng.Settings(
        frames=[ng.Frame(40.25, 100, 250, 150, angle=7, name="<b>$x$</b>"), (300, 60, 60, 200)],
        masks=[[(0, 0), (30.5, 0), (30.5, 41)]],
        level=0.975,
        pixel_size="0.0125 x 0.015 µm",
    )
    ng.save_settings(settings, tmp_path / "settings.json")
    user.viewer.open(tiff)
    user.analyse()
    user.answer(tmp_path / "settings.json")
    user.press(user.bench.export.load)
    assert user.result.settings == settings
    assert user.headline == f"<b>$x$</b>: {ng.analyze(tiff, settings).headline}"
    assert user.results.headline.textFormat().name == "PlainText"


def test_every_page_shows_something_of_its_own_in_the_themes_colours(user, labels, tmp_path):
    user.viewer.add_labels(labels)
    results, seen = user.results, set()
    user.wait()
    results.resamples.value = 2000
    for page in pages.PLOTS:
        results.page.value = page
        user.wait()
        assert results.stack.currentWidget() is results.picture
        assert not results.faded
        image = results.picture.pixmap().toImage()
        seen.add(tuple(image.pixel(x, y) for x in range(0, 300, 3) for y in range(0, 190, 3)))
    assert len(seen) == len(pages.PLOTS)
    assert user.result.bootstrap.n_resamples == 2000
    assert image.pixelColor(0, 0).lightness() < 60
    with_intercepts = len(user.viewer.layers["lines"].data)
    user.viewer.theme = "light"
    user.wait()
    assert results.picture.pixmap().toImage().pixelColor(0, 0).lightness() > 200
    user.answer(tmp_path / "plot.tif")
    user.press(results.save)
    with Image.open(tmp_path / "plot.tif") as saved:
        assert saved.getpixel((0, 0)) == (255, 255, 255)

    for page, table in pages.TABLES.items():
        results.page.value = page
        user.wait()
        if page == pages.FIELDS:
            assert results.remark.text().startswith("Draw several frames")
            continue
        if page == pages.PHASES:
            assert results.remark.text().startswith("No phases are named")
            continue
        shown = " ".join(results.table.cells.frame.iloc[0])
        assert all(cell in shown for cell in table(user.result).rows[0])
    n_points = user.result.volume_check.n_points
    assert with_intercepts - len(user.viewer.layers["lines"].data) == 2 * n_points
    assert all(warning in results.all_warnings.text() for warning in user.result.warnings)


def test_the_table_of_profiles_is_linked_both_ways(user, labels):
    user.viewer.add_labels(labels)
    user.results.page.value = pages.PROFILES
    user.wait()
    table, point = user.results.profiles, user.neighbours()[0]
    user.drag(point)
    row = table.cells.frame.iloc[table.selectedIndexes()[0].row()]
    assert row["Grain"] == user.at(point)
    assert row["Area (px²)"] == np.count_nonzero(labels == user.at(point))

    user.viewer.scene.camera.zoom = 30
    table.selectRow(40)
    chosen = table.cells.frame["Grain"][40]
    assert user.at(user.viewer.scene.camera.center[-2:]) == chosen
    lines = user.viewer.layers["lines"]
    outline = lines.data[(lines.edge_color == (1, 1, 0, 1)).all(axis=1), 0]
    pixels = np.argwhere(labels == chosen)
    assert outline.min(axis=0) == pytest.approx(pixels.min(axis=0), abs=1.2)
    assert outline.max(axis=0) == pytest.approx(pixels.max(axis=0), abs=1.2)
