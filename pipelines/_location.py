"""The code location that `slackwater ui` and `dagster dev` load.

It is the pipeline in `SLACKWATER_CONFIG` or, without that, the demo.
"""

import os
from pathlib import Path

from dagster import Definitions, in_process_executor

from slackwater.examples import DEMO_FOLDER, EXAMPLES, write_example
from slackwater.pipelines._definitions import build_definitions
from slackwater.settings import Config, load_settings


def _config() -> Config:
    if path := os.environ.get("SLACKWATER_CONFIG"):
        return load_settings(path, {"run.out": out} if (out := os.environ.get("SLACKWATER_OUT")) else {})
    demo = write_example("stores", EXAMPLES["stores"](), Path(DEMO_FOLDER) / "stores")
    return load_settings(demo, {"run.watch": True})


defs = Definitions.merge(build_definitions(_config()), Definitions(executor=in_process_executor))
