"""Decant's agreement with EGRET, its accuracy on simulated sales, its speed and its scaling.

python benchmarks/decant.py [agreement] [accuracy] [speed] [scaling] [peer] [coverage]

Everything runs through `slackwater.decant`, on one core. Times are CPU seconds, warm. The part `peer` needs
the package `wrtds`, in this Python or in the one given by --peer-python. Exits 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _targets import missed, show

import slackwater
from slackwater.core._threads import one_thread

PEER = """
import sys, time
import pandas as pd
from wrtds import WRTDS

data = pd.read_csv(sys.argv[1], parse_dates=["date"])
data = data.rename(columns={"date": "Date", "discharge": "Q", "value": "ConcHigh", "value_low": "ConcLow"})
model = WRTDS(data[["Date", "Q"]], data.dropna()[["Date", "ConcLow", "ConcHigh"]])
start = time.process_time()
model.estimate_surfaces().estimate_daily()
print(time.process_time() - start)
"""
EFFECTS = {"proportional": lambda spend: spend, "saturating": lambda spend: spend / (1 + spend)}


def decant(data: pd.DataFrame, **settings: Any) -> slackwater.Results:
    source = {"value_low": "value_low"} if "value_low" in data else {}
    driver = "discharge" if "discharge" in data else "spend"
    config = {"source": source, "decant": settings, "run": {"workers": 1}}
    return slackwater.decant(data, config, time="date", value="value", covariates=driver)


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def river(options: argparse.Namespace, record: str = "choptank") -> pd.DataFrame:
    return pd.read_csv(options.shared / "decant" / record / "data.csv", parse_dates=["date"])


def sales(n: int, effect: str, seed: int, freq: str = "D") -> tuple[pd.DataFrame, np.ndarray]:
    """Trend times effect times 10% noise, and the trend times the mean effect."""
    rng, step = np.random.default_rng(seed), np.arange(n)
    slow = np.sin(2 * np.pi * step / rng.uniform(365, 1800) + rng.uniform(0, 2 * np.pi))
    spend = np.exp(slow + rng.normal(0, 0.5, n))
    trend = 100 * np.exp(0.5 * step / n + 0.1 * np.sin(3 * np.pi * step / n))
    lift = EFFECTS[effect](spend)
    value = trend * lift * rng.lognormal(-0.005, 0.1, n)
    dates = pd.date_range("1990-01-01", periods=n, freq=freq)
    return pd.DataFrame({"date": dates, "value": value, "spend": spend}), trend * lift.mean()


def worst(found: pd.Series, reference: pd.Series) -> float:
    return float(np.abs(found.to_numpy() / reference.to_numpy() - 1).max())


def agreement(options: argparse.Namespace) -> None:
    for record in ("choptank", "choptank_censored"):
        data, folder = river(options, record), options.shared / "decant" / record
        daily, annual = pd.read_csv(folder / "egret_daily.csv.gz"), pd.read_csv(folder / "egret_annual.csv")
        egret, moving = decant(data, preset="egret"), decant(data, preset="egret", window_years=7)
        pairs = [
            (egret["decanted"].fitted, daily.ConcDay),
            (egret["decanted"].decanted, daily.FNConc),
            (egret["decanted"].decanted_flux, daily.FNFlux),
            (moving["decanted"].decanted, pd.read_csv(folder / "egret_gfn_daily.csv.gz").FNConc),
            (egret["decant_surface"].fitted, pd.read_csv(folder / "egret_surfaces.csv.gz").ConcHat),
            (egret["decant_residuals"].fitted, pd.read_csv(folder / "egret_samples.csv").ConcHat),
        ]
        show(f"{record}: largest relative difference from EGRET", max(worst(*pair) for pair in pairs), 1e-6)
        show(f"{record}: annual WRTDS-K", worst(egret["decant_annual"].kalman, annual.GenConc), 0.03)
        auto = decant(data, first_month=10)
        show(
            f"{record}: auto against EGRET's annual FNConc",
            worst(auto["decant_annual"].decanted, annual.FNConc),
        )
        for preset, results in (("egret", egret), ("auto", auto)):
            show(f"{record}: leave-one-out RMSE, {preset}", results["decant_model"].rmse.item())


def accuracy(options: argparse.Namespace) -> None:
    for effect, target in (("proportional", 2.5), ("saturating", 4.0)):
        errors = []
        for seed in range(10):
            data, truth = sales(3652, effect, seed)
            errors.append(100 * np.sqrt(((decant(data)["decanted"].decanted / truth - 1) ** 2).mean()))
        show(f"ten daily years, {effect}: RMS error in %, worst of 10", max(errors), target)
    for n in (90, 1095):
        left = []
        for seed in range(20):
            rng = np.random.default_rng(seed)
            spend = rng.lognormal(5, 0.4, n) * np.resize([1, 1, 1, 1, 1.3, 1.8, 1.5], n)
            value = spend**0.6 * rng.lognormal(0, 0.1, n)
            data = pd.DataFrame(
                {"date": pd.date_range("2020-01-01", periods=n), "value": value, "spend": spend}
            )
            left.append(abs(np.corrcoef(np.log(decant(data)["decanted"].adjusted), np.log(spend))[0, 1]))
        show(f"spend^0.6, {n} days: correlation left in `adjusted`, worst of 20", max(left), 0.15)


def speed(options: argparse.Namespace) -> None:
    data = river(options)
    for preset in ("egret", "auto"):
        once = seconds(partial(decant, data, preset=preset))
        show(f"Choptank, {preset}: seconds for every table", once)
        replicates = seconds(partial(decant, data, preset=preset, bootstrap=100), repeats=1)
        show(f"Choptank, {preset}: 100 bootstrap replicates over one fit", replicates / once, 100)


def scaling(options: argparse.Namespace) -> None:
    for preset, freq, n in (("auto", "D", 1826), ("auto", "h", 8760), ("egret", "D", 1826)):
        small, large = (
            partial(decant, sales(k * n, "saturating", 0, freq)[0], preset=preset) for k in (1, 10)
        )
        what = f"{preset}, {freq}: {10 * n} rows over {n}"
        # EGRET's windows are fixed in years, so a longer record puts more samples into each of them.
        show(f"{what}, time", seconds(large, 3) / seconds(small), 12 if preset == "auto" else np.inf)
        show(f"{what}, memory", peak_bytes(large) / peak_bytes(small), 12)


def peer(options: argparse.Namespace) -> None:
    command = [
        options.peer_python,
        "-W",
        "ignore::RuntimeWarning",
        "-c",
        PEER,
        options.shared / "decant" / "choptank" / "data.csv",
    ]
    theirs = float(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout)
    show("Choptank: seconds for the surface and normalisation of wrtds", theirs)
    show(
        "Choptank: wrtds over slackwater",
        theirs / seconds(partial(decant, river(options), preset="egret")),
        at_least=200,
    )


def coverage(options: argparse.Namespace) -> None:
    covered = []
    for seed in range(20):
        data, truth = sales(1461, "saturating", seed)
        annual = decant(data, bootstrap=39)["decant_annual"]
        true = pd.Series(truth).groupby(data.date.dt.year).mean().to_numpy()
        covered.extend((annual.decanted_lower <= true) & (true <= annual.decanted_upper))
    show("share of 80 true annual means inside the 90% interval", float(np.mean(covered)))


def main() -> int:
    parts = {part.__name__: part for part in (agreement, accuracy, speed, scaling, peer, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--peer-python", default=sys.executable)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}: choose from {list(parts)}")
    decant(sales(400, "saturating", 0)[0])
    with one_thread():
        for name in options.parts or parts:
            parts[name](options)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
