"""The fixed designs: least squares on lags, harmonics, seasonal means and covariates."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from slackwater.calendar import Fill
from slackwater.core import Bools, Floats, Ints, Skipped
from slackwater.settings import WhitenSettings
from slackwater.stats import fit_ridge, fourier
from slackwater.whitening._data import CONSTANT, Regressor, Whitened, WhiteningData
from slackwater.whitening.model._collinearity import fill_without_held_out, independent

_MOST_SEARCHED = 200
"""Harmonics of one season among which the best are sought."""


@dataclass(frozen=True)
class _Recipe:
    """What a named design lags, how many seasons get harmonics, and how the seasonal means enter."""

    description: str
    lags: Literal["", "value", "deviation"]
    harmonic_seasons: int
    means: Literal["", "column", "orthogonal", "offset"]


_RECIPES = {
    "harmonics": _Recipe("lags and harmonics", "value", 2, ""),
    "seasonal_means": _Recipe("seasonal means", "", 0, "column"),
    "combined": _Recipe("lags, harmonics and seasonal means", "value", 2, "column"),
    "combined_orthogonal": _Recipe(
        "lags, harmonics and what they leave of the means", "value", 2, "orthogonal"
    ),
    "deviations": _Recipe(
        "deviations from seasonal means, on their lags and harmonics", "deviation", 2, "offset"
    ),
    "deviations_raw_lags": _Recipe(
        "deviations from seasonal means, on the value's lags and harmonics", "value", 2, "offset"
    ),
    "daily_harmonics": _Recipe("lags and the harmonics of the shortest season", "value", 1, ""),
}


def fit_named(data: WhiteningData, settings: WhitenSettings, fill: Fill) -> Whitened:
    """Fit `settings.design` with the calendar's two shortest seasons that the record holds twice."""
    recipe = _RECIPES[settings.design]
    seasons = [period for period in data.freq.seasons if 2 * period <= data.n_train][:2]
    lags = sorted(set(settings.lags or (1, *map(round, seasons[:1])))) if recipe.lags else []
    index = np.arange(len(data.value))
    predicted = (~np.isnan(data.value) | data.is_excluded) & (index >= max(lags, default=0))
    train = predicted & ~data.is_excluded & (index < data.n_train)
    _require(settings.design, 2 + len(lags), train)
    means = _seasonal_means(data, seasons)
    offset = means if recipe.means == "offset" else np.zeros(len(index))
    target = data.value - offset

    past = fill_without_held_out(data.value, data.n_train, fill)
    # Interpolating across a closure would put each opening period's own value into its lags.
    past = past[np.maximum.accumulate(np.where(data.is_expected, index, 0))]
    past = past - means if recipe.lags == "deviation" else past
    columns = {Regressor(f"{recipe.lags}[t-{lag}]", "lag", lag): np.roll(past, lag) for lag in lags}
    harmonics = _harmonics(data.ticks, seasons[: recipe.harmonic_seasons], settings, target, train)
    columns |= harmonics
    if recipe.means in ("column", "orthogonal"):
        spanned = np.array([np.ones(len(index)), *harmonics.values()])
        left = means - fit_ridge(spanned[:, train].T, means[train]).coefficients @ spanned
        if left[train].std() > 1e-6 * means[train].std() > 0:
            columns[Regressor("seasonal mean", "seasonal_mean")] = (
                left if recipe.means == "orthogonal" else means
            )
    columns |= {Regressor(f"{name}[t]", "covariate"): column for name, column in data.covariates.items()}
    _require(settings.design, 2 + len(columns), train)

    rows = np.array(list(columns.values())).reshape(len(columns), len(index))
    kept = independent(rows[:, train])
    rows, terms = rows[kept], list(columns)
    coefficients, fitted = _regress(rows, target, train)
    fitted = np.where(predicted, fitted + offset, np.nan)
    errors = data.raw - fitted
    scale = max(np.sqrt(np.mean(errors[train] ** 2)), 1e-9 * np.abs(data.value[train]).max()) or 1.0
    return Whitened(
        fitted=fitted,
        standardized=errors / scale,
        is_excluded=data.is_excluded,
        terms=(CONSTANT, *(terms[k] for k in kept)),
        coefficients=coefficients,
        columns=rows[:, train],
        description=recipe.description,
    )


def _require(design: str, needed: int, train: Bools) -> None:
    if train.sum() < needed:
        raise Skipped(f"the design {design} needs {needed} values to fit after its lags; has {train.sum()}")


def _regress(rows: Floats, target: Floats, train: Bools) -> tuple[Floats, Floats]:
    """The coefficients, the constant's first, and the prediction of every period."""
    centre, size = rows[:, train].mean(axis=1), rows[:, train].std(axis=1)
    scored = (rows - centre[:, None]) / size[:, None]
    level = target[train].mean()
    slopes = fit_ridge(scored[:, train].T, target[train] - level).coefficients
    return np.concatenate([[level - slopes / size @ centre], slopes / size]), level + slopes @ scored


def _seasonal_means(data: WhiteningData, seasons: list[float]) -> Floats:
    """The training mean of each place in the longest season of whole periods, or else in the shortest."""
    period = max((p for p in seasons if p == round(p)), default=min(seasons, default=1.0))
    slots = (data.ticks % period / period * round(period) + 1e-9).astype(np.int64) % round(period)
    seen = np.flatnonzero(~np.isnan(data.value[: data.n_train]))
    level = data.value[seen].mean()
    counts = np.bincount(slots[seen], minlength=round(period))
    return level + (np.bincount(slots[seen], data.value[seen] - level, round(period)) / counts.clip(1))[slots]


def _harmonics(
    ticks: Ints, seasons: list[float], settings: WhitenSettings, target: Floats, train: Bools
) -> dict[Regressor, Floats]:
    """The Fourier columns. A frequency that two seasons share is taken once, and none is above a half."""

    def up_to(count: int) -> dict[Fraction, str]:
        return {
            k / Fraction(period): f"(2 pi {k} t / {period:g})"
            for period in reversed(seasons)
            for k in range(1, min(count, int(period / 2)) + 1)
        }

    chosen = up_to(settings.harmonics)
    if settings.harmonic_choice == "best" and chosen:
        # Over whole cycles harmonics are orthogonal, so each explains what it would explain alone.
        centred = target[train] - target[train].mean()
        searched = up_to(_MOST_SEARCHED)
        height = {f: np.hypot(*centred @ fourier(ticks[train], float(1 / f), 1)) for f in searched}
        chosen = {f: searched[f] for f in sorted(searched, key=lambda f: -height[f])[: len(chosen)]}
    columns = {}
    for frequency in sorted(chosen):
        cosine, sine = fourier(ticks, float(1 / frequency), 1).T
        columns[Regressor(f"cos{chosen[frequency]}", "harmonic")] = cosine
        if 2 * frequency < 1:
            columns[Regressor(f"sin{chosen[frequency]}", "harmonic")] = sine
    return columns
