"""Rules that the repository keeps."""

import doctest
import importlib
import pkgutil
import runpy
import tomllib
from pathlib import Path

import pytest

import slackwater

ROOT = Path(__file__).parents[1]


def test_the_import_rule_notices_a_breach(tmp_path):
    violations = runpy.run_path(ROOT / ".ci/check_imports.py")["violations"]
    assert violations(ROOT) == []
    for layer, line in (("src", "import dagster"), ("resources", "from slackwater import assets")):
        (tmp_path / layer).mkdir()
        (tmp_path / layer / "wrong.py").write_text(f"def f():\n    {line}\n")
    assert len(violations(tmp_path)) == 2


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(path.parent.relative_to(ROOT / "src").parts) for path in ROOT.glob("src/**/__init__.py")
    }
    assert found | {"slackwater.assets", "slackwater.resources", "slackwater.pipelines"} == set(listed)


def test_the_checkout_and_the_package_have_the_same_dagster_settings():
    assert (ROOT / "dagster.yaml").read_text() == (ROOT / "pipelines/dagster.yaml").read_text()


@pytest.mark.parametrize("name", ["settings.md", "tables.md"])
def test_the_reference_pages_are_current(name):
    page = runpy.run_path(ROOT / "docs/generate.py")["PAGES"][name]
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == "\n".join(page()) + "\n", "run `make docs`"


def test_the_examples_in_docstrings_hold():
    names = [module.name for module in pkgutil.walk_packages(slackwater.__path__, "slackwater.")]
    names += [
        f"slackwater.{layer}.{path.stem}"
        for layer in ("assets", "resources")
        for path in (ROOT / layer).glob("_[a-z]*.py")
    ]
    # Importing the code location would write the demo's files.
    results = [
        doctest.testmod(importlib.import_module(name))
        for name in set(names)
        if not name.endswith("._location")
    ]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
