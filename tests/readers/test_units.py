import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_grains.errors import GrainsError
from napari_grains.readers import PixelSize, convert, parse_length, parse_number, parse_unit


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20um", (20, 20, "µm")),
        ("0,5 \u00b5m", (0.5, 0.5, "\u00b5m")),
        ("0.5\u00a0\u03bcm", (0.5, 0.5, "\u00b5m")),
        (" .5 Microns ", (0.5, 0.5, "µm")),
        ("0,125 micrometres per pixel", (0.125, 0.125, "µm")),
        ("2e-3 mm", (0.002, 0.002, "mm")),
        ("20 um/px", (20, 20, "µm")),
        ("1.000 NM", (1, 1, "nm")),
        ("0.5 x 0.7 um", (0.5, 0.7, "µm")),
        ("0,5×0,7µm/pixel", (0.5, 0.7, "µm")),
        ("500 nm x 0.7 um", (0.5, 0.7, "µm")),
    ],
)
def test_pixel_sizes_as_typed(text, expected):
    size = PixelSize.parse(text)
    assert (size.width, size.height, size.unit) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20", "has no unit"),
        ("0.5 x 0.7", "has no unit"),
        ("1,000 um", "write 1.000 or 1000"),
        ("0 um", "above zero"),
        ("-2 um", "negative"),
        ("1e999 um", "not a number"),
        ("3 px", "cannot be in px"),
        ("3 furlongs", "not a known unit"),
        ("5 px/um", "length of one pixel"),
        ("1 000 um", "length of one pixel"),
        ("20 µm²", "length of one pixel"),
        ("2² um", "length of one pixel"),
        ("1 x 2 x 3 um", "length of one pixel"),
        ("", "length of one pixel"),
    ],
)
def test_doubtful_pixel_sizes_are_refused(text, message):
    with pytest.raises(GrainsError, match=message):
        PixelSize.parse(text)


SIDES = st.floats(1e-30, 1e30)


@given(SIDES, SIDES, st.sampled_from(["nm", "um", "mm", "cm", "m"]), st.booleans())
def test_text_round_trips_exactly(width, height, unit, square):
    size = PixelSize(width, width if square else height, unit)
    assert PixelSize.parse(str(size)) == size


@given(st.text("0123456789.,ex umµ/p-", max_size=12))
def test_any_text_is_read_or_plainly_refused(text):
    try:
        size = PixelSize.parse(text)
    except GrainsError:
        return
    assert size.mean > 0


def test_conversion_adds_no_rounding_noise():
    assert str(PixelSize(0.0403, 0.0403, "mm").to("um")) == "40.3 µm"
    assert convert(3, "cm", "nm") == 3e7
    assert PixelSize(2, 8, "mm").mean == pytest.approx(4)


def test_lengths_may_be_in_pixels_but_do_not_convert():
    assert parse_length("12 pixels") == (12, "px")
    assert (parse_unit("Millimetre"), parse_number("−0,25")) == ("mm", -0.25)
    assert convert(12, "px", "px") == 12
    with pytest.raises(GrainsError, match="without a pixel size"):
        convert(12, "px", "mm")
