"""What becomes a section of a batch, and what does not."""

import numpy as np
import pytest
import roifile
import tifffile

import napari_grains as ng
from napari_grains.batch import run as running
from napari_grains.batch.inputs import find_images
from napari_grains.batch.rerun import Request
from napari_grains.batch.sheet import Sheet

pytestmark = pytest.mark.usefixtures("quick")
NOISE = np.random.default_rng(0).integers(0, 255, (120, 150), np.uint8)


def profiles(labels):
    return ng.analyze(labels).fit.n_profiles


def test_each_field_of_a_file_is_a_section_with_its_own_row(tmp_path, sections):
    tifffile.imwrite(
        tmp_path / "s.tif", np.stack(sections[:2]), imagej=True, metadata={"axes": "TYX"}
    )
    (tmp_path / "s.csv").write_text("image,field,depth\ns.tif,2,7.5\ns.tif,1,3\n")
    options = {"sheet": tmp_path / "s.csv", "jobs": 1, "pixel_size": "2 um"}
    batch = ng.analyze_batch(tmp_path / "s.tif", tmp_path / "out", **options)
    assert [(r["name"], r["position"], r["n_profiles"]) for r in batch.records] == [
        ("s field 1", 3, profiles(sections[0])),
        ("s field 2", 7.5, profiles(sections[1])),
    ]
    assert "ASTM G" in (tmp_path / "out/summary.html").read_text("utf-8")
    assert ng.load_section(tmp_path / "out/s field 2").fit.n_profiles == profiles(sections[1])
    again = ng.analyze_batch(tmp_path / "s.tif", tmp_path / "out", pool=True, **options)
    assert running.states_of(again) == {"unchanged": 2}
    assert "image-repeated" not in {doubt["code"] for doubt in again.records[0]["doubts"]}


def test_masks_are_their_images_labels_and_a_rerun_follows_them(write, tmp_path, sections):
    write("a.tif", "a_flows.tif", labels=NOISE)
    for n in (0, 1):
        folder = write("a_cp_masks.tif", labels=sections[n])
        (record,) = ng.analyze_batch(folder, tmp_path / "out", pool=True, jobs=1).records
        assert record["n_profiles"] == profiles(sections[n])
    assert find_images([folder / "a_cp_masks.tif"], tmp_path)[0] == [folder / "a_cp_masks.tif"]


def test_a_sheet_names_the_labels(write, tmp_path, sections):
    write("a.tif", labels=NOISE)
    folder = write("traced by hand.tif")
    (tmp_path / "s.csv").write_text("image,labels\na.tif,in\\traced by hand.tif\n")
    batch = ng.analyze_batch(folder, tmp_path / "out", sheet=tmp_path / "s.csv", jobs=1)
    assert [(r["name"], r["n_profiles"]) for r in batch.records] == [("a", profiles(sections[0]))]
    assert [doubt.code for doubt in batch.warnings] == ["sheet-read"]


def test_outlines_that_name_no_image_are_missed_or_paired(write, tmp_path):
    folder = write("a.tif", "b.tif")
    corners = [(x, y, 5 + (x + y) % 9) for x in range(0, 135, 15) for y in range(0, 105, 16)]
    rois = [
        roifile.ImagejRoi.frompoints([(x, y), (x + s, y), (x + s, y + s), (x, y + s)])
        for x, y, s in corners
    ]
    roifile.roiwrite(folder / "RoiSet.zip", rois)
    batch = ng.analyze_batch(folder, tmp_path / "out", jobs=1)
    assert "outlines-unclaimed" in [doubt.code for doubt in batch.warnings]
    batch = ng.analyze_batch([folder / "b.tif", folder / "RoiSet.zip"], tmp_path / "out")
    assert [(r["name"], r["mode"]) for r in batch.records] == [("b", "outlines")]


def test_a_remembered_section_is_not_opened_again_until_it_changes(write, tmp_path, monkeypatch):
    images, ran, heard, cache = sorted(write("a.tif", "b.tif").iterdir()), [], [], {}
    real = running.run_job
    monkeypatch.setattr(running, "run_job", lambda job: ran.append(job.name) or real(job))

    def run():
        options = {"remembered": cache, "finished": lambda job, _: heard.append(job.name)}
        request = Request(ng.Settings(), frozenset())
        return running.run_batch(
            images, tmp_path / "out", request, Sheet(), pool=True, jobs=1, **options
        ).records[0]

    first = run()
    assert run() == first
    labels = tifffile.imread(tmp_path / "out/b/labels.tif")
    labels[40:70, 40:70] = labels.max() + 1
    tifffile.imwrite(tmp_path / "out/b/labels.tif", labels)
    assert run()["n_profiles"] < first["n_profiles"]
    assert (ran, heard) == (["a", "b", "b"], ["a", "b"] * 3)
