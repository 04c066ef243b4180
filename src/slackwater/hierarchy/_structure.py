"""One metric's totals and parts at a forecast's origin, as the matrices that reconciliation works on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from slackwater.core import Bools, Floats, Ints
from slackwater.hierarchy._base_forecasts import N_ERRORS, BaseForecast
from slackwater.hierarchy._parts import patience

_UNKNOWN_SHARE = 0.3
"""A part without a forecast is given its recent mean, with at least this share of it as standard
deviation."""


@dataclass(frozen=True)
class Moments:
    """A base forecast without its paths, which are too large to hold for every group."""

    base: BaseForecast
    mean: Floats
    deviation: Floats

    @classmethod
    def of(cls, base: BaseForecast) -> "Moments":
        if (own := base.distribution) is None:
            return cls(base, np.empty(0), np.empty(0))
        paths = own.paths.astype(np.float64)
        return cls(
            replace(base, distribution=replace(own, paths=paths[:0].copy())),
            paths.mean(axis=0),
            paths.std(axis=0),
        )


@dataclass(frozen=True)
class Structure:
    """Each array has a row for each of `keys`, and unless said otherwise a column for each of `ts`."""

    keys: tuple[str, ...]
    """The totals, and then their parts."""
    ts: np.ndarray
    """The future periods that are reconciled."""
    summing: csr_array
    """A row for each total, with 1 for each of its parts."""
    weights: Floats
    """What makes a value additive: 1, or for a rate its expected denominator."""
    means: Floats
    deviations: Floats
    """The means and standard deviations of the base forecasts, times the weights."""
    errors: Floats
    """A column for each past period. A row has length 1 if the group has a value in all of them."""

    @property
    def n_totals(self) -> int:
        return self.summing.shape[0]

    def columns_of(self, ts: np.ndarray) -> tuple[Bools, Ints]:
        """Which of a forecast's periods are reconciled, and their columns here."""
        inside = (ts >= self.ts[0]) & (ts <= self.ts[-1])
        return inside, self.ts.searchsorted(ts[inside])


def structure_of(totals: Mapping[str, Moments], every: Mapping[str, Moments]) -> Structure | None:
    """For `totals` of one metric, which all have forecasts. None if no part of them has one."""
    freq = next(iter(totals.values())).base.freq
    origin = max(own.base.distribution.origin for own in totals.values() if own.base.distribution)
    behind = pd.date_range(end=origin, periods=patience(freq) + 1, freq=freq.alias, unit="us")

    def lag(base: BaseForecast) -> int:
        return len(behind) - 1 - int(behind.searchsorted(base.last))

    def is_current(base: BaseForecast) -> bool:
        return (base.distribution.origin if base.distribution else base.last) >= behind[0]

    members: dict[str, list[str]] = {}
    newcomers: dict[str, float] = {}
    for key, own in totals.items():
        assert own.base.total is not None
        total, parts = own.base.total, []
        for part, opened, value in zip(total.parts, total.opened, total.first_values, strict=True):
            # A part with too few values to have a calendar is in its totals all the same.
            if part not in every and opened >= -patience(freq) and own.base.trials is None:
                newcomers[part] = float(value)
            if is_current(every[part].base) if part in every else part in newcomers:
                parts.append(part)
        if is_current(own.base) and any(part in every and every[part].base.distribution for part in parts):
            members[key] = parts
    if not members:
        return None
    place = {key: at for at, key in enumerate(sorted({part for parts in members.values() for part in parts}))}
    columns = [place[part] for parts in members.values() for part in parts]
    rows = np.repeat(np.arange(len(members)), [len(parts) for parts in members.values()])
    summing = csr_array((np.ones(len(columns)), (rows, columns)), (len(members), len(place)))
    keys = (*members, *place)
    end = min(one.last_ts for key in keys if key in every and (one := every[key].base.distribution))
    ts = pd.date_range(origin, end, freq=freq.alias, unit="us")[1:].to_numpy()
    if not len(ts):
        return None
    weights, means, deviations = np.zeros((3, len(keys), len(ts)))
    errors = np.zeros((len(keys), N_ERRORS))
    structure = Structure(keys, ts, summing, weights, means, deviations, errors)
    for row, key in enumerate(keys):
        base = every[key].base if key in every else None
        trials = 1.0 if base is None or base.trials is None else base.trials
        if base is not None and base.distribution is not None:
            inside, at = structure.columns_of(base.distribution.ts)
            weights[row, at] = trials
            means[row, at], deviations[row, at] = every[key].mean[inside], every[key].deviation[inside]
        else:
            recent = np.array([newcomers[key]]) if base is None else base.recent
            weights[row], means[row] = trials, recent.mean()
            deviations[row] = max(recent.std(), _UNKNOWN_SHARE * abs(recent.mean()))
        if base is not None:
            aligned = np.append(base.errors, np.zeros(max(lag(base), 0)))[-N_ERRORS:]
            errors[row, N_ERRORS - len(aligned) :] = aligned
    if next(iter(totals.values())).base.trials is not None:
        weights[: len(members)] = summing @ weights[len(members) :]
    means *= weights
    deviations *= weights
    return replace(structure, errors=_unit_rows(errors[:, errors.any(axis=0)]))


def _unit_rows(errors: Floats) -> Floats:
    """A short history would show correlations by chance, so its row is left shorter than 1."""
    share = np.count_nonzero(errors, axis=1) / max(errors.shape[1], 1)
    length = np.sqrt((errors**2).sum(axis=1))
    return errors * np.divide(np.sqrt(share), length, out=np.zeros(len(errors)), where=length > 0)[:, None]
