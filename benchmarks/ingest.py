"""Measure the reading of a source: its time against pandas, and its memory.

speed   A clean CSV, against pandas.read_csv with parsed dates. Slackwater's time includes what pandas does
        not do: sorting the rows into groups, inferring each group's frequency and checking for duplicates.
        It also includes loading numba and the compiled scanner. Slackwater uses up to four cores, pandas one.
memory  The peak of the process that reads a source into the partition store, as `slackwater run` does.
        PostgreSQL is measured if POSTGRES_URL names a server. It makes up the rows, and nothing is written.

Each measure is taken in a process of its own, whose garbage collector is set as the command's is.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from slackwater.core import pause_garbage_collection
from slackwater.ingest._decoding import Block
from slackwater.resources import Pipeline, ingest
from slackwater.resources.sources._registry import read_source
from slackwater.resources.store import INGEST, WHOLE
from slackwater.settings import Settings

SPEED_TARGET, MEMORY_TARGET = 0.8, 3.0
SHAPES = {"daily": ("D", 1_000), "hourly": ("h", 50_000), "minutes": ("min", 2_500_000)}
"""The frequency, and the periods in each group."""
COLUMNS = {"time": "date", "value": "sales", "groups": ["region", "store"], "covariates": ["ad_spend"]}
FORMATS, ORDERS = ("parquet", "csv", "postgres"), ("date", "group")
REGIONS = ("north", "south", "east", "west")
QUERY = """
SELECT DATE '2019-01-01' + {period} AS date, (ARRAY{regions})[{store} % 4 + 1] AS region, {store} AS store,
       round((1800 * random())::numeric, 2) AS sales, round(40000 * random()) / 100 AS ad_spend
FROM (SELECT generate_series(0, {n_rows} - 1) AS i) numbers
"""


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn"), pause_garbage_collection) as process:
        return process.submit(function, *arguments).result()


def peak_gigabytes() -> float:
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def tables(n_rows: int, freq: str, n_periods: int, order: str) -> Iterator[pa.Table]:
    """The source, a million rows at a time."""
    rng, n_periods = np.random.default_rng(0), min(n_periods, n_rows)
    n_stores = -(-n_rows // n_periods)
    times = pd.date_range("2019-01-01", periods=n_periods, freq=freq).to_numpy()
    dates = pa.array(times.astype("datetime64[D]" if freq == "D" else "datetime64[s]"))
    for start in range(0, n_rows, 1_000_000):
        row = np.arange(start, min(start + 1_000_000, n_rows))
        period, store = np.divmod(row, n_stores) if order == "date" else np.divmod(row, n_periods)[::-1]
        sales, spend = rng.gamma(9, 100, len(row)).round(2), rng.gamma(4, 50, len(row)).round(2)
        cells = [dates.take(period), pa.array(REGIONS).take(store % 4), store, sales, spend]
        yield pa.table(cells, ["date", "region", "store", "sales", "ad_spend"])


def write(path: Path, n_rows: int, freq: str, n_periods: int, order: str) -> None:
    schema = next(tables(1, freq, 1, order)).schema
    with (
        csv.CSVWriter(path, schema, write_options=csv.WriteOptions(quoting_style="none"))
        if path.suffix == ".csv"
        else parquet.ParquetWriter(path, schema)
    ) as writer:
        for table in tables(n_rows, freq, n_periods, order):
            writer.write_table(table)


def load_scanner() -> None:
    from slackwater.ingest._scanner import Scanner

    Scanner(",").scan(Block(1, b"a,1\na,2\n"), 2, [1], [0])


def clocks() -> np.ndarray:
    """Seconds by the wall clock, and of CPU."""
    return np.array([time.perf_counter(), time.process_time()])


def time_pandas(path: Path) -> tuple[int, np.ndarray]:
    """The rows read, and the seconds that it took."""
    start = clocks()
    return len(pd.read_csv(path, parse_dates=["date"])), clocks() - start


def time_slackwater(path: Path) -> tuple[int, np.ndarray]:
    start = clocks()
    n_rows = read_source(Settings.model_validate({"source": {"path": str(path), **COLUMNS}})).n_rows
    return n_rows, clocks() - start


def store_source(source: dict[str, Any], out: Path) -> tuple[int, int, float, float, float]:
    """The rows and groups read, the CPU seconds, the peak in GB, and the stored bytes a row."""
    start = time.process_time()
    with Pipeline(Settings.model_validate({"source": source, "run": {"out": str(out)}})).open() as workspace:
        ingest(workspace)
        whole = workspace.store.entries[INGEST][WHOLE]
    seconds, stored = time.process_time() - start, sum(file.stat().st_size for file in out.rglob("*.parquet"))
    return whole.n_rows, whole.details["n_groups"], seconds, peak_gigabytes(), stored / whole.n_rows


def check_count(n_read: int, n_rows: int) -> None:
    if n_read != n_rows:
        raise SystemExit(f"{n_read:,} of {n_rows:,} rows were read")


def speed(options: argparse.Namespace, folder: Path) -> bool:
    path, n_rows, worst = folder / "sales.csv", options.rows or 10_000_000, 0.0
    in_fresh_process(load_scanner)
    print(f"Seconds, the medians of {options.repeats} turns. The target for the ratios is {SPEED_TARGET}.")
    print("shape     pandas  slackwater  ratio  ratio of CPU")
    for shape in options.shape or SHAPES:
        in_fresh_process(write, path, n_rows, *SHAPES[shape], "date")
        turns = []
        for _ in range(options.repeats):
            theirs, ours = in_fresh_process(time_pandas, path), in_fresh_process(time_slackwater, path)
            check_count(min(theirs[0], ours[0]), n_rows)
            turns.append((theirs[1], ours[1]))
        pandas, slackwater = np.median(turns, axis=0)
        wall, cpu = slackwater / pandas
        print(f"{shape:8} {pandas[0]:7.2f} {slackwater[0]:11.2f} {wall:6.2f} {cpu:13.2f}", flush=True)
        worst = max(worst, wall, cpu)
    return worst <= SPEED_TARGET


def memory(options: argparse.Namespace, folder: Path) -> bool:
    n_rows, worst = options.rows or 100_000_000, 0.0
    freq, n_periods = SHAPES["daily"]
    print(f"{n_rows:,} rows. The target for the peak is {MEMORY_TARGET} GB.")
    print("source    order   groups  CPU s  peak GB  stored bytes a row")
    for kind in options.format or FORMATS[: None if "POSTGRES_URL" in os.environ else -1]:
        for order in options.order or ORDERS:
            with tempfile.TemporaryDirectory(dir=folder) as own:
                if kind == "postgres":
                    n = -(-n_rows // n_periods) if order == "date" else n_periods
                    slow, fast = f"(i / {n})", f"(i % {n})"
                    period, store = (slow, fast) if order == "date" else (fast, slow)
                    query = QUERY.format(period=period, store=store, regions=list(REGIONS), n_rows=n_rows)
                    source = {"url_env": "POSTGRES_URL", "query": query}
                else:
                    in_fresh_process(
                        write, path := Path(own, f"sales.{kind}"), n_rows, freq, n_periods, order
                    )
                    source = {"path": str(path)}
                source |= COLUMNS | {"totals": "nested" if options.totals else []}
                n_read, n_groups, seconds, peak, stored = in_fresh_process(
                    store_source, source, Path(own, "out")
                )
            check_count(n_read, n_rows)
            print(f"{kind:9} {order:5} {n_groups:8,} {seconds:6.0f} {peak:8.2f} {stored:19.1f}", flush=True)
            worst = max(worst, peak)
    return worst <= MEMORY_TARGET


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", nargs="?", choices=("speed", "memory"), default="speed")
    parser.add_argument("--rows", type=int, help="default: ten million for speed, a hundred for memory")
    parser.add_argument("--shape", choices=SHAPES, action="append", help="for speed; default: all")
    parser.add_argument("--repeats", type=int, default=5, help="for speed")
    parser.add_argument("--format", choices=FORMATS, action="append", help="for memory; default: all")
    parser.add_argument("--order", choices=ORDERS, action="append", help="for memory; default: both")
    parser.add_argument("--totals", action="store_true", help="for memory: add nested totals")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        return int(not (speed if options.measure == "speed" else memory)(options, Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
