"""Small warehouses for the report's tests: the real stages, without Dagster."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow.compute as pc

from slackwater.config import Settings
from slackwater.hierarchy import with_totals
from slackwater.ingest._frames import read_frame
from slackwater.report._group_data import read_groups
from slackwater.report._story import tell
from slackwater.resources.store import VOTES, votes_by_period
from slackwater.resources.warehouse import add_rows, create_tables, number_groups
from slackwater.stages._in_memory import analyse
from slackwater.stages._order import STAGES
from slackwater.tables._catalogue import TABLES
from slackwater.tables._layout import stack, with_covariates

MARKUP = '</script><img src=x onerror="window.ran=1">'
ODD_KEYS = ("../../up", "a/b", "A/B", "it's -x", "007", "Zürich 東京", "long " * 59 + "tail.")
TOTAL = "(all)/(all)"
FAIRS = ("2023-09-06", "2023-10-19", "2023-12-04", "2024-01-09", "2024-02-08", "2024-03-05")
VALUE = "<b>sales</b> $%{x}$"
DRIVER = '<a href="x">spend</a>'


def sales(key, days=420, seed=0, last=1.0):
    """Daily values with a week and an elasticity of 0.5. `last` multiplies the last one."""
    rng = np.random.default_rng(seed)
    ts = pd.date_range(end="2024-03-01", periods=days)
    spend = np.exp(rng.normal(3, 0.4, days))
    value = 100 * spend**0.5 * (1 + 0.4 * (ts.day_of_week == 5)) * np.exp(rng.normal(0, 0.03, days))
    value[-1] *= last
    return pd.DataFrame({"score": key, "day": ts, VALUE: value, DRIVER: spend})


def stores(days=240):
    """Two regions of two stores, with a fair and the next week's spend.

    The west lost half its sales three days before the end, and the small store d tripled on the last day.
    """
    frames = []
    for seed, (region, store, size) in enumerate(
        zip(["west", "west", "east", "east"], "abcd", (3, 2, 4, 0.05), strict=True)
    ):
        frame = sales(store, days + 7, seed).assign(region=region)
        frame["day"] += pd.Timedelta(days=7)
        frame[VALUE] *= size * np.where(frame["day"].isin(pd.to_datetime(FAIRS)), 1.5, 1)
        frame.loc[days - 4, VALUE] *= 0.5 if region == "west" else 1
        frame.loc[days - 1, VALUE] *= 3 if store == "d" else 1
        frame.loc[days:, VALUE] = np.nan
        frames.append(frame)
    return pd.concat(frames)


def settings_for(**sections):
    # The group column has the name of one of the report's own.
    source = {"time": "day", "value": VALUE, "groups": ["score"], "covariates": [DRIVER]}
    base = {
        "source": source,
        "anomalies": {"detectors": ["sd", "mad", "ewma", "dbscan"], "alert_rate": 1e-6},
        "forecast": {"model": "seasonal_naive", "horizon": 7},
        "run": {"workers": 1},
    }
    return Settings.model_validate({n: base.get(n, {}) | sections.get(n, {}) for n in base | sections})


def stored_votes(votes, anomalies):
    by_group = {}
    for key in votes["group_key"].unique().to_pylist():
        is_own = pc.field("group_key") == key
        by_group[key] = {VOTES.name: votes_by_period(votes.filter(is_own), anomalies.filter(is_own))}
    return stack(by_group)


def build(frame, settings):
    observations = with_totals(read_frame(frame, settings), settings)
    tables, _ = analyse(observations, settings, list(STAGES))
    warehouse = duckdb.connect()
    warehouse.execute("ATTACH ':memory:' AS draft; USE draft")
    number_groups(warehouse, settings, {raw.key: raw.labels for raw in observations.groups})
    create_tables(warehouse, settings, TABLES.values())
    if votes := tables.pop(VOTES.name, None):
        tables |= stored_votes(votes, tables["anomalies"])
    for name, rows in tables.items():
        add_rows(warehouse, with_covariates(TABLES[name], settings.source.covariates), rows)
    warehouse.execute(
        """INSERT INTO runs BY NAME
           SELECT 'first' AS run_id, TIMESTAMP '2024-03-02 02:00' AS finished_at, '0' AS version,
                  count(*) AS n_groups, count(*) FILTER (status = 'excluded') AS n_excluded,
                  count(*) FILTER (status = 'failed') AS n_failed, 0 AS n_rejected FROM groups"""
    )
    return warehouse


def add_past_forecasts(warehouse, key):
    """From 10 days before the end: centred on what came, 10 wide at 80%, but 100 too high at step 3."""
    rows = """SELECT group_key, TIMESTAMP '2024-02-20' AS origin, ts, day(ts) - 20 AS step, q AS quantile,
                     value + 12.5 * (q - 0.5) + if(day(ts) = 23, 100, 0) AS value, 'auto' AS model {}
              FROM calendar, (VALUES (0.1), (0.3), (0.5), (0.7), (0.9)) levels(q)
              WHERE group_key = $key AND ts BETWEEN '2024-02-21' AND '2024-02-27'"""
    warehouse.execute(f"INSERT INTO forecast_history BY NAME {rows.format('')}", {"key": key})
    warehouse.execute(
        f"INSERT INTO backtest_forecasts BY NAME {rows.format(', value AS outcome')}", {"key": key}
    )
    scores = """SELECT $key AS group_key, model, loss AS scaled_pinball, 1 AS n_origins, 0.8 AS coverage_80 {}
                FROM (VALUES ('auto', 0.9), ('seasonal_naive', 0.6)) models(model, loss) {}"""
    warehouse.execute(f"INSERT INTO backtest_summary BY NAME {scores.format('', '')}", {"key": key})
    by_step = scores.format(", step", ", range(1, 8) steps(step)")
    warehouse.execute(f"INSERT INTO backtest_scores BY NAME {by_step}", {"key": key})


def chapters(warehouse, settings, key):
    [group] = read_groups(warehouse, settings, [key])
    return {chapter.name: chapter for chapter in tell(group)}


def charts(warehouse, settings, key):
    return {c.name: c for chapter in chapters(warehouse, settings, key).values() for c in chapter.charts}


def traces(chart, view=None):
    figure = next(iter(chart.views.values())) if view is None else chart.views[view]
    return {trace.get("name"): trace for trace in figure["data"]}
