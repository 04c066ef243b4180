"""Whole runs, as real processes, under faults. Each must end with the rows of an undisturbed run."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import chdir, closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from running import COMMAND, contents, free_port, query, sales, slackwater, wait_until, write_project

from slackwater.resources import Observer
from slackwater.resources.workers import DaskWorkers


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """A folder after one night, and the rows after that night and after the next."""
    first, second = tmp_path_factory.mktemp("first"), tmp_path_factory.mktemp("second")
    write_project(first, sales(days=120))
    assert slackwater("run", cwd=first).returncode == 0
    shutil.copytree(first / "out", second / "out")
    write_project(second, sales(days=121))
    assert slackwater("run", cwd=second).returncode == 0
    return SimpleNamespace(folder=first / "out", old=contents(first / "out"), new=contents(second / "out"))


@pytest.fixture
def project(nights, tmp_path, out):
    """Ready for the second night."""
    shutil.copytree(nights.folder, out)
    write_project(tmp_path, sales(days=121))
    return tmp_path


def start(project, *arguments):
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, "run", *arguments], cwd=project, **pipes)


def read_until(run, word):
    assert any(line.startswith(word) for line in run.stderr), f"the run ended before {word}"


def workers_of(run):
    return [
        child for child in psutil.Process(run.pid).children() if "popen_loky" in " ".join(child.cmdline())
    ]


def assert_healed(nights, out):
    assert contents(out) == nights.new
    assert query(out, "SELECT count(DISTINCT origin) FROM forecast_history") == [(2,)]


def test_a_run_killed_at_any_point_leaves_a_whole_warehouse_and_no_process(nights, project, out):
    moments = [
        lambda run: read_until(run, "reading"),
        lambda run: read_until(run, "decant"),
        lambda run: wait_until(lambda: (out / ".building" / "warehouse.duckdb").exists() or run.poll(), 99),
    ]
    for moment in moments:
        with start(project) as run:
            moment(run)
            children = psutil.Process(run.pid).children(recursive=True)
            run.kill()
        assert contents(out) in (nights.old, nights.new)
        wait_until(lambda left=children: not any(c.is_running() and c.status() != "zombie" for c in left), 60)
    assert slackwater("run", cwd=project).returncode == 0
    assert_healed(nights, out)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_says_one_line_and_gives_the_conventional_status(nights, project, out, stop):
    with start(project) as run:
        read_until(run, "reading")
        run.send_signal(stop)
        said = [line for line in run.stderr if not re.search(r"\d s\b", line)]
    assert run.returncode == 128 + stop
    assert [line.partition(".")[0] for line in said] == [f"Stopped by {stop.name}"]
    assert contents(out) == nights.old


def test_a_full_disk_leaves_the_old_warehouse(nights, project, out):
    limit = (out / "warehouse.duckdb").stat().st_size // 2
    full = slackwater(
        "run", cwd=project, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert full.returncode == 3
    assert "Traceback" not in full.stderr
    assert contents(out) == nights.old
    assert slackwater("run", cwd=project).returncode == 0
    assert_healed(nights, out)


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_a_worker_that_dies_or_hangs_is_replaced(nights, project, out, fault):
    with start(project, "--set", "run.workers=2", "--set", "run.group_timeout=15") as run:
        read_until(run, "calendar")
        workers_of(run)[0].send_signal(fault)
        run.communicate(timeout=600)
    assert run.returncode == 0
    assert_healed(nights, out)


def test_two_runs_take_turns_while_the_warehouse_is_held_open(nights, project, out):
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", f"{hold}; c.sql('FROM groups').fetchall()", out / "warehouse.duckdb"], **pipes
    ) as reader:
        reader.stdout.readline()
        runs = [start(project), start(project)]
        said = [run.communicate(timeout=600)[1] for run in runs]
        reader.communicate(b"\n")
    assert [process.returncode for process in (*runs, reader)] == [0, 0, 0]
    assert any("Waiting for another run" in text for text in said)
    assert query(out, "SELECT n_computed FROM runs ORDER BY finished_at") == [(6,), (6,), (0,)]
    assert_healed(nights, out)


def test_a_dask_cluster_gives_the_same_rows_though_a_worker_is_killed(nights, project, out, tmp_path_factory):
    distributed = pytest.importorskip("distributed", reason="the extra dask is not installed")
    address = f"tcp://127.0.0.1:{free_port()}"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["dask_scheduler", "--port", address.rpartition(":")[2], *common]]
    commands += [["dask_worker", address, "--nthreads", "1", "--no-nanny", *common]] * 2
    cluster = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{name}", *arguments],
            cwd=(own := tmp_path_factory.mktemp("node")),
            env=os.environ | {"TMPDIR": str(own)},
            stderr=subprocess.DEVNULL,
        )
        for name, *arguments in commands
    ]
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        # The workers have other working directories, so they do not find a relative path.
        with chdir(project), closing(DaskWorkers(address, Path("out/partitions"))) as apart:
            apart.prepare({}, Observer().progress)
            assert (apart.store, apart.n_lanes) == (None, 2)
        with start(project, "--set", f"run.dask={address}") as run:
            read_until(run, "Dask, shared folder")
            read_until(run, "decant")
            assert workers_of(run) == []
            cluster[1].kill()
            run.communicate(timeout=600)
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert run.returncode == 0
    assert_healed(nights, out)


# The slow deletion keeps Python in its teardown until the thread has come back from DuckDB.
BUSY_THREAD = """
import sys, threading, time, duckdb
from slackwater.pipelines._cli import main

class SlowToDelete:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

def query(connection):
    while True:
        connection.execute("SELECT sum(range) FROM range(100000)").fetchall()

sys.modules["slow"] = SlowToDelete()
threading.Thread(target=query, args=[duckdb.connect()], daemon=True).start()
main()
"""


@pytest.mark.parametrize(("argument", "status"), [("--help", 0), ("no-such-command", 2)])
def test_a_thread_that_is_still_inside_a_library_leaves_the_status_and_the_output(argument, status):
    done = subprocess.run([sys.executable, "-c", BUSY_THREAD, argument], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Usage" in done.stdout + done.stderr
