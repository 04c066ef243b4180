"""The columns that `auto` chooses among. Each is a source, some periods back, times a carrier."""

from dataclasses import dataclass
from typing import Literal

from slackwater.calendar import DAY
from slackwater.whitening._record import Kind, Regressor
from slackwater.whitening.diagnostics._reach import last_lag
from slackwater.whitening.model._pilot import Pilot

Source = Literal["deviation", "residual", "score", "covariate", "squared", "holiday", "season", "effect"]
Carrier = Literal["", "cos", "sin", "scale", "season", "step", "unrest", "day off"]

_CARRIERS = {
    "scale": "seasonal scale",
    "season": "seasonal mean",
    "step": "seasonal step",
    "unrest": "log running scale",
    "day off": "day off",
}
_DENSE_LAGS = 200
_PERIODS_A_HARMONIC = 150
"""The periods needed for each harmonic by which a coefficient may vary."""


@dataclass(frozen=True)
class Signal:
    """A series that terms are cut from, or with a `rate` its running average over periods `stride` apart."""

    source: Source
    covariate: str = ""
    stride: int = 1
    rate: float = 0.0
    like_days: bool = False
    """Whether the average is over working days for a working day, and over weekends for a day off."""


@dataclass(frozen=True)
class Term:
    kind: Kind
    signal: Signal
    lag: int
    carrier: Carrier = ""
    """What the coefficient varies with: a harmonic of the shortest season, the errors' seasonal scale, the
    seasonal mean or its last step, the size of recent errors, or whether it is a day off."""
    harmonic: int = 0

    def regressor(self, shortest: float) -> Regressor:
        signal = self.signal
        name = {
            "covariate": f"covariate {signal.covariate}",
            "squared": f"squared {signal.covariate}",
            "score": "standardized residual",
            "season": "seasonal mean",
            "effect": "decanted effect",
        }.get(signal.source, signal.source)
        name += f"[t{-self.lag:+d}]" if self.lag else "[t]"
        if signal.rate:
            name = f"average of {name}, every {signal.stride} at rate {signal.rate:g}"
        if signal.like_days:
            name += " on like days"
        if self.harmonic:
            name += f" * {self.carrier}(2 pi {self.harmonic} t / {shortest:g})"
        elif self.carrier:
            name += f" * {_CARRIERS[self.carrier]}"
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

    terms = [
        Term("lag", DEVIATION, lag)
        for lag in sorted({*range(1, len(pilot.coefficients) + 1), *dense[:8], *multiples})
    ]
    terms += [
        Term("lag", Signal("deviation", rate=rate), 1) for rate in (0.3, 0.1, 0.03, 0.01) if rate * n > 3
    ]
    terms += [
        Term("lagged_residual", RESIDUAL, lag) for lag in sorted({*dense[:26], *seasonal}) if lag < n // 2
    ]
    averages = [Signal("residual", stride=c, rate=r) for c in cycles for r in (0.3, 0.1) if r * n > 6 * c]
    if thorough and record.freq.is_subdaily and found and found[0] * record.freq.seconds == DAY:
        averages += [Signal("residual", stride=found[0], rate=r, like_days=True) for r in (0.5, 0.2, 0.07)]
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
    if record.effect and not pilot.footing.uses_effect:
        terms += [Term("covariate", Signal("effect"), lag) for lag in (0, 1, 2)]
    if thorough and found and n >= _PERIODS_A_HARMONIC:
        terms += [Term("varying_lag", SCORE, lag, "scale") for lag in dense]
        terms += _varying(pilot, found, averages)
    return terms


def _varying(pilot: Pilot, found: list[int], averages: list[Signal]) -> list[Term]:
    """Coefficients that change through the shortest season: the morning follows the night only loosely."""
    shortest = pilot.footing.periods[0]
    count = min(int(shortest // 2), pilot.n_train // _PERIODS_A_HARMONIC)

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
    # An unusual stretch, such as a storm or a bridge day, persists more than ordinary noise does.
    states: list[Carrier] = ["unrest", "day off"] if pilot.record.freq.seconds <= DAY else ["unrest"]
    recent = [(DEVIATION, 1), (DEVIATION, 2), (RESIDUAL, 1), (Signal("deviation", rate=0.3), 1)]
    recent += [(signal, signal.stride) for signal in averages]
    terms += [Term("varying_lag", signal, lag, state) for signal, lag in recent for state in states]
    for name in pilot.record.covariates:
        terms += [
            Term("covariate", Signal("covariate", name), lag, *c) for lag in (0, 1) for c in carriers(2)
        ]
    return terms
