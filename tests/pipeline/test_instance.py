"""The Dagster instance in the output folder."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import NullPool, create_engine, text

from slackwater.pipelines._instance import open_instance
from slackwater.pipelines._sqlite_storage import reusing_connections
from slackwater.resources.store import Folder


def partitions_after_adding(folder, key):
    with open_instance(folder) as instance:
        instance.add_dynamic_partitions("groups", [key])
        return instance.get_dynamic_partitions("groups")


@pytest.mark.parametrize("spoiled", ["history/runs.db", "history/runs/index.db", "unfinished"])
def test_an_instance_is_kept_unless_it_is_damaged_or_half_made(tmp_path, spoiled):
    folder = Folder(tmp_path)
    partitions_after_adding(folder, "a")
    assert partitions_after_adding(folder, "b") == ["a", "b"]
    (folder.dagster / spoiled).write_text("no database " * 100)
    assert partitions_after_adding(folder, "c") == ["c"]
    assert partitions_after_adding(folder, "d") == ["c", "d"]


def test_a_reused_connection_behaves_as_a_new_one_would(tmp_path):
    (tmp_path / "history").mkdir()
    path = tmp_path / "history" / "runs.db"

    def connect():
        return create_engine(f"sqlite:///{path}", poolclass=NullPool).connect()

    with reusing_connections(tmp_path):
        with connect() as connection:
            first = connection.connection.dbapi_connection
            connection.execute(text("CREATE TABLE t AS VALUES (1), (2), (3)"))
            half_read = connection.execute(text("SELECT * FROM t"))
            assert half_read.fetchone() == (1,)
        with closing(sqlite3.connect(path)) as other, other:
            other.execute("INSERT INTO t VALUES (4)")
        with connect() as connection:
            connection.execute(text("INSERT INTO t VALUES ('never committed')"))
        with connect() as connection, connect() as beside:
            assert connection.connection.dbapi_connection is first
            assert beside.connection.dbapi_connection is not first
            assert connection.execute(text("SELECT count(*) FROM t")).scalar() == 4
    assert [file.name for file in path.parent.iterdir()] == ["runs.db"]
