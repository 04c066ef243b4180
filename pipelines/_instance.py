"""The Dagster instance that the commands use."""

import os
import shutil
from importlib.resources import files
from pathlib import Path

from dagster import DagsterInstance, DagsterRunStatus, RunsFilter
from sqlalchemy.exc import DatabaseError

from slackwater.resources.store import Folder

FOLDER_TAG = "slackwater/folder"
"""On a run that exists only while its process holds that folder's lock."""

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

_KEPT_RUNS = 60


def dagster_home(folder: Folder) -> Path:
    """The user's `DAGSTER_HOME`, or else one in the output folder. Hold the folder's lock."""
    if home := os.environ.get("DAGSTER_HOME"):
        return Path(home).expanduser()
    if folder.dagster.is_dir() and not _is_sound(folder.dagster):
        # It holds only the UI's list of runs. The dataset's history is elsewhere.
        shutil.rmtree(folder.dagster)
    if not folder.dagster.is_dir():
        # Built aside, since Dagster cannot open an instance that a crash left half made.
        draft = folder.scratch / "dagster"
        draft.mkdir()
        (draft / "dagster.yaml").write_bytes((files("slackwater.pipelines") / "dagster.yaml").read_bytes())
        _is_sound(draft)
        draft.rename(folder.dagster)
    return folder.dagster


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


def _is_sound(home: Path) -> bool:
    try:
        with DagsterInstance.from_config(str(home)) as instance:
            instance.get_runs(limit=1)
            instance.get_asset_keys()
            instance.all_instigator_state()
    except DatabaseError as error:
        if "not a database" in str(error) or "malformed" in str(error):
            return False
        raise
    return True
