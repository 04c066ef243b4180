"""Daily sales of stores that advertise."""

import numpy as np
import pandas as pd

from slackwater.calendar import holiday_names
from slackwater.examples._example import Example

ELASTICITY = 0.4
_REGIONS = ("north", "south", "west")
_WEEK = np.log([0.85, 0.85, 0.9, 0.95, 1.15, 1.4, 1.05])
_PAYDAYS, _ON_PAYDAYS = (1, 15), 1.2
_ON_PROMOTION = 1.35
_PROMOTIONS = (
    "2022-09-22",
    "2023-03-09",
    "2023-08-17",
    "2024-02-22",
    "2024-10-03",
    "2025-04-24",
    "2025-06-26",
)
"""The first days of a promotion of three days. The last one is planned."""
_SHUT_ON_SUNDAYS = 8

# Store, days before the end, and what happens: a factor on sales, and one on spend.
_PLANTED = (
    (1, 1, "spike", 1.8, 1.0),
    (3, 4, "dip", 0.5, 1.0),
    (4, 6, "level_shift", 0.65, 1.0),
    (6, 3, "wasted_spend", 1.0, 3.0),
    (7, 1, "missing", np.nan, 1.0),
)
_OUTAGE = ("west", 2, 0.3)
"""A region, the days before the end, and the factor on the sales of all its stores."""


def stores(seed: int = 0, n_stores: int = 9, days: int = 1095) -> Example:
    """Sales = trend × week × year × events × spend^0.4 × 5% noise, with six incidents near the end.

    The events are public holidays, paydays, which are left to be learned, and a promotion, which is declared.
    One store has no rows on Sundays.
    """
    rng = np.random.default_rng(seed)
    dates = pd.date_range(end="2025-06-14", periods=days)
    t = np.arange(days)
    promotions = [(start, start + pd.Timedelta(days=2)) for start in pd.to_datetime(list(_PROMOTIONS))]
    events = np.where(holiday_names("US", dates) != "", 0.75, 1.0)
    events[dates.day.isin(_PAYDAYS)] *= _ON_PAYDAYS
    for start, end in promotions:
        events[(dates >= start) & (dates <= end)] *= _ON_PROMOTION
    parts = []
    for store in range(n_stores):
        year = 0.12 * np.sin(2 * np.pi * (t / 365.25 + rng.uniform()))
        week = _WEEK[dates.day_of_week] * rng.uniform(0.7, 1.2)
        baseline = rng.uniform(600, 3000) * np.exp(rng.normal(0.04, 0.06) * t / 365.25 + year + week) * events
        campaigns = 0.35 * np.sin(2 * np.pi * (t / rng.uniform(70, 160) + rng.uniform()))
        spend = 200 * np.exp(campaigns + rng.normal(0, 0.3, days))
        sales = baseline * (spend / 200) ** ELASTICITY * np.exp(rng.normal(0, 0.05, days))
        if store == _SHUT_ON_SUNDAYS:
            sales[dates.day_of_week == 6] = np.nan
        planted = np.full(days, "", dtype=object)
        for _, ago, kind, on_sales, on_spend in (row for row in _PLANTED if row[0] == store):
            during = slice(days - ago, days if kind == "level_shift" else days - ago + 1)
            sales[during] *= on_sales
            spend[during] *= on_spend
            planted[days - ago] = kind
        if (region := _REGIONS[store % len(_REGIONS)]) == _OUTAGE[0]:
            sales[-_OUTAGE[1]] *= _OUTAGE[2]
            planted[-_OUTAGE[1]] = "outage"
        columns = {
            "date": dates,
            "region": region,
            "store": f"{store + 1:03d}",
            "sales": sales.round(2),
            "ad_spend": spend.round(2),
            "baseline": baseline,
            "planted": planted,
        }
        parts.append(pd.DataFrame(columns))
    rows = pd.concat(parts, ignore_index=True)
    source = {"time": "date", "value": "sales", "groups": ["region", "store"], "covariates": ["ad_spend"]}
    source["totals"] = "nested"
    declared = [
        {"name": "Members' days", "start": f"{a:%Y-%m-%d}", "end": f"{b:%Y-%m-%d}"} for a, b in promotions
    ]
    calendar = {"holidays": "US", "events": declared}
    return Example(
        data=rows.drop(columns=["baseline", "planted"]).dropna(),
        truth=rows.drop(columns=["sales", "ad_spend"]),
        settings={"source": source, "calendar": calendar, "anomalies": {"eval_periods": 7}},
        query="SELECT region, store, ts, reason FROM anomalies WHERE is_anomaly AND is_evaluated",
    )
