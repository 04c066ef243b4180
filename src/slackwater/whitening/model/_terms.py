"""The candidate terms of the design `auto`.

Each is a lag of some signal, and may be multiplied by a modifier. That makes its coefficient vary, as in a
periodic autoregression.
"""

from dataclasses import dataclass
from typing import Literal

from slackwater.calendar import DAY
from slackwater.whitening._data import Kind, Regressor
from slackwater.whitening._lag_limits import last_lag
from slackwater.whitening.model._pilot import Pilot

Source = Literal["deviation", "residual", "score", "covariate", "squared", "holiday", "season", "effect"]
"""A deviation is from the baseline, a residual is the pilot's, and a score is that over its scale. "holiday"
is the baseline's effect of all holidays and events."""
Modifier = Literal["", "cos", "sin", "scale", "season", "step", "volatility", "day off"]

_MODIFIER_NAMES = {
    "scale": "seasonal scale",
    "season": "seasonal mean",
    "step": "seasonal step",
    "volatility": "log running scale",
    "day off": "day off",
}
_DENSE_LAGS = 200
"""Up to this lag every one is a candidate, and beyond it only those beside a multiple of a season."""
_PERIODS_A_HARMONIC = 150
"""The periods needed for each harmonic by which a coefficient may vary."""


@dataclass(frozen=True)
class Signal:
    """A series whose lags are terms, or with a `rate` its exponential average over periods `stride` apart."""

    source: Source
    covariate: str = ""
    stride: int = 1
    rate: float = 0.0
    like_days: bool = False
    """Whether the average is over working days for a working day, and over weekends for a day off."""


@dataclass(frozen=True)
class Term:
    """One column of the regression."""

    kind: Kind
    signal: Signal
    lag: int
    modifier: Modifier = ""
    """What the coefficient varies with: a harmonic of the shortest season, the errors' seasonal scale, the
    seasonal mean or its last step, the size of recent errors, or whether it is a day off."""
    harmonic: int = 0

    def regressor(self, shortest: float) -> Regressor:
        """The term as `whitening_terms` names it. `shortest` is the period of the shortest season."""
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
            name += f" * {self.modifier}(2 pi {self.harmonic} t / {shortest:g})"
        elif self.modifier:
            name += f" * {_MODIFIER_NAMES[self.modifier]}"
        return Regressor(name, self.kind, self.lag)


DEVIATION, RESIDUAL, SCORE = Signal("deviation"), Signal("residual"), Signal("score")


def candidates(pilot: Pilot, thorough: bool) -> list[Term]:
    """Every term worth trying. Unless `thorough`, only constant coefficients near the seasons' lags."""
    data, n = pilot.data, pilot.n_train
    cycles = sorted(
        {round(p) for p in (*pilot.spec.periods, *data.freq.seasons) if 3 * p <= n}
        # A year of days comes round on the same weekday after 364.
        | ({364} if data.freq.seconds == DAY and n >= 3 * 364 else set())
    )
    found = sorted({round(p) for p in pilot.spec.periods} & set(cycles))
    max_lag = min(last_lag(data.freq, n), n // 4)
    multiples = {k * cycle for cycle in cycles for k in range(1, 9) if k * cycle <= max_lag}
    multiples |= {k * cycle for cycle in cycles for k in (1, 2, 3) if 4 * k * cycle <= n} | set(cycles)
    seasonal = sorted({lag + step for lag in multiples for step in (-1, 0, 1)} | {1, 2, 3})
    dense = range(1, min(max_lag, _DENSE_LAGS if thorough else 26) + 1)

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
    if thorough and data.freq.is_subdaily and found and found[0] * data.freq.seconds == DAY:
        averages += [Signal("residual", stride=found[0], rate=r, like_days=True) for r in (0.5, 0.2, 0.07)]
    terms += [Term("lagged_residual", s, s.stride + step) for s in averages for step in (-1, 0, 1, 2)]
    if pilot.baseline.events.any():
        per_day = max(1, round(DAY / data.freq.seconds))
        terms += [Term("holiday", Signal("holiday"), lag) for lag in sorted({-per_day, 0, 1, per_day})]
    if pilot.spec.periods:
        terms += [Term("seasonal_mean", Signal("season"), lag) for lag in (0, 1)]
    for name in data.covariates:
        plain, squared = Signal("covariate", name), Signal("squared", name)
        terms += [Term("covariate", plain, lag) for lag in sorted({0, 1, 2, 3, 4, *found[:1]}) if 8 * lag < n]
        terms += [Term("covariate", squared, lag) for lag in (0, 1, 2) if n >= 50]
    if data.effect and not pilot.spec.uses_effect:
        terms += [Term("covariate", Signal("effect"), lag) for lag in (0, 1, 2)]
    if thorough and found and n >= _PERIODS_A_HARMONIC:
        terms += [Term("varying_lag", SCORE, lag, "scale") for lag in dense]
        terms += _varying(pilot, found, averages)
    return terms


def _varying(pilot: Pilot, found: list[int], averages: list[Signal]) -> list[Term]:
    """Coefficients that change through the shortest season: the morning follows the night only loosely."""
    shortest = pilot.spec.periods[0]
    count = min(int(shortest // 2), pilot.n_train // _PERIODS_A_HARMONIC)

    def modifiers(most: int) -> list[tuple[Modifier, int]]:
        names: tuple[Modifier, ...] = ("cos", "sin")
        orders = range(1, min(count, most) + 1)
        waves = [(name, k) for k in orders for name in names if name == "cos" or 2 * k < shortest]
        return [("season", 0), ("step", 0), *waves]

    level = Signal("deviation", rate=min(0.1, round(1 / shortest, 4)))
    lags = [(DEVIATION, 1, 8), (RESIDUAL, 1, 6), (RESIDUAL, 2, 3), (level, 1, 6)]
    lags += [(RESIDUAL, cycle, 3) for cycle in found if cycle > 2]
    lags += [(signal, signal.stride, 2) for signal in averages]
    terms = [Term("varying_lag", signal, lag, *c) for signal, lag, most in lags for c in modifiers(most)]
    # An unusual stretch, such as a storm or a bridge day, persists more than ordinary noise does.
    states: list[Modifier] = ["volatility", "day off"] if pilot.data.freq.seconds <= DAY else ["volatility"]
    recent = [(DEVIATION, 1), (DEVIATION, 2), (RESIDUAL, 1), (Signal("deviation", rate=0.3), 1)]
    recent += [(signal, signal.stride) for signal in averages]
    terms += [Term("varying_lag", signal, lag, state) for signal, lag in recent for state in states]
    for name in pilot.data.covariates:
        terms += [
            Term("covariate", Signal("covariate", name), lag, *c) for lag in (0, 1) for c in modifiers(2)
        ]
    return terms
