"""Queries on SQLite, DuckDB and a PostgreSQL server that the tests start."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from reading import STORES, content, everything_shown, read, rejected, series_of, settings_for, stores

from slackwater.core._errors import InputError
from slackwater.resources import Pipeline, ingest
from slackwater.resources.sources import _database as _source_database
from slackwater.resources.sources import _postgres
from slackwater.resources.sources._registry import (
    TransientSourceError,
    guess_source,
    read_source,
    read_with_signature,
    source_signature,
)
from slackwater.resources.store import peek
from slackwater.settings import load_settings

TABLE = stores()
CLEAN = content(read(TABLE, **STORES))
PASSWORD = "tr0ub@dor/3"
ESCAPED = "tr0ub%40dor%2F3"
VALUES = ", ".join(f"('{day:%F}', '{store}', {a}, {b})" for day, store, a, b in TABLE.itertuples(index=False))
FILL = (
    "DROP TABLE IF EXISTS sales",
    "CREATE TABLE sales (date DATE, store TEXT, sales NUMERIC(12, 2), ad_spend DOUBLE PRECISION)",
    f"INSERT INTO sales VALUES {VALUES}",
)


def querying(query="SELECT * FROM sales;", **source):
    return settings_for(url_env="SALES_URL", query=query, **{**STORES, **source})


@pytest.fixture(scope="module")
def postgres():
    """The folder that holds the server's socket. It listens on no port."""
    pytest.importorskip("psycopg", reason="the extra `postgres` is not installed")
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    if not any(found):
        pytest.skip("PostgreSQL is not installed (Debian: apt-get install postgresql)")
    programs = Path(next(filter(None, found))).parent
    user = "nobody" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run(
            "initdb",
            "-U",
            "analyst",
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        )
        run("pg_ctl", "-w", "-l", "log", "-o", f"-k {folder} -c listen_addresses= -F", "start")
        try:
            yield folder
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


def postgres_url(folder, password=ESCAPED):
    return f"postgresql://analyst:{password}@/postgres?host={folder}"


@pytest.fixture(params=["sqlite", "duckdb", "postgresql"])
def execute(request, tmp_path, monkeypatch):
    """Fills a database, points SALES_URL at it, and runs statements there."""
    url, file = f"{request.param}:///{tmp_path}/my sales.db", tmp_path / "my sales.db"
    if request.param == "postgresql":
        url = postgres_url(request.getfixturevalue("postgres"))

    def connect():
        if request.param == "postgresql":
            return pytest.importorskip("psycopg").connect(url, autocommit=True)
        return (
            duckdb.connect(file) if request.param == "duckdb" else sqlite3.connect(file, isolation_level=None)
        )

    def run(*statements):
        with closing(connect()) as connection:
            for statement in statements:
                connection.execute(statement)

    run(*FILL)
    monkeypatch.setenv("SALES_URL", url)
    return run


def test_query_gives_the_clean_result_in_chunks(execute, monkeypatch):
    monkeypatch.setattr(_source_database, "CHUNK_ROWS", 7)
    query = "SELECT * FROM sales WHERE store LIKE '%' AND store <> 'a :b' -- all of them"
    assert content(read_source(querying(query))) == CLEAN
    assert guess_source("", querying(groups=[], covariates=[], value="")).settings["source"]["groups"] == [
        "store"
    ]


def test_row_without_a_time_is_rejected(execute):
    execute("INSERT INTO sales VALUES (NULL, '007', 1, 1)")
    assert rejected(read_source(querying())) == {81: "it has no time"}


def test_signature_changes_with_new_and_restated_rows(execute):
    seen = [source_signature(querying())]
    assert source_signature(querying()) == seen[0]
    for change in (
        "INSERT INTO sales VALUES ('2024-03-01', '007', 1, 1)",
        "UPDATE sales SET sales = sales + 1",
    ):
        execute(change)
        seen.append(source_signature(querying()))
    assert len(set(seen)) == 3


@pytest.mark.parametrize(
    "query,cause",
    [
        ("SELECT * FROM sails", "sails"),
        ("SELEC 1", "SELEC"),
        ("SELECT date, store FROM sales", "'date', 'store'"),
        ("SELECT * FROM sales WHERE 1 = 0", "empty"),
        ("", "source.query"),
        ("DELETE FROM sales", "refused"),
    ],
)
def test_wrong_query_is_wrong_input_and_changes_nothing(execute, query, cause):
    with pytest.raises(InputError, match=cause):
        read_source(querying(query))
    assert read_source(querying()).n_rows == 80


@pytest.mark.parametrize("execute", ["postgresql"], indirect=True)
def test_times_with_zones_and_values_of_text(execute):
    settings = querying(
        "SELECT t AS date, '<1'::text AS sales FROM generate_series("
        "'2024-03-30 00:00+01'::timestamptz, '2024-04-01 00:00+02', '1 hour') t",
        groups=[],
        covariates=[],
    )
    assert list(series_of(read_source(settings)).ts) == list(
        pd.date_range("2024-03-29 23:00", periods=48, freq="h")
    )
    assert source_signature(settings)


@pytest.mark.parametrize("use", [read_source, source_signature])
def test_password_reaches_no_message(postgres, tmp_path, monkeypatch, caplog, use):
    caplog.set_level("DEBUG")
    for url, query, kind in (
        (postgres_url(postgres, ESCAPED + "x"), "SELECT 1", InputError),
        (postgres_url(postgres), f'SELECT "{PASSWORD}"', InputError),
        (postgres_url(postgres, PASSWORD), "SELECT 1", InputError),
        (postgres_url(postgres).replace("postgresql:", "nosuch:"), "SELECT 1", InputError),
        (f"analyst:{PASSWORD}", "SELECT 1", InputError),
        (postgres_url(tmp_path), "SELECT 1", TransientSourceError),
    ):
        monkeypatch.setenv("SALES_URL", url)
        with pytest.raises(kind) as caught:
            use(querying(query))
        shown = everything_shown(caught.value) + caplog.text
        assert "tr0ub" not in shown
        assert "dor/3" not in shown


@pytest.mark.parametrize("kind", ["sqlite", "duckdb"])
def test_absent_database_file_is_not_created(tmp_path, monkeypatch, kind):
    monkeypatch.setenv("SALES_URL", f"{kind}:///{tmp_path}/absent.db")
    with pytest.raises(InputError, match="no database file"):
        read_source(querying())
    assert not list(tmp_path.iterdir())


def test_unset_variable_is_named(monkeypatch):
    monkeypatch.delenv("SALES_URL", raising=False)
    with pytest.raises(InputError, match="SALES_URL is not set"):
        read_source(querying())


@pytest.mark.parametrize(
    "ending", ["; -- all of them", ";\n/* it's; done */\n;", " -- a;", "\n-- one\n-- two"]
)
def test_query_may_end_in_a_comment(execute, ending):
    settings = querying(f"SELECT * FROM sales WHERE store <> '; -- '{ending}")
    observations, signature = read_with_signature(settings)
    assert content(observations) == CLEAN
    assert signature == source_signature(settings)


@pytest.mark.parametrize("execute", ["duckdb", "postgresql"], indirect=True)
def test_query_runs_in_the_calendars_time_zone(execute):
    """Late evening in New York is the next day in UTC."""
    execute(
        "DELETE FROM sales WHERE store <> '007'",
        "CREATE OR REPLACE VIEW evenings AS "
        "SELECT (date + TIME '22:00') AT TIME ZONE 'America/New_York' AS moment, sales FROM sales",
    )
    query = "SELECT CAST(moment AS DATE) AS date, sales FROM evenings"
    try:
        local = read_source(
            querying(query, groups=[], covariates=[], calendar={"timezone": "America/New_York"})
        )
    finally:
        execute("DROP VIEW evenings")
    assert local.groups[0].start == pd.Timestamp("2024-01-01")


@pytest.mark.parametrize("kind", ["DATE", "TIMESTAMP", "TIMESTAMPTZ"])
@pytest.mark.parametrize("execute", ["duckdb", "postgresql"], indirect=True)
def test_infinite_date_costs_only_its_row(execute, kind):
    execute("INSERT INTO sales VALUES ('infinity', '007', 1, 1), ('-infinity', '007', 1, 1)")
    query = f"SELECT CAST(date AS {kind}) AS date, store, sales, ad_spend FROM sales"
    settings = querying(query, calendar={"timezone": "UTC"})
    observations, signature = read_with_signature(settings)
    assert content(observations) == CLEAN
    assert rejected(observations).keys() == {81, 82}
    assert signature == source_signature(settings)


only_postgres = pytest.mark.parametrize("execute", ["postgresql"], indirect=True)


@only_postgres
@pytest.mark.parametrize("style", ["German", "SQL,DMY", "Postgres,DMY"])
def test_date_style_changes_neither_the_rows_nor_the_querys_own_dates(execute, monkeypatch, style):
    monkeypatch.setenv("PGDATESTYLE", style)
    query = "SELECT date::timestamptz AS date, store, sales, ad_spend FROM sales WHERE date < '01/03/2024'"
    assert content(read_source(querying(query, calendar={"timezone": "UTC"}))) == CLEAN


@pytest.mark.parametrize("stored,encoding", [("utf-8", ""), ("cp1252", ""), ("cp850", "cp850")])
def test_sql_ascii_is_decoded_as_a_file_is(postgres, monkeypatch, stored, encoding):
    psycopg = pytest.importorskip("psycopg")
    with psycopg.connect(postgres_url(postgres), autocommit=True) as connection:
        connection.execute("DROP DATABASE IF EXISTS legacy")
        connection.execute("CREATE DATABASE legacy ENCODING 'SQL_ASCII' TEMPLATE template0")
    url = postgres_url(postgres).replace("/postgres?", "/legacy?")
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("; ".join(FILL).encode(stored))
    monkeypatch.setenv("SALES_URL", url)
    where = "" if stored == "cp1252" else " WHERE store IN ('007', 'Zürich')"
    settings = querying(f"SELECT * FROM sales{where}", encoding=encoding)
    observations, signature = read_with_signature(settings)
    assert content(observations) == CLEAN
    assert signature == source_signature(settings)


@only_postgres
def test_run_and_sensor_each_execute_the_query_once(execute, tmp_path, caplog):
    execute(
        "CREATE OR REPLACE FUNCTION announced() RETURNS SETOF record LANGUAGE plpgsql AS $$ BEGIN "
        "RAISE NOTICE 'executed'; RETURN QUERY SELECT date, store, sales::real, ad_spend FROM sales; END $$"
    )
    query = "SELECT * FROM announced() AS t(date date, store text, sales real, ad_spend float8)"
    settings = load_settings(querying(query), {"run.out": str(tmp_path / "out")})
    caplog.set_level("INFO", "sqlalchemy.dialects.postgresql")
    pipeline = Pipeline(settings)
    with pipeline.open() as workspace:
        ingest(workspace)
    assert caplog.text.count("executed") == 1
    assert source_signature(settings) == peek(pipeline.folder.partitions, "source_signature")
    assert caplog.text.count("executed") == 2


@only_postgres
@pytest.mark.parametrize("use", [read_source, source_signature])
def test_locked_table_ends_in_an_error(execute, monkeypatch, use):
    monkeypatch.setattr(_postgres, "LOCK_TIMEOUT", "50ms")
    with pytest.importorskip("psycopg").connect(os.environ["SALES_URL"]) as loader:
        loader.execute("LOCK TABLE sales")
        with pytest.raises(TransientSourceError, match="locked by another session"):
            use(querying())


@only_postgres
def test_lock_timeout_in_the_url_takes_precedence(execute, monkeypatch):
    monkeypatch.setenv("SALES_URL", os.environ["SALES_URL"] + "&options=-c%20lock_timeout%3D5min")
    settings = querying("SELECT * FROM sales WHERE current_setting('lock_timeout') = '5min'")
    assert read_source(settings).n_rows == 80


@only_postgres
def test_sensor_and_run_agree_whatever_the_columns_are_called(execute):
    query = """SELECT date AS "Date", store, '<' AS remark, sales AS "Order", '' AS remark,
        ad_spend AS "ads %" FROM sales"""
    settings = querying(query, value="order", covariates=["ads %"])
    assert read_with_signature(settings)[1] == source_signature(settings)
