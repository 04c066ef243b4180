"""Which settings are searched, and how a trial changes them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from slackwater._errors import InputError
from slackwater._section import Section
from slackwater._stage import Group
from slackwater.config import Settings
from slackwater.forecasting._members import prior_weights
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting._registry import FORECASTERS
from slackwater.forecasting._settings import ForecastSettings

Changes = dict[str, Any]
"""Values by dotted key, such as `forecast.qar.lags`."""

SEASONS = "forecast.structural.seasons"
KEEP = "keep"


@dataclass(frozen=True)
class Space:
    distributions: dict[str, BaseDistribution]
    current: dict[str, Any]
    """The untuned value of each parameter, which may lie outside its distribution."""
    seasons: dict[str, list[float]]
    """The list of seasons that each choice but "keep" stands for."""

    def changes(self, parameters: Mapping[str, Any]) -> Changes:
        changed = {key: value for key, value in parameters.items() if value != self.current[key]}
        return {
            key: self.seasons[value] if key == SEASONS else value for key, value in sorted(changed.items())
        }

    def relevant(self, changes: Changes) -> Changes:
        """The part of another study's changes that makes a difference here."""
        return {key: value for key, value in changes.items() if self.current.get(key, value) != value}

    def parameters(self, changes: Changes) -> dict[str, Any]:
        """As much of `changes` and of the untuned values as the distributions can express."""
        values = self.current | changes
        if SEASONS in changes:
            values[SEASONS] = next(
                (name for name, own in self.seasons.items() if own == changes[SEASONS]), None
            )
        return {
            key: values[key] for key, allowed in self.distributions.items() if _holds(allowed, values[key])
        }


def make_space(settings: Settings, groups: Sequence[Group]) -> Space:
    """The ranges that the forecaster declares beside its settings. auto has those of its members too."""
    forecast = settings.forecast
    names = models_in(settings, groups)
    distributions: dict[str, BaseDistribution] = {}
    current = {}
    for name in names:
        for field, distribution in declared(forecast, name).items():
            distributions[f"forecast.{name}.{field}"] = distribution
            current[f"forecast.{name}.{field}"] = getattr(getattr(forecast, name), field)
    seasons = _season_choices(forecast, groups) if "structural" in names else {}
    if seasons:
        distributions[SEASONS], current[SEASONS] = CategoricalDistribution([KEEP, *seasons]), KEEP
    return Space(distributions, current, seasons)


def models_in(settings: Settings, groups: Sequence[Group]) -> list[str]:
    """The forecaster, and for auto the members that it gives these groups."""
    if settings.forecast.model != "auto":
        return [settings.forecast.model]
    problems = (make_problem(replace(group, settings=settings)) for group in groups)
    return ["auto", *sorted({name for problem in problems for name in prior_weights(problem)})]


def require_tunable(forecast: ForecastSettings) -> None:
    if not declared(forecast, forecast.model):
        others = ", ".join(name for name in FORECASTERS if declared(forecast, name))
        raise InputError(f"{forecast.model} has no settings to search; set tune.model to one of {others}")


def declared(forecast: ForecastSettings, model: str) -> dict[str, BaseDistribution]:
    section = getattr(forecast, model, None)
    if not isinstance(section, Section):
        return {}
    found: dict[str, BaseDistribution] = {}
    for name, field in type(section).model_fields.items():
        extra: Any = field.json_schema_extra
        if span := (extra or {}).get("tune"):
            if "choices" in span:
                found[name] = CategoricalDistribution(span["choices"])
            else:
                kind = IntDistribution if field.annotation is int else FloatDistribution
                found[name] = kind(span["low"], span["high"], log=span.get("log", False))
    return found


def _season_choices(forecast: ForecastSettings, groups: Sequence[Group]) -> dict[str, list[float]]:
    """Add one season to those in use, or drop one. A list counts in periods, so it needs one frequency."""
    if len({group.series.freq.seconds for group in groups}) != 1:
        return {}
    freq = groups[0].series.freq
    found = Counter(period for group in groups if group.rhythm for period in group.rhythm.periods)
    usual = {period for period, count in found.items() if 2 * count >= len(groups)}
    used = usual if forecast.structural.seasons == "auto" else set(forecast.structural.seasons)
    month, quarter = round(freq.per_year / 12, 4), round(freq.per_year / 4, 4)
    longest = max(group.series.last - group.series.first + 1 for group in groups)
    candidates = {*freq.seasons, month, quarter, *(period for period, _ in found.most_common(4))}
    added = sorted(period for period in candidates - used if 2 <= period <= longest / 2)
    return {
        **{f"add {period:g}": sorted({*used, period}) for period in added},
        **{f"drop {period:g}": sorted(used - {period}) for period in sorted(used)},
    }


def _holds(distribution: Any, value: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    return isinstance(value, int | float) and distribution.low <= value <= distribution.high


def nest(changes: Changes) -> dict[str, Any]:
    """
    >>> nest({"forecast.qar.lags": 2})
    {'forecast': {'qar': {'lags': 2}}}
    """
    nested: dict[str, Any] = {}
    for key, value in changes.items():
        top, section, field = key.split(".")
        nested.setdefault(top, {}).setdefault(section, {})[field] = value
    return nested


def apply(settings: Settings, changes: Changes) -> Settings:
    """Raises pydantic's `ValidationError` where the changes do not go together."""
    forecast = settings.forecast.model_dump()
    for section, fields in nest(changes).get("forecast", {}).items():
        forecast[section] = forecast.get(section, {}) | fields
    return settings.model_copy(update={"forecast": ForecastSettings.model_validate(forecast)})
