"""Small datasets, and ways to run the pipeline on them and to read what it published."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import duckdb
import numpy as np
import pandas as pd
import tomlkit

from slackwater.tables._catalogue import WRITTEN_BY

COMMAND = [sys.executable, "-m", "slackwater"]
RESULT_TABLES = ["groups", "stage_status"] + [
    table.name
    for part in ("calendar", "decant", "whiten", "forecast", "anomalies")
    for table in WRITTEN_BY[part]
]


def sales(groups="abcdef", days=120, seed=0):
    """Daily sales with a week and a driver. More days only add rows at the end."""
    parts = []
    for number, group in enumerate(groups):
        draws = np.random.default_rng([seed, number]).normal(size=(days, 2))
        spend = 50 * np.exp(0.3 * draws[:, 0])
        week = 1 + 0.2 * np.sin(2 * np.pi * np.arange(days) / 7)
        value = 20 * (number + 1) * week * spend**0.6 * np.exp(0.03 * draws[:, 1])
        dates = pd.date_range("2024-01-01", periods=days)
        parts.append(
            pd.DataFrame({"date": dates, "shop": group, "sales": value.round(2), "spend": spend.round(2)})
        )
    return pd.concat(parts, ignore_index=True)


def write_project(folder, data, **sections):
    """Write `data` and its settings, and return the path of the settings."""
    settings = {
        "name": "shops",
        "source": {
            "path": "sales.csv",
            "time": "date",
            "value": "sales",
            "groups": ["shop"],
            "covariates": ["spend"],
        },
        "forecast": {"horizon": 7},
        "anomalies": {"detectors": ["sd", "mad"]},
        "run": {"out": "out", "workers": 1},
    }
    for name, section in sections.items():
        settings[name] = settings.get(name, {}) | section if isinstance(section, dict) else section
    data.to_csv(folder / "sales.csv", index=False)
    (folder / "slackwater.toml").write_text(tomlkit.dumps(settings))
    return folder / "slackwater.toml"


def slackwater(*arguments, cwd=None, env=None, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=900,
        **options,
    )


def query(out, sql, *parameters):
    with duckdb.connect() as connection:
        path = str(out / "warehouse.duckdb").replace("'", "''")
        connection.execute(f"ATTACH '{path}' AS w (READ_ONLY); USE w")
        return connection.execute(sql, list(parameters)).fetchall()


def contents(out, tables=RESULT_TABLES):
    """Each table's row count and a hash of its rows, whatever their order."""
    parts = (f"SELECT '{name}', count(*), sum(hash(t)) FROM {name} t" for name in tables)
    return {name: summary for name, *summary in query(out, " UNION ALL ".join(parts))}


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05 if seconds < 100 else 0.2)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class InProcess:
    """A back end without workers, for tests that are not about them."""

    n_lanes = 1
    deaths = ()

    def __init__(self, settings=None, stages=(), n_groups=0, store=None):
        self.store = store

    def submit(self, lane, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future

    prepare = restart = close = lambda self, *_: None


class Webhook(ThreadingHTTPServer):
    """Records what it accepts, and when each request came.

    `answers` are for the next requests: a status, a tuple (status, headers, body), or None for no answer.
    A request of more than `limit` bytes gets 413.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.url = f"http://127.0.0.1:{self.server_port}/secret-token"
        self.received, self.answers, self.closing = [], [], threading.Event()
        self.times, self.limit = [], float("inf")
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        request = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.times.append(time.monotonic())
        answer = self.server.answers.pop(0) if self.server.answers else 200
        if answer is None:
            self.server.closing.wait(30)
            return
        status, headers, body = answer if isinstance(answer, tuple) else (answer, {}, "")
        status = 413 if len(request) > self.server.limit else status
        if status == 200:
            self.server.received.append(json.loads(request))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass
