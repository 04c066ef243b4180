"""The first rows of a source with all its columns, from which their roles can be told."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from slackwater.core import Ints
from slackwater.ingest._ledger import Ledger
from slackwater.ingest._numbers import MISSING, read_number
from slackwater.ingest._parts import Part, Reader, Request, distinct_cells, loosely
from slackwater.ingest._remark_columns import describes_censoring
from slackwater.ingest._spellings import looks_like_time, read_time_of_day
from slackwater.settings import SourceSettings

_MOST_CELLS = 3_000_000
_MOST_DISTINCT = 200
_HOUR_WORDS = "hour(ofday|ending)?|hr|time(ofday)?|stunde|uhrzeit|zeit|heure|hora"


@dataclass(frozen=True)
class Profile:
    """One column of the sample."""

    codes: Ints
    """Equal where the cells are."""
    cells: list[str]
    """Some of the distinct cells that are not missing."""
    filled: float
    """The share of rows with such a cell."""

    @cached_property
    def n_distinct(self) -> int:
        return len(pd.unique(self.codes))

    @cached_property
    def is_number(self) -> bool:
        return self._mostly(lambda cell: read_number(cell, ".") is not None)

    @cached_property
    def is_time(self) -> bool:
        return self._mostly(looks_like_time)

    @cached_property
    def is_time_of_day(self) -> bool:
        return self.n_distinct > 1 and self._mostly(lambda cell: read_time_of_day(cell) is not None)

    def _mostly(self, holds: Callable[[str], bool]) -> bool:
        return sum(map(holds, self.cells)) >= 0.8 * len(self.cells) > 0

    @property
    def is_whole(self) -> bool:
        return all(re.fullmatch(r"\s*\d+\s*", cell) for cell in self.cells)


@dataclass(frozen=True)
class Sample:
    source: SourceSettings
    columns: dict[str, Profile]
    """Those that every file has, in the order of the first."""

    @classmethod
    def of(cls, read: Reader, source: SourceSettings) -> "Sample":
        parts: list[Part] = []
        cells = 0
        with closing(read(Request(source, Ledger(), everything=True))) as reading:
            for part in reading:
                parts += [part] if len(part.lines) else []
                cells += len(part.lines) * len(part.columns)
                if cells > _MOST_CELLS:
                    break
        names = (
            [name for name in parts[0].columns if all(name in part.columns for part in parts)]
            if parts
            else []
        )
        named = (*source.label_columns, *source.number_columns)
        names = [name for name in names if name in named or not describes_censoring(name)]
        return cls(source, {name: _profile([part.columns[name] for part in parts]) for name in names})

    def time_of_day(self, time: str) -> str:
        """The column, if any, that gives the time of day where the dates in `time` repeat."""
        taken = {time, *self.source.label_columns, *self.source.number_columns}
        key = self._combined([time, *self.source.label_columns])
        for name, column in self.columns.items():
            is_hour = re.fullmatch(_HOUR_WORDS, loosely(name)) or all(":" in cell for cell in column.cells)
            if name not in taken and is_hour and column.is_time_of_day:
                splits = _count(_join(key, column.codes)) > 1.5 * _count(key)
                return name if splits else ""
        return ""

    def telling_columns(self, when: Sequence[str]) -> list[str]:
        """The further columns of labels that would leave each group one row a time. None if no such exist."""
        key = self._combined([*when, *self.source.label_columns])
        # Rows that are alike in every column are repeats, which no label could tell apart.
        target = _count(self._combined(list(self.columns)))
        taken = {*when, *self.source.label_columns, *self.source.number_columns}
        crowd = int(np.bincount(key).max())
        candidates = [name for name in self.columns if name not in taken and self._could_label(name, crowd)]
        chosen: list[str] = []
        excess = target - _count(key)
        while candidates and target - _count(key) > 0.02 * excess:
            gains = {name: _count(_join(key, self.columns[name].codes)) for name in candidates}
            best = max(candidates, key=lambda name: (gains[name], not self.columns[name].is_number))
            if gains[best] == _count(key):
                break
            key = _join(key, self.columns[best].codes)
            chosen.append(best)
            candidates.remove(best)
        resolved = target - _count(key) <= 0.02 * excess
        return [name for name in self.columns if name in chosen] if resolved else []

    def coarser_columns(self, groups: list[str]) -> list[str]:
        """Columns of text that sort those groups into fewer, as regions do stores."""
        key = self._combined(groups)
        n = _count(key)
        return [
            name
            for name, column in self.columns.items()
            if not column.is_number and 1 < column.n_distinct < n and _count(_join(key, column.codes)) == n
        ]

    def has_repeats(self, names: list[str]) -> bool:
        return _count(self._combined(names)) < 0.9 * _count(self._combined(list(self.columns)))

    def _could_label(self, name: str, crowd: int) -> bool:
        """Few enough distinct cells. Whole numbers must be about as many as the rows that share a time."""
        column = self.columns[name]
        if column.is_number:
            return column.is_whole and 1 < column.n_distinct <= 1.5 * crowd
        return not column.is_time and 1 < column.n_distinct <= max(len(column.codes) / 3, crowd)

    def _combined(self, names: list[str]) -> Ints:
        key = np.zeros_like(self.columns[names[0]].codes)
        for name in names:
            key = _join(key, self.columns[name].codes)
        return key


def _profile(chunks: list[pa.Array]) -> Profile:
    cells, codes = distinct_cells(chunks)
    counts = np.bincount(codes, minlength=len(cells))
    commonest = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_DISTINCT)]
    texts = dict(zip(commonest.tolist(), cells.take(commonest).to_pylist(), strict=True))
    empty = [code for code, text in texts.items() if text.strip().lower() in MISSING]
    given = [text for code, text in texts.items() if code not in empty]
    return Profile(codes.astype(np.int64), given, 1 - counts[empty].sum() / len(codes))


def _join(key: Ints, codes: Ints) -> Ints:
    return pd.factorize(key * (int(codes.max()) + 1) + codes)[0]


def _count(key: Ints) -> int:
    return int(key.max()) + 1
