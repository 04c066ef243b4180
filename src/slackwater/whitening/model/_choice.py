"""Choose the model of `auto`.

The Box-Cox power, the kind of baseline and the kinds of lag are chosen by their loss on the last part of the
training periods, which is held back for validation. The terms are chosen stepwise on all of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.core import Floats
from slackwater.stats import solve_ridge
from slackwater.whitening._data import LAG_KINDS, WhiteningData
from slackwater.whitening.model._auto import Model, row_weights
from slackwater.whitening.model._baseline import adaptable_season
from slackwater.whitening.model._columns import build_columns
from slackwater.whitening.model._pilot import BaselineSpec, Pilot, admits_power, fit_pilot
from slackwater.whitening.model._selection import Gram, select
from slackwater.whitening.model._terms import DEVIATION, Term, candidates
from slackwater.whitening.model._variance import NO_ERROR, Volatility, choose_volatility, recent_scale
from slackwater.whitening.seasons._cleaning import is_multiplicative

_HELD_BACK = 0.2
"""The share of the training values that validates a choice."""
_FEWEST_HELD_BACK = 6
"""With fewer validation values than this, nothing is held back."""
_FEW_HELD_BACK = 20
"""With fewer validation values than this, only the power is chosen."""
_FEW_TERMS = 2
"""Up to this many lagged residuals and varying lags are kept without validation: the first face the
highest penalties."""
_STRONG_EFFECT = 0.05
"""An effect that shrinks the errors by this share is taken out whole. A weaker one gets a coefficient."""
_MOST_PERIODS = 20_000
"""Terms are chosen on this many of the latest periods, and then fitted on all."""
_NESTED_KINDS: tuple[tuple[str, ...], ...] = (LAG_KINDS, ("lag", "lagged_residual"), ("lag",))


@dataclass(frozen=True)
class _Candidates:
    """The candidate terms, with the weighted Gram matrix of the constant, those terms and the target."""

    terms: list[Term]
    gram: Gram
    n_fitted: int
    later: Floats
    """The rows over the periods that were not fitted."""
    short_lags: list[int]

    def choose(self, lag_kinds: tuple[str, ...]) -> list[int]:
        kinds = ["constant", *(term.kind for term in self.terms)]
        is_lag = np.array([kind in LAG_KINDS for kind in kinds])
        allowed = ~is_lag | np.array([kind in lag_kinds for kind in kinds])
        return select(self.gram, self.n_fitted, [0, *self.short_lags], allowed, is_lag)

    def chosen_terms(self, lag_kinds: tuple[str, ...]) -> tuple[Term, ...]:
        return tuple(self.terms[row - 1] for row in sorted(self.choose(lag_kinds)[1:]))


def choose_model(data: WhiteningData, periods: tuple[float, ...]) -> tuple[Model, Pilot]:
    """The model, and its pilot fit. No value beyond the record's training periods has a say."""
    seen = np.flatnonzero(~np.isnan(data.value[: data.n_train]))
    spec = BaselineSpec(periods, uses_effect=data.effect is not None)
    held_back = int(_HELD_BACK * len(seen))
    trial = None
    if held_back >= _FEWEST_HELD_BACK:
        trial = _best_spec(data.training(), spec, int(seen[-held_back]))
        spec = trial.spec
    pilot = fit_pilot(data, spec, data.n_train)
    return _model(pilot, trial), pilot


def choose_plain_model(data: WhiteningData, periods: tuple[float, ...]) -> tuple[Model, Pilot]:
    """A quicker choice with constant coefficients, for series that are only to be compared with others."""
    pilot = fit_pilot(
        data, BaselineSpec(periods, 0.0 if is_multiplicative(data.value) else 1.0), data.n_train
    )
    return _model(pilot, None), pilot


def _model(pilot: Pilot, trial: Pilot | None) -> Model:
    """Coefficients vary with the season only if there is a `trial` to check them on."""
    if pilot.scale.max() <= NO_ERROR and not len(pilot.coefficients):
        return Model(pilot.spec, (), None)
    volatility = choose_volatility((pilot.errors / pilot.scale)[: pilot.n_train])
    pool = _weighted_candidates(pilot, trial is not None, volatility)
    terms = pool.chosen_terms(LAG_KINDS)
    if trial and sum(term.kind in LAG_KINDS and term.kind != "lag" for term in terms) > _FEW_TERMS:
        kinds = _best_lag_kinds(trial)
        terms = terms if kinds == LAG_KINDS else pool.chosen_terms(kinds)
    return Model(pilot.spec, terms, volatility)


def _best_spec(data: WhiteningData, spec: BaselineSpec, split: int) -> Pilot:
    """Lower the power while the validation loss falls; then try an adaptive baseline, and no effect."""
    best = fit_pilot(data, spec, split)
    lowest = _log_losses(best)
    if admits_power(best.adjusted[~np.isnan(best.adjusted)]):
        for power in _powers(len(lowest)):
            pilot = fit_pilot(data, replace(spec, power=power), split)
            losses = _log_losses(pilot)
            if losses.sum() >= lowest.sum():
                break
            best, lowest = pilot, losses
    if len(lowest) < _FEW_HELD_BACK:
        return best
    if adaptable_season(spec.periods, split):
        pilot = fit_pilot(data, replace(best.spec, adapts=True), split)
        losses = _log_losses(pilot)
        if _is_better(losses, lowest, by=1.0):
            best, lowest = pilot, losses
    if spec.uses_effect:
        pilot = fit_pilot(data, replace(best.spec, uses_effect=False), split)
        if _log_losses(pilot).mean() < lowest.mean() + _STRONG_EFFECT:
            return pilot
    return best


def _powers(n_held_back: int) -> tuple[float, ...]:
    """As many powers below 1 as so many values can tell apart."""
    return (0.0,) if n_held_back < 60 else (0.5, 0.0) if n_held_back < 300 else (0.5, 0.25, 0.0)


def _log_losses(pilot: Pilot) -> Floats:
    """Minus the log density of each held-back value, under Student's t with 6 degrees of freedom."""
    held = pilot.n_train + np.flatnonzero(~np.isnan(pilot.errors[pilot.n_train :]))
    scale = np.sqrt(4 / 6) * pilot.scale[held]
    return 3.5 * np.log1p((pilot.errors[held] / scale) ** 2 / 6) + np.log(scale) - pilot.log_jacobian()[held]


def _is_better(losses: Floats, others: Floats, by: float) -> bool:
    """Whether `losses` are lower, by that many standard errors of the paired differences."""
    gains = others - losses
    return bool(gains.mean() > by * gains.std() / np.sqrt(len(gains)))


def _best_lag_kinds(trial: Pilot) -> tuple[str, ...]:
    """All kinds of lag, unless a model with fewer kinds clearly predicts the held-back periods better."""
    pool = _weighted_candidates(trial, thorough=True, volatility=None)
    held = pool.later[:, pool.later[0] > 0]
    losses = {}
    for kinds in _NESTED_KINDS:
        chosen = pool.choose(kinds)
        gram = pool.gram
        standardised = solve_ridge(gram.among(chosen), gram.with_last()[chosen]).coefficients
        coefficients = standardised * gram.sizes[-1] / gram.sizes[chosen]
        losses[kinds] = np.log1p((held[-1] - coefficients @ held[chosen]) ** 2 / 6)
    best = _NESTED_KINDS[0]
    for kinds in _NESTED_KINDS[1:]:
        if _is_better(losses[kinds], losses[best], by=2.0):
            best = kinds
    return best


def _weighted_candidates(pilot: Pilot, thorough: bool, volatility: Volatility) -> _Candidates:
    terms = candidates(pilot, thorough)
    start = max(0, pilot.n_train - _MOST_PERIODS)
    periods = slice(start, pilot.n_train + _MOST_PERIODS // 4)
    scale = pilot.scale * recent_scale(pilot.errors / pilot.scale, volatility)
    weights = row_weights(pilot.errors, scale)[periods]
    if start == 0 and len(pilot.coefficients):
        weights[0] = 0.0
    rows = np.empty((len(terms) + 2, len(weights)))
    rows[0], rows[-1] = 1.0, np.where(weights > 0, pilot.deviation[periods], 0.0)
    build_columns(pilot, terms, start, out=rows[1:-1])
    rows *= weights
    fitted, later = np.split(rows, [pilot.n_train - start], axis=1)
    short = [1 + terms.index(Term("lag", DEVIATION, 1 + k)) for k in range(len(pilot.coefficients))]
    return _Candidates(terms, Gram(fitted), int(np.count_nonzero(fitted[0])), later, short)
