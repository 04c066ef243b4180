"""A forecast in sentences: its total, its peak, and what it took as known."""

import numpy as np

from slackwater.report._group_data import GroupData
from slackwater.report._rows import Array
from slackwater.report._words import dated, length, listed, moment, number

_FLAT = 0.01
"""A forecast that varies by less than this share of its size has no peak worth naming."""


def describe_forecast(group: GroupData) -> list[str]:
    summary = group["forecast_summary"]
    if not len(summary):
        return []
    if len(summary) == 1:
        step = summary.row(0)
        chance = _chance(step.lower_80, step.upper_80)
        return [f"For {dated(step.ts, group.freq)} expect {number(step.median)}{chance}.", *_inputs(group)]
    totals, chance = group["forecast_totals"], ""
    low, high = (totals["value"][np.isclose(totals["quantile"], level)] for level in (0.1, 0.9))
    if group.is_amount and len(low) and len(high) and low[0] <= summary["mean"].sum() <= high[0]:
        chance = _chance(low[0], high[0])
    # The median is what the charts draw, but that of small counts may be 0 throughout.
    path = summary["median"] if np.ptp(summary["median"]) else summary["mean"]
    centres = summary["mean"] if group.is_amount else path
    return [
        f"{horizon_total(summary['ts'], centres, group.freq, group.is_amount)}{chance}.",
        *peak(summary["ts"], path, group.freq),
        *_inputs(group),
    ]


def horizon_total(ts: Array, means: Array, freq: str, is_amount: bool) -> str:
    amount = f"{number(means.sum())} in all" if is_amount else f"{number(means.mean())} on average"
    return f"In the {length(len(ts), freq)} to {moment(ts[-1], freq)}, expect {amount}"


def peak(ts: Array, path: Array, freq: str) -> list[str]:
    if np.ptp(path) <= _FLAT * np.abs(path).max():
        return []
    return [f"The peak is {number(path.max())}, for {dated(ts[path.argmax()], freq)}."]


def _chance(low: float, high: float) -> str:
    return f", with an 80% chance of {number(low)} to {number(high)}" if high > low else ""


def _inputs(group: GroupData) -> list[str]:
    """The covariates whose coming values the forecast had."""
    ts = group["forecast_summary"]["ts"]
    is_ahead = np.isin(group["calendar"]["ts"], ts)
    known = {
        name: int(np.flatnonzero(np.isfinite(cells[is_ahead])).max(initial=-1)) + 1
        for name, cells in group.covariates.items()
    }
    found = []
    if given := [name for name, n in known.items() if n == len(ts)]:
        found.append(f"The forecast was given the future values of {listed(given)} in your data.")
    for driver in group["decant_model"]["driver_column"]:
        if not known[driver]:
            found.append(f"Your data has no future values of {driver}, so the forecast does not know them.")
        elif known[driver] < len(ts):
            found.append(
                f"Your data has future values of {driver} for only {length(known[driver], group.freq)}."
            )
    return found
