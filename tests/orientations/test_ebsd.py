"""Maps are written here from known grains, with symmetry operations spelled out by hand."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.analysis.opening import open_section

CUBIC = "3.6;3.6;3.6\t90;90;90\tNickel\t11\t225"
HEXAGONAL = "3.2;3.2;5.2\t90;90;120\tZinc, pure\t9\t194"
HALVES = np.repeat([[0] * 6 + [1] * 6], 8, axis=0)


def turn(degrees, axis):
    return Rotation.from_rotvec(degrees * np.array(axis) / np.linalg.norm(axis), degrees=True)


def ctf(angles, phase=None, phases=(CUBIC,), step=0.5):
    """`angles` are (H, W, 3) in degrees."""
    rows, columns = angles.shape[:2]
    phase = np.ones((rows, columns), int) if phase is None else phase
    head = f"Channel Text File\nJobMode\tGrid\nXCells\t{columns}\nYCells\t{rows}\nXStep\t{step}\n"
    head += f"YStep\t{step}\nPhases\t{len(phases)}\n" + "".join(f"{phase}\n" for phase in phases)
    head += "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\n"
    line = "{}\t{:.4f}\t{:.4f}\t8\t0\t{:.3f}\t{:.3f}\t{:.3f}\t0.5\n"
    points = np.ndindex(rows, columns)
    return head + "".join(
        line.format(phase[r, c], c * step, r * step, *angles[r, c]) for r, c in points
    )


def ang(x, y, angles, symmetry=43, cell="90 90 90", confidence=None):
    head = "# TEM_PIXperUM 1.0\n# Phase 1\n# MaterialName\tIron\n"
    head += f"# Symmetry {symmetry}\n# LatticeConstants 2.9 2.9 2.9 {cell}\n#\n"
    head += "# Phase index: 0 for single phase\n# Column 1: phi1 [radians]\n"  # as OIM 8 adds
    confidence = np.full(len(x), 0.8) if confidence is None else confidence
    line = " {:9.5f} {:9.5f} {:9.5f} {:12.5f} {:12.5f} 90.1 {:6.3f} 0 1 0.5\n"
    rows = zip(*np.radians(angles).T, x, y, confidence, strict=True)
    return head + "".join(line.format(*row) for row in rows)


def bunge(rotations):
    return rotations.as_euler("ZXZ", degrees=True) % 360


def halves(change, seed=0):
    first = Rotation.random(rng=seed)
    return np.array([bunge(first), bunge(first * change)])[HALVES]


def mosaic(x, y, n=30):
    """Return the grain of each point, and orientations that lie over 10° apart."""
    seeds = np.random.default_rng(1).random((n, 2)) * (x.max(), y.max())
    lattice = np.array(list(np.ndindex(4, 3, 3)))[:n] * 14.0 - (21, 14, 14)
    grain = KDTree(seeds).query(np.stack([x, y], axis=-1))[1]
    return grain, bunge(Rotation.random(rng=2) * Rotation.from_rotvec(lattice, degrees=True))


def agreement(labels, truth):
    """Return the share of points whose grain is the one that most of their true grain is in."""
    table = np.zeros((labels.max() + 1, truth.max() + 1))
    np.add.at(table, (labels.ravel(), truth.ravel()), 1)
    return min(table[1:].max(axis=0).sum(), table[1:].max(axis=1).sum()) / truth.size


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "map.ctf"

    def opened(text, encoding="utf-8", **settings):
        path.write_bytes(text.encode(encoding))
        return open_section(path, ng.Settings(**settings))

    opened.path = path
    return opened


@pytest.fixture(scope="module")
def square():
    grain, angles = mosaic(*np.meshgrid(np.arange(70.0), np.arange(60.0)))
    return grain, angles[grain]


@given(seed=st.integers(0, 999), degrees=st.floats(1, 40), threshold=st.sampled_from([5, 10, 15]))
def test_a_boundary_is_a_misorientation_over_the_threshold(opened, seed, degrees, threshold):
    axis = np.random.default_rng(seed).normal(size=3)
    change = turn(degrees, axis) * turn(120, (1, 1, 1)) * turn(90, (1, 0, 0))
    found = opened(ctf(halves(change, seed)), misorientation=threshold).ready_labels.max()
    assert found == 1 + (degrees > threshold) or abs(degrees - threshold) < 0.05


X, Y, Z = np.eye(3)


@pytest.mark.parametrize(
    ("oxford", "edax", "cell", "same", "other"),
    [
        (11, 43, "90 90 90", (180, X + Y), (45, Z)),
        (10, 23, "90 90 90", (120, X + Y + Z), (90, Z)),
        (9, 62, "90 90 120", (180, Y), (90, Z)),
        (8, 6, "90 90 120", (60, Z), (180, X)),
        (None, 32, "90 90 120", (180, X), (60, Z)),
        (7, None, "90 90 120", (180, Y), (60, Z)),
        (6, 3, "90 90 120", (120, Z), (180, X)),
        (5, 42, "90 90 90", (180, X + Y), (90, X)),
        (4, 4, "90 90 90", (90, Z), (180, X)),
        (3, 22, "90 90 90", (180, X), (90, Z)),
        (2, 20, "90 105 90", (180, Y), (180, Z)),
        (2, 2, "90 90 105", (180, Z), (180, Y)),
        (1, 1, "93 116 91", (0, Z), (180, Y)),
    ],
)
def test_each_laue_group(opened, oxford, edax, cell, same, other):
    y, x = np.indices(HALVES.shape).reshape(2, -1)
    for change, expected in ((same, 1), (other, 2)):
        angles, phase = halves(turn(*change)), f"1;2;3\t{cell.replace(' ', ';')}\tA\t{oxford}\t0"
        if oxford:
            assert opened(ctf(angles, phases=[phase])).ready_labels.max() == expected
        if edax:
            assert (
                opened(ang(x, y, angles.reshape(-1, 3), edax, cell)).ready_labels.max() == expected
            )


def test_a_map_gives_the_values_of_its_true_grains(opened, square, tmp_path, no_plots):
    grain, angles = square
    opened(ctf(angles))
    result = ng.analyze(opened.path)
    truth = ng.analyze(grain + 1, mode="labels", pixel_size="0.5 µm", min_diameter="3.5 px")
    assert result.fit.mean_diameter == pytest.approx(truth.fit.mean_diameter, rel=0.005)
    assert (result.unit, result.to_dict()["mode"]) == ("µm", "ebsd")
    ng.save_section(result, tmp_path / "saved")
    assert ng.load_section(tmp_path / "saved").headline == result.headline


@pytest.mark.parametrize("first_row", [0, 1])
def test_a_hexagonal_grid_keeps_areas_and_joins_six_neighbours(opened, first_row):
    points = [(c + r % 2 / 2, r) for r in range(first_row, 70) for c in range(70 - r % 2)]
    x, y = np.array(points).T * [[2], [np.sqrt(3)]]
    grain, angles = mosaic(x, y)
    thread = np.isclose(x - y / np.sqrt(3), 20) & (y < 60)  # one point wide, at 60°
    grain[thread], angles = 30, np.vstack([angles, bunge(Rotation.random(rng=2) * turn(40, Z))])
    section = opened(ang(x, y, angles[grain]))
    size, labels = section.pixel_size, section.ready_labels
    assert (size.width, size.height, section.mask) == (2, pytest.approx(np.sqrt(3), rel=1e-4), None)
    rows, columns = np.rint(y / np.sqrt(3)).astype(int) - first_row, (x // 2).astype(int)
    on_thread = labels == labels[rows[thread][0], columns[thread][0]]
    assert on_thread.sum() == thread.sum()
    assert agreement(labels[rows, columns], grain) > 0.93  # the thread cuts some grains in two


def test_scattered_gaps_and_spikes_are_filled_but_not_a_hole(opened, square):
    grain, angles = square
    rng = np.random.default_rng(0)
    hole = np.hypot(*(np.indices(grain.shape) - 30)) < 6
    noise = (rng.random(grain.shape) < 0.02) | (hole & (rng.random(grain.shape) < 0.3))
    angles = np.where(noise[..., None], rng.uniform(0, 180, angles.shape), angles)
    phase = np.where((hole & ~noise) | (rng.random(grain.shape) < 0.15), 0, 1)
    labels = opened(ctf(angles, phase)).ready_labels
    assert np.mean(labels[hole] == 0) > 0.9
    assert np.mean(labels[~hole] == 0) < 0.005
    assert agreement(labels[~hole], grain[~hole]) > 0.95


def test_edax_marks_points_without_a_solution(opened):
    y, x = np.indices((12, 12)).reshape(2, -1)
    angles = np.where((x < 4)[:, None], 720, np.zeros((144, 3)))
    labels = opened(ang(x, y, angles, confidence=np.where(x > 7, -1, 0.5))).ready_labels
    assert labels.tolist() == [[0] * 4 + [1] * 4 + [0] * 4] * 12


def test_twins_are_merged_on_request_and_only_in_cubic_phases(opened):
    twin = halves(turn(58, (1, -1, 1)) * turn(90, X))
    assert opened(ctf(twin)).ready_labels.max() == 2
    assert opened(ctf(twin), merge_twins=True).ready_labels.max() == 1
    for other in (turn(50, (1, 1, 1)), turn(60, (1, 1, 0))):
        assert opened(ctf(halves(other)), merge_twins=True).ready_labels.max() == 2
    section = opened(ctf(twin, phases=[HEXAGONAL]), merge_twins=True)
    assert (section.ready_labels.max(), section.notes[-1].code) == (2, "twins-not-merged")


def test_phases_are_kept_apart_and_one_can_be_chosen(opened):
    text = ctf(halves(turn(0, Z)), HALVES + 1, (CUBIC, HEXAGONAL))
    assert opened(text).ready_labels.max() == 2
    for phase in ("zinc", "2", "Zinc, pure"):
        np.testing.assert_array_equal(opened(text, phase=phase).ready_labels, HALVES)
    with pytest.raises(ng.GrainsError, match=r"no phase 'tin'; .*'Nickel' \(1\)"):
        opened(text, phase="tin")


def test_the_colours_are_those_of_the_inverse_pole_figure(opened):
    angles = np.array([[10, 0, 0], [10, 45, 0], [10, 54.736, 45]]).repeat(2, axis=0)
    (picture,) = opened(ctf(np.array([angles] * 4))).planes
    assert picture[0, ::2] == pytest.approx(255 * np.eye(3), abs=3)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(".", ",").replace("\n", "\r\n"), "cp1252"),
        (lambda text: text.replace("\t", ","), "utf-8-sig"),
        (lambda text: text.replace("\n", "\t\n\n"), "utf-16"),
        (lambda text: text[:-9], "utf-8"),
    ],
)
def test_other_spellings_give_the_same_map(opened, change, encoding):
    section = opened(change(ctf(halves(turn(30, X)))), encoding)
    assert str(section.pixel_size) == "0.5 µm"
    np.testing.assert_array_equal(section.ready_labels[:-1], HALVES[:-1] + 1)


def test_a_stopped_scan_is_masked_where_it_ends(opened):
    section = opened("\n".join(ctf(halves(turn(30, X))).split("\n")[:-19]))
    assert (section.shape, section.mask.sum()) == ((7, 12), 6)
    assert "ends in row 7 of the 8" in section.notes[0]


def test_the_points_positions_outweigh_the_header(opened):
    section = opened(ctf(halves(turn(30, X))).replace("Step\t0.5", "Step\t2"))
    assert (str(section.pixel_size), section.notes[0].code) == ("0.5 µm", "step-differs")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text.replace("\t11\t", "\t0\t"), "no known symmetry for Nickel"),
        (lambda text: text.replace("1\t1.0000\t0.5000", "3\t1.0000\t0.5000"), "phase 3"),
        (lambda text: text.replace("1\t1.0000\t0.5000", "1\t1.0000"), "Line 24 .* not a whole"),
        (lambda text: text.replace("1\t1.0000\t0.5000", "1\tx\t0.5000"), "Line 24 "),
        (lambda text: text.replace("MAD\n1\t", "MAD\n\t"), "Line 10 "),
        (lambda text: text + text.partition("MAD\n")[2], "several points at one position"),
        (lambda text: text.partition("MAD")[0], "ends before its first point"),
        (lambda text: text.replace("\n1\t", "\n0\t"), "No point .* is indexed"),
    ],
)
def test_a_faulty_map_is_refused_with_its_cause(opened, change, words):
    with pytest.raises(ng.GrainsError, match=words):
        opened(change(ctf(halves(turn(30, X)))))


def test_scattered_points_are_no_map(opened):
    x, y, *angles = np.random.default_rng(0).uniform(0, 90, (5, 200))
    with pytest.raises(ng.GrainsError, match="scattered points"):
        opened(ang(x, y, np.transpose(angles)))


@pytest.mark.parametrize("kind", ["cpr", "h5oina"])
def test_oxfords_binary_maps_give_the_grains_of_the_text(opened, square, tmp_path, kind):
    angles, path = np.radians(square[1]).reshape(-1, 3).astype("<f4"), tmp_path / f"a.{kind}"
    if kind == "cpr":
        path.write_text(
            "[Job]\nGridDistX=0.5\nGridDistY=0.5\nxCells=70\nyCells=60\n[Fields]\nCount=4\n"
            "Field1=3\nField2=4\nField3=5\nField4=7\n[Phases]\nCount=1\n[Phase1]\n"
            "StructureName=Nickel\nalpha=90\nbeta=90\ngamma=90\nLaueGroup=11\nSpaceGroup=225\n"
        )
        points = (b"\1" + point.tobytes() + b"\x80" for point in angles)
        path.with_suffix(".crc").write_bytes(b"".join(points))
    else:
        header = {"X Cells": 70, "Y Cells": 60, "X Step": 0.5, "Y Step": 0.5}
        phase = {"Phase Name": b"Nickel", "Laue Group": 11, "Lattice Angles": [np.pi / 2] * 3}
        with h5py.File(path, "w") as file:
            file["1/EBSD/Data/Euler"], file["1/EBSD/Data/Phase"] = angles, np.ones(4200, "u1")
            for name, value in (header | {f"Phases/1/{k}": v for k, v in phase.items()}).items():
                file[f"1/EBSD/Header/{name}"] = [value]
    found, text = open_section(path, ng.Settings()), opened(ctf(square[1]))
    assert np.array_equal(found.ready_labels, text.ready_labels)
    assert ng.analyze(path).pixel_size == ng.PixelSize.parse("0.5 µm")
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(ng.GrainsError, match="damaged"):
        ng.analyze(path)


def test_astar_writes_nanometres_and_mtex_other_codes(square, tmp_path):
    y, x = np.indices((60, 70)).reshape(2, -1) * 2.0
    text, path = ang(x, y, square[1].reshape(-1, 3)), tmp_path / "a.ang"
    sizes = []
    for variant in (
        text,
        text.replace("Symmetry 43", "Symmetry 432"),
        text.replace("# TEM_PIXperUM 1.0", "# File created from ACOM RES results"),
    ):
        path.write_text(variant)
        sizes.append(str(ng.analyze(path).pixel_size))
    assert sizes == ["2 µm", "2 µm", "2 nm"]


def test_rows_left_out_are_points_without_a_solution(opened, square):
    lines = ctf(square[1]).splitlines(keepends=True)
    kept = np.random.default_rng(0).random(len(lines)) > 0.08
    section = opened("".join(line for n, line in enumerate(lines) if n < 12 or kept[n]))
    assert section.mask is None or not section.mask.any()
    assert agreement(section.ready_labels, square[0]) > 0.97


def test_tiles_that_are_offset_by_part_of_a_step_are_one_grid(square, tmp_path):
    y, x = np.indices((60, 70)).reshape(2, -1) * 1.0
    (tmp_path / "a.ang").write_text(ang(x + 0.3 * (y >= 30), y, square[1].reshape(-1, 3)))
    assert agreement(ng.analyze(tmp_path / "a.ang").labels[:, :70], square[0]) > 0.97


def test_twins_that_count_as_grains_are_named(square, tmp_path):
    rotations = Rotation.from_euler("ZXZ", square[1].reshape(-1, 3), degrees=True)
    twinned = bunge(rotations * turn(60, (1, 1, 1))).reshape(60, 70, 3)
    path = tmp_path / "a.ctf"
    path.write_text(ctf(np.where(np.arange(70)[:, None] % 12 < 4, twinned, square[1])))
    assert "twins-counted" in [doubt.code for doubt in ng.analyze(path).doubts]
    assert "twins-counted" not in [d.code for d in ng.analyze(path, merge_twins=True).doubts]
