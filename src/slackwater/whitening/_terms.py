"""The columns that `auto` chooses among. Each is a source, some periods back, times a carrier."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from slackwater._arrays import Floats
from slackwater.calendar._frequency import DAY
from slackwater.whitening._filters import running_average
from slackwater.whitening._pilot import Pilot
from slackwater.whitening._reach import last_lag
from slackwater.whitening._record import Kind, Regressor

Source = Literal["deviation", "residual", "score", "covariate", "squared", "holiday", "season"]
Carrier = Literal["", "cos", "sin", "scale", "season", "step"]

_DENSE_LAGS = 200
_CLIP = 5.0


@dataclass(frozen=True)
class Signal:
    """A series that terms are cut from, or with a `rate` its running average over periods `stride` apart."""

    source: Source
    covariate: str = ""
    stride: int = 1
    rate: float = 0.0


@dataclass(frozen=True)
class Term:
    kind: Kind
    signal: Signal
    lag: int
    carrier: Carrier = ""
    """What the coefficient varies with: a harmonic of the shortest season, the errors' seasonal scale, the
    seasonal mean, or its step from the period before."""
    harmonic: int = 0

    def regressor(self, shortest: float) -> Regressor:
        signal = self.signal
        name = {
            "covariate": f"covariate {signal.covariate}",
            "squared": f"squared {signal.covariate}",
            "score": "standardized residual",
            "season": "seasonal mean",
        }.get(signal.source, signal.source)
        name += f"[t{-self.lag:+d}]" if self.lag else "[t]"
        if signal.rate:
            name = f"average of {name}, every {signal.stride} at rate {signal.rate:g}"
        if self.harmonic:
            name += f" * {self.carrier}(2 pi {self.harmonic} t / {shortest:g})"
        elif self.carrier:
            name += f" * seasonal {'mean' if self.carrier == 'season' else self.carrier}"
        return Regressor(name, self.kind, self.lag)


DEVIATION, RESIDUAL, SCORE = Signal("deviation"), Signal("residual"), Signal("score")


def candidates(pilot: Pilot, thorough: bool) -> list[Term]:
    """Every term worth trying. Unless `thorough`, only constant coefficients near the seasons' lags."""
    record, n = pilot.record, pilot.n_train
    cycles = sorted(
        {round(p) for p in (*pilot.footing.periods, *record.freq.seasons) if 3 * p <= n}
        # A year of days comes round on the same weekday after 364.
        | ({364} if record.freq.seconds == DAY and n >= 3 * 364 else set())
    )
    found = sorted({round(p) for p in pilot.footing.periods} & set(cycles))
    reach = min(last_lag(record.freq, n), n // 4)
    multiples = {k * cycle for cycle in cycles for k in range(1, 9) if k * cycle <= reach}
    multiples |= {k * cycle for cycle in cycles for k in (1, 2, 3) if 4 * k * cycle <= n} | set(cycles)
    seasonal = sorted({lag + step for lag in multiples for step in (-1, 0, 1)} | {1, 2, 3})
    dense = range(1, min(reach, _DENSE_LAGS if thorough else 26) + 1)

    terms = [Term("lag", DEVIATION, lag) for lag in sorted({*dense[:8], *multiples})]
    terms += [
        Term("lag", Signal("deviation", rate=rate), 1) for rate in (0.3, 0.1, 0.03, 0.01) if rate * n > 3
    ]
    terms += [
        Term("lagged_residual", RESIDUAL, lag) for lag in sorted({*dense[:26], *seasonal}) if lag < n // 2
    ]
    averages = [Signal("residual", stride=c, rate=r) for c in cycles for r in (0.3, 0.1) if r * n > 1.5 * c]
    terms += [Term("lagged_residual", s, s.stride + step) for s in averages for step in (-1, 0, 1, 2)]
    if pilot.baseline.holiday.any():
        per_day = max(1, round(DAY / record.freq.seconds))
        terms += [Term("holiday", Signal("holiday"), lag) for lag in sorted({-per_day, 0, 1, per_day})]
    if pilot.footing.periods:
        terms += [Term("seasonal_mean", Signal("season"), lag) for lag in (0, 1)]
    for name in record.covariates:
        plain, squared = Signal("covariate", name), Signal("squared", name)
        terms += [Term("covariate", plain, lag) for lag in sorted({0, 1, 2, 3, 4, *found[:1]}) if 8 * lag < n]
        terms += [Term("covariate", squared, lag) for lag in (0, 1, 2) if n >= 50]
    if thorough and found:
        terms += [Term("varying_lag", SCORE, lag, "scale") for lag in dense]
        terms += _varying(pilot, found, averages)
    return terms


def _varying(pilot: Pilot, found: list[int], averages: list[Signal]) -> list[Term]:
    """Coefficients that change through the shortest season: the morning follows the night only loosely."""
    shortest = pilot.footing.periods[0]
    count = min(int(shortest // 2), pilot.n_train // 150)

    def carriers(most: int) -> list[tuple[Carrier, int]]:
        names: tuple[Carrier, ...] = ("cos", "sin")
        orders = range(1, min(count, most) + 1)
        waves = [(name, k) for k in orders for name in names if name == "cos" or 2 * k < shortest]
        return [("season", 0), ("step", 0), *waves]

    level = Signal("deviation", rate=min(0.1, round(1 / shortest, 4)))
    lags = [(DEVIATION, 1, 8), (RESIDUAL, 1, 6), (RESIDUAL, 2, 3), (level, 1, 6)]
    lags += [(RESIDUAL, cycle, 3) for cycle in found if cycle > 2]
    lags += [(signal, signal.stride, 2) for signal in averages]
    terms = [Term("varying_lag", signal, lag, *c) for signal, lag, most in lags for c in carriers(most)]
    for name in pilot.record.covariates:
        terms += [
            Term("covariate", Signal("covariate", name), lag, *c) for lag in (0, 1) for c in carriers(2)
        ]
    return terms


def build_columns(pilot: Pilot, terms: tuple[Term, ...] | list[Term], out: Floats) -> None:
    """Write one row of `out` for each term, over as many of the latest periods as it has room for."""
    n = len(pilot.filled)
    start = n - out.shape[1]
    signals = {signal: _signal(pilot, signal) for signal in {term.signal for term in terms}}
    carriers = {
        key: _carrier(pilot, *key)[start:] for key in {(t.carrier, t.harmonic) for t in terms if t.carrier}
    }
    for row, term in zip(out, terms, strict=True):
        signal = signals[term.signal]
        low, high = min(max(start, term.lag), n), max(min(n, n + term.lag), start)
        # Before the record a level is taken to have been where it starts, and anything else to have been 0.
        row[: low - start] = signal[0] if term.signal.source in ("deviation", "covariate", "squared") else 0.0
        row[low - start : high - start] = signal[low - term.lag : high - term.lag]
        row[high - start :] = 0.0
        if term.carrier:
            row *= carriers[term.carrier, term.harmonic]


def _signal(pilot: Pilot, signal: Signal) -> Floats:
    match signal.source:
        case "deviation":
            values = pilot.filled
        case "residual" | "score":
            scores = np.nan_to_num(pilot.errors / pilot.scale).clip(-_CLIP, _CLIP)
            values = scores if signal.source == "score" else scores * pilot.scale
        case "holiday":
            values = pilot.baseline.holiday
        case "season":
            values = pilot.baseline.season
        case "covariate" | "squared":
            column = pilot.record.covariates[signal.covariate]
            known = column[: pilot.n_train]
            values = (column - known.mean()) / (known.std() if np.ptp(known) else np.inf)
            if signal.source == "squared":
                # A parabola is not to be trusted beyond the values that it was fitted to.
                values = values.clip(values[: pilot.n_train].min(), values[: pilot.n_train].max()) ** 2
    if not signal.rate:
        return values
    return running_average(values, signal.stride, signal.rate, values[0] if signal.stride == 1 else 0.0)


def _carrier(pilot: Pilot, carrier: Carrier, harmonic: int) -> Floats:
    season = pilot.baseline.season + pilot.baseline.holiday
    if harmonic:
        angle = 2 * np.pi * harmonic / pilot.footing.periods[0] * pilot.record.ticks
        return np.cos(angle) if carrier == "cos" else np.sin(angle)
    return {"scale": pilot.scale, "season": season, "step": np.diff(season, prepend=season[0])}[carrier]
