"""Rules that the repository keeps."""

import ast
import doctest
import importlib
import pkgutil
import runpy
import tomllib
from pathlib import Path

import pytest

from slackwater import forecasting, settings

ROOT = Path(__file__).parents[1]


def modules():
    for folder in ("src/slackwater", "assets", "resources", "pipelines"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            inner = parts[2:] if parts[0] == "src" else parts
            yield ".".join(("slackwater", *inner)).removesuffix(".__init__"), path


def test_no_module_imports_dagsters_private_parts():
    assert [name for name, path in modules() if "dagster._" in path.read_text(encoding="utf-8")] == []


def test_the_benchmarks_import_only_names_that_exist():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "benchmarks").glob("*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    ours = [
        f"{node.module}.{one.name}" for node in imports for one in node.names if "slackwater" in node.module
    ]
    assert len(ours) > 10
    for name in ours:
        pkgutil.resolve_name(name)


def test_every_forecaster_that_the_settings_accept_exists():
    assert set(settings.FORECASTERS) == set(forecasting.FORECASTERS)


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {name for name, path in modules() if path.name == "__init__.py"} == set(listed)


def test_the_checkout_and_the_package_have_the_same_dagster_settings():
    assert (ROOT / "dagster.yaml").read_text() == (ROOT / "pipelines/dagster.yaml").read_text()


@pytest.mark.parametrize("name", ["settings.md", "tables.md"])
def test_the_reference_pages_are_current(name):
    page = runpy.run_path(ROOT / "docs/generate.py")["PAGES"][name]
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == "\n".join(page()) + "\n", "run `make docs`"


def test_the_examples_in_docstrings_hold():
    names = [name for name, _ in modules() if not name.endswith("__main__")]
    # Importing the code location would write the demo's files.
    results = [
        doctest.testmod(importlib.import_module(name))
        for name in set(names)
        if not name.endswith("._location")
    ]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
