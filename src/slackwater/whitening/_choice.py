"""Choose the model of `auto`: its scale and richness on held-back periods, and its terms by BIC."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater._arrays import Floats
from slackwater.whitening._auto import Model, evidence_weights
from slackwater.whitening._box_cox import can_bend
from slackwater.whitening._cleaning import log_if_multiplicative
from slackwater.whitening._pilot import Footing, Pilot, fit_pilot
from slackwater.whitening._record import LAG_KINDS, Record
from slackwater.whitening._scale import NO_ERROR, choose_memory, recent_scale
from slackwater.whitening._selection import select
from slackwater.whitening._terms import DEVIATION, Term, build_columns, candidates

_HELD_BACK = 0.2
_FEWEST_HELD_BACK = 6
_POWERS = (1.0, 0.5, 0.25, 0.0)
_MOST_PERIODS = 20_000
"""Terms are chosen on this many of the latest periods, and then fitted on all."""
_RICHNESS = (("lag", "lagged_residual", "varying_lag"), ("lag", "lagged_residual"), ("lag",))


@dataclass(frozen=True)
class _Contest:
    """The candidates as weighted rows, between the constant and the target."""

    terms: list[Term]
    rows: Floats
    gram: Floats
    n_fitted: int
    short_lags: list[int]

    def choose(self, lag_kinds: tuple[str, ...]) -> list[int]:
        kinds = ["constant", *(term.kind for term in self.terms)]
        is_lag = np.array([kind in LAG_KINDS for kind in kinds])
        allowed = ~is_lag | np.array([kind in lag_kinds for kind in kinds])
        return select(self.gram, self.n_fitted, [0, *self.short_lags], allowed, is_lag)


def choose_model(record: Record, periods: tuple[float, ...]) -> Model:
    """Nothing beyond the record's training periods is looked at."""
    record = record.training()
    seen = np.flatnonzero(~np.isnan(record.value))
    footing = Footing(periods, uses_effect=record.effect is not None)
    held_back = int(_HELD_BACK * len(seen))
    if held_back < _FEWEST_HELD_BACK:
        return _model(fit_pilot(record, footing, record.n_train), _RICHNESS[1])
    split = int(seen[-held_back])
    trial = _best_footing(record, footing, split)
    return _model(fit_pilot(record, trial.footing, record.n_train), _best_richness(trial))


def choose_plain_model(record: Record, periods: tuple[float, ...]) -> Model:
    """A quicker choice with constant coefficients, for series that are only to be compared with others."""
    power = 1.0 if log_if_multiplicative(record.value) is record.value else 0.0
    return _model(fit_pilot(record, Footing(periods, power), record.n_train), _RICHNESS[1])


def _best_footing(record: Record, footing: Footing, split: int) -> Pilot:
    """Go down the powers while the held-back values grow likelier; then ask whether the effect helps them."""
    best = fit_pilot(record, footing, split)
    lowest = _surprise(best)
    if can_bend(best.adjusted[~np.isnan(best.adjusted)]):
        for power in _POWERS[1:]:
            pilot = fit_pilot(record, replace(footing, power=power), split)
            surprise = _surprise(pilot)
            if surprise.sum() >= lowest.sum():
                break
            best, lowest = pilot, surprise
    if footing.uses_effect:
        pilot = fit_pilot(record, replace(best.footing, uses_effect=False), split)
        if _is_better(_surprise(pilot), lowest, by=2.0):
            return pilot
    return best


def _surprise(pilot: Pilot) -> Floats:
    """Minus the log density of each held-back value, under Student's t with 6 degrees of freedom."""
    held = pilot.n_train + np.flatnonzero(~np.isnan(pilot.errors[pilot.n_train :]))
    scale = 0.82 * pilot.scale[held]
    return 3.5 * np.log1p((pilot.errors[held] / scale) ** 2 / 6) + np.log(scale) - pilot.log_slope()[held]


def _is_better(losses: Floats, others: Floats, by: float) -> bool:
    """Whether `losses` are lower, by that many standard errors of the paired differences."""
    gains = others - losses
    return bool(gains.mean() > by * gains.std() / np.sqrt(len(gains)))


def _best_richness(trial: Pilot) -> tuple[str, ...]:
    """The richest kinds of lag, unless a plainer model predicts the held-back periods better."""
    contest = _contest(trial, thorough=True)
    held = contest.rows[:, trial.n_train - len(trial.errors) :]
    held = held[:, held[0] > 0]
    losses = {}
    for kinds in _RICHNESS:
        chosen = contest.choose(kinds)
        coefficients = np.linalg.solve(contest.gram[np.ix_(chosen, chosen)], contest.gram[-1, chosen])
        losses[kinds] = np.log1p((held[-1] - coefficients @ held[chosen]) ** 2 / 6)
    best = _RICHNESS[0]
    for kinds in _RICHNESS[1:]:
        if _is_better(losses[kinds], losses[best], by=1.0):
            best = kinds
    return best


def _contest(pilot: Pilot, thorough: bool, memory: tuple[float, float] | None = None) -> _Contest:
    terms = candidates(pilot, thorough)
    start = max(0, pilot.n_train - _MOST_PERIODS)
    scale = pilot.scale * recent_scale(pilot.errors / pilot.scale, memory)
    weights = evidence_weights(pilot.errors, scale)[start:]
    if start == 0 and len(pilot.coefficients):
        weights[0] = 0.0
    rows = np.empty((len(terms) + 2, len(weights)))
    rows[0], rows[-1] = 1.0, np.nan_to_num(pilot.deviation[start:])
    build_columns(pilot, terms, out=rows[1:-1])
    rows *= weights
    fitted = rows[:, : pilot.n_train - start]
    short = [1 + k for k, t in enumerate(terms) if t.signal == DEVIATION and t.kind == "lag"]
    return _Contest(
        terms, rows, fitted @ fitted.T, int(np.count_nonzero(fitted[0])), short[: len(pilot.coefficients)]
    )


def _model(pilot: Pilot, lag_kinds: tuple[str, ...]) -> Model:
    if pilot.scale.max() <= NO_ERROR and not len(pilot.coefficients):
        return Model(pilot.footing, (), None)
    memory = choose_memory(pilot.errors / pilot.scale)
    contest = _contest(pilot, "varying_lag" in lag_kinds, memory)
    return Model(
        pilot.footing, tuple(contest.terms[k - 1] for k in sorted(contest.choose(lag_kinds)[1:])), memory
    )
