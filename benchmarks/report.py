"""What the report costs beside the run that it describes, and how soon its front page opens.

    python benchmarks/report.py [--groups 200 | --out DIR]

It makes a first run on groups of three daily years, unless --out names the folder of one.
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
from _targets import missed, show
from pipeline import daily, run
from playwright.sync_api import sync_playwright

_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)
_VISIBLE_ARE_DRAWN = """() => [...document.querySelectorAll(".plot")]
    .every((plot) => plot.dataset.drawn || plot.getBoundingClientRect().top > innerHeight)"""
_IN_A_RUN = """
import sys, time
from slackwater.pipelines import build_definitions
from slackwater.resources.store import Folder
from slackwater.resources.warehouse import refresh_report
began = time.process_time()
refresh_report(Folder.at(sys.argv[1]))
print(time.process_time() - began)
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", type=int, default=200)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch, "out")
        if not options.out:
            run(daily(options.groups), out)
        _measure(out.absolute())
    return bool(missed)


def _measure(out: Path) -> None:
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as warehouse:
        first = "SELECT n_groups, epoch(finished_at - started_at) FROM runs ORDER BY finished_at LIMIT 1"
        [(n_groups, whole)] = warehouse.execute(first).fetchall()
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "slackwater", "report", "--out", out], check=True)
    show(
        f"{n_groups:,} groups: the report over the run's {whole:.0f} s",
        (time.perf_counter() - began) / whole,
        0.1,
    )
    costs = [float(subprocess.check_output([sys.executable, "-c", _IN_A_RUN, out])) for _ in range(5)]
    show("CPU seconds that it adds to a run, imports included", statistics.median(costs))
    show("its size in MB", sum(path.stat().st_size for path in out.glob("report/**/*")) / 1e6)
    words, charts = _opening_times(out / "report" / "index.html")
    show("seconds until the front page's text is painted", words)
    show("seconds until its first screen's charts are drawn", charts, 2)


def _opening_times(index: Path) -> list[float]:
    """Seconds until the text is painted, and until the first screen's charts are.

    Each is the median of three openings with an empty cache.
    """
    openings = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET.split())
        for _ in range(3):
            with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
                page = context.new_page()
                page.set_default_timeout(120_000)
                page.goto(index.as_uri(), wait_until="domcontentloaded")
                drawn = page.wait_for_function(f"({_VISIBLE_ARE_DRAWN})() && performance.now()", polling=50)
                charts = drawn.json_value()
                words = page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime")
                openings.append((words / 1000, charts / 1000))
    return [statistics.median(times) for times in zip(*openings, strict=True)]


if __name__ == "__main__":
    sys.exit(main())
