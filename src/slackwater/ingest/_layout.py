"""Tell the data in a sheet or text file from its titles, comments, totals and repeated headers."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import InputError, Ints
from slackwater.ingest._header import Header, Row, is_comment
from slackwater.ingest._headings import MissingColumn, loosely, missing_column, position_of
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._numbers import ERROR_CELL, read_number
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._period_headings import period_headings
from slackwater.ingest._remark_columns import holds_no_signs, is_annotation
from slackwater.ingest._spellings import looks_like_time
from slackwater.ingest._times import as_timestamps, follow_format
from slackwater.ingest._vocabulary import TIME_WORDS, names_total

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
        self._next_header: Row | None = None
        self._data: list[Row] = []
        self._first_names: list[str] = []
        # Where groups have a table each, the first need not hold every column of numbers.
        self._use_header(header.names, may_lack=bool(request.source.label_columns) and not request.everything)
        self._first_names = list(self.chosen) if request.everything else []
        self._never_found = {name: missing_column(name, header.names, source) for name in self._lacking}

    def _use_header(self, names: list[str], may_lack: bool) -> None:
        request, source = self._request, self._request.source
        self.width = len(names)
        self.chosen = request.choose(names, self._source, source.number_columns if may_lack else ())
        for name in self._first_names:
            if (at := position_of(name, names, self._source)) is not None:
                self.chosen = {one: own for one, own in self.chosen.items() if own != at} | {name: at}
        expected = (
            *(name for name in source.number_columns if name in request.stored_names),
            *self._first_names,
        )
        self._lacking = [name for name in expected if name not in self.chosen]
        self.time = self._time_position(names)
        self._time_heading = "" if self.time is None or self.time >= len(names) else names[self.time]
        self._headings = set(map(loosely, request.stored_names or self.chosen))
        self._labels = [self.chosen[name] for name in source.label_columns if name in self.chosen]
        self.verbatim = {self.time, *(self.chosen.get(name) for name in request.verbatim)}
        self._numbers = [
            at for name, at in self.chosen.items() if at not in self.verbatim and not is_annotation(name)
        ]

    def _time_position(self, names: list[str]) -> int | None:
        """None where rows have no time of their own: their folder gives it, or the headings do."""
        request = self._request
        if request.source.periods_across and period_headings(names):
            return None
        if request.source.date_columns:
            return self.chosen.get(request.source.date_columns[0])
        if self._first_names and self._time_heading:
            return position_of(self._time_heading, names, self._source)
        return None if any(map(looks_like_time, request.partition.values())) else self._known_time

    def _change_header(self, line: int, names: list[str]) -> None:
        before = self.chosen, self._lacking
        try:
            self._use_header(names, may_lack=bool(self._request.source.label_columns))
        except MissingColumn as error:
            raise InputError(
                f"The header changes at {place(self._source, line)}. From there on, {error} Give each table "
                "a file of its own, or all the same headings."
            ) from None
        self._never_found = {
            name: error for name, error in self._never_found.items() if name in self._lacking
        }
        is_same = before == (self.chosen, self._lacking)
        what = (
            "Repeated headers passed over" if is_same else "Changed headers, each read for the rows below it"
        )
        self._request.ledger.tally(what, place(self._source, line))

    def _is_header(self, cells: list[str]) -> bool:
        """Whether a row without a time has the wanted names, or heads a column of times and has no number."""
        if self._headings.issubset(map(loosely, cells)):
            return True
        filled = [cell for cell in cells if cell.strip()]
        if not self._started or len(filled) < 2 or is_comment(cells) or any(map(_holds_number, filled)):
            return False
        # A footer such as "Date, as exported" is narrower than a table, or has a sentence in it.
        is_wide = len(filled) >= len(self._request.stored_names) and max(map(len, filled)) < 60
        return is_wide and any(
            loosely(cell) == loosely(self._time_heading) or re.fullmatch(TIME_WORDS, loosely(cell))
            for cell in filled
        )

    def check_above(self, rows: Sequence[Row]) -> None:
        """Rows above the header are titles, but a run of data there must not vanish."""
        lines = [line for line, cells in rows if len(cells) == self.width and self._is_dated(cells)]
        for line in lines if len(lines) >= 3 and self.time is not None else ():
            self._reject(line, "it stands above the header")

    def take_plain(self, columns: dict[int, pa.Array], first_line: int) -> Part | None:
        """Accept a batch of full rows at once, if every one has a time. `columns` is by position."""
        if self._untimed_total or self._next_header:
            return None
        if self.time is not None and self.time in columns:
            times = self._as_times(columns[self.time])
            if times is None:
                return None
            columns = columns | {self.time: times}
        self._data_follows()
        self.chosen = {name: at for name, at in self.chosen.items() if not holds_no_signs(name, columns[at])}
        chosen = {name: columns[at] for name, at in self.chosen.items()}
        n = len(next(iter(columns.values())))
        return self._completed(chosen, np.arange(first_line, first_line + n))

    def take(self, rows: Iterable[Row]) -> list[Part]:
        """Sort a batch row by row."""
        parts: list[Part] = []
        for row in rows:
            line, cells = row
            if self._next_header and not is_comment(cells) and any(map(self._reads_as_time, cells)):
                # Only the data below it shows that a row was a header, and not a footer.
                self._change_header(*self._next_header)
                self._next_header = None
            if self._separator == " " and len(cells) < self.width == len(words := " ".join(cells).split()):
                cells[:] = words  # A wide cell has closed the gap between two columns to one space.
            if self._is_dated(cells):
                self._data_follows()
                if len(cells) == self.width or self._fit(line, cells):
                    self._data.append(row)
            elif self._is_header(cells):
                parts += self._part()
                self._finish()
                self._next_header = None if self.time is None else row
                if self.time is None:
                    self._change_header(*row)
            else:
                self._sort_undated(line, cells)
        return parts + self._part()

    def close(self) -> None:
        """The file ends here."""
        self._prose += [self._next_header] if self._next_header else []
        self._finish()
        for error in self._never_found.values():
            raise error

    def _finish(self) -> None:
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
            return pa.DictionaryArray.from_arrays(cells.indices, typed, safe=False) if is_coded else typed
        encoded = cells.dictionary_encode()
        unusual = encoded.dictionary.filter(
            pc.invert(pc.match_substring_regex(encoded.dictionary, _MEANT_AS_TIME))
        )
        return encoded if all(map(self._reads_as_time, unusual.to_pylist())) else None

    def _is_dated(self, cells: list[str]) -> bool:
        if self.time is None:
            if self._request.source.periods_across:
                return any(re.search(r"\d", cells[at]) for at in self._numbers if at < len(cells))
            is_header = self._headings.issubset(map(loosely, cells))
            return any(cells) and not is_header and not (len(cells) != self.width and is_comment(cells))
        return self.time < len(cells) and self._reads_as_time(cells[self.time])

    def _reads_as_time(self, cell: str) -> bool:
        pattern = self._request.source.date_format
        return _is_time(cell) or bool(pattern and follow_format(pattern, cell))

    def _data_follows(self) -> None:
        if not self._started:
            self._finish()
            self._started = True
        if self._untimed_total:
            self._pass_on(*self._untimed_total)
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
        has_number = any(map(_holds_number, numbers))
        if is_comment(cells) and not (cells[0].startswith(("#N/A", "##")) or ERROR_CELL.match(cells[0])):
            self._request.ledger.tally("Comments passed over", place(self._source, line))
        elif self.time is None:
            self._request.ledger.tally("Rows without any number passed over", place(self._source, line))
        elif any(map(names_total, cells)):
            self._request.ledger.tally("Rows of totals left out", place(self._source, line))
        elif not has_number and not (numbers and self._started):
            self._prose.append((line, cells))
        elif has_number and not any(cells[at].strip() for at in (self.time or 0, *self._labels)):
            if self._untimed_total:
                self._pass_on(*self._untimed_total)
            self._untimed_total, self._started = (line, cells), True
        else:
            self._pass_on(line, cells)

    def _pass_on(self, line: int, cells: list[str]) -> None:
        """A row with numbers and no time may be a subtotal, which only the numbers around it can show."""
        if len(cells) == self.width and not self._request.everything:
            self._data.append((line, cells))
        else:
            self._reject_undated(line, cells)

    def _reject_undated(self, line: int, cells: list[str]) -> None:
        cell = cells[self.time or 0].strip()
        self._reject(line, f"{quote(cell)} is not a time" if cell else "it has no time")

    def _reject(self, line: int, reason: str) -> None:
        self._request.ledger.reject(self._source, line, reason)

    def _part(self) -> list[Part]:
        rows, self._data = sorted(self._data), []
        if not rows:
            return []
        columns = {
            name: pa.array([cells[at] or None for _, cells in rows], pa.string())
            for name, at in self.chosen.items()
        }
        return [self._completed(columns, np.array([line for line, _ in rows]))]

    def _completed(self, columns: dict[str, pa.Array], lines: Ints) -> Part:
        for name in self._lacking:
            what = f"Rows read as gaps, since their header has no column {quote(name)}"
            self._request.ledger.tally(what, place(self._source, int(lines[0])), len(lines))
        absent = dict.fromkeys(self._lacking, pa.nulls(len(lines), pa.string())) if self._lacking else {}
        return Part(self._source, columns | absent, lines, self._separator)


def _holds_number(cell: str) -> bool:
    return bool((bounds := read_number(cell, ".")) and not np.isnan(bounds[0]))
