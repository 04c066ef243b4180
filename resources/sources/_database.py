"""A source that is a query on a database.

The URL is read from the environment at each use. No message or exception that leaves here holds its password.
"""

import hashlib
import os
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, quote_plus

import numpy as np
import pyarrow as pa

from slackwater.core import InputError
from slackwater.ingest import CHUNK_ROWS, Ledger, Part, Reader, Request, read_batches
from slackwater.resources.sources._files import file_signature
from slackwater.resources.sources._kind import TransientSourceError
from slackwater.settings import Settings, SourceSettings

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

_SOURCE = "query"
_EMBEDDED = ("sqlite", "duckdb")
_CONNECT_SECONDS = 30
_SECRET_KEYS = re.compile(r"pass|pwd|secret|token|key|odbc_connect", re.IGNORECASE)
_LASTING = re.compile(
    r"authentication|no password|access denied|does not exist|unknown (database|column)|syntax"
    r"|pg_hba|not a database|readonly|read-only|permission denied",
    re.IGNORECASE,
)
"""Drivers raise one class both for a server that is away and for mistakes that no retry mends."""


def reader(settings: Settings) -> Reader:
    return partial(_read, settings.source)


def signature(settings: Settings) -> str:
    """The number of rows, the latest time and the total of the values, worked out by the server."""
    source = settings.source
    url = _url(source)
    if url.get_backend_name() in _EMBEDDED:
        file = _file(url)
        logs = (file.with_name(file.name + suffix) for suffix in ("-wal", ".wal"))
        return file_signature([file, *(log for log in logs if log.exists() and log.stat().st_size)])
    # The line breaks keep a closing comment in the query from swallowing the bracket.
    rows = f"FROM (\n{_query(source)}\n) source_rows"
    with _connection(url, source) as connection:
        header = list(connection.exec_driver_sql(f"SELECT * {rows} WHERE 1 = 0").keys())
        chosen = Request(source, Ledger()).choose(header, "The query")
        names = {
            name: connection.dialect.identifier_preparer.quote_identifier(header[at])
            for name, at in chosen.items()
        }
        measures = ["count(*)", *(f"count({name})" for name in names.values())]
        measures += [f"max({names[source.time]})"] if source.time else []
        marks = [
            _significant(mark)
            for mark in connection.exec_driver_sql(f"SELECT {', '.join(measures)} {rows}").one()
        ]
        marks += [_total(connection, names[name], rows) for name in source.number_columns[:1]]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


def _total(connection: "Connection", column: str, rows: str) -> str:
    """It shows a restated value. A column of text has none."""
    from sqlalchemy.exc import DataError, ProgrammingError

    try:
        return _significant(connection.exec_driver_sql(f"SELECT sum({column}) {rows}").scalar())
    except (ProgrammingError, DataError):
        return ""


def _significant(mark: Any) -> str:
    """A server that adds in parallel gives other last digits each time."""
    return f"{mark:.11g}" if isinstance(mark, float) else str(mark)


def _read(source: SourceSettings, request: Request) -> Generator[Part, None, None]:
    url = _url(source)
    if url.get_backend_name() == "duckdb":
        yield from _read_duckdb(_file(url), _query(source), request)
        return
    with _connection(url, source) as connection:
        result = connection.exec_driver_sql(_query(source), execution_options={"stream_results": True})
        if not result.returns_rows:
            raise InputError("source.query returns no table. Make it a SELECT.")
        chosen = request.choose(list(result.keys()), "The query")
        line = 1
        for rows in result.partitions(CHUNK_ROWS):
            columns = {name: request.column(name, [row[at] for row in rows]) for name, at in chosen.items()}
            yield Part(_SOURCE, columns, np.arange(line, line + len(rows)))
            line += len(rows)


def _read_duckdb(file: Path, query: str, request: Request) -> Iterator[Part]:
    """Through DuckDB's own client: SQLAlchemy comes with no dialect for it."""
    import duckdb

    try:
        with duckdb.connect(file, read_only=True) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            result = connection.sql(query)
            request.choose(result.columns if result is not None else [], "The query")
            yield from read_batches(result.arrow(CHUNK_ROWS), _SOURCE, request)
    # What fails after the first batch comes through Arrow.
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        if "lock" in str(error).lower() and isinstance(error, duckdb.IOException):
            raise TransientSourceError(f"{file} is being written by another process: {error}") from None
        raise InputError(f"The database refused source.query: {error}") from None


def _query(source: SourceSettings) -> str:
    query = source.query.strip().rstrip("; \n")
    if not query:
        raise InputError(
            "source.url_env is set, but source.query is not. Give the SELECT that returns the rows."
        )
    return query


def _url(source: SourceSettings) -> "URL":
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    text = os.environ.get(source.url_env, "").strip()
    if not text:
        raise InputError(
            f"The environment variable {source.url_env} is not set. Set it to the database's URL."
        )
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    # An unescaped @ in a password leaves the rest of it in the host, which messages name.
    if url is None or "@" in f"{url.host}{url.database if url.password else ''}":
        raise InputError(
            f"{source.url_env} does not hold a URL such as postgresql://user:password@host/database. "
            "In a password, write @ as %40."
        )
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def _file(url: "URL") -> Path:
    file = Path(url.database or "")
    if not file.is_file():
        raise InputError(
            f"There is no database file {file}. An absolute path takes four slashes: {url.drivername}:////data/sales.db."
        )
    return file


@contextmanager
def _connection(url: "URL", source: SourceSettings) -> Iterator["Connection"]:
    """A connection that commits nothing, and that cannot write where the database can forbid it."""
    from sqlalchemy import create_engine, exc, pool

    backend = url.get_backend_name()
    options: dict[str, Any] = {"no_parameters": True}
    if backend == "sqlite":
        url = url.set(database=_file(url).resolve().as_uri(), query={"mode": "ro", "uri": "true"})
    if url.drivername.startswith("postgresql+psycopg"):
        url = url.set(query={"connect_timeout": str(_CONNECT_SECONDS), **url.query})
        options["postgresql_readonly"] = True
    failure: Exception
    try:
        with create_engine(url, poolclass=pool.NullPool).connect() as connection:
            yield connection.execution_options(**options)
        return
    except (ImportError, exc.NoSuchModuleError) as error:
        remedy = "slackwater[postgres]" if backend == "postgresql" else "its SQLAlchemy driver"
        failure = InputError(f"There is no driver for {url.drivername} ({error}). Install {remedy}.")
    except exc.SQLAlchemyError as error:
        said = _without_secrets(str(getattr(error, "orig", None) or error), url)
        if isinstance(error, exc.OperationalError | exc.InterfaceError) and not _is_lasting(said, backend):
            failure = TransientSourceError(f"The database in {source.url_env} could not be read: {said}")
        else:
            failure = InputError(
                f"The database refused: {said}. Check source.query, and the URL in {source.url_env}."
            )
    try:
        raise failure
    finally:
        # Dagster prints the exception that was being handled, and the driver's may quote the password.
        failure.__context__ = None


def _is_lasting(said: str, backend: str) -> bool:
    return not re.search("locked|I/O", said) if backend == "sqlite" else bool(_LASTING.search(said))


def _without_secrets(message: str, url: "URL") -> str:
    secrets = [
        url.password,
        *(cell for key, cells in url.normalized_query.items() if _SECRET_KEYS.search(key) for cell in cells),
    ]
    for secret in filter(None, secrets):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            message = message.replace(spelling, "***")
    return " ".join(message.split())
