import io
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

import napari_grains as ng
from napari_grains.batch import series
from napari_grains.cli import main
from napari_grains.simulation import Tessellation


@pytest.fixture(scope="module")
def labels():
    block = Tessellation(mean_diameter=16, spread=0.3, n_cells=400, rng=0)
    return block.section((120, 150), rng=0).labels


@pytest.fixture(autouse=True)
def files(tmp_path, labels, monkeypatch, no_plots):
    monkeypatch.setattr(series, "_trend", lambda results: None)
    tifffile.imwrite(tmp_path / "a.tif", labels)
    tifffile.imwrite(tmp_path / "b.tif", labels[::-1])
    tifffile.imwrite(tmp_path / "blank.tif", np.zeros((50, 50), np.uint8))
    (tmp_path / "text.png").write_text("no image")


def test_every_flag_reaches_the_settings_and_overrides_the_file(command):
    ng.save_settings(ng.Settings(pixel_size="1 mm", n_points=50, seed=9), "s.json")
    done = command(
        "analyze a.tif --out o --json --settings s.json --pixel-size 0,5um --mode labels --plane 1 "
        "--frame 5,20,60,90 --frame 70,20,60,90 --sampling censored --family weibull --seed 0 "
        "--grain-shape polyhedron --min-diameter 4px --sensitivity -0.5 --vertical 90 --level 0.9 "
        "--bootstrap 50 --summands 20 --field All --misorientation 5 --phase 2 --merge-twins "
        "--measure grains --no-find-specimen --no-pores --pore-threshold 0.3 --specimen S1 "
        "--lead d50 --date today --operator me --notes none"
    )
    settings = ng.Settings(
        pixel_size="0.5 µm",
        mode="labels",
        plane=1,
        frames=("5,20,60,90", "70,20,60,90"),
        sampling="censored",
        family="weibull",
        lead="d50",
        grain_shape="polyhedron",
        min_diameter="4px",
        sensitivity=-0.5,
        vertical=90,
        level=0.9,
        n_resamples=50,
        summands=20,
        n_points=50,
        field="all",
        misorientation=5,
        phase="2",
        merge_twins=True,
        find_specimen=False,
        find_pores=False,
        pore_threshold=0.3,
        specimen="S1",
        date="today",
        operator="me",
        notes="none",
    )
    assert (done.code, done.err) == (0, "")
    assert ng.load_settings("o/a/analysis.json") == settings
    (record,) = done.records
    assert record["mean_diameter"] == pytest.approx(ng.analyze("a.tif", settings).fit.mean_diameter)


def test_plain_output_and_the_exit_code_of_a_partial_failure(command):
    done = command("analyze a.tif text.png --out o --jobs 1")
    assert done.code == 1
    assert done.out.startswith(f"a: {ng.analyze('a.tif').headline} [good]\n")
    assert "  Note: The image has no pixel size" in done.out
    assert "1 analysed, 1 failed" in done.out
    assert done.err.startswith("text.png is not a TIFF")


def test_a_pool_is_one_record(command):
    (record,) = command("analyze a.tif b.tif --out o --jobs 1 --pool --json").records
    expected = ng.pool([ng.analyze("a.tif"), ng.analyze("b.tif")])
    assert (record["unit"], record["pixel_size"]) == ("px", None)
    assert record["mean_diameter_interval"] == pytest.approx(expected.fit.interval())
    assert record["volume_check"]["from_fit"] == pytest.approx(expected.volume_check.from_fit)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("analyze blank.tif --out o", "blank"),
        ("analyze text.png --out o", "not a TIFF"),
        ("analyze none.tif --out o", "does not exist"),
        ("analyze a.tif --out o --frame 50,50,5,5", "at least 5"),
        ("analyze a.tif --out o --frame 50,50", "not a frame"),
        ("analyze a.tif --out b.tif", "is a file"),
        ("analyze a.tif --out b.tif/o", "cannot be written"),
        ("analyze a.tif --out o --pixel-size 20", "no unit"),
        ("analyze a.tif --out o --family gamma", "choose from"),
        ("analyze a.tif --out o --family weibull --one-family", "ask for one"),
        ("analyze a.tif --out o --jobs 0", "1 or more"),
        ("analyze a.tif --out o --level high", "--level"),
        ("analyze a.tif", "--out"),
        ("gui none.tif", "does not exist"),
    ],
)
def test_a_failure_is_one_sentence(command, line, words):
    done = command(line)
    assert done.code != 0
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert words in done.err
    assert not list(Path().glob("o/*"))


def test_version_help_and_gui(command, monkeypatch):
    assert command("--version").out == f"napari-grains {ng.__version__}\n"
    assert "analyze" in command("").out
    opened = []
    launch = SimpleNamespace(launch=opened.append)
    monkeypatch.setitem(sys.modules, "napari_grains.plugin.launch", launch)
    assert command("gui").code == command("gui a.tif").code == 0
    assert opened == [None, Path("a.tif")]


def test_help_loads_no_scientific_library():
    script = (
        "import sys, contextlib\nfrom napari_grains.cli import main\n"
        "for line in ('--version', '--help', 'analyze --help', 'fit --help'):\n"
        "    with contextlib.suppress(SystemExit): main(line.split())\n"
        "sys.exit(' '.join({'numpy', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--misorientation" in done.stdout


@pytest.mark.parametrize(
    ("page", "volume"), [("ascii", "um^3"), ("cp437", "µm^3"), ("cp932", "um^3")]
)
def test_a_code_page_without_our_signs_gets_them_spelled_out(tmp_path, monkeypatch, page, volume):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), page, write_through=True))
    with pytest.raises(SystemExit):
        main(["analyze", "a.tif", "--out", "o", "--pixel-size", "1um"])
    printed = sys.stdout.buffer.getvalue().decode(page)
    assert volume in printed
    assert "?" not in printed
