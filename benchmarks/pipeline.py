"""The cost of whole runs of `slackwater run`, on groups of three daily years with a driver.

    python benchmarks/pipeline.py [small] [cost] [nights] [scale] [workers] [monthly] [--peer-python PATH]

`cost` needs statsforecast, in this Python or in `--peer-python`.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd
import psutil
from _targets import missed, show

from slackwater.examples._churn import churn
from slackwater.examples._stores import stores

SLACKWATER = str(Path(sys.executable).with_name("slackwater"))
STAGES = ("decant", "whiten", "forecast", "anomalies")
COLUMNS = ["--time", "date", "--value", "sales", "--group", "store", "--covariate", "ad_spend"]

PEER = """
import sys, time, pandas as pd
from statsforecast.models import AutoETS
series = [rows.sales.to_numpy() for _, rows in pd.read_csv(sys.argv[1]).groupby("store")][:11]
AutoETS(season_length=7).forecast(series.pop(), h=28, level=[80])
began = time.process_time()
for y in series:
    AutoETS(season_length=7).forecast(y, h=28, level=[80])
print((time.process_time() - began) / len(series))
"""


@dataclass(frozen=True)
class Run:
    wall: float
    stage_wall: float
    worker_cpu: float
    own_cpu: float
    """Of the process that runs Dagster, reads, publishes and reports."""
    peak_gb: float
    """Of the largest process."""
    disk_mb: float

    def __str__(self) -> str:
        return (
            f"{self.wall:.0f} s, {self.stage_wall:.0f} in the stages; CPU s: {self.worker_cpu:.0f} in "
            f"workers, {self.own_cpu:.0f} beside; largest RSS {self.peak_gb:.2f} GB; {self.disk_mb:.0f} MB"
        )


def run(data: pd.DataFrame, out: Path, *settings: str, columns: list[str] = COLUMNS) -> Run:
    source = out.with_suffix(".csv")
    data.to_csv(source, index=False)
    command = [SLACKWATER, "run", str(source), *columns, "--out", str(out)]
    began, peak, own = time.perf_counter(), 0, 0.0
    with psutil.Popen([*command, *(f"--set={s}" for s in settings)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                own = sum(process.cpu_times()[:2])
                peak = max(peak, *(p.memory_info().rss for p in (process, *process.children())))
            except psutil.Error:
                continue
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
    wall = time.perf_counter() - began
    if process.returncode:
        sys.exit(f"the run exited with status {process.returncode}")
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as warehouse:
        stages = " + ".join(f"{stage}_seconds" for stage in STAGES)
        [(stage_wall, cpu)] = warehouse.sql(
            f"SELECT {stages}, worker_cpu_seconds FROM runs ORDER BY finished_at DESC LIMIT 1"
        ).fetchall()
    disk = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    return Run(wall, stage_wall, cpu, own, peak / 2**30, disk / 2**20)


def daily(n_groups: int, days: int = 1095) -> pd.DataFrame:
    rows = stores(seed=1, n_stores=n_groups, days=1096).data
    return rows[rows.date < rows.date.min() + pd.Timedelta(days=days)]


def small(folder: Path, options: argparse.Namespace) -> None:
    ratios = []
    for repeat in range(7):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import dagster, pandas, duckdb"], check=True)
        imports = time.perf_counter() - began
        ratios.append(run(daily(1), folder / f"small{repeat}").wall / imports)
    print(f"the imports took {imports:.2f} s")
    show("one series, over importing Dagster, pandas and DuckDB", statistics.median(ratios), 3)


def cost(folder: Path, options: argparse.Namespace) -> None:
    n = options.groups
    done = run(daily(n), folder / "cost")
    peer = float(subprocess.check_output([options.peer_python, "-c", PEER, folder / "cost.csv"]))
    show("AutoETS: CPU s a group", peer)
    show("the stages, over AutoETS", done.worker_cpu / n / peer, 0.25)
    show("orchestration, reading, warehouse and report, over AutoETS", done.own_cpu / n / peer, 0.06)


def nights(folder: Path, options: argparse.Namespace) -> None:
    n = options.groups
    first, night, rerun = (run(daily(n, days), folder / f"nights{n}") for days in (1095, 1096, 1096))
    print(f"{n:,} groups\nfirst run: {first}\na night: {night}\nunchanged: {rerun}")
    show("a night's CPU in the stages over the first run's", night.worker_cpu / first.worker_cpu)
    show("a night's whole time over the first run's", night.wall / first.wall, 0.3)
    show("MB a group after the first run", first.disk_mb / n, 0.6)
    show("MB a group after a night", night.disk_mb / n)


def scale(folder: Path, options: argparse.Namespace) -> None:
    nights(folder, argparse.Namespace(groups=10 * options.groups))


def workers(folder: Path, options: argparse.Namespace) -> None:
    one, two = (run(daily(options.groups // 2), folder / f"workers{n}", f"run.workers={n}") for n in (1, 2))
    show("stage time with one worker over that with two", one.stage_wall / two.stage_wall, at_least=1.7)


def monthly(folder: Path, options: argparse.Namespace) -> None:
    n = 100 * options.groups
    parts = (churn(seed, months=60).data.assign(seed=seed) for seed in range(n // 6 + 1))
    columns = ["--time", "month", "--value", "rate", "--group", "seed", "--group", "plan"]
    done = run(pd.concat(parts).head(60 * n), folder / "monthly", columns=columns)
    print(f"{n:,} monthly groups: {done}")


PARTS: dict[str, Callable[[Path, argparse.Namespace], None]] = {
    part.__name__: part for part in (small, cost, nights, scale, workers, monthly)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--groups", type=int, default=200)
    parser.add_argument("--peer-python", default=sys.executable)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([SLACKWATER, "compile"], check=True)
        run(daily(4), Path(scratch) / "warm")
        for name in given.parts:
            PARTS[name](Path(scratch), given)
    sys.exit(bool(missed))
