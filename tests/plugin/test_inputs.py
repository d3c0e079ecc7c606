"""The window reads files by the same rules as the command."""

import numpy as np
import pytest
import roifile
import tifffile
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.plugin import analyze_layer
from napari_grains.plugin.contributions.layer_reader import get_reader, read_layers
from napari_grains.plugin.state.source import LayerSource, combined


def add(model, *paths):
    return [model.add_layer(layer) for path in paths for layer in read_layers(path)]


def test_a_stack_of_different_fields_is_measured_one_field_at_a_time(model, picture, tmp_path):
    paths = [tmp_path / "a.tif", tmp_path / "b.tif"]
    for path, field in zip(paths, (picture, picture[::-1]), strict=True):
        tifffile.imwrite(path, field)
    for plugin in ("napari-grains", "napari"):
        (layer,) = model.open(paths, stack=True, plugin=plugin)
        assert LayerSource.of(layer).starting_settings(1).field == 2
        assert analyze_layer(model, layer, field=2).headline == ng.analyze(paths[1]).headline
        model.layers.clear()


def test_fields_of_different_size_or_scale_are_layers_of_their_own(picture, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(picture, metadata={"PhysicalSizeX": 0.5})
        file.write(picture[:200], metadata={"PhysicalSizeX": 2})
    found = [
        (layer.name, layer.data.shape, layer.scale[0])
        for layer in read_layers(tmp_path / "a.ome.tif")
    ]
    assert found == [("a.ome field 1", (300, 400), 0.5), ("a.ome field 2", (200, 400), 2)]


@pytest.mark.parametrize("plugin", ["napari-grains", "napari"])
def test_an_image_brings_its_masks(model, labels, tiff, plugin):
    tifffile.imwrite(tiff.with_stem(f"{tiff.stem}_cp_masks"), labels[::-1])
    (layer,) = model.open(tiff, plugin=plugin)
    result = analyze_layer(model, layer)
    np.testing.assert_array_equal(result.labels, ng.analyze(None, labels=labels[::-1]).labels)
    assert result.headline == ng.analyze(tiff).headline


def test_a_map_is_shown_in_colours_and_can_be_built_again_after_saving(
    model, labels, tmp_path, no_plots
):
    labels = labels[::3, ::3]
    angles = Rotation.random(labels.max() + 1, rng=0).as_euler("ZXZ") % (2 * np.pi)
    y, x = np.indices(labels.shape).reshape(2, -1)
    rows = np.column_stack([angles[labels.ravel()], 2 * x, 2 * y, np.ones((x.size, 3))])
    np.savetxt(tmp_path / "a.ang", rows, "%.4f", header="Phase 1\nMaterialName Iron\nSymmetry 43")
    (layer,) = add(model, tmp_path / "a.ang")
    assert (layer.rgb, layer.scale.tolist(), LayerSource.of(layer).phases) == (
        True,
        [2, 2],
        ("Iron",),
    )
    result = analyze_layer(model, layer)
    assert result.headline == ng.analyze(tmp_path / "a.ang").headline

    ng.save_section(result, tmp_path / "saved")
    source, settings = (
        LayerSource.of(read_layers(tmp_path / "saved")[0]),
        ng.Settings(misorientation=25),
    )
    rebuilt = combined([source], settings).ready_labels
    assert (
        rebuilt.max() == ng.analyze(tmp_path / "a.ang", settings).labels.max() < result.labels.max()
    )


def test_outlines_open_as_labels_and_other_zips_are_declined(tmp_path):
    square = roifile.ImagejRoi.frompoints([(2, 1), (6, 1), (6, 4), (2, 4)])
    roifile.roiwrite(tmp_path / "RoiSet.zip", [square])
    (layer,) = read_layers(tmp_path / "RoiSet.zip")
    assert (type(layer).__name__, layer.data.sum()) == ("Labels", 12)
    np.savez(tmp_path / "other", [1])
    assert get_reader(str((tmp_path / "other.npz").rename(tmp_path / "other.zip"))) is None
