"""Outlines, labels, headers and tables from other programs that could give a wrong number."""

import numpy as np
import pytest
import roifile
import tifffile
from PIL import Image
from skimage import measure

import napari_grains as ng
from napari_grains.analysis.opening import open_section
from napari_grains.cli import main
from napari_grains.readers import read_sizes
from napari_grains.simulation import render_tracing, simulate_grains

LABELS = simulate_grains((320, 400), mean_diameter=30, spread=0.3, rng=4).labels


@pytest.fixture
def image(tmp_path):
    Image.fromarray(render_tracing(LABELS)).save(tmp_path / "field.png")
    return tmp_path / "field.png"


def warned(result):
    return [doubt.code for doubt in result.by_volume.doubts if doubt.severity != "note"]


def outlines(labels):
    for number in np.unique(labels):
        contour = max(measure.find_contours(np.pad(labels == number, 1)), key=len)
        yield roifile.ImagejRoi.frompoints(contour[:, ::-1] - 0.5)


@pytest.mark.parametrize(
    ("drawn_on", "codes"),
    [
        ([LABELS], []),
        ([LABELS, LABELS[::-1]], ["outlines-cross"]),
        ([LABELS[::2, ::2]], ["outlines-in-corner"]),
    ],
)
def test_outlines_of_another_image_are_questioned(image, drawn_on, codes):
    rois = [roi for labels in drawn_on for roi in outlines(labels)]
    roifile.roiwrite(image.with_suffix(".zip"), rois, name=map(str, range(len(rois))))
    assert warned(ng.analyze(image))[:1] == codes


def test_a_spline_is_its_curve_and_not_its_nodes(image):
    turns = np.arange(6) * np.pi / 3
    roi = roifile.ImagejRoi.frompoints(100 + 50 * np.c_[np.cos(turns), np.sin(turns)])
    roi.roitype, roi.options = roifile.ROI_TYPE.POLYGON, roi.options | 1
    roi.tofile(image.with_name("a.roi"))
    labels = open_section(image, ng.Settings(), labels=image.with_name("a.roi")).ready_labels
    assert np.count_nonzero(labels) == pytest.approx(np.pi * 50**2, rel=0.03)


def test_huge_coordinates_are_refused_at_once(image):
    roi = roifile.ImagejRoi.frompoints([[0, 0], [10.5, 0], [5, 9]])
    roi.subpixel_coordinates = roi.subpixel_coordinates * 1e8
    roi.tofile(image.with_name("a.roi"))
    with pytest.raises(ng.GrainsError, match="over the limit"):
        ng.analyze(image, labels=image.with_name("a.roi"))


def test_labels_that_were_cut_by_tiles_are_questioned():
    y, x = np.indices(LABELS.shape)
    tiled = measure.label(LABELS + 1000 * (y // 128 * 4 + x // 128))
    assert "tile-seams" in warned(ng.analyze(None, labels=tiled))


def test_a_cellpose_pickle_is_named_and_not_loaded(image):
    image.with_name("field_seg.npy").write_bytes(b"no pickle")
    assert warned(ng.analyze(image)) == ["seg-npy-unused"]


def test_a_predicted_mask_is_no_second_section(image, no_plots):
    tifffile.imwrite(image.with_name("field_model_pred.tif"), LABELS.astype(np.uint16))
    (record,) = ng.analyze_batch(image.parent, image.parent / "out", jobs=1).records
    assert record["n_profiles"] == ng.analyze(None, labels=LABELS).fit.n_profiles


@pytest.mark.parametrize(("radians", "codes"), [(0.0, []), (0.9, ["stage-tilted"])])
def test_a_tilted_stage_is_questioned(tmp_path, radians, codes):
    header = f"[Scan]\nPixelWidth=1e-07\nPixelHeight=1e-07\n[Stage]\nStageT={radians}\n"
    tags = [(34682, "s", 0, header, True)]
    tifffile.imwrite(tmp_path / "a.tif", render_tracing(LABELS), extratags=tags)
    assert warned(ng.analyze(tmp_path / "a.tif")) == codes


@pytest.mark.parametrize("spelt", [str, str.upper])
def test_dream3d_marks_the_grains_at_the_edge(tmp_path, capsys, spelt):
    rows = [f"{n},{10 + n % 7},{int(n > 30)}" for n in range(1, 41)]
    table = "\n".join(["40", "Feature_ID,EquivalentDiameters,SurfaceFeatures", *rows])
    (tmp_path / "a.csv").write_text(spelt(table))
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(tmp_path / "a.csv")])
    assert "30 profiles" in capsys.readouterr().out


def test_a_header_in_a_terminal_s_colours_still_marks_the_edge(tmp_path):
    header = "# Column 1: Integer identifying grain\n"
    header += "\x1b[32m# Column 2: Edge grain (1) or interior grain (0)\x1b[0m\n"
    header += "# Column 3: Diameter of grain in microns\n"
    (tmp_path / "a.txt").write_text(header + "1 0 10.5\n2 1 3.5\n3 0 12.5\n")
    assert read_sizes(tmp_path / "a.txt").diameters.tolist() == [10.5, 12.5]


@pytest.mark.parametrize("heading", ["AREASHAPE_AREA", "Area Shape Area", "Grains_AreaShape_Area"])
def test_cellprofiler_s_area_however_it_is_spelt(tmp_path, heading):
    (tmp_path / "a.csv").write_text(f"ObjectNumber,{heading}\n1,78.54\n2,12.566\n")
    assert read_sizes(tmp_path / "a.csv").diameters == pytest.approx([10, 4], abs=0.001)
