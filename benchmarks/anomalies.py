"""The accuracy of the anomaly rules, their false alarms, and the cost of the panel.

python benchmarks/anomalies.py [packs] [nab] [others] [clean] [panel] [cost]

Verdicts come from `slackwater.detect` on one core. Times are CPU seconds, warm, and those of `panel` and
`cost` are of this stage alone. Exits 1 if a target is missed.
"""

import argparse
import json
import logging
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _injected_packs import write_packs

import slackwater
from slackwater.anomalies._stage import judge_group
from slackwater.calendar._frequency import Frequency
from slackwater.calendar._rules import CalendarRules
from slackwater.calendar._series import GroupSeries, Samples
from slackwater.config import Settings
from slackwater.core._threads import one_thread
from slackwater.group._group import Group

INJECTED = ("chicago_daily", "chicago_weekly", "employment_monthly")
DAYS = 1096


def detect(data: pd.DataFrame, country: str, **anomalies: Any) -> pd.DataFrame:
    settings = {"calendar": {"holidays": country}, "anomalies": anomalies, "run": {"workers": 1}}
    covariates = ["spend"] if "spend" in data else []
    results = slackwater.detect(
        data, settings, time="date", value="value", groups="series", covariates=covariates
    )
    return results["anomalies"].rename(columns={"ts": "date"})


def score_pack(shared: Path, pack: Path, **anomalies: Any) -> dict[str, Any]:
    described = pack / "pack.json"
    meta = json.loads(described.read_text()) if described.exists() else {"k": 10**6, "country": ""}
    rows = detect(pd.read_csv(pack / "data.csv"), meta["country"], eval_periods=meta["k"], **anomalies)
    with tempfile.TemporaryDirectory() as folder:
        predictions = Path(folder) / "predictions.csv"
        rows[["series", "date", "is_anomaly", "score"]].to_csv(predictions, index=False)
        command = [sys.executable, shared / "anomaly" / "score.py", pack, predictions]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def score_injected(shared: Path, packs: list[Path], **anomalies: Any) -> pd.Series:
    scores = pd.DataFrame([score_pack(shared, pack, **anomalies) for pack in packs]).set_index("pack")
    scores = scores[["f1", "ap", "false_alarm_rate"]]
    scores.loc["mean"] = scores.mean()
    print(scores.round(4), flush=True)
    return scores.loc["mean"]


def packs(shared: Path) -> bool:
    # The calibrated rule does not depend on the detectors, so they are left out to save time.
    mean = score_injected(shared, [shared / "anomaly" / name for name in INJECTED], detectors=[])
    hourly = score_pack(shared, shared / "anomaly" / "nab", detectors=[])
    print(hourly)
    return (
        mean.f1 >= 0.84
        and mean.ap >= 0.88
        and mean.false_alarm_rate <= 0.012
        and hourly["hit_rate_at_budget"] >= 0.75
    )


def nab(shared: Path) -> bool:
    """The standard profile of the Numenta Anomaly Benchmark, on the half of it that the shared data hold."""
    command = [sys.executable, shared / "nab" / "score.py"]
    result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    print(f"Numenta Anomaly Benchmark: {result} (a score of at least 68)")
    return result["score"] >= 68


def others(shared: Path) -> bool:
    """The same scores on other real series, with anomalies injected here. There is no target."""
    with tempfile.TemporaryDirectory() as folder:
        score_injected(shared, write_packs(shared, Path(folder), seed=1), detectors=[])
    return True


def sales(seed: int, days: int = DAYS) -> pd.DataFrame:
    rng, t = np.random.default_rng(seed), np.arange(days)
    spend = 200 * rng.lognormal(0, 0.3, days)
    shape = rng.normal(0, 0.2, 7)[t % 7] + 0.15 * np.sin(2 * np.pi * t / 365.25) + 0.0002 * t
    value = 40 * spend**0.6 * np.exp(shape + rng.normal(0, 0.05, days))
    return pd.DataFrame(
        {
            "series": str(seed),
            "date": pd.date_range("2021-01-01", periods=days),
            "value": value,
            "spend": spend,
        }
    )


def clean(_: Path) -> bool:
    rows = detect(pd.concat(map(sales, range(20))), "", eval_periods=300, detectors=[])
    rate = rows.is_anomaly[rows.is_evaluated].mean()
    print(
        f"alerts on clean simulated sales: {rate:.2%} of {rows.is_evaluated.sum():,} periods (at most 0.5%)"
    )
    return rate <= 0.005


def seconds(work: Callable[[], Any], repeats: int) -> float:
    """The least of several, which leaves out the warming up. Child processes are included."""

    def used() -> float:
        usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in usages)

    times = []
    for _ in range(repeats):
        start = used()
        work()
        times.append(used() - start)
    return min(times)


def as_group(rows: pd.DataFrame, **anomalies: Any) -> Group:
    value = rows.value.to_numpy()
    samples = Samples(np.arange(len(value)), value, value)
    ts = pd.DatetimeIndex(rows.date).as_unit("us")
    settings = Settings.model_validate({"anomalies": anomalies, "calendar": {"holidays": "US"}})
    spend, rules = {"spend": rows.spend.to_numpy()}, CalendarRules.of(settings.calendar)
    return Group(GroupSeries("a", Frequency("D"), ts, value, spend, samples, rules=rules), settings)


def judge_afresh(group: Group) -> None:
    """On a copy of the series, which has not yet worked out its calendar."""
    judge_group(replace(group, series=replace(group.series)))


def plain_loop(rows: pd.DataFrame, judged: int) -> None:
    """The three costly detectors alone, by their libraries, with one fit for each judged period."""
    from prophet import Prophet
    from sklearn.cluster import DBSCAN
    from sklearn.ensemble import IsolationForest
    from sklearn.neighbors import NearestNeighbors

    logging.getLogger("cmdstanpy").disabled = True
    frame, before = rows.rename(columns={"date": "ds", "value": "y"})[["ds", "y"]], rows.value.shift()
    columns = [rows.value, before, before.shift(), before.rolling(7).mean(), before.rolling(7).std()]
    features = pd.concat(columns, axis=1).bfill().to_numpy()
    for t in range(len(rows) - judged, len(rows)):
        wanted = slice(0 if t == len(rows) - judged else t, t + 1)
        Prophet(interval_width=0.9).fit(frame[:t]).predict(frame[wanted])
        IsolationForest(contamination=0.03, random_state=42).fit(features[:t]).predict(features[wanted])
        scaled = features[: t + 1] / features[:t].std(axis=0)
        distances = NearestNeighbors(n_neighbors=5).fit(scaled[:t]).kneighbors(scaled[:t])[0]
        DBSCAN(np.quantile(distances[:, -1], 0.95)).fit(scaled)


def panel(_: Path) -> bool:
    ratios = []
    for judged in (1, 12):
        ours = seconds(partial(judge_afresh, as_group(sales(0), eval_periods=judged)), 3)
        theirs = seconds(partial(plain_loop, sales(0), judged), 3 if judged == 1 else 1)
        ratios.append(ours / theirs)
        print(f"{judged} judged: {ours:.3f} s over a plain loop's {theirs:.2f} s is {ratios[-1]:.3f}")
    return max(ratios) <= 0.5


def cost(_: Path) -> bool:
    rows = sales(0, DAYS + 1)
    first = as_group(rows[:-1])
    night = replace(as_group(rows), choices=judge_group(first).choices)
    ratio = seconds(partial(judge_afresh, night), 9) / seconds(partial(judge_afresh, first), 9)
    print(f"a night with one new period, over a first run: {ratio:.2f} (at most 0.4)")
    return ratio <= 0.4


def main() -> int:
    parts = {part.__name__: part for part in (packs, nab, others, clean, panel, cost)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default all")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    with one_thread():
        missed = [name for name in arguments.parts or parts if not parts[name](arguments.shared)]
    print(f"missed: {', '.join(missed)}" if missed else "every target is met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
