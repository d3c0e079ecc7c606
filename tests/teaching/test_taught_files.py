"""The file, and its way through settings, saved sections, batches and the command."""

import hashlib
import io
import json
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis.strategies import floats, integers

import napari_grains as ng
from napari_grains.batch.run import states_of
from napari_grains.cli import main
from napari_grains.segmentation.network import unet
from napari_grains.segmentation.taught import file_format
from napari_grains.segmentation.taught.model import learnt_by, sealed
from napari_grains.teaching import pipeline as teaching
from napari_grains.teaching.scoring import Agreement

pytestmark = pytest.mark.usefixtures("quick", "one_reading")
PLAIN = {"family": "lognormal", "grain_shape": "sphere"}


@pytest.fixture(scope="module")
def content(teaching_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("taught") / "a.taught"
    teaching_run[0].save(path)
    return path.read_bytes()


def rewritten(content, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        header = json.loads(old.read("taught.json"))
        change(header)
        new.writestr("taught.json", json.dumps(header))
        new.writestr("weights.f16", old.read("weights.f16"))
    return out.getvalue()


def test_the_file_segments_as_the_object_does(taught, phases):
    taught.save("a.taught")
    content, image = Path("a.taught").read_bytes(), phases(1)[0]
    assert (hashlib.sha256(content).hexdigest(), len(content) < 1e6) == (taught.sha256, True)
    assert np.array_equal(ng.segment(image, taught="a.taught"), ng.segment(image, taught=taught))
    assert ng.Taught.load("a.taught").to_dict() == taught.to_dict()


def test_the_file_does_not_depend_on_the_shipped_weights(taught, phases, monkeypatch):
    image = phases(1)[0]
    before, rng = ng.segment(image, taught=taught), np.random.default_rng(0)
    shipped = unet.trained_weights()
    other = {
        name: array * np.float32(rng.normal(1, 0.03, array.shape))
        for name, array in shipped.items()
    }
    monkeypatch.setattr(unet, "trained_weights", lambda: other)
    assert np.array_equal(ng.segment(image, taught=taught), before)


def test_the_network_is_the_one_that_released_files_hold():
    """Whoever changes the layers must keep a way to run these, or taught files stop opening."""
    shapes = sorted((name, array.shape) for name, array in unet.trained_weights().items())
    digest = hashlib.sha256(json.dumps([unet.LAYERS, shapes]).encode()).hexdigest()
    assert digest[:16] == "e13d2d30a8d01fce"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: content[:-2000], "is damaged"),
        (lambda content: pickle.dumps({"weights": 1}), "not a taught segmentation"),
        (lambda content: b"", "is empty"),
        (lambda data: rewritten(data, lambda h: h.update(format="other")), "not a taught"),
        (
            lambda data: rewritten(data, lambda h: h.update(format_version=99)),
            "update napari-grains",
        ),
        (lambda data: rewritten(data, lambda h: h["network"]["layers"].pop()), "another build"),
        (lambda data: rewritten(data, lambda h: h["network"].update(zoom=1e9)), "is damaged"),
        (lambda data: rewritten(data, lambda h: h["figures"].pop("after")), "is damaged"),
        (lambda data: rewritten(data, lambda h: h.update(network=None)), "is damaged"),
    ],
)
def test_a_bad_file_is_named(content, spoil, message):
    Path("bad.taught").write_bytes(spoil(content))
    with pytest.raises(ng.GrainsError, match=f"bad.taught .*{message}"):
        ng.Settings(taught="bad.taught")


@given(floats(0.001, 0.999), integers(1, 255))
def test_any_changed_byte_is_noticed(content, place, bits):
    spoilt = bytearray(content)
    spoilt[int(place * len(content))] ^= bits
    with pytest.raises(ng.GrainsError):
        file_format.unpacked(bytes(spoilt), "a.taught")


def test_only_a_taught_file_is_replaced(taught):
    Path("section.tif").write_bytes(b"pixels")
    with pytest.raises(ng.GrainsError, match="choose another name"):
        taught.save("section.tif")
    assert Path("section.tif").read_bytes() == b"pixels"
    taught.save("model")
    taught.save("model")


def test_a_saved_section_records_it_and_reopens_without_it(taught, phases):
    taught.save("a.taught")
    result = ng.analyze(phases(1)[0], taught="a.taught", **PLAIN)
    ng.save_section(result, "saved")
    assert ng.analyze(phases(1)[0], ng.load_settings("saved/analysis.json")).fit.n_profiles == (
        result.fit.n_profiles
    )
    Path("a.taught").unlink()
    again = ng.load_section("saved")
    assert (again.to_dict()["taught_sha256"], again.settings) == (taught.sha256, result.settings)
    assert again.fit.mean_diameter == result.fit.mean_diameter
    ng.save_section(again, "saved")
    report = Path("saved/report.html").read_text("utf-8")
    assert f"refitted to {taught.n_grains} corrected grains" in report
    with pytest.raises(ng.GrainsError, match=r"a\.taught was not found"):
        ng.analyze(phases(1)[0], again.settings)
    sealed(replace(taught, n_sections=2), learnt_by(taught)).save("a.taught")
    with pytest.raises(ng.GrainsError, match=r"a\.taught has changed"):
        ng.analyze(phases(1)[0], again.settings)


def test_a_settings_file_finds_it_from_its_own_folder(taught):
    Path("core").mkdir()
    taught.save("core/a.taught")
    Path("core/settings.json").write_text('{"taught": "a.taught"}')
    assert ng.load_settings("core/settings.json").taught == taught


def test_a_rerun_notices_a_new_file_and_keeps_corrections(taught, phases):
    tifffile.imwrite("b.tif", phases(1)[0])

    def run(**options):
        batch = ng.analyze_batch("b.tif", "out", jobs=1, **PLAIN, **options)
        return *states_of(batch), batch.records[0]["taught_sha256"]

    assert run() == ("analysed", None)
    taught.save("a.taught")
    assert run(taught="a.taught") == ("analysed", taught.sha256)
    Path("a.taught").rename("moved.taught")
    assert run(taught="moved.taught") == ("unchanged", taught.sha256)
    other = sealed(replace(taught, n_sections=2), learnt_by(taught))
    other.save("moved.taught")
    assert run(taught="moved.taught") == ("analysed", other.sha256)
    labels = tifffile.imread("out/b/labels.tif")
    tifffile.imwrite("out/b/labels.tif", labels * (labels != 5))
    assert run(taught=taught) == ("updated", other.sha256)
    assert 5 not in tifffile.imread("out/b/labels.tif")


def test_dask_workers_need_not_see_the_file(taught, phases):
    distributed = pytest.importorskip("distributed")
    image = Path("b.tif").absolute()
    tifffile.imwrite(image, phases(1)[0])
    taught.save("a.taught")
    ng.save_settings(ng.Settings(taught=taught, **PLAIN), "settings.json")
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(1, 1, processes=False, **options) as cluster:
        batch = ng.analyze_batch(
            image,
            "out",
            "settings.json",
            dask=cluster.scheduler_address,
            progress=lambda fraction: Path("a.taught").unlink(missing_ok=True),
        )
    assert batch.records[0]["taught_sha256"] == taught.sha256
    assert tifffile.imread("out/b/labels.tif").max() == len(np.unique(phases(1)[1])) - 1


def test_from_a_corrected_section_to_a_taught_batch(phases, capsys, monkeypatch):
    def command(line):
        with pytest.raises(SystemExit) as end:
            main(line.split())
        return end.value.code, "".join(capsys.readouterr())

    monkeypatch.setattr(teaching, "steps_for", lambda working_images: 2)
    monkeypatch.setattr(Agreement, "beats", lambda *_: True)
    Path("core").mkdir()
    for n in range(2):
        tifffile.imwrite(f"core/{n}.tif", phases(n)[0])
    analyze = "analyze core --out out --jobs 1 --family lognormal"
    assert command(analyze)[0] == 0
    labels = tifffile.imread("out/0/labels.tif")
    tifffile.imwrite("out/0/labels.tif", labels * ~np.isin(labels, labels[phases(0)[2] > 0]))
    assert command("teach out/0")[0] == 2
    assert command("teach out/0 --out core/1.tif")[0] == 1
    code, said = command("teach out/0 out/1 --out core/yellow.taught")
    assert (code, "held back" in said, "nobody has corrected (1)" in said) == (0, True, True)
    code, said = command(f"{analyze} --taught core/yellow.taught")
    assert (code, "1 analysed, 1 updated" in said) == (0, True)
    wanted = ng.segment(phases(1)[0], taught="core/yellow.taught")
    assert np.array_equal(tifffile.imread("out/1/labels.tif"), wanted)
    assert not np.array_equal(ng.segment(phases(1)[0]), wanted)
    assert "For 1 of the images, the segmentation" in Path("out/summary.html").read_text("utf-8")
