"""All the assets of one pipeline."""

import warnings

from dagster import AssetsDefinition, BetaWarning

from slackwater.assets._checks import warehouse_checks
from slackwater.assets._names import has_asset
from slackwater.assets._raw_observations import raw_observations
from slackwater.assets._report import report
from slackwater.assets._stages import pool_asset, stage_asset
from slackwater.assets._warehouse import warehouse
from slackwater.resources import Pipeline
from slackwater.resources.store import INGEST
from slackwater.stages import POOLINGS, STAGES

PUBLISHING = ("warehouse", "checks", "report")
"""The steps that end every run."""


def build_assets(pipeline: Pipeline) -> dict[str, AssetsDefinition]:
    """The pipeline's assets, by the name of their step."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Parameter `backfill_policy`", BetaWarning)
        stages = {stage: stage_asset(pipeline, stage) for stage in STAGES if has_asset(stage)}
    return {
        INGEST: raw_observations(pipeline),
        **stages,
        **{name: pool_asset(pipeline, name) for name in POOLINGS},
        "warehouse": warehouse(pipeline),
        "report": report(pipeline),
        "checks": warehouse_checks(pipeline),
    }
