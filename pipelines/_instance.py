"""The Dagster instance that the commands use."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path

from dagster import DagsterInstance, DagsterRunStatus, RunsFilter
from sqlalchemy.exc import DatabaseError

from slackwater.pipelines._sqlite_storage import reusing_connections
from slackwater.resources.store import Folder

FOLDER_TAG = "slackwater/folder"
"""On a run that exists only while its process holds that folder's lock."""

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

_KEPT_RUNS = 60


@contextmanager
def open_instance(folder: Folder) -> Iterator[DagsterInstance]:
    """The instance in the user's `DAGSTER_HOME`, or else one in the output folder. Hold the folder's lock."""
    with ExitStack() as stack:
        if home := os.environ.get("DAGSTER_HOME"):
            instance = _open(Path(home).expanduser(), stack)
        else:
            try:
                instance = _open_own(folder.dagster, stack)
            except DatabaseError as error:
                if "not a database" not in str(error) and "malformed" not in str(error):
                    raise
                # It holds only the UI's list of runs. The dataset's history is elsewhere.
                stack.close()
                shutil.rmtree(folder.dagster)
                instance = _open_own(folder.dagster, stack)
        yield instance


def tidy_runs(instance: DagsterInstance, folder: Folder, current: str) -> None:
    """Close the runs that were killed and, in our own instance, delete old ones. Hold the folder's lock."""
    unfinished = [DagsterRunStatus.NOT_STARTED, DagsterRunStatus.STARTING, DagsterRunStatus.STARTED]
    for run in instance.get_runs(RunsFilter(tags={FOLDER_TAG: str(folder.root)}, statuses=unfinished)):
        if run.run_id != current:
            instance.report_run_failed(run, "Its process ended before the run did.")
    if Path(instance.root_directory) == folder.dagster:
        for run in instance.get_runs()[_KEPT_RUNS:]:
            if run.is_finished:
                instance.delete_run(run.run_id)
                for log in folder.dagster.glob(f"history/runs/{run.run_id}.db*"):
                    log.unlink()


def _open(home: Path, stack: ExitStack) -> DagsterInstance:
    stack.enter_context(reusing_connections(home))
    return stack.enter_context(DagsterInstance.from_config(str(home)))


def _open_own(home: Path, stack: ExitStack) -> DagsterInstance:
    """Make the instance if need be, and read from each of its files so that damage shows at once."""
    config, unfinished = home / "dagster.yaml", home / "unfinished"
    # Dagster cannot open an instance that a crash left half made.
    if unfinished.exists():
        shutil.rmtree(home)
    if not config.exists():
        home.mkdir(exist_ok=True)
        unfinished.touch()
        config.write_bytes((files("slackwater.pipelines") / config.name).read_bytes())
    instance = _open(home, stack)
    instance.get_runs(limit=1)
    instance.get_asset_keys()
    instance.all_instigator_state()
    unfinished.unlink(missing_ok=True)
    return instance
