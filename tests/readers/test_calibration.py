"""Headers are written here in the layout that each instrument or program uses."""

import struct

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_grains.readers import PixelSize, read_calibration, read_image

PIXELS = np.random.default_rng(0).integers(0, 256, (48, 64), np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def write_imagej(path, unit, resolution, **options):
    tifffile.imwrite(
        path, PIXELS, imagej=True, resolution=resolution, metadata={"unit": unit}, **options
    )


def write_tag(path, code, text):
    data = text.replace("\n", "\r\n").encode("latin-1") + b"\0"
    tifffile.imwrite(path, PIXELS, metadata=None, extratags=[(code, "s", 0, data, True)])


def write_fei(path, width=64, size="3.3724e-006"):
    write_tag(
        path,
        34682,
        f"[Scan]\nPixelWidth={size}\nPixelHeight={size}\n[Image]\nResolutionX={width}\nResolutionY=40\n",
    )


def write_zeiss(path, store):
    write_tag(
        path,
        34118,
        "0\n0\n0\n5.000000e-009\n5.0e+004\n2\nAP_PIXEL_SIZE\nPixel Size = 5.000 nm\n"
        f"DP_IMAGE_STORE\nStore resolution = {store}\n",
    )


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("micron", "0.25 x 0.5 um"),
        (r"\u00B5m", "0.25 x 0.5 um"),
        ("cm", "0.25 x 0.5 cm"),
        (r"\u00C5", "0.025 x 0.05 nm"),
    ],
)
def test_imagej(path, unit, expected):
    write_imagej(path, unit, (4, 2))
    image = read_image(path)
    assert (image.pixel_size, image.pixel_size_source) == (PixelSize.parse(expected), "ImageJ")


def test_turning_the_image_turns_its_pixels_but_the_header_is_as_stored(path):
    write_imagej(path, "mm", (4, 2), extratags=[(274, "H", 1, 6, True)])
    assert read_image(path).pixel_size == PixelSize(0.5, 0.25, "mm")
    header = read_calibration(path)
    assert (header.pixel_size, header.shape) == (PixelSize(0.25, 0.5, "mm"), (48, 64))


@pytest.mark.parametrize(
    ("unit", "resolution", "note"),
    [
        ("pixel", 1, ""),
        ("inch", 300, "300 dpi is a print setting"),
        ("inch", 1200, "21.1667 µm"),
        ("cm", 37.795, "96 dpi is a print setting"),
        ("parsec", 2, "unknown unit 'parsec'"),
    ],
)
def test_imagej_without_a_real_scale(path, unit, resolution, note):
    write_imagej(path, unit, (resolution, resolution))
    image = read_image(path)
    assert (image.pixel_size, image.pixel_size_source) == (None, "")
    assert note in " ".join(image.notes)
    assert len(image.notes) == bool(note)


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg", "bmp"])
@pytest.mark.parametrize("dpi", [72, 96, 300])
def test_a_printers_dpi_is_no_calibration(tmp_path, suffix, dpi):
    Image.fromarray(PIXELS).save(tmp_path / f"a.{suffix}", dpi=(dpi, dpi))
    header = read_calibration(tmp_path / f"a.{suffix}")
    assert (header.pixel_size, header.shape) == (None, (48, 64))
    assert f"{dpi} dpi" in header.notes[0]


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"PhysicalSizeX": 0.3, "PhysicalSizeY": 0.4}, PixelSize(0.3, 0.4, "µm")),
        (
            {"PhysicalSizeX": 30, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.04},
            PixelSize(30, 40, "nm"),
        ),
        ({"PhysicalSizeX": 352.7778, "PhysicalSizeY": 352.7778}, None),  # 72 dpi
        ({"PhysicalSizeX": 0, "PhysicalSizeY": 0}, None),
        ({}, None),
    ],
)
def test_ome(path, metadata, expected):
    tifffile.imwrite(path, PIXELS, ome=True, metadata=metadata)
    assert read_image(path).pixel_size == expected


def test_fei_data_bar_is_left_out(path):
    write_fei(path)
    image, header = read_image(path), read_calibration(path)
    np.testing.assert_array_equal(image.planes[0], PIXELS[:40])
    assert (str(image.pixel_size), image.pixel_size_source) == ("3.3724 µm", "FEI")
    assert image.notes == ("The data bar (the last 8 rows) was left out.",)
    assert (header.specimen_rows, header.shape) == (40, (48, 64))


def test_zeiss_size_holds_for_a_width_of_1024(path):
    write_zeiss(path, "64 * 48")
    image = read_image(path)
    assert (str(image.pixel_size), image.pixel_size_source) == ("0.08 µm", "Zeiss")
    assert "data bar" in image.notes[0]


@pytest.mark.parametrize(
    ("write", "note"),
    [
        (lambda path: write_fei(path, width=128), "cropped or resized"),
        (lambda path: write_zeiss(path, "1024 * 768"), "cropped or resized"),
        (lambda path: write_fei(path, size="none"), "cannot be read"),
    ],
)
def test_an_instruments_scale_is_dropped_when_it_no_longer_fits(path, write, note):
    write(path)
    image = read_image(path)
    assert image.pixel_size is None
    assert note in " ".join(image.notes)


@pytest.mark.parametrize(
    ("unit", "per_cm", "expected"),
    [
        ("um", 4000, "2.5 µm"),
        ("micron", 40000, "0.25 µm"),
        ("micron", 4, "0.25 µm"),
        ("mm", 4000, "None"),  # 0.25 µm or 2.5 µm
    ],
)
def test_imagej_with_a_resolution_per_centimetre(path, unit, per_cm, expected):
    write_imagej(path, unit, (per_cm, per_cm), resolutionunit="centimeter")
    assert str(read_image(path).pixel_size) == expected


@pytest.mark.parametrize(
    ("unit", "metres"), [("in", 5.08e-5), ("Mm", 2e3), ("mm", 2e-6), ("pm", 2e-15), ("Å", 2e-13)]
)
def test_omes_units_keep_their_case(path, unit, metres):
    metadata = {"PhysicalSizeX": 0.002, "PhysicalSizeXUnit": unit}
    tifffile.imwrite(path, PIXELS, ome=True, metadata=metadata)
    assert read_image(path).pixel_size.to("m").width == pytest.approx(metres, rel=1e-9, abs=0)


@pytest.mark.parametrize(("unit", "expected"), [("nm", "4 x 5 nm"), ("1/nm", "None")])
def test_gatan(path, unit, expected):
    tags = [
        (65003, "s", 0, unit),
        (65004, "s", 0, unit),
        (65009, "d", 1, 4.0),
        (65010, "d", 1, 5.0),
    ]
    tifffile.imwrite(path, PIXELS, metadata=None, extratags=tags)
    assert str(read_image(path).pixel_size) == expected


@pytest.mark.parametrize(("mode", "expected"), [("MAG", "12.7 nm"), ("DIFF", "None")])
def test_jeol_tem(path, mode, expected):
    xml = (
        "<TemReporter><Eos><EosMode>eosTEM</EosMode></Eos><ImageFormingSystem><ModeString>"
        f"{mode}</ModeString><SelectorValue>20000</SelectorValue></ImageFormingSystem></TemReporter>"
    )
    tifffile.imwrite(
        path, PIXELS, description=xml, metadata=None, resolution=(100, 100), resolutionunit="inch"
    )
    assert str(read_image(path).pixel_size) == expected


def test_olympus_keeps_the_picture_that_has_the_scale(path):
    with tifffile.TiffWriter(path) as file:
        file.write(np.dstack([PIXELS] * 3), metadata=None)
        file.write(PIXELS, metadata=None, extratags=[(33560, "B", 200, b"SIS0" + bytes(196))])
    data = bytearray(path.read_bytes())
    at = data.index(b"SIS0")
    struct.pack_into("<4s6xhhhhh6x32sh", data, at, b"SIS0", 0, 0, 1, 1, 120, b"", 1)
    struct.pack_into("<hhI", data, at + 60, 1, 1, at + 68)
    struct.pack_into("<10xhdd", data, at + 68, -6, 0.35, 0.35)
    path.write_bytes(data)
    image = read_image(path)
    assert (str(image.pixel_size), image.pixel_size_source) == ("0.35 µm", "Olympus")
    assert [plane.shape for plane in image.planes] == [(48, 64)]


TESCAN = "[MAIN]\nImageStripSize=8\nPixelSizeX=250.0e-9\nPixelSizeY=250.0e-9\n[SEM]\nHV=2e4\n"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
@pytest.mark.parametrize(
    ("image", "name", "text", "maker"),
    [
        ("a.bmp", "a.txt", "[SemImageFile]\nDataSize=64x40\nPixelSize=250,000\n", "Hitachi"),
        ("a.tif", "a-tif.hdr", TESCAN, "Tescan"),
        ("a.png", "a-png.hdr", TESCAN, "Tescan"),
        (
            "a.tif",
            "a.TXT",
            "$CM_FULL_SIZE 64 40\n$$SM_MICRON_BAR 40\n$$SM_MICRON_MARKER 10um",
            "JEOL",
        ),
    ],
)
def test_a_text_file_beside_the_image(tmp_path, encoding, image, name, text, maker):
    Image.fromarray(PIXELS).save(tmp_path / image)
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    found = read_image(tmp_path / image)
    assert (found.pixel_size.to("µm").width, found.pixel_size_source) == (0.25, maker)
    np.testing.assert_array_equal(found.planes[0], PIXELS[:40])


@pytest.mark.parametrize(
    "text", ["PixelSize=5\nPixelSizeX=5\n", "[SemImageFile]\nDataSize=128x96\nPixelSize=250\n"]
)
def test_a_text_file_of_another_kind_or_size_gives_no_scale(path, text):
    Image.fromarray(PIXELS).save(path)
    path.with_suffix(".txt").write_text(text)
    assert read_image(path).pixel_size is None


def test_tescans_own_tag(path):
    write_tag(path, 50431, TESCAN)
    header = read_calibration(path)
    assert (str(header.pixel_size), header.specimen_rows) == ("0.25 µm", 40)


@pytest.mark.parametrize("ground", [0, 255])
def test_a_bar_that_the_header_does_not_locate_is_found(path, ground):
    picture = np.random.default_rng(1).integers(0, 256, (200, 256), np.uint8)
    picture[180:199] = ground
    picture[180], picture[185:192, 10:200:3] = 255 - ground, 255 - ground
    tag = "0\r\n0\r\n0\r\n5.0e-009\r\n5.0e+004\r\n2\r\n"
    tifffile.imwrite(path, picture, metadata=None, extratags=[(34118, "s", 0, tag)])
    np.testing.assert_array_equal(read_image(path).planes[0], picture[:180])
    assert read_calibration(path).specimen_rows == 180
