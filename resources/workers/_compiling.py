"""Compile the kernels ahead of the work, by running the stages on small made-up series.

Left to itself, each worker would compile the same kernels, one after another, on some group's time.
"""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency, GroupSeries, Samples
from slackwater.core import Pool, code_version, digest, kernel_folder
from slackwater.group import Group
from slackwater.settings import Settings, load_settings
from slackwater.stages import POOL_BEFORE, LoadedGroups, Outcome, attempt, attempt_pooling

_log = logging.getLogger("slackwater")

_DAYS = 800


@dataclass(frozen=True)
class Rehearsal:
    """One stage under settings that make it call some of the kernels."""

    stage: str
    overrides: Mapping[str, Any] = field(default_factory=dict)
    is_needed: Callable[[Settings], bool] = lambda settings: True


def _forecaster(name: str) -> Rehearsal:
    def is_named(settings: Settings) -> bool:
        return any(
            used.startswith(name) for used in (settings.forecast.model, *settings.forecast.auto.members)
        )

    return Rehearsal("forecast", {"forecast.model": name}, is_named)


# The slowest come first, so that the cores finish at nearly the same time.
REHEARSALS = {
    "decant": Rehearsal("decant", is_needed=lambda settings: bool(settings.source.covariates)),
    "anomalies": Rehearsal("anomalies"),
    "egret": Rehearsal(
        "decant", {"decant.preset": "egret"}, lambda settings: settings.decant.preset == "egret"
    ),
    "whiten": Rehearsal("whiten"),
    "forecast": Rehearsal("forecast"),
    "structural": _forecaster("structural"),
    "qar": _forecaster("qar"),
    "machine_metrics": Rehearsal(
        "anomalies",
        {"anomalies.machine_metrics": "yes"},
        lambda settings: settings.anomalies.machine_metrics == "yes",
    ),
}


def uncompiled(settings: Settings | None = None, stages: Collection[str] = ()) -> list[str]:
    """The rehearsals that this installation has yet to run: those that `stages` need, or else all."""
    return [
        name
        for name, one in REHEARSALS.items()
        if (settings is None or (one.stage in stages and one.is_needed(settings)))
        and (receipt := _receipt(name))
        and not receipt.exists()
    ]


def rehearse(names: Sequence[str]) -> None:
    """Run rehearsals, and note that their kernels are compiled."""
    for name in names:
        outcome = _perform(REHEARSALS[name])
        if outcome.status != "ok":
            _log.warning("The kernels of %s could not be compiled ahead. %s", name, outcome.reason)
        elif receipt := _receipt(name):
            receipt.touch()


def _receipt(name: str) -> Path | None:
    """The file whose presence says that a rehearsal has run, with this code and on this kind of processor."""
    from llvmlite.binding import get_host_cpu_name

    folder = kernel_folder()
    return (
        folder
        and folder / f"{name}.{digest(code_version(), str(Path(__file__).parent), get_host_cpu_name())}"
    )


def _perform(rehearsal: Rehearsal) -> Outcome:
    settings = load_settings({"source.covariates": ["driver"], "forecast.horizon": 2}, rehearsal.overrides)
    groups = {one.key: Group(one, settings, latest=one.ts[-1]) for one in _made_up_series()}
    pool = Pool()
    if rehearsal.stage in POOL_BEFORE:
        pool, _ = attempt_pooling(POOL_BEFORE[rehearsal.stage], LoadedGroups(groups, 1), settings, None)
    key, group = groups.popitem()
    return attempt(rehearsal.stage, settings, replace(group, shared=pool.shared, own=pool.by_group.get(key)))


def _made_up_series() -> Iterator[GroupSeries]:
    """A few series with a week, a driver and a move that they share."""
    rng, days = np.random.default_rng(0), np.arange(_DAYS)
    ts = pd.date_range("2020-01-01", periods=_DAYS, unit="us")
    shared = rng.lognormal(5, 0.1, _DAYS) * (1.5 + np.sin(2 * np.pi * days / 7))
    for key in "abcde":
        driver = rng.lognormal(0, 0.3, _DAYS)
        value = shared * rng.lognormal(0, 0.05, _DAYS) * driver**0.5
        yield GroupSeries(key, Frequency("D"), ts, value, {"driver": driver}, Samples(days, value, value))
