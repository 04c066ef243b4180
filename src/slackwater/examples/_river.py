"""Nitrate, sampled now and then, in rivers that are gauged daily."""

import numpy as np
import pandas as pd

from slackwater.examples._example import Example

DETECTION_LIMIT = 0.5


def river(seed: int = 0, years: int = 15) -> Example:
    """Concentration = trend × season × a power of flow × 15% noise; low samples read "<0.5"."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range(f"{2024 - years}-10-01", "2024-09-30")
    days = len(dates)
    t = np.arange(days) / 365.25
    parts = []
    for site, yearly_change, power in (("Alder Creek", -0.03, -0.25), ("Mill River", 0.02, 0.2)):
        storms = rng.exponential(0.8, days) * (rng.uniform(size=days) < 0.12)
        recession = np.convolve(storms, 0.88 ** np.arange(60))[:days]
        wet_years = np.interp(t, np.arange(years + 1), rng.normal(0, 0.35, years + 1))
        log_flow = 0.6 * np.sin(2 * np.pi * (t - 0.2)) + recession - recession.mean() + wet_years
        baseline = 0.9 * np.exp(yearly_change * (t - t.mean()) + 0.2 * np.cos(2 * np.pi * (t - 0.3)))
        nitrate = baseline * np.exp(power * log_flow + rng.normal(0, 0.15, days))
        cells = np.where(nitrate < DETECTION_LIMIT, f"<{DETECTION_LIMIT}", nitrate.round(3).astype(str))
        sampled = np.zeros(days, dtype=bool)
        sampled[np.arange(0, days - 8, 16) + rng.integers(0, 8, len(range(0, days - 8, 16)))] = True
        columns = {
            "date": dates,
            "site": site,
            "flow": (5 * np.exp(log_flow)).round(3),
            "nitrate": np.where(sampled, cells, ""),
            "baseline": baseline,
        }
        parts.append(pd.DataFrame(columns))
    rows = pd.concat(parts, ignore_index=True)
    return Example(
        data=rows.drop(columns="baseline"),
        truth=rows.drop(columns=["flow", "nitrate"]),
        settings={"source": {"time": "date", "value": "nitrate", "groups": ["site"], "covariates": ["flow"]}},
        query="SELECT site, year(ts) AS year, avg(decanted) FROM decanted GROUP BY ALL ORDER BY ALL",
    )
