"""The assets of the five stages, partitioned by group, and of what is learned across groups."""

from dagster import AssetExecutionContext, AssetsDefinition, BackfillPolicy, MaterializeResult, asset

from slackwater.assets._computer import open_computer
from slackwater.assets._metadata import column_schema, partition_metadata, total_rows, whole_metadata
from slackwater.assets._names import asset_key, group_partitions, partitions, prefix
from slackwater.resources import INGEST, Pipeline
from slackwater.stages import POOL_BEFORE, STAGES
from slackwater.tables import TABLES

NIGHTLY_TAG = "slackwater/nightly_run"
"""On a run that the nightly job launched: the id of that job's run."""

_POOL_DESCRIPTIONS = {
    "group_pairs": "The dependence between the pairs of groups in whiten.pairs.",
    "forecast_pool": "What the forecasters learn across groups. It is remade only when it is due.",
    "anomaly_pool": "Pooled coefficients, the move common to all groups, and the alert threshold.",
}


def stage_asset(pipeline: Pipeline, stage: str) -> AssetsDefinition:
    settings, declared = pipeline.settings, STAGES[stage]
    before = [declared.needs[-1] if declared.needs else INGEST, *filter(None, [POOL_BEFORE.get(stage)])]

    @asset(
        key=asset_key(settings, stage),
        deps=[asset_key(settings, step) for step in before],
        description=TABLES[declared.main_table].comment,
        metadata=column_schema(settings, declared.main_table),
        group_name=prefix(settings),
        partitions_def=group_partitions(settings),
        backfill_policy=BackfillPolicy.single_run(),
    )
    def compute(context: AssetExecutionContext) -> MaterializeResult:
        with open_computer(context, pipeline) as computer:
            every = partitions(computer.keys())
            members = {partition: every.get(partition, []) for partition in context.partition_keys}
            # A person who asks for a partition gets it computed; the nightly job reuses what it can.
            again = NIGHTLY_TAG not in context.run.tags
            computer.stage(stage, [key for keys in members.values() for key in keys], again)
            for partition, metadata in partition_metadata(computer.workspace, stage, members):
                context.add_asset_metadata(metadata, partition_key=partition)
            return MaterializeResult(metadata=total_rows(computer.workspace, stage))

    return compute


def pool_asset(pipeline: Pipeline, name: str) -> AssetsDefinition:
    settings = pipeline.settings

    @asset(
        key=asset_key(settings, name),
        deps=[asset_key(settings, "whiten")],
        description=_POOL_DESCRIPTIONS[name],
        group_name=prefix(settings),
    )
    def pool(context: AssetExecutionContext) -> MaterializeResult:
        with open_computer(context, pipeline) as computer:
            was_due = computer.pool(name)
            return MaterializeResult(
                metadata={"reused": not was_due, **whole_metadata(computer.workspace, name)}
            )

    return pool
