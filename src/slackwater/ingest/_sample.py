"""The first rows of a source with all its columns, from which their roles can be told."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.calendar import NO_STAMP
from slackwater.core import Bools, InputError, Ints
from slackwater.ingest._cells import distinct_cells
from slackwater.ingest._date_columns import read_date_columns
from slackwater.ingest._headings import loosely
from slackwater.ingest._ledger import Ledger
from slackwater.ingest._numbers import ERROR_CELL, MISSING, TRACE, read_number
from slackwater.ingest._parts import Part, Reader, Request
from slackwater.ingest._period_headings import date_part_headings, period_headings
from slackwater.ingest._remark_columns import describes_censoring
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spellings import looks_like_time, read_time_of_day
from slackwater.ingest._time_of_day import add_time_of_day
from slackwater.ingest._vocabulary import date_part_named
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
    distinct: pa.Array
    """The text of each code."""

    @property
    def has_figure(self) -> Bools:
        """For each row, whether its cell has a digit."""
        return pc.match_substring_regex(self.distinct, r"\d").to_numpy(zero_copy_only=False)[self.codes]

    @cached_property
    def n_distinct(self) -> int:
        return len(pd.unique(self.codes))

    @cached_property
    def is_number(self) -> bool:
        """Traces, a weather service's M and a spreadsheet's errors may stand among numbers."""
        cells = [
            cell
            for cell in self.cells
            if not (TRACE.fullmatch(cell) or ERROR_CELL.match(cell) or cell == "M")
        ]
        return sum(read_number(cell, ".") is not None for cell in cells) >= 0.8 * len(cells) > 0

    @cached_property
    def is_time(self) -> bool:
        return self.mostly(looks_like_time)

    @cached_property
    def is_time_of_day(self) -> bool:
        return self.n_distinct > 1 and self.mostly(lambda cell: read_time_of_day(cell) is not None)

    def mostly(self, holds: Callable[[str], bool]) -> bool:
        return sum(map(holds, self.cells)) >= 0.8 * len(self.cells) > 0

    @property
    def is_whole(self) -> bool:
        return all(re.fullmatch(r"\s*\d+\s*", cell) for cell in self.cells)


@dataclass(frozen=True)
class Sample:
    source: SourceSettings
    columns: dict[str, Profile]
    """Those that every file has, in the order of the first."""
    parts: Parts
    is_whole: bool
    """Whether the source has no further rows."""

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
        names = [name for name in names if name in named or not _qualifies_another(name)]
        return cls(
            source,
            {name: _profile([part.columns[name] for part in parts]) for name in names},
            Parts(parts),
            cells <= _MOST_CELLS,
        )

    @property
    def n_rows(self) -> int:
        return self.parts.chunks.n_rows

    def stamps(self, when: Sequence[str]) -> Ints:
        """Each row's time, from the columns of dates and times of day in `when`. `NO_STAMP` if unreadable."""
        has_clock = (
            len(when) > 1
            and date_part_named(when[-1]) in ("", "hour")
            and self.columns[when[-1]].is_time_of_day
        )
        dates = tuple(when[: len(when) - has_clock])
        try:
            times, _ = read_date_columns(
                self.parts, Request(self.source.model_copy(update={"time": dates}), Ledger())
            )
        except InputError:
            return np.full(self.n_rows, NO_STAMP)
        return (add_time_of_day(times, self.parts, when[-1])[0] if has_clock else times).written.whole()

    def time_of_day(self, dates: Sequence[str]) -> str:
        """The column, if any, that gives the time of day where the dates in the columns `dates` repeat."""
        taken = {*dates, *self.source.label_columns, *self.source.number_columns}
        key = self.combined([*dates, *self.source.label_columns])
        for name, column in self.columns.items():
            is_hour = re.fullmatch(_HOUR_WORDS, loosely(name)) or all(":" in cell for cell in column.cells)
            if name not in taken and is_hour and column.is_time_of_day:
                splits = _count(_join(key, column.codes)) > 1.5 * _count(key)
                return name if splits else ""
        return ""

    def telling_columns(self, when: Sequence[str]) -> list[str]:
        """The further columns of labels that would leave each group one row a time. None if no such exist."""
        key = self.combined([*when, *self.source.label_columns])
        # Rows that are alike in every column are repeats, which no label could tell apart.
        target = _count(self.combined(list(self.columns)))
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

    def labels_beside_periods(self, when: Sequence[str]) -> list[str]:
        """Where periods run across the columns: the fewest further columns that tell the rows apart."""
        header = list(self.columns)
        across = [header[at] for at in period_headings(header) or date_part_headings(header)[1]]
        if not across:
            return []
        is_data = np.logical_or.reduce([self.columns[name].has_figure for name in across])
        taken = [name for name in (*when, *self.source.label_columns) if name in self.columns]
        # What stands among the periods is their flags, and numbers that follow them are totals.
        after = [name for name in header[header.index(across[-1]) + 1 :] if not re.search(r"\d", name)]
        labels = [
            name
            for name in (
                *header[: header.index(across[0])],
                *(one for one in after if not self.columns[one].is_number),
            )
            if name not in taken and (self.columns[name].is_whole or not self.columns[name].is_number)
        ]

        def n_apart(names: list[str]) -> int:
            return len(np.unique(self.combined([*taken, *names])[is_data]))

        chosen: list[str] = []
        while n_apart(chosen) < n_apart(labels):
            chosen.append(
                max(labels, key=lambda name: (n_apart([*chosen, name]), not self.columns[name].is_number))
            )
        return [name for name in labels if name in chosen]

    def coarser_columns(self, groups: list[str]) -> list[str]:
        """Columns of text that sort those groups into fewer, as regions do stores."""
        key = self.combined(groups)
        n = _count(key)
        return [
            name
            for name, column in self.columns.items()
            if not column.is_number and 1 < column.n_distinct < n and _count(_join(key, column.codes)) == n
        ]

    def has_repeats(self, names: list[str]) -> bool:
        return _count(self.combined(names)) < 0.9 * _count(self.combined(list(self.columns)))

    def _could_label(self, name: str, crowd: int) -> bool:
        """Few enough distinct cells. Whole numbers must be about as many as the rows that share a time."""
        column = self.columns[name]
        if column.is_number:
            return column.is_whole and 1 < column.n_distinct <= 1.5 * crowd
        return not column.is_time and 1 < column.n_distinct <= max(len(column.codes) / 3, crowd)

    def combined(self, names: Sequence[str]) -> Ints:
        """A code for each row, equal where the rows agree in these columns."""
        key = np.zeros(self.n_rows, dtype=np.int64)
        for name in names:
            key = _join(key, self.columns[name].codes)
        return key


def _qualifies_another(heading: str) -> bool:
    """Whether a column holds remarks on a value, its limits, or the USGS's code for its approval."""
    return describes_censoring(heading) or bool(re.fullmatch(r"\d+_\d{5}\w*_cd", heading))


def _profile(chunks: list[pa.Array]) -> Profile:
    cells, codes = distinct_cells(chunks)
    counts = np.bincount(codes, minlength=len(cells))
    commonest = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_DISTINCT)]
    texts = dict(zip(commonest.tolist(), cells.take(commonest).to_pylist(), strict=True))
    empty = [code for code, text in texts.items() if text.strip().lower() in MISSING]
    given = [text for code, text in texts.items() if code not in empty]
    return Profile(codes.astype(np.int64), given, 1 - counts[empty].sum() / len(codes), cells)


def _join(key: Ints, codes: Ints) -> Ints:
    return pd.factorize(key * (int(codes.max()) + 1) + codes)[0]


def _count(key: Ints) -> int:
    return int(key.max()) + 1
