"""Whiten one group: diagnose it, regress its rhythm away, and compare it with its covariates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.calendar import fill_gaps
from slackwater.core import Columns, Floats, StageResult, digest
from slackwater.decanting import effect_as_of
from slackwater.group import DriverEffect, Group, Rhythm
from slackwater.whitening._data import Whitened, WhiteningData, make_data, require_values
from slackwater.whitening._lag_limits import last_lag
from slackwater.whitening.diagnostics._dependence import (
    FEWEST_SHARED,
    Comparison,
    Dependence,
    as_comparison,
    compare,
    comparison_tables,
    measure,
)
from slackwater.whitening.diagnostics._diagnosis import diagnose
from slackwater.whitening.model._auto import Model, fit_auto
from slackwater.whitening.model._choice import choose_model, choose_plain_model
from slackwater.whitening.model._collinearity import screen_covariates
from slackwater.whitening.model._named import fit_named
from slackwater.whitening.model._pilot import fit_pilot
from slackwater.whitening.model._results import covariate_rows, fit_tables

_DRIFT = 4.0
"""Standard errors by which the variance or the mean of new errors must be off for a new choice of model."""
_MOST_GROWTH = 0.25
"""The share by which a record may grow before its model is chosen again."""
_NEGLIGIBLE_GROWTH = 0.03
"""Until it has grown by this share, the dependence between the whitened value and each whitened covariate is
not measured again. That many more periods move a correlation by about a sixth of its standard error."""


@dataclass(frozen=True)
class Measured:
    """The dependence of the whitened value on each whitened covariate, in the first `n` periods."""

    n: int
    fingerprint: str
    """Of the value and the covariates in those periods."""
    by_covariate: dict[str, Dependence | Comparison]


@dataclass(frozen=True)
class Choices:
    """What is remembered from one night to the next."""

    through: pd.Timestamp
    """The last training period when they were made."""
    inputs: tuple[bool, tuple[str, ...], tuple[str, ...]]
    """Whether there was a driver's effect, the covariates that were kept, and those that were compared."""
    rhythm: Rhythm
    model: Model | None
    """None under a named design."""
    plain: tuple[Model, ...]
    """One for each of `_Task.compared`."""
    measured: Measured


@dataclass(frozen=True)
class _Task:
    """The series that the stage fits for one group."""

    group: Group
    whole: WhiteningData
    """The value alone, with nothing held out."""
    data: WhiteningData
    """What the design is fitted to."""
    covariates: dict[str, Floats]
    """Those with enough values to be compared with the value."""

    @property
    def inputs(self) -> tuple[bool, tuple[str, ...], tuple[str, ...]]:
        return self.data.effect is not None, tuple(self.data.covariates), tuple(self.covariates)

    @cached_property
    def compared(self) -> list[WhiteningData]:
        """The value and then each covariate, to be whitened without one another."""
        if not self.covariates:
            return []
        value = self.whole.training()
        return [value, *(replace(value, value=column, raw=column) for column in self.covariates.values())]

    def fingerprint(self, n: int) -> str:
        """A hash of the first `n` periods of the series that are compared."""
        return digest(*(column[:n].tobytes() for column in (self.whole.value, *self.covariates.values())))

    def measure(self, plain: list[Whitened]) -> Measured:
        """`plain` holds the fit of each of `compared`."""
        settings, n = self.group.settings.whiten, len(self.whole.value)
        max_lag = last_lag(self.whole.freq, n, settings.max_lag)
        found = {
            name: measure(plain[0].learned, fit.learned, "whitened", max_lag, settings.copula_bins)
            for name, fit in zip(self.covariates, plain[1:], strict=True)
        }
        return Measured(n, self.fingerprint(n), found)


@dataclass(frozen=True)
class _Fits:
    """The design's fit, and the dependence that is to be published."""

    choices: Choices
    design: Whitened
    measured: Measured


def whiten_group(group: Group) -> StageResult:
    """The stage. It carries the group's `Rhythm` to the later ones."""
    settings, series = group.settings, group.series
    whole = make_data(series)
    n_held_out = min(round(settings.whiten.holdout * len(whole.value)), len(whole.value) - 1)
    data = make_data(series, n_held_out) if n_held_out else whole
    require_values(data, settings.calendar.max_filled)
    covariates = {name: column[series.span] for name, column in series.covariates.items()}
    screened = screen_covariates(
        covariates, data.is_expected[: data.n_train], settings.whiten.max_vif, settings.calendar.max_filled
    )
    data = replace(data, covariates=screened.kept, effect=_effect(group, data.n_train))
    covariates = {name: np.where(whole.is_expected, column, np.nan) for name, column in covariates.items()}
    comparable = {
        name: c for name, c in covariates.items() if np.count_nonzero(~np.isnan(c)) >= FEWEST_SHARED
    }
    task = _Task(group, whole, data, comparable)
    fits = _refit(task, group.choices) or _choose(task)
    closures = series.closures()
    is_shut = closures.is_closed[series.span] & np.isnan(whole.raw)
    filled = fill_gaps(np.where(is_shut, closures.value, whole.raw), settings.calendar.fill)
    tables = {
        **fit_tables(settings.whiten, data, fits.design, fits.choices.through),
        "whitening_covariates": covariate_rows(list(covariates), screened),
        **diagnose(whole, filled, fits.choices.rhythm, fits.design, settings.whiten),
        **comparison_tables(_comparisons(task, covariates, fits.measured)),
    }
    return StageResult(tables, carry=fits.choices.rhythm, choices=fits.choices)


def _effect(group: Group, n_train: int) -> DriverEffect | None:
    """Decant's effect has seen the whole record, so with a holdout it is fitted again without that share."""
    series, effect = group.series, group.effect
    if group.settings.whiten.design != "auto":
        return None
    if series.first + n_train <= series.last:
        effect = effect_as_of(series, series.first + n_train - 1, group.settings)
    return DriverEffect(effect.factor[series.span], effect.offset[series.span]) if effect else None


def _choose(task: _Task) -> _Fits:
    """Find the seasons and choose every model afresh."""
    data, settings = task.data, task.group.settings
    rhythm = task.whole.find_seasons()
    model = None
    if settings.whiten.design == "auto":
        held_out = data.n_train < len(data.value)
        known = data.find_seasons() if held_out else rhythm
        model, pilot = choose_model(data, known.periods)
        design = fit_auto(pilot, model)
    else:
        design = fit_named(data, settings.whiten, settings.calendar.fill)
    own = [
        rhythm.periods,
        *(other.find_seasons().periods for other in task.compared[1:]),
    ]
    # A season that is clear in one series may be too faint to find in another, and still be shared.
    shared = {period for periods in own for period in periods if period in data.freq.seasons}
    plain = [
        choose_plain_model(one, tuple(sorted({*periods, *shared})))
        for one, periods in zip(task.compared, own, strict=False)
    ]
    measured = task.measure([fit_auto(pilot, one) for one, pilot in plain])
    models = tuple(one for one, _ in plain)
    return _Fits(
        Choices(data.ts[data.n_train - 1], task.inputs, rhythm, model, models, measured), design, measured
    )


def _refit(task: _Task, choices: Choices | None) -> _Fits | None:
    """Fit an earlier night's choices to tonight's record; None if they no longer suit it."""
    if choices is None or choices.inputs != task.inputs:
        return None

    def fit(data: WhiteningData, model: Model) -> Whitened:
        return fit_auto(fit_pilot(data, model.spec, data.n_train), model)

    data, settings = task.data, task.group.settings
    design = (
        fit(data, choices.model)
        if choices.model
        else fit_named(data, settings.whiten, settings.calendar.fill)
    )
    if _has_drifted(data, design, choices.through):
        return None
    measured = choices.measured
    is_current = 0 <= len(data.value) - measured.n <= _NEGLIGIBLE_GROWTH * measured.n
    if not is_current or measured.fingerprint != task.fingerprint(measured.n):
        measured = task.measure([fit(*both) for both in zip(task.compared, choices.plain, strict=True)])
    return _Fits(choices, design, measured)


def _has_drifted(data: WhiteningData, whitened: Whitened, through: pd.Timestamp) -> bool:
    """Whether the periods since the choices are too many, or their errors too large or one-sided."""
    old = int(data.ts.searchsorted(through, side="right"))
    if not 0 <= data.n_train - old <= _MOST_GROWTH * old:
        return True
    # No single error, however large, is drift.
    new = whitened.learned[old : data.n_train].clip(-2.5, 2.5)
    new = new[~np.isnan(new)]
    limit = _DRIFT * np.sqrt(len(new))
    return bool(abs(new.sum()) > limit or (new @ new - len(new)) / np.sqrt(2) > limit)


def _comparisons(
    task: _Task, covariates: dict[str, Floats], measured: Measured
) -> list[tuple[Columns, Comparison]]:
    settings, value = task.group.settings.whiten, task.whole.value
    max_lag = last_lag(task.whole.freq, len(value), settings.max_lag)
    comparisons: list[tuple[Columns, Comparison]] = []
    for name, column in covariates.items():
        raw = compare(value, column, "raw", max_lag, settings.copula_bins)
        # A covariate with too few values to whiten has too few to compare, and `measure` says so.
        white = measured.by_covariate.get(name) or measure(
            value, column, "whitened", max_lag, settings.copula_bins
        )
        comparisons += [({"covariate": name}, raw), ({"covariate": name}, as_comparison(white, "whitened"))]
    return comparisons
