"""Give an asset the means to compute, and tell Dagster of everything that is computed."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from dagster import AssetExecutionContext, AssetMaterialization, OpExecutionContext

from slackwater.assets._metadata import partition_metadata, total_rows, whole_metadata
from slackwater.assets._names import asset_key, has_asset, partitions, register_partitions
from slackwater.resources import Computer, Pipeline
from slackwater.resources.store import INGEST
from slackwater.stages import STAGES


@contextmanager
def open_computer(
    context: AssetExecutionContext | OpExecutionContext, pipeline: Pipeline
) -> Iterator[Computer]:
    """Open the output folder for an asset. Inputs that are computed on the way are logged as materialised."""
    with pipeline.open() as workspace:

        def announce(step: str, keys: Collection[str]) -> None:
            if not has_asset(step):
                return
            key = asset_key(pipeline.settings, step)
            if step == INGEST:
                register_partitions(context.instance, pipeline.settings, workspace.facts())
            if step not in STAGES:
                context.log_event(AssetMaterialization(key, metadata=whole_metadata(workspace, step)))
                return
            computed, total = set(keys), total_rows(workspace, step)
            touched = {
                p: members for p, members in partitions(workspace.facts()).items() if computed & {*members}
            }
            described = dict(partition_metadata(workspace, step, touched))
            for partition in touched:
                metadata = described.get(partition, {}) | total
                context.log_event(AssetMaterialization(key, partition=partition, metadata=metadata))

        yield Computer(workspace, announce)
