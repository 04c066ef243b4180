"""The assets of the stages, partitioned by group, and of what is learned across groups."""

from dagster import AssetExecutionContext, AssetsDefinition, BackfillPolicy, MaterializeResult, asset

from slackwater.assets._computer import open_computer
from slackwater.assets._metadata import column_schema, partition_metadata, total_rows, whole_metadata
from slackwater.assets._names import asset_key, group_partitions, has_asset, partitions, prefix
from slackwater.resources import Pipeline
from slackwater.resources.store import INGEST
from slackwater.stages import POOL_BEFORE, POOLINGS, STAGES
from slackwater.tables import TABLES

NIGHTLY_TAG = "slackwater/nightly_run"
"""On a run that the nightly job launched: the id of that job's run."""


def final_steps() -> list[str]:
    """The stages and poolings on whose assets no stage depends.

    A run leaves out the poolings that are not wanted, so the order of the rest must not rest on them.
    """
    steps = [step for step in (*STAGES, *POOLINGS) if has_asset(step)]
    return [step for step in steps if not any(step in _upstream(other) for other in STAGES)]


def stage_asset(pipeline: Pipeline, stage: str) -> AssetsDefinition:
    """The asset of one stage, with a partition for each group."""
    settings, declared = pipeline.settings, STAGES[stage]

    @asset(
        key=asset_key(settings, stage),
        deps=[asset_key(settings, step) for step in _upstream(stage)],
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
    """The asset of one pooling, which has no partitions."""
    settings = pipeline.settings

    @asset(
        key=asset_key(settings, name),
        deps=[asset_key(settings, step) for step in _upstream(name)],
        description=POOLINGS[name].description,
        group_name=prefix(settings),
    )
    def pool(context: AssetExecutionContext) -> MaterializeResult:
        with open_computer(context, pipeline) as computer:
            was_due = computer.pool(name)
            return MaterializeResult(
                metadata={"reused": not was_due, **whole_metadata(computer.workspace, name)}
            )

    return pool


def _upstream(step: str) -> list[str]:
    """The steps whose assets come directly before that of `step`."""
    previous = POOLINGS[step].follows if step in POOLINGS else STAGES[step].follows or INGEST
    pool = [POOL_BEFORE[step]] if step in POOL_BEFORE else []
    return [*([previous] if has_asset(previous) else _upstream(previous)), *pool]
