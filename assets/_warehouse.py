"""The asset that publishes."""

from dagster import AssetExecutionContext, AssetsDefinition, MaterializeResult, MetadataValue, asset

from slackwater.assets._computer import open_computer
from slackwater.assets._names import asset_key, prefix
from slackwater.assets._stages import NIGHTLY_TAG, final_steps
from slackwater.resources import Pipeline, publish


def warehouse(pipeline: Pipeline) -> AssetsDefinition:
    settings = pipeline.settings

    @asset(
        key=asset_key(settings, "warehouse"),
        deps=[asset_key(settings, step) for step in final_steps()],
        group_name=prefix(settings),
        kinds={"duckdb"},
    )
    def build(context: AssetExecutionContext) -> MaterializeResult:
        """Every table, in a new DuckDB file that takes the old one's place. It sends the alerts too."""
        with open_computer(context, pipeline) as computer:
            # The warehouse is never part old and part new, so whatever is out of date comes first.
            computer.everything()
            with computer.workspace.observer.progress("publishing", 0):
                run = publish(computer.workspace, context.run.tags.get(NIGHTLY_TAG, context.run.run_id))
        counts = {name: cell for name, cell in run.items() if name.startswith("n_")}
        path = MetadataValue.path(pipeline.folder.warehouse)
        return MaterializeResult(metadata={"path": path, "notes": run["notes"] or "", **counts})

    return build
