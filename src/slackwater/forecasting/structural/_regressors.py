"""Columns for covariates and holidays."""

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from slackwater.calendar import DAY, holiday_names
from slackwater.core import Bools, Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting.structural._terms import Term

CURVATURE_WEIGHT = 0.3


def covariate_terms(problem: Problem) -> list[Term]:
    """A line for each covariate, and a curve that stops bending where the history ends."""
    terms = []
    for name, column in zip(problem.covariate_names, problem.covariates.T, strict=True):
        past = column[: len(problem.y)][problem.observed]
        least, most = past.min(), past.max()
        if least == most:
            continue
        centre, spread = past.mean(), past.std()
        label = f"covariate_{name}"
        labels, columns, weights = [label], [column - centre], [1 / spread]
        if ((past > least) & (past < most)).any():
            labels.append(f"curvature_{name}")
            columns.append((column.clip(least, most) - centre) ** 2 - spread**2)
            weights.append(CURVATURE_WEIGHT / spread**2)
        terms.append(Term(label, "regressor", label, labels, np.column_stack(columns), np.array(weights)))
    return terms


def holiday_terms(problem: Problem) -> list[Term]:
    """An effect for each holiday, around what all holidays share, which one never seen before gets too."""
    if not problem.holidays:
        return []
    if problem.freq.seconds < 2 * DAY:
        names = holiday_names(problem.holidays, problem.clock)
        own = {name: (names == name).astype(float) for name in sorted(set(names) - {""})}
        shared = _shared_by_days(problem, names != "")
    else:
        own = _counts_in_long_periods(problem)
        shared = {"any": np.sum(list(own.values()), axis=0)} if own else {}
    terms = []
    for name, prefix, effects in (("holidays", "holidays", shared), ("each_holiday", "holiday", own)):
        used = {f"{prefix}_{label}": column for label, column in effects.items() if column.any()}
        if used:
            columns = np.column_stack(list(used.values())).astype(float)
            terms.append(Term(name, "regressor", "holidays", list(used), columns))
    return terms


def _shared_by_days(problem: Problem, holiday: Bools) -> dict[str, Floats]:
    weekend = problem.clock.day_of_week >= 5
    shared = {"on_weekday": holiday & ~weekend, "on_weekend": holiday & weekend}
    for label, days in (("day_before", 1), ("day_after", -1)):
        beside = holiday_names(problem.holidays, problem.clock + pd.Timedelta(days=days)) != ""
        shared[label] = beside & ~holiday & ~weekend
    if problem.freq.is_subdaily:
        # A day off changes the day's shape as well as its level.
        angle = 2 * np.pi * problem.clock.hour.to_numpy() / 24
        for order in (1, 2, 3):
            shared[f"cos_{order}"] = shared["on_weekday"] * np.cos(order * angle)
            shared[f"sin_{order}"] = shared["on_weekday"] * np.sin(order * angle)
    return shared


def _counts_in_long_periods(problem: Problem) -> dict[str, Floats]:
    """The days of each holiday in each period. One that never leaves its month is left to the season."""
    offset = to_offset(problem.freq.alias)
    clock = problem.clock
    if type(offset).__name__.endswith("End"):
        starts = clock.insert(0, clock[0] - offset) + pd.Timedelta(days=1)
    else:
        starts = clock.insert(len(clock), clock[-1] + offset)
    days = pd.date_range(starts[0], starts[-1], inclusive="left", unit="us")
    names = holiday_names(problem.holidays, days)
    days, names = days[names != ""], names[names != ""]
    periods = starts.searchsorted(days, side="right") - 1
    months = days.month.to_numpy()
    return {
        name: np.bincount(periods[names == name], minlength=len(clock)).astype(float)
        for name in sorted(set(names))
        if problem.freq.per_year > 12.5 or np.ptp(months[names == name]) > 0
    }
