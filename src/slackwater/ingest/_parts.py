"""What every reader yields, and how it picks its columns."""

import re
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from slackwater.core import InputError, Ints
from slackwater.ingest._cells import as_number_text, as_text
from slackwater.ingest._headings import loosely, missing_column, position_of, required_position, tidy
from slackwater.ingest._ledger import Ledger, quote
from slackwater.ingest._remark_columns import Role, find_annotations
from slackwater.ingest._vocabulary import date_part_named
from slackwater.settings import Settings, SourceSettings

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
        given = {
            role: required_position(name, header, where) for role, name in named.items() if name and values
        }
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
