"""The schedule and the sensors."""

import json

import dagster as dg

from slackwater.assets import NIGHTLY_TAG, prefix
from slackwater.core import InputError
from slackwater.resources import Pipeline
from slackwater.resources.alerts import has_webhook, report_failure
from slackwater.resources.sources import TransientSourceError, is_remote, source_signature
from slackwater.resources.store import peek

_RUNNING = dg.DefaultSensorStatus.RUNNING
_UNDER_WAY = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
]


def nightly_schedule(pipeline: Pipeline, job: dg.JobDefinition) -> dg.ScheduleDefinition:
    run = pipeline.settings.run
    try:
        return dg.ScheduleDefinition(
            name=f"{job.name}_schedule",
            job=job,
            cron_schedule=run.schedule,
            execution_timezone=run.timezone,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError:
        raise InputError(f'run.schedule = {run.schedule!r} is not a cron line such as "0 2 * * *".') from None


def source_sensor(pipeline: Pipeline, job: dg.JobDefinition) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{prefix(pipeline.settings)}_new_data",
        job=job,
        minimum_interval_seconds=60 if is_remote(pipeline.settings) else 10,
        default_status=_RUNNING if pipeline.settings.run.watch else dg.DefaultSensorStatus.STOPPED,
    )
    def new_data(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Runs the nightly job when the source has changed, and then stayed the same for one look."""
        try:
            signature = source_signature(pipeline.settings)
        except (InputError, TransientSourceError) as error:
            return dg.SkipReason(str(error))
        seen, launched = json.loads(context.cursor or "[null, null]")
        if signature in (launched, peek(pipeline.folder.partitions, "source_signature")):
            context.update_cursor(json.dumps([signature, signature]))
            return dg.SkipReason("The source has not changed.")
        if signature != seen:
            context.update_cursor(json.dumps([signature, launched]))
            return dg.SkipReason("The source has changed, and may still be being written.")
        context.update_cursor(json.dumps([signature, signature]))
        return dg.RunRequest()

    return new_data


def republish_sensor(pipeline: Pipeline, job: dg.JobDefinition) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{prefix(pipeline.settings)}_unpublished",
        job=job,
        minimum_interval_seconds=10,
        default_status=_RUNNING,
    )
    def unpublished(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Publishes what a backfill, or a run that was cut short, left in the partition store."""
        change = peek(pipeline.folder.partitions, "unpublished")
        if not change:
            return dg.SkipReason("The warehouse is up to date.")
        if pipeline.folder.is_busy() or context.instance.get_runs(
            dg.RunsFilter(job_name=job.name, statuses=_UNDER_WAY)
        ):
            return dg.SkipReason("A run is under way.")
        return dg.RunRequest(run_key=change)

    return unpublished


def failure_sensor(pipeline: Pipeline) -> dg.SensorDefinition:
    name = prefix(pipeline.settings)

    @dg.run_failure_sensor(name=f"{name}_failures", default_status=_RUNNING)
    def failures(context: dg.RunFailureSensorContext) -> None:
        """Tells the webhook of runs that could not tell it themselves: backfills, and killed ones."""
        run = context.dagster_run
        is_ours = run.job_name in (f"{name}_nightly", f"{name}_republish") or any(
            key.path[0] == name for key in run.asset_selection or ()
        )
        if is_ours and NIGHTLY_TAG not in run.tags and has_webhook(pipeline.settings):
            report_failure(pipeline.settings, run.run_id, context.failure_event.message or "The run failed.")

    return failures
