import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from skimage import morphology, segmentation

import napari_grains as ng
from napari_grains.reports import annotated
from napari_grains.reports.section_image import backdrop


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("TIF", b"II*"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_format(result, tmp_path, suffix, start):
    path = tmp_path / f"figure.{suffix}"
    ng.export_annotated(result, path, intercepts=True, dpi=60)
    assert path.read_bytes().startswith(start)


def test_names_stay_text_and_grains_carry_their_labels(labels, tmp_path):
    frames = [ng.Frame(10, 30, 80, 110, name=r"$\frac{ <a> 層$"), ng.Frame(90, 30, 80, 110)]
    result = ng.analyze(labels, mode="labels", frames=frames)
    ng.export_annotated(result, tmp_path / "a.svg", numbers=True, dpi=60)
    texts = re.findall(r">([^<>]+)</text>", (tmp_path / "a.svg").read_text("utf-8"))
    assert {r"$\frac{ &lt;a&gt; 層$", "frame 2", "20 px", "forbidden line"} <= set(texts)
    assert set(result.profiles.query("status == 'counted'")["label"].astype(str)) <= set(texts)


def test_scale_bar_and_shape_are_true_for_pixels_that_are_not_square(labels, tmp_path):
    result = ng.analyze(labels, mode="labels", pixel_size="10 x 5 µm")  # 2000 by 800 µm
    ng.export_annotated(result, tmp_path / "a.png", dpi=100)
    with Image.open(tmp_path / "a.png") as picture:
        dark = np.asarray(picture.convert("L")) < 100
    assert dark.shape == (4 + 280 + 50, 4 + 700 + 4)
    assert dark[4 + 280 + 14, 500:].sum() == pytest.approx(70, abs=1)  # 200 µm of 2000
    ng.export_annotated(result, tmp_path / "a.svg", dpi=60)
    assert ">200 µm<" in (tmp_path / "a.svg").read_text("utf-8")


def test_each_grain_has_the_colour_of_its_status(labels):
    result = ng.analyze(labels, mode="labels", sampling="censored", min_diameter="9 px")
    pixels = np.asarray(backdrop(result._count, (200, 160), 1, "status")) / 255
    shown = result.profiles.query("reason != 'outside the frame'")
    assert set(shown["status"]) == set(annotated.STATUS_COLORS)
    for status, color in annotated.STATUS_COLORS.items():
        colors_shown = pixels[np.isin(result.labels, shown["label"][shown["status"] == status])]
        expected = 0.42 * np.array(to_rgb(color)) + 0.58 * 240 / 255
        assert np.median(colors_shown, axis=0) == pytest.approx(expected, abs=0.01)


def test_by_default_only_outlines_cover_the_image(labels):
    image = np.random.default_rng(0).integers(0, 256, (*labels.shape, 3), dtype=np.uint8)
    result = ng.analyze(image, labels=labels)
    pixels = np.asarray(backdrop(result._count, (200, 160), 1))
    rim = segmentation.find_boundaries(result.labels)
    casing = morphology.dilation(rim, np.ones((3, 3), bool))
    assert np.array_equal(pixels[~casing], image[~casing])
    assert pixels[casing & ~rim].mean() < 0.8 * image[casing & ~rim].mean()
    shown = result.profiles.query("reason != 'outside the frame'")
    for status, of_status in shown.groupby("status")["label"]:
        colors = np.unique(pixels[rim & np.isin(result.labels, of_status)], axis=0) / 255
        assert colors == pytest.approx(np.array([to_rgb(annotated.STATUS_COLORS[status])]))


def test_grains_coloured_by_size_grow_lighter(result, tmp_path):
    pixels = np.asarray(backdrop(result._count, (200, 160), 1, "size").convert("L"))
    whole = result.profiles.query("diameter_um > 20")
    tones = [np.median(pixels[result.labels == label]) for label in whole["label"]]
    assert np.corrcoef(tones, np.log(whole["diameter_um"]))[0, 1] > 0.98
    ng.export_annotated(result, tmp_path / "a.svg", fill="size", dpi=60)
    assert ">Profile diameter (µm)<" in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize("kind", ["bool", "nan", "rgba", "flat"])
def test_any_image_can_lie_behind_the_labels(labels, kind):
    image = {
        "bool": labels % 2 == 0,
        "nan": np.where(labels == 5, np.nan, labels * 1e-9),
        "rgba": np.dstack([labels] * 4).astype(np.uint8),
        "flat": np.zeros(labels.shape, np.int16),
    }[kind]
    picture = backdrop(ng.analyze(image, labels=labels)._count, (45, 36), 1)
    assert (picture.size, picture.mode) == ((45, 36), "RGB")


def test_refusals(image, tmp_path):
    result, before = ng.analyze(image, mode="labels"), image.read_bytes()
    shutil.copytree(Path(__file__).parents[1] / "storage/section-v1", tmp_path / "saved")
    (tmp_path / "saved" / "profiles.csv").touch()
    for path, options, words in (
        (tmp_path / "saved" / "labels.tif", {}, "belongs to a saved section"),
        (image, {}, "micrograph itself"),
        (tmp_path / "a.gif", {}, "no known format"),
        (tmp_path / "a.png", {"dpi": 9000}, "50 to 1200"),
        (tmp_path / "none" / "a.png", {"dpi": 50}, "cannot be written"),
    ):
        with pytest.raises(ng.GrainsError, match=words):
            ng.export_annotated(result, path, **options)
    assert image.read_bytes() == before
