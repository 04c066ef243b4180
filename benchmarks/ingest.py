"""Time the reading of a clean CSV against pandas.read_csv with parsed dates.

Slackwater's time includes what pandas does not do: sorting the rows into groups, inferring each group's
frequency and checking for duplicates. Both are CPU seconds, each in a process of its own. Loading numba and
the compiled scanner is timed apart: like an import it is paid once, and a run needs numba for its stages.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from slackwater.config import Settings
from slackwater.resources.sources._registry import read_source

TARGET = 2.0
SHAPES = {"daily": ("D", 1_000), "hourly": ("h", 50_000), "minutes": ("min", 2_500_000)}
"""The frequency, and the periods in each group."""


def write_csv(path: Path, n_rows: int, freq: str, n_periods: int) -> None:
    """In order of time, as a table that is appended to would be."""
    rng = np.random.default_rng(0)
    n_periods = min(n_periods, n_rows)
    period, store = np.divmod(np.arange(n_rows), n_rows // n_periods)
    times = pd.date_range("2019-01-01", periods=period[-1] + 1, freq=freq)
    table = pa.table(
        {
            "date": pa.array(
                times.to_numpy().astype("datetime64[D]" if freq == "D" else "datetime64[s]")
            ).take(period),
            "region": pa.array(["north", "south", "east", "west"]).take(store % 4),
            "store": store,
            "sales": rng.gamma(9, 100, n_rows).round(2),
            "ad_spend": rng.gamma(4, 50, n_rows).round(2),
        }
    )
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))


def read_with_pandas(path: Path) -> int:
    return len(pd.read_csv(path, parse_dates=["date"]))


def read_with_slackwater(path: Path) -> int:
    columns = {"time": "date", "value": "sales", "groups": ["region", "store"], "covariates": ["ad_spend"]}
    return read_source(Settings.model_validate({"source": {"path": str(path), **columns}})).n_rows


def load_scanner() -> None:
    from slackwater.ingest._scanner import scan

    scan(b"a,1\n", ",", 2, [1], [0])


READERS = {"pandas": read_with_pandas, "slackwater": read_with_slackwater}


def measure(reader: str, path: Path) -> tuple[int, float, float, float]:
    """The rows read, the CPU seconds to load and to read, and the process's peak memory in GB."""
    before = time.process_time()
    if reader == "slackwater":
        load_scanner()
    start = time.process_time()
    n_rows = READERS[reader](path)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return n_rows, start - before, seconds, peak / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--shape", choices=SHAPES, action="append", help="default: all")
    arguments = parser.parse_args()
    worst = 0.0
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        path = Path(folder, "sales.csv")
        fresh.submit(load_scanner).result()
        for shape in arguments.shape or SHAPES:
            fresh.submit(write_csv, path, arguments.rows, *SHAPES[shape]).result()
            seconds = {}
            for reader in READERS:
                n_rows, loading, seconds[reader], peak = fresh.submit(measure, reader, path).result()
                if n_rows != arguments.rows:
                    raise SystemExit(f"{reader} read {n_rows:,} of {arguments.rows:,} rows")
                print(f"{shape:8} {reader:11} {seconds[reader]:6.2f} CPU s {peak:5.2f} GB", flush=True)
            ratio = seconds["slackwater"] / seconds["pandas"]
            cold = ratio + loading / seconds["pandas"]
            print(f"{shape:8} ratio       {ratio:6.2f} (target: at most {TARGET})")
            print(f"{shape:8} with {loading:.2f} CPU s of loading: {cold:.2f}", flush=True)
            worst = max(worst, ratio)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
