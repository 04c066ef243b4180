"""Writes `format_1.tar.xz` and `interface.json` beside this file. Run it with the release's own Python.

The archive holds an output folder after two nights, a backtest and a tuning, and the source of a third night.
The JSON lists what the release offers. Both were written by commit c14ec11, and are never written again.
"""

import inspect
import json
import os
import shutil
import tarfile
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import slackwater
from slackwater import pipelines
from slackwater.pipelines._cli import app

HERE = Path(__file__).resolve().parent
DAYS = 150
FLAGS = "--time date --value sales --group region --group shop --covariate spend --set name=shops"
FLAGS += (
    " --set forecast.horizon=3 --set forecast.model=structural --set run.workers=1 --set alerts.retries=0"
)
FLAGS += ' --set anomalies.detectors=["sd"] --set anomalies.eval_periods=3'


def source(night):
    """Shop b spikes on the first night. Shop d, which has a censored value, is gone from the second."""
    parts = []
    for number, shop in enumerate("abcd" if night == 1 else "abc"):
        draws = np.random.default_rng(number).normal(size=(DAYS + 2, 2))
        spend = 50 * np.exp(0.3 * draws[:, 0])
        week = 1 + 0.2 * np.sin(2 * np.pi * np.arange(DAYS + 2) / 7)
        sales = 20 * (number + 1) * week * spend**0.6 * np.exp(0.03 * draws[:, 1])
        sales[DAYS - 1] *= 4 if shop == "b" else 1
        cells = [f"{'<' * (shop == 'd' and day == 9)}{value:.2f}" for day, value in enumerate(sales)]
        dates = pd.date_range("2024-01-01", periods=DAYS + 2)
        rows = {"date": dates, "region": "nörth", "shop": shop, "sales": cells, "spend": spend.round(2)}
        parts.append(pd.DataFrame(rows).head(DAYS - 1 + night))
    return pd.concat(parts)


class Webhook(BaseHTTPRequestHandler):
    """Accepts the first night's digest, and fails on the second's."""

    statuses = iter([200, 500])

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(next(self.statuses))
        self.end_headers()


def command(name, more=""):
    assert not app([name, "../sales.csv", "--out", ".", *f"{FLAGS} {more}".split()], standalone_mode=False)


def write_archive(project):
    from slackwater.resources import _workspace

    # The settings that a run stores would otherwise name the temporary folder.
    _workspace.anchored = lambda settings: settings
    server = HTTPServer(("127.0.0.1", 0), Webhook)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    os.environ["SLACKWATER_WEBHOOK_URL"] = f"http://127.0.0.1:{server.server_port}/"
    out = project / "out"
    out.mkdir()
    os.chdir(out)
    for night in (1, 2):
        source(night).to_csv(project / "sales.csv", index=False)
        command("run")
    command("backtest", "--set backtest.origins=1")
    # Starting without the week gives the search something to find.
    command("tune", "--set tune.trials=12 --set forecast.structural.seasons=[]")
    assert (out / "tuned.toml").is_file()
    source(3).to_csv(project / "sales.csv", index=False)
    for large in ("dagster", "report"):
        shutil.rmtree(out / large)
    with tarfile.open(HERE / "format_1.tar.xz", "w:xz") as archive:
        for name in ("out", "sales.csv"):
            archive.add(project / name, name, filter=_without_owner)


def _without_owner(member):
    member.uname = member.gname = ""
    return member


def interface():
    """What the installed Slackwater offers, through its public names alone."""
    definitions = pipelines.build_definitions({"name": "shops"})
    functions = [getattr(slackwater, name) for name in ("decant", "whiten", "forecast", "detect")]
    functions += [pipelines.build_definitions, slackwater.Results.figures]
    graph = definitions.resolve_asset_graph()
    return {
        "settings": sorted(_setting_names(slackwater.Settings().model_dump())),
        "flags": sorted(
            f"{name} {flag}"
            for name, one in typer.main.get_command(app).commands.items()
            for parameter in one.params
            for flag in parameter.opts
        ),
        "python": sorted([*slackwater.__all__, *pipelines.__all__])
        + [
            f"{function.__name__}: {place if one.kind is one.POSITIONAL_OR_KEYWORD else '*'} {one.name}"
            for function in functions
            for place, one in enumerate(inspect.signature(function).parameters.values())
        ],
        "dagster": sorted(
            [key.to_user_string() for key in graph.get_all_asset_keys()]
            + [f"check {key.name}" for key in graph.asset_check_keys]
            + [one.name for one in (*definitions.jobs, *definitions.schedules, *definitions.sensors)]
            + list({node.partitions_def.name for node in graph.asset_nodes if node.partitions_def})
        ),
    }


def columns(connection):
    """Each table of the connection's current database, with its columns and their types."""
    found = connection.execute(
        "SELECT table_name, string_agg(column_name || ' ' || data_type, ', ' ORDER BY column_index) "
        "FROM duckdb_columns() WHERE database_name = current_database() AND NOT internal "
        "GROUP BY 1 ORDER BY 1"
    )
    return dict(found.fetchall())


def _setting_names(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from _setting_names(value, f"{prefix}{key}.")
        else:
            yield prefix + key


if __name__ == "__main__":
    import duckdb

    with tempfile.TemporaryDirectory() as folder:
        offered = interface()
        write_archive(Path(folder))
        with duckdb.connect("warehouse.duckdb", read_only=True) as warehouse:
            offered["tables"] = columns(warehouse)
    (HERE / "interface.json").write_text(json.dumps(offered, indent=1) + "\n")
