"""A source that is a query on a database."""

from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from slackwater.core import InputError, digest
from slackwater.ingest import CHUNK_ROWS, Part, Request, Table, read_batches
from slackwater.resources.sources._connection import connect, database_file, database_url
from slackwater.resources.sources._files import file_signature
from slackwater.resources.sources._kind import OpenSource, TransientSourceError
from slackwater.resources.sources._postgres import RawText
from slackwater.resources.sources._query import statement
from slackwater.settings import Settings

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

_SOURCE = "query"
_EMBEDDED = ("sqlite", "duckdb")


@dataclass
class _Summary:
    """Aggregates of a query's rows, from which its signature is made.

    The sensor has the server compute them. A run adds them up from the rows that it reads anyway. Should
    the two ever differ, the sensor starts one run more than was needed.
    """

    n_rows: int = 0
    n_filled: Counter[str] = field(default_factory=Counter)
    latest: Any = None
    totals: dict[str, float] = field(default_factory=dict)
    """Of the columns that are typed as numbers. They show a restated value."""

    def add(self, columns: Mapping[str, Sequence[Any]], request: Request) -> None:
        self.n_rows += len(next(iter(columns.values())))
        for name, cells in columns.items():
            filled = [cell for cell in cells if cell is not None]
            self.n_filled[name] += len(filled)
            if filled and name in request.source.time_columns[:1]:
                self.latest = _latest(filled if self.latest is None else [self.latest, *filled])
            elif filled and name not in request.verbatim and type(filled[0]) in (int, float, Decimal):
                self.totals[name] = self.totals.get(name, 0.0) + float(np.array(filled, float).sum())

    @property
    def signature(self) -> str:
        # A server that adds in parallel gives other last digits each time.
        totals = {name: f"{total + 0.0:.11g}" for name, total in self.totals.items()}
        counts = sorted((+self.n_filled).items())
        return digest(repr((self.n_rows, counts, str(self.latest), sorted(totals.items()))))


def _latest(times: Sequence[Any]) -> Any:
    try:
        return max(times)
    except TypeError:
        # As text, infinity sorts after every date and -infinity before.
        return max(times, key=str)


@contextmanager
def open_source(settings: Settings) -> Iterator[OpenSource]:
    url, query = database_url(settings.source), statement(settings.source.query)
    before = _embedded_signature(url)
    summaries: list[_Summary] = []

    def read(request: Request) -> Generator[Part, None, None]:
        if url.get_backend_name() == "duckdb":
            yield from _read_duckdb(database_file(url), query, settings.calendar.timezone, request)
            return
        summary = None if before else _Summary()
        with connect(url, settings) as connection:
            yield from _read_rows(connection, query, request, summary)
        summaries.extend(filter(None, [summary]))

    yield OpenSource([Table(_SOURCE, read)], lambda: before or summaries[-1].signature)


def signature(settings: Settings) -> str:
    url = database_url(settings.source)
    if embedded := _embedded_signature(url):
        return embedded
    with connect(url, settings) as connection:
        return _summarise(connection, settings).signature


def _embedded_signature(url: "URL") -> str:
    """That of the database's file and its write-ahead log. Empty for a server."""
    if url.get_backend_name() not in _EMBEDDED:
        return ""
    file = database_file(url)
    logs = (file.with_name(file.name + suffix) for suffix in ("-wal", ".wal"))
    return file_signature([file, *(log for log in logs if log.exists() and log.stat().st_size)])


def _summarise(connection: "Connection", settings: Settings) -> _Summary:
    """Have the server aggregate the query's rows. Of the statements sent, only the last reads any."""
    source, raw = settings.source, RawText.of(connection, settings.source.encoding)
    query = statement(source.query)
    rows = f"FROM (\n{raw.encode(query) if raw else query}\n) source_rows"
    header = list(connection.exec_driver_sql(f"SELECT * {rows} WHERE 1 = 0").keys())
    names = [*map(raw.decode, header)] if raw else header
    request = Request.of(settings)
    if source.join.path:
        # The query need not have the covariates, since the joined table may.
        own = tuple(name for name in source.covariates if name.casefold() in map(str.casefold, names))
        request = replace(request, source=request.source.model_copy(update={"covariates": own}))
    chosen = request.choose(names, "The query")
    # Only where needed, since Snowflake and Oracle report in lower case the names that they hold in upper.
    quote = connection.dialect.identifier_preparer.quote
    quoted = {name: quote(header[chosen[name]]) for name in _addressable(chosen, header)}
    sums = {
        name: total
        for name, column in quoted.items()
        if name not in request.verbatim and (total := _sum_of(connection, column, rows))
    }
    measures = [f"max({quoted[source.time_columns[0]]})" if source.time else "NULL", "count(*)"]
    measures += [*(f"count({column})" for column in quoted.values()), *sums.values()]
    latest, n_rows, *cells = connection.exec_driver_sql(f"SELECT {', '.join(measures)} {rows}").one()
    totals = zip(sums, cells[len(quoted) :], strict=True)
    return _Summary(
        n_rows,
        Counter(dict(zip(quoted, cells, strict=False))),
        latest,
        {name: float(total) for name, total in totals if total is not None},
    )


def _addressable(chosen: Mapping[str, int], header: Sequence[str]) -> list[str]:
    """The columns that an outer query can name. Drivers differ in how they escape a percent sign."""
    return [name for name, at in chosen.items() if header.count(header[at]) == 1 and "%" not in header[at]]


def _sum_of(connection: "Connection", column: str, rows: str) -> str:
    """The SQL for a column's total, or nothing if the server will not add it up, as with text."""
    from sqlalchemy.exc import DatabaseError, OperationalError

    is_postgres = connection.dialect.name == "postgresql"
    # PostgreSQL would add reals in single precision, in which a small restatement is lost.
    total = f"sum((+{column})::text::float8)" if is_postgres else f"sum({column})"
    try:
        with connection.begin_nested() if is_postgres else nullcontext():
            connection.exec_driver_sql(f"SELECT {total} {rows} WHERE 1 = 0").all()
    except OperationalError:
        raise
    except DatabaseError:
        return ""
    return total


def _read_rows(
    connection: "Connection", query: str, request: Request, summary: _Summary | None
) -> Iterator[Part]:
    raw = RawText.of(connection, request.source.encoding)
    result = connection.exec_driver_sql(
        raw.encode(query) if raw else query, execution_options={"stream_results": True}
    )
    if not result.returns_rows:
        raise InputError("source.query returns no table. Make it a SELECT.")
    header = list(result.keys())
    chosen = request.choose([*map(raw.decode, header)] if raw else header, "The query")
    line = 1
    for rows in result.partitions(CHUNK_ROWS):
        cells = {name: [row[at] for row in rows] for name, at in chosen.items()}
        if summary:
            summary.add({name: cells[name] for name in _addressable(chosen, header)}, request)
        if raw:
            cells = {name: [*map(raw.decode, column)] for name, column in cells.items()}
            request.ledger.guessed_code_page |= raw.guessed_code_page
        columns = {name: request.column(name, column) for name, column in cells.items()}
        yield Part(_SOURCE, columns, np.arange(line, line + len(rows)))
        line += len(rows)


def _read_duckdb(file: Path, query: str, timezone: str, request: Request) -> Iterator[Part]:
    """Read through DuckDB's own client, since SQLAlchemy comes with no dialect for it."""
    import duckdb

    try:
        with duckdb.connect(file, read_only=True) as connection:
            connection.execute(f"SET TimeZone = '{timezone or 'UTC'}'")
            result = connection.sql(query)
            request.choose(result.columns if result is not None else [], "The query")
            yield from read_batches(result.arrow(CHUNK_ROWS), _SOURCE, request)
    # What fails after the first batch comes through Arrow.
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        if "lock" in str(error).lower() and isinstance(error, duckdb.IOException):
            raise TransientSourceError(f"{file} is being written by another process: {error}") from None
        raise InputError(f"The database refused source.query: {error}") from None
