"""Layers in and out, in a viewer without a window."""

import json
import runpy
from pathlib import Path

import dask.array as da
import npe2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Layer
from PIL import Image

import napari_grains as ng
from napari_grains.measurement.frame import corners
from napari_grains.plugin import analyze_layer
from napari_grains.plugin.contributions import layer_writer
from napari_grains.plugin.state.document import document_of
from napari_grains.plugin.state.shape_layers import frame_from
from napari_grains.plugin.state.status_picture import status_picture

ROOT = Path(__file__).parents[2]
SAMPLES = Path(ng.__file__).parent / "sample_images"


def test_the_manifest_names_only_what_exists():
    manifest = npe2.PluginManifest.from_distribution("napari-grains")
    manifest.validate_imports()
    assert len(manifest.contributions.sample_data) == 6


@pytest.mark.parametrize(
    "name", ["ice-fine", "ice-coarse", "ice-bubbly", "metal-etched", "particles", "tracing"]
)
def test_samples_open_calibrated(model, name):
    truth = json.loads((SAMPLES / "truth.json").read_text("utf-8"))[f"{name}.tif"]
    (layer,) = model.open_sample("napari-grains", name)
    assert list(layer.scale) == pytest.approx([truth["pixel_size"]] * 2)
    assert str(layer.units[0]) == {"mm": "millimeter", "µm": "micrometer"}[truth["unit"]]


def test_the_example_saves_each_image_with_its_frame_moved(tiff, tmp_path, capsys):
    runpy.run_path(str(ROOT / "examples" / "script_napari.py"))["main"](tmp_path, tmp_path / "out")
    automatic = ng.analyze(tiff, family="lognormal")
    saved = ng.load_section(tmp_path / "out" / tiff.stem)
    assert saved.frames[0].frame.y == automatic.frames[0].frame.y - 5
    assert saved.headline == ng.analyze(tiff, saved.settings).headline
    printed = capsys.readouterr().out
    assert automatic.headline in printed
    assert saved.headline in printed
    assert (tmp_path / "out" / f"{tiff.stem}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("reader", ["napari", "napari-grains"])
def test_a_data_bar_is_left_out_whoever_opens_the_file(model, picture, tmp_path, reader):
    header = (
        "[Scan]\r\nPixelWidth=2e-6\r\nPixelHeight=2e-6\r\n"
        "[Image]\r\nResolutionX=400\r\nResolutionY=300\r\n"
    )
    path, bar = tmp_path / "fei.tif", np.tile(np.uint8([0, 0, 255, 255]), (40, 100))
    tifffile.imwrite(path, np.vstack([picture, bar]), extratags=[(34682, "s", 0, header, True)])
    result = analyze_layer(model, model.open(path, plugin=reader)[0])
    assert result.labels.shape == (300, 400)
    assert result.pixel_size == ng.PixelSize(2, 2, "µm")
    assert result.to_dict() == ng.analyze(path).to_dict()


def test_a_layer_that_is_not_its_file_is_not_recorded_as_it(model, picture, tmp_path):
    exif = Image.Exif()
    exif[274] = 3  # upside down, which napari's reader ignores
    Image.fromarray(picture).save(tmp_path / "turned.png", exif=exif)
    result = analyze_layer(model, model.open(tmp_path / "turned.png")[0])
    assert result.headline == ng.analyze(picture).headline
    assert any("differs from turned.png" in warning for warning in result.warnings)
    assert result._count.section.paths == ()


def test_resampled_pixels_lose_the_pixel_size(model, tiff, picture):
    (layer,) = model.open(tiff, plugin="napari-grains")
    assert analyze_layer(model, layer, pixel_size="2 mm").unit == "mm"
    layer.data = np.repeat(picture, 2, axis=1)
    assert analyze_layer(model, layer).headline == ng.analyze(layer.data).headline
    assert list(layer.scale) == [1, 1]
    assert [layer.name for layer in model.layers].count("frames") == 1
    layer.scale, layer.units = (4, 2), ("angstrom", "angstrom")
    assert analyze_layer(model, layer).pixel_size == ng.PixelSize(2e-4, 4e-4, "µm")


def test_lazy_pyramids_and_deep_stacks_are_read_at_full_size_in_the_plane_shown(model, picture):
    stack = np.zeros((12, *picture.shape), np.uint8)
    stack[7] = picture
    layer = model.add_image([da.from_array(stack), da.from_array(stack[:, ::2, ::2])])
    model.dims.set_point(0, 7)
    result = analyze_layer(model, layer)
    assert result.settings.plane == 8
    assert result.headline == ng.analyze(picture).headline


def test_a_stack_of_labels_is_measured_in_the_plane_shown(model, labels):
    stack = da.from_array(np.stack([labels[::-1], labels]))
    layer = model.add_labels(stack, scale=(9, 2, 2), units=("um",) * 3)
    model.dims.set_point(0, 9)
    expected = ng.analyze(None, labels=labels, pixel_size="2 µm")
    assert analyze_layer(model, layer).headline == expected.headline


def test_labels_that_do_not_lie_on_the_image_are_refused(model, picture, labels):
    image = model.add_image(picture, rotate=20, translate=(5, 9))
    with pytest.raises(ng.GrainsError, match="200 × 150 px but the image is 400 × 300"):
        analyze_layer(model, image, labels=model.add_labels(labels[::2, ::2], scale=(2, 2)))
    with pytest.raises(ng.GrainsError, match="scale or position of its own"):
        analyze_layer(model, image, labels=model.add_labels(labels, scale=(2, 2)))
    added = model.add_labels(labels)
    analyze_layer(model, image, labels=added, pixel_size="3 µm")
    for layer in (added, model.layers["status"], model.layers["frames"]):
        assert layer.data_to_world((70, 30)) == pytest.approx(image.data_to_world((70, 30)))


@pytest.mark.parametrize("image", ["array", "none", "lost"])
def test_a_section_reopens_whole_with_or_without_its_image(model, labels, tiff, tmp_path, image):
    layer = added = model.add_labels(labels)
    if image != "none":
        layer = model.open(tiff)[0] if image == "lost" else model.add_image(tifffile.imread(tiff))
    frames = [ng.Frame(30.5, 90, 280, 170, angle=5, name="core")]
    options = {"pixel_size": "2 x 3 µm", "frames": frames, "masks": [[(0, 0), (40, 0), (0, 33.3)]]}
    before = analyze_layer(model, layer, labels=added, **options)
    model.layers.save(str(tmp_path / "saved"), plugin="napari-grains")
    tiff.unlink()
    model.layers.clear()
    opened = model.open(tmp_path / "saved" / "analysis.json", plugin="napari-grains")
    after = analyze_layer(model, opened[0])
    assert (after.settings, after.headline) == (before.settings, before.headline)
    assert list(opened[0].scale) == [3, 2]
    assert len(after._count.section.planes) == (image == "array")


def test_the_writer_refuses_layers_that_are_no_section(model, labels, tmp_path):
    layer = model.add_labels(labels)
    analyze_layer(model, layer)
    data, state, kind = layer.as_layer_data_tuple()
    duplicate = Layer.create(data.copy(), state, kind)
    assert document_of(duplicate) is None
    with pytest.raises(OSError, match="no analysed grains"):
        layer_writer.write_section(str(tmp_path / "out"), [duplicate.as_layer_data_tuple()])


def test_a_shape_that_is_no_rectangle_is_no_frame(model, labels):
    layer = model.add_labels(labels)
    analyze_layer(model, layer)
    model.layers["frames"].add_ellipses([[150, 200], [80, 80]])
    with pytest.raises(ng.GrainsError, match="must be a rectangle"):
        analyze_layer(model, layer)


def test_lines_and_statuses_lie_on_the_pixels_they_mean(model, labels):
    result = analyze_layer(model, model.add_labels(labels), frames=[(20, 60, 300, 200)])
    lines = model.layers["lines"]
    solid = lines.data[-3:]
    assert (lines.edge_color[-3:] == (1, 1, 1, 1)).all()
    path = [*solid[:, 0], solid[-1].sum(axis=0)]
    assert np.allclose(path, [(-0.5, 19.5), (259.5, 19.5), (259.5, 319.5), (299.5, 319.5)])
    table, picture = result.profiles, status_picture(result._count, "filled")
    counted = np.isin(labels, table["label"][table["status"] == "counted"])
    assert np.array_equal(picture == 2, counted & (picture != picture.max()))


@given(
    angle=st.just(0) | st.integers(-44, 44),
    aspect=st.sampled_from([1, 0.5, 1.7]),
    first=st.integers(0, 3),
    way=st.sampled_from([1, -1]),
    box=st.tuples(*[st.integers(2, 3000)] * 4),
)
def test_a_frame_is_the_same_however_its_rectangle_was_drawn(angle, aspect, first, way, box):
    frame = ng.Frame(*box, angle=angle)
    found = frame_from(np.roll(corners(frame, aspect), first, axis=0)[::way], aspect)
    assert vars(found) == pytest.approx(vars(frame), abs=0.01)


def test_the_writer_takes_a_name_with_a_dot(model, labels, tmp_path):
    result = analyze_layer(model, model.add_labels(labels))
    model.layers.save(str(tmp_path / "bag 6.35"), plugin="napari-grains")
    assert ng.load_section(tmp_path / "bag 6.35").headline == result.headline


def test_a_scale_in_an_affine_is_the_pixel_size(model, labels):
    turned = [[0, -2, 7], [3, 0, 5], [0, 0, 1]]
    layer = model.add_labels(labels, scale=(2, 2), affine=turned, units=("um", "um"))
    assert analyze_layer(model, layer).pixel_size == ng.PixelSize(4, 6, "µm")
    assert analyze_layer(model, layer, pixel_size="5 µm").pixel_size == ng.PixelSize(5, 5, "µm")
    step = np.subtract(layer.data_to_world((1, 0)), layer.data_to_world((0, 0)))
    assert step == pytest.approx([0, 5])
    assert analyze_layer(model, model.add_labels(labels.copy(), affine=turned)).unit == "px"
