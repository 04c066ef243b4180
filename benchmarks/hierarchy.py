"""The accuracy and the cost of reconciling forecasts.

    python benchmarks/hierarchy.py accuracy cost scale [--shared DIR] [--peer-python PYTHON]

The peer needs hierarchicalforecast.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from _targets import missed, show

from slackwater.core import one_thread
from slackwater.forecasting import Distribution, distribution_rows
from slackwater.hierarchy import BaseForecast, base_forecast, reconcile, with_totals
from slackwater.ingest import read_frame
from slackwater.settings import Settings, load_settings
from slackwater.stages import attempt, complete_all, with_carry, with_needs

_TARGETS = {"labour": 0.0066, "tourism_large": 0.113}

_PEER = """
import json, sys, time
import numpy as np, pandas as pd
from hierarchicalforecast.core import HierarchicalReconciliation
from hierarchicalforecast.methods import MinTrace
from hierarchicalforecast.utils import aggregate

task = json.load(open(sys.argv[1] + "/task.json"))
rows = pd.read_parquet(sys.argv[1] + "/data.parquet").rename(columns={"date": "ds", "value": "y"})
levels = [["all", *kept] for kept in [*task["totals"], task["groups"]]]
past, summing, tags = aggregate(rows.assign(all="all"), levels)
# Its cost does not depend on where the base forecasts come from, so they are last year's values.
past["base"] = past.groupby("unique_id")["y"].shift(12).fillna(past["y"] + 1)
future = past.groupby("unique_id").tail(12).drop(columns="y")
future["ds"] += pd.DateOffset(years=1)
began = time.process_time()
HierarchicalReconciliation([MinTrace("mint_shrink")]).reconcile(
    Y_hat_df=future, Y_df=past, S_df=summing, tags=tags, level=[50, 80, 95], intervals_method="bootstrap"
)
print(time.process_time() - began)
"""


def accuracy(options: argparse.Namespace) -> None:
    """By the reference data's own scorer, with default settings."""
    scorer = [sys.executable, options.shared / "hierarchy" / "score.py"]
    for name, target in _TARGETS.items():
        together, apart = (
            json.loads(subprocess.check_output([*scorer, options.shared / "hierarchy" / name, *more]))
            for more in ([], ["--apart"])
        )
        show(f"{name}: scaled CRPS", together["scrps"], target)
        show("  over that of the same forecasts apart", together["scrps"] / apart["scrps"], 1.0)
        show("  incoherence", together["incoherence"], 1e-6)
        show("  outcomes of totals inside their 80% intervals", together["coverage80"], 0.9, 0.7)


def _base_forecasts(rows: pd.DataFrame, settings: Settings) -> Iterator[tuple[str, BaseForecast]]:
    _, groups = complete_all(with_totals(read_frame(rows, settings), settings), settings)
    for key, group in groups.groups.items():
        for stage in with_needs(["forecast"])[1:]:
            group = with_carry(group, stage, attempt(stage, settings, group).carry)
        yield key, base_forecast(group)


def _seconds_to_reconcile(bases: dict[str, BaseForecast], settings: Settings) -> float:
    began = time.process_time()
    with one_thread():
        for _, own in reconcile(
            bases.items(), lambda keys: ((k, bases[k].distribution) for k in keys), settings
        ):
            distribution_rows(own, settings.forecast)
    return time.process_time() - began


def cost(options: argparse.Namespace) -> None:
    folder = options.shared / "hierarchy" / "tourism_large"
    task = json.loads((folder / "task.json").read_text())
    source = {"time": "date", "value": "value", "groups": task["groups"], "totals": task["totals"]}
    settings, began = load_settings({"source": source}), time.process_time()
    bases = dict(_base_forecasts(pd.read_parquet(folder / "data.parquet"), settings))
    forecasting, ours = time.process_time() - began, _seconds_to_reconcile(bases, settings)
    show(
        f"{len(bases)} series: reconciling, {ours:.1f} CPU s, over forecasting them", ours / forecasting, 0.2
    )
    peer = float(subprocess.check_output([options.peer_python, "-c", _PEER, folder]))
    show(f"  over hierarchicalforecast's MinT with its bootstrap, {peer:.1f} CPU s", ours / peer, 1.0)


def scale(options: argparse.Namespace) -> None:
    """Totals and reconciliation of 500 stores by 40 products. Each part's forecast is a copy of one of a
    few."""
    index = pd.MultiIndex.from_product(
        [range(500), range(40), pd.date_range("2020-01-01", periods=60, freq="MS")]
    )
    rows = index.to_frame(index=False, name=["store", "product", "date"])
    rows["y"] = np.random.default_rng(0).lognormal(3, 0.2, len(rows))
    source = {"time": "date", "value": "y", "groups": ["store", "product"], "totals": "all"}
    settings, began = load_settings({"source": source}), time.process_time()
    _, groups = complete_all(with_totals(read_frame(rows, settings), settings), settings)
    print(f"{len(groups.keys):,} groups read and totalled in {time.process_time() - began:.0f} CPU s")
    templates: dict[int, Distribution] = {}

    def distributions(keys: list[str]) -> Iterator[tuple[str, Distribution]]:
        for key in keys:
            group = groups.groups[key]
            n_parts = len(group.series.total.parts) if group.series.total else 1
            if n_parts not in templates:
                templates[n_parts] = attempt("forecast", settings, group).carry
            yield key, replace(templates[n_parts], paths=templates[n_parts].paths.copy())

    bases = (
        (key, base_forecast(replace(groups.groups[key], forecast=own)))
        for key, own in distributions(groups.keys)
    )
    began = time.process_time()
    with one_thread():
        n = sum(
            bool(distribution_rows(own, settings.forecast))
            for _, own in reconcile(bases, distributions, settings)
        )
    print(f"{n:,} reconciled in {time.process_time() - began:.0f} CPU s")
    show("the process's peak memory, in GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 2.0)


def main() -> int:
    parts = {part.__name__: part for part in (accuracy, cost, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--peer-python", default=sys.executable)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
