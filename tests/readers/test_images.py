import hashlib
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from napari_grains.errors import GrainsError
from napari_grains.readers import read_calibration, read_image

RANDOM = np.random.default_rng(0)
GREY = RANDOM.integers(0, 256, (32, 48), np.uint8)
RGB = RANDOM.integers(0, 256, (32, 48, 3), np.uint8)
RGB16 = RANDOM.integers(0, 2**16, (32, 48, 3), np.uint16)
LABELS = np.kron(np.arange(24).reshape(4, 6), np.ones((8, 8))).astype(np.uint8)
FLAT_RGB = np.kron(RGB[:2, :3], np.ones((16, 16, 1), np.uint8))
LINES = np.pad(np.full((14, 14), 255, np.uint8), 1)
LINES = np.tile(LINES, (4, 5))


@pytest.fixture
def tiff(tmp_path):
    def write_and_read(data, **options):
        tifffile.imwrite(tmp_path / "a.tif", data, **options)
        return read_image(tmp_path / "a.tif")

    return write_and_read


@pytest.fixture
def saved(tmp_path):
    def write_and_read(image, suffix, **options):
        image.save(tmp_path / f"a.{suffix}", **options)
        return read_image(tmp_path / f"a.{suffix}")

    return write_and_read


def assert_planes(image, *planes):
    assert len(image.planes) == len(planes)
    for found, expected in zip(image.planes, planes, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def with_palette(indices, palette):
    image = Image.fromarray(indices)
    image.putpalette(np.asarray(palette, np.uint8).tobytes())
    return image


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "i4", "i8", "f4", "f8"])
@pytest.mark.parametrize(
    "options", [{}, {"compression": "lzw"}, {"bigtiff": True, "tile": (16, 16)}, {"byteorder": ">"}]
)
def test_tiff_values_and_type_are_kept(tiff, dtype, options):
    assert_planes(tiff(GREY.astype(dtype), **options), GREY.astype(dtype))


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif"])
def test_grey_colour_and_one_bit(saved, suffix):
    assert_planes(saved(Image.fromarray(GREY), suffix), GREY)
    assert_planes(saved(Image.fromarray(RGB), suffix), RGB)
    assert_planes(saved(Image.fromarray(LINES > 0), suffix), LINES)


def test_min_is_white_reads_as_it_looks(tiff, saved):
    assert_planes(tiff(255 - GREY, photometric="miniswhite"), GREY)
    assert_planes(tiff(65535 - RGB16[..., 0], photometric="miniswhite"), RGB16[..., 0])
    assert_planes(tiff(LINES == 0, photometric="miniswhite"), LINES)
    assert_planes(saved(Image.fromarray(LINES > 0), "tif", compression="group4"), LINES)


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif"])
def test_palettes_give_the_picture(saved, suffix):
    colours = RGB.reshape(-1, 3)[:256]
    assert_planes(saved(with_palette(GREY, colours), suffix), colours[GREY])
    greys = np.random.default_rng(1).permutation(256).astype(np.uint8)
    assert_planes(saved(with_palette(GREY, np.repeat(greys, 3)), suffix), greys[GREY])
    assert_planes(saved(with_palette(LINES // 255, [255] * 3 + [0] * 3), suffix), 255 - LINES)


def test_a_grey_palette_with_a_coloured_scale_bar_stays_grey(saved):
    palette, indices = np.repeat(np.arange(256), 3).reshape(-1, 3), GREY | 1
    palette[2], indices[0, :2] = (0, 255, 0), 2
    (plane,) = saved(with_palette(indices, palette), "tif").planes
    np.testing.assert_array_equal(plane[1:], indices[1:])


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("n_colours", [5, 22, 24])
def test_labels_keep_their_numbers_under_any_palette(saved, suffix, n_colours):
    palette = RGB[0, np.arange(24) % n_colours]
    palette[0] = 0
    assert_planes(saved(with_palette(LABELS, palette), suffix), LABELS)


def test_a_flat_picture_with_one_repeated_colour_is_still_a_picture(saved):
    palette, indices = RGB[0, np.arange(24) % 23], np.tile(LABELS, (12, 12))
    assert_planes(saved(with_palette(indices, palette), "png"), palette[indices])


def test_labels_keep_their_numbers_under_imagej_display_tables(tiff):
    assert_planes(tiff(LABELS, photometric="miniswhite"), LABELS)
    wide = LABELS.astype(np.uint16) * 100
    table = np.tile(np.arange(256, dtype=np.uint16) * 256, (3, 1))
    assert_planes(tiff(wide, extratags=[(320, "H", 768, table.ravel(), True)]), wide)


@pytest.mark.parametrize(
    ("mode", "suffix", "options"),
    [
        ("RGB", "jpg", {"quality": 98, "subsampling": 0, "progressive": True}),
        ("CMYK", "jpg", {"quality": 98}),
        ("CMYK", "tif", {}),
        ("YCbCr", "tif", {}),
        ("RGB", "tif", {"compression": "jpeg", "quality": 98}),
    ],
)
def test_colours_survive_other_spaces(saved, mode, suffix, options):
    (plane,) = saved(Image.fromarray(FLAT_RGB).convert(mode), suffix, **options).planes
    np.testing.assert_allclose(plane, FLAT_RGB, atol=4)


def test_black_ink_darkens_and_jpeg_tiff_is_not_converted_twice(tiff):
    inks = np.tile(np.uint8([255, 0, 51, 51]), (4, 5, 1))
    assert tiff(inks, photometric="separated").planes[0][0, 0].tolist() == [0, 204, 163]
    (plane,) = tiff(FLAT_RGB, compression="jpeg").planes
    np.testing.assert_allclose(plane[8::16, 8::16], FLAT_RGB[8::16, 8::16], atol=4)


def test_sixteen_bit_png_keeps_its_low_bits(tmp_path):
    for data, expected in [
        (RGB16,) * 2,
        (RGB16[..., 0],) * 2,
        (np.dstack([RGB16[..., 0], RGB16[..., 0] | 65535]), RGB16[..., 0]),
    ]:
        (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.ascontiguousarray(data)))
        assert_planes(read_image(tmp_path / "a.png"), expected)


def test_stacks_channels_and_planar_colour(tiff):
    channels = np.moveaxis(RGB, 2, 0)
    assert_planes(tiff(channels, photometric="rgb", planarconfig="separate"), RGB)
    assert_planes(tiff(channels, imagej=True, metadata={"axes": "CYX"}), *channels)
    assert_planes(tiff(channels, imagej=True, truncate=True, metadata={"axes": "ZYX"}), *channels)
    assert_planes(tiff(RGB, photometric="minisblack", planarconfig="contig"), *channels)
    assert_planes(tiff(np.stack([RGB, ~RGB]), photometric="rgb"), RGB, ~RGB)
    assert_planes(tiff(RGB[..., :2]), *channels[:2])
    four = np.stack([*channels, GREY])
    assert_planes(tiff(four, photometric="rgb", planarconfig="separate"), *four)


def test_thumbnails_and_pyramid_levels_are_passed_over(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(RGB[::4, ::4], subfiletype=1, metadata=None)
        file.write(GREY, subifds=1, metadata=None)
        file.write(GREY[::2, ::2], subfiletype=1, metadata=None)
    assert_planes(read_image(tmp_path / "a.tif"), GREY)
    assert read_calibration(tmp_path / "a.tif").shape == GREY.shape


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("colour", [GREY, RGB])
def test_transparency_becomes_the_mask(saved, suffix, colour):
    alpha = np.full(GREY.shape, 255, np.uint8)
    assert saved(Image.fromarray(np.dstack([colour, alpha])), suffix).mask is None
    alpha[:5] = 0
    image = saved(Image.fromarray(np.dstack([colour, alpha])), suffix)
    assert_planes(image, colour)
    np.testing.assert_array_equal(image.mask, alpha == 0)


def test_a_transparent_palette_entry_and_nan_are_masked(saved, tiff):
    image = saved(with_palette(GREY, RGB.reshape(-1, 3)[:256]), "png", transparency=7)
    np.testing.assert_array_equal(image.mask, GREY == 7)
    image = tiff(np.where(GREY == 7, np.nan, GREY))
    np.testing.assert_array_equal(image.mask, GREY == 7)
    assert np.isfinite(image.planes[0]).all()


def test_a_tracing_on_a_transparent_layer_keeps_its_grains(saved):
    image = saved(Image.fromarray(np.dstack([0 * LINES] * 3 + [255 - LINES])), "png")
    assert_planes(image, LINES)
    assert image.mask is None


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_orientation_is_applied_as_pillow_does(saved, suffix, orientation):
    stored = Image.fromarray(saved(Image.fromarray(GREY), suffix).planes[0])
    exif = stored.getexif()
    exif[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(stored))
    assert_planes(saved(Image.fromarray(GREY), suffix, exif=exif), expected)


def test_a_file_is_read_by_content_whatever_its_name(tmp_path):
    path = tmp_path / "côte [1] #.JPG"
    Image.fromarray(RGB).save(path, "png")
    image = read_image(str(path))
    assert_planes(image, RGB)
    assert (image.path, image.sha256) == (path, hashlib.sha256(path.read_bytes()).hexdigest())


@pytest.fixture(scope="module")
def whole_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    for suffix in ("png", "jpg", "bmp"):
        Image.fromarray(RGB).save(folder / f"a.{suffix}")
    stack = np.stack([GREY, ~GREY])
    tifffile.imwrite(folder / "plain.tif", RGB)
    tifffile.imwrite(folder / "lzw.tif", stack, compression="lzw", metadata=None)
    tifffile.imwrite(folder / "imagej.tif", stack, imagej=True)
    tifffile.imwrite(folder / "one-page.tif", stack, imagej=True, truncate=True)
    tifffile.imwrite(folder / "ome.tif", stack, ome=True)
    return {path: read_image(path).planes for path in sorted(folder.iterdir())}


@given(share=st.floats(0.01, 0.999))
def test_a_truncated_file_is_refused_unless_every_pixel_is_there(whole_files, share):
    for path, planes in whole_files.items():
        data, cut = path.read_bytes(), path.with_suffix(".cut")
        cut.write_bytes(data[: int(share * len(data))])
        try:
            outcome = read_image(cut)
        except GrainsError as error:
            outcome = str(error)
        if isinstance(outcome, str):
            assert "truncated" in outcome
        else:
            assert_planes(outcome, *planes)


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    path = tmp_path / "a.png"
    Image.fromarray(GREY).save(path)
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", 30_000, 20_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    with pytest.raises(GrainsError, match=r"30000 × 20000 pixels.*500 megapixels"):
        read_image(path)
    tifffile.imwrite(tmp_path / "a.tif", GREY, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[tag].overwrite(30_000)
    with pytest.raises(GrainsError, match="500 megapixels"):
        read_image(tmp_path / "a.tif")


def test_what_is_no_image_is_named(tmp_path):
    (tmp_path / "text.tif").write_text("hello")
    (tmp_path / "empty.png").touch()
    causes = {"text.tif": "not a TIFF", "empty.png": "is empty", "gone": "not exist", "": "folder"}
    for name, cause in causes.items():
        with pytest.raises(GrainsError, match=cause):
            read_image(tmp_path / name)
