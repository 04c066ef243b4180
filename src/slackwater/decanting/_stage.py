"""The decant stage: one group in, its tables and the driver's effect out."""

import numpy as np

from slackwater.core import Columns, Skipped, StageResult
from slackwater.decanting._choices import fit_model
from slackwater.decanting._data import make_timeline, training_data
from slackwater.decanting._past import checkpoints
from slackwater.decanting._response import effect_with_response
from slackwater.decanting._support import supported
from slackwater.decanting._years import Years, make_years
from slackwater.decanting.rows._model import covariate_rows, model_row, residual_rows, surface_rows
from slackwater.decanting.rows._periods import Periods, decanted_rows, effect_rows, unchanged_rows
from slackwater.decanting.rows._years import annual_rows, change_rows
from slackwater.decanting.wrtds._bootstrap import find_intervals, refits
from slackwater.decanting.wrtds._kalman import kalman
from slackwater.decanting.wrtds._model import WATER_YEAR
from slackwater.decanting.wrtds._pools import PoolMaker, choose_pool
from slackwater.decanting.wrtds._residuals import leave_one_out
from slackwater.decanting.wrtds._trends import choose_pair, find_trends
from slackwater.decanting.wrtds._windows import egret_windows
from slackwater.group import Group
from slackwater.settings import DecantSettings
from slackwater.tables import ANNUAL, CHANGE, COVARIATES, DECANTED, EFFECT, MODEL, RESIDUALS, SURFACE


def decant_group(group: Group) -> StageResult:
    """Take the driver's effect out of one group. A group that cannot be decanted passes through unchanged."""
    try:
        return _decant(group)
    except Skipped as skipped:
        return StageResult({DECANTED.name: unchanged_rows(group.series)}, reason=str(skipped), skipped=True)


def _decant(group: Group) -> StageResult:
    series, settings = group.series, group.settings.decant
    timeline = make_timeline(series)
    data = training_data(series, timeline, len(series.ts), settings, _minimums(settings))
    model, choices = fit_model(series, data, settings, group.choices)
    plan = model.plan
    years = make_years(timeline, settings.first_month or (WATER_YEAR if settings.preset == "egret" else 1))
    pool = choose_pool(data, plan.x, settings)
    maker = PoolMaker(timeline, plan.level, len(plan.grid.x), pool, settings.pool_days)
    pools = maker.moving(years, settings.window_years) if settings.window_years else maker.stationary()
    left_out = leave_one_out(model, settings)
    periods = Periods(
        series,
        model,
        pools,
        effect_with_response(series, model, pools, pool),
        kalman(model, left_out, settings.rho),
        supported(data, settings.max_gap_years),
    )
    tables = {
        DECANTED.name: decanted_rows(periods),
        EFFECT.name: effect_rows(periods, checkpoints(series, timeline, settings, choices.checkpoints)),
        MODEL.name: model_row(model, choices, left_out, pool, years.first_month, settings),
        SURFACE.name: surface_rows(model),
        RESIDUALS.name: residual_rows(series, model, left_out),
    }
    if data.covariate_names:
        tables[COVARIATES.name] = covariate_rows(model)
    by_year, year_notes = _year_tables(group, periods, years, maker)
    reason = "; ".join(_notes(periods) + year_notes)
    return StageResult(tables | by_year, carry=periods.effect, choices=choices, reason=reason)


def _minimums(settings: DecantSettings) -> tuple[int, int]:
    if settings.preset == "auto":
        return settings.min_samples, settings.min_exact
    windows = egret_windows(settings)
    return windows.min_samples, windows.min_exact


def _year_tables(
    group: Group, periods: Periods, years: Years, maker: PoolMaker
) -> tuple[dict[str, Columns], list[str]]:
    model, settings, notes = periods.model, group.settings.decant, []
    pair = choose_pair(model.data, years, maker, settings)
    if pair is None and settings.change_years:
        first, last = settings.change_years
        notes.append(
            f"the change from {first} to {last} is not split: the driver does not cover both in full"
        )
    if not years.whole.any():
        return {}, notes + ["no bootstrap: the driver covers no year in full"] * bool(settings.bootstrap)
    trends = find_trends(model, years, periods.pools, pair)
    replicates = [
        find_trends(refit, years, periods.pools, pair) for refit in refits(model, settings, group.seed)
    ]
    if len(replicates) < settings.bootstrap:
        notes.append(
            f"no intervals: only {len(replicates)} of {settings.bootstrap} resamples could be fitted"
        )
        replicates = []
    intervals = find_intervals(trends, replicates, settings.confidence)
    tables = {ANNUAL.name: annual_rows(periods, years, trends, intervals)}
    if pair:
        tables[CHANGE.name] = change_rows(pair, trends, intervals)
    return tables, notes


def _notes(periods: Periods) -> list[str]:
    """Whatever was left out of the fit or read in a special way, and what the samples do not support."""
    series, data = periods.series, periods.model.data
    driver, *further = series.covariates
    zeros = int((data.raw_high == 0).sum()) if data.scale == "log" else 0
    counts = {
        f"values without {driver}, left as they were": len(series.samples.period) - len(data.period),
        "zeros read as below the smallest positive value": zeros,
        "periods not supported by samples": int((~periods.supported & data.timeline.driven).sum()),
    }
    for name in data.covariate_names:
        counts[f"values without {name}, fitted at its mean"] = int(
            np.isnan(series.covariates[name][data.period]).sum()
        )
    unused = [f"{name} never varies and has no term" for name in further if name not in data.covariate_names]
    return [f"{what}: {count}" for what, count in counts.items() if count] + unused
