"""Write the reference pages from the declarations of the settings and the tables: `make docs`."""

from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tomlkit

from slackwater.config import Settings
from slackwater.settings._loading import declared
from slackwater.tables._catalogue import WRITTEN_BY

_GENERATED = "<!-- Written by `make docs` from the declarations. Edit those. -->"

_SETTINGS = """# Settings

Give settings in a TOML file, with `--set section.key=VALUE`, or as a nested dict in Python. Only
`source.path`, `source.time` and `source.value` are needed. An unknown key is an error that suggests the
nearest. Paths in a file are relative to that file. `--set` takes a TOML value, or a bare word as text, and
overrides the file."""

_TABLES = """# Tables

`DIR/warehouse.duckdb` holds these tables, with the same sentences as comments. The DataFrame functions
return those of the stages that they run.

A table marked *per group* starts with `group_key` and then your group columns, as text, under their own
names. `group_key` is `all` with no group column, the label itself with one, and the labels joined by `/`
with several (`%` and `/` inside them become `%25` and `%2F`). Where a table already uses one of your names,
your column gets the suffix `_group` in that table, or `_covariate` for a covariate in `calendar`.
The exception is a column that was added to a table of the first release, such as `alerts.label`: there your
column keeps its name, and ours gets the suffix `_slackwater`."""


def settings_page() -> Iterator[str]:
    yield from (_GENERATED, "", _SETTINGS)
    defaults = Settings().model_dump(mode="json")
    sections: dict[str, list[str]] = {}
    for key, field in declared():
        default = tomlkit.item(reduce(dict.__getitem__, key.split("."), defaults)).as_string()
        meaning = _cell(field.description or "") + _choices(field.annotation, field.description or "")
        section, _, name = key.rpartition(".")
        sections.setdefault(section, []).append(f"| `{name}` | `{default}` | {meaning} |")
    for section, rows in sections.items():
        if section:
            model = reduce(getattr, section.split("."), Settings())
            yield from ("", f"## [{section}]", "", _cell(type(model).__doc__ or ""))
        yield from ("", "| key | default | meaning |", "|---|---|---|", *rows)


def tables_page() -> Iterator[str]:
    yield from (_GENERATED, "", _TABLES)
    for part, tables in WRITTEN_BY.items():
        yield from ("", f"## {part.capitalize()}")
        for table in tables:
            key = ", ".join(f"`{name}`" for name in ("group_key",) * table.per_group + table.key)
            facts = " *Per group.*" * table.per_group + (f" Key: {key}." if key else "")
            yield from ("", f"### `{table.name}`", "", _cell(table.comment) + facts, "")
            yield from ("| column | type | meaning |", "|---|---|---|")
            yield from (f"| `{c.name}` | {c.type} | {_cell(c.comment)} |" for c in table.columns)


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _choices(annotation: Any, description: str) -> str:
    """The allowed words, unless the description names them all."""
    words = get_args(annotation) if get_origin(annotation) is Literal else ()
    is_told = all(str(word) in description for word in words)
    return "" if is_told else f" One of {', '.join(f'`{word}`' for word in words)}."


PAGES = {"settings.md": settings_page, "tables.md": tables_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text("\n".join(page()) + "\n", encoding="utf-8")
