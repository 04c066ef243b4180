"""The asset that reads the source."""

import time

from dagster import AssetExecutionContext, AssetsDefinition, DagsterInstance, MaterializeResult, asset

from slackwater.assets._metadata import Metadata, whole_metadata
from slackwater.assets._names import asset_key, prefix, register_partitions
from slackwater.resources import Pipeline, ingest
from slackwater.resources.sources import TransientSourceError
from slackwater.resources.store import INGEST


def raw_observations(pipeline: Pipeline) -> AssetsDefinition:
    @asset(key=asset_key(pipeline.settings, INGEST), group_name=prefix(pipeline.settings))
    def read(context: AssetExecutionContext) -> MaterializeResult:
        """The source's rows, by group. Materialising it registers the groups as partitions."""
        return MaterializeResult(metadata=read_and_register(pipeline, context.instance))

    return read


def read_and_register(pipeline: Pipeline, instance: DagsterInstance) -> Metadata:
    """Ingest, trying again where the source was out of reach.

    A Dagster retry policy would also repeat, after a wait, a run whose input is simply wrong.
    """
    run = pipeline.settings.run
    with pipeline.open() as workspace:
        for tried in range(run.retries + 1):
            try:
                with workspace.observer.progress("reading", 0):
                    ingest(workspace)
                break
            except TransientSourceError as error:
                if tried == run.retries:
                    raise
                wait = run.retry_seconds * 2**tried
                workspace.observer.say(f"The source is out of reach; trying again in {wait:g} s. {error}")
                time.sleep(wait)
        register_partitions(instance, pipeline.settings, workspace.facts())
        return whole_metadata(workspace, INGEST)
