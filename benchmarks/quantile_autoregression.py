"""The quantile solver against R's quantreg and statsmodels, and the cost of `qar`.

    python benchmarks/quantile_autoregression.py

Times are CPU seconds, warm, on one core. Exits 1 if the solver is inexact or under 30 times as fast as
statsmodels. For accuracy on the packs, see `benchmarks/forecast.py accuracy --model qar`.
"""

import argparse
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg

from slackwater.calendar._frequency import Frequency
from slackwater.calendar._series import GroupSeries, Samples
from slackwater.config import Settings
from slackwater.core._threads import one_thread
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting.qar import _forecaster as _qar
from slackwater.forecasting.qar._quantile_regression import fit_quantiles, inner_levels
from slackwater.group._group import Group

LAGS = ["lag1", "lag2", "lag3"]


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    return float(np.median(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    folder = parser.parse_args().shared / "forecast" / "quantile_regression"
    data = pd.read_csv(folder / "input.csv", parse_dates=["date"])
    reference = pd.read_csv(folder / "coefficients.csv")[["intercept", *LAGS]].to_numpy()
    x, y, levels = (
        np.column_stack([np.ones(len(data)), data[LAGS]]),
        data["flow"].to_numpy(),
        inner_levels(49),
    )

    error = np.abs(fit_quantiles(x, y, levels) - reference).max()
    own = median_seconds(lambda: fit_quantiles(x, y, levels), 15)
    peer = median_seconds(lambda: [QuantReg(y, x).fit(level) for level in levels], 3)
    print(f"largest difference from quantreg's coefficients: {error:.1e}")
    print(f"49 fits: {own * 1e3:.1f} ms, {peer / own:.0f} times as fast as statsmodels' {peer * 1e3:.0f} ms")

    flow, days = y[:1096].copy(), pd.DatetimeIndex(data["date"][:1096])
    series = GroupSeries("river", Frequency("D"), days, flow, {}, Samples(np.arange(1096), flow, flow))
    problem = make_problem(Group(series, Settings()))
    whole = median_seconds(lambda: _qar.forecast(problem), 15)
    print(
        f"qar on three daily years, 1,000 paths of 28 steps: {whole * 1e3:.1f} ms, {whole / peer:.3f} of that"
    )
    return int(error > 1e-9 or peer < 30 * own)


if __name__ == "__main__":
    with one_thread():
        sys.exit(main())
