"""What the DataFrame functions return."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from slackwater.settings import Settings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Results(Mapping[str, pd.DataFrame]):
    """The warehouse's tables as DataFrames: `results["groups"]`, or `results.groups`."""

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], settings: Settings, notes: tuple[str, ...]
    ) -> None:
        self._tables = dict(tables)
        self.settings = settings
        self.notes = notes
        """What was remarked on while the data was read."""

    def figures(self, group: str | None = None) -> dict[str, "Figure"]:
        """The report's charts as Plotly figures, by name: `results.figures("north/001")["forecast"]`.

        `group` is a `group_key`. Without it, several groups give the front page's charts, and a single
        group gives its own. Stages that did not run or were skipped give none: see `stage_status`.
        """
        from slackwater.report import figures

        return figures(self._tables, self.settings, group)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"there is no table {name}; there are {', '.join(self._tables)}")
        return self._tables[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        try:
            return vars(self)["_tables"][name]
        except KeyError:
            raise AttributeError(name) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def __repr__(self) -> str:
        sizes = (f"  {name}: {len(rows):,} rows" for name, rows in self._tables.items() if len(rows))
        return "\n".join(["Results", *sizes, *self.notes])
