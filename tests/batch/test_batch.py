import errno
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pypdf
import pytest
from matplotlib.figure import Figure

import napari_grains as ng
from napari_grains import writing
from napari_grains.batch import job, series
from napari_grains.storage import folders


def batch(folder, **options):
    return ng.analyze_batch(folder, folder.parent / "out", jobs=1, mode="labels", **options)


def test_a_series_with_a_sheet(write, tmp_path):
    folder = write("a.tif", "b.TIF", "c.tif")
    sheet = tmp_path / "sheet.csv"
    rows = ["image;name;depth (m);pixel size", "a.tif;=top <b>$x^$;-1,5;20 µm", "b;;2,5;0,02 mm"]
    sheet.write_text("\n".join([*rows, "c.tif;;4;"]), "cp1252")
    ng.save_settings(ng.Settings(pixel_size="1 µm", level=0.9), tmp_path / "s.json")
    fractions = []
    result = batch(
        folder,
        settings=tmp_path / "s.json",
        sheet=sheet,
        pixel_size="5um",
        progress=fractions.append,
    )
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert [(r["pixel_size"], r["unit"], r["level"]) for r in result.records] == [
        (20, "µm", 0.9),
        (0.02, "mm", 0.9),
        (5, "µm", 0.9),
    ]
    alone = ng.analyze(folder / "b.TIF", mode="labels", pixel_size="20 µm", level=0.9)
    table = pd.read_csv(tmp_path / "out/summary.csv")
    assert list(table["name"]) == ["'=top <b>$x^$", "b", "c"]
    assert list(table["position"]) == [-1.5, 2.5, 4]
    row = table.iloc[1]
    assert row["unit"] == "µm"
    assert row["mean_diameter_high"] == pytest.approx(alone.fit.interval(level=0.9)[1])
    assert row["point_sampled_volume"] == pytest.approx(alone.volume_check.point_sampled)
    assert row["grains_per_area"] == pytest.approx(alone.planar.grains_per_area)
    page = (tmp_path / "out/summary.html").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert page.count("data:image/jpeg") == 3

    top, bottom = Figure().subplots(2)
    series.plot_trend(top, bottom, result.summary)
    size = "d50" if table["lead"][0] == "d50" else "mean_diameter"
    for drawn, verdict in zip(top.lines, ("good", "check"), strict=False):
        rows = table[table["headline_reliability"] == verdict]
        assert drawn.get_xydata() == pytest.approx(rows[["position", size]].values)
    assert top.lines[1].get_markerfacecolor() == top.get_facecolor()  # "check" is hollow
    assert bottom.get_xlabel() == "depth (m)"
    # Its own pictures are no inputs, wherever the results lie.
    with pytest.raises(ng.GrainsError, match="holds no TIFF"):
        ng.analyze_batch(tmp_path / "out", tmp_path / "out")


@pytest.mark.usefixtures("quick")
class TestBatch:
    def test_bad_images_are_reported_and_the_rest_finish(self, write, tmp_path, monkeypatch):
        folder = write("bug.tif", "good.tif")
        (folder / "bad.png").write_text("no image")
        real = job.count
        monkeypatch.setattr(job, "count", lambda s, o: 1 / 0 if s.name == "bug" else real(s, o))
        with pytest.warns(ng.GrainsWarning, match="2 more failed"):
            result = ng.analyze_batch([folder, tmp_path / "gone"], tmp_path / "out", jobs=1)
        assert [record["name"] for record in result.records] == ["good"]
        assert [bool(error) for error in result.summary["error"]] == [True, True, False, True]
        assert "ZeroDivisionError" in result.failures[str(folder / "bug.tif")]
        assert [p.name for p in (tmp_path / "out").iterdir() if p.is_dir()] == ["good"]

    def test_a_field_too_small_for_a_fit_joins_its_pool(self, write, tmp_path, sections):
        folder = write("a.tif", "b.tif")
        sheet = tmp_path / "sheet.csv"
        sheet.write_text('file,specimen,frame,depth\na.tif,../S,,1\nb.tif,../S,"50,50,14,14",2\n')
        with pytest.raises(ng.TooFewProfilesError):
            ng.analyze(sections[1], mode="labels", frames=["50,50,14,14"])
        first = batch(folder, sheet=sheet)
        (record,) = first.records
        tables = [pd.read_csv(tmp_path / f"out/{name}/profiles.csv") for name in "ab"]
        counts = [table["status"].isin(["counted", "censored"]).sum() for table in tables]
        assert 0 < counts[1] < 5
        assert (record["n_fields"], record["n_profiles"], record["position"]) == (
            2,
            sum(counts),
            1.5,
        )
        assert list(first.summary["kind"]) == ["specimen", "field", "field"]
        assert (tmp_path / "out/specimen-.._S.html").exists()
        second = batch(folder, sheet=sheet)
        assert (second.records, second._states) == (first.records, {"unchanged": 2})

    def test_a_specimens_pdf_has_the_g_of_each_field(self, write, tmp_path):
        folder, path = write("left.tif", "right.tif"), tmp_path / "out/specimen-pooled.pdf"
        summary = batch(folder, pool=True, pixel_size="2 µm").summary.set_index("name")
        text = " ".join(
            " ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages
        )
        for name in ("left", "right"):
            g, count = summary.loc[name, ["astm_g_intercept", "n_profiles"]]
            assert re.search(rf"{name} {count:.0f} \S+ {g:.1f}", text)
        assert "Relative accuracy" in text
        path.write_bytes(b"%PDF a scan of the label")
        with pytest.raises(ng.GrainsError, match="not written by napari-grains"):
            batch(folder, pool=True)

    def test_a_section_that_cannot_be_brought_back_alone_fails(self, write, tmp_path, monkeypatch):
        def refuse(path, target, rename=Path.rename):
            if path.suffix == ".old":
                raise PermissionError(errno.EACCES, "Access is denied")
            return rename(path, target)

        batch(write("a.tif"))
        saved = tmp_path / "out/a"
        saved.rename(folders._beside(saved, "old"))  # as after a kill in the middle of a save
        with monkeypatch.context() as patch:
            patch.setattr(writing, "_PAUSES", ())
            patch.setattr(Path, "rename", refuse)
            with pytest.warns(ng.GrainsWarning, match="close programs that hold it"):
                assert [record["name"] for record in batch(write("a.tif", "b.tif")).records] == [
                    "b"
                ]
        assert batch(tmp_path / "in")._states == {"unchanged": 2}

    def test_one_family_has_the_lowest_summed_aic(self, write, sections, tmp_path):
        folder = write("a.tif", "b.tif", "c.tif")
        samples = [ng.analyze(section, mode="labels").fit.samples for section in sections[:3]]
        totals = {
            family: sum(
                ng.fit(sample, family=family, grain_shape="polyhedron").aic for sample in samples
            )
            for family in ("lognormal", "weibull", "positive-normal")
        }
        best = min(totals, key=totals.get)
        first = batch(folder, one_family=True)
        assert {record["family"] for record in first.records} == {best}
        assert ng.load_section(tmp_path / "out/c").settings.family == best
        assert f"{totals[best]:.1f}" in (tmp_path / "out/summary.html").read_text("utf-8")
        second = batch(folder, one_family=True)
        assert (second.records, second._states) == (first.records, {"unchanged": 3})

    def test_pixels_never_stand_among_lengths(self, write, tmp_path):
        (tmp_path / "s.csv").write_text("image,pixel_size_um\na.tif,2\nb.tif,\n")
        result = batch(write("a.tif", "b.tif"), sheet=tmp_path / "s.csv")
        assert list(np.isnan(result.summary["mean_diameter"])) == [False, True]
        assert any("no pixel size" in note for note in result.warnings)

    def test_images_of_one_name_keep_their_own_folders(self, write, tmp_path):
        folder = write("x/a.tif", "y/a.tif", "y/A.tiff")

        def folders(inputs):
            result = ng.analyze_batch(inputs, folder / "out", jobs=1, mode="labels", lead="mean")
            return [record["folder"] for record in result.records], result._states

        assert folders(folder / "y/a.tif") == (["a"], {"analysed": 1})
        assert folders(folder) == (["a-x", "a", "A-y"], {"analysed": 2, "unchanged": 1})
        folder = folder.rename(tmp_path / "moved")
        assert folders([folder / "x", folder / "x/a.tif"]) == (["a-x"], {"unchanged": 1})

    def test_files_of_the_user_are_never_overwritten(self, write):
        folder = write("a/a.tif")
        (folder / "summary.csv").write_text("mine")
        with pytest.raises(ng.GrainsError, match="would be overwritten"):
            ng.analyze_batch(folder, folder)
        (folder / "summary.csv").unlink()
        for _ in range(2):
            assert [r["folder"] for r in ng.analyze_batch(folder, folder, jobs=1).records] == [
                "a-a"
            ]
        assert [p.name for p in (folder / "a").iterdir()] == ["a.tif"]
