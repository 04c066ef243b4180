"""How much slower a whole run would be with a library in place of each method that we write ourselves.

    python benchmarks/libraries.py [one] [daily] [hourly] [minutes]

A run's cost is the CPU time of `slackwater run` with one worker. The calls that the stages make to each
method on the same data are recorded, and are then timed with our code and with the library's. The library is
also charged for its import, beyond what the stages import anyway. Ours is worth keeping at 10% or more.
"""

import argparse
import logging
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from _targets import show
from pipeline import COLUMNS, daily
from prophet import Prophet
from scipy.signal import correlate
from sklearn.cluster import DBSCAN
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import lars_path_gram
from sklearn.neighbors import NearestNeighbors
from statsmodels.tools.sm_exceptions import InterpolationWarning
from statsmodels.tsa import stattools
from whiten import simulated_load

import slackwater
from slackwater.anomalies.detectors._detector import History, Learner
from slackwater.core import one_thread

IMPORT = """
import time, scipy.spatial
import slackwater.whitening._stage, slackwater.anomalies._stage, slackwater.forecasting._stage
began = time.process_time()
import {}
print(time.process_time() - began)
"""


def their_forest(history: History, stop: int) -> None:
    IsolationForest(random_state=0).fit(history.training_features(stop)).score_samples(history.features)


def their_dbscan(history: History, stop: int) -> None:
    training = history.training_features(stop)
    points = history.features / training.std(axis=0)
    distances, _ = NearestNeighbors(n_neighbors=5).fit(points[:stop]).kneighbors(points[:stop])
    for known in (points[:stop], points[: stop + 1]):
        DBSCAN(np.quantile(distances[:, -1], 0.95), min_samples=5).fit(known)


def their_prophet(history: History, stop: int) -> None:
    frame = pd.DataFrame({"ds": pd.to_datetime(history.days, unit="D").round("s"), "y": history.value})
    Prophet(interval_width=0.9).fit(frame[:stop]).predict(frame)


def their_lasso(gram: np.ndarray, moments: np.ndarray, penalty: float, start: np.ndarray) -> None:
    gram = gram + 1e-11 * (1 + np.trace(gram)) * np.eye(len(gram))
    lars_path_gram(moments / penalty, gram, n_samples=1, alpha_min=1.0, method="lasso", return_path=False)


def their_adf(values: np.ndarray, lags: Any) -> None:
    for regression in ("c", "ct"):
        stattools.adfuller(values, regression=regression)


def their_pacf(correlations: np.ndarray) -> None:
    stattools.levinson_durbin(correlations, len(correlations) - 1, isacov=True)


def their_acf(values: np.ndarray, last_lag: int) -> None:
    stattools.acovf(np.nan_to_num(values), nlag=last_lag)


def their_ljung_box(correlations: np.ndarray, n: int, lags: Any, freedom: Any) -> None:
    stattools.q_stat(correlations[1:n], n)


def their_burg(values: np.ndarray, order: int) -> None:
    stattools.levinson_durbin_pacf(stattools.pacf_burg(values, order)[0])


def their_cross_correlation(y: np.ndarray, x: np.ndarray, last_lag: int) -> None:
    correlate(np.pad(np.nan_to_num(x), last_lag), np.nan_to_num(y), mode="valid")


@dataclass(frozen=True)
class Method:
    name: str
    caller: str
    """The module that calls our function, and then the function's name."""
    library: str
    theirs: Callable[..., Any]
    """Takes the arguments of ours."""


_PANEL, _DIAGNOSIS = "slackwater.anomalies.detectors", "slackwater.whitening.diagnostics._diagnosis"
_DEPENDENCE = "slackwater.whitening.diagnostics._dependence"
_TSA = "statsmodels.tsa.stattools"
METHODS = (
    Method("isolation forest", f"{_PANEL}._isolation_forest.detect", "sklearn.ensemble", their_forest),
    Method("DBSCAN", f"{_PANEL}._dbscan.detect", "sklearn.cluster", their_dbscan),
    Method("Prophet", f"{_PANEL}._prophet.detect", "prophet", their_prophet),
    Method("lasso", f"{_PANEL}._prophet.solve_lasso", "sklearn.linear_model", their_lasso),
    Method("ADF", f"{_DIAGNOSIS}.adf", _TSA, their_adf),
    Method("PACF", f"{_DIAGNOSIS}.pacf", _TSA, their_pacf),
    Method("ACF", f"{_DIAGNOSIS}.acf", _TSA, their_acf),
    Method("Ljung-Box", f"{_DIAGNOSIS}.ljung_box", _TSA, their_ljung_box),
    Method("KPSS", f"{_DIAGNOSIS}.kpss", _TSA, stattools.kpss),
    Method("Burg", f"{_DIAGNOSIS}.burg", _TSA, their_burg),
    Method("cross-correlation", f"{_DEPENDENCE}.cross_correlation", "scipy.signal", their_cross_correlation),
)


def meters(n_groups: int, freq: str) -> pd.DataFrame:
    """8,760 periods for each group: a year of hours, or six days of minutes."""
    load = simulated_load(8760 * n_groups)
    times = np.tile(pd.date_range("2018-01-01", periods=8760, freq=freq), n_groups)
    stores = np.arange(n_groups).repeat(8760)
    return pd.DataFrame({"date": times, "store": stores, "sales": load.value, "ad_spend": load.temp})


def whole_run(data: pd.DataFrame) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "source.csv"
        data.to_csv(source, index=False)
        options = [*COLUMNS, "--out", f"{folder}/out", "--set=run.workers=1"]
        subprocess.check_output([sys.executable, "-m", "slackwater", "run", source, *options])
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def record_calls(data: pd.DataFrame) -> dict[str, tuple[Callable[..., Any], list[tuple[Any, ...]]]]:
    """Our function for each method, and the arguments of each call to it."""
    spies = {}
    with ExitStack() as patches:
        for method in METHODS:
            module, _, name = method.caller.rpartition(".")
            ours = getattr(import_module(module), name)
            if isinstance(ours, Learner):
                spy = mock.Mock(wraps=ours.fit)
                patches.enter_context(mock.patch.dict(vars(ours), fit=spy))
            else:
                spy = patches.enter_context(mock.patch(method.caller, wraps=ours))
            spies[method.name] = spy
        columns = {"time": "date", "value": "sales", "groups": "store", "covariates": "ad_spend"}
        slackwater.detect(data, {"run": {"workers": 1}}, **columns)
    return {
        name: (spy._mock_wraps, [call.args for call in spy.call_args_list]) for name, spy in spies.items()
    }


def seconds(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> float:
    """CPU time, with that of child processes, since Prophet's optimiser is one."""

    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    began = clock()
    for arguments in calls:
        function(*arguments)
    return clock() - began


def compare(name: str, data: pd.DataFrame, imports: dict[str, float], sampled: int) -> None:
    """The methods are timed on the first `sampled` groups, which are like the rest."""
    stores = data.store.unique()
    calls = record_calls(data[data.store.isin(stores[:sampled])])
    total = whole_run(data)
    show(f"{len(stores)} {name} groups: CPU seconds of the whole run", total)
    for method in METHODS:
        ours, arguments = calls[method.name]
        if not arguments:
            sys.exit(f"the stages did not call {method.caller}")
        extra = (seconds(method.theirs, arguments) - seconds(ours, arguments)) * len(stores) / sampled
        show(f"  {method.name}: % slower with the library", 100 * (extra + imports[method.library]) / total)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["one", "daily", "hourly", "minutes"])
    parts = parser.parse_args().parts
    logging.getLogger("cmdstanpy").disabled = True
    warnings.filterwarnings("ignore", ".*result_object", FutureWarning)
    warnings.filterwarnings("ignore", category=InterpolationWarning)
    imports = {}
    for library in sorted({method.library for method in METHODS}):
        imports[library] = float(subprocess.check_output([sys.executable, "-c", IMPORT.format(library)]))
        show(f"import {library}: CPU seconds", imports[library])
    with one_thread():
        if "one" in parts:
            compare("daily", daily(1), imports, sampled=1)
        if "daily" in parts:
            compare("daily", daily(100), imports, sampled=8)
        if "hourly" in parts:
            compare("hourly", meters(10, "h"), imports, sampled=1)
        if "minutes" in parts:
            compare("by-the-minute", meters(10, "min"), imports, sampled=1)


if __name__ == "__main__":
    main()
