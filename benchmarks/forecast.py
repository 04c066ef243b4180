"""Score `auto` on the forecast packs and on tasks of GIFT-Eval, and time it against statsforecast.

    python benchmarks/forecast.py accuracy [PACK ...] [--model NAME]
    python benchmarks/forecast.py gift [TASK ...] [--model NAME] [--members NAME,NAME]
    python benchmarks/forecast.py speed [PACK ...] [--peer-python PATH]

`accuracy` and `gift` go through `slackwater.forecast` and the data's own scorers. `gift` divides the CRPS by
the one published for Chronos-2. `speed` takes the CPU time of the forecast stage and its pooling on a pack's
first series, warm, on one thread, and that of statsforecast's three models.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import slackwater
from slackwater.calendar import CalendarRules
from slackwater.calendar._frequency import Frequency
from slackwater.calendar._series import GroupSeries, Samples
from slackwater.core._threads import one_thread
from slackwater.forecasting._stage import forecast_group
from slackwater.forecasting.ensemble._pooling import pool_forecasts
from slackwater.group._group import Group
from slackwater.whitening.seasons._finding import find_seasons

TARGETS = {
    "bikeshare_hourly": 0.481,
    "transit_daily": 0.324,
    "river_daily": 1.731,
    "tourism_quarterly": 1.187,
    "m3_monthly": 0.623,
    "rates_monthly": 0.479,
}
"""The highest loss that each pack may have."""
UNPOOLED = ("river_daily", "rates_monthly")
"""One series' past is another's future."""
TIMED = ("transit_daily", "river_daily", "m3_monthly")
RATES = {"country": None, "freq": "MS", "horizon": 12, "season": 12, "covariates": []}

PEER = """
import json, sys, time
import numpy as np
from statsforecast.models import MSTL, AutoARIMA, AutoETS, AutoTheta
from threadpoolctl import threadpool_limits

threadpool_limits(1)
job = json.load(sys.stdin)
season = job["season"]
def run(y):
    third = MSTL([7, 365]) if job["freq"] == "D" else AutoARIMA(season_length=season)
    for model in (AutoETS(season), AutoTheta(season), third):
        model.forecast(np.array(y), job["horizon"], level=[20, 40, 60, 80])
run(job["series"][0])
start = time.process_time()
for y in job["series"]:
    run(y)
print((time.process_time() - start) / len(job["series"]))
"""


@dataclass(frozen=True)
class Pack:
    folder: Path
    facts: dict[str, Any]
    train: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> "Pack":
        facts = RATES if folder.name == "rates_monthly" else json.loads((folder / "pack.json").read_text())
        return cls(folder, facts, pd.read_csv(next(folder.glob("train.csv*")), parse_dates=["date"]))

    def settings(self, model: str) -> dict[str, Any]:
        return {
            "forecast": {"horizon": self.facts["horizon"], "model": model},
            "calendar": {"holidays": self.facts["country"] or ""},
            "run": {"pooling": self.folder.name not in UNPOOLED, "workers": 1},
        }


@dataclass(frozen=True)
class InMemory:
    groups: dict[str, Group]

    @property
    def keys(self) -> list[str]:
        return sorted(self.groups)

    def map(
        self, function: Callable[..., Any], *arguments: Any, keys: Sequence[str] | None = None
    ) -> Iterator[Any]:
        return ((key, function(self.groups[key], *arguments)) for key in keys or self.keys)


def accuracy(pack: Pack, model: str) -> str:
    results = slackwater.forecast(
        pack.train,
        pack.settings(model),
        time="date",
        value="value",
        groups="series",
        covariates=pack.facts["covariates"],
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "predictions.csv"
        results.forecast_quantiles.rename(columns={"ts": "date"}).to_csv(path, index=False)
        scorer = [sys.executable, pack.folder.parent / "score.py", pack.folder, path]
        score = json.loads(subprocess.run(scorer, capture_output=True, check=True).stdout)
    return (
        f"loss {score['sql']:.3f} (target {TARGETS.get(pack.folder.name)}), MASE {score['mase']:.3f}, "
        f"80% coverage {score['coverage80']:.3f} (target 0.75 to 0.85), {score['crossings']} crossings, "
        f"{score['negatives']} negatives"
    )


def gift(folder: Path, names: Sequence[str], model: str, members: Sequence[str]) -> Iterator[str]:
    published = pd.read_csv(folder / "published.csv").query("model == 'chronos-2'").set_index("task")["crps"]
    chosen = {"run.workers": 1, "forecast.model": model, "forecast.auto": {"members": list(members)}}
    options = [f"--set={key}={json.dumps(value)}" for key, value in chosen.items()]
    ratios = []
    for name in names or sorted(path.parent.name for path in folder.glob("*/task.json")):
        scorer = [sys.executable, folder / "score.py", folder / name, *options]
        score = json.loads(subprocess.run(scorer, stdout=subprocess.PIPE, check=True).stdout)
        ratios.append(score["crps"] / published[score["task"]])
        yield (
            f"{name}: CRPS {score['crps']:.5f}, {ratios[-1]:.3f} of Chronos-2's (target 1.07), "
            f"MASE {score['mase']:.3f}, 80% coverage {score['coverage80']:.3f}"
        )
    yield f"geometric mean: {np.exp(np.log(ratios).mean()):.3f} of Chronos-2's (target 1.00 over all seven)"


def speed(pack: Pack, model: str, count: int, peer_python: str) -> str:
    settings = slackwater.Settings.model_validate(pack.settings(model))
    freq, groups = Frequency(pack.facts["freq"]), {}
    for key, rows in list(pack.train.dropna().groupby("series"))[:count]:
        y = rows["value"].to_numpy(dtype=float, copy=True)
        series = GroupSeries(
            key,
            freq,
            pd.DatetimeIndex(rows["date"]),
            y,
            {},
            Samples(np.arange(len(y)), y, y),
            rules=CalendarRules.of(settings.calendar),
        )
        groups[key] = Group(series, settings, rhythm=find_seasons(y, freq))

    def first_run() -> list[Group]:
        # A copy of a series has not yet memoised its calendar.
        fresh = {key: replace(group, series=replace(group.series)) for key, group in groups.items()}
        pool = pool_forecasts(InMemory(fresh), settings, None) if settings.run.pooling else None
        ready = [
            replace(g, shared=pool.shared, own=pool.by_group.get(k)) if pool else g for k, g in fresh.items()
        ]
        return [replace(group, choices=forecast_group(group).choices) for group in ready]

    remembering = first_run()
    first = _seconds(first_run) / len(groups)
    later = _seconds(
        lambda: [forecast_group(replace(g, series=replace(g.series))) for g in remembering]
    ) / len(groups)
    job = json.dumps({**pack.facts, "series": [group.series.value.tolist() for group in groups.values()]})
    peer = float(
        subprocess.run(
            [peer_python, "-c", PEER], input=job, text=True, capture_output=True, check=True
        ).stdout
    )
    return (
        f"{first * 1e3:.0f} ms a series, {first / peer:.3f} of statsforecast's {peer * 1e3:.0f} ms "
        f"(target 0.2); {later * 1e3:.0f} ms with remembered choices"
    )


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    with one_thread():
        work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measure", choices=["accuracy", "gift", "speed"])
    parser.add_argument("packs", nargs="*")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--members", type=lambda text: text.split(","), default=[], help="of auto, for gift")
    parser.add_argument("--series", type=int, default=10, help="how many series of a pack are timed")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--peer-python", default=sys.executable)
    options = parser.parse_args()
    if options.measure == "gift":
        for line in gift(options.shared / "gift", options.packs, options.model, options.members):
            print(line, flush=True)
        return
    for name in options.packs or (TARGETS if options.measure == "accuracy" else TIMED):
        pack = Pack.read(options.shared / "forecast" / name)
        if options.measure == "accuracy":
            print(f"{name}: {accuracy(pack, options.model)}", flush=True)
        else:
            print(f"{name}: {speed(pack, options.model, options.series, options.peer_python)}", flush=True)


if __name__ == "__main__":
    main()
