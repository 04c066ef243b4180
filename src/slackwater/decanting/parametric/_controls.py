"""Select the calendar's terms that the regression must control for, and measure how far they confound it.

A holiday, an event or a short season is kept if it predicts the value or if it predicts the driver, and is
then fitted almost without shrinkage. Shrinking it, or asking the value alone, would leave part of its effect
to the driver. This is the double selection of Belloni, Chernozhukov and Hansen (2014), "Inference on
treatment effects after selection among high-dimensional controls", with forward selection for the lasso.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from slackwater.core import Bools, Floats, Ints, digest
from slackwater.decanting._data import TrainingData
from slackwater.decanting.parametric._regression import Slots
from slackwater.decanting.parametric._seasons import (
    NEIGHBOURS,
    NO_BUMPS,
    bumps,
    date_means,
    harmonic_count,
    harmonics,
    recurring_bumps,
)
from slackwater.decanting.parametric._terms import ramps
from slackwater.decanting.parametric._working import working_response
from slackwater.stats import robust_scale, solve_ridge

_EVENT_ENTERS, _SEASON_ENTERS = 9.0, 14.0
"""The squared t statistic at which a term enters. Among the many that are tried, few pass by chance."""
_PROMISING = 3.0
"""An event whose own squared t statistic is below this is not offered, which saves time."""
_SAMPLES_A_TERM, _MOST_TERMS = 8, 60
"""Each of the two selections stops at one term for so many samples, and at so many terms."""
_WINSOR = 4.0
"""The value's residuals are clipped at this many standard deviations before terms are selected."""
_INSEPARABLE = 0.99
"""Where the selected terms explain this share of what the trend and the rhythm leave of the driver, the
rest may be no more than the error with which they follow its shape, and cannot identify an effect."""
_SHARED = 0.5
"""The harmonics are always in the model, and are shrunk unless the calendar leaves less than this share of
the driver."""
_NAMED = 0.15
"""A cause of confounding is named if it has this share of all that the calendar explains."""
_TIME_OF_YEAR = "the time of year"


@dataclass(frozen=True)
class Confounding:
    """How closely the driver moves with the calendar."""

    share: float
    """Of the driver's variance about its trend that the rhythm and the selected terms explain."""
    causes: tuple[str, ...]
    """What explains most of it, in words."""
    is_complete: bool
    """Whether too little of the driver is left to tell it from the calendar at all."""


@dataclass(frozen=True)
class Selection:
    """Which of the calendar's terms were selected, in a form that can be remembered."""

    offered: str
    """A hash of the terms that were on offer."""
    events: Ints
    """Places among the columns of `TrainingData.events`."""
    bumps: Ints
    is_selected: Bools
    confounding: Confounding

    def controls(self, data: TrainingData) -> "Controls | None":
        """The same terms for these data. None if other terms are on offer, as after a new event."""
        if self.offered != _offered(data):
            return None
        events = data.events[0][:, self.events]
        return Controls(events, harmonic_count(data), self.bumps, self.is_selected, self.confounding, self)


@dataclass(frozen=True)
class Controls:
    """The calendar's terms in the regression."""

    events: Floats
    """A row for each period, and a column for each selected term of `GroupSeries.features`."""
    n_harmonics: int
    bumps: Ints
    is_selected: Bools
    """For each column of `season`. A harmonic that the driver does not share is shrunk instead."""
    confounding: Confounding
    selection: Selection | None
    """None where `events` also holds the driver's means by date, which change with each sample."""

    def season(self, t: Floats) -> Floats:
        """The columns for the time of year, along a new last axis."""
        return np.concatenate([harmonics(t, self.n_harmonics), bumps(t, self.bumps)], axis=-1)


def select_controls(data: TrainingData, x: Floats, weight: Floats, slots: Slots, rhythm: str) -> Controls:
    """Select by the scaled driver `x` and by the value, given a stiff trend, the rhythm and covariates."""
    residuals = _Residuals(data, x, weight, slots)
    candidates = _Candidates(data, residuals)
    by_driver = candidates.select(residuals.driver, candidates.for_driver)
    by_value = candidates.select(residuals.value, candidates.for_value, given=residuals.driver)
    chosen = np.zeros(len(candidates.names), dtype=bool)
    chosen[list(by_value)] = True
    chosen[list(by_driver)] = True
    places, is_bump_kept = candidates.promising[chosen[candidates.events]], chosen[candidates.bumps]
    events = data.events[0][:, places]

    explained = dict.fromkeys([*candidates.names, _TIME_OF_YEAR], 0.0) | {
        f"the {rhythm}": residuals.by_rhythm
    }
    for term, gain in by_driver.items():
        explained[candidates.names[term]] += gain
    left = candidates.residuals(residuals.driver, list(by_driver))
    if candidates.has_seasons and left.any():
        shared = candidates.offered[
            [term - candidates.bumps.start for term in by_driver if term >= candidates.bumps.start]
        ]
        by_date, repeated = date_means(data, left / np.maximum(residuals.root, 1e-3), shared)
        if by_date.any():
            events = np.column_stack([events, by_date / np.abs(by_date).max()])
            explained[_TIME_OF_YEAR] += repeated * float(left @ left)
            left = left * np.sqrt(1 - repeated)
    after_rhythm, unexplained = float(residuals.driver @ residuals.driver), float(left @ left)
    total = residuals.by_rhythm + after_rhythm
    confounding = Confounding(
        max(1 - unexplained / total, 0.0) if total else 0.0,
        tuple(name for name, gain in explained.items() if gain > _NAMED * sum(explained.values())),
        unexplained < (1 - _INSEPARABLE) * after_rhythm,
    )
    is_shared = np.zeros(len(chosen), dtype=bool)
    is_shared[list(by_driver)] = unexplained < _SHARED * after_rhythm
    is_selected = np.append(is_shared[candidates.harmonics], is_bump_kept[is_bump_kept])
    kept = candidates.offered[is_bump_kept], is_selected, confounding
    selection = Selection(_offered(data), places, *kept) if events.shape[1] == len(places) else None
    return Controls(events, harmonic_count(data), *kept, selection)


def _offered(data: TrainingData) -> str:
    return digest("\n".join(data.events[1]), str(harmonic_count(data)))


class _Residuals:
    """The driver and the value, weighted, less the rhythm, the further covariates and a stiff trend.

    The trend bends once a year, so that it takes up no season. The value is also cleared of the driver.
    """

    def __init__(self, data: TrainingData, x: Floats, weight: Floats, slots: Slots) -> None:
        t, self.weight, self.root, self.slots = data.t, weight, np.sqrt(weight), slots
        n_knots = max(min(round(data.span) if data.span >= 1 else 4, len(t) // 24, 30), 1)
        stiff = [ramps(t, np.linspace(t[0], t[-1], n_knots + 1)), data.covariates[data.period]]
        rows = slots.within(np.column_stack([*stiff, x, working_response(data).response]), weight)
        self.basis = dorgqr(*dgeqrf(rows[:, :-2])[:2])[0]
        driver, value = (rows[:, -2:] - self.basis @ (self.basis.T @ rows[:, -2:])).T
        variance = float(weight @ (x - weight @ x / weight.sum()) ** 2)
        by_rhythm = variance - float(rows[:, -2] @ rows[:, -2])
        self.by_rhythm = by_rhythm if by_rhythm > 1e-9 * variance else 0.0
        if driver @ driver > 1e-9 * variance:
            self.driver, value = driver, value - driver * (driver @ value) / (driver @ driver)
        else:
            self.driver = np.zeros(len(t))
        limit = _WINSOR * (robust_scale(value, 0.9) or value.std())
        self.value = value.clip(-limit, limit)

    def may_follow(self, columns: Floats) -> Bools:
        """The columns that, each on its own, show some sign of predicting the driver or the value."""
        targets = np.array([self.driver, self.value])
        noise = np.array([[robust_scale(target, 0.5)] for target in targets])
        moments = (targets * self.root) @ columns
        return (moments**2 > _PROMISING * noise**2 * (self.weight @ columns**2)).any(axis=0)


class _Candidates:
    """The columns on offer: the calendar's events, then the year's harmonics, then its bumps."""

    def __init__(self, data: TrainingData, residuals: _Residuals) -> None:
        t, (events, labels) = data.t, data.events
        sampled = events[data.period]
        self.promising = np.flatnonzero(residuals.may_follow(sampled))
        labels = [labels[place] for place in self.promising]
        self.has_seasons = data.span > 1 and data.timeline.freq.per_year >= 26 and len(t) >= 48
        seasons = [
            recurring_bumps(t, target * residuals.root, _SEASON_ENTERS) if self.has_seasons else NO_BUMPS
            for target in (residuals.driver, residuals.value)
        ]
        is_offered = seasons[0][0] | seasons[1][0]
        self.offered = np.flatnonzero(is_offered | NEIGHBOURS[is_offered].any(axis=0))
        waves = harmonics(t, harmonic_count(data))
        self.names = [*labels, *[_TIME_OF_YEAR] * (waves.shape[1] + len(self.offered))]
        self.events = slice(0, len(labels))
        self.harmonics = slice(len(labels), len(labels) + waves.shape[1])
        self.bumps = slice(self.harmonics.stop, len(self.names))
        self.for_driver, self.for_value = (self._thresholds(*season) for season in seasons)
        self._brings = np.zeros((len(self.names),) * 2, dtype=bool)
        self._brings[self.bumps, self.bumps] = NEIGHBOURS[self.offered][:, self.offered]
        columns = np.hstack([sampled[:, self.promising], waves, bumps(t, self.offered)])
        columns = residuals.slots.within(columns, residuals.weight)
        self._sizes = np.maximum(np.einsum("ij,ij->j", columns, columns), 1e-6)
        self._columns = columns - residuals.basis @ (residuals.basis.T @ columns)
        self._gram = self._columns.T @ self._columns
        self._freedom = len(t) - residuals.slots.size

    def _thresholds(self, recurs: Bools, inflation: float) -> Floats:
        """The squared t statistic at which each column enters."""
        thresholds = np.full(len(self.names), _SEASON_ENTERS * inflation)
        thresholds[self.events] = _EVENT_ENTERS
        thresholds[self.bumps][~recurs[self.offered]] = np.inf
        return thresholds

    def select(self, target: Floats, thresholds: Floats, given: Floats | None = None) -> dict[int, float]:
        """Forward selection, after `given`: the columns that enter, each with the squares that it explains.

        A bump brings its neighbours with it, since a season that is followed roughly is left in part to the
        driver.
        """
        gram, moments, squares = self._gram, target @ self._columns, float(target @ target)
        if given is not None and given.any():
            shared = given @ self._columns
            gram = gram - np.outer(shared, shared / (given @ given))
        most = max(min(self._freedom // _SAMPLES_A_TERM, _MOST_TERMS, len(gram)), 0)
        cholesky, left, least = np.zeros((most, len(gram))), gram.diagonal(), 1e-8 * squares
        entered: dict[int, float] = {}
        is_due = np.zeros(len(gram), dtype=bool)
        for step in range(most):
            is_new = left > 1e-4 * self._sizes
            gains = moments**2 / np.where(is_new, left, np.inf)
            if (is_due & is_new).any():
                best = int(np.where(is_due & is_new, gains, -1.0).argmax())
            else:
                best = int((gains / thresholds).argmax())
                noise = max((squares - gains[best]) / (self._freedom - step - 1), least, 1e-300)
                if gains[best] <= thresholds[best] * noise:
                    break
                is_due |= self._brings[best]
            entered[best] = float(gains[best])
            cholesky[step] = (gram[best] - cholesky[:step, best] @ cholesky[:step]) / np.sqrt(left[best])
            moments = moments - cholesky[step] * moments[best] / np.sqrt(left[best])
            left, squares = left - cholesky[step] ** 2, squares - gains[best]
        return entered

    def residuals(self, target: Floats, terms: list[int]) -> Floats:
        """What these columns leave of `target`, enlarged for the degrees of freedom that they use."""
        if not terms:
            return target
        columns = self._columns[:, terms]
        slopes = solve_ridge(self._gram[terms][:, terms], target @ columns).coefficients
        return (target - columns @ slopes) * np.sqrt(1 + len(terms) / max(self._freedom - len(terms), 1))
