"""From one corrected section to a taught series."""

import time

import numpy as np
import pytest
import tifffile
from scipy import ndimage as ndi

import napari_grains as ng
from napari_grains.plugin.live import teaching
from napari_grains.plugin.state.study import RESULTS, Study
from napari_grains.storage.save_load import read_section

Y, X = np.indices((126, 162))
CELL = Y // 18 * 9 + X // 18
CENTRES = np.s_[9::18, 9::18]
YELLOW = np.arange(63) % 3 > 0


@pytest.fixture
def folder(tmp_path, monkeypatch, quick_batch):
    """Three pictures of 42 yellow particles and 21 blue ones."""
    for seed, name in enumerate("abc"):
        rng = np.random.default_rng(seed)
        inside = np.hypot(Y % 18 - 9, X % 18 - 9) < rng.uniform(4, 6.5, 63)[CELL]
        colors = np.where(YELLOW[CELL, None], [170.0, 150, 90], [70.0, 130, 190])
        image = ndi.gaussian_filter(inside[..., None] * colors, (0.7, 0.7, 0))
        tifffile.imwrite(tmp_path / f"{name}.tif", rng.normal(40 + image, 6).astype(np.uint8))
    return tmp_path


def endless(sections, progress):
    while True:
        progress(0.5)
        time.sleep(0.02)


def test_one_corrected_section_teaches_the_series_and_further_images(user, folder):
    series, step, out = user.open_series(folder), user.bench.review, folder / RESULTS
    user.press(series.run)
    untaught = read_section(out / "c")[0].labels
    user.press(step.teach)
    assert user.bench.message.text().startswith("Nothing has been corrected")
    labels = user.labels.data
    centres = np.c_[Y[CENTRES].ravel(), X[CENTRES].ravel()]
    user.key("D")
    for point in centres[~YELLOW][::2]:
        user.drag(point)
    user.key("Escape")
    corrected = labels.copy()
    assert np.count_nonzero(corrected[CENTRES]) == 52

    with user._monkeypatch.context() as patch:
        patch.setattr(teaching, "teach", endless)
        user.press(step.teach, wait=False)
        user.wait(user.bench.progress_row.isVisible)
        shown = user.bench.progress.text(), step.teach.enabled
        user.press(user.bench.cancel)
    assert shown == ("Teaching 38 %", False)
    assert not list(out.glob("*.taught"))

    user.press(step.teach)
    assert "pink ones taken away" in step.gain.text()
    user.press(step.discard)
    assert series.study.request.settings.taught is None
    assert np.array_equal(user.labels.data, corrected)
    user.press(step.teach)
    user.press(step.keep)
    taught = ng.Taught.load(out / "a.taught")
    assert taught.summary in step.gain.text()
    corrected = user.labels.data.copy()
    assert np.array_equal(corrected[CENTRES].ravel() > 0, YELLOW), (
        taught.summary
    )  # the other ten have followed
    assert np.array_equal(read_section(out / "c")[0].labels, untaught)  # until it is asked for
    assert (Study(folder).request.settings.taught, Study(folder).behind) == (taught, True)
    user.key("PageDown")
    assert np.array_equal(
        user.labels.data, ng.segment(tifffile.imread(folder / "b.tif"), taught=taught)
    )
    user.press(series.run)
    saved = [read_section(out / name)[0] for name in "abc"]
    assert [section.taught for section in saved[1:]] == [taught, taught]
    assert np.array_equal(saved[0].labels, corrected)
    assert np.array_equal(saved[2].labels[CENTRES].ravel() > 0, YELLOW)

    user.viewer.add_image(tifffile.imread(folder / "c.tif"))
    user.press(user.bench.run)
    assert np.array_equal(user.labels.data, saved[2].labels)
    step.taught.value = ""
    user.wait()
    assert np.array_equal(user.labels.data, untaught)
    user.answer(folder / "a.tif")
    step.taught.value = "load"
    assert "is not a taught segmentation" in user.bench.message.text()
    user.answer(out / "a.taught")
    step.taught.value = "load"
    user.wait()
    assert step.taught.current_choice == "as taught: a"
    assert np.array_equal(user.labels.data, saved[2].labels)
