import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_grains as ng
from napari_grains.analysis.chain import conclude
from napari_grains.analysis.count import count
from napari_grains.readers import read_image, read_sizes
from napari_grains.simulation import simulate_bodies
from napari_grains.storage import folders
from napari_grains.storage.save_load import read_section
from napari_grains.storage.section_folder import Stored

pytestmark = pytest.mark.usefixtures("no_plots")
FILES = {
    "analysis.json",
    "labels.tif",
    "profiles.csv",
    "annotated.png",
    "report.html",
    "report.pdf",
}


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def edit_json(folder, **changes):
    path = folder / "analysis.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


@pytest.fixture
def saved(image):
    result = ng.analyze(image, mode="labels", pixel_size="2 µm", frames=["5,30,150,120"])
    folder = image.parents[1] / "out" / "a"
    ng.save_section(result, folder)
    return result, folder


def test_an_array_comes_back_whole(labels, tmp_path):
    pieces = np.where(labels == labels.max(), 3, labels)  # cleaning renumbers one, with a note
    planes = [np.dstack([labels] * 3).astype(np.uint8), labels / 7]
    mask = np.zeros(labels.shape, bool)
    mask[60:70, 60:90] = True
    settings = ng.Settings(
        pixel_size="0.5 x 0.7 µm",
        frames=(ng.Frame(20, 50, 100, 90, angle=10, name="=fine"), ng.Frame(100, 30, 200, 110)),
        masks=(((10, 10), (40, 10), (40, 40)),),
        sampling="censored",
        vertical=90,
        seed=4,
    )
    result = ng.analyze(planes, settings, labels=pieces, mask=mask)
    ng.save_section(result, tmp_path)
    again = ng.load_section(tmp_path / "analysis.json")
    assert again.to_dict() == result.to_dict()
    assert any("several pieces" in warning for warning in again.warnings)
    assert again.profiles.equals(result.profiles)
    section, saved_settings = read_section(tmp_path)
    assert saved_settings == settings
    assert section.corrected
    assert np.array_equal(section.mask, mask)
    assert all(np.array_equal(*pair) for pair in zip(section.planes, planes, strict=True))
    assert "\r\n'=fine," in (tmp_path / "profiles.csv").read_bytes().decode()


def test_files_and_what_they_hold(saved):
    result, folder = saved
    assert set(contents(folder)) == FILES
    document = json.loads((folder / "analysis.json").read_bytes())
    assert (document["settings"]["family"], document["settings"]["min_diameter"]) == ("auto", None)
    assert document["resolved"]["family"] == result.fit.family
    assert read_image(folder / "labels.tif").pixel_size == result.pixel_size
    assert (folder / "profiles.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    sizes = read_sizes(folder / "profiles.csv")
    assert sizes.unit == "µm"
    assert sizes.diameters == pytest.approx(result.fit.samples[0].diameters, rel=1e-10)
    assert sizes.min_diameter == pytest.approx(6)


def test_it_opens_after_a_move_and_without_its_image(saved, tmp_path):
    result, _ = saved
    (tmp_path / "project").rename(tmp_path / "moved")
    folder, image = tmp_path / "moved/out/a", tmp_path / "moved/images/bag é.tif"
    assert ng.load_section(folder).to_dict() == result.to_dict()
    assert read_section(folder)[0].paths == (image,)
    original = image.read_bytes()
    for spoil, words in ((lambda: image.write_bytes(b"x"), "changed"), (image.unlink, "not found")):
        spoil()
        again = ng.load_section(folder)
        assert again.headline == result.headline
        assert words in again.warnings[-1]
    ng.save_section(again, folder)
    (folder / image.name).write_bytes(original)
    assert ng.load_section(folder).warnings == result.warnings


def test_labels_count_as_corrected_when_their_numbers_change(saved):
    result, folder = saved
    tifffile.imwrite(folder / "labels.tif", result.labels.astype(np.float32))
    assert not read_section(folder)[0].corrected
    edited = result.labels.copy()
    edited[60:100, 60:100] = 999
    tifffile.imwrite(folder / "labels.tif", edited)
    assert read_section(folder)[0].corrected
    with pytest.warns(ng.GrainsWarning, match=r"labels\.tif was edited"):
        assert ng.load_section(folder).labels[80, 80] == 999


def test_bad_sections_are_refused_in_words(saved, tmp_path):
    result, folder = saved
    edit_json(folder, labels=None)
    with pytest.raises(ng.GrainsError, match="damaged"):
        ng.load_section(folder)
    edit_json(folder, format_version=4)
    before = contents(folder)
    for act in (ng.load_section, lambda path: ng.save_section(result, path)):
        with pytest.raises(ng.GrainsError, match="format version 4"):
            act(folder)
        with pytest.raises(ng.GrainsError, match="not a saved section"):
            act(tmp_path)
    assert contents(folder) == before


def test_inputs_and_other_files_in_the_folder_survive(saved, image):
    _, folder = saved
    (folder / "notes").mkdir()
    (folder / "notes" / "a.txt").write_text("mine")
    inside = Path(shutil.copy(image, folder))
    ng.save_section(ng.analyze(inside, mode="labels"), folder)
    assert set(contents(folder)) == {*FILES, str(Path("notes/a.txt")), image.name}
    assert inside.read_bytes() == image.read_bytes()
    with pytest.raises(ng.GrainsError, match=r"overwrite the input labels\.tif"):
        ng.save_section(ng.analyze(folder / "labels.tif", mode="labels"), folder)


def test_a_full_disk_changes_nothing(saved, monkeypatch):
    result, folder = saved
    before, write = contents(folder.parent), folders.write_synced

    def full(path, content):
        write(path, content[:10])
        if path.name == "report.html":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folders, "write_synced", full)
    for target in (folder, folder.parent / "new"):
        with pytest.raises(ng.GrainsError, match="No space left"):
            ng.save_section(result, target)
    assert contents(folder.parent) == before
    assert [entry.name for entry in folder.parent.iterdir()] == ["a"]


@pytest.mark.parametrize("step", range(9))
def test_a_kill_at_any_step_leaves_the_old_or_the_new(tmp_path, monkeypatch, step):
    work, killed = tmp_path / "work", tmp_path / "killed"
    folders.replace_files(work / "s", {"a": b"old", "b": b"old", "mine": b"!"}, ())
    steps = []

    def watch(owner, name):
        real = getattr(owner, name)

        def spy(*args, **options):
            if len(steps) == step:
                shutil.copytree(work, killed)  # the disk as a kill just now would leave it
            steps.append(name)
            return real(*args, **options)

        monkeypatch.setattr(owner, name, spy)

    for owner, name in (
        (folders, "write_synced"),
        (Path, "rename"),
        (Path, "unlink"),
        (Path, "rmdir"),
    ):
        watch(owner, name)
    folders.replace_files(work / "s", {"a": b"new", "b": b"new"}, ("a", "b"))
    monkeypatch.undo()
    assert len(steps) == 9

    folders.recover(killed / "s", ("a", "b"))
    age = b"new" if step > 3 else b"old"
    assert contents(killed / "s") == {"a": age, "b": age, "mine": b"!"}
    folders.replace_files(killed / "s", {"a": b"3"}, ("a", "b"))
    assert [entry.name for entry in killed.iterdir()] == ["s"]


@pytest.mark.filterwarnings("ignore:The values of:napari_grains.GrainsWarning")
def test_format_version_1_still_opens():
    result = ng.load_section(Path(__file__).parent / "section-v1")
    assert (result.name, result.unit, result.pixel_size.width) == ("section", "µm", 2)
    assert result.frames[0].frame == ng.Frame(4, 20, 70, 56, name="fine")
    assert result.settings.family == "lognormal"
    assert result.settings.grain_shape == result.fit.grain_shape == "sphere"
    assert result._count.section.corrected
    assert result._count.section.planes[0].shape == result._count.mask.shape == (80, 100)
    assert result.fit.n_profiles == 35
    assert result.fit.mean_diameter == pytest.approx(24.22, rel=0.01)


def test_a_pdf_that_a_user_put_beside_an_old_section_is_kept(tmp_path, no_plots):
    folder = Path(shutil.copytree(Path(__file__).parent / "section-v1", tmp_path / "s"))
    (folder / "report.pdf").write_bytes(b"mine")
    section, settings = read_section(folder)
    for _ in range(2):
        ng.save_section(conclude(count(section, settings)), folder)
    assert (folder / "earlier-report.pdf").read_bytes() == b"mine"
    assert len(list(folder.glob("*.pdf"))) == 2


def test_format_version_2_still_opens():
    folder = Path(__file__).parent / "section-v2"  # a synthetic picture, with one answer
    result, (section, settings) = ng.load_section(folder), read_section(folder)
    stored = json.loads((folder / "analysis.json").read_bytes())["results"]
    assert result.fit.mean_diameter == pytest.approx(stored["mean_diameter"], rel=1e-3)
    assert (settings.grain_shape, result.fit.grain_shape) == ("auto", "polyhedron")
    assert (settings.operator, section.corrected, len(section.answers)) == ("Ø", True, 1)
    assert section.outside.sum() == 120
    assert section.planes[0].shape[:2] == section.evidence.runs.shape == (110, 140)
    assert result.segmentation_interval[0] < result.fit.mean_diameter


def test_loose_grains_saved_in_version_2_stay_spheres(tmp_path):
    folder = Path(shutil.copytree(Path(__file__).parent / "section-v2", tmp_path / "s"))
    resolved = json.loads((folder / "analysis.json").read_bytes())["resolved"]
    edit_json(folder, resolved=resolved | {"grain_shape": "sphere"})
    stored = Stored.read(folder)
    assert not stored.settings_edited
    options = {"grain_shape": "block", "grain_axes": (1, 4, 5), "mean_diameter": 16, "spread": 0.2}
    tablets = simulate_bodies((300, 300), rng=0, **options).labels
    shapes = [
        ng.analyze(None, labels=tablets, grain_axes=axes).fit.grain_shape
        for axes in (stored.settings.grain_axes, None)
    ]
    assert shapes[0] == "sphere" != shapes[1]


def test_format_version_3_still_opens():
    result = ng.load_section(Path(__file__).parent / "section-v3")  # synthetic, with two phases
    assert (result.lead, result.settings.position) == ("d50", "Depth: 12 m")
    assert (result.fit.grain_shape, result.fit.grain_axes) == ("block", (1, 2, 3))
    assert result.settings.checked_by == "Ø"
    assert result.phases["dark"].area_fraction == pytest.approx(0.5, abs=0.1)
