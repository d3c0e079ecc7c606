"""The tutorial's route, step by step in a real viewer, and a random walk through a series."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtWidgets import QAbstractButton

import napari_grains as ng
from napari_grains.plugin.docks.series_table import MEAN, POSITION, SPECIMEN, STATE
from napari_grains.plugin.state.study import RESULTS
from napari_grains.simulation import render_etched

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.fixture
def folder(labels, tmp_path, quick_batch):
    for name, turned in {"a": labels, "b": labels[::-1], "c": labels[:, ::-1]}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", render_etched(turned, rng=0))
    return tmp_path


def test_the_tutorials_route_gives_one_study_in_one_unit(user, folder):
    """Each line of the tutorial's numbered route is done, with the words that it gives."""
    text = TUTORIAL.read_text("utf-8").partition("## The short route")[2].partition("\n## ")[0]
    lines = re.findall(r"^\d+\. (.*)", text, re.MULTILINE)
    user.answer(folder)

    def press(label):
        buttons = user.viewer.window._qt_window.findChildren(QAbstractButton)
        next(b for b in buttons if b.text().strip("◀▶ ") == label and b.isVisible()).click()
        user.wait()

    for line in lines:
        typed = re.findall(r"`(.*?)`", line)
        if "pixel size" in line:
            user.type(user.bench.calibrate.pixel_size, typed[0])
        elif "depth" in line:
            for row in range(3):
                user.bench.series.table.item(row, POSITION).setText(f"{row + 1}")
                user.bench.series.table.item(row, SPECIMEN).setText(typed[0])
        elif "drag" in line:
            user.key(re.findall(r"\*\*(.*?)\*\*", line)[0])
            user.drag(*user.neighbours())
        else:
            for label in re.findall(r"\*\*(.*?)\*\*", line):
                press(label)
    summary = pd.read_csv(folder / RESULTS / "summary.csv")
    assert len(lines) >= 7
    assert (len(summary), set(summary["unit"])) == (4, {"µm"})
    assert summary["mean_diameter"].to_numpy() == pytest.approx(60, rel=0.1)
    assert "✎" in user.bench.series.table.item(0, 0).text()
    assert (folder / RESULTS / "specimen-top.pdf").is_file()


def test_a_random_walk_loses_no_edit_and_leaves_no_stale_file(user, labels, tmp_path, quick_batch):
    for name, turned in {"a": labels, "b": labels[::-1]}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", turned[:200, :260].astype(np.uint16))
    series, rng = user.open_series(tmp_path), np.random.default_rng(0)
    user.press(series.run)
    history = {name: [user_labels(tmp_path, name)] for name in "ab"}
    actions = ["edit"] * 6 + ["undo", "step"] * 3 + ["save", "reopen", "run", "step"]
    for action in rng.permutation(actions):
        steps = history[user.result.name]
        if action == "edit":
            user.key("J")
            user.drag(*user.neighbours(rng.uniform(60, 140, 2)))
            assert not np.array_equal(user.labels.data, steps[-1])
            steps.append(user.labels.data.copy())
        elif action == "undo" and len(steps) > 1:
            user.key("Z", "Control")
            steps.pop()
        elif action == "step":
            user.key("PageDown" if user.result.name == "a" else "PageUp")
        elif action == "save":
            user.key("S", "Control")
        elif action == "run":
            user.press(series.run)
        elif action == "reopen":
            user.close_series()
            user.viewer.layers.clear()
            user.wait()
            series, history = user.open_series(tmp_path), {k: v[-1:] for k, v in history.items()}
        assert user.session.document, action
        assert np.array_equal(user.labels.data, history[user.result.name][-1]), action
        summary = pd.read_csv(tmp_path / RESULTS / "summary.csv")
        for row, name in enumerate("ab"):
            saved = ng.load_section(tmp_path / RESULTS / name)
            assert np.array_equal(saved.labels, history[name][-1]), action
            assert summary["mean_diameter"][row] == pytest.approx(saved.fit.mean_diameter, rel=1e-4)
            assert series.table.item(row, MEAN).text() in saved.headline
            assert series.table.item(row, STATE).text().startswith(saved.headline_reliability)


def user_labels(folder, name):
    return ng.load_section(folder / RESULTS / name).labels


def test_phases_are_named_by_clicks(user, labels):
    dark = labels % 3 == 0
    user.viewer.add_image((render_etched(labels, rng=0) * np.where(dark, 0.6, 1)).astype(np.uint8))
    user.analyse()
    centres = user.session.counted.profiles.centroid[:, ::-1].astype(int)
    centres = centres[np.argsort(-user.session.counted.profiles.area)]
    for name, is_dark in {"pearlite": True, "ferrite": False}.items():
        user.type(user.bench.phases.name, name)
        for centre in centres[dark[tuple(centres.T)] == is_dark][:3]:
            user.drag(centre)
    assert user.result.phases["pearlite"].area_fraction == pytest.approx(dark.mean(), abs=0.03)
    user.key("Z", "Control")
    assert len(user.result.settings.phase_examples) == 5
