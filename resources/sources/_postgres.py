"""Make a PostgreSQL session give the same rows whatever the server's own settings are."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from slackwater.core import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

CONNECT_OPTIONS = {"connect_timeout": "30", "keepalives_idle": "60", "client_encoding": "utf8"}
"""Defaults that the URL may override. The keepalives end the wait for a server that has vanished."""
LOCK_TIMEOUT = "30s"
"""The longest wait for a locked table, unless the server, the role or the URL sets a `lock_timeout`."""

_LOCK_NOT_AVAILABLE = "55P03"
_IS_RAW = "is_sql_ascii"


def prepare_session(connection: "Connection", timezone: str) -> None:
    """Start a read-only transaction. Its settings end with it, so a connection pooler passes none on."""
    connection.execution_options(postgresql_readonly=True)
    # ISO changes how dates are sent, and leaves the order in which the query's own dates are read.
    wanted = {"DateStyle": "ISO", "IntervalStyle": "postgres", "extra_float_digits": "3"}
    lock_timeout, encoding = connection.exec_driver_sql(
        "SELECT current_setting('lock_timeout'), current_setting('server_encoding')"
    ).one()
    if lock_timeout == "0":
        wanted["lock_timeout"] = LOCK_TIMEOUT
    if timezone:
        wanted["TimeZone"] = timezone
    if encoding == "SQL_ASCII":
        wanted["client_encoding"] = "LATIN1"
        connection.info[_IS_RAW] = True
    # The values are constants, and the name of a zone that the settings have checked.
    calls = ", ".join(f"set_config('{name}', '{value}', true)" for name, value in wanted.items())
    connection.exec_driver_sql(f"SELECT {calls}")
    if connection.dialect.driver == "psycopg":
        _load_odd_times_as_text(connection.connection.driver_connection)


def is_lock_timeout(error: BaseException) -> bool:
    return _LOCK_NOT_AVAILABLE in (getattr(error, "sqlstate", None), getattr(error, "pgcode", None))


def _load_odd_times_as_text(connection: Any) -> None:
    """Have infinity, years BC and 24:00 arrive as text, so that each costs only its own row."""
    from psycopg import DataError, pq
    from psycopg.adapt import Loader

    adapters = connection.adapters
    oids = [adapters.types[name].oid for name in ("date", "time", "timestamp", "timestamptz")]
    usual = {oid: adapters.get_loader(oid, pq.Format.TEXT) for oid in oids}

    class TimeOrText(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            super().__init__(oid, context)
            self._load = usual[oid](oid, context).load

        def load(self, data: Any) -> Any:
            try:
                return self._load(data)
            except DataError:
                return bytes(data).decode()

    for oid in oids:
        adapters.register_loader(oid, TimeOrText)


@dataclass
class RawText:
    """The text of a SQL_ASCII database, which stores bytes without knowing their encoding.

    The session declares Latin-1, in which every byte is valid, and the bytes are decoded here.
    """

    encoding: str
    """From `source.encoding`. Empty: UTF-8, or Windows-1252 for a cell that is not."""
    guessed_code_page: bool = False

    @classmethod
    def of(cls, connection: "Connection", encoding: str) -> Self | None:
        """None for any other database."""
        return cls(encoding) if connection.info.get(_IS_RAW) else None

    def encode(self, query: str) -> str:
        try:
            return query.encode(self.encoding or "utf-8").decode("latin-1")
        except UnicodeError:
            raise InputError(
                f"source.query cannot be written in {self.encoding}. Check source.encoding."
            ) from None

    def decode(self, cell: Any) -> Any:
        if not isinstance(cell, str) or cell.isascii():
            return cell
        data = cell.encode("latin-1")
        try:
            return data.decode(self.encoding or "utf-8")
        except UnicodeError:
            if self.encoding:
                raise InputError(
                    f"The database's {data[:60]!r} is not {self.encoding}. Check source.encoding."
                ) from None
        self.guessed_code_page = True
        return data.decode("cp1252", errors="replace")
