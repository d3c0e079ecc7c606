import datetime

import numpy as np
import pytest

from napari_grains.errors import GrainsError
from napari_grains.readers import read_table, read_text


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_in_usual_encodings(write, encoding, newline):
    text = "côte;Area (µm²)\n1;2\n"
    assert read_text(write(text.replace("\n", newline), encoding=encoding)) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("粒子,面積 (μm2)\n1,2\n", "cp932"), ("Номер зерна;Площадь сечения зерна\n1;2\n", "cp1251")],
)
def test_other_code_pages_are_guessed_aloud(write, text, encoding):
    path = write(text, encoding=encoding)
    assert read_text(path) == text
    assert "save it as UTF-8" in read_table(path).notes[0]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("file,depth,name\na 1.tif,1.5,007\nb.tif,,B\n", (2, 3)),
        ("Core 7, run 2\n\nfile;depth;name\n;;\n a 1.tif ;1,5;007\nb.tif;;B", (5, 6)),
        ('sep=;\nfile;depth;name\n"a 1.tif";1,5;007\nb.tif;;B\n', (3, 4)),
        (
            "Date\t2024\n\tfile\tdepth\tname\t\n\ta 1.tif\t1.5\t007\t\n# note\n\tb.tif\t\tB\t\n",
            (3, 5),
        ),
        ("file|depth|name\na 1.tif|1.5|007\nfile|depth|name\nb.tif||B\n", (2, 4)),
    ],
)
def test_a_sheet_keeps_its_text_and_its_line_numbers(write, text, lines):
    table = read_table(write(text))
    assert (table.header, table.lines) == (("file", "depth", "name"), lines)
    assert (table.text("File"), table.text(2)) == (("a 1.tif", "b.tif"), ("007", "B"))
    np.testing.assert_array_equal(table.numbers("depth"), [1.5, np.nan])


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("file,specimen\na,A\nb,B\n", (("a", "A"), ("b", "B"))),
        ("file,specimen\na,M\nb,F\n", (("a", "M"), ("b", "F"))),
        ("Core 7\nfile,specimen\n#1.tif,A\nb.tif\n", (("#1.tif", "A"), ("b.tif", ""))),
        ("file,depth\na,\nb,3\n", (("a", ""), ("b", "3"))),
        ("file,depth\na,unknown\nb,3\n", (("a", "unknown"), ("b", "3"))),
        ("file\nmy ice 1.tif\nmy ice 2.tif\n", (("my ice 1.tif",), ("my ice 2.tif",))),
        ('file,frame\na.tif,"1,2,3,4"\n', (("a.tif", "1,2,3,4"),)),
        ('file,remark\na.tif,"two\nlines"\n', (("a.tif", "two\nlines"),)),
    ],
)
def test_tables_that_are_mostly_text(write, text, rows):
    assert read_table(write(text)).rows == rows


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\tb\n1,234\t1\n2,5\t2\n", [1.234, 2.5]),
        ("a\tb\n1,234\t1\n2.5\t2\n", [1234, 2.5]),
        ("a\tb\n1.234\t0,5\n987\t2\n", [1234, 987]),
        ("a\tb\n1.234\t1\n2.345\t2\n", [1.234, 2.345]),
        ("a;b\n1,234;1\n2,345;2\n", [1.234, 2.345]),
        ("a;b\n1.234,5;1\n1\u202f234,567;2\n", [1234.5, 1234.567]),
        ("a;b\n1'234.5;1\n1,500E+03;2\n", [1234.5, 1500]),
    ],
)
def test_the_file_decides_the_decimal_mark(write, text, expected):
    assert read_table(write(text)).numbers("a").tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tb\n1,234\t1\n2,345\t2\n", "Line 2 .* could be 1.234 or 1234"),
        ("a\tb\n987\t1\n1.234\t2\n", "Line 3 .* could be 1.234 or 1234"),
        ("a;b\n1.234;1\n2.345;2\n", "could be 1.234 or 1234"),
        ("a;b\n1.5;1\n2,5;2\n1,234;3\n", "Line 4 .* could be"),
        ("a,b\n1,5,2\n2,5,3\n", "Line 2 .* 3 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', "Line 3 .* quotation mark"),
        ("a,b\n1,2\n3,4\n5,6\n7,8\n9", "truncated"),
        ("a,a\n1,2\n", "2 columns named 'a'"),
        ("x,y\n1,2\n", "no column 'a'; choose one of 'x', 'y'"),
        ("\n ,\n", "holds no table"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + "x" * 40, "not a text file"),
        ("PK\x03\x04 and no more", "not an xlsx workbook"),
    ],
)
def test_doubtful_tables_are_refused(write, text, message):
    with pytest.raises(GrainsError, match=message):
        read_table(write(text)).numbers("a")


def test_a_workbook_with_a_cover_sheet_and_an_offset_table(write):
    rows = [["Run 2"], [], [None, "a", "b"], [None, 1.234, "x"], [None, "2,5", "y"], [None, 987]]
    table = read_table(write([["Report"]], rows))
    assert (table.header, table.lines, table.titles) == (("a", "b"), (4, 5, 6), ("Run 2",))
    assert table.numbers("a").tolist() == [1.234, 2.5, 987]
    assert "'Sheet1'" in table.notes[0]


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime.datetime(2024, 5, 1), "Row 3 .* '2024-05-01'"), ("=A2*2", "no stored results")],
)
def test_workbook_cells_that_lost_their_number(write, cell, message):
    with pytest.raises(GrainsError, match=message):
        read_table(write([["a"], [1.5], [cell]])).numbers("a")
