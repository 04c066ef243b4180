"""What the DataFrame functions return."""

from collections.abc import Iterator, Mapping

import pandas as pd

from slackwater.config import Settings


class Results(Mapping[str, pd.DataFrame]):
    """The warehouse's tables as DataFrames: `results["groups"]`, or `results.groups`."""

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], settings: Settings, notes: tuple[str, ...]
    ) -> None:
        self._tables = dict(tables)
        self.settings = settings
        self.notes = notes
        """What was remarked on while the data was read."""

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
