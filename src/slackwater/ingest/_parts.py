"""What every reader yields, and how it picks its columns."""

import re
import unicodedata
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from decimal import Decimal
from difflib import get_close_matches
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from slackwater.core import InputError, Ints
from slackwater.ingest._ledger import Ledger, listing, quote
from slackwater.ingest._period_headings import period_headings
from slackwater.ingest._remark_columns import Role, find_annotations
from slackwater.ingest._vocabulary import date_part_named
from slackwater.settings import Settings, SourceSettings

Codes = NDArray[np.integer]
"""For each row, which of some distinct things it has."""

CHUNK_ROWS = 100_000


@dataclass(frozen=True)
class Part:
    """Consecutive rows of one source, their cells not yet interpreted."""

    source: str
    columns: dict[str, pa.Array]
    """Text or typed, under the names that the settings use."""
    lines: Ints
    separator: str = ""
    """Of a text file. It hints at the decimal mark."""


class MissingColumn(InputError):
    """A table lacks a column that the settings name."""


@dataclass(frozen=True)
class Request:
    """What a reader is asked for, and where it accounts for what it leaves out."""

    source: SourceSettings
    ledger: Ledger
    everything: bool = False
    """Whether the columns that the settings do not name are wanted too."""
    partition: Mapping[str, str] = field(default_factory=dict)
    """The cells that the folders of the file at hand give to each of its rows."""
    likely: frozenset[str] = frozenset()
    """Where no column is named, headings that would mark the header, as `loosely` spells them."""

    @classmethod
    def of(cls, settings: Settings, everything: bool = False) -> "Request":
        """A request for the columns that `settings` name. A metric that counts rows has none."""
        source, how = settings.source, settings.calendar.aggregate_of
        held = tuple(name for name in source.value_columns if how(name) != "count")
        value = held if source.has_metrics else "".join(held)
        year_first = tuple(sorted(source.date_columns, key=lambda name: date_part_named(name) != "year"))
        time = year_first if len(year_first) > 1 else source.time
        return cls(source.model_copy(update={"value": value, "time": time}), Ledger(), everything)

    @property
    def names(self) -> tuple[str, ...]:
        source = self.source
        return (*source.time_columns, *source.label_columns, *source.number_columns)

    @property
    def verbatim(self) -> tuple[str, ...]:
        """The columns whose cells are not quantities, even where they are typed as numbers."""
        return (*self.source.time_columns, *self.source.label_columns)

    @property
    def stored_names(self) -> tuple[str, ...]:
        """Those of `names` that no folder gives."""
        given = set(map(loosely, self.partition))
        return tuple(name for name in self.names if loosely(name) not in given)

    @property
    def takes_all(self) -> bool:
        """Whether the columns that the settings do not name are read too."""
        return self.everything or self.source.wide or self.source.periods_across

    def choose(self, header: Sequence[str], where: str, optional: Collection[str] = ()) -> dict[str, int]:
        """The position in `header` of each wanted column. Case, spaces and underscores need not agree.

        A column may be absent if it is `optional`, or if the file's folders give it.
        """
        optional = {*optional, *set(self.names).difference(self.stored_names)}
        optional.update(self.source.date_columns if self.source.periods_across else ())
        chosen = {}
        for name in self.names:
            if (at := position_of(name, header, where)) is not None:
                chosen[name] = at
            elif name not in optional:
                raise missing_column(name, header, where)
        if self.takes_all:
            named = set(chosen.values())
            for position, heading in enumerate(map(tidy, header)):
                if (
                    position in named
                    or not heading
                    or re.fullmatch(r"Unnamed: \d+|__index_level_\d+__", heading)
                ):
                    continue
                if heading in chosen and not self.everything:
                    raise InputError(f"{where} has two columns named {quote(heading)}. Rename one of them.")
                chosen.setdefault(heading, position)
        if not self.everything and self.source.remark != "none":
            chosen |= self._annotations(header, chosen, where)
        # Rows that are only counted still need a column to be seen in.
        chosen = chosen or dict.fromkeys(header[:1], 0)
        return dict(sorted(chosen.items(), key=lambda item: item[1]))

    def with_partition(self, part: Part) -> Part:
        """The part with the wanted columns that its folders give and its file lacks."""
        wanted, held = {loosely(name): name for name in self.names}, set(map(loosely, part.columns))
        added = {
            wanted.get(loosely(name), name): pa.repeat(pa.scalar(cell or None, pa.string()), len(part.lines))
            for name, cell in self.partition.items()
            if loosely(name) not in held and (self.everything or loosely(name) in wanted)
        }
        return replace(part, columns=part.columns | added) if added else part

    def _annotations(self, header: Sequence[str], chosen: dict[str, int], where: str) -> dict[str, int]:
        """The columns of remarks and detection limits, which `apply_remarks` takes out again."""
        source = self.source
        others = {*self.verbatim, *source.covariates, source.value_low, source.denominator}
        values = {name: at for name, at in chosen.items() if name not in others}
        named: dict[Role, str] = {"qualifier": source.remark, "limit": source.detection_limit}
        given = {role: _position(name, header, where) for role, name in named.items() if name and values}
        return find_annotations(
            header, values, {chosen[name] for name in self.names if name in chosen}, given
        )

    def column(self, name: str, cells: Sequence[object]) -> pa.Array:
        """Python objects of any mix of types, as one column."""
        kinds = set(map(type, cells)) - {type(None)}
        if kinds <= {str}:
            return pa.array(cells, pa.string())
        if name in self.verbatim:
            return pa.array(map(as_text, cells), pa.string())
        if kinds <= {float}:
            return pa.array(cells, pa.float64())
        return pa.array(map(as_number_text, cells), pa.string())


Reader = Callable[[Request], Generator[Part, None, None]]


def locate(parts: Sequence[Part], row: int) -> tuple[str, int]:
    """The source and line of a row of the parts laid end to end."""
    for part in parts:
        if row < len(part.lines):
            break
        row -= len(part.lines)
    return part.source, int(part.lines[row])


def distinct_cells(chunks: Sequence[pa.Array]) -> tuple[pa.Array, Codes]:
    """The distinct cells of a column as text, and each row's position among them. An empty cell is ""."""
    encoded = [chunk.dictionary_encode() for chunk in chunks]
    texts = [pa.concat_arrays([chunk.dictionary.cast(pa.string()), pa.array([""])]) for chunk in encoded]
    merged = pa.concat_arrays(texts).dictionary_encode()
    codes = np.split(merged.indices.to_numpy(), np.cumsum([len(text) for text in texts]))
    rows = np.empty(sum(map(len, chunks)), dtype=np.int32)
    start = 0
    for own, chunk in zip(codes, encoded, strict=False):
        own.take(chunk.indices.fill_null(-1).to_numpy(), out=rows[start : start + len(chunk)], mode="wrap")
        start += len(chunk)
    return merged.dictionary, rows


def tidy(text: str) -> str:
    """Without the differences that nobody can see: outer spaces, and how an accent is encoded."""
    return unicodedata.normalize("NFC", text.strip().strip("\0\ufeff\u200b").strip())


@lru_cache(maxsize=4096)
def loosely(heading: str) -> str:
    """A heading without its case, spaces and the like.

    >>> loosely(" Ad Spend") == loosely("ad_spend")
    True
    """
    return re.sub(r"[\s_\-\"'#*\ufeff\u200b]", "", unicodedata.normalize("NFKC", heading)).casefold()


def as_text(cell: object) -> str:
    """A typed cell as it would stand in a text file."""
    if isinstance(cell, str):
        return cell
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, float | np.floating) and float(cell).is_integer() and abs(float(cell)) < 1e18:
        return str(int(cell))
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        # A spreadsheet holds the time 24:00 as a duration.
        minutes, second = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return str(cell)


def as_number_text(cell: object) -> str:
    text = as_text(cell)
    # The exponent keeps a typed 1.234 from being taken for a thousand among cells with decimal commas.
    return (
        f"{text}e0" if isinstance(cell, float | Decimal) and text[-4:-3] == "." and "e" not in text else text
    )


def _position(name: str, header: Sequence[str], where: str) -> int:
    position = position_of(name, header, where)
    if position is None:
        raise missing_column(name, header, where)
    return position


def position_of(name: str, header: Sequence[str], where: str) -> int | None:
    spellings: list[Callable[[str], str]] = [tidy, loosely]
    for same in spellings + [_nwis_parameter] * ("agency_cd" in header):
        found = [position for position, heading in enumerate(header) if same(heading) == same(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{where} has {len(found)} columns that could be {quote(name)} "
                f"(numbers {', '.join(str(position + 1) for position in found)}). Rename all but one."
            )
    return None


def _nwis_parameter(heading: str) -> str:
    """A heading of the USGS without its series number, which differs for each site.

    >>> _nwis_parameter("1111_00060_00003"), _nwis_parameter("00060_00003")
    ('00060_00003', '00060_00003')
    """
    return re.sub(r"^(?!0\d{4}_)\d+_(?=\d{5})", "", tidy(heading))


def missing_column(name: str, header: Sequence[str], where: str) -> MissingColumn:
    headings = {loosely(heading): tidy(heading) for heading in header}
    nearest = get_close_matches(loosely(name), headings, n=1)
    remedy = f"Did you mean {quote(headings[nearest[0]])}?" if nearest else "Name one of those."
    if period_headings(header):
        remedy += " If the periods run across the columns, set source.periods_across = true."
    return MissingColumn(
        f"{where} has no column {quote(name)}. Its columns are {listing(filter(None, map(tidy, header)))}. "
        + remedy
    )
