import numpy as np
import pytest
import tifffile

from napari_grains.errors import GrainsError
from napari_grains.readers import read_image, read_table


@pytest.mark.parametrize("read", [read_image, read_table])
@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("renamed.tif", b"OLYMPUSRAW", "Olympus"),
        ("a.oipx", b"\x89HDF\r\n", r"AZtec .* \.ctf"),
        ("a.dat", b"\x89HDF\r\n", "HDF5"),
        ("a.OSC", b"\x01\x02", r"OIM .* \.ang"),
        ("a.dm3", b"\0\0\0\x03", "Gatan .* TIFF"),
        ("a_seg.npy", b"\x93NUMPY", "Cellpose"),
        ("a.png", b"RIFF1234WEBP", "WebP"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_the_way_out(tmp_path, read, name, start, words):
    (tmp_path / name).write_bytes(start + bytes(100))
    with pytest.raises(GrainsError, match=words):
        read(tmp_path / name)


def test_what_belongs_to_the_other_command_is_sent_there(tmp_path):
    (tmp_path / "a.ang").write_text("# TEM_PIXperUM 1.0\n# GRID: SqrGrid\n 1.0 2.0 3.0 0 0 1 1 0\n")
    (tmp_path / "a.csv").write_text("BMI,Area\n3,4\n")
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((9, 9), np.uint8))
    for name, kind in (("a.ang", "an EBSD map"), ("a.tif", "an image")):
        with pytest.raises(GrainsError, match=f"is {kind} .* analyze"):
            read_table(tmp_path / name)
    assert read_table(tmp_path / "a.csv").header == ("BMI", "Area")
    with pytest.raises(GrainsError, match=r"is a table .* fit"):
        read_image(tmp_path / "a.csv")


def test_a_missing_file_of_an_ome_set_is_named(tmp_path):
    parts = "".join(
        f'<TiffData FirstC="{n}" IFD="0" PlaneCount="1"><UUID FileName="c{n}.ome.tif">u{n}</UUID>'
        "</TiffData>"
        for n in (0, 1)
    )
    pixels = '<Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="9" SizeY="8" SizeC="2" SizeZ="1"'
    for n in (0, 1):
        xml = f'<?xml version="1.0"?><OME UUID="u{n}"><Image>{pixels} SizeT="1">{parts}</Pixels>'
        data = np.full((8, 9), n, np.uint8)
        tifffile.imwrite(
            tmp_path / f"c{n}.ome.tif", data, description=f"{xml}</Image></OME>", metadata=None
        )
    assert [plane.max() for plane in read_image(tmp_path / "c0.ome.tif").planes] == [0, 1]
    (tmp_path / "c1.ome.tif").unlink()
    with pytest.raises(GrainsError, match=r"companion c1\.ome\.tif is missing"):
        read_image(tmp_path / "c0.ome.tif")


def test_an_ome_companion_gives_the_scale_or_is_missed(tmp_path):
    xml = '<?xml version="1.0"?><OME><BinaryOnly MetadataFile="a.companion.ome" UUID="u"/></OME>'
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((8, 9), np.uint8), description=xml, metadata=None)
    assert "a.companion.ome, which is missing" in read_image(tmp_path / "a.tif").notes[0]
    (tmp_path / "a.companion.ome").write_text(
        '<OME><Image><Pixels SizeX="9" SizeY="8" PhysicalSizeX="0.4"/></Image></OME>'
    )
    assert str(read_image(tmp_path / "a.tif").pixel_size) == "0.4 µm"
