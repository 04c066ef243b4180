"""How often an event is learned that is not there, how often one that is, and what the learning costs.

python benchmarks/events.py [--groups 500]
"""

import argparse
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from _targets import missed, show
from scipy.signal import lfilter

import slackwater
from slackwater.examples._stores import stores
from slackwater.ingest import read_frame
from slackwater.settings import load_settings
from slackwater.stages import analyse, with_needs

_DAYS = pd.date_range(end="2024-11-20", periods=4 * 365)
_WEEK = np.array([0.9, 0.9, 0.95, 1.0, 1.15, 1.3, 0.8])[_DAYS.day_of_week]
_RNG = np.random.default_rng(2024)


def _usual() -> np.ndarray:
    year = np.arange(len(_DAYS)) / 365.25
    return _WEEK * np.exp(0.2 * np.sin(2 * np.pi * (year + _RNG.uniform())) + _RNG.normal(0, 0.05) * year)


def _sales(noise: float = 0.1) -> np.ndarray:
    return 200 * _usual() * np.exp(_RNG.normal(0, noise, len(_DAYS)))


_WITHOUT_EVENTS: dict[str, Callable[[], np.ndarray]] = {
    "sales with trend and seasons": _sales,
    "autocorrelated, heavy tails": lambda: (
        _usual() * np.exp(lfilter([0.05], [1, -0.7], _RNG.standard_t(3, len(_DAYS))))
    ),
    "small counts": lambda: _RNG.poisson(_RNG.choice([0.2, 1, 5]) * _usual()),
    "a random walk": lambda: _RNG.normal(0, 1, len(_DAYS)).cumsum(),
}
_WITH_EVENTS = {
    "month end": (_DAYS.is_month_end, 0.1),
    "14 February": ((_DAYS.month == 2) & (_DAYS.day == 14), 0.3),
    "17 June": ((_DAYS.month == 6) & (_DAYS.day == 17), 0.3),
}


def _learned(draw: Callable[[], np.ndarray], n_groups: int, pooling: bool) -> pd.DataFrame:
    rows = pd.concat(pd.DataFrame({"group": group, "date": _DAYS, "y": draw()}) for group in range(n_groups))
    settings = {"run": {"workers": 1, "pooling": pooling}}
    return slackwater.decant(rows, settings, time="date", value="y", groups=["group"]).events


def _cpu_seconds(learns: bool, seed: int) -> float:
    example = stores(seed=seed, n_stores=4)
    off = {"calendar": {"learn_events": False, "closed": "never"}}
    settings = load_settings(example.settings, {"run": {"workers": 1}}, {} if learns else off)
    observations, began = read_frame(example.data, settings), time.process_time()
    analyse(observations, settings, with_needs(["forecast", "anomalies"]))
    return time.process_time() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", type=int, default=500)
    n = parser.parse_args().groups
    for name, draw in _WITHOUT_EVENTS.items():
        show(f"groups with a false event: {name}", _learned(draw, n, True)["group"].nunique() / n, 0.02)
    for name, (holds, effect) in _WITH_EVENTS.items():
        for pooling in (False, True):
            found = _learned(lambda lift=1 + effect * holds: _sales() * lift, 100, pooling)
            how = "together" if pooling else "alone"
            show(
                f"groups that find {effect:.0%} on {name}, {how}",
                found["name"].str.contains(name).sum() / 100,
            )
    _cpu_seconds(True, 0)
    # Each round has other stores, since a process remembers what it has learned.
    ratios = [_cpu_seconds(True, seed) / _cpu_seconds(False, seed) for seed in range(1, 6)]
    show("CPU in the stages, with learning over without", float(np.median(ratios)), 1.15)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
