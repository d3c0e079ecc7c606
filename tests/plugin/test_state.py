"""Nothing stale or carried over passes for current, whatever happens in mid-run."""

import json
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import napari_grains as ng
from napari_grains.plugin.state import snapshot


class Gate:
    """Holds the first call of a slow function in its worker thread."""

    def __init__(self, monkeypatch, name):
        self.entered, self.opened = threading.Event(), threading.Event()
        real = getattr(snapshot, name)

        def held(*arguments):
            if not self.entered.is_set():
                assert threading.current_thread() is not threading.main_thread()
                self.entered.set()
                assert self.opened.wait(60)
            return real(*arguments)

        monkeypatch.setattr(snapshot, name, held)


def delete_a_grain(user, point=(150, 200)):
    user.labels.fill(point, 0)


def test_a_slow_old_fit_never_replaces_a_newer_one(user, labels, monkeypatch):
    user.viewer.add_labels(labels)
    first = user.result
    gate = Gate(monkeypatch, "conclude")
    delete_a_grain(user)
    user.wait(gate.entered.is_set)
    assert user.headline == "Fitting…"
    assert user.results.faded
    delete_a_grain(user, (200, 100))
    user.wait(lambda: user.results.shown_result)
    gate.opened.set()
    assert user.result.fit.n_profiles == first.fit.n_profiles - 2


def test_saving_while_out_of_date_saves_the_present(user, labels, monkeypatch, tmp_path):
    user.viewer.add_labels(labels, name="a/b")
    before = user.result.fit.n_profiles
    gate = Gate(monkeypatch, "conclude")
    delete_a_grain(user)
    user.wait(gate.entered.is_set)
    (tmp_path / "by").mkdir()
    user.viewer.layers.save(str(tmp_path / "by" / "writer"), plugin="napari-grains")
    user.answer(tmp_path)
    user.press(user.bench.export.section, wait=False)
    gate.opened.set()
    user.wait()
    for name in ("by/writer", "a_b"):
        saved = json.loads((tmp_path / name / "analysis.json").read_text("utf-8"))
        assert saved["results"]["n_profiles"] == before - 1


def test_cancel_stops_segmenting_until_asked_again(user, picture, monkeypatch):
    user.viewer.add_image(picture)
    gate = Gate(monkeypatch, "prepare_segmenter")
    user.press(user.bench.run, wait=False)
    user.wait(user.bench.progress_row.isVisible)
    user.press(user.bench.cancel, wait=False)
    gate.opened.set()
    user.wait()
    user.session.check()
    assert user.headline.startswith("Cancelled")
    assert len(user.viewer.layers) == 1
    assert user.analyse().headline == ng.analyze(picture).headline


@pytest.mark.parametrize("what", ["dock", "image", "another image"])
def test_leaving_in_mid_run_breaks_nothing(user, picture, monkeypatch, what):
    user.viewer.add_image(picture)
    gate = Gate(monkeypatch, "prepare_segmenter")
    user.press(user.bench.run, wait=False)
    user.wait(gate.entered.is_set)
    if what == "dock":
        user.dock.title.close_button.click()
        user.dock = None
        assert not user.viewer.window.dock_widgets
    elif what == "image":
        user.viewer.layers.clear()
    else:
        user.viewer.add_image(picture[::-1])
    gate.opened.set()
    user.wait()
    assert "grains" not in user.viewer.layers
    assert user.results.shown_result is None


def test_layers_can_be_renamed_and_deleted(user, tiff):
    layers = user.viewer.layers
    user.viewer.open(tiff)
    first = user.analyse().headline
    for number, layer in enumerate(layers):
        layer.name = f"<i>{number}"
    user.wait()
    assert user.bench.section.current_choice == "<i>0"
    for name in ("<i>4", "<i>3", "<i>2", "<i>0"):
        layers.remove(name)
        assert user.result.headline == first
    user.key("J")
    user.drag(*user.neighbours())
    assert user.result.unit == "µm"
    assert user.headline != first
    layers.remove(user.labels)
    user.wait()
    assert user.headline.startswith("Open an image")
    assert [type(layer).__name__ for layer in layers] in ([], ["Shapes"])


def test_deleting_the_grains_withdraws_the_result(user, picture):
    user.viewer.add_image(picture)
    first = user.analyse().headline
    user.viewer.layers.remove("grains")
    user.wait()
    assert user.headline.startswith("Press Analyse")
    assert "status" not in user.viewer.layers
    assert user.analyse().headline == first


def test_a_new_dock_carries_on_where_the_last_was_closed(user, tiff):
    keys = dict(user.viewer.keymap)
    user.viewer.open(tiff)
    user.analyse()
    user.type(user.bench.calibrate.pixel_size, "3 mm")
    user.key("J")
    user.drag(*user.neighbours())
    before, labels = user.result.to_dict(), user.labels
    user.close_dock()
    assert labels.opacity > 0
    assert labels.mouse_pan
    assert len(user.viewer.keymap) < len(keys)
    user.open_dock()
    assert user.result.to_dict() == before
    user.results.parent().title.close_button.click()
    user.analyse()
    assert user.results.isVisible()


def test_a_second_dock_replaces_the_first(user, labels):
    user.viewer.add_labels(labels)
    first = user.result.headline
    user.bench = type(user.bench)(user.viewer)
    dock = user.viewer.window.add_dock_widget(user.bench, name="second")
    user.results = user.bench.results
    assert user.result.headline == first
    assert list(user.viewer.window.dock_widgets) == ["second", "Grain size results"]
    dock.title.close_button.click()


def test_nothing_carries_over_to_another_image(user, tiff, picture):
    (one,) = user.viewer.open(tiff)
    user.analyse()
    user.type(user.bench.calibrate.pixel_size, "3 mm")
    user.key("R")
    user.drag((60, 20), (280, 300))
    user.press(user.bench.correct.tool_buttons["area"])
    user.drag((0, 0), (20, 20))
    first = user.result.headline

    user.viewer.open(tiff)
    user.wait()
    assert user.headline.startswith("Press Analyse")
    assert user.bench.calibrate.pixel_size.value == ""
    assert user.analyse().to_dict() == ng.analyze(tiff).to_dict()
    assert not one.visible

    # The mouse still finds its pixel with millimetres and micrometres in one viewer.
    user.watch(True)
    user.bench.section.value = one
    assert user.result.headline == first
    point = user.neighbours()[0]
    user.key("D")
    user.drag(point)
    assert user.at(point) == 0
    assert user.labels.units[0] == user.viewer.layers.units[0]
    assert user.result.pixel_size == ng.PixelSize(3, 3, "mm")


def test_a_bad_entry_withholds_the_result_and_the_exports(user, tiff, tmp_path):
    user.viewer.open(tiff)
    first = user.analyse().headline
    user.type(user.bench.calibrate.pixel_size, "20")
    assert "has no unit" in user.headline
    user.press(user.bench.run)
    assert "has no unit" in user.headline
    user.answer(tmp_path / "figure.png")
    user.press(user.bench.export.figure)
    assert not (tmp_path / "figure.png").exists()
    user.type(user.bench.calibrate.pixel_size, "")
    assert user.headline == first
    user.bench.calibrate.pixel_size.value = "0,0125 mm"  # and no Enter
    assert user.analyse().pixel_size == ng.PixelSize(0.0125, 0.0125, "mm")


def test_work_beside_the_window_leaves_blas_one_thread(user):
    seen = []
    with threadpool_limits(2, "blas"):
        user.session.saving.start("", lambda _: seen.extend(threadpool_info()))
        user.wait()
    assert {library["num_threads"] for library in seen if library["user_api"] == "blas"} == {1}


def test_a_blank_image_gets_one_sentence(user):
    user.viewer.add_image(np.zeros((100, 100), np.uint8))
    user.press(user.bench.run)
    assert "blank" in user.headline


def test_labels_from_elsewhere_are_taken_up_or_questioned(user, tiff, labels):
    user.viewer.open(tiff)
    user.wait()
    shifted = user.viewer.add_labels(labels, scale=(0.5, 0.5), translate=(30, 0), units=("um",) * 2)
    user.wait()
    assert "position of its own" in user.bench.message.text()
    assert user.results.shown_result is None
    user.viewer.layers.remove(shifted)
    user.viewer.add_labels(labels)
    assert user.result.headline == ng.analyze(tiff, labels=labels).headline
    assert tuple(user.labels.scale) == (0.5, 0.5)


def test_a_binary_mask_is_corrected_grain_by_grain(user, picture):
    user.viewer.add_labels(picture > 0, scale=(2, 2), translate=(500, -70), units=("nm", "nm"))
    before = user.result
    assert before.pixel_size == ng.PixelSize(2, 2, "nm")
    user.key("D")
    user.drag(user.neighbours()[0])
    assert user.result.fit.n_profiles == before.fit.n_profiles - 1


def test_planes_and_registered_images_are_chosen_in_the_dock(user, picture):
    stack = np.stack([picture, picture[::-1]])
    user.viewer.add_image(stack)
    user.wait()
    user.bench.segment.plane.value = (None, 2, 1)
    assert user.analyse().headline == ng.analyze(stack, plane=2).headline
    assert user.viewer.dims.point[0] == 1
    point = user.neighbours()[0]
    user.key("D")
    user.drag(point)
    assert user.at(point) == 0

    user.viewer.layers.clear()
    halves = [picture.copy(), picture.copy()]
    halves[0][:150] = halves[1][150:] = 255
    other = user.viewer.add_image(halves[0])
    user.viewer.add_image(halves[1])
    user.wait()
    user.bench.segment.others.value = [other]
    assert user.analyse().headline == ng.analyze(halves[::-1], field="all").headline
