"""Connect to a database through SQLAlchemy.

The URL is read from the environment at each use. No message or exception that leaves here holds its password.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from slackwater.core import InputError
from slackwater.resources.sources import _postgres
from slackwater.resources.sources._kind import TransientSourceError
from slackwater.resources.sources._secrets import raise_alone, without_secrets
from slackwater.settings import Settings, SourceSettings

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection
    from sqlalchemy.exc import SQLAlchemyError

_SECRET_KEYS = re.compile(r"pass|pwd|secret|token|key|credentials|odbc_connect", re.IGNORECASE)
_PERMANENT = re.compile(
    r"authentication|no password|access denied|does not exist|unknown (database|column)|syntax"
    r"|pg_hba|not a database|readonly|read-only|permission denied",
    re.IGNORECASE,
)
"""Drivers raise one class both for a server that is down and for mistakes that no retry mends."""


def database_url(source: SourceSettings) -> "URL":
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


def database_file(url: "URL") -> Path:
    """The file of a SQLite or DuckDB database, which must exist."""
    file = Path(url.database or "")
    if not file.is_file():
        raise InputError(
            f"There is no database file {file}. An absolute path takes four slashes: {url.drivername}:////data/sales.db."
        )
    return file


@contextmanager
def connect(url: "URL", settings: Settings) -> Iterator["Connection"]:
    """A connection that commits nothing, and that cannot write where the database can forbid it."""
    from sqlalchemy import create_engine, exc, pool

    backend = url.get_backend_name()
    is_postgres = url.drivername.startswith("postgresql+psycopg")
    if backend == "sqlite":
        url = url.set(database=database_file(url).resolve().as_uri(), query={"mode": "ro", "uri": "true"})
    if is_postgres:
        url = url.set(query={**_postgres.CONNECT_OPTIONS, **url.query})
    try:
        with create_engine(url, poolclass=pool.NullPool).connect() as connection:
            connection.execution_options(no_parameters=True)
            if is_postgres:
                _postgres.prepare_session(connection, settings.calendar.timezone)
            yield connection
    except (ImportError, exc.NoSuchModuleError) as error:
        remedy = "slackwater[postgres]" if backend == "postgresql" else "its SQLAlchemy driver"
        raise_alone(InputError(f"There is no driver for {url.drivername} ({error}). Install {remedy}."))
    except exc.SQLAlchemyError as error:
        raise_alone(_explain(error, url, settings.source.url_env))


def _explain(error: "SQLAlchemyError", url: "URL", variable: str) -> Exception:
    """The error to raise for a driver's: transient if a retry may succeed, and otherwise wrong input."""
    from sqlalchemy.exc import InterfaceError, OperationalError

    cause = getattr(error, "orig", None) or error
    keyed = [
        cell for key, cells in url.normalized_query.items() if _SECRET_KEYS.search(key) for cell in cells
    ]
    said = without_secrets(str(cause), [url.password, *keyed])
    if _postgres.is_lock_timeout(cause) or "database is locked" in said:
        return TransientSourceError(
            f"A table that source.query reads is locked by another session ({said}). "
            "Run again when that session has finished loading or altering it."
        )
    may_pass = "I/O" in said if url.get_backend_name() == "sqlite" else not _PERMANENT.search(said)
    if isinstance(error, OperationalError | InterfaceError) and may_pass:
        return TransientSourceError(f"The database in {variable} could not be read: {said}")
    return InputError(f"The database refused: {said}. Check source.query, and the URL in {variable}.")
