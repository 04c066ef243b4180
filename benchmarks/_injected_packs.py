"""Packs in the form of `anomaly/`, made by injecting anomalies in the real series of `forecast/`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

KINDS = ("spike", "dip", "zero", "level_shift")


def write_packs(shared: Path, out: Path, seed: int = 0) -> list[Path]:
    def wide(pack: str, ending: str = "", most: int = 40) -> pd.DataFrame:
        rows = pd.read_csv(next((shared / "forecast" / pack).glob("train.csv*")), parse_dates=["date"])
        frame = rows[rows.series.str.endswith(ending)].pivot(index="date", columns="series", values="value")
        return frame[frame.count().sort_values(ascending=False, kind="stable").index[:most]]

    sources = {
        "transit_2004": (wide("transit_daily", "2004") * 1000, "D", 90, 7, "US"),
        "transit_2008": (wide("transit_daily", "2008") * 1000, "D", 90, 7, "US"),
        "transit_2011": (wide("transit_daily", "2011") * 1000, "D", 90, 7, "US"),
        "transit_weekly": (
            (wide("transit_daily", "2015") * 1000).resample("W-SUN").sum(min_count=7).dropna(),
            "W-SUN",
            26,
            52,
            "US",
        ),
        "m3_monthly": (wide("m3_monthly").tail(120), "MS", 24, 12, ""),
        "tourism_quarterly": (wide("tourism_quarterly").dropna(how="all").tail(100), "QS", 16, 4, ""),
    }
    rng = np.random.default_rng(seed)
    for name, (frame, freq, k, season, country) in sources.items():
        data, labels = _inject(frame, k, season, rng)
        (out / name).mkdir(parents=True, exist_ok=True)
        data.to_csv(out / name / "data.csv", index=False)
        labels.to_csv(out / name / "labels.csv", index=False)
        (out / name / "pack.json").write_text(json.dumps({"freq": freq, "k": k, "country": country}))
    return [out / name for name in sources]


def _inject(
    frame: pd.DataFrame, k: int, season: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Move about 4% of the last `k` values by 4 to 10 sigma, and all series on one date."""
    data, labels = [], []
    outage = frame.index[-int(rng.integers(2, k))]
    for name, column in frame.items():
        column = column.dropna()
        value, n = column.to_numpy(copy=True), len(column)
        sigma = _noise(np.log(np.maximum(value, 1e-3 * np.median(value))), season)
        kind, is_scored = np.full(n, "none", dtype=object), (np.arange(n) >= n - k) & (value > 0)
        for t in np.flatnonzero(column.index == outage):
            value[t] *= np.exp(-rng.uniform(5, 10) * sigma[t])
            kind[t] = "outage"
            is_scored[t] &= rng.random() < 0.3
        unscored = int(rng.integers(n // 3, n - k))
        for t in [unscored, *(n - k + np.flatnonzero(rng.random(k - 1) < 0.04))]:
            chosen, size = KINDS[rng.integers(len(KINDS))], rng.uniform(4, 10) * sigma[t]
            if (kind[t - 2 : t + 3] != "none").any():
                continue
            if chosen == "level_shift":
                value[t:] *= np.exp(size * rng.choice([-1, 1]))
                kind[t : t + 2] = chosen
                if t >= n - k:
                    is_scored[t + 2 :] = False
                    break
            else:
                value[t] *= {"spike": np.exp(size), "dip": np.exp(-size), "zero": 0.0}[chosen]
                kind[t] = chosen
        rows = pd.DataFrame({"series": name, "date": column.index, "value": value, "kind": kind})
        data.append(rows[["series", "date", "value"]])
        labels.append(rows[is_scored].assign(label=lambda part: (part.kind != "none").astype(int)))
    return pd.concat(data), pd.concat(labels)[["series", "date", "label", "kind"]]


def _noise(logs: np.ndarray, season: int) -> np.ndarray:
    """The robust scale of a plain seasonal autoregression's errors, by weekday for daily data."""
    lags = sorted({1, 2, season, season + 1} | ({14, 21, 28} if season == 7 else set()))
    t = np.arange(max(lags), len(logs))
    design = np.column_stack([np.ones(len(t)), *(logs[t - lag] for lag in lags)])
    if season <= 12:
        design = np.column_stack([design, np.eye(season)[t % season]])
    weights = np.ones(len(t))
    for _ in range(5):
        errors = logs[t] - design @ np.linalg.lstsq(design * weights[:, None], logs[t] * weights)[0]
        weights = (np.abs(errors) < 5 * np.median(np.abs(errors))).astype(float)
    slots = 7 if season == 7 else 1
    by_slot = [np.quantile(np.abs(errors[t % slots == slot]), 0.8) / 1.28 for slot in range(slots)]
    return np.array(by_slot)[np.arange(len(logs)) % slots]
