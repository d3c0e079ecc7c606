"""Zeiss files. The small fixtures were written by Zeiss's own library, pylibCZIrw."""

from pathlib import Path

import numpy as np
import pytest

import napari_grains as ng
from napari_grains.readers import read_image

HERE = Path(__file__).parent
RAMP = np.arange(12 * 20).reshape(12, 20)


@pytest.mark.parametrize(
    ("name", "pixels"),
    [("rgb", np.dstack([RAMP // 3, RAMP // 2, RAMP])), ("grey-zstd", 250 * RAMP)],
)
def test_two_tiles_are_joined_and_the_scale_is_read(name, pixels):
    image = read_image(HERE / f"{name}.czi")
    assert np.array_equal(image.planes[0], pixels)
    assert str(image.pixel_size) == "0.25 µm"


def test_a_cut_off_file_is_named(tmp_path):
    (tmp_path / "a.czi").write_bytes((HERE / "rgb.czi").read_bytes()[:700])
    with pytest.raises(ng.GrainsError, match=r"a\.czi"):
        read_image(tmp_path / "a.czi")
