"""A virus scanner or a share refuses a rename or a delete, for a moment or for long."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains import writing
from napari_grains.storage.folders import recover, replace_files

OWNED = ("a", "b")


@pytest.fixture(autouse=True, scope="module")
def _no_waiting():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_PAUSES", (0,) * len(writing._PAUSES))
        yield


def refusing(patch, refuses):
    """`refuses` is given the step's name and its path."""
    for name in ("rename", "replace", "unlink", "rmdir"):

        def step(path, *more, name=name, real=getattr(os, name), **options):  # noqa: B008
            if refuses(name, Path(path)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(path, *more, **options)

        patch.setattr(os, name, step)


def held(folder):
    return {entry.name: entry.read_bytes() for entry in folder.iterdir()}


def saved(folder, content):
    replace_files(folder, dict.fromkeys(OWNED, content), OWNED)


@given(st.sets(st.integers(0, 15), max_size=5))
def test_brief_refusals_anywhere_cost_nothing(tmp_path_factory, turns):
    folder, calls = tmp_path_factory.mktemp("t") / "s", iter(range(999))
    replace_files(folder, {"a": b"old", "b": b"old", "mine": b"!"}, ())
    with pytest.MonkeyPatch.context() as patch:
        refusing(patch, lambda *_: next(calls) in turns)
        saved(folder, b"new")
        writing.write_whole(folder / "a", b"newer")
    assert held(folder) == {"a": b"newer", "b": b"new", "mine": b"!"}
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("step", ["unlink", "rmdir"])
def test_a_leftover_stops_no_later_save_and_goes_when_it_can(tmp_path, monkeypatch, step):
    folder = tmp_path / "s"
    saved(folder, b"1")
    refusing(monkeypatch, lambda name, path: name == step and ".old" in str(path))
    for content in (b"2", b"3"):
        saved(folder, content)
        assert held(folder) == {"a": content, "b": content}
    monkeypatch.undo()
    recover(folder, OWNED)
    assert list(tmp_path.iterdir()) == [folder]


def test_a_leftover_does_not_bring_back_a_deleted_section(tmp_path, monkeypatch):
    folder = tmp_path / "s"
    saved(folder, b"1")
    refusing(monkeypatch, lambda name, path: name == "unlink" and path.name == "a")
    saved(folder, b"2")
    monkeypatch.undo()
    shutil.rmtree(folder)
    recover(folder, OWNED)
    assert not folder.exists()


def test_a_folder_that_is_held_for_good_stays_as_it_was(tmp_path, monkeypatch):
    folder = tmp_path / "s"
    saved(folder, b"1")
    refusing(monkeypatch, lambda name, path: name == "rename" and ".new-" in path.name)
    with pytest.raises(ng.GrainsError, match="close programs that hold it"):
        saved(folder, b"2")
    assert held(folder) == {"a": b"1", "b": b"1"}


def test_a_batch_outlasts_refusals_and_leftovers(image, tmp_path, monkeypatch, no_plots):
    seen = set()

    def refuses(name, path):
        first, _ = (name, path) not in seen, seen.add((name, path))
        return tmp_path in path.parents and (first or (name, path.suffix) == ("rmdir", ".old"))

    refusing(monkeypatch, refuses)
    for level in (0.95, 0.9, 0.8):
        batch = ng.analyze_batch(image, tmp_path / "out", jobs=1, mode="labels", level=level)
        assert (batch.failures, batch.records[0]["level"]) == ({}, level)
    assert ng.load_section(tmp_path / "out" / image.stem).settings.level == 0.8
