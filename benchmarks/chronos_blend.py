"""Score `auto` with `chronos` among its members against Chronos-2 alone, on tasks of GIFT-Eval.

    python benchmarks/chronos_blend.py [TASK ...] [--series N]

It needs the extra `chronos`. With `--series`, a task is cut to the N series that move most, which decide its
score, and both are run on those. Chronos-2 is run on the raw series, as in the benchmark.
"""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from slackwater.forecasting._chronos import LEVELS, Request, predict

TASKS = Path(__file__).parents[2] / "shared" / "gift"
BLEND = {"forecast": {"auto": {"members": ["auto", "chronos"]}}, "run": {"workers": 1}}


def alone(past: pd.DataFrame, future: pd.DataFrame, task: dict[str, Any]) -> np.ndarray:
    requests = {
        name: Request(values.to_numpy(np.float32)[-8192:], np.empty((0, 0), np.float32), task["horizon"])
        for name, values in past[past["series"].isin(future["series"])].groupby("series")["value"]
    }
    found = predict(requests.values(), "amazon/chronos-2")
    deciles = np.isin(LEVELS.round(2), np.arange(1, 10) / 10)
    steps = zip(future["series"], future.groupby("series").cumcount(), strict=True)
    return np.array([found[requests[name].key][deciles, step] for name, step in steps])


def cut(task: Path, count: int, folder: Path) -> Path:
    data = pd.read_parquet(task / "data.parquet")
    horizon = json.loads((task / "task.json").read_text())["horizon"]
    changes = data.groupby("series")["value"]
    moves = changes.apply(lambda values: values.diff().abs().iloc[-4 * horizon : -horizon].mean())
    data[data["series"].isin(moves.nlargest(count).index)].to_parquet(folder / "data.parquet")
    shutil.copy(task / "task.json", folder)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tasks", nargs="*", default=sorted(p.parent.name for p in TASKS.glob("*/task.json")))
    parser.add_argument("--series", type=int, default=0)
    arguments = parser.parse_args()
    sys.path.insert(0, str(TASKS))
    from score import score, slackwater_with

    for name in arguments.tasks:
        with tempfile.TemporaryDirectory() as scratch:
            task = cut(TASKS / name, arguments.series, Path(scratch)) if arguments.series else TASKS / name
            ours, theirs = score(task, slackwater_with(BLEND)), score(task, alone)
        print(
            f"{name}: CRPS {ours['crps']:.5f} against {theirs['crps']:.5f}, a ratio of "
            f"{ours['crps'] / theirs['crps']:.3f}; 80% coverage {ours['coverage80']:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
