"""Find the recurring events of a series of hours, days or weeks, by forward selection.

The most significant candidate is taken, and grown into a run over those neighbouring days that are unusual
too. Its days are set aside, and the search goes on among the rest.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from slackwater.calendar._anchors import RAMADAN, RAMADAN_DAYS, anchors_of
from slackwater.calendar._candidates import candidates_of
from slackwater.calendar._days import Days
from slackwater.calendar._rules import RecurringEvent
from slackwater.calendar.learning._baseline import Steps
from slackwater.calendar.learning._ramadan import ramadan_effect
from slackwater.calendar.learning._ranks import most_significant
from slackwater.calendar.learning._residuals import Residuals
from slackwater.core import Bools, Ints

LEVEL = 0.01
"""The Bonferroni bound on the probability of a false event. The tests overlap and are discrete, so the true
probability is a fraction of it: benchmarks/events.py measures it."""
_FEWEST_STEPS = 40
_WIDTHS = {1: 0.7, 3: 0.15, 7: 0.15}
"""The lengths of run, in days, that are tried around each candidate, with their shares of the level."""
_NEIGHBOUR = 2.8
"""The z-score at which a day beside an event joins it: a two-sided probability of 0.5%."""
_LONGEST_MONTHLY, _LONGEST_YEARLY = 10, 28
"""The most days in a run. Anything longer is part of a season."""
_SMALLEST = 0.015
"""Events that change the value by less than this share are ignored, however significant."""
_STALE = 0.02
"""The baseline is fitted again once events have taken this share of its steps."""
_MOST_EVENTS = 60


class Search:
    """The state of the search in one series."""

    def __init__(self, steps: Steps, days: Days, is_free: Bools, is_holiday: Bools) -> None:
        """Declared events explain the steps that are not `is_free`."""
        self.steps, self.days, self.anchors = steps, days, anchors_of(days)
        self.is_free, self.is_holiday = is_free & ~np.isnan(steps.z), is_holiday
        self.events: list[RecurringEvent] = []
        self.residuals = Residuals.of(steps, self.is_free, ~is_holiday)
        self.n_fitted = int(np.count_nonzero(self.is_free & ~is_holiday))

    def run(self, level: float, learns: bool, lent: Sequence[RecurringEvent]) -> tuple[RecurringEvent, ...]:
        """`lent` are the other groups' events. Unless it `learns`, it finds only how long holidays last."""
        if self.steps.length == 1:
            self._lengthen_holidays()
        self._set_aside(np.flatnonzero(self.is_holiday))
        if not learns:
            return tuple(self.events)
        for event in lent:
            self._borrow(event)
        self._try_ramadan(level)
        for _ in range(_MOST_EVENTS):
            if np.count_nonzero(self.is_free) < _FEWEST_STEPS or not self._take_best(level):
                break
        return tuple(self.events)

    def _lengthen_holidays(self) -> None:
        """Holidays are known to be special, so their neighbours need not beat all the other candidates."""
        for name, days in self.anchors.holidays.items():
            first, last = self._grown(days, 0, 0, _LONGEST_YEARLY)
            if first < last and not self.is_holiday[self.residuals.locate(_run(days, first, last))].all():
                self._take(name, first, last, _LONGEST_YEARLY)

    def _borrow(self, event: RecurringEvent) -> None:
        """Take an event of the other groups, unless this group's own values speak against it.

        The group's effect is given a normal prior around the others', with half of it as standard deviation.
        The event is kept if that explains the group's values better than no effect does (a Bayes factor).
        """
        if event.anchor == RAMADAN and event.last - event.first == RAMADAN_DAYS - 1:
            self._try_ramadan(1.0)
        if any(
            own.anchor == event.anchor and own.first <= event.last and event.first <= own.last
            for own in self.events
        ):
            return
        days = _run(self.anchors[event.anchor], event.first, event.last)
        at = self.residuals.locate(days)
        if np.isnan(self.steps.z[self.steps.locate(days)]).all():
            self.events.append(event)
        elif len(at):
            mean, null = self.residuals.raw[at].mean(), self.residuals.noise**2 / len(at)
            spread = null + (event.effect / 2) ** 2
            if mean**2 / null - (mean - event.effect) ** 2 / spread > np.log(spread / null):
                self._take(event.anchor, event.first, event.last, 0)

    def _try_ramadan(self, level: float) -> None:
        if any(event.anchor == RAMADAN for event in self.events):
            return
        starts = self.anchors[RAMADAN]
        effect = ramadan_effect(self.steps, self.is_free, starts, level)
        if self._matters(effect):
            self.events.append(RecurringEvent(RAMADAN, 0, RAMADAN_DAYS - 1, effect))
            self._set_aside(self.residuals.locate(_run(starts, 0, RAMADAN_DAYS - 1)))
            self._refit(self.is_free)

    def _take_best(self, level: float) -> bool:
        found = candidates_of(self.days)
        candidate, step = _occurrences(self.days, self.steps.first_day, self.steps.length, len(self.steps))
        widths = _WIDTHS if self.steps.length == 1 else {1: 1.0}
        findings = {
            width: most_significant(self.residuals.running_mean(width), candidate, step, found.prior * share)
            for width, share in widths.items()
        }
        width = min(findings, key=lambda width: findings[width].p_value)
        if findings[width].p_value >= level:
            return False
        if self.n_fitted - np.count_nonzero(self.is_free) > _STALE * self.n_fitted:
            # The events taken so far have pulled the baseline towards themselves, which can fake another.
            self._refit(self.is_free)
            return True
        best = findings[width].candidate
        anchor, offset = found.names[best]
        first, last = self._trimmed(self.anchors[anchor], offset - width // 2, offset + width // 2)
        return self._take(
            anchor, first, last, _LONGEST_MONTHLY if best < found.n_monthly else _LONGEST_YEARLY
        )

    def _take(self, anchor: str, first: int, last: int, longest: int) -> bool:
        """Grow the run, record it and set its days aside. False if it has no day that was still free."""
        days = self.anchors[anchor]
        first, last = self._grown(days, first, last, longest)
        if last - first >= 3 * self.steps.length and longest > _LONGEST_MONTHLY:
            # A long run has pulled the baseline towards itself.
            ordinary = ~self.is_holiday
            ordinary[self.steps.locate(_run(days, first - 4, last + 4))] = False
            self._refit(ordinary)
            first, last = self._grown(days, *self._trimmed(days, first, last), longest)
        taken = self.residuals.locate(_run(days, first, last))
        if not len(taken):
            return False
        if self._matters(float(np.abs(self.residuals.raw[taken]).mean())):
            self.events.append(RecurringEvent(anchor, first, last, float(self.residuals.raw[taken].mean())))
        self._set_aside(taken)
        return True

    def _trimmed(self, days: Ints, first: int, last: int) -> tuple[int, int]:
        """Without the days at either end that add little to the run."""
        scores = np.nan_to_num([self.residuals.z_score(days + offset) for offset in range(first, last + 1)])
        scores *= np.sign(scores.sum())
        kept = np.flatnonzero(scores >= min(0.5 * scores.max(), _NEIGHBOUR))
        return first + int(kept[0]), first + int(kept[-1])

    def _grown(self, days: Ints, first: int, last: int, longest: int) -> tuple[int, int]:
        ends, length = [first, last], self.steps.length
        if length > 1 and longest <= _LONGEST_MONTHLY:
            return first, last
        for side, direction in ((1, length), (0, -length)):
            offset, passed = ends[side], 0
            while passed < 3 and abs((offset := offset + direction) - ends[1 - side]) < longest:
                score = self.residuals.z_score(days + offset)
                if np.isnan(score):
                    # A day without values, such as a closed one, does not end a run.
                    passed += 1
                elif abs(score) > _NEIGHBOUR:
                    ends[side], passed = offset, 0
                else:
                    break
        return ends[0], ends[1]

    def _matters(self, effect: float) -> bool:
        return abs(effect) >= _SMALLEST * (1.0 if self.steps.scale.is_log else 2 * np.nanstd(self.steps.z))

    def _set_aside(self, steps: Ints) -> None:
        self.is_free[steps] = False
        self.residuals = self.residuals.without(steps)

    def _refit(self, ordinary: Bools) -> None:
        self.n_fitted = int(np.count_nonzero(self.is_free & ~self.is_holiday))
        if np.count_nonzero(ordinary & self.is_free) >= _FEWEST_STEPS:
            self.residuals = Residuals.of(self.steps, self.is_free, ordinary)


@lru_cache(maxsize=16)
def _occurrences(days: Days, first_day: int, length: int, n: int) -> tuple[Ints, Ints]:
    """The candidate and the step of each occurrence within n steps."""
    found = candidates_of(days)
    step = (found.day - first_day) // length
    inside = (step >= 0) & (step < n)
    return found.candidate[inside], step[inside]


def _run(days: Ints, first: int, last: int) -> Ints:
    """The days from `first` to `last` after each of these."""
    return (days[:, None] + np.arange(first, last + 1)).ravel()
