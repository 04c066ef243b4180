"""Write the reference pages from the declarations of the settings and the tables: `make docs`."""

from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tomlkit

from slackwater.config import Settings
from slackwater.settings._loading import declared
from slackwater.tables._catalogue import TABLES, WRITTEN_BY
from slackwater.tables._schema import Column, Table

_GENERATED = "<!-- Written by `make docs` from the declarations. Edit those. -->"

_SETTINGS = """# Settings

Give settings in a TOML file, with `--set section.key=VALUE`, or as a nested dict in Python. Only
`source.path`, `source.time` and `source.value` are needed. An unknown key is an error that suggests the
nearest. Paths in a file are relative to that file. `--set` takes a TOML value, or a bare word as text, and
overrides the file."""

_TABLES = """# Tables

`DIR/warehouse.duckdb` holds these tables. The DataFrame functions return those of the stages that they run.
This page explains the columns of the main tables, and lists those of the others. The warehouse itself has the
type and the meaning of every column:

```sql
SELECT column_name, data_type, comment FROM duckdb_columns() WHERE table_name = 'decant_model'
```

The columns in **bold** tell one row of a group from another. Unless it is marked *not per group*, a table
starts with `group_key` and then your group columns, as text, under their own names. `group_key` is `all` with
no group column, the label itself with one, and the labels joined by `/` with several (`%` and `/` inside them
become `%25` and `%2F`).

Where a table already uses one of your names, your column gets the suffix `_group` in that table, or
`_covariate` for a covariate in `calendar`. The exception is a column that was added to a table of the first
release, such as `alerts.label`: there your column keeps its name, and ours gets the suffix `_slackwater`."""

_MAIN = (
    "groups stage_status alerts calendar events decanted decant_return whitened forecast_quantiles "
    "forecast_summary forecast_thresholds breaks anomalies incidents incident_causes backtest_scores"
)
"""The tables whose columns the page explains."""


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
    main = [TABLES[name] for name in _MAIN.split()]
    yield from (_GENERATED, "", _TABLES)
    for part, tables in WRITTEN_BY.items():
        yield from ("", f"## {part.capitalize()}")
        for table in sorted(tables, key=lambda table: table not in main):
            about = _cell(table.comment) + " *Not per group.*" * (not table.per_group)
            yield from ("", f"### `{table.name}`", "", about, "")
            if table in main:
                yield from ("| column | meaning |", "|---|---|")
                yield from (f"| {_name(table, c)} | {_cell(c.comment)} |" for c in table.columns)
            else:
                yield f"Columns: {', '.join(_name(table, column) for column in table.columns)}."


def _name(table: Table, column: Column) -> str:
    return f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"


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
