"""One configuration as Dagster definitions."""

from dagster import Definitions

from slackwater.assets import build_assets
from slackwater.pipelines._jobs import nightly_job, republish_job
from slackwater.pipelines._triggers import failure_sensor, nightly_schedule, republish_sensor, source_sensor
from slackwater.resources import Pipeline
from slackwater.settings import Config, load_settings


def build_definitions(config: Config) -> Definitions:
    """The assets, checks, jobs, schedule and sensors of one pipeline.

    `config` is the path of a TOML file, a nested dict, or `Settings`. Every name begins with the
    pipeline's `name`, and no resource or executor is claimed, so the result can be passed to
    `Definitions.merge` beside other pipelines and your own definitions.
    """
    pipeline = Pipeline(load_settings(config))
    assets = build_assets(pipeline)
    nightly, republish = nightly_job(pipeline, assets), republish_job(pipeline, assets)
    return Definitions(
        assets=[asset for step, asset in assets.items() if step != "checks"],
        asset_checks=[assets["checks"]],
        jobs=[nightly, republish],
        schedules=[nightly_schedule(pipeline, nightly)] if pipeline.settings.run.schedule else [],
        sensors=[
            source_sensor(pipeline, nightly),
            republish_sensor(pipeline, republish),
            failure_sensor(pipeline),
        ],
    )
