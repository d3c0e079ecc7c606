"""Teaching from some corrections, with the other mistakes left standing."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_grains as ng
from napari_grains.teaching.corrections import Corrections

HERE = Path(__file__).parent


def found_share(labels, truth):
    return np.mean(labels[truth > 0] > 0)


@pytest.fixture(scope="module")
def adjusted(phases):
    image, _, blue = phases(0)
    labels = ng.segment(image)
    false = np.unique(labels[blue > 0])
    return ng.teach([(image, labels * ~np.isin(labels, false[false > 0][::2]))])


def test_half_of_the_false_grains_teach_the_rest_and_the_next_picture(adjusted, phases, tmp_path):
    image, yellow, blue = phases(1)
    assert found_share(ng.segment(image), blue) > 0.8
    adjusted.save(tmp_path / "a.taught")
    labels = ng.segment(image, taught=ng.Taught.load(tmp_path / "a.taught"))
    assert found_share(labels, blue) < 0.1 < 0.8 < found_share(labels, yellow)
    assert "F1" not in adjusted.summary


def test_removals_of_no_kind_teach_nothing(phases):
    image = phases(0)[0]
    labels = ng.segment(image)
    assert not ng.teach([(image, labels * (labels % 6 > 0))]).improved


def test_corrections_are_told_from_what_stands_and_laid_on_other_labels():
    shown = np.kron(np.arange(1, 17, dtype=np.int32).reshape(4, 4), np.ones((8, 8), np.int32))
    labels = np.select([np.isin(shown, (2, 3)), shown == 16], [1, 0], shown)
    edits = Corrections.between(labels, shown)
    assert (*np.flatnonzero(edits.drawn), *np.flatnonzero(edits.removed)) == (1, 16)
    laid = edits.laid_on(np.where(shown == 10, 9, shown))
    assert (laid[0, 0], laid[16, 0], laid[31, 31]) == (laid[0, 20], laid[16, 8], 0)
    assert laid.max() == 12


def test_a_taught_study_runs_after_its_folder_is_moved(adjusted, phases, quick):
    Path("old").mkdir()
    tifffile.imwrite("old/a.tif", phases(1)[0])
    adjusted.save("old/a.taught")
    ng.analyze_batch("old", "old/out", taught="old/a.taught", jobs=1)
    ng.save_settings(ng.load_section("old/out/a").settings, "old/settings.json")
    shutil.move("old", "new")
    tifffile.imwrite("new/b.tif", phases(2)[0])
    records = ng.analyze_batch("new", "new/out", "new/settings.json", jobs=1).records
    assert [record["taught_sha256"] for record in records] == [adjusted.sha256] * 2


@pytest.mark.parametrize("version", [1, 2])
def test_released_taught_files_still_segment_as_taught(version, phases):
    image, yellow, blue = phases(1)
    labels = ng.segment(image, taught=HERE / f"yellow-v{version}.taught")
    assert found_share(labels, blue) < 0.15 < 0.8 < found_share(labels, yellow)
