"""Tables of another shape than one equivalent diameter a row, as other programs write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_grains.errors import GrainsError
from napari_grains.readers import read_sizes

D = np.random.default_rng(3).lognormal(3, 0.45, 40).round(2)
AREAS = (np.pi / 4 * D**2).round(3)
COUNTS = [2, 9, 21, 30, 18, 11, 4, 1]
EVEN, SIEVES = np.arange(5, 85, 10), [5, 10, 20, 50, 100, 200, 500, 1000]


def table(header, *columns, gap=","):
    return header + "\n" + "".join(gap.join(map(str, r)) + "\n" for r in zip(*columns, strict=True))


def codes(sizes):
    return {doubt.code: doubt.severity for doubt in sizes.notes}


@pytest.mark.parametrize(
    "text",
    [
        table("Durchmesser,Körner", EVEN, COUNTS),
        table("diameter,share", EVEN[::-1], np.round(np.array(COUNTS) / 96, 4)),
        table("diameter,passing", SIEVES, np.cumsum(COUNTS) / 0.96),
        table("diameter,grains", SIEVES, COUNTS),
        table("area,y", np.geomspace(2, 900, 8).round(1), np.array(COUNTS) * 0.37),
        table("from,to,grains", EVEN - 5, EVEN + 5, COUNTS),
        table("class,grains", [f"{d - 5}-{d + 5}" for d in EVEN], COUNTS),
        table("size,grains", range(1, 9), COUNTS),
        table("Bin,Frequency", [*EVEN[:-1], "More"], COUNTS),
        table("steel,diameter,grains", ["a"] * 8 + ["b"] * 8, [*EVEN, *EVEN], COUNTS * 2),
    ],
)
def test_a_histogram_is_told_by_its_shape(write, text):
    with pytest.raises(GrainsError, match="histogram"):
        read_sizes(write(text))


def test_naming_the_column_lets_only_a_doubtful_histogram_through(write):
    with pytest.raises(GrainsError, match="is a histogram"):
        read_sizes(write(table("diameter,grains", EVEN, COUNTS)), column="diameter")
    sizes = read_sizes(write(table("diameter,grains", SIEVES, COUNTS)), column="diameter")
    assert codes(sizes) == {"like-a-histogram": "check"}


@given(seed=st.integers(0, 10**6), n=st.integers(12, 80))
def test_sorted_profiles_are_no_histogram(tmp_path_factory, seed, n):
    rng = np.random.default_rng(seed)
    d = np.sort(rng.lognormal(3, 0.5, n)).round(3)
    others = rng.permutation(n) + 1, (d**2).astype(int), 100 * d**2 / (d**2).sum(), rng.random(n)
    path = tmp_path_factory.getbasetemp() / "sorted.csv"
    rising = 100 * np.arange(1, n + 1) / n
    path.write_text(table("diameter,id,points,share,round,rising", d, *others, rising))
    assert read_sizes(path).diameters == pytest.approx(d)


@pytest.mark.parametrize(
    "name",
    [
        "Diameter (max)",
        "Max. diameter [µm]",
        "Dmax",
        "Feret",
        "MinFeret",
        "Feret diameter",
        "Length",
        "Länge (µm)",
        "major_axis_length",
        "Diameter (mean)",
        "Convex area",
    ],
)
def test_another_measure_is_fitted_only_when_named(write, name):
    path = write(table(f"id,{name}", range(1, 41), D))
    with pytest.raises(GrainsError, match="--column"):
        read_sizes(path)
    assert codes(read_sizes(path, column=name)) == {"not-equivalent-diameter": "check"}


@pytest.mark.parametrize("name", ["Size in pixels", "PixelCount", "num_pixels", "No. of pixels"])
def test_a_count_of_pixels_is_an_area(write, name):
    sizes = read_sizes(write(table(f"x,{name}", D, AREAS.astype(int))))
    assert (sizes.quantity, sizes.unit) == ("area", "px")
    assert sizes.diameters == pytest.approx(D, rel=0.02)


@pytest.mark.parametrize("name", ["Size", "size_px", "grainSize", "pixels"])
def test_whole_numbers_of_a_vague_size_are_questioned(write, name):
    path = write(table(name, AREAS.astype(int)))
    with pytest.raises(GrainsError, match="diameters or counts of pixels"):
        read_sizes(path)
    assert read_sizes(path, quantity="area").diameters == pytest.approx(D, rel=0.02)


@pytest.mark.parametrize(
    "text",
    [
        table("Length,Angle,Area", 1.3 * D, D % 7, AREAS),
        table("ImageNumber,AreaShape_Perimeter,AreaShape_Area", [1] * 40, 3.3 * D, AREAS),
        table("area,num_pixels,Diameter (max)", AREAS, (4 * AREAS).astype(int), 1.4 * D),
    ],
)
def test_the_area_is_found_among_other_measures(write, text):
    sizes = read_sizes(write(text))
    assert (sizes.diameters, sizes.notes) == (pytest.approx(D, rel=1e-4), ())


@pytest.mark.parametrize(
    ("name", "cut", "whole"),
    [
        ("touches_border", "True", "False"),
        ("On edge", "x", ""),
        ("isBoundary", "1", "0"),
        ("interior", "0", "1"),
        ("not cut", "no", "yes"),
        ("where", "Edge", "Interior"),
    ],
)
def test_profiles_flagged_as_cut_are_left_out(write, name, cut, whole):
    flags = [cut if n % 4 == 0 else whole for n in range(40)]
    sizes = read_sizes(write(table(f"diameter,{name}", D, flags)))
    assert sizes.diameters.tolist() == [d for n, d in enumerate(D) if n % 4]
    assert codes(sizes) == {"edge-bias": "check"}


def test_the_stated_edge_bias_is_about_the_true_one(write):
    rng = np.random.default_rng(0)
    d = rng.lognormal(3, 0.5, 8000).round(2)
    cut = (np.abs(rng.uniform(-150, 150, (2, d.size))) > 150 - d / 2).any(axis=0)
    sizes = read_sizes(write(table("diameter,edge", d, cut.astype(int))))
    said = int(sizes.notes[0].split("roughly ")[1].split()[0])
    assert said == pytest.approx(100 * (1 - sizes.diameters.mean() / d.mean()), abs=1.2)


@pytest.mark.parametrize(
    ("name", "cells", "code"),
    [
        ("ImageNumber", [1] * 25 + [2] * 15, "several-images"),
        ("Label", [f"{'ab'[n // 20]}.tif:{n:04}" for n in range(40)], "several-images"),
        ("id", [*range(1, 26), *range(1, 16)], "several-images"),
        ("Phase", ["olivine", "spinel"] * 20, "several-phases"),
        ("Label", [f"a.tif:{n:04}" for n in range(40)], None),
    ],
)
def test_several_images_or_phases_are_pointed_out(write, name, cells, code):
    sizes = read_sizes(write(table(f"{name},Area", cells, AREAS)))
    assert codes(sizes) == ({code: "check"} if code else {})
    assert len(sizes.diameters) == 40


OIM = """# Header: Project::scan::All data::Grain Size
#
# Column 1: Integer identifying grain
# Column 2-4: Average orientation (phi1, PHI, phi2) in degrees
# Column 5: An integer identifying the phase
#           0 -  Nickel
# Column 6: Edge grain (1) or interior grain (0)
# Column 7: Number of measurement points in the grain
# Column 8: Area of grain in square microns
# Column 9: Maximmum Feret diameter
"""


@pytest.mark.parametrize("mark", ".,")
def test_an_oim_grain_file_is_read_by_its_comments(write, mark):
    rows = [
        f"  {n + 1:4}  10.125  20.5  300.25 0 {int(n < 3)} {int(4 * a)} {a:.2f} {1.3 * d:.2f} \n"
        for n, (a, d) in enumerate(zip(AREAS, D, strict=True))
    ]
    sizes = read_sizes(write(OIM + "".join(rows).replace(".", mark)))
    assert (sizes.diameters, sizes.unit) == (pytest.approx(D[3:], rel=1e-3), "µm")
    assert list(codes(sizes)) == ["edge-bias"]


def test_a_zero_is_left_out_only_under_a_detection_limit(write):
    path = write(table("Area", [4, 0, 9, "0.000"]))
    with pytest.raises(GrainsError, match=r"Line 3 .* --min-diameter"):
        read_sizes(path)
    sizes = read_sizes(path, skip_zeros=True)
    assert (len(sizes.diameters), codes(sizes)) == (2, {"zero-sizes": "note"})
    with pytest.raises(GrainsError, match=r"Line 4 .* '-1'"):
        read_sizes(write(table("Area", [4, 0, -1])), skip_zeros=True)
