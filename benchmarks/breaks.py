"""What the reading of history finds in simulated series, what it finds falsely, and what it costs.

    python benchmarks/breaks.py [--series N]

Each series is two years of daily sales with a weekly season and, unless said, 5% of noise.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from slackwater.breaks import read_history
from slackwater.calendar import Frequency, GroupSeries, Samples
from slackwater.group import Group
from slackwater.settings import Settings

N = 730
DAY = np.arange(N)
USUAL = 200 * np.resize([1, 0.95, 0.95, 1, 1.15, 1.35, 0.8], N)
Maker = Callable[[np.random.Generator], np.ndarray]


def noise(rng: np.random.Generator, size: float = 0.05) -> np.ndarray:
    return rng.lognormal(0, size, N)


def changed(start: int, stop: int, factor: float | np.ndarray, size: float = 0.05) -> Maker:
    factors = np.ones(N)
    factors[start:stop] = factor
    return lambda rng: USUAL * factors * noise(rng, size)


ORDINARY: dict[str, Maker] = {
    "level": lambda rng: USUAL * noise(rng),
    "growing elevenfold": lambda rng: USUAL * noise(rng) * np.exp(DAY / 300),
    "with a yearly season": lambda rng: USUAL * noise(rng) * np.exp(0.5 * np.sin(DAY / 58.1)),
    "wandering": lambda rng: USUAL * noise(rng) * noise(rng, 0.03).cumprod(),
    "counts of about 4": lambda rng: rng.poisson(USUAL / 50),
    "intermittent": lambda rng: rng.poisson(USUAL / 900),
}
BROKEN: dict[str, tuple[Maker, str, int]] = {
    "launched 30 days ago": (changed(0, N - 30, 0), "before_launch", 0),
    "one value 100 times too large": (changed(N - 3, N - 2, 100), "outlier", N - 3),
    "60% down for 6 days": (changed(N - 9, N - 3, 0.4), "shock", N - 9),
    "85% down, back over 120 days": (changed(300, 420, np.linspace(0.15, 1, 120)), "shock", 300),
    "halved 7 days ago": (changed(N - 7, N, 0.5), "level_shift", N - 7),
    "30% down 7 days ago, with 15% of noise": (changed(N - 7, N, 0.7, 0.15), "level_shift", N - 7),
    "no sales for 10 days": (changed(N - 10, N, 0), "discontinued", N - 10),
}


def group_of(values: np.ndarray) -> Group:
    """With its calendar already learned, as it is in a run."""
    values, days = values.astype(float), pd.date_range("2022-01-01", periods=N, unit="us")
    series = GroupSeries("a", Frequency("D"), days, values, {}, Samples(DAY, values, values))
    assert len(series.features().factor) == N
    return Group(series, Settings())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=200)
    count, rng, seconds = parser.parse_args().series, np.random.default_rng(0), []

    def read(make: Maker) -> list[tuple]:
        groups = [group_of(make(rng)) for _ in range(count)]
        start = time.process_time()
        found = [read_history(group).breaks for group in groups]
        seconds.append((time.process_time() - start) / count)
        return found

    for name, make in ORDINARY.items():
        print(f"{name}: a break in {np.mean([bool(breaks) for breaks in read(make)]):.1%}")
    for name, (make, kind, start) in BROKEN.items():
        hits = [any(b.kind == kind and abs(b.start - start) <= 3 for b in breaks) for breaks in read(make)]
        print(f"{name}: found in {np.mean(hits):.1%}")
    print(f"{np.mean(seconds) * 1e3:.1f} ms a series")


if __name__ == "__main__":
    main()
