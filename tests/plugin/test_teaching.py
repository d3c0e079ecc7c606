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
from napari_grains.teaching.scoring import Agreement

Y, X = np.indices((126, 162))
CELL = Y // 18 * 9 + X // 18
CENTRES = np.s_[9::18, 9::18]
YELLOW = np.arange(63) % 3 > 0


@pytest.fixture
def folder(tmp_path, monkeypatch, quick_batch):
    """Three pictures of 42 yellow particles and 21 blue ones."""
    monkeypatch.setattr("napari_grains.teaching.pipeline.steps_for", lambda _: 4)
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
    labels *= np.isin(labels, labels[CENTRES].ravel()[YELLOW])
    user.session.check()
    user.wait()
    corrected = labels.copy()

    with user._monkeypatch.context() as patch:
        patch.setattr(teaching, "teach", endless)
        user.press(step.teach, wait=False)
        user.wait(user.bench.progress_row.isVisible)
        assert (user.bench.progress.text(), step.teach.enabled) == ("Teaching 50 %", False)
        user.press(user.bench.cancel)
    assert not list(out.glob("*.taught"))

    # How much is learnt is tested with teaching itself, so here its self-test is decided.
    user._monkeypatch.setattr(Agreement, "beats", lambda *_: False)
    user.press(step.teach)
    assert "no clear gain" in step.gain.text()
    assert series.study.request.settings.taught is None
    user._monkeypatch.setattr(Agreement, "beats", lambda *_: True)
    user.press(step.teach)
    taught = ng.Taught.load(out / "a.taught")
    assert step.gain.text().startswith(taught.summary)
    assert np.array_equal(user.labels.data, corrected)
    assert np.array_equal(read_section(out / "c")[0].labels, untaught)  # until it is asked for
    assert (Study(folder).request.settings.taught, Study(folder).behind) == (taught, True)
    user.key("PageDown")
    assert np.array_equal(
        user.labels.data, ng.segment(tifffile.imread(folder / "b.tif"), taught=taught)
    )
    user.press(series.run)
    saved = [read_section(out / name)[0] for name in "abc"]
    assert [settings.taught for settings in saved] == [None, taught, taught]
    assert np.array_equal(saved[0].labels, corrected)
    assert not np.array_equal(saved[2].labels, untaught)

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
