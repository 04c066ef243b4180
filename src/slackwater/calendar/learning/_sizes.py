"""The size of every calendar effect, by ridge regression of the departures from the baseline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.calendar._history import History
from slackwater.calendar._memo import Memo, key_of
from slackwater.calendar.effects._terms import LARGE, Block
from slackwater.calendar.learning._baseline import WorkingScale, noise_of, steps_of
from slackwater.calendar.learning._long_periods import irregular_part
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import fit_ridge

_FEWEST_VALUES = 8
_PRIOR_STRENGTH = 0.2
"""A block's first guess at its prior variance counts for this many coefficients."""
_FITS: Memo[Floats] = Memo(2048)


@dataclass(frozen=True)
class Sizes:
    """Computed when first asked for, since a model with regressors of its own has no need of it."""

    history: History
    blocks: tuple[Block, ...]
    is_special: Bools
    """The periods that hold an event."""
    borrowed: Floats
    """The effect, as a log ratio, of events that only other groups have been through."""

    @cached_property
    def factor(self) -> Floats:
        if not self._scale.is_log:
            return np.ones(len(self.is_special))
        return self._scale.factor(self.effect) * np.exp(self.borrowed)

    @cached_property
    def offset(self) -> Floats:
        return np.zeros(len(self.is_special)) if self._scale.is_log else self.effect

    @cached_property
    def _scale(self) -> WorkingScale:
        return WorkingScale.of(self.history.value)

    def as_share(self, effect: Floats) -> float:
        """The mean of these effects on the working scale, as a share of the usual value."""
        if self._scale.is_log:
            return float(self._scale.factor(effect).mean()) - 1
        usual = abs(float(np.nanmean(self.history.value)))
        return float(effect.mean()) / usual if usual else np.nan

    @cached_property
    def effect(self) -> Floats:
        """Of all the terms together in each period, on the working scale."""
        return self._combined(self.coefficients)

    def _combined(self, coefficients: Floats) -> Floats:
        total, start = np.zeros(len(self.is_special)), 0
        for block in self.blocks:
            total += block.times(coefficients[start : (start := start + len(block.labels))])
        return total

    @cached_property
    def coefficients(self) -> Floats:
        """Of the blocks' columns, in order."""
        history, n = self.history, len(self.history.value)
        terms = [(block.labels, block.prior) for block in self.blocks]
        # Where each term is on, in one array. No two sets of these sines have the same sum.
        places = self._combined(np.sin(np.arange(1.0, 1 + sum(len(labels) for labels, _ in terms))))[:n]
        given = (history.periods.freq, history.periods.start[:n], history.value, self.is_special[:n])
        return _FITS.get(key_of(*given, terms, places), self._estimate)

    def _estimate(self) -> Floats:
        nothing = np.zeros(sum(len(block.labels) for block in self.blocks))
        periods, z = self.history.periods, self._scale.forward(self.history.value)
        rows = np.flatnonzero(~np.isnan(z))
        if not self.blocks or len(rows) < _FEWEST_VALUES or not np.ptp(z[rows]):
            return nothing
        if periods.is_long:
            rest = irregular_part(periods, rows, np.column_stack([z[rows], self._columns(rows)]))
            return self._fit(rest[:, 1:], rest[:, 0], noise_of(rest[:, 0]), z[rows].var())
        steps = steps_of(periods, self.history.value)
        special, has_value = steps.holding(self.is_special), ~np.isnan(steps.z)
        if not has_value.any():
            return nothing
        touched = rows[np.any([block.index[rows] for block in self.blocks], axis=0)]
        columns = self._columns(touched)
        # Periods of one day share their errors, so together they count for fewer than their number.
        weights = np.full(len(touched), np.sqrt(len(steps) / len(z)) if periods.freq.is_subdaily else 1.0)
        if steps.shape is not None and self._scale.is_log:
            weights *= steps.shape[touched]
        is_enough = np.count_nonzero(has_value & ~special) >= max(0.1 * has_value.sum(), 3)
        residual = z - steps.of_periods(steps.baseline(~special if is_enough else has_value))
        plain = rows[~self.is_special[rows]] if is_enough else rows
        return self._fit(columns, residual[touched], noise_of(residual[plain]), z[rows].var(), weights)

    def _columns(self, rows: Ints) -> Floats:
        return np.concatenate([block.table[block.index[rows]] for block in self.blocks], axis=1)

    def _fit(
        self, columns: Floats, target: Floats, noise: float, variance: float, weights: Floats | None = None
    ) -> Floats:
        """Each block's prior variance is learned, so that terms without an effect are shrunk away."""
        noise = max(noise, 1e-3 * np.sqrt(variance))
        widths = [len(block.labels) for block in self.blocks]
        # The details of an event are small beside the noise more often than beside the series' whole range.
        priors = [
            b.prior * (variance if b.prior >= LARGE else min(variance, 9 * noise**2)) for b in self.blocks
        ]
        return fit_ridge(
            columns,
            target,
            np.repeat(noise**2 / np.array(priors), widths),
            weights,
            loss="huber",
            tuning=3.0,
            scale=lambda errors: noise,
            prior_strength=_PRIOR_STRENGTH,
            groups=np.repeat(np.arange(len(widths)), widths),
        ).coefficients
