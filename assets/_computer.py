"""Give an asset the means to compute, and tell Dagster of everything that is computed."""

from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from dagster import AssetExecutionContext, AssetKey, AssetMaterialization, OpExecutionContext

from slackwater.assets._metadata import partition_metadata, total_rows, whole_metadata
from slackwater.assets._names import asset_key, has_asset, partitions, register_partitions
from slackwater.resources import Computer, Pipeline, Workspace
from slackwater.resources.store import INGEST
from slackwater.stages import STAGES


@contextmanager
def open_computer(
    context: AssetExecutionContext | OpExecutionContext, pipeline: Pipeline
) -> Iterator[Computer]:
    """Open the output folder for an asset. Inputs that are computed on the way are logged as materialised.

    A thread logs them, in order, so that the workers do not wait for it.
    """
    logged: list[Future[None]] = []
    with pipeline.open() as workspace, ThreadPoolExecutor(1) as logger:

        def announce(step: str, keys: Collection[str]) -> None:
            if step == INGEST:
                register_partitions(context.instance, pipeline.settings, workspace.facts())
            if has_asset(step):
                events = _materializations(workspace, asset_key(pipeline.settings, step), step, set(keys))
                logged.extend(logger.submit(context.log_event, event) for event in events)

        yield Computer(workspace, announce)
    for event in logged:
        event.result()


def _materializations(
    workspace: Workspace, asset: AssetKey, step: str, computed: set[str]
) -> list[AssetMaterialization]:
    if step not in STAGES:
        return [AssetMaterialization(asset, metadata=whole_metadata(workspace, step))]
    touched = {p: members for p, members in partitions(workspace.facts()).items() if computed & {*members}}
    described, total = dict(partition_metadata(workspace, step, touched)), total_rows(workspace, step)
    return [AssetMaterialization(asset, partition=p, metadata=described.get(p, {}) | total) for p in touched]
