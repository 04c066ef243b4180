"""The asset that draws the warehouse."""

from dagster import AssetsDefinition, MaterializeResult, MetadataValue, asset

from slackwater.assets._names import asset_key, prefix
from slackwater.resources import Pipeline
from slackwater.resources.warehouse import refresh_report


def report(pipeline: Pipeline) -> AssetsDefinition:
    settings = pipeline.settings

    @asset(
        key=asset_key(settings, "report"),
        deps=[asset_key(settings, "warehouse")],
        group_name=prefix(settings),
    )
    def draw() -> MaterializeResult:
        """HTML pages that open from disk: what is wrong, and each group's story."""
        with pipeline.open(), pipeline.observer.progress("report", 0):
            front_page = refresh_report(pipeline.folder)[0]
        return MaterializeResult(metadata={"path": MetadataValue.path(front_page)})

    return draw
