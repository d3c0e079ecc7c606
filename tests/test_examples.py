"""Every public function and class is documented with an example, and every example runs."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import napari_grains as ng

SOURCE = Path(__file__).parents[1] / "src"
WITH_EXAMPLES = sorted(
    ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")
    for file in SOURCE.rglob("*.py")
    if ">>> " in file.read_text("utf-8")
)
PACKAGES = ("", ".readers", ".segmentation", ".simulation", ".plugin")
# Not exported, but handed to the user by what is.
RETURNED = {
    "estimation": "Bootstrap Comparison Distribution GoodnessOfFit Unfolding",
    "batch.run": "BatchResult",
}


def public():
    found = [
        getattr(import_module(f"napari_grains.{m}"), n)
        for m in RETURNED
        for n in RETURNED[m].split()
    ]
    for package in (import_module(f"napari_grains{name}") for name in PACKAGES):
        found += [getattr(package, name) for name in package.__all__]
    return {item for item in found if inspect.isclass(item) or inspect.isfunction(item)}


def lacks(item):
    """Yield what the docstring of a function or class should have and has not."""
    text = inspect.cleandoc(item.__doc__ or "")
    if not re.search(r"(?s)^Examples\n-+\n.*>>> ", text, re.MULTILINE):
        yield "an example"
    if inspect.isfunction(item):
        signature = inspect.signature(item)
        described = ", ".join(re.findall(r"(?m)^([\w*, ]+?)(?: : .*)?\n    ", text))
        yield from set(signature.parameters) - set(re.findall(r"\w+", described))
        if signature.return_annotation not in (None, "None") and "\nReturns\n-" not in text:
            yield "what it returns"


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path_factory, monkeypatch):
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for test in doctest.DocTestFinder().find(import_module(module)):
        if test.examples:
            test.globs = {}  # a reader has none of the module's names
            monkeypatch.chdir(tmp_path_factory.mktemp("example"))
            runner.run(test, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_whatever_is_public_is_documented():
    faults = [f"{item.__name__} lacks {part}" for item in public() for part in lacks(item)]
    assert not faults, "\n".join(sorted(faults))


def test_the_manual_uses_only_public_names():
    pages = [SOURCE.parent / "README.md", *SOURCE.parent.glob("docs/*.md")]
    used = {name for page in pages for name in re.findall(r"\bng\.(\w+)", page.read_text("utf-8"))}
    assert {"analyze"} <= used <= {*ng.__all__, "readers", "simulation"}
