"""What the report costs beside the run that it describes, and how soon its front page opens.

The stores demo is run, and its groups are copied in SQL until the warehouse has the wanted size. The run's
cost is the CPU time of its stages, times the number of copies; reading and publishing are left out of it.
With --out, an earlier first run of any size takes the demo's place.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
from playwright.sync_api import sync_playwright

from slackwater.config import Settings
from slackwater.report._site import write_report
from slackwater.resources._sql import literal
from slackwater.tables._catalogue import TABLES

_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)
_VISIBLE_ARE_DRAWN = """() => [...document.querySelectorAll(".plot")]
    .every((plot) => plot.dataset.drawn || plot.getBoundingClientRect().top > innerHeight)"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", type=int, nargs="+", default=[9, 200, 2000])
    parser.add_argument("--out", type=Path, help="the output folder of a first run")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch, "demo")
        if not arguments.out:
            demo = [sys.executable, "-m", "slackwater", "demo", "stores", "--out", str(out)]
            subprocess.run(demo, check=True, capture_output=True)
        print("groups  stages CPU s  report CPU s   share     MB  words s  charts s  main thread CPU s")
        for n_groups in arguments.groups:
            folder = Path(scratch, str(n_groups))
            folder.mkdir()
            _enlarge(out / "warehouse.duckdb", folder / "warehouse.duckdb", n_groups)
            _measure(folder)
            shutil.rmtree(folder)


def _enlarge(source: Path, target: Path, n_groups: int) -> None:
    shutil.copyfile(source, target)
    with duckdb.connect(target) as warehouse:
        warehouse.execute(f"ATTACH {literal(source)} AS source (READ_ONLY)")
        [(present,)] = warehouse.execute("SELECT count(*) FROM groups").fetchall()
        copies = -(-n_groups // present)
        views = {name for (name,) in warehouse.execute("SELECT view_name FROM duckdb_views()").fetchall()}
        for name in (name for name, table in TABLES.items() if table.per_group and name not in views):
            # Rows stay together by group, as a run writes them.
            warehouse.execute(
                f"""INSERT INTO {name} SELECT t.* REPLACE (copy || '/' || group_key AS group_key)
                    FROM source.{name} t, range(1, {copies}) copies(copy) ORDER BY copy, t.rowid"""
            )
        for column in ("n_groups", "worker_cpu_seconds"):
            warehouse.execute(f"UPDATE runs SET {column} = {column} * {copies}")


def _measure(folder: Path) -> None:
    began = time.process_time()
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
        run = "SELECT settings, n_groups, worker_cpu_seconds FROM runs ORDER BY finished_at DESC LIMIT 1"
        [(settings, n_groups, stages)] = warehouse.execute(run).fetchall()
        [index] = write_report(warehouse, folder / "report", Settings.model_validate_json(settings))
    spent = time.process_time() - began
    size = sum(path.stat().st_size for path in index.parent.rglob("*")) / 1e6
    words, charts, busy = _opening_times(index)
    print(
        f"{n_groups:6,} {stages:13.1f} {spent:13.2f} {spent / stages:7.1%} {size:6.1f} "
        f"{words:8.2f} {charts:9.2f} {busy:18.2f}"
    )


def _opening_times(index: Path) -> list[float]:
    """Seconds until the text is painted, until the first screen's charts are, and of CPU for both.

    Each is the median of three openings with an empty cache.
    """
    openings = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET.split())
        for _ in range(3):
            with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
                page = context.new_page()
                page.set_default_timeout(120_000)
                tools = context.new_cdp_session(page)
                tools.send("Performance.enable", {"timeDomain": "threadTicks"})
                page.goto(index.as_uri(), wait_until="domcontentloaded")
                drawn = page.wait_for_function(f"({_VISIBLE_ARE_DRAWN})() && performance.now()", polling=50)
                charts = drawn.json_value()
                metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
                words = page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime")
                openings.append((words / 1000, charts / 1000, metrics["TaskDuration"]))
    return [statistics.median(times) for times in zip(*openings, strict=True)]


if __name__ == "__main__":
    main()
