"""Whiten one group: diagnose it, regress its rhythm away, and compare it with its covariates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from slackwater._arrays import Floats
from slackwater._stage import Group, StageResult
from slackwater.calendar._filling import fill_gaps
from slackwater.decanting._effect import DriverEffect
from slackwater.decanting._past import effect_as_of
from slackwater.tables._schema import Columns
from slackwater.whitening._auto import Model, fit_auto
from slackwater.whitening._choice import choose_model, choose_plain_model
from slackwater.whitening._collinearity import Screened, conditioning, screen_covariates
from slackwater.whitening._correlation import acf
from slackwater.whitening._dependence import (
    FEWEST_SHARED,
    Comparison,
    compare,
    comparison_tables,
    no_comparison,
)
from slackwater.whitening._diagnosis import diagnose
from slackwater.whitening._named import fit_named
from slackwater.whitening._reach import last_lag
from slackwater.whitening._record import Record, Whitened, make_record, require_values
from slackwater.whitening._rhythm import Rhythm
from slackwater.whitening._seasons import find_seasons

_DRIFT = 4.0
"""Standard errors by which the size or the mean of new errors must be off."""
_MOST_GROWTH = 0.5
"""The share by which a record may grow before its model is chosen again."""


@dataclass(frozen=True)
class Choices:
    """What is remembered from one night to the next."""

    through: pd.Timestamp
    """The last training period when they were made."""
    inputs: tuple[bool, tuple[str, ...], tuple[str, ...]]
    """Whether there was a driver's effect, the covariates that were kept, and those that were compared."""
    model: Model | None
    """None under a named design."""
    plain: tuple[Model, ...]
    """For the value and then each covariate that it is compared with."""


def whiten_group(group: Group) -> StageResult:
    """The stage. It carries the group's `Rhythm` to the later ones."""
    settings, series = group.settings, group.series
    whole = make_record(series, settings.calendar.holidays)
    n_train = len(whole.value) - round(settings.whiten.holdout * len(whole.value))
    require_values(replace(whole, n_train=n_train), settings.calendar.max_filled)
    covariates = {name: column[series.span] for name, column in series.covariates.items()}
    screened = screen_covariates(covariates, n_train, settings.whiten.max_vif, settings.calendar.max_filled)
    record = replace(whole, n_train=n_train, covariates=screened.kept, effect=_effect(group, n_train))
    rhythm = find_seasons(whole.value, whole.freq)
    compared = {
        name: _covariate_record(whole, column)
        for name, column in covariates.items()
        if np.count_nonzero(~np.isnan(column)) >= FEWEST_SHARED
    }

    choices: Choices | None = group.choices
    whitened = None
    if choices is not None and choices.inputs == _inputs(record, compared):
        whitened = _fit(group, record, choices)
    if choices is None or whitened is None or _has_drifted(record, whitened, choices.through):
        choices = _choose(group, record, whole, compared, rhythm)
        whitened = _fit(group, record, choices)

    filled = fill_gaps(whole.value, settings.calendar.fill)
    tables = {
        **_fit_tables(group, record, whitened, choices.through),
        "whitening_covariates": _covariate_rows(list(covariates), screened),
        **diagnose(whole, filled, rhythm, whitened, settings.whiten),
        **comparison_tables(_comparisons(group, whole, compared, choices)),
    }
    return StageResult(tables, carry=rhythm, choices=choices)


def _effect(group: Group, n_train: int) -> DriverEffect | None:
    """Decant's effect has seen the whole record, so with a holdout it is fitted again on what comes before."""
    series, effect = group.series, group.effect
    if group.settings.whiten.design != "auto":
        return None
    if series.first + n_train <= series.last and series.covariates:
        effect = effect_as_of(series, series.first + n_train - 1, group.settings)
    return effect and DriverEffect(effect.factor[series.span], effect.offset[series.span])


def _covariate_record(whole: Record, column: Floats) -> Record:
    return replace(whole, value=column)


def _inputs(record: Record, compared: dict[str, Record]) -> tuple[bool, tuple[str, ...], tuple[str, ...]]:
    return record.effect is not None, tuple(record.covariates), tuple(compared)


def _choose(
    group: Group, record: Record, whole: Record, compared: dict[str, Record], rhythm: Rhythm
) -> Choices:
    model = None
    if group.settings.whiten.design == "auto":
        held_out = record.n_train < whole.n_train
        known = find_seasons(record.value[: record.n_train], record.freq) if held_out else rhythm
        model = choose_model(record, known.periods)
    plain = []
    if compared:
        # A season that is clear in one series may be too faint to find in the other, and still be shared.
        own = [find_seasons(other.value, other.freq).periods for other in compared.values()]
        plain.append(choose_plain_model(whole, _joined(rhythm.periods, sum(own, ()), whole)))
        for other, periods in zip(compared.values(), own, strict=True):
            plain.append(choose_plain_model(other, _joined(periods, rhythm.periods, other)))
    return Choices(record.ts[record.n_train - 1], _inputs(record, compared), model, tuple(plain))


def _joined(own: tuple[float, ...], others: tuple[float, ...], record: Record) -> tuple[float, ...]:
    """A series' own seasons, and those of the calendar among `others` that it has the values for."""
    known = np.count_nonzero(~np.isnan(record.value))
    return tuple(sorted({*own, *(p for p in others if p in record.freq.seasons and 2 * p <= known)}))


def _fit(group: Group, record: Record, choices: Choices) -> Whitened:
    if choices.model is None:
        return fit_named(record, group.settings.whiten, group.settings.calendar.fill)
    return fit_auto(record, choices.model)


def _has_drifted(record: Record, whitened: Whitened, through: pd.Timestamp) -> bool:
    """Whether the periods since the choices were made are too many, or their errors too large or one-sided."""
    old = int(record.ts.searchsorted(through, side="right"))
    if record.n_train - old > _MOST_GROWTH * old:
        return True
    # No single error, however large, is drift.
    new = whitened.standardized[old : record.n_train].clip(-2.5, 2.5)
    new = new[~np.isnan(new)]
    limit = _DRIFT * np.sqrt(len(new))
    return bool(abs(new.sum()) > limit or (new @ new - len(new)) / np.sqrt(2) > limit)


def _comparisons(
    group: Group, whole: Record, compared: dict[str, Record], choices: Choices
) -> list[tuple[Columns, Comparison]]:
    settings = group.settings.whiten
    reach = last_lag(whole.freq, len(whole.value), settings.max_lag)
    records = [whole, *compared.values()] if compared else []
    white = [
        fit_auto(record, model).standardized for record, model in zip(records, choices.plain, strict=True)
    ]
    comparisons: list[tuple[Columns, Comparison]] = []
    for name, column in group.series.covariates.items():
        raw = compare(whole.value, column[group.series.span], "raw", reach, settings.copula_bins)
        if name in compared:
            other = white[1 + list(compared).index(name)]
            whitened = compare(white[0], other, "whitened", reach, settings.copula_bins)
        else:
            whitened = no_comparison("whitened", raw.summary["n"], raw.summary["reason"])
        comparisons += [({"covariate": name}, raw), ({"covariate": name}, whitened)]
    return comparisons


def _covariate_rows(names: list[str], screened: Screened) -> Columns:
    return {
        "covariate": names,
        "vif": [screened.vifs.get(name) for name in names],
        "is_kept": [name in screened.kept for name in names],
        "reason": [screened.reasons.get(name) for name in names],
    }


def _fit_tables(
    group: Group, record: Record, whitened: Whitened, through: pd.Timestamp
) -> dict[str, Columns]:
    settings, terms = group.settings.whiten, whitened.terms
    residual = record.value - whitened.fitted
    condition, vifs = conditioning(whitened.columns)

    def judge(part: slice) -> tuple[float | None, float | None]:
        errors = residual[part][~np.isnan(residual[part])]
        if not len(errors):
            return None, None
        scores = whitened.standardized[part]
        correlations = acf(scores, last_lag(record.freq, len(scores), settings.max_lag))
        return float(np.sqrt(np.mean(errors**2))), float(np.abs(correlations[1:]).max())

    rmse, max_acf = judge(slice(record.n_train))
    holdout_rmse, holdout_max_acf = judge(slice(record.n_train, None))
    return {
        "whitened": {
            "ts": record.ts,
            "fitted": whitened.fitted,
            "residual": residual,
            "standardized": whitened.standardized,
            "is_holdout": np.arange(len(residual)) >= record.n_train,
        },
        "whitening_models": {
            "design": settings.design,
            "description": whitened.description,
            "box_cox": whitened.box_cox,
            "uses_driver_effect": whitened.uses_effect,
            "n_fitted": whitened.columns.shape[1],
            "n_columns": len(terms),
            "n_lags": sum(term.is_lag for term in terms),
            "condition_number": condition,
            "rmse": rmse,
            "max_acf": max_acf,
            "holdout_rmse": holdout_rmse,
            "holdout_max_acf": holdout_max_acf,
            "chosen_through": through,
        },
        "whitening_terms": {
            "term": [term.name for term in terms],
            "kind": [term.kind for term in terms],
            "lag": [term.lag for term in terms],
            "coefficient": whitened.coefficients,
            "vif": np.append(np.nan, vifs),
        },
    }
