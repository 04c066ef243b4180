"""Measure the structural model.

    python benchmarks/structural.py accuracy       rates_monthly by likelihood, and at earlier origins
    python benchmarks/structural.py speed          the stage with MAP, against Prophet's fit and predict
    python benchmarks/structural.py calibration    coverage of NUTS' intervals on data drawn from the model
    python benchmarks/structural.py agreement      the forecast medians of the three methods, on such data

The last two take several minutes, and draw their data as the tests do.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import slackwater
from slackwater.core._threads import one_thread
from slackwater.forecasting._stage import forecast_group
from slackwater.forecasting.structural._forecaster import forecast
from slackwater.whitening.seasons._finding import find_seasons

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import builders
import structural_truth as truth

LIKELIHOODS = ("gaussian", "student_t", "beta")
METHODS = ("map", "advi", "nuts")
HORIZON = 12
LEAST_MONTHS = 36


def accuracy(pack: Path) -> None:
    train, test = (pd.read_csv(pack / f"{part}.csv", parse_dates=["date"]) for part in ("train", "test"))
    for likelihood in ("auto", *LIKELIHOODS):
        print(f"test months, {likelihood}: {_score(pack, train, test, likelihood)}")
    age = train.groupby("series").cumcount(ascending=False) // HORIZON
    length = train.groupby("series")["value"].transform("size")
    for years in (1, 2, 3):
        kept = length - years * HORIZON >= LEAST_MONTHS
        past, next_year = train[kept & (age >= years)], train[kept & (age == years - 1)]
        print(f"{years} years earlier, auto: {_score(pack, past, next_year, 'auto')}")


def _score(pack: Path, train: pd.DataFrame, test: pd.DataFrame, likelihood: str) -> str:
    settings = {
        "forecast": {"model": "structural", "horizon": HORIZON, "structural": {"likelihood": likelihood}},
        "run": {"pooling": False, "workers": 1},
    }
    quantiles = slackwater.forecast(
        train, settings, time="date", value="value", groups="series"
    ).forecast_quantiles
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        train.to_csv(folder / "train.csv", index=False)
        test.to_csv(folder / "test.csv", index=False)
        (folder / "pack.json").write_text('{"season": 12}')
        quantiles.rename(columns={"ts": "date"}).to_csv(folder / "predictions.csv", index=False)
        scorer = [sys.executable, pack.parent / "score.py", folder, folder / "predictions.csv"]
        score = json.loads(subprocess.run(scorer, capture_output=True, check=True).stdout)
    outside = (~quantiles["value"].between(0, 1, inclusive="neither")).sum()
    return (
        f"loss {score['sql']:.3f}, 80% coverage {score['coverage80']:.3f}, {outside} quantiles outside (0, 1)"
    )


def speed(pack: Path) -> None:
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = logging.getLogger("prophet").disabled = True
    histories = [rows for _, rows in pd.read_csv(pack / "train.csv", parse_dates=["date"]).groupby("series")]
    groups = [
        builders.make_group(
            builders.make_series(rows["value"], "MS", rows["date"].iloc[0]),
            forecast={"model": "structural", "horizon": HORIZON},
        )
        for rows in histories
    ]
    # In a run, the whitening stage has found the seasons already.
    groups = [replace(group, rhythm=find_seasons(group.series.value, group.series.freq)) for group in groups]

    def ours(index: int) -> None:
        forecast_group(groups[index])

    def theirs(index: int) -> None:
        model = Prophet().fit(histories[index].rename(columns={"date": "ds", "value": "y"}))
        model.predict(model.make_future_dataframe(HORIZON, freq="MS", include_history=False))

    own, peer = (_mean_seconds(work, len(groups)) for work in (ours, theirs))
    print(
        f"structural {own * 1e3:.1f} ms a series, Prophet {peer * 1e3:.1f} ms: {peer / own:.1f} times as fast"
    )


def _mean_seconds(work: Callable[[int], None], count: int) -> float:
    """Warm, and with the time of child processes, in which Prophet fits."""

    def used() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    work(0)
    start = used()
    for index in range(count):
        work(index)
    return (used() - start) / count


def calibration(repeats: int) -> None:
    """With the priors that drew the truth, a right sampler covers 90%. A forecast chooses its own."""
    rng = np.random.default_rng(0)
    for likelihood in LIKELIHOODS:
        template = truth.problem_for(
            truth.monthly_rate(120), likelihood=likelihood, inference="nuts", chains=1, draws=400, warmup=150
        )
        known, chosen = defaultdict(list), defaultdict(list)
        for _ in range(repeats):
            hits = truth.coverage_with_known_priors(template, rng)
            problem, point = truth.simulated_problem(template, rng)
            rows = forecast(problem).tables["structural_parameters"]
            within = (rows["low"] <= point) & (point <= rows["high"])
            for name, hit, inside in zip(rows["parameter"], hits, within, strict=True):
                for kind in ("all", _kind(name)):
                    known[kind].append(hit)
                    chosen[kind].append(inside)
        for label, found in (("known priors", known), ("chosen priors", chosen)):
            shares = ", ".join(f"{kind} {np.mean(hits):.3f}" for kind, hits in found.items())
            print(f"{likelihood}, {label}: {shares}", flush=True)


def _kind(parameter: str) -> str:
    if parameter in ("rho", "sigma", "spread_slope", "nu"):
        return "noise"
    return "season" if parameter.startswith("season") else "trend"


def agreement(repeats: int) -> None:
    gaps, seconds = defaultdict(list), defaultdict(float)
    for seed in range(repeats):
        quantiles = {}
        for method in METHODS:
            template = truth.problem_for(
                truth.monthly_rate(120), likelihood=LIKELIHOODS[seed % 3], inference=method
            )
            problem, _ = truth.simulated_problem(template, np.random.default_rng(seed))
            start = time.process_time()
            quantiles[method] = np.quantile(forecast(problem).paths, (0.1, 0.5, 0.9), axis=0)
            seconds[method] += (time.process_time() - start) / repeats
        low, median, high = quantiles["nuts"]
        for method in ("map", "advi"):
            gaps[method].extend(np.abs(quantiles[method][1] - median) / (high - low))
    for method, gap in gaps.items():
        print(
            f"{method}: {np.mean(gap):.3f} of NUTS' 80% interval from its median, {np.max(gap):.3f} at most"
        )
    print("CPU seconds a fit:", ", ".join(f"{method} {spent:.2f}" for method, spent in seconds.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=("accuracy", "speed", "calibration", "agreement"))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--repeats", type=int, help="simulated series: 15 a likelihood, or 6 for agreement")
    given = parser.parse_args()
    pack = given.shared / "forecast" / "rates_monthly"
    studies = {
        "accuracy": lambda: accuracy(pack),
        "speed": lambda: speed(pack),
        "calibration": lambda: calibration(given.repeats or 15),
        "agreement": lambda: agreement(given.repeats or 6),
    }
    with one_thread():
        studies[given.study]()


if __name__ == "__main__":
    main()
