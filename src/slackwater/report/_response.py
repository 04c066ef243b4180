"""The driver's effect in its own units: the response curve, its carry-over and what it bought."""

import numpy as np

from slackwater.group import CarryOver
from slackwater.report._chart import Chart
from slackwater.report._drawing import BLUE, GREY, axis, bars, line, plot
from slackwater.report._group_data import GroupData
from slackwater.report._rows import Array
from slackwater.report._words import length, number

_YEAR = np.timedelta64(365, "D")
_SLIGHT_TURN = 0.1
"""A curve that turns back by less than this share of its range is described as rising or falling."""


def response_curve(group: GroupData, is_first_year: bool = False) -> tuple[Array, Array]:
    """The driver, and the value expected at it, averaged over the last year of the record or the first.

    It covers the middle 98% of the sampled drivers, since a few extremes would take most of the axis.
    """
    nodes, sampled = group["decant_surface"], _sampled_drivers(group)
    if not len(nodes) or not len(sampled) or not np.ptp(sampled):
        return np.empty(0), np.empty(0)
    middle = group.facts.first_ts + _YEAR // 2 if is_first_year else group.facts.last_ts - _YEAR // 2
    distance = np.abs(nodes["ts"] - middle)
    is_sampled = (nodes["ts"] >= group.facts.first_ts) & (nodes["ts"] <= group.facts.last_ts)
    nodes = nodes.take((distance <= _YEAR // 2) & is_sampled | (distance == distance.min()))
    drivers, node = np.unique(nodes["driver_value"], return_inverse=True)
    means = np.bincount(node, nodes["fitted"]) / np.bincount(node)
    low, high = np.quantile(sampled, [0.01, 0.99])
    x = np.unique([low, *drivers[(low < drivers) & (drivers < high)], high])
    y = np.interp(x, drivers, means)
    return (x, y) if len(x) > 1 and np.isfinite(y).all() else (np.empty(0), np.empty(0))


def turning_point(y: Array) -> int | None:
    """Where a curve that falls and then rises, or the reverse, turns."""
    for signed in (y, -y):
        if signed.max() - max(signed[0], signed[-1]) > _SLIGHT_TURN * np.ptp(y):
            return int(signed.argmax())
    return None


def response_findings(group: GroupData) -> list[str]:
    if not len(group["decant_model"]):
        return []
    model = group["decant_model"].row(0)
    driver = model.driver_column
    if model.p_value > 0.05:
        return [f"The data do not show that {driver} has any effect (p = {model.p_value:.2g})."]
    return [*_shape(group, driver), *_timing(group, driver), *_returns(group, driver)]


def response_charts(group: GroupData) -> list[Chart]:
    x, y = response_curve(group)
    if not len(x):
        return []
    driver = group["decant_model"]["driver_column"][0]
    is_long = group.facts.last_ts - group.facts.first_ts >= 2 * _YEAR
    earlier = [line(*response_curve(group, is_first_year=True), "first year", GREY, 2, "dash")] * bool(
        is_long
    )
    traces = [*earlier, line(x, y, "last year" if is_long else "expected", BLUE, 2.5)]
    figure = plot(traces, axis(driver), axis(f"expected {group.value}"), 280)
    note = "Averaged over the seasons, with all else as usual."
    return [Chart("response", f"What does {driver} do to {group.value}?", {"": figure}, note), *_lags(group)]


def _sampled_drivers(group: GroupData) -> Array:
    effect = group["decant_effect"]
    drivers = effect["carried_driver"][np.isin(effect["ts"], group.samples["ts"])]
    if not np.isfinite(drivers).any():
        # A warehouse of the first release has no carried driver.
        drivers = group["decant_residuals"]["driver_value"]
    return drivers[np.isfinite(drivers)]


def _shape(group: GroupData, driver: str) -> list[str]:
    x, y = response_curve(group)
    if not len(x) or number(y.min()) == number(y.max()):
        return []
    if (turn := turning_point(y)) is not None:
        return [
            f"The expected value of {group.value} is {'highest' if y[turn] > y[0] else 'lowest'}, "
            f"at {number(y[turn])}, "
            f"where {driver} is near {number(x[turn])}. It is {number(y[0])} at {number(x[0])}, "
            f"and {number(y[-1])} at {number(x[-1])}."
        ]
    return [
        f"As {driver} rises from {number(x[0])} to {number(x[-1])}, "
        f"the expected value of {group.value} "
        f"{'rises' if y[-1] > y[0] else 'falls'} from {number(y[0])} to {number(y[-1])}."
    ]


def _carry_over(group: GroupData) -> CarryOver:
    model = group["decant_model"].row(0)
    return CarryOver(float(np.nan_to_num(model.half_life)), int(np.nan_to_num(model.delay)))


def _timing(group: GroupData, driver: str) -> list[str]:
    carry_over = _carry_over(group)
    if not carry_over:
        return []
    start = f"after {length(carry_over.delay, group.freq)}" if carry_over.delay else "at once"
    fading = f", and halves every {length(carry_over.half_life, group.freq)}" if carry_over.half_life else ""
    return [f"The effect of {driver} starts {start}{fading}."]


def _lags(group: GroupData) -> list[Chart]:
    carry_over = _carry_over(group)
    if not carry_over:
        return []
    lags = np.arange(carry_over.delay + int(5 * carry_over.half_life) + 3)
    decay = 0.5 ** (1 / carry_over.half_life) if carry_over.half_life else 0.0
    shares = np.where(
        lags >= carry_over.delay, (1 - decay) * decay ** np.maximum(lags - carry_over.delay, 0), 0
    )
    x = axis(f"{group.period}s later", **({"dtick": 1} if len(lags) < 12 else {}))
    figure = plot([bars(lags, shares, "share", BLUE)], x, axis("share of the effect", tickformat=".0%"), 280)
    return [Chart("carry_over", "When does the effect arrive?", {"": figure})]


def _returns(group: GroupData, driver: str) -> list[str]:
    """Only for amounts that rise with their driver, as sales do with spend."""
    years, (_, y) = group["decant_return"], response_curve(group)
    years = years.take(years["is_complete"] & (years["contribution_lower"] > 0) & ~years["is_confounded"])
    if not len(years) or not group.is_amount or not len(y) or turning_point(y) is not None:
        return []
    year = years.row(-1)
    return [
        f"In {year.year}, {driver} above {number(year.baseline_driver)} added {number(year.contribution)} "
        f"to {group.value} ({group.settings.decant.confidence:.0%} interval "
        f"{number(year.contribution_lower)} to {number(year.contribution_upper)}). "
        f"One more unit of it added {number(year.marginal_return)}."
    ]
