"""Which planes are one field, and which labels come with an image."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scipy import ndimage
from skimage import measure

import napari_grains as ng
from napari_grains.analysis.opening import open_section, read_contents
from napari_grains.readers.labels.outlines import Outline, paint

DEFAULTS = ng.Settings()


def picture(labels, seed):
    """Give each grain a grey of its own, as a polariser angle does, and add the same scale bar."""
    rng = np.random.default_rng(seed)
    grey = ndimage.gaussian_filter(rng.uniform(40, 215, labels.max() + 1)[labels], 0.7)
    grey += rng.normal(0, 3, labels.shape)
    grey[-20:], grey[-12:-8, 20:90] = 0, 255
    return grey.clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def views(labels):
    return [picture(labels, seed) for seed in range(3)]


@pytest.fixture(scope="module")
def fields(labels):
    return [picture(part, 5) for part in (labels, labels[::-1], labels[:, ::-1])]


def groups(source):
    return [field.planes for field in read_contents(source).fields]


def codes(section):
    return {doubt.code: doubt.severity for doubt in section.notes}


@pytest.mark.parametrize("axes", ["ZYX", "CYX", "TYX"])
def test_planes_are_combined_only_if_they_show_one_field(tmp_path, views, fields, axes):
    path, apart = tmp_path / "a.tif", [(0,), (1,), (2,)]
    for planes, expected in ((fields, apart), (views, apart if axes == "TYX" else [(0, 1, 2)])):
        tifffile.imwrite(path, np.stack(planes), imagej=True, metadata={"axes": axes})
        assert groups(path) == expected


def test_files_and_arrays_follow_the_same_rule_and_say_so(tmp_path, views, fields):
    planes = [*views[:2], fields[1]]
    paths = [tmp_path / f"{name}.png" for name in "abc"]
    for path, plane in zip(paths, planes, strict=True):
        Image.fromarray(plane).save(path)
    for source in (paths, np.stack(planes)):
        assert groups(source) == [(0, 1), (2,)]
        first = open_section(source, DEFAULTS)
        assert codes(first) == {"several-fields": "check", "planes-combined": "note"}
        second = open_section(source, ng.Settings(field=2))
        np.testing.assert_array_equal(second.planes, [fields[1]])
        assert second.notes == ()
        assert codes(open_section(source, ng.Settings(field="all"))) == {"fields-overlaid": "check"}
    assert open_section(paths, ng.Settings(field=2)).name == "c"
    with pytest.raises(ng.GrainsError, match="no field 3"):
        open_section(paths, ng.Settings(field=3))


def test_slices_of_a_volume_are_not_overlaid(labels):
    slices = [np.roll(labels, n, axis=1) for n in range(0, 4)]
    assert len(groups(np.stack(slices))) == 4
    assert len(groups(np.stack([picture(part, 0) for part in slices]))) == 4


def test_each_image_of_an_ome_file_keeps_its_channels_size_and_scale(tmp_path, views, fields):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for data, size in ((np.stack([fields[1][:120]] * 2), 0.5), (np.stack(views[:2]), 2.0)):
            file.write(data, metadata={"axes": "CYX", "PhysicalSizeX": size})
    found = [open_section(tmp_path / "a.ome.tif", ng.Settings(field=n)) for n in (1, 2)]
    assert [(len(s.planes), s.shape, s.pixel_size.width) for s in found] == [
        (2, (120, 200), 0.5),
        (2, (160, 200), 2),
    ]


@pytest.mark.parametrize("name", ["a_cp_masks.png", "A_masks.TIF", "a-lbl.tif", "masks/a.png"])
def test_labels_under_a_usual_name_go_with_their_image(tmp_path, views, labels, name):
    Image.fromarray(views[0]).save(tmp_path / "a.png")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    Image.fromarray(labels).save(tmp_path / name)
    for source in (tmp_path / "a.png", [tmp_path / name, tmp_path / "a.png"]):
        section = open_section(source, DEFAULTS)
        np.testing.assert_array_equal(section.planes, [views[0]])
        np.testing.assert_array_equal(section.ready_labels, labels)
    assert open_section(tmp_path / "a.png", ng.Settings(mode="color")).ready_labels is None


def test_what_cannot_be_the_images_labels_is_passed_over_aloud(tmp_path, views, labels):
    Image.fromarray(views[0]).save(tmp_path / "a.png")
    specimen = np.pad(np.full((120, 160), 255, np.uint8), 20)
    for wrong, severity in ((labels[:100], "check"), (views[1], "check"), (specimen, None)):
        Image.fromarray(wrong).save(tmp_path / "a_mask.png")
        section = open_section(tmp_path / "a.png", DEFAULTS)
        assert section.ready_labels is None
        assert "a_mask.png" in section.notes[0]
        assert severity in (None, section.notes[0].severity)


def test_labels_that_cover_the_data_bar(tmp_path, views, labels):
    Image.fromarray(views[0]).save(tmp_path / "a.png")
    (tmp_path / "a.txt").write_text("[SemImageFile]\nDataSize=200x140\nPixelSize=50\n")
    assert open_section(tmp_path / "a.png", DEFAULTS, labels=labels).shape == (160, 200)
    Image.fromarray(labels).save(tmp_path / "a_cp_masks.png")
    assert open_section(tmp_path / "a.png", DEFAULTS).ready_labels.shape == (140, 200)


def outlines_of(labels):
    rois = []
    for region in measure.regionprops(labels):
        ring = max(measure.find_contours(np.pad(region.image, 1), 0.5), key=len)
        rois.append(
            ImagejRoi.frompoints((ring + region.bbox[:2] - 0.5)[:, ::-1], name=f"{region.label}")
        )
    return rois


@pytest.mark.parametrize("kept", ["RoiSet.zip", "a_rois.zip", "overlay", "alone"])
def test_imagej_outlines_are_labels(tmp_path, views, labels, kept):
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=5, y1=5, x2=90, y2=90, name="line")
    rois, source = [*outlines_of(labels), line], tmp_path / "a.tif"
    overlay = {"Overlays": [roi.tobytes() for roi in rois]} if kept == "overlay" else {}
    tifffile.imwrite(source, views[0], imagej=True, metadata=overlay)
    if kept != "overlay":
        roiwrite(tmp_path / kept.replace("alone", "set.zip"), rois)
    section = open_section(tmp_path / "set.zip" if kept == "alone" else source, DEFAULTS)
    numbers = np.searchsorted(np.unique(labels), labels) + 1
    assert section.mode == "outlines"
    assert np.mean(section.ready_labels == numbers) > 0.995


def test_ovals_holes_and_an_outline_around_the_rest(tmp_path):
    def box(left, top, right, bottom, **more):
        sides = {"left": left, "top": top, "right": right, "bottom": bottom}
        return ImagejRoi(**{"roitype": ROI_TYPE.RECT, "name": f"{left}", **sides, **more})

    ring = [0, 50, 0, 1, 60, 0, 1, 60, 10, 1, 50, 10, 4, 0, 52, 2, 1, 55, 2, 1, 55, 5, 1, 52, 5, 4]
    holed = box(50, 0, 60, 10, multi_coordinates=np.float32(ring), shape_roi_size=len(ring))
    rois = [box(1, 0, 41, 30, roitype=ROI_TYPE.OVAL), holed, box(42, 12, 60, 30), box(0, 0, 60, 30)]
    roiwrite(tmp_path / "set.zip", rois)
    areas = np.bincount(open_section(tmp_path / "set.zip", DEFAULTS).ready_labels.ravel())
    assert areas[1:].tolist() == [pytest.approx(np.pi * 20 * 15, abs=8), 91, 324]
    holed.tofile(tmp_path / "one.roi")
    assert open_section(tmp_path / "one.roi", DEFAULTS).ready_labels.sum() == 91
    (tmp_path / "one.roi").write_bytes(b"Iout\0\0")
    with pytest.raises(ng.GrainsError, match=r"outlines in one\.roi are damaged"):
        open_section(tmp_path / "one.roi", DEFAULTS)


@given(seed=st.integers(0, 10**6), corners=st.integers(3, 9))
def test_an_outline_takes_the_pixels_whose_centres_lie_inside(seed, corners):
    path = np.random.default_rng(seed).uniform(-5, 25, (corners, 2))
    centres = np.indices((18, 20)).reshape(2, -1).T[:, ::-1] + 0.5
    expected = measure.points_in_poly(centres, path).reshape(18, 20)
    np.testing.assert_array_equal(paint([Outline((path,))], (18, 20), None)[0], expected)
