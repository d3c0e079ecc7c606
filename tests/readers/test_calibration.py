"""Headers are written here in the layout that each instrument or program uses."""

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
