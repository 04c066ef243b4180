"""Monthly churn rates of subscription plans."""

import numpy as np
import pandas as pd

from slackwater.examples._example import Example

_PLANS = {"free": 0.14, "basic": 0.07, "plus": 0.045, "family": 0.03, "team": 0.02, "enterprise": 0.006}


def churn(seed: int = 0, months: int = 96) -> Example:
    """On the logit scale: a trend that bends once, a January peak and AR(1) noise. One last month jumps."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range(end="2025-05-01", periods=months, freq="MS")
    years = np.arange(months) / 12
    season = 0.08 * np.cos(2 * np.pi * (dates.month.to_numpy() - 7) / 12) + 0.25 * (dates.month == 1)
    parts = []
    for plan, usual in _PLANS.items():
        bend = np.maximum(years - rng.uniform(0.3, 0.7) * years[-1], 0)
        logit = np.log(usual / (1 - usual)) - 0.05 * years + rng.normal(0, 0.06) * bend + season
        noise = np.convolve(rng.normal(0, 0.035, months), 0.5 ** np.arange(12))[:months]
        planted = np.full(months, "", dtype=object)
        if plan == "plus":
            noise[-1] += 0.5
            planted[-1] = "spike"
        columns = {
            "month": dates,
            "plan": plan,
            "rate": (1 / (1 + np.exp(-logit - noise))).round(5),
            "baseline": 1 / (1 + np.exp(-logit)),
            "planted": planted,
        }
        parts.append(pd.DataFrame(columns))
    rows = pd.concat(parts, ignore_index=True)
    return Example(
        data=rows.drop(columns=["baseline", "planted"]),
        truth=rows.drop(columns="rate"),
        settings={
            "source": {"time": "month", "value": "rate", "groups": ["plan"]},
            "anomalies": {"eval_periods": 3},
        },
        query="SELECT plan, ts, quantile, value FROM forecast_quantiles WHERE step = 1 AND quantile = 0.9",
    )
