"""Whether decant credits spend with what it did: carry-over, delay, the calendar, and the return's intervals.

python benchmarks/decant_sales.py [carry_over] [chance] [calendar] [real] [cost] [--groups 40] [--seed 0]

Sales are simulated with a known response to spend, and run through `slackwater.decant` with default settings
and US holidays. The part `real` lays that response over the daily entries at Chicago's 'L' stations, from the
shared folder. The part `cost` needs --peer-python, a Python with another release of Slackwater, and compares
CPU times with it. Exits 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from _targets import missed, show

import slackwater
from slackwater.core import one_thread

DAYS = pd.date_range(end="2023-12-31", periods=1095)
WEEK = np.array([1, 0.9, 0.9, 1, 1.2, 1.4, 0.7])
Spending = Callable[[np.random.Generator, int], np.ndarray]


def steady(rng: np.random.Generator, n: int) -> np.ndarray:
    """Independent from day to day, and half as much again from some day on."""
    return rng.lognormal(4, 0.45, n) * np.where(np.arange(n) > rng.uniform(0.3, 0.7) * n, 1.5, 1)


def campaigns(rng: np.random.Generator, n: int) -> np.ndarray:
    """Ten days at a time, a third of the time, and nothing between."""
    budgets = rng.lognormal(4.5, 0.5, n // 10 + 1) * (rng.random(n // 10 + 1) < 1 / 3)
    return np.repeat(budgets, 10)[:n] * rng.lognormal(0, 0.2, n)


@dataclass(frozen=True)
class Response:
    """A power of the carried spend under `steady`; under `campaigns`, a curve that saturates at 60% more."""

    spending: Spending
    half_life: float = 0.0
    delay: int = 0

    def lift(self, spend: np.ndarray) -> np.ndarray:
        lags = np.arange(len(spend)) - self.delay
        weights = (lags >= 0) * 0.5 ** (np.abs(lags) / max(self.half_life, 1e-3))
        carried = np.convolve(spend, weights / weights.sum())[: len(spend)] + 1e-9
        return (carried / 50) ** 0.3 if self.spending is steady else 1 + 0.6 * carried / (carried + 80)

    def __str__(self) -> str:
        return f"{self.spending.__name__}, half-life {self.half_life:g}, delay {self.delay}"


def table(days: pd.DatetimeIndex, values: list[np.ndarray], spends: list[np.ndarray]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"store": store, "date": days, "sales": value, "spend": spend})
        for store, (value, spend) in enumerate(zip(values, spends, strict=True))
    )


def decant(days: pd.DatetimeIndex, values: list[np.ndarray], spends: list[np.ndarray]) -> slackwater.Results:
    settings = {"run": {"workers": 1, "pooling": False}, "calendar": {"holidays": "US"}}
    return slackwater.decant(
        table(days, values, spends), settings, time="date", value="sales", groups="store", covariates="spend"
    )


def usual(rng: np.random.Generator) -> np.ndarray:
    """Sales without spend: growth, a week, a year, and 6% noise that is correlated from day to day."""
    day = np.arange(len(DAYS))
    noise = np.convolve(rng.normal(0, 0.057, len(day)), 0.3 ** np.arange(20))[: len(day)]
    season = 0.1 * np.sin(2 * np.pi * (day / 365.25 + rng.random()))
    return 300 * WEEK[DAYS.day_of_week] * np.exp(rng.normal(0, 0.1) * day / 365 + season + noise)


def recover(
    response: Response, days: pd.DatetimeIndex, bases: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Show how well the carry-over is found. Returns whether each store's interval holds its true return."""
    # Spend began a year before the record, so that the first days have a past that the record does not show.
    spends = [response.spending(rng, len(days) + 365) for _ in bases]
    values = [base * response.lift(spend)[365:] for base, spend in zip(bases, spends, strict=True)]
    results = decant(days, values, [spend[365:] for spend in spends])
    model = results["decant_model"]
    half_life = (model.half_life - response.half_life).abs() <= 0.3 * response.half_life
    show(f"{response}: half-life within 30%", half_life.sum() / len(bases))
    show(f"{response}: delay right", (model.delay == response.delay).sum() / len(bases))
    year, covered = days.year[len(days) // 2], []
    for row in results["decant_return"].query("year == @year").itertuples():
        base, spend = bases[int(row.store)], spends[int(row.store)]
        more = spend * np.append(np.zeros(365), days.year == year) * 1e-3
        truth = base @ (response.lift(spend + more) - response.lift(spend))[365:] / more.sum()
        covered.append(row.marginal_return_lower <= truth <= row.marginal_return_upper)
    show(f"{response}: true return inside the 90% interval", float(np.mean(covered)))
    return np.array(covered)


RESPONSES = [
    Response(steady),
    Response(steady, 0, 3),
    Response(steady, 1),
    Response(steady, 3, 1),
    Response(steady, 7),
    Response(campaigns),
    Response(campaigns, 2, 2),
    Response(campaigns, 5),
    Response(campaigns, 14),
]


def carry_over(options: argparse.Namespace, rng: np.random.Generator) -> None:
    covered = [recover(one, DAYS, [usual(rng) for _ in range(options.groups)], rng) for one in RESPONSES]
    show("all: true return inside the 90% interval", float(np.concatenate(covered).mean()), 0.95, 0.85)


def real(options: argparse.Namespace, rng: np.random.Generator) -> None:
    data = pd.read_csv(options.shared / "forecast" / "transit_daily" / "train.csv.gz", parse_dates=["date"])
    stations = [rows for name, rows in data.groupby("series") if name.endswith("2015")]
    days, bases = pd.DatetimeIndex(stations[0].date), [rows.value.to_numpy() for rows in stations]
    covered = [recover(one, days, bases, rng) for one in RESPONSES]
    show("real series, all: true return inside the 90% interval", float(np.concatenate(covered).mean()))
    unrelated = decant(days, bases * 2, [one(rng, len(days)) for one in (steady, campaigns) for _ in bases])
    show("real series, spend that does nothing: decanted", len(unrelated["decant_model"]) / len(bases) / 2)


def chance(options: argparse.Namespace, rng: np.random.Generator) -> None:
    """Spend that does nothing, beside sales that wander."""
    for spending in (steady, campaigns):
        n = 3 * options.groups
        values = [usual(rng) * np.exp(rng.normal(0, 0.01, len(DAYS)).cumsum()) for _ in range(n)]
        found = decant(DAYS, values, [spending(rng, len(DAYS)) for _ in range(n)])["decant_model"]
        show(f"{spending.__name__} spend that does nothing: share decanted", len(found) / n, 0.03)


def calendar(options: argparse.Namespace, rng: np.random.Generator) -> None:
    """Spend is doubled on days that are 40% better anyway."""
    peaks = {
        "month ends": DAYS.is_month_end * 1.0,
        "a summer sale of three weeks": ((DAYS.month == 7) & (DAYS.day <= 21)) * 1.0,
        "the run-up to Christmas": (DAYS.month == 12) * (DAYS.day <= 24) * DAYS.day.to_numpy() / 24,
    }
    for name, peak in peaks.items():
        for elasticity in (0.0, 0.3):
            spends = [rng.lognormal(4, 0.15, len(DAYS)) * 2**peak for _ in range(options.groups // 2)]
            values = [usual(rng) * 1.4**peak * spend**elasticity for spend in spends]
            rows = decant(DAYS, values, spends)["decanted"]
            credit = np.log(rows.value / rows.adjusted).groupby(rows.ts).mean().to_numpy()
            error = credit[peak > 0.7].mean() - credit[peak == 0].mean()
            error -= elasticity * np.log(2) * peak[peak > 0.7].mean()
            show(f"{name}, elasticity {elasticity}: log lift miscredited", abs(error), 0.03)


TIMER = """
import sys, time
import pandas as pd
import slackwater

settings = {"run": {"workers": 1, "pooling": False}, "calendar": {"holidays": "US"}}
for path in sys.argv[1:]:
    data, times = pd.read_parquet(path), []
    for _ in range(4):
        start = time.process_time()
        slackwater.decant(data, settings, time="date", value="sales", groups="store", covariates="spend")
        times.append(time.process_time() - start)
    print(min(times))
"""


def cost(options: argparse.Namespace, rng: np.random.Generator) -> None:
    if not options.peer_python:
        print("cost: left out, for want of --peer-python")
        return
    responses = [RESPONSES[0], RESPONSES[3]]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{place}.parquet" for place in range(len(responses))]
        for path, response in zip(paths, responses, strict=True):
            spends = [steady(rng, len(DAYS)) for _ in range(8)]
            table(DAYS, [usual(rng) * response.lift(spend) for spend in spends], spends).to_parquet(path)
        ours, theirs = (
            np.array(subprocess.check_output([python, "-c", TIMER, *paths], cwd=folder).split(), dtype=float)
            for python in (sys.executable, options.peer_python)
        )
    for response, seconds, ratio in zip(responses, ours / 8, ours / theirs, strict=True):
        show(f"{response}: seconds for a store", seconds)
        show(f"{response}: time over the peer's", ratio, 2)


def main() -> int:
    parts = {part.__name__: part for part in (carry_over, chance, calendar, real, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--groups", type=int, default=40)
    parser.add_argument("--peer-python")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}: choose from {list(parts)}")
    with one_thread():
        for name in options.parts or parts:
            parts[name](options, np.random.default_rng(options.seed))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
