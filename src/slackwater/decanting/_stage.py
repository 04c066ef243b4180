"""The decant stage: one group in, its tables and the driver's effect out."""

from slackwater.core import Columns, Skipped, StageResult
from slackwater.decanting._choices import fit_model
from slackwater.decanting._data import training_data
from slackwater.decanting._notes import caveats, why_skipped
from slackwater.decanting._response import effect_with_response
from slackwater.decanting._support import supported
from slackwater.decanting._timeline import make_timeline
from slackwater.decanting._years import Years, make_years
from slackwater.decanting.parametric._attribution import attribute
from slackwater.decanting.parametric._fit import ParametricFit
from slackwater.decanting.rows._attribution import contribution_rows, return_rows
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
from slackwater.tables import (
    ANNUAL,
    CHANGE,
    CONTRIBUTION,
    COVARIATES,
    DECANTED,
    EFFECT,
    MODEL,
    RESIDUALS,
    RETURN,
    SURFACE,
)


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
    years = make_years(data, settings.first_month or (WATER_YEAR if settings.preset == "egret" else 1))
    fitted = fit_model(series, data, settings, group.choices)
    if isinstance(fitted, ParametricFit):
        return _without_effect(group, fitted, years)
    model, choices = fitted
    data, plan, fit = model.data, model.plan, model.parametric
    pool = choose_pool(data, plan.x, settings)
    maker = PoolMaker(data, plan.level, len(plan.grid.x), pool, settings.pool_days)
    pools = maker.moving(years, settings.window_years) if settings.window_years else maker.stationary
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
        EFFECT.name: effect_rows(periods, choices.checkpoints),
        MODEL.name: model_row(model, choices, left_out, pool, years.first_month, settings),
        SURFACE.name: surface_rows(model),
        RESIDUALS.name: residual_rows(series, model, left_out),
    }
    if data.covariate_names:
        tables[COVARIATES.name] = covariate_rows(model)
    if fit:
        found = attribute(fit, model.fitted)
        tables[CONTRIBUTION.name] = contribution_rows(series, fit, found, settings.confidence)
        tables[RETURN.name] = return_rows(series, fit, found, model.fitted, years, settings.confidence)
    by_year, year_notes = _year_tables(group, periods, years, maker)
    reason = "; ".join(caveats(series, data, fit, periods.supported, model.is_bounded) + year_notes)
    # A new checkpoint is remembered beside the choices that stand, and is no reason to remake later stages'.
    keeps_date = group.choices is not None and choices.windows is group.choices.windows
    return StageResult(tables | by_year, periods.effect, choices, reason, keeps_date=keeps_date)


def _without_effect(group: Group, fit: ParametricFit, years: Years) -> StageResult:
    """The series unchanged, and the range of returns that the data still allow."""
    series = group.series
    found = attribute(fit, series.value)
    tables = {
        DECANTED.name: unchanged_rows(series),
        RETURN.name: return_rows(series, fit, found, series.value, years, group.settings.decant.confidence),
    }
    return StageResult(tables, reason=why_skipped(fit), skipped=True)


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
