"""`slackwater run` and `slackwater demo`."""

from collections.abc import Sequence
from pathlib import Path

from slackwater.assets import build_assets
from slackwater.examples import DEMO_FOLDER, EXAMPLES, write_example
from slackwater.pipelines._instance import FOLDER_TAG, QUIET, open_instance
from slackwater.pipelines._jobs import nightly_job
from slackwater.pipelines._summary import columns_used, next_steps, summarise
from slackwater.pipelines._terminal import Terminal, say
from slackwater.resources import Pipeline
from slackwater.resources.store import Folder
from slackwater.settings import Settings, load_settings, parse_assignment
from slackwater.stages import ANALYSES, with_needs

_FIRST_QUERY = "SELECT * FROM groups"


def run_nightly(pipeline: Pipeline) -> None:
    """Run the nightly job here and now, in the instance that the UI shows."""
    with pipeline.open(), open_instance(pipeline.folder) as instance:
        job = nightly_job(pipeline, build_assets(pipeline))
        job.execute_in_process(QUIET, instance=instance, tags={FOLDER_TAG: str(pipeline.folder.root)})


def run_and_summarise(settings: Settings, wanted: Sequence[str], query: str = _FIRST_QUERY) -> int:
    """Run the stages in `wanted`, print the summary, and return the exit status."""
    terminal = Terminal()
    pipeline = Pipeline(settings, with_needs(wanted), terminal)
    with pipeline.open():
        run_nightly(pipeline)
        lines, n_failed = summarise(pipeline.folder, terminal.failed_checks)
    say("\n".join(["", columns_used(settings), *lines, "", *next_steps(pipeline.folder, query)]))
    return 1 if n_failed else 0


def run_demo(name: str, out: Path | None, assignments: Sequence[str]) -> int:
    folder = Folder.at(out or Path(DEMO_FOLDER) / name)
    folder.create()
    example = EXAMPLES[name]()
    settings = load_settings(write_example(name, example, folder.root), *map(parse_assignment, assignments))
    return run_and_summarise(settings, ANALYSES, example.query)
