import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from napari_grains.errors import GrainsError
from napari_grains.readers import read_sizes

DIAMETERS = [2, 5, 3]
A, B, C = "3.14159", "19.63495", "7.06858"  # the areas of those circles
PROFILES = (
    "frame,label,status,reason,area_um2,diameter_um,height_um,width_um,centroid_x_px,"
    "centroid_y_px,detection_limit_um,sampling\n"
    f"1,1,counted,,{A},2,2,2,5,5,1.5,tiling\n"
    f"1,2,excluded,on a line,{B},5,5,5,9,9,1.5,tiling\n"
    "1,3,below-limit,,0.7854,1,1,1,3,3,1.5,tiling\n"
    f"1,4,counted,,{C},3,3,3,7,7,1.5,tiling\n"
)


@pytest.mark.parametrize(
    ("text", "column", "unit"),
    [
        (f" \tArea\tMean\t%Area\n1\t{A}\t9\t100\n2\t{B}\t9\t100\n3\t{C}\t9\t100\n", "Area", None),
        (
            f" ,Label,Area\n1,,{A}\n2,,{B}\n3,,{C}\n4,Mean,9.9\n5,SD,8.6\n6,Min,{A}\n7,Max,{B}\n",
            "Area",
            None,
        ),
        (
            f",area,area_bbox,equivalent_diameter_area,feret_diameter_max\n0,{A},4,2,3\n1,{B},25,5,6\n2,{C},9,3,4\n",
            "equivalent_diameter_area",
            None,
        ),
        (f"Area (µm²)\n{A}\n{B}\n{C}\n", "Area (µm²)", "µm"),
        (
            f"Sample 1, run 2\n\nFläche, mm^2\n{A}\n{B}\n\n{C}\n".replace(".", ","),
            "Fläche, mm^2",
            "mm",
        ),
        (f"id;Area\n;[nm2]\n1;{A}\n2;{B}\n3;{C}\nExported by a program\n", "Area (nm2)", "nm"),
        (f"area_px,area_um2\n1,{A}\n7,{B}\n4,{C}\n", "area_um2", "µm"),
        (f"area_um2,diameter_mm\n{A}e6,2\n{B}e6,5\n{C}e6,3\n", "diameter_mm", "mm"),
        (f'"area" "x"\n"1" {A} 1\n"2" {B} 1\n"3" {C} 1\n', "area", None),
        ("# label EquivDiameter\n1 2.0e+00\n2   5.0e+00\n3 3.0e+00\n", "EquivDiameter", None),
        ("# Measured on Monday\n# diameter_mm\n2\n5\n3\n", "diameter_mm", "mm"),
        ("label,diameter\n1,2\n2,5\n3,3\n", "diameter", None),
        ("mm\n2\n5\n3\n", "mm", "mm"),
        ("Sizes, sample A\n2,0\n5,0\n3,0\n", "Sizes, sample A", None),
        ("Diameter,\n2,0\n5,0\n3,0\n", "Diameter,", None),
        ("label, diameter\n1,2\n2,5\n3,3\n", "diameter", None),
        ("diameter,unit\n2,mm\n5,mm\n3,mm\n", "diameter", "mm"),
        ("2\n5\n3", "column 1", None),
        ("2,0\n5\n3,00\n", "column 1", None),
        ("1,2\n2,5\n3,3\n", "column 2", None),
        (",0\n0,2\n1,5\n2,3\n", "0", None),
    ],
)
def test_tables_as_programs_and_people_write_them(write, text, column, unit):
    sizes = read_sizes(write(text))
    assert sizes.diameters == pytest.approx(DIAMETERS, rel=1e-5)
    assert (sizes.column, sizes.unit, sizes.min_diameter) == (column, unit, 0)


@given(
    values=st.lists(st.integers(1, 10**7), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t"),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8-sig", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Ice core\r\n\r\n", "Sample 3, 12 m, run 2\r\n"]),
    alone=st.booleans(),
)
def test_every_way_of_saving_gives_the_same_sizes(
    tmp_path_factory, values, delimiter, comma, encoding, title, alone
):
    cells = [f"{value / 100:.2f}" for value in values]
    if comma:
        cells = [
            f'"{c}"'.replace(".", ",") if delimiter == "," else c.replace(".", ",") for c in cells
        ]
    rows = [["id", "Diameter (µm)"], *([f"g{n}", cell] for n, cell in enumerate(cells))]
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    text = title + "".join(delimiter.join(row[alone:]) + "\r\n" for row in rows)
    path.write_bytes(text.encode(encoding))
    sizes = read_sizes(path)
    assert (sizes.diameters.tolist(), sizes.unit) == ([value / 100 for value in values], "µm")


PIECES = ["1", "2,5", "3.5", "1,234", "area", "mm", "Mean", "#", '"', *",,;\t \n\n\n"]


@example(pieces=[",\n2,5"])
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=14))
def test_any_text_gives_sizes_or_a_plain_refusal(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    try:
        sizes = read_sizes(path)
    except GrainsError:
        return
    assert sizes.diameters.min() > 0


def test_a_bare_column_is_diameters_unless_told(write):
    path = write(f"{A}\n{B}\n{C}\n")
    assert "taken as diameters" in read_sizes(path).notes[0]
    sizes = read_sizes(path, quantity="area", unit="micron")
    assert sizes.diameters == pytest.approx(DIAMETERS, rel=1e-5)
    assert (sizes.quantity, sizes.unit, sizes.notes) == ("area", "µm", ())


def test_disagreeing_columns_are_named_and_one_can_be_picked(write):
    path = write(f"Area (um2),diameter\n{A},0.4\n{B},1\n{C},0.6\n")
    with pytest.raises(GrainsError, match=r"5 times .* different units; pick one with --column"):
        read_sizes(path)
    assert read_sizes(path, column="area").diameters == pytest.approx(DIAMETERS, rel=1e-5)
    assert read_sizes(path, quantity="diameter").diameters.tolist() == [0.4, 1, 0.6]
    with pytest.raises(GrainsError, match="is in µm, not mm"):
        read_sizes(path, column="area", unit="mm")


@pytest.mark.parametrize("cell", ["0", "-3", "NaN", "inf", "1e999", "n/a", "#DIV/0!", "about 4.5"])
@pytest.mark.parametrize(
    "template", ["id,area\n1,{}\n2,5\n3,6\n", "area\n{}\n5\n6\n", "4\n{}\n5\n6\n"]
)
def test_a_bad_size_is_named_with_its_line(write, template, cell):
    with pytest.raises(GrainsError, match=f"Line 2 of t.csv has '{cell}'"):
        read_sizes(write(template.format(cell)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NaN\n5\n6\n", "Line 1 .* 'NaN'"),
        ("about 4.5\n5\n6\n", "mistyped size"),
        ("id,area\n1,\n2,5\n", "Line 2 .* nothing"),
        ("diameter,unit\n2,mm\n500,um\n", "different units"),
        (" ,Area,Angle,Length\n1,10,45,9.5\n2,21,30,20.2\n", "Length and Angle of lines"),
        ("area\n5\n6\nMean\n5.5\n", "Line 4 .* 'Mean'"),
        ("area\n" + "2\n3\n" * 6 + "\n2.5\n", "Line 15 .* mean of the rows"),
        ("area\n", "no profiles"),
        ("Feret,MinFeret\n4,3\n6,5\n", "pick one of 'Feret', 'MinFeret'"),
        ("area A,area,Area\n4,3,1\n6,5,1\n", "several columns"),
        ("radius\n4\n6\n", "unclear whether 'radius'"),
        ("Areas in sample 3\nvalue\n4\n6\n", "unclear whether"),
        ("diameter,count\n10,4\n20,9\n30,2\n", "histogram"),
        (f"area,diameter\n{A},3\n{B},5\n{C},9\n", "not equivalent diameters"),
        ("area\n" + "2\n" * 12 + "24\n", "Line 14 .* sum of the rows"),
        (PROFILES.replace("excluded", "censored"), "censored profiles"),
        (PROFILES.replace("excluded", "maybe"), "Line 3 .* 'maybe'"),
        (PROFILES.replace("1,4,", "2,4,"), "2 frames"),
        (PROFILES.replace("tiling", "weighted"), "weighted rule"),
    ],
)
def test_doubtful_sizes_are_refused(write, text, message):
    with pytest.raises(GrainsError, match=message):
        read_sizes(write(text))


@pytest.mark.parametrize("column", [None, "area_um2"])
def test_our_own_table_gives_counted_profiles_and_their_limit(write, column):
    sizes = read_sizes(write(PROFILES), column=column)
    assert sizes.diameters == pytest.approx([2, 3], rel=1e-5)
    assert (sizes.unit, sizes.min_diameter) == ("µm", 1.5)


def test_rounding_puts_no_counted_profile_under_the_limit(write):
    sizes = read_sizes(write(PROFILES.replace(",1.5,", ",2,")), column="area")
    assert 1.999 < sizes.min_diameter <= sizes.diameters.min()


def test_statuses_hold_when_other_columns_were_deleted(write):
    path = write("status,diameter_px\ncounted,2\nexcluded,5\ncounted,3\n")
    assert read_sizes(path).diameters.tolist() == [2, 3]


def test_a_shorter_column_of_a_workbook_ends_where_it_ends(write):
    sizes = read_sizes(write([["A", "B"], [2, 7], [5, 8], [None, 9]]), column="A")
    np.testing.assert_array_equal(sizes.diameters, [2, 5])
    assert "empty from line 4" in " ".join(sizes.notes)
