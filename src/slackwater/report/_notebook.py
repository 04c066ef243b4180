"""The report's figures, from the DataFrame results."""

import textwrap
from collections.abc import Mapping

import duckdb
import pandas as pd
import plotly.graph_objects as go
import pyarrow as pa

from slackwater.report._chart import Chart, Figure
from slackwater.report._drawing import INK, TEMPLATE, plain
from slackwater.report._group_data import check_keys, read_groups
from slackwater.report._outlook import outlook
from slackwater.report._overview import Overview
from slackwater.report._overview_charts import fleet_charts, incident_charts
from slackwater.report._story import tell
from slackwater.settings import Settings
from slackwater.tables import TABLES, keyed_schema, published_names, with_covariates

_TITLE_WIDTH = 80


def figures(
    tables: Mapping[str, pd.DataFrame], settings: Settings, group: str | None
) -> dict[str, go.Figure]:
    """A group's figures, or the front page's if there are several groups and none is named.

    A chart with several views gives one figure for each, as in `detector_limits/mad`.
    """
    keys = list(tables["groups"]["group_key"])
    if group is None and len(keys) == 1:
        group = keys[0]
    tables = {name: _with_declared_names(name, frame, settings) for name, frame in tables.items()}
    with duckdb.connect() as warehouse:
        if group is None:
            _register(warehouse, tables, settings, None)
            overview = Overview(warehouse, settings)
            charts = [*incident_charts(overview), *fleet_charts(overview), *outlook(overview).charts]
        else:
            check_keys([group], keys)
            _register(warehouse, tables, settings, group)
            [data] = read_groups(warehouse, settings, [group])
            charts = [chart for chapter in tell(data) for chart in chapter.charts]
    return {
        f"{chart.name}/{label}" if label else chart.name: _titled(chart, label, figure)
        for chart in charts
        for label, figure in chart.views.items()
    }


def _with_declared_names(name: str, frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    names = published_names(TABLES[name], settings.source.groups, settings.source.covariates)
    return frame.rename(columns={published: declared for declared, published in names.items()})


def _register(
    warehouse: duckdb.DuckDBPyConnection,
    tables: Mapping[str, pd.DataFrame],
    settings: Settings,
    key: str | None,
) -> None:
    """Make the results look like a warehouse, in which the tables of stages that did not run are empty."""
    for name, table in TABLES.items():
        rows = (schema := keyed_schema(with_covariates(table, settings.source.covariates))).empty_table()
        if name in tables:
            frame = tables[name]
            frame = frame[frame["group_key"] == key] if key is not None and table.per_group else frame
            rows = pa.Table.from_pandas(frame, schema, preserve_index=False)
        warehouse.register(name, rows)


def _titled(chart: Chart, label: str, figure: Figure) -> go.Figure:
    """A page sets the title above its figure; here the figure must carry it."""
    lines = textwrap.wrap(f"{chart.title} ({label})" if label else chart.title, _TITLE_WIDTH)
    text = "<br>".join(plain(part, _TITLE_WIDTH) for part in lines)
    room = 70 + 20 * len(lines)
    title = {"text": text, "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 20}, "font": {"color": INK}}
    sized = {"height": figure["layout"]["height"] + room, "margin": {"t": room}}
    return go.Figure(figure["data"], figure["layout"] | sized | {"title": title, "template": TEMPLATE})
