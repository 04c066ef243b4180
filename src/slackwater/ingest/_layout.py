"""Tell the data in a sheet or text file from its titles, comments, totals and repeated headers."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.ingest._header import Header, Row, is_comment
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._numbers import read_number
from slackwater.ingest._parts import TOTAL, Part, Request, loosely
from slackwater.ingest._remark_columns import is_annotation
from slackwater.ingest._spellings import looks_like_time
from slackwater.ingest._times import as_timestamps, follow_format

_MEANT_AS_TIME = r"^\s*\d[^A-Za-z]{3,}(?:[A-Za-z]{1,3}[^A-Za-z]+)*[A-Za-z]{0,3}$"
"""Starts with figures and has no long word. Whether it is a valid time is decided later."""
_SURELY_TIME = re.compile(_MEANT_AS_TIME)
_LONGEST_FOOTER = 10


@lru_cache(maxsize=65_536)
def _is_time(cell: str) -> bool:
    return (len(cell) <= 80 and bool(_SURELY_TIME.match(cell))) or looks_like_time(cell)


class Layout:
    """Sorts the rows below one header, which may come in several batches."""

    def __init__(self, source: str, header: Header, request: Request, separator: str = "") -> None:
        self._source, self._request, self._separator = source, request, separator
        self._known_time = header.time
        self._started = False
        # Text without a time is a title or a footer, unless data follows it.
        self._prose: list[Row] = []
        self._untimed_total: Row | None = None
        self._use_header(header.names)

    def _use_header(self, names: list[str]) -> None:
        self.width = len(names)
        self.chosen = self._request.choose(names, self._source)
        self.time = self.chosen.get(self._request.source.time, self._known_time)
        self._headings = set(map(loosely, self._request.names or self.chosen))
        self._labels = [self.chosen[name] for name in self._request.source.label_columns]
        self.verbatim = {self.time, *(self.chosen[name] for name in self._request.verbatim)}
        self._numbers = [
            at for name, at in self.chosen.items() if at not in self.verbatim and not is_annotation(name)
        ]

    def check_above(self, rows: Sequence[Row]) -> None:
        """Rows above the header are titles, but a run of data there must not vanish."""
        lines = [line for line, cells in rows if len(cells) == self.width and self._is_dated(cells)]
        for line in lines if len(lines) >= 3 and self.time is not None else ():
            self._reject(line, "it stands above the header")

    def take_plain(self, columns: dict[int, pa.Array], first_line: int) -> Part | None:
        """Accept a batch of full rows at once, if every one has a time. `columns` is by position."""
        if self.time is not None and self.time in columns:
            times = self._as_times(columns[self.time])
            if times is None:
                return None
            columns = columns | {self.time: times}
        self._data_follows()
        chosen = {name: columns[at] for name, at in self.chosen.items()}
        n = len(next(iter(columns.values())))
        return Part(self._source, chosen, np.arange(first_line, first_line + n), self._separator)

    def take(self, rows: Iterable[Row]) -> list[Part]:
        """Sort a batch row by row."""
        parts: list[Part] = []
        data: list[Row] = []
        for row in rows:
            line, cells = row
            if self._separator == " " and len(cells) < self.width == len(words := " ".join(cells).split()):
                cells[:] = words  # A wide cell has closed the gap between two columns to one space.
            if self._is_dated(cells):
                self._data_follows()
                if len(cells) == self.width or self._fit(line, cells):
                    data.append(row)
            elif self._headings.issubset(map(loosely, cells)):
                parts += self._part(data)
                data = []
                self.finish()
                self._request.ledger.tally("Repeated headers passed over", place(self._source, line))
                self._use_header(cells)
            else:
                self._sort_undated(line, cells)
        return parts + self._part(data)

    def finish(self) -> None:
        """The table ends here, so what was held back stands below it, unless it is data in another form."""
        figures = {line for line, cells in self._prose if re.search(r"\d", "".join(cells))}
        for line, cells in self._prose:
            if re.match(r"\s*\d+[-/.]\d", cells[0]) or (line in figures and len(figures) > _LONGEST_FOOTER):
                self._reject_undated(line, cells)
            else:
                self._request.ledger.tally(
                    "Lines of text around the table passed over", place(self._source, line)
                )
        if self._untimed_total:
            self._request.ledger.tally("Rows of totals left out", place(self._source, self._untimed_total[0]))
        self._prose, self._untimed_total, self._started = [], None, False

    def _as_times(self, cells: pa.Array) -> pa.Array | None:
        """The cells, typed if they are ISO times. None if one is not meant as a time."""
        if cells.null_count:
            return None
        is_coded = pa.types.is_dictionary(cells.type)
        typed = (
            None
            if self._request.source.date_format
            else as_timestamps(cells.dictionary if is_coded else cells)
        )
        if typed is not None:
            return typed.take(cells.indices) if is_coded else typed
        encoded = cells.dictionary_encode()
        doubtful = encoded.dictionary.filter(
            pc.invert(pc.match_substring_regex(encoded.dictionary, _MEANT_AS_TIME))
        )
        return encoded if all(map(self._reads_as_time, doubtful.to_pylist())) else None

    def _is_dated(self, cells: list[str]) -> bool:
        if self.time is None:
            return any(cells)
        return self.time < len(cells) and self._reads_as_time(cells[self.time])

    def _reads_as_time(self, cell: str) -> bool:
        pattern = self._request.source.date_format
        return _is_time(cell) or bool(pattern and follow_format(pattern, cell))

    def _data_follows(self) -> None:
        if not self._started:
            self.finish()
            self._started = True
        if self._untimed_total:
            self._reject_undated(*self._untimed_total)
            self._untimed_total = None
        while self._prose:
            self._reject_undated(*self._prose.pop())

    def _fit(self, line: int, cells: list[str]) -> bool:
        """Pad or trim a row to the header's width, where only empty cells at its end are in question."""
        given = len(cells)
        reason = f"it has {given} cells, and the header has {self.width}"
        shifted = self._separator == " " or any(cell.strip() for cell in cells[self.width :])
        if shifted or any(at >= given for at in self._labels):
            self._reject(line, reason)
            return False
        if self._numbers and min(self._numbers) >= given:
            self._reject(line, reason)
            self._request.ledger.harmless += 1
            return False
        cells += [""] * (self.width - given)
        return True

    def _sort_undated(self, line: int, cells: list[str]) -> None:
        if not any(cell.strip("-=+:_ \t") for cell in cells):
            return
        cells = cells + [""] * (self.width - len(cells))
        numbers = [cells[at] for at in self._numbers if cells[at].strip()]
        has_number = any((bounds := read_number(cell, ".")) and not np.isnan(bounds[0]) for cell in numbers)
        if is_comment(cells) and not re.match(r"#(N/A|VALUE|REF|#)", cells[0]):
            self._request.ledger.tally("Comments passed over", place(self._source, line))
        elif any(TOTAL.match(cell) or cell.lower().endswith(" total") for cell in cells):
            self._request.ledger.tally("Rows of totals left out", place(self._source, line))
        elif not has_number and not (numbers and self._started):
            self._prose.append((line, cells))
        elif has_number and not any(cells[at].strip() for at in (self.time or 0, *self._labels)):
            if self._untimed_total:
                self._reject_undated(*self._untimed_total)
            self._untimed_total, self._started = (line, cells), True
        else:
            self._reject_undated(line, cells)

    def _reject_undated(self, line: int, cells: list[str]) -> None:
        cell = cells[self.time or 0].strip()
        self._reject(line, f"{quote(cell)} is not a time" if cell else "it has no time")

    def _reject(self, line: int, reason: str) -> None:
        self._request.ledger.reject(self._source, line, reason)

    def _part(self, rows: Sequence[Row]) -> list[Part]:
        if not rows:
            return []
        columns = {
            name: pa.array([cells[at] or None for _, cells in rows], pa.string())
            for name, at in self.chosen.items()
        }
        return [Part(self._source, columns, np.array([line for line, _ in rows]), self._separator)]
