import re
from pathlib import Path

import openpyxl
import pytest

import napari_grains as ng
from napari_grains.batch.sheet import Entry, read_sheet

IMAGES = [Path("/core/x/Bag é.tif"), Path("/core/x/b.tif"), Path("/core/y/b.tif")]
EXPECTED = Entry(
    "top",
    1200.5,
    "S1",
    {"pixel_size": ng.PixelSize.parse("0.5 µm"), "frames": (ng.Frame(1, 2, 30, 40),)},
)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.csv").write_text(text, encoding)
    return read_sheet(tmp_path / "s.csv", IMAGES)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "image,name,depth_m,specimen,pixel_size,frame\n"
            'Bag é.tif,top,1200.5,S1,0.5um,"1,2,30,40"',
            "utf-8",
        ),
        (
            "Core 7\n\nFile name;Name;Depth [m];Sample;Pixel size (µm);Frame\n\n"
            "bag é;top;1200,5;S1;0,5;1,2,30,40\n",
            "cp1252",
        ),
        (
            "image;name;depth （m）;specimen;pixel size;frame\n-;-;-;-;µm;px\n"
            "Bag é.tif;top;1200.5;S1;0.5;1 2 30 40",
            "utf-8-sig",
        ),
        (
            "file\tname\tdepth\tspecimen\tpixel size\tframe_x\tframe_y\tframe_width\tframe_height\n"
            "C:\\data\\x\\Bag e\u0301.tif\ttop\t1200.5 m\tS1\t0,5 micron\t1\t2\t30\t40\n",
            "utf-16",
        ),
    ],
)
def test_sheets_as_people_save_them(tmp_path, text, encoding):
    sheet = read(tmp_path, text, encoding)
    assert sheet.entries == {IMAGES[0]: EXPECTED}
    assert sheet.position.lower() == "depth (m)"


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["image", "name", "depth", "specimen", "pixel size (um/px)", "frame"])
    book.active.append(["Bag é.tif", "top", 1200.5, "S1", 0.5, "1,2,30,40"])
    book.save(tmp_path / "s.xlsx")
    assert read_sheet(tmp_path / "s.xlsx", IMAGES).entries == {IMAGES[0]: EXPECTED}


def test_whatever_is_not_used_is_named(tmp_path):
    sheet = read(tmp_path, "image,pixle size,depth\ny/b.tif,2um,1 m\nz.tif,2um,50 cm\nx/b,,20 cm")
    assert {path.parent.name: entry.position for path, entry in sheet.entries.items()} == {
        "y": 1,
        "x": 0.2,
    }
    notes = " ".join(sheet.notes)
    for words in ("'depth' as the position", "not used: 'pixle size'", "'z.tif'", "'Bag é.tif'"):
        assert words in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("image,depth\nb.tif,1", "fits 2 images"),
        ("image,depth\nx/b.tif,1\nx/b,2", "second time"),
        ("image,depth\nx/b.tif,1\n,2", "name the image"),
        ("image,depth\nz.tif,1", "No row"),
        ("image,depth\nx/b.tif,deep", "not a finite number"),
        ("image,depth\nx/b.tif,1 m\ny/b.tif,50", "no unit though"),
        ("image,depth,age\nx/b.tif,1,2", "both 'depth' and 'age'"),
        ("image,pixel size\nx/b.tif,20", "has no unit"),
        ("image,frame_x\nx/b.tif,20", "in part"),
        ("image;frame (mm)\nx/b.tif;1,2,3,4", "in pixels"),
        ("depth,specimen\n1,a", "which image"),
    ],
)
def test_an_unclear_sheet_is_refused(tmp_path, text, words):
    with pytest.raises(ng.GrainsError, match=re.escape(words)):
        read(tmp_path, text)
