"""The manual's code runs, its links lead somewhere, and the layers keep their order."""

import ast
import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "benchmarks/README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    "arrays",
    "errors",
    "choices",
    "doubts",
    "rounding",
    "section_files",
    "progress",
    "software",
    "writing",
    "readers",
    "estimation",
    "segmentation",
    "orientations",
    "measurement",
    "review",
    "simulation",
    "analysis",
    "reports",
    "storage",
    "teaching",
    "batch",
    "cli",
    "plugin",
]


def run_page(name):
    page, names = (ROOT / "docs" / name).read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names


def test_the_segmentation_page_runs():
    names = run_page("segmentation.md")
    assert names["labels"].max() == pytest.approx(names["truth"].labels.max(), rel=0.2)


def test_the_batch_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("core").mkdir()
    for name in ("bag12-a", "bag12-b", "bag13"):
        shutil.copy(ROOT / "src/napari_grains/sample_images/metal-etched.tif", f"core/{name}.tif")
    sheet = re.search(
        r"```\n(image,.*?)```", (ROOT / "docs/batch.md").read_text("utf-8"), re.DOTALL
    )
    Path("core.csv").write_text(sheet[1], "utf-8")
    records = run_page("batch.md")["batch"].records
    assert [(r["name"], r["position"]) for r in records] == [("bag 12", 6.35), ("bag13", 6.9)]
    assert Path("bag13.pdf").exists()


def test_the_python_page_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_page("python.md")
    assert capsys.readouterr().out.startswith("mean diameter 1.")
    assert (tmp_path / "results/ice-fine.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("layer", LAYERS[LAYERS.index("readers") :])
def test_a_layer_imports_only_from_above(layer):
    imported = set()
    for file in (ROOT / "src/napari_grains" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module)
            elif isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
    parts = {name.split(".")[1] for name in imported if name.startswith("napari_grains.")}
    allowed = set(LAYERS[: LAYERS.index(layer) + 1])
    if layer == "cli":
        allowed.add("plugin")  # `napari-grains gui` opens it
    assert parts <= allowed
    if layer != "plugin":
        assert not {name.split(".")[0] for name in imported} & {"napari", "qtpy", "magicgui"}
