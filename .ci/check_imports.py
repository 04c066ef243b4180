"""Enforce the import rule: pipelines → assets → resources → src, and no Dagster in src."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

FORBIDDEN = {
    "src": ("dagster", "slackwater.resources", "slackwater.assets", "slackwater.pipelines"),
    "resources": ("slackwater.assets", "slackwater.pipelines"),
    "assets": ("slackwater.pipelines",),
    "pipelines": (),
}
# Dagster's private modules change without notice; relative imports would hide a layer from this check.
FORBIDDEN_EVERYWHERE = ("dagster._", ".")


def imported(path: Path) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = "." * node.level + (node.module or "")
            yield from ((node.lineno, f"{origin}.{alias.name}") for alias in node.names)


def violations(root: Path) -> list[str]:
    return [
        f"{path.relative_to(root)}:{line}: {layer} may not import {module}"
        for layer, forbidden in FORBIDDEN.items()
        for path in sorted((root / layer).rglob("*.py"))
        for line, module in imported(path)
        if module.startswith(forbidden + FORBIDDEN_EVERYWHERE)
    ]


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(sys.argv[1] if sys.argv[1:] else "."))) or None)
