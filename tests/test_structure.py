"""The rules of the source tree: what is private, doubts' codes, and dependencies."""

import ast
import re
import sys
import tomllib
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src/napari_grains"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


@cache
def nodes(folder=PACKAGE):
    """Return every node of every module, with the module's path within the folder."""
    return [
        (file.relative_to(folder), node)
        for file in sorted(folder.rglob("*.py"))
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
    ]


def of_kind(*kinds, folder=PACKAGE):
    return [(file, node) for file, node in nodes(folder) if isinstance(node, kinds)]


def with_several(pairs):
    values = defaultdict(set)
    for key, value in pairs:
        values[key].add(str(value))
    assert values
    return {key: found for key, found in values.items() if len(found) > 1}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_no_private_name_is_imported():
    imports = [(file, name.name) for file, node in of_kind(ast.ImportFrom) for name in node.names]
    assert [(file, name) for file, name in imports if is_private(name)] == []


def test_only_one_module_uses_what_napari_keeps_private():
    defined = {node.name for _, node in of_kind(ast.FunctionDef)}
    defined |= {node.id for _, node in of_kind(ast.Name) if isinstance(node.ctx, ast.Store)}
    used = set()
    for file, node in of_kind(ast.Attribute):
        if getattr(node.value, "id", "") not in ("self", "cls"):
            used.add((file, node.attr))
        elif isinstance(node.ctx, ast.Store):
            defined.add(node.attr)
    for file, node in of_kind(ast.Call):
        if getattr(node.func, "id", "") in ("getattr", "setattr"):
            used.add((file, str(getattr(node.args[1], "value", ""))))
    defined |= {"_replace", "_asdict", "_exit"}  # documented: of named tuples, and of os
    assert {file.name for file, name in used if is_private(name) and name not in defined} == {
        "napari_window.py"
    }


def test_each_code_of_a_doubt_has_one_severity():
    made = [
        (node.args[0], node.func.id)
        for _, node in of_kind(ast.Call)
        if getattr(node.func, "id", "") in ("note", "check", "unusable")
    ]
    assert [ast.unparse(code) for code, _ in made if not isinstance(code, ast.Constant)] == []
    assert [c.value for c, _ in made if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", c.value)] == []
    assert with_several((code.value, severity) for code, severity in made) == {}


@pytest.mark.parametrize(
    ("folder", "extras"),
    [(PACKAGE, ["dask"]), (ROOT / "tests", ["dask", "dev"]), (ROOT / "examples", [])],
    ids=["src", "tests", "examples"],
)
def test_whatever_is_imported_is_declared(folder, extras):
    lists = [
        PROJECT["dependencies"],
        *(PROJECT["optional-dependencies"][extra] for extra in extras),
    ]
    declared = {re.match(r"[\w-]+", line)[0] for lines in lists for line in lines}
    imported = {
        name.partition(".")[0]
        for _, node in of_kind(ast.Import, ast.ImportFrom, folder=folder)
        if not getattr(node, "level", 0)
        for name in ([node.module] if hasattr(node, "module") else [a.name for a in node.names])
    }
    packages = {"PIL": "pillow", "skimage": "scikit-image"}
    outside = imported - sys.stdlib_module_names - {"napari_grains"}
    assert {packages.get(name, name.replace("_", "-")) for name in outside} - declared == set()
