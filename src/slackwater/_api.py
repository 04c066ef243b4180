"""The stages as functions from a long DataFrame to tables. They need no Dagster and write no file."""

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from slackwater._results import Results
from slackwater.core import InputError
from slackwater.hierarchy import with_totals
from slackwater.ingest import read_frame
from slackwater.settings import Config, load_settings
from slackwater.stages import analyse, reported_as, with_needs
from slackwater.tables import (
    GROUPS,
    STAGE_STATUS,
    TABLES,
    WRITTEN_BY,
    Labels,
    keyed_schema,
    published_names,
    with_covariates,
)

Names = str | Sequence[str] | None


def decant(
    data: pd.DataFrame,
    settings: Config | None = None,
    *,
    time: Names = None,
    value: Names = None,
    groups: Names = None,
    covariates: Names = None,
    denominator: str | None = None,
) -> Results:
    """Take the effect of the first covariate out of each group. The main table is `decanted`.

    `settings` is a nested dict, such as `{"decant": {"preset": "egret"}}`, the path of a TOML file, or
    `Settings`. The keyword arguments name the columns of `data`, in place of those under `[source]`.
    Wrong data or settings raise `InputError`. A group that cannot be used has its reason in `groups`
    and `stage_status`.
    """
    return _run("decant", data, settings, time, value, groups, covariates, denominator)


def whiten(
    data: pd.DataFrame,
    settings: Config | None = None,
    *,
    time: Names = None,
    value: Names = None,
    groups: Names = None,
    covariates: Names = None,
    denominator: str | None = None,
) -> Results:
    """Find each group's rhythm and remove it. The main table is `whitened`. Arguments: see `decant`."""
    return _run("whiten", data, settings, time, value, groups, covariates, denominator)


def forecast(
    data: pd.DataFrame,
    settings: Config | None = None,
    *,
    time: Names = None,
    value: Names = None,
    groups: Names = None,
    covariates: Names = None,
    denominator: str | None = None,
) -> Results:
    """Forecast each group. The main table is `forecast_quantiles`. Arguments: see `decant`."""
    return _run("forecast", data, settings, time, value, groups, covariates, denominator)


def detect(
    data: pd.DataFrame,
    settings: Config | None = None,
    *,
    time: Names = None,
    value: Names = None,
    groups: Names = None,
    covariates: Names = None,
    denominator: str | None = None,
) -> Results:
    """Judge each group's latest periods. The main table is `anomalies`. Arguments: see `decant`."""
    return _run("anomalies", data, settings, time, value, groups, covariates, denominator)


def _run(stage: str, data: pd.DataFrame, config: Config | None, *columns: Any) -> Results:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data is a {type(data).__name__}. Pass a long pandas DataFrame.")
    named = zip(("time", "value", "groups", "covariates", "denominator"), columns, strict=True)
    settings = load_settings(config, {"source": {key: name for key, name in named if name is not None}})
    observations = with_totals(read_frame(data, settings), settings)
    stages = with_needs([stage])
    tables, notes = analyse(observations, settings, stages)
    parts = dict.fromkeys(["ingest", *map(reported_as, stages)])
    declared = [GROUPS, STAGE_STATUS, *(table for part in parts for table in WRITTEN_BY[part])]
    labels = Labels(settings.source.groups, {raw.key: raw.labels for raw in observations.groups})
    frames = {}
    for table in (with_covariates(table, settings.source.covariates) for table in declared):
        rows = tables.get(table.name, keyed_schema(table).empty_table())
        names = published_names(TABLES[table.name], settings.source.groups, settings.source.covariates)
        frames[table.name] = labels.add(table, rows).to_pandas().rename(columns=names)
    if observations.n_rejected:
        warnings.warn(f"{observations.n_rejected} rows could not be read: see rejected_rows", stacklevel=3)
    if failed := int((frames[GROUPS.name]["status"] == "failed").sum()):
        warnings.warn(f"{failed} groups failed: see the table groups", stacklevel=3)
    return Results(frames, settings, tuple(notes))
