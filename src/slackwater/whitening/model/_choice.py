"""Choose the model of `auto`: its footing and richness on held-back periods, and its terms stepwise."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.core import Floats
from slackwater.whitening._record import LAG_KINDS, Record
from slackwater.whitening.model._auto import Model, evidence_weights
from slackwater.whitening.model._baseline import adaptable_season
from slackwater.whitening.model._box_cox import can_bend
from slackwater.whitening.model._columns import build_columns
from slackwater.whitening.model._pilot import Footing, Pilot, fit_pilot
from slackwater.whitening.model._scale import NO_ERROR, Memory, choose_memory, recent_scale
from slackwater.whitening.model._selection import select
from slackwater.whitening.model._terms import DEVIATION, Term, candidates
from slackwater.whitening.seasons._cleaning import is_multiplicative

_HELD_BACK = 0.2
_FEWEST_HELD_BACK = 6
_FEW_HELD_BACK = 20
"""So few can tell logarithms from plain values, and nothing finer."""
_FEW_TERMS = 2
"""So few lagged residuals and varying lags paid a high price each, and need no second opinion."""
_STRONG_EFFECT = 0.05
"""An effect that shrinks the errors by this share is taken out whole. A weaker one gets a coefficient."""
_MOST_PERIODS = 20_000
"""Terms are chosen on this many of the latest periods, and then fitted on all."""
_RICHNESS: tuple[tuple[str, ...], ...] = (LAG_KINDS, ("lag", "lagged_residual"), ("lag",))


@dataclass(frozen=True)
class _Contest:
    """The candidates as weighted rows, between the constant and the target."""

    terms: list[Term]
    gram: Floats
    n_fitted: int
    later: Floats
    """The rows over the periods that were not fitted."""
    short_lags: list[int]

    def choose(self, lag_kinds: tuple[str, ...]) -> list[int]:
        kinds = ["constant", *(term.kind for term in self.terms)]
        is_lag = np.array([kind in LAG_KINDS for kind in kinds])
        allowed = ~is_lag | np.array([kind in lag_kinds for kind in kinds])
        return select(self.gram, self.n_fitted, [0, *self.short_lags], allowed, is_lag)

    def winners(self, lag_kinds: tuple[str, ...]) -> tuple[Term, ...]:
        return tuple(self.terms[row - 1] for row in sorted(self.choose(lag_kinds)[1:]))


def choose_model(record: Record, periods: tuple[float, ...]) -> tuple[Model, Pilot]:
    """The model, and the pilot that it stands on. No value beyond the record's training periods has a say."""
    seen = np.flatnonzero(~np.isnan(record.value[: record.n_train]))
    footing = Footing(periods, uses_effect=record.effect is not None)
    held_back = int(_HELD_BACK * len(seen))
    trial = None
    if held_back >= _FEWEST_HELD_BACK:
        trial = _best_footing(record.training(), footing, int(seen[-held_back]))
        footing = trial.footing
    pilot = fit_pilot(record, footing, record.n_train)
    return _model(pilot, trial), pilot


def choose_plain_model(record: Record, periods: tuple[float, ...]) -> tuple[Model, Pilot]:
    """A quicker choice with constant coefficients, for series that are only to be compared with others."""
    pilot = fit_pilot(
        record, Footing(periods, 0.0 if is_multiplicative(record.value) else 1.0), record.n_train
    )
    return _model(pilot, None), pilot


def _model(pilot: Pilot, trial: Pilot | None) -> Model:
    """Coefficients vary with the season only if there is a `trial` to check them on."""
    if pilot.scale.max() <= NO_ERROR and not len(pilot.coefficients):
        return Model(pilot.footing, (), None)
    memory = choose_memory((pilot.errors / pilot.scale)[: pilot.n_train])
    contest = _contest(pilot, trial is not None, memory)
    terms = contest.winners(LAG_KINDS)
    if trial and sum(term.kind in LAG_KINDS and term.kind != "lag" for term in terms) > _FEW_TERMS:
        kinds = _best_richness(trial)
        terms = terms if kinds == LAG_KINDS else contest.winners(kinds)
    return Model(pilot.footing, terms, memory)


def _best_footing(record: Record, footing: Footing, split: int) -> Pilot:
    """Lower the power while the held-back values grow likelier; then try adapting, and leaving the effect."""
    best = fit_pilot(record, footing, split)
    lowest = _surprise(best)
    if can_bend(best.adjusted[~np.isnan(best.adjusted)]):
        for power in _powers(len(lowest)):
            pilot = fit_pilot(record, replace(footing, power=power), split)
            surprise = _surprise(pilot)
            if surprise.sum() >= lowest.sum():
                break
            best, lowest = pilot, surprise
    if len(lowest) < _FEW_HELD_BACK:
        return best
    if adaptable_season(footing.periods, split):
        pilot = fit_pilot(record, replace(best.footing, adapts=True), split)
        surprise = _surprise(pilot)
        if _is_better(surprise, lowest, by=1.0):
            best, lowest = pilot, surprise
    if footing.uses_effect:
        pilot = fit_pilot(record, replace(best.footing, uses_effect=False), split)
        if _surprise(pilot).mean() < lowest.mean() + _STRONG_EFFECT:
            return pilot
    return best


def _powers(n_held_back: int) -> tuple[float, ...]:
    """As many powers below 1 as so many values can tell apart."""
    return (0.0,) if n_held_back < 60 else (0.5, 0.0) if n_held_back < 300 else (0.5, 0.25, 0.0)


def _surprise(pilot: Pilot) -> Floats:
    """Minus the log density of each held-back value, under Student's t with 6 degrees of freedom."""
    held = pilot.n_train + np.flatnonzero(~np.isnan(pilot.errors[pilot.n_train :]))
    scale = np.sqrt(4 / 6) * pilot.scale[held]
    return 3.5 * np.log1p((pilot.errors[held] / scale) ** 2 / 6) + np.log(scale) - pilot.log_slope()[held]


def _is_better(losses: Floats, others: Floats, by: float) -> bool:
    """Whether `losses` are lower, by that many standard errors of the paired differences."""
    gains = others - losses
    return bool(gains.mean() > by * gains.std() / np.sqrt(len(gains)))


def _best_richness(trial: Pilot) -> tuple[str, ...]:
    """The richest kinds of lag, unless a plainer model clearly predicts the held-back periods better."""
    contest = _contest(trial, thorough=True, memory=None)
    held = contest.later[:, contest.later[0] > 0]
    losses = {}
    for kinds in _RICHNESS:
        chosen = contest.choose(kinds)
        coefficients = np.linalg.solve(contest.gram[np.ix_(chosen, chosen)], contest.gram[-1, chosen])
        losses[kinds] = np.log1p((held[-1] - coefficients @ held[chosen]) ** 2 / 6)
    best = _RICHNESS[0]
    for kinds in _RICHNESS[1:]:
        if _is_better(losses[kinds], losses[best], by=2.0):
            best = kinds
    return best


def _contest(pilot: Pilot, thorough: bool, memory: Memory) -> _Contest:
    terms = candidates(pilot, thorough)
    start = max(0, pilot.n_train - _MOST_PERIODS)
    periods = slice(start, pilot.n_train + _MOST_PERIODS // 4)
    scale = pilot.scale * recent_scale(pilot.errors / pilot.scale, memory)
    weights = evidence_weights(pilot.errors, scale)[periods]
    if start == 0 and len(pilot.coefficients):
        weights[0] = 0.0
    rows = np.empty((len(terms) + 2, len(weights)))
    rows[0], rows[-1] = 1.0, np.where(weights > 0, pilot.deviation[periods], 0.0)
    build_columns(pilot, terms, start, out=rows[1:-1])
    rows *= weights
    fitted, later = np.split(rows, [pilot.n_train - start], axis=1)
    short = [1 + terms.index(Term("lag", DEVIATION, 1 + k)) for k in range(len(pilot.coefficients))]
    return _Contest(terms, fitted @ fitted.T, int(np.count_nonzero(fitted[0])), later, short)
