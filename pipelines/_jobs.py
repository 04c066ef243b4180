"""The jobs. Each ends with one ranged run of the assets that are out of date."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import dagster as dg

from slackwater.assets import (
    NIGHTLY_TAG,
    PUBLISHING,
    asset_key,
    open_computer,
    partitions,
    prefix,
    read_and_register,
    register_partitions,
)
from slackwater.pipelines._instance import FOLDER_TAG, QUIET, tidy_runs
from slackwater.pipelines._sqlite_storage import reusing_connections
from slackwater.pipelines._stopping import is_interrupt
from slackwater.resources import Pipeline, stale_work
from slackwater.resources.alerts import report_failure
from slackwater.resources.store import INGEST
from slackwater.stages import POOLINGS, STAGES, describe

Assets = Mapping[str, dg.AssetsDefinition]

# Dagster logs each partition of a range twice for each asset: when it is planned, and when it is done. For
# 200 groups that cost more than publishing them. A run with no range logs a partition only when it is done.
_LONGEST_RANGE = 64


def nightly_job(pipeline: Pipeline, assets: Assets) -> dg.JobDefinition:
    description = "Read the source, compute what changed, and publish."
    return _job(pipeline, assets, "nightly", description, reads_source=True)


def republish_job(pipeline: Pipeline, assets: Assets) -> dg.JobDefinition:
    description = "Finish what a backfill began, and publish. The source is not read again."
    return _job(pipeline, assets, "republish", description, reads_source=False)


def _job(
    pipeline: Pipeline, assets: Assets, name: str, description: str, reads_source: bool
) -> dg.JobDefinition:
    settings = pipeline.settings

    # A run misses partitions that are added while it runs, so the assets get a run of their own.
    @dg.op(name=f"{prefix(settings)}_{name}_op", description=description, out={})
    def launch(context: dg.OpExecutionContext) -> Iterator[dg.AssetMaterialization]:
        with _reporting_failure(pipeline, context.run_id), pipeline.open():
            tidy_runs(context.instance, pipeline.folder, context.run_id)
            if reads_source:
                metadata = read_and_register(pipeline, context.instance)
                yield dg.AssetMaterialization(asset_key(settings, INGEST), metadata=metadata)
            _launch_ranged_run(context, pipeline, assets)

    @dg.job(name=f"{prefix(settings)}_{name}", description=description, executor_def=dg.in_process_executor)
    def job() -> None:
        launch()

    return job


@contextmanager
def _reporting_failure(pipeline: Pipeline, run_id: str) -> Iterator[None]:
    """Tell the webhook of an error on its way out. A stop that was asked for is no failure."""
    try:
        yield
    except Exception as error:
        if not is_interrupt(error):
            report_failure(pipeline.settings, run_id, describe(error))
        raise


def _launch_ranged_run(context: dg.OpExecutionContext, pipeline: Pipeline, assets: Assets) -> None:
    """Run the out-of-date assets over the longest range of out-of-date partitions, then publish."""
    with open_computer(context, pipeline) as computer:
        keys = computer.keys()
        order = register_partitions(context.instance, pipeline.settings, keys)
        members = partitions(keys)
        stale = stale_work(computer.workspace)
        if due := {key for stage in pipeline.stages for key in stale[stage]}:
            # They load their code while Dagster plans the run.
            computer.workspace.workers_for(due)
        stale_partitions = {
            stage: {partition for partition in order if not stale[stage].isdisjoint(members[partition])}
            for stage in pipeline.stages
            if stage in assets
        }
        stretch = _longest_stretch(order, max(stale_partitions.values(), key=len))
        stretch = stretch if len(stretch) <= _LONGEST_RANGE else []
        # What lies outside the stretch is computed by the first asset that needs it.
        steps = [stage for stage, due in stale_partitions.items() if stretch and due >= set(stretch)]
        steps += [name for name, pool in POOLINGS.items() if stale[name] and pool.stage in pipeline.stages]
        tags = {NIGHTLY_TAG: context.run_id, FOLDER_TAG: str(pipeline.folder.root)}
        if any(step in STAGES for step in steps):
            tags["dagster/asset_partition_range_start"] = stretch[0]
            tags["dagster/asset_partition_range_end"] = stretch[-1]
        selected = [key for step in (*steps, *PUBLISHING) for key in assets[step].keys]
        job = dg.define_asset_job(f"{prefix(pipeline.settings)}_assets", dg.AssetSelection.assets(*selected))
        definitions = dg.Definitions(list(assets.values()), jobs=[job], executor=dg.in_process_executor)
        with reusing_connections(Path(context.instance.root_directory)):
            result = definitions.resolve_job_def(job.name).execute_in_process(
                QUIET, instance=context.instance, tags=tags
            )
        for check in result.get_asset_check_evaluations():
            if not check.passed:
                pipeline.observer.warn(check.check_name, check.description or "")


def _longest_stretch(order: Sequence[str], wanted: set[str]) -> list[str]:
    stretches = (list(run) for is_wanted, run in groupby(order, wanted.__contains__) if is_wanted)
    return max(stretches, key=len, default=[])
