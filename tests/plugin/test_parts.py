"""The plugin's parts keep their order, and those that scripts use need no Qt."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import napari_grains

PLUGIN = Path(napari_grains.__file__).parent / "plugin"
PARTS = ["state", "contributions", "live", "canvas", "docks"]


def test_the_state_and_the_contributions_load_no_qt():
    files = [file for part in PARTS[:2] for file in (PLUGIN / part).glob("[a-z]*.py")]
    modules = ", ".join(f"napari_grains.plugin.{f.parent.name}.{f.stem}" for f in files)
    code = f"import sys, {modules}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = done.stdout.split()
    assert "napari_grains.plugin.state.document" in loaded
    assert not [name for name in loaded if re.match("qtpy|PyQt|PySide|superqt", name)]


@pytest.mark.parametrize("part", PARTS)
def test_a_part_imports_only_from_those_before_it(part):
    source = "".join(file.read_text("utf-8") for file in (PLUGIN / part).glob("*.py"))
    imported = set(re.findall(r"from napari_grains\.plugin\.(\w+)", source))
    assert part in imported
    assert imported <= set(PARTS[: PARTS.index(part) + 1])
