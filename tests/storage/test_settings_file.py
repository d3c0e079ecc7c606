import csv
import io
import json
import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.storage.json_csv import csv_bytes, json_bytes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_come_back_in_any_encoding(tmp_path, encoding):
    settings = ng.Settings(
        pixel_size="0,5 µm",
        min_diameter="4 µm",
        frames=(ng.Frame(1, 2, 30, 40, angle=5, name="é"),),
        masks=(((0, 0), (5, 0), (5, 5)),),
    )
    path = tmp_path / "s.json"
    ng.save_settings(settings, path)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert ng.load_settings(path) == settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"level": 0,95}', "line 1, column 13"),
        ('{"seed": 1, "seed": 2}', "'seed' twice"),
        ('{"pixel": "2 um"}', "'pixel' is not a known setting"),
        ('{"pixel_size": 2}', "has no unit"),
        ('{"level": NaN}', "level must be a number"),
        ('{"frames": [{"x": 1}]}', "list of frames"),
        ('{"format_version": 4, "new": 1}', "format version 4"),
        ("[1]", "holds no settings"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, text, words):
    (tmp_path / "s.json").write_text(text)
    with pytest.raises(ng.GrainsError, match=rf"s\.json.*{re.escape(words)}"):
        ng.load_settings(tmp_path / "s.json")


def test_settings_typed_by_hand(tmp_path):
    text = '{"family": " Positive normal", "level": "0,9", "summands": 20.0, "plane": "2"}'
    (tmp_path / "s.json").write_text(text)
    expected = ng.Settings(family="positive-normal", level=0.9, summands=20, plane=2)
    assert ng.load_settings(tmp_path / "s.json") == expected


@given(st.text('=+-@;,"\t\r\n a1'), st.sampled_from(",;"))
def test_no_text_becomes_a_formula(text, separator):
    content = csv_bytes(pd.DataFrame({"name": [text], "depth": [-1.5]})).decode("utf-8-sig")
    assert content.endswith(",-1.5\r\n")
    cells = [cell for row in csv.reader(io.StringIO(content), delimiter=separator) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells if cell != "-1.5")


def test_json_is_strict():
    assert json.loads(json_bytes({"a": (float("nan"), float("inf"), 1)})) == {"a": [None, None, 1]}


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Керн", "cp1251"),
        ("Шлиф номер 3", "cp1251"),
        ("Δείγμα πάγου", "cp1253"),
        ("Łódź próbka", "cp1250"),
        ("Gefüge Größe été", "cp1252"),
    ],
)
def test_a_name_survives_its_code_page(tmp_path, name, page):
    frame = {"x": 0, "y": 0, "width": 9, "height": 9, "name": name}
    text = json.dumps({"pixel_size": "2 µm", "frames": [frame]}, ensure_ascii=False)
    (tmp_path / "s.json").write_bytes(text.encode(page))
    settings = ng.load_settings(tmp_path / "s.json")
    assert (settings.frames[0].name, str(settings.pixel_size)) == (name, "2 µm")


def test_a_frames_null_name_is_none_and_a_strange_key_is_named(tmp_path):
    frame = {"x": 0, "y": 0, "width": 9, "height": 9, "name": None}
    (tmp_path / "s.json").write_text(json.dumps({"frames": [frame], "merge_twins": "yes"}))
    settings = ng.load_settings(tmp_path / "s.json")
    assert (settings.frames[0].name, settings.merge_twins) == ("", True)
    (tmp_path / "s.json").write_text(json.dumps({"frames": [frame | {"colour": "red"}]}))
    with pytest.raises(ng.GrainsError, match="'colour'"):
        ng.load_settings(tmp_path / "s.json")


def test_a_frames_numbers_may_be_typed_as_text(tmp_path):
    path = tmp_path / "typed.json"
    path.write_text('{"frames": [{"x": "1", "y": 2, "width": "30,5", "height": 40, "name": "7"}]}')
    assert ng.load_settings(path).frames == (ng.Frame(1, 2, 30.5, 40, name="7"),)
